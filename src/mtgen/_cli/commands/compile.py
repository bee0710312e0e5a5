"""Compile every kernel into the cache, as a step in building a container image.

The cache is beside the package, or else in your cache folder, or in NUMBA_CACHE_DIR if that is
set. It is still used once it is read-only.

Its code is for this processor. Any other kind ignores it, and compiles for itself. To serve every
x86 node that has AVX2, set these two both when the image is built and when it runs:

    NUMBA_CPU_NAME=x86-64-v3  NUMBA_CPU_FEATURES=+avx2
"""

import argparse
from typing import Any

from mtgen._errors import FileError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def main(args: argparse.Namespace) -> int:
    from mtgen._compile import cache_files, machine_code

    folder = cache_files.writable_folder()
    if folder is None:
        tried = ", ".join(map(str, cache_files.folders()))
        raise FileError(
            f"There is nowhere to keep the kernels: none of {tried} can be written. "
            "Set NUMBA_CACHE_DIR to a folder that can."
        )
    _call_every_kernel()
    if unsaved := [name for name in machine_code.files_in_use if cache_files.read(name) is None]:
        raise FileError(
            f"{len(unsaved)} kernels could not be saved in {folder}. "
            "Make room there, or set NUMBA_CACHE_DIR to another folder."
        )
    print(
        f"{len(machine_code.files_in_use)} kernels are ready for this processor "
        f"({machine_code.processor()}). The cache is {folder}"
    )
    return 0


def _call_every_kernel() -> None:
    """Code depends on the variable, on whether there are rules, and on which engine is used."""
    import awkward as ak

    import mtgen

    jets = [{"pt": 20.0 + i, "eta": i / 20, "phi": 1.0 * i, "mass": 5.0} for i in range(30)]
    events = ak.Array([jets[:4], jets])
    for label, variable, min_per_side in (
        ("mtgen, mttgen, mt2, scans and solve", "mtgen", 0),
        ("those with constraints", "mtgen", 1),
        ("the lepton collider's form", "lepton_collider", 0),
        ("that with constraints", "lepton_collider", 1),
    ):
        print(f"Preparing {label}", flush=True)
        options: dict[str, Any] = {"variable": variable, "min_per_side": min_per_side}
        mtgen.solve(events, engine="search", **options)
        mtgen.chi_scan(events, None, [0.0, 50.0], engine="search", **options)
    for label, function in (
        ("the flip search", mtgen.mtgen_flip),
        ("hemispheres", mtgen.mt2_hemispheres),
        ("megajets", mtgen.mt2_megajets),
    ):
        print(f"Preparing {label}", flush=True)
        function(events)
