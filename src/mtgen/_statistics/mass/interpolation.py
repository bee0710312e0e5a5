"""Smooth functions of the masses, from their values at the templates.

They range from a plane fitted to all templates, which averages their fluctuations, to a spline
through each one. All are linear in the templates, so their uncertainties can be propagated.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import nnls

from mtgen._statistics.edges.edge import Floats

# The smoothing of the splines. The last one all but passes through the templates.
_SMOOTHING = (1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-8)
FLEXIBILITIES = 2 + len(_SMOOTHING)


class MassGrid:
    """The templates' masses, a row each. A background has one row and no columns."""

    def __init__(self, masses: Floats) -> None:
        self.masses = masses
        self.low, self.high = masses.min(axis=0), masses.max(axis=0)
        self.span = self.high - self.low
        self._points = self.scaled(masses)
        # A polynomial of degree two, less the terms that these points cannot tell apart.
        self._terms: list[tuple[int, ...]] = []
        for degree in range(3):
            for term in combinations_with_replacement(range(masses.shape[1]), degree):
                self._terms.append(term)
                strengths = np.linalg.svd(self._polynomials(self._points), compute_uv=False)
                if len(strengths) < len(self._terms) or strengths[-1] < 0.01 * strengths[0]:
                    self._terms.pop()
        self._linear = sum(len(term) < 2 for term in self._terms)

    @property
    def is_flat(self) -> bool:
        """Whether points of two masses lie on a line."""
        return self._linear <= len(self.span)

    def scaled(self, masses: Floats) -> Floats:
        """From -1 to 1 over the templates."""
        return np.asarray(2 * (masses - self.low) / np.where(self.span > 0, self.span, 1) - 1)

    def basis(self, masses: Floats) -> Floats:
        points = self.scaled(masses)
        distances = np.sqrt(((points[:, None] - self._points) ** 2).sum(axis=-1))
        return np.hstack([self._polynomials(points), distances**3])

    def basis_slopes(self) -> Floats:
        """The derivatives of the basis at the templates: templates by masses by functions."""
        slopes = np.empty((*self.masses.shape, len(self._terms) + len(self.masses)))
        for index, step in enumerate(1e-4 * np.diag(self.span)):
            rise = self.basis(self.masses + step) - self.basis(self.masses - step)
            slopes[:, index] = rise / (2 * step[index])
        return slopes

    def operator(self, flexibility: int, events: Floats) -> Floats:
        """From values at the templates, which have so many events, to the basis's coefficients."""
        count, terms = len(self.masses), len(self._terms)
        precision = np.maximum(events / max(events.max(), 1e-300), 1e-4)
        basis = self.basis(self.masses)
        if flexibility < 2:
            used, root = (self._linear, terms)[flexibility], np.sqrt(precision)
            fitted = np.linalg.pinv(basis[:, :used] * root[:, None]) * root
            return np.vstack([fitted, np.zeros((terms + count - used, count))])
        basis[:, terms:] += np.diag(_SMOOTHING[flexibility - 2] / precision)
        system = np.vstack([basis, np.hstack([np.zeros((terms, terms)), basis[:, :terms].T])])
        return np.linalg.solve(system, np.eye(count + terms, count))

    def slopes(self, values: Floats) -> Floats:
        """The overall trend of each column along each mass."""
        return np.asarray((self.operator(0, np.ones(len(values))) @ values)[1 : self._linear])

    def distances(self, masses: Floats) -> Floats:
        """From one point to each template, in half spans."""
        return np.asarray(np.linalg.norm(self._points - self.scaled(masses), axis=1))

    def surrounds(self, masses: Floats) -> bool:
        """Whether the point is within the templates' convex hull."""
        corners = np.vstack([self._points.T, np.ones(len(self._points))])
        return bool(nnls(corners, np.append(self.scaled(masses), 1))[1] < 1e-7)

    def _polynomials(self, points: Floats) -> Floats:
        return np.column_stack([points[:, list(term)].prod(axis=1) for term in self._terms])
