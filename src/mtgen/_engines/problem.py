"""What an engine is given, and what it gives back. Kernels read these tuples as they are."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # It imports numba, which reading a config or a file should not.
    from mtgen._engines.objectives import Objective

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Labels = NDArray[np.int8]

A, B, OUT = 0, 1, 2  # Where an object is: on either side, or left out.


class Momenta(NamedTuple):
    """All the events' objects, end to end. Event i has ``offsets[i]`` up to ``offsets[i + 1]``."""

    offsets: Integers
    px: Floats
    py: Floats
    pz: Floats
    mass2: Floats

    @property
    def counts(self) -> Integers:
        return np.diff(self.offsets)

    def places_of(self, rows: Integers) -> tuple[Integers, Integers]:
        """The offsets that these events would have alone, and where their objects are now."""
        counts = self.offsets[rows + 1] - self.offsets[rows]
        offsets = offsets_of(counts)
        shifts = np.repeat(self.offsets[rows] - offsets[:-1], counts)
        return offsets, shifts + np.arange(offsets[-1])

    def select(self, offsets: Integers, places: Integers) -> "Momenta":
        return Momenta(
            offsets, self.px[places], self.py[places], self.pz[places], self.mass2[places]
        )

    def sum_by_event(self, values: Floats) -> Floats:
        sums = np.zeros(len(self.offsets) - 1)
        filled = self.offsets[1:] > self.offsets[:-1]
        sums[filled] = np.add.reduceat(values, self.offsets[:-1][filled])
        return sums


class Invisibles(NamedTuple):
    """Each event's missing momentum, and trial masses as events × scan points.

    One row of masses serves every event.
    """

    px: Floats
    py: Floats
    pz: Floats
    chi_a: Floats
    chi_b: Floats

    @property
    def points(self) -> int:
        return int(self.chi_a.shape[1])

    def select(self, rows: Integers) -> "Invisibles":
        masses = (chi if len(chi) == 1 else chi[rows] for chi in (self.chi_a, self.chi_b))
        return Invisibles(self.px[rows], self.py[rows], self.pz[rows], *masses)


class Rules(NamedTuple):
    """Which splits count. An engine takes ``None`` when all of them do."""

    min_per_side: int
    leave_out: int
    numbers: Floats  # quantum numbers × objects
    ranges: Floats  # quantum numbers × (side a, side b) × (lowest, highest)
    symmetric: bool  # Swapping the sides keeps an allowed split allowed.


class Minima(NamedTuple):
    """The best split found, as events × scan points.

    ``upper`` is its value, and infinite if there is none. Splits are bit masks over the event's
    objects. ``lower`` equals ``upper`` unless the search was cut short.
    """

    upper: Floats
    lower: Floats
    on_a: Integers
    on_b: Integers
    steps: Integers


class Task(NamedTuple):
    """The least value of ``objective`` over the allowed splits, for the events in ``rows``."""

    objective: "Objective"
    rules: Rules | None
    objects: Momenta
    invisibles: Invisibles
    rows: Integers

    @property
    def is_symmetric(self) -> bool:
        """Whether a split and its mirror image are the same problem, in every event."""
        rules, chi_a, chi_b = self.rules, self.invisibles.chi_a, self.invisibles.chi_b
        return (chi_a is chi_b or bool(np.all(chi_a == chi_b))) and (not rules or rules.symmetric)


def offsets_of(counts: Integers) -> Integers:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def unknown_minima(invisibles: Invisibles) -> Minima:
    shape = (len(invisibles.px), invisibles.points)
    return Minima(np.full(shape, np.inf), np.zeros(shape), *np.zeros((3, *shape), np.int64))
