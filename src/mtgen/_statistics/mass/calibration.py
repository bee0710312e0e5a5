"""How fully simulated samples of known mass correct the templates at other masses.

Each sample gives a difference Δ between its quantiles and those of the templates at its mass. At a
parent's mass m the correction is α m + β, plus a term in the invisible mass if that is fitted. One
sample fixes only α, as for a change of the energy scale. Samples at other masses fix the rest too.
"""

from collections.abc import Sequence

import numpy as np

from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.mass.counts import Counts

# The relative spread of a broad spectrum, in terms of the mass: N events fix it to this over √N.
_SPREAD = 0.3
# The prior width of β over the mass. It matters only where the samples lie too close together to
# measure a slope, and there keeps their fluctuations from being extrapolated.
_PRIOR = 0.2
# Offset and scale may cancel at a sample's mass, so a small correction there proves little.
_LEAST_RELATIVE_CORRECTION = 0.05


class Calibration:
    """The calibration samples. ``masses`` and ``counts`` have a row for each."""

    def __init__(self, names: Sequence[str], masses: Floats, counts: Counts) -> None:
        self.names, self.masses, self.counts = names, masses, counts
        self._centre = masses.mean(axis=0)
        terms = self._terms(masses)
        weighted = terms.T * counts.events((1, 2)) / _SPREAD**2
        prior = np.diag([0, *[_PRIOR**-2] * masses.shape[1]])
        self._solution = np.linalg.solve(weighted @ terms + prior, weighted)

    def weights(self, masses: Floats) -> Floats:
        """For each row of masses, the factor on each sample's Δ."""
        return np.asarray(self._terms(masses) @ self._solution)

    def shares(self, masses: Floats) -> Floats:
        """The same for Δ over the mass. They add up to one."""
        return np.asarray(self.weights(masses) * self.masses[:, 0] / masses[:, :1])

    def correction(self, differences: Floats, cells: int, masses: Floats) -> Floats:
        """A row of features for each row of masses. The cells' shares do not grow with the mass."""
        of_cells = self.shares(masses) @ differences[:, :cells]
        return np.hstack([of_cells, self.weights(masses) @ differences[:, cells:]])

    def distance_uncertainty(self, masses: Floats, correction: Floats) -> Floats:
        """On each fitted mass, from the slope and curvature that the samples leave open.

        Either may be as large as the correction itself. With one sample, that is about the
        difference between correcting by a constant and correcting by a factor.
        """
        (weights,) = self.weights(masses[None])
        slopes = self._terms(masses[None])[0] - weights @ self._terms(self.masses)
        curvature = weights @ ((self.masses - masses) ** 2).sum(axis=1) / self._centre[0] ** 2
        size = np.maximum(np.abs(correction), _LEAST_RELATIVE_CORRECTION * masses[0])
        return np.asarray(size * np.linalg.norm([*slopes, curvature]))

    def _terms(self, masses: Floats) -> Floats:
        constant = np.full((len(masses), 1), self._centre[0])
        terms = np.hstack([masses[:, :1], constant, masses[:, 1:] - self._centre[1:]])
        return np.asarray(terms / self._centre[0])
