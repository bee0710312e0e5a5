"""What a plain `mtgen run` costs, against the least that any such analysis must do.

    python benchmarks/whole_run.py [--folder DIR] [--generated N] [--stored N] [--repeats N]

It makes its own input, which stays in DIR for the next time. Each time is the least of the
repeats in CPU seconds of one process, with both sides taken in turn. The peers fill no histogram
and write nothing. Libraries are imported inside functions, so that a new process pays only for
its own. systematics.py measures an analysis with regions and variations.
"""

import argparse
import contextlib
import io
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CHI = 120.8
CHUNK = 100_000
CARTESIAN = ("px", "py", "pz", "E")
POLAR = ("pt", "eta", "phi", "mass")
BRANCHES = [*(f"Jet_{name}" for name in POLAR), "MET_pt", "MET_phi", "genWeight"]


def generate(folder, n_events):
    from mtgen._cli.main import main

    with contextlib.redirect_stdout(io.StringIO()):
        if main(["generate", "sps4", "-n", str(n_events), "-o", str(folder)]):
            sys.exit("The events could not be generated.")


def write_stored_jets(path, n_events, n_branches, seed=1):
    """NanoAOD's branches, with five jets an event on average. All pass the default cuts.

    Trigger bits, which nobody reads, make up the number of branches.
    """
    import awkward as ak
    import numpy as np
    import uproot

    rng = np.random.default_rng(seed)
    with uproot.recreate(path) as file:
        for start in range(0, n_events, CHUNK):
            size = min(CHUNK, n_events - start)
            counts = 2 + rng.poisson(3, size)
            pt = 10.01 + rng.exponential(80, counts.sum())
            eta, phi = rng.uniform(-1.99, 1.99, len(pt)), rng.uniform(-np.pi, np.pi, len(pt))
            columns = (pt, eta, phi, pt * rng.uniform(0.05, 0.2, len(pt)))
            jets = ak.unflatten(ak.zip(dict(zip(POLAR, columns, strict=True))), counts)
            px, py = (
                rng.normal(0, 60, size) - ak.sum(jets.pt * project(jets.phi), axis=1).to_numpy()
                for project in (np.cos, np.sin)
            )
            branches = {
                "Jet": jets,
                "MET_pt": ak.Array(np.hypot(px, py)),
                "MET_phi": ak.Array(np.arctan2(py, px)),
                "genWeight": ak.Array(rng.normal(1, 0.1, size)),
            }
            branches = {name: ak.values_astype(x, np.float32) for name, x in branches.items()}
            branches["luminosityBlock"] = ak.Array(np.ones(size, np.int32))
            bits = ak.Array(np.zeros(size, bool))
            # The jets take five branches, with their count.
            branches |= {f"HLT_{n}": bits for n in range(n_branches - len(branches) - 4)}
            if start == 0:
                file.mktree("Events", {name: x.type.content for name, x in branches.items()})
            file["Events"].extend(branches)


def read_and_cluster(*files):
    """The peer for generator events: fastjet on its fastest input, in batches of 250 events."""
    import awkward as ak
    import fastjet

    definition = fastjet.JetDefinition(fastjet.kt_algorithm, 1.0)
    for file in files:
        columns = [f"particles.{name}" for name in (*CARTESIAN, "pdg_id")]
        particles = ak.from_parquet(file, columns=columns).particles
        code = abs(particles.pdg_id)
        seen = (code != 12) & (code != 14) & (code != 16) & (code != 1000022)
        visible = ak.zip({name: particles[name][seen] for name in CARTESIAN})
        for start in range(0, len(visible), 250):
            batch = ak.to_packed(visible[start : start + 250])
            fastjet.ClusterSequence(batch, definition).inclusive_jets(min_pt=10.0)


def read_and_call(file):
    """The peer for stored jets: uproot, and the two array functions."""
    import awkward as ak
    import uproot

    from mtgen import mtgen, mttgen

    for chunk in uproot.iterate({file: "Events"}, BRANCHES, step_size=CHUNK):
        jets = ak.zip({name: chunk[f"Jet_{name}"] for name in POLAR})
        met = ak.zip({"pt": chunk.MET_pt, "phi": chunk.MET_phi})
        mtgen(jets, met, CHI)
        mttgen(jets, met, CHI)


def run(*arguments):
    from mtgen._cli.main import main

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        options = ["--chi", str(CHI), "--executor", "iterative", "-o", f"{folder}/result"]
        with contextlib.redirect_stderr(io.StringIO()) as errors:
            status = main(["run", *arguments, *options])
    if status:
        sys.exit(errors.getvalue())


def report_memory(file):
    """Peak memory beyond the input, for one chunk made by repeating a file's events."""
    import awkward as ak
    import numpy as np
    import psutil

    from mtgen import MTGenProcessor

    events = ak.from_parquet(file, columns=["particles", "weight"])[:1000]
    copies = CHUNK // len(events)
    flat = ak.flatten(events.particles)
    particles = ak.zip({name: np.tile(flat[name].to_numpy(), copies) for name in flat.fields})
    counts = np.tile(ak.num(events.particles).to_numpy(), copies)
    chunk = {"particles": ak.unflatten(particles, counts), "weight": np.ones(len(counts))}
    chunk = ak.zip(chunk, depth_limit=1)
    processor = MTGenProcessor(chi=CHI)
    processor.process(chunk[:10])
    before = psutil.Process().memory_info().rss
    output = processor.process(chunk)["events"]
    unit = 1 if sys.platform == "darwin" else 1024
    extra = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit - before
    print(
        f"One chunk of {output['events_filled']:,} events ({chunk.nbytes / 1e6:.0f} MB) "
        f"needs {extra / 1e6:.0f} MB more."
    )


STEPS = {step.__name__: step for step in (read_and_cluster, read_and_call, run, report_memory)}


def warm(step, *arguments):
    start = time.process_time()
    step(*arguments)
    return time.process_time() - start


def in_new_process(step, *arguments, **options):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, __file__, step.__name__, *arguments], check=True, **options)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def compare(title, peer, files, repeats):
    print(f"{title:<44}{'peer':>8}{'run':>8}{'ratio':>8}")
    peer(files[0])
    run(files[0], "--no-plots")
    for label, timed, flags in (
        ("after imports and compilation", warm, ["--no-plots"]),
        ("as a new process", in_new_process, ["--no-plots"]),
        ("as a new process, with plots and report", in_new_process, []),
    ):
        pairs = [(timed(peer, *files), timed(run, *files, *flags)) for _ in range(repeats)]
        theirs, ours = map(min, zip(*pairs, strict=True))
        print(f"  {label:<42}{theirs:>7.2f}s{ours:>7.2f}s{ours / theirs:>8.2f}", flush=True)


def stored_jets(folder, n_events, n_branches=0, seed=1):
    path = folder / f"stored-{n_events}-{n_branches}-{seed}.root"
    if not path.exists():
        write_stored_jets(path.with_suffix(".part"), n_events, n_branches, seed)
        path.with_suffix(".part").rename(path)
    return str(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=Path("build/whole_run"))
    parser.add_argument("--generated", type=int, default=100_000)
    parser.add_argument("--stored", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)

    sample = options.folder / f"sps4-{options.generated}"
    generate(sample, options.generated)
    files = sorted(map(str, sample.glob("*.parquet")))
    in_new_process(report_memory, files[0])
    compare(f"{options.generated:,} generator events", read_and_cluster, files, options.repeats)

    stored = stored_jets(options.folder, options.stored)
    title = f"{options.stored:,} events with stored jets"
    compare(title, read_and_call, [stored], options.repeats)


if __name__ == "__main__":
    if sys.argv[1:2] and sys.argv[1] in STEPS:
        STEPS[sys.argv[1]](*sys.argv[2:])
    else:
        main()
