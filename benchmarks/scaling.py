"""How `mtgen run` scales on a local dask cluster: with workers, events and files; and on a scan.

    python benchmarks/scaling.py            # about three minutes, on two idle cores
    python benchmarks/scaling.py --quick    # only shows that it runs: start-up dominates

Every figure comes from the whole command in a new process, with --no-plots. All but the scan's
have --per-event.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import awkward as ak
import numpy as np
import psutil
import uproot

COMMAND = [sys.executable, "-c", "from mtgen._cli.main import main; raise SystemExit(main())"]
LARGE_FILES = 20
JETS_IN_LARGE_FILES = 16
JETS_IN_SMALL_FILES = 6
EVENTS_IN_SMALL_FILES = 500
SCAN_POINTS = 300
SECONDS_BETWEEN_SAMPLES = 0.25


@dataclass
class Measured:
    events: int
    seconds: float
    task_seconds: float
    client_cpu_seconds: float
    client_mib: float
    worker_mib: float


def write_file(path, events, jets, seed, points=0):
    """NanoAOD's branches, with the spectrum of the kernel benchmark."""
    rng = np.random.default_rng(seed)
    shape = (events, jets)
    pt, phi = 10 + rng.exponential(80, shape), rng.uniform(-np.pi, np.pi, shape)
    met = -(pt * np.exp(1j * phi)).sum(axis=1) + rng.normal(0, 60, (events, 2)) @ [1, 1j]
    columns = {"pt": pt, "eta": rng.uniform(-2, 2, shape), "phi": phi}
    columns["mass"] = pt * rng.uniform(0.05, 0.2, shape)
    flat = ak.zip({name: values.astype("f4").ravel() for name, values in columns.items()})
    branches = {
        "Jet": ak.unflatten(flat, np.full(events, jets)),
        "MET_pt": np.abs(met).astype("f4"),
        "MET_phi": np.angle(met).astype("f4"),
        **{name: np.ones(events, "u4") for name in ("run", "luminosityBlock", "event")},
    }
    own = rng.integers(0, points or 1, events)
    for point in range(points):
        branches[f"GenModel_T2tt_{500 + 25 * (point // 10)}_{25 * (point % 10)}"] = own == point
    types = {name: ak.Array(values).type.content for name, values in branches.items()}
    with uproot.recreate(path, compression=uproot.LZ4(1)) as file:
        tree = file.mktree("Events", types)
        for start in range(0, events, 10_000):
            tree.extend({name: values[start : start + 10_000] for name, values in branches.items()})
    return path


def measure(files, folder, workers):
    output = folder / "output"
    flags = ["--chi", "100", "--chunk-size", "10000", "--per-event", "--no-plots", "--overwrite"]
    flags += ["--executor", "dask", "--workers", str(workers), "-o", output]
    client_rss = worker_rss = client_cpu = 0
    with (folder / "log").open("w+") as log:
        started = time.perf_counter()
        client = psutil.Popen([*COMMAND, "run", *files, *flags], stdout=log, stderr=log)
        while client.poll() is None:
            with suppress(psutil.NoSuchProcess):
                client_rss = max(client_rss, client.memory_info().rss)
                client_cpu = sum(client.cpu_times()[:2])
                for child in client.children(recursive=True):
                    worker_rss = max(worker_rss, child.memory_info().rss)
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                client.wait(SECONDS_BETWEEN_SAMPLES)
        seconds = time.perf_counter() - started
        log.seek(0)
        if client.returncode:
            raise SystemExit(log.read())
    summary = json.loads((output / "summary.json").read_text())
    events, busy = summary["samples"]["sample"]["events_read"], summary["work"]["worker_seconds"]
    return Measured(events, seconds, busy, client_cpu, client_rss / 2**20, worker_rss / 2**20)


def report(name, value, target, met):
    print(f"{name:<52}{value:>8}   {target:<14}{'met' if met else 'MISSED'}", flush=True)


def workers_and_memory(folder, events_per_file):
    files = [
        write_file(folder / f"large{seed}.root", events_per_file, JETS_IN_LARGE_FILES, seed)
        for seed in range(LARGE_FILES)
    ]
    short = measure(files[: LARGE_FILES // 10], folder, 2)
    one, two = measure(files, folder, 1), measure(files, folder, 2)
    print(f"{two.events:,} events of {JETS_IN_LARGE_FILES} jets")
    print(f"  one worker {one.seconds:.1f} s, two workers {two.seconds:.1f} s")
    print(f"  {1e6 * one.task_seconds / one.events:.1f} µs an event on a worker")
    print(f"  client {short.client_mib:.0f} MiB at a tenth, {two.client_mib:.0f} MiB at all")
    print(f"  worker {short.worker_mib:.0f} MiB at a tenth, {two.worker_mib:.0f} MiB at all")
    gain = one.seconds / two.seconds
    report("Two workers against one", f"{gain:.2f}x", "at least 1.7x", gain >= 1.7)
    for name, growth in (
        ("client", two.client_mib / short.client_mib),
        ("worker", two.worker_mib / short.worker_mib),
    ):
        title = f"Peak memory of the {name} at ten times the events"
        report(title, f"{growth:.2f}x", "under 1.15x", growth < 1.15)


def start_up_seconds(folder):
    """What a run costs outside its tasks, however little it has to do: mostly imports."""
    files = [write_file(folder / f"tiny{seed}.root", 10, 4, seed) for seed in range(2)]
    measure(files, folder, 1)  # Compiles the kernels, if they are not yet cached.
    run = measure(files, folder, 2)
    return run.seconds - run.task_seconds / 2


def small_files(folder, count, start_up):
    for seed in range(count):
        write_file(folder / f"small{seed}.root", EVENTS_IN_SMALL_FILES, JETS_IN_SMALL_FILES, seed)
    run = measure([folder / "small*.root"], folder, 2)
    print(f"{count:,} files of {EVENTS_IN_SMALL_FILES} events, on two workers")
    print(f"  {run.seconds:.1f} s, {1e3 * run.task_seconds / count:.1f} ms a file on a worker")
    print(f"  client and scheduler used {run.client_cpu_seconds:.1f} s of CPU")
    outside_tasks = run.seconds - run.task_seconds / 2
    print(f"  {outside_tasks / run.seconds:.0%} outside tasks, with {start_up:.1f} s of start-up")
    if not start_up < min(outside_tasks, run.seconds / 2):
        print("Scheduling: not measured, since the run was too short or the machine too busy")
        return
    idle = (outside_tasks - start_up) / (run.seconds - start_up)
    report("Scheduling: time outside tasks, after start-up", f"{idle:.0%}", "under 20%", idle < 0.2)


def cpu_seconds(command):
    before = sum(os.times()[2:4])
    subprocess.run(command, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def scan(folder, events):
    """The worst case: every chunk has events of every point."""
    path = write_file(folder / "scan.root", events, JETS_IN_SMALL_FILES, 0, SCAN_POINTS)
    read = (
        "import sys, uproot\nfor _ in uproot.iterate({sys.argv[1]: 'Events'}, step_size=10**5): 0"
    )
    seconds = {"reading": cpu_seconds([sys.executable, "-c", read, path])}
    pattern = "GenModel_T2tt_{mass}_{invisible_mass}"
    for name, keys in {"one sample": {}, "scan": {"scan": pattern}}.items():
        config = folder / "scan.json"
        config.write_text(json.dumps({"samples": {"T2tt": {"files": [str(path)], **keys}}}))
        flags = ["--executor", "iterative", "--no-plots", "--overwrite", "-o", folder / "output"]
        seconds[name] = cpu_seconds([*COMMAND, "run", config, *flags])
    print(f"A scan of {SCAN_POINTS} points and {events:,} events: {seconds['scan']:.1f} s of CPU")
    print(f"  {seconds['scan'] / seconds['reading']:.1f}x reading its branches with uproot")
    print(f"  {seconds['scan'] / seconds['one sample']:.1f}x a run on it as one sample")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="a fiftieth of the work")
    share = 50 if parser.parse_args().quick else 1
    with tempfile.TemporaryDirectory() as folder:
        start_up = start_up_seconds(Path(folder))
        workers_and_memory(Path(folder), 120_000 // share)
        small_files(Path(folder), 1000 // share, start_up)
        scan(Path(folder), 1_000_000 // share)


if __name__ == "__main__":
    main()
