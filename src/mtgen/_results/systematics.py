"""Systematic uncertainties: which variations belong together, and what they do to some bins."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import hist
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
LUMINOSITY = "luminosity"


class Shift(NamedTuple):
    """A histogram at plus and minus one standard deviation. A one-sided one has no ``down``."""

    up: "hist.Hist[Any]"
    down: "hist.Hist[Any] | None"
    is_independent: bool = False
    """Whether it comes from other events than the nominal: those of an alternative sample."""


class Role(NamedTuple):
    """What a variation is to its systematic."""

    systematic: str
    is_down: bool


def split_side(variation: str) -> tuple[str, str]:
    """Such as ("jes", "Up"). The side is "" for a name that ends in neither Up nor Down."""
    stem = re.sub(r"(Up|Down)$", "", variation)
    return stem, variation[len(stem) :]


def roles(samples: Sequence[Collection[str]]) -> dict[str, Role]:
    """The systematic of each variation that any of these samples has, the same for all of them.

    XUp and XDown are the two sides of X. Where one sample has a variation X beside them, they are
    the sides of XUpDown, so that neither takes the other's place.
    """
    known = dict.fromkeys(name for own in samples for name in own)
    found = {}
    for name in known:
        stem, side = split_side(name)
        up, down = f"{stem}Up", f"{stem}Down"
        if not side or up not in known or down not in known:
            found[name] = Role(name, False)
            continue
        if stem in known and any(stem in own and (up in own or down in own) for own in samples):
            stem = f"{stem}UpDown"
            while stem in known:
                stem += "_"
        found[name] = Role(stem, side == "Down")
    return found


def by_systematic(variations: Mapping[str, Role]) -> dict[str, list[str]]:
    """Each systematic's variations: up and down, or only one."""
    pairs: dict[str, list[str]] = {}
    for name, role in variations.items():
        sides = pairs.setdefault(role.systematic, [])
        sides.insert(len(sides) if role.is_down else 0, name)
    return pairs


@dataclass(frozen=True)
class Yields:
    """The contents of some bins, and what each systematic makes of them, up and down."""

    values: Floats
    variances: Floats
    shifts: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, histogram: "hist.Hist[Any]") -> "Yields":
        """With the underflow and overflow, where the axis has them."""
        values = np.array(histogram.values(flow=True), np.float64)
        variances = histogram.variances(flow=True)
        return cls(values, np.abs(values) if variances is None else np.array(variances, np.float64))

    def __add__(self, other: "Yields") -> "Yields":
        shifts = {}
        for name in {**self.shifts, **other.shifts}:
            ours, theirs = (one.shifts.get(name, (one.values,) * 2) for one in (self, other))
            shifts[name] = (ours[0] + theirs[0], ours[1] + theirs[1])
        return Yields(self.values + other.values, self.variances + other.variances, shifts)

    def times(self, factor: float) -> "Yields":
        shifts = {name: (up * factor, down * factor) for name, (up, down) in self.shifts.items()}
        return Yields(self.values * factor, self.variances * factor**2, shifts)

    def mirrored(self, nominal: "Yields") -> "Yields":
        """As far from the nominal, on its other side."""
        return Yields(2 * nominal.values - self.values, self.variances)

    def regrouped(self, regroup: Callable[[Floats], Floats]) -> "Yields":
        """``regroup`` adds bins up, or leaves some out."""
        shifts = {name: (regroup(up), regroup(down)) for name, (up, down) in self.shifts.items()}
        return Yields(regroup(self.values), regroup(self.variances), shifts)

    def errors(self) -> tuple[Floats, Floats]:
        """Below and above: the statistical and systematic uncertainties, in quadrature."""
        below, above = self.variances.copy(), self.variances.copy()
        for sides in self.shifts.values():
            moves = np.array(sides) - self.values
            below += np.minimum(moves.min(axis=0), 0) ** 2
            above += np.maximum(moves.max(axis=0), 0) ** 2
        return np.sqrt(below), np.sqrt(above)


def added(parts: Iterable[Yields]) -> Yields:
    first, *others = parts
    return sum(others, first)


# A systematic's bins up, and down unless it is one-sided.
Sides = tuple[Yields, Yields | None]


def both_sides(nominal: Yields, up: Yields, down: Yields | None) -> tuple[Yields, Yields]:
    """A one-sided variation is mirrored."""
    return up, down or up.mirrored(nominal)


def with_rates(
    nominal: Yields, varied: Mapping[str, Sides], rates: Mapping[str, float]
) -> dict[str, Sides]:
    """With relative uncertainties as shifts. One that has a variation's name moves with it."""
    shifts = dict(varied)
    for name, rate in rates.items():
        up, down = both_sides(nominal, *varied.get(name, (nominal, nominal)))
        shifts[name] = up.times(1 + rate), down.times(1 - rate)
    return shifts
