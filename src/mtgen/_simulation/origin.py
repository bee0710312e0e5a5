"""Which of the two parents each entry of a Pythia event record comes from.

The status codes are those of the Pythia manual, under "Particle Properties".
"""

import numpy as np
from numpy.typing import NDArray

from mtgen._compile.entry_points import entry_point, kernel
from mtgen._io.history import NO_PARENT

Integers = NDArray[np.int32]

# Entries 1 and 2 are the beams, and 3 and 4 the incoming partons.
FIRST_OUTGOING = 5
_RESONANCE = 22
_FIRST_NEW_PARTICLE_CODE = 1_000_000


def trace_origins(
    offsets: NDArray[np.int64],
    pdg_id: Integers,
    status: Integers,
    mother1: Integers,
    mother2: Integers,
    momentum: NDArray[np.float64],
    first_copies: NDArray[np.int64],
) -> tuple[NDArray[np.int8], NDArray[np.int64]]:
    """Each entry's origin (0, 1 or -1), and each event's two parents, as flat indices.

    ``first_copies`` has the two entries of each event at which its parents first appear. An event
    that has no pair has -1 there, and in the result.
    """
    origin = np.full(len(pdg_id), NO_PARENT, np.int8)
    parents = first_copies.copy()
    _trace(offsets, pdg_id, status, mother1, mother2, momentum, origin, parents)
    return origin, parents


@entry_point
def _trace(
    offsets: NDArray[np.int64],
    pdg_id: Integers,
    status: Integers,
    mother1: Integers,
    mother2: Integers,
    momentum: NDArray[np.float64],
    origin: NDArray[np.int8],
    parents: NDArray[np.int64],
) -> None:
    for event in range(len(offsets) - 1):
        if parents[event, 0] == NO_PARENT:
            continue
        start, stop = offsets[event], offsets[event + 1]
        here = slice(start, stop)
        for side in range(2):
            entry = _parent(parents[event, side], pdg_id[here], status[here], mother1[here])
            parents[event, side] = start + entry
            origin[start + entry] = side
        _inherit(origin[here], status[here], mother1[here], mother2[here], momentum[here])


@kernel
def _parent(entry: int, pdg_id: Integers, status: Integers, mother1: Integers) -> int:
    """The last copy of a heavy particle: what it radiates before that is no part of its mass."""
    if abs(status[entry]) != _RESONANCE and abs(pdg_id[entry]) < _FIRST_NEW_PARTICLE_CODE:
        return entry
    for later in range(entry + 1, len(pdg_id)):
        if mother1[later] == entry and pdg_id[later] == pdg_id[entry]:
            entry = later
    return entry


@kernel
def _inherit(
    origin: NDArray[np.int8],
    status: Integers,
    mother1: Integers,
    mother2: Integers,
    momentum: NDArray[np.float64],
) -> None:
    for entry in range(FIRST_OUTGOING + 2, len(origin)):
        first, last = mother1[entry], mother2[entry]
        # Only incoming partons, which are evolved backwards, come before their mothers.
        if origin[entry] != NO_PARENT or first >= entry or last >= entry:
            continue
        code = abs(status[entry])
        if last > first and (81 <= code <= 89 or 101 <= code <= 106):
            # A string can join the partons of both parents and the beam remnants.
            first = _nearest_in_angle(momentum, entry, first, last)
        origin[entry] = origin[first]


@kernel
def _nearest_in_angle(momentum: NDArray[np.float64], hadron: int, first: int, last: int) -> int:
    hx, hy, hz = momentum[hadron]
    nearest, longest_projection = first, -np.inf
    for parton in range(first, last + 1):
        x, y, z = momentum[parton]
        length = np.sqrt(x * x + y * y + z * z)
        if length > 0:
            projection = (x * hx + y * hy + z * hz) / length
            if projection > longest_projection:
                nearest, longest_projection = parton, projection
    return nearest
