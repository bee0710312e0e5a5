"""A systematic uncertainty as a change of each sample's features.

A change has an odd part, (up - down) / 2, and an even one, (up + down) / 2. Its last feature is
the logarithm of the rate.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.mass.counts import Counts
from mtgen._statistics.mass.interpolation import MassGrid
from mtgen._statistics.mass.shapes import ShapeCoding

# A variation is degenerate with the masses if they mimic this share of its effect on χ². For the
# jet scale in gluino pairs it is 98%. The rest is in the tail, which holds jets from initial-state
# radiation: the scale stretches them, and the mass does not. A fit that measured the scale from
# that tail would turn any flaw in the radiation or the resolution into a shift of the mass.
_DEGENERATE_SHARE = 0.8


class Sides(NamedTuple):
    """A sample at plus and minus one standard deviation. A missing side mirrors the other."""

    up: Counts | None
    down: Counts | None


@dataclass(frozen=True)
class ShiftCoding:
    """The nominal samples of one process, against which its shifts are measured."""

    grid: MassGrid
    coding: ShapeCoding
    nominal: Counts
    features: Floats
    floats: bool

    def parts(self, given: Mapping[int, Sides], is_alternative: bool) -> Floats:
        """Samples by (odd, even) by features."""
        parts = []
        for sample, sides in given.items():
            changes = [self._change(sample, side, is_alternative) for side in sides if side]
            up = changes[0] if sides.up else -changes[0]
            down = changes[-1] if sides.down else -changes[-1]
            parts.append([(up - down) / 2, (up + down) / 2])
        return self._spread(list(given), np.array(parts))

    def as_mass_shifts(self, parts: Floats, slopes: Floats) -> tuple[Floats, bool]:
        """The changes of the masses that mimic each part best, and whether they mimic it well.

        ``slopes`` are samples by masses by features, and the changes samples by parts by masses.
        """
        shifts = np.zeros((len(parts), 2, slopes.shape[1]))
        if not shifts.size:
            return shifts, False
        whole, rest = [], []
        for sample, events in enumerate(self.nominal.events((1, 2))):
            changes = self._whitened(parts[sample, :, :-1], sample)
            directions = self._whitened(slopes[sample, :, :-1], sample)
            shifts[sample] = np.linalg.lstsq(directions.T, changes.T, rcond=None)[0].T
            whole.append(events * changes)
            rest.append(events * (changes - shifts[sample] @ directions))
        unexplained = _shared_square(np.array(rest))
        return shifts, unexplained < (1 - _DEGENERATE_SHARE) * _shared_square(np.array(whole))

    def _whitened(self, changes: Floats, sample: int) -> Floats:
        return self.coding.whitened(changes, self.features[[sample] * len(changes)])

    def _change(self, sample: int, shifted: Counts, is_alternative: bool) -> Floats:
        ratio = float(shifted.values.sum() / self.nominal.values[sample].sum())
        log_rate = 0.0 if self.floats else math.log(max(ratio, 1e-3))
        change = self.coding.change(self.features[sample], self.coding.features(shifted[None])[0])
        if is_alternative:
            change = self._without_fluctuations(change, sample, float(shifted.events()))
        return np.append(change, log_rate)

    def _without_fluctuations(self, change: Floats, sample: int, events: float) -> Floats:
        """An alternative's fluctuations would let the data rule it out, and its uncertainty too.

        The part that looks like a change of mass is kept whole. The rest is shrunk by the share
        that fluctuations are expected to have in it.
        """
        slopes = self.grid.slopes(self.features)
        white = self._whitened(np.vstack([change, slopes]), sample)
        sizes = np.linalg.lstsq(white[1:].T, white[0], rcond=None)[0]
        rest = ((white[0] - sizes @ white[1:]) ** 2).sum()
        freedom = max(self.coding.freedom(self.features) - len(slopes), 1)
        expected = freedom * (1 / max(events, 1) + 1 / float(self.nominal[sample].events()))
        kept = math.sqrt(max(1 - expected / max(float(rest), 1e-300), 0))
        return np.asarray(kept * change + (1 - kept) * sizes @ slopes)

    def _spread(self, given: list[int], parts: Floats) -> Floats:
        """A template that lacks a shift takes its neighbours', scaled with the mass."""
        masses = self.grid.masses
        if len(given) == len(masses):
            return parts
        spread = []
        for mass in masses:
            weights = 1 / (self.grid.distances(mass)[given] ** 2 + 1e-12)
            scaled = parts.copy()
            if masses[:, 0].min() > 0:
                scaled[..., self.coding.cells : -1] *= (mass[0] / masses[given, 0])[:, None, None]
            spread.append(np.tensordot(weights / weights.sum(), scaled, axes=1))
        return np.array(spread)


def _shared_square(by_sample: Floats) -> float:
    """Products of different samples alone, from which their independent fluctuations drop out."""
    return float((by_sample.sum(axis=0) ** 2).sum() - (by_sample**2).sum())
