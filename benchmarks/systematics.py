"""What an analysis with all its systematics costs, against only reading its files.

    python benchmarks/systematics.py [--folder DIR] [--events N] [--repeats N] [--only PART ...]

The analysis is that of systematics_analysis.py. "Reading" is a process that only reads the same
branches with uproot, from a file of 700 branches, which stays in DIR for the next time. Each
measurement is a new process, with its imports. Times are the least of the repeats, with both sides
taken in turn. Those by the clock need a quiet machine. The long runs are made once.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import systematics_analysis as analysis
from whole_run import BRANCHES, CHUNK, stored_jets

import mtgen

N_BRANCHES = 700
SMALL_SAMPLES, SMALL_EVENTS = 20, 200
PEER_EVENTS = 5_000
SCAN_POINTS = 300
READ = f"""
import sys, uproot
for _ in uproot.iterate({{sys.argv[1]: "Events"}}, {BRANCHES} + sys.argv[2:], step_size={CHUNK}):
    pass
"""
MTGEN = "import sys; from mtgen._cli.main import main; sys.exit(main())"
ONE_PROCESS = ("--executor", "iterative", "--no-plots")


class Cost(NamedTuple):
    clock: float
    cpu: float
    megabytes: float


def measure(*arguments):
    """Run Python with these arguments."""
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        clock = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(clock, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)


def read(path, *further_branches):
    return measure("-c", READ, path, *further_branches)


def run(source, *flags, processor=None):
    """``source`` is a file of events, or a config's keys."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(source, dict):
            Path(folder, "config.json").write_text(json.dumps(source), encoding="utf-8")
            source = Path(folder, "config.json")
        if processor:
            flags = (*flags, "--processor", f"{analysis.__file__}:{processor}")
        return measure("-c", MTGEN, "run", source, "-o", Path(folder, "result"), *flags)


def run_analysis(paths, *flags, processor="Systematics", **keys):
    samples = {f"sample{number}": {"files": [path]} for number, path in enumerate(paths)}
    config = analysis.CONFIG | {"samples": samples} | keys
    return run(config, *ONE_PROCESS, *flags, processor=processor)


def least(costs):
    return Cost(*map(min, zip(*costs, strict=True)))


def print_row(title, ours, peer, target):
    ratios = f"{ours.clock / peer.clock:.1f}× | {ours.cpu / peer.cpu:.1f}×"
    print(f"| {title} | {ours.clock:.2f} | {peer.clock:.2f} | {ratios} | {target} |", flush=True)


def print_heading(*columns):
    print(f"\n| {' | '.join(columns)} |\n" + "| --- " * len(columns) + "|")


def whole_analysis(options, path):
    before = [read(path) for _ in range(options.repeats)]
    ours = run_analysis([path])
    title = f"the analysis of {options.events:,} events in one process, against reading"
    print_row(title, ours, least([*before, read(path)]), "15×")


def small_samples(options, _):
    paths = [stored_jets(options.folder, SMALL_EVENTS, seed=x) for x in range(SMALL_SAMPLES)]
    plain = least(run(paths[0], *ONE_PROCESS) for _ in range(options.repeats))
    title = f"the same on {SMALL_SAMPLES} samples of {SMALL_EVENTS}, against a plain run on one"
    print_row(title, run_analysis(paths), plain, "15×")


def default_run(options, path):
    pairs = [(run(path), read(path)) for _ in range(options.repeats)]
    ours, peer = map(least, zip(*pairs, strict=True))
    print_row("`mtgen run FILE` with its plots, against reading", ours, peer, "3×")


def scan(options, _):
    n_events = max(options.events // 5, 1)
    path, flags = scan_file(options.folder, n_events)
    sample = {"files": [path], "scan": "GenModel_T1_{mass}_{invisible_mass}"}
    title = f"a scan of {SCAN_POINTS} points in {n_events:,} events, against reading"
    print_row(title, run({"samples": {"T1": sample}}, *ONE_PROCESS), read(path, *flags), "")


def scan_file(folder, n_events):
    """The stored jets, with each event in a random one of the mass points."""
    import uproot

    path = folder / f"scan-{n_events}.root"
    flags = [f"GenModel_T1_{1000 + 25 * (n // 10)}_{50 * (n % 10)}" for n in range(SCAN_POINTS)]
    if not path.exists():
        rng = np.random.default_rng(1)
        with uproot.recreate(path.with_suffix(".part")) as file:
            source = {stored_jets(folder, n_events): "Events"}
            for chunk in uproot.iterate(source, BRANCHES, step_size=CHUNK):
                point = rng.integers(0, SCAN_POINTS, len(chunk))
                branches = {flag: point == number for number, flag in enumerate(flags)}
                types = dict.fromkeys(flags, bool) | {x: chunk[x].type.content for x in BRANCHES}
                if "Events" not in file:
                    file.mktree("Events", types)
                file["Events"].extend(branches | {name: chunk[name] for name in BRANCHES})
        path.with_suffix(".part").rename(path)
    return str(path), flags


def by_hand(options, _):
    """Too slow for the whole file, so both take a part of it, after their imports."""
    from by_hand import ByHand, under_runner

    n_events = min(PEER_EVENTS, options.events)
    path, tiny = stored_jets(options.folder, n_events), stored_jets(options.folder, SMALL_EVENTS)
    costs = []
    for processor in (analysis.Systematics(**analysis.CONFIG), ByHand()):
        under_runner(tiny, ByHand(1) if costs else processor)
        clock, cpu = time.perf_counter(), time.process_time()
        under_runner(path, processor)
        costs.append(Cost(time.perf_counter() - clock, time.process_time() - cpu, 0))
    title = f"the analysis by hand in coffea, against ours, on {n_events:,} events under a Runner"
    print_row(title, costs[1], costs[0], "")


def memory(options, path):
    """Each line has ten times as much of one thing as the first."""
    chunk = max(options.events // 50, 1)
    many_regions = {
        f"{name}_{step}": cuts | {"ht": {"min": 50 * step}}
        for name, cuts in analysis.REGIONS.items()
        for step in range(10)
    }
    print_heading(f"peak memory, in chunks of {chunk:,} events", "process, MB", "histograms, MB")
    for title, chunks, processor, regions in (
        ("2 chunks, 6 regions, 60 variations", 2, "OnDemand", analysis.REGIONS),
        ("20 chunks", 20, "OnDemand", analysis.REGIONS),
        ("600 variations", 2, "TenTimesTheVariations", analysis.REGIONS),
        ("60 regions", 2, "OnDemand", many_regions),
    ):
        flags = ("--chunk-size", chunk, "--max-events", chunks * chunk)
        cost = run_analysis([path], *flags, processor=processor, regions=regions)
        # Three histograms of 500 bins and one of 65, with 16 bytes a bin and overflow bins.
        variations = 4 * getattr(analysis, processor).sources + 1
        histograms = 16 * (3 * 502 + 67) * (len(regions) + 2) * (variations + 1) / 1e6
        print(f"| {title} | {cost.megabytes:.0f} | {histograms:.0f} |", flush=True)


PARTS = {x.__name__: x for x in (whole_analysis, small_samples, default_run, scan, by_hand, memory)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=Path("build/whole_run"))
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, metavar="PART")
    options = parser.parse_args()
    options.folder = options.folder.absolute()
    options.folder.mkdir(parents=True, exist_ok=True)

    path = stored_jets(options.folder, options.events, N_BRANCHES)
    # As pip does on installing. An editable install may not have been allowed to.
    compileall.compile_dir(Path(mtgen.__file__).parent, quiet=2)
    run(path, "--max-events", CHUNK)  # fills the caches of numba, matplotlib and the disk
    ratios = "ratio by the clock", "ratio of CPU time"
    print_heading("what", "seconds", "the peer's", *ratios, "target")
    for name in options.only:
        PARTS[name](options, path)


if __name__ == "__main__":
    main()
