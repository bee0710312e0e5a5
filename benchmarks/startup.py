"""What a new process pays before its first value, and how often a cluster compiles.

    python benchmarks/startup.py

The first call has 300 events of 4 to 10 objects, and measured MET.
Each time is the least CPU time of several new processes, less that of an empty one.
"""

import os
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from whole_run import CHUNK, write_stored_jets

WORKERS = 2
IMPORTS = "import awkward, vector, numba"
FIRST_CALL = """
import awkward as ak, numpy as np
from mtgen import mtgen
rng = np.random.default_rng(1)
counts = rng.integers(4, 11, 300)
pt = 10 + rng.exponential(80, counts.sum())
eta, phi = rng.uniform(-2, 2, len(pt)), rng.uniform(-np.pi, np.pi, len(pt))
jets = ak.unflatten(ak.zip({"pt": pt, "eta": eta, "phi": phi, "mass": pt / 8}), counts)
met = ak.zip({
    "px": rng.normal(0, 60, 300) - ak.sum(jets.pt * np.cos(jets.phi), axis=1),
    "py": rng.normal(0, 60, 300) - ak.sum(jets.pt * np.sin(jets.phi), axis=1),
})
mtgen(jets, met, chi=100, engine="ENGINE")
"""
COMMAND = "import sys; from mtgen._cli.main import main; sys.exit(main(sys.argv[1:]))"

# Every process of the run imports this at its start. Only the kernels release the GIL.
SITECUSTOMIZE = """
from pathlib import Path
from numba.core import event

class Log(event.Listener):
    def on_start(self, started):
        dispatcher = started.data["dispatcher"]
        if dispatcher.targetoptions.get("nogil"):
            with Path(__file__).with_name("compiled.txt").open("a") as log:
                log.write(f"{dispatcher.py_func.__name__} {started.data['args']}\\n")

    def on_end(self, ended):
        pass

event.register("numba:compile", Log())
"""


def cpu_seconds(program, *arguments, **environment):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment,
        stdout=subprocess.DEVNULL,
        check=True,
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def one_round():
    auto, search = (FIRST_CALL.replace("ENGINE", engine) for engine in ("auto", "search"))
    with tempfile.TemporaryDirectory() as cache:
        cold, compiling, warm = (
            cpu_seconds(program, NUMBA_CACHE_DIR=cache) for program in (auto, search, auto)
        )
    empty, imports = cpu_seconds("pass"), cpu_seconds(IMPORTS)
    return empty, imports, cold, compiling, warm, cpu_seconds(COMMAND, "--help")


def start_up(rounds=3):
    empty, *times = map(min, zip(*(one_round() for _ in range(rounds)), strict=True))
    print("\n### Start-up\n\n| what | seconds | ratio to the imports | target |")
    print("| --- | --- | --- | --- |")
    rows = (
        ("importing awkward, vector and numba", ""),
        ("the first `mtgen()` call on an empty cache, with its imports", "at most 4×"),
        ('the same with `engine="search"`, which compiles', ""),
        ("the first call on a filled cache", "at most 1.5×"),
        ("`mtgen --help`", ""),
    )
    for (label, target), time in zip(rows, times, strict=True):
        ratio = (time - empty) / (times[0] - empty)
        print(f"| {label} | {time - empty:.2f} | {ratio:.2f}× | {target} |", flush=True)


def compilations(folder):
    (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
    write_stored_jets(folder / "jets.root", 2 * WORKERS * CHUNK, 0)
    cpu_seconds(
        COMMAND,
        *("run", folder / "jets.root", "-o", folder / "result", "--no-plots"),
        *("--executor", "dask", "--workers", WORKERS),
        NUMBA_CACHE_DIR=str(folder / "cache"),
        PYTHONPATH=os.pathsep.join([str(folder), *sys.path]),
    )
    counts = Counter((folder / "compiled.txt").read_text().splitlines())
    print("\n### Compilations in a cluster\n")
    print("| workers that share an empty cache | kernels used | compilations | target |")
    print("| --- | --- | --- | --- |")
    print(f"| {WORKERS} | {len(counts)} | {counts.total()} | one for each kernel |")


def main():
    start_up()
    with tempfile.TemporaryDirectory() as folder:
        compilations(Path(folder))


if __name__ == "__main__":
    main()
