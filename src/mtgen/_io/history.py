"""Which of the two parents each particle of a generator's history descends from."""

from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np
from numpy.typing import NDArray

from mtgen._io.pdg import is_standard_hadron

NO_PARENT = -1
Mothers = Sequence[Sequence[int]]


def is_new_particle(code: int) -> bool:
    if code < 1_000_000:
        return code in (7, 8, 17, 42) or 50 < code <= 60
    # Pythia's colour-octet and diffractive states are 99xxxxx, and nuclei have ten digits.
    is_bookkeeping = 9_900_100 < code < 10_000_000 or code >= 1_000_000_000
    return not is_bookkeeping and not is_standard_hadron(code)


# Tried in turn, so that the W bosons of a top pair are not taken for the parents.
_KINDS_OF_PARENT: tuple[Callable[[int], bool], ...] = (
    is_new_particle,
    lambda code: code == 6,
    lambda code: code in (23, 24, 25, 35, 36, 37),
)


def origins(
    pdg_id: NDArray[np.int32],
    momenta: NDArray[np.float64],
    mothers: Mothers,
    parent_codes: Sequence[int],
) -> NDArray[np.int8] | None:
    """0 or 1 for each particle's parent, or ``NO_PARENT``. None if the event has no pair.

    A hadron comes from a string that may join partons of different origins. It is given that of
    the parton closest to it in direction.
    """
    try:
        order = list(TopologicalSorter(dict(enumerate(mothers))).static_order())
    except CycleError:
        return None
    codes = np.abs(pdg_id).tolist()
    kinds = (parent_codes.__contains__,) if parent_codes else _KINDS_OF_PARENT
    pairs = (
        _pair({i for i, code in enumerate(codes) if kind(code)}, mothers, order) for kind in kinds
    )
    pair = next((found for found in pairs if len(found) == 2), None)
    if pair is None:
        return None
    sizes = np.linalg.norm(momenta[:, :3], axis=1, keepdims=True)
    directions = momenta[:, :3] / np.where(sizes > 0, sizes, 1.0)
    origin = [NO_PARENT] * len(codes)
    for particle in order:
        sources = mothers[particle]
        if particle in pair:
            origin[particle] = pair.index(particle)
        elif len({origin[mother] for mother in sources}) > 1:
            closest = int(np.argmax(directions[list(sources)] @ directions[particle]))
            origin[particle] = origin[sources[closest]]
        elif sources:
            origin[particle] = origin[sources[0]]
    return np.array(origin, np.int8)


def _pair(candidates: set[int], mothers: Mothers, order: list[int]) -> list[int]:
    """The earliest candidates. A single one is a resonance, whose daughters are looked at."""
    if len(candidates) < 2:
        return []
    from_candidate = set(candidates)
    earliest = []
    for particle in order:
        if not from_candidate.isdisjoint(mothers[particle]):
            from_candidate.add(particle)
        elif particle in candidates:
            earliest.append(particle)
    while len(earliest) == 1:
        earliest = [particle for particle in candidates if earliest[0] in mothers[particle]]
    return sorted(earliest)
