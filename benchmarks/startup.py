"""What a new process pays before its first value.

    python benchmarks/startup.py

Each figure is the least CPU time of several new processes, less that of an empty one.
"""

import os
import resource
import subprocess
import sys
import tempfile

IMPORTS = "import awkward, vector, numba"
FIRST_CALL = """
import awkward as ak
from mtgen import mtgen
jets = [{"pt": 20.0 + i, "eta": i / 9, "phi": 1.0 * i, "mass": 5.0} for i in range(10)]
mtgen(ak.Array([jets[:3], jets]), chi=100)
"""
HELP = "from mtgen._cli.main import main; main(['--help'])"


def seconds(program, repeats=7, **environment):
    times = []
    for _ in range(repeats):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(
            [sys.executable, "-c", program],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def main():
    empty = seconds("pass")
    with tempfile.TemporaryDirectory() as cache:
        cold = seconds(FIRST_CALL, 1, NUMBA_CACHE_DIR=cache) - empty
        warm = seconds(FIRST_CALL, NUMBA_CACHE_DIR=cache) - empty
    imports = seconds(IMPORTS) - empty
    print("\n### Start-up\n\n| what | seconds | ratio to the imports |\n| --- | --- | --- |")
    for label, time in (
        ("importing awkward, vector and numba", imports),
        ("importing mtgen and a first call, warm cache (target 1.5)", warm),
        ("the same, cold cache", cold),
        ("`mtgen --help`", seconds(HELP) - empty),
    ):
        print(f"| {label} | {time:.2f} | {time / imports:.2f} |")


if __name__ == "__main__":
    main()
