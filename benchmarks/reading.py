"""Time and peak memory of `mtgen run` at one and at ten times the events.

    python benchmarks/reading.py [--scale 1.0]

Each run is a process of its own on one core. Its time is CPU time, less that of a run on a
hundred events, which is all start-up. Exits with 1 if time is not linear or memory grows.
"""

import argparse
import gzip
import io
import os
import subprocess
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

FEW = 100
SHORT_RUN_REPEATS = 3
MIN_TIME_RATIO, MAX_TIME_RATIO, MAX_MEMORY_RATIO = 7.0, 13.0, 1.1
COMMAND = "import sys; from mtgen._cli.main import main; sys.exit(main())"


def write_nanoaod(path, events):
    import awkward as ak
    import numpy as np
    import uproot

    rng = np.random.default_rng(1)
    with uproot.recreate(path) as file:
        for start in range(0, events, 10_000):
            counts = rng.poisson(4, min(10_000, events - start))
            total = counts.sum()
            pt = 10 + rng.exponential(80, total)
            jets = {
                "pt": pt,
                "eta": rng.uniform(-2.4, 2.4, total),
                "phi": rng.uniform(-np.pi, np.pi, total),
                "mass": pt * rng.uniform(0.05, 0.2, total),
            }
            block = {
                "Jet": ak.unflatten(ak.values_astype(ak.zip(jets), np.float32), counts),
                "MET_pt": rng.exponential(80, len(counts)).astype(np.float32),
                "MET_phi": rng.uniform(-np.pi, np.pi, len(counts)).astype(np.float32),
                "genWeight": np.ones(len(counts), np.float32),
            }
            if start:
                file["Events"].extend(block)
            else:
                file.mktree("Events", block)


def write_hepmc(path, events):
    """A hundred events of four sprays of 25 pions, over and over."""
    import numpy as np
    import pyhepmc

    rng = np.random.default_rng(1)
    text = io.BytesIO()
    with pyhepmc.open(text, "w") as file:
        for _ in range(FEW):
            event, vertex = pyhepmc.GenEvent(), pyhepmc.GenVertex()
            for pz in (7000.0, -7000.0):
                vertex.add_particle_in(pyhepmc.GenParticle((0, 0, pz, 7000.0), 2212, 4))
            for p in np.repeat(rng.normal(0, 5, (4, 3)), 25, axis=0) + rng.normal(0, 0.5, (100, 3)):
                vertex.add_particle_out(pyhepmc.GenParticle((*p, np.sqrt(p @ p + 0.02)), 211, 1))
            event.add_vertex(vertex)
            file.write(event)
    listing = text.getvalue()
    start, stop = listing.index(b"\nE "), listing.rindex(b"\nHepMC::")
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as file:
        file.write(listing[:start])
        for _ in range(events // FEW):
            file.write(listing[start:stop])
        file.write(listing[stop:])


CASES = [
    ("NanoAOD TTree", "events.root", write_nanoaod, 1_000_000),
    ("HepMC3", "events.hepmc", write_hepmc, 5_000),
    ("HepMC3, gz", "events.hepmc.gz", write_hepmc, 5_000),
]


def measure(name, write, events, repeats=1):
    """CPU seconds and peak MiB of the quickest run."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        # In a process of its own, since a child inherits its parent's peak memory.
        writer = get_context("spawn").Process(target=write, args=(path, events))
        writer.start()
        writer.join()
        return min(run(path) for _ in range(repeats))


def run(path):
    flags = ["-o", path.with_name("out"), "--executor", "iterative", "--no-plots", "--overwrite"]
    with path.with_name("log").open("w+") as log:
        command = [sys.executable, "-c", COMMAND, "run", path, *flags]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of events")
    scale = parser.parse_args().scale
    print("| file | events | CPU s | peak MiB | time ratio | memory ratio |\n" + "| --- " * 6 + "|")
    is_met = True
    for label, name, write, base in CASES:
        events = FEW * round(base * scale / FEW)
        start_up, _ = measure(name, write, FEW, SHORT_RUN_REPEATS)
        time, memory = measure(name, write, events, SHORT_RUN_REPEATS)
        time10, memory10 = measure(name, write, 10 * events)
        time, time10 = time - start_up, time10 - start_up
        print(
            f"| {label} | {events:,} → {10 * events:,} | {time:.1f} → {time10:.1f} | "
            f"{memory:.0f} → {memory10:.0f} | {time10 / time:.1f} | {memory10 / memory:.2f} |",
            flush=True,
        )
        is_met &= MIN_TIME_RATIO <= time10 / time <= MAX_TIME_RATIO
        is_met &= memory10 / memory <= MAX_MEMORY_RATIO
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
