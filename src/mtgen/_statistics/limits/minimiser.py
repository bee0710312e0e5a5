"""Fits of many data sets at once: BFGS steps within bounds, restarted where minima may be local."""

from typing import NamedTuple

import numpy as np

from mtgen._results.systematics import Floats
from mtgen._statistics.limits.interpolation import smooth_magnitude
from mtgen._statistics.limits.likelihood import Indices, Likelihood
from mtgen._statistics.limits.mc_statistics import Mask
from mtgen._statistics.limits.model import NoLimit

_MOST_RESETS = 50
# A fit ends when its next step promises to lower -ln L by less than this.
_TOLERANCE = 1e-8
# A gain in -ln L that is not worth another start.
_NEGLIGIBLE = 1e-4
# A second minimum needs data farther from the model than the radius of its bend, in σ.
_FARTHEST_DATA = 5.0
_PROBES = np.array([0.3, 0.6, 1, 1.5, 2.5, 4])
# Every bent pull is tried if that takes fewer numbers than this, and else the promising ones.
_CHEAP = 2_000_000
# The numbers that the fits of one batch may hold in any one array.
_BATCH_SIZE = 1_000_000


class Fits(NamedTuple):
    parameters: Floats
    cost: Floats


class Minimiser:
    """For fits near one point of the parameters, where it learns the likelihood's curvature."""

    def __init__(self, likelihood: Likelihood, near: Floats) -> None:
        self._likelihood, self._near = likelihood, near
        sigmas = np.sqrt(likelihood.bin_variances(near) + 1e-3)
        self._curvature = _fisher_information(likelihood, near, sigmas)
        self._bends = _Bends(likelihood, near, sigmas)
        self._batch = max(_BATCH_SIZE // likelihood.numbers_per_fit, 1)

    def fit(
        self,
        data: Floats,
        lowest_mu: float | Floats = 0.0,
        highest_mu: float | Floats = np.inf,
        start: Floats | None = None,
    ) -> Fits:
        """The best fit of each column of ``data``. Equal bounds fix μ."""
        model, ones = self._likelihood, np.ones(data.shape[1])
        lower, upper = model.lower * ones, model.upper * ones
        lower[0], upper[0] = lowest_mu, highest_mu
        start = np.clip(self._near if start is None else start, lower, upper)
        unsettled = np.arange(len(ones))
        best = self._in_batches(data, unsettled, start, lower, upper)
        while len(unsettled) and len(self._bends.pulls):
            pulls, fits = self._bends.to_flip(best.parameters[:, unsettled], data[:, unsettled])
            columns = unsettled[fits]
            flipped = _flipped(pulls, *(x[:, columns] for x in (best.parameters, lower, upper)))
            tried = self._in_batches(data, columns, *flipped)
            better = np.flatnonzero(tried.cost < best.cost[columns] - _NEGLIGIBLE)
            better = better[np.argsort(tried.cost[better])]
            unsettled, lowest = np.unique(columns[better], return_index=True)
            start = tried.parameters[:, better[lowest]]
            best.parameters[:, unsettled], best.cost[unsettled] = self._in_batches(
                data, unsettled, start, lower[:, unsettled], upper[:, unsettled]
            )
        return best

    def pulls_with_a_rival(self, best: Fits, data: Floats) -> Indices:
        """Those with a second minimum, within two standard deviations of this one free fit."""
        model, pulls = self._likelihood, self._bends.pulls
        columns = np.zeros_like(pulls)
        flipped = _flipped(
            pulls, *(x[:, columns] for x in (best.parameters, model.lower, model.upper))
        )
        rivals = self._in_batches(data, columns, *flipped)
        is_apart = np.abs(rivals.parameters[pulls, np.arange(len(pulls))]) > 0.1
        return pulls[is_apart & (rivals.cost < best.cost + 2)]

    def _in_batches(
        self, data: Floats, columns: Indices, start: Floats, lower: Floats, upper: Floats
    ) -> Fits:
        """Fits these columns of the data, each with its own start and bounds."""
        found = Fits(np.empty_like(start), np.empty(len(columns)))
        for first in range(0, len(columns), self._batch):
            batch = slice(first, first + self._batch)
            own = data[:, columns[batch]], start[:, batch], lower[:, batch], upper[:, batch]
            descent = _Descent(self._likelihood, *own)
            found.parameters[:, batch], found.cost[batch] = descent.run(self._curvature)
        return found


def _flipped(
    pulls: Indices, point: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats]:
    """One pull of each column goes to its other side and is held there, lest it leap back."""
    flipped = pulls, np.arange(len(pulls))
    was_positive = point[flipped] > 0
    point[flipped] = np.where(was_positive, -1, 1) * np.maximum(np.abs(point[flipped]), 1)
    lower[flipped] = np.where(was_positive, lower[flipped], 0)
    upper[flipped] = np.where(was_positive, 0, upper[flipped])
    return point, lower, upper


class _Descent:
    """Each fit takes steps of its own length, and leaves the arrays when it is done."""

    def __init__(
        self, likelihood: Likelihood, data: Floats, start: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._likelihood, self._data, self._lower, self._upper = likelihood, data, lower, upper
        self._point = start.copy()
        self._cost, self._gradient = likelihood.cost(start, data)
        self._length = np.ones(len(self._cost))
        self._cost_at_reset = np.full(len(self._cost), np.inf)
        self._columns = np.arange(len(self._cost))

    def run(self, curvature: Floats) -> Fits:
        self._hessian = np.repeat(curvature[None], len(self._cost), axis=0)
        found = Fits(self._point.copy(), self._cost.copy())
        steps_between_resets = 50 + 3 * len(curvature)
        for step in range(1, _MOST_RESETS * steps_between_resets):
            direction, free_gradient = self._direction()
            gain = -(direction * self._gradient).sum(axis=0)
            is_done = (gain < 2 * _TOLERANCE) | (self._length * gain < 1e-13 * (1 + self._cost))
            # A steep wall can spoil the learnt Hessian. Start afresh for as long as that helps.
            is_steep = (free_gradient**2 / np.diag(curvature)[:, None]).sum(axis=0) > _NEGLIGIBLE
            is_stuck = (is_done & is_steep) | (step % steps_between_resets == 0)
            is_reset = is_stuck & (self._cost < self._cost_at_reset - _NEGLIGIBLE)
            if is_reset.any():
                self._hessian[is_reset], self._length[is_reset] = curvature, 1
                self._cost_at_reset[is_reset] = self._cost[is_reset]
                direction[:, is_reset] = 0
            if (is_done := (is_done | is_stuck) & ~is_reset).any():
                found.parameters[:, self._columns[is_done]] = self._point[:, is_done]
                found.cost[self._columns[is_done]] = self._cost[is_done]
                if is_done.all():
                    return found
                self._keep(~is_done)
                direction = direction[:, ~is_done]
            self._step(direction)
        raise NoLimit(
            "A fit did not converge. The usual causes are systematics of several hundred percent, "
            "and data very far from the background. Try wider --bins, or --without."
        )

    def _direction(self) -> tuple[Floats, Floats]:
        """Newton's and the gradient, in the parameters that are not pressed against a bound."""
        point, gradient = self._point, self._gradient
        at_lower, at_upper = point <= self._lower, point >= self._upper
        is_held = (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))
        gradient, hessian = np.where(is_held, 0, gradient), self._hessian.copy()
        parameter, fit = np.nonzero(is_held)
        hessian[fit, parameter, :] = hessian[fit, :, parameter] = 0
        # The slight excess keeps rounding from making a matrix singular.
        diagonal = np.einsum("tii->ti", hessian)
        diagonal[...] = np.abs(diagonal) * (1 + 1e-12) + (diagonal == 0)
        direction = -np.linalg.solve(hessian, gradient.T[..., None])[..., 0].T
        is_outward = (at_lower & (direction < 0)) | (at_upper & (direction > 0))
        return np.where(is_outward, 0, direction), gradient

    def _step(self, direction: Floats) -> None:
        bound = np.where(direction < 0, self._lower, self._upper)
        unlimited = np.full_like(direction, np.inf)
        room = np.divide(bound - self._point, direction, out=unlimited, where=direction != 0)
        length = np.minimum(self._length, room.min(axis=0))
        # A step that meets a bound ends exactly on it.
        trial = np.where(room <= length, bound, self._point + length * direction)
        cost, gradient = self._likelihood.cost(trial, self._data)
        step = trial - self._point
        promised = -(step * self._gradient).sum(axis=0)
        is_good = cost <= self._cost - 1e-4 * promised + 1e-13 * (1 + self._cost)
        # After a bad step, go to the minimum of the parabola through what is known.
        shrink = promised / (2 * np.maximum(cost - self._cost + promised, 1e-300))
        self._length = np.where(is_good, 1.0, length * np.fmin(np.fmax(shrink, 0.1), 0.5))
        self._learn(np.where(is_good, step, 0).T, np.where(is_good, gradient - self._gradient, 0).T)
        self._point = np.where(is_good, trial, self._point)
        self._cost = np.where(is_good, cost, self._cost)
        self._gradient = np.where(is_good, gradient, self._gradient)

    def _learn(self, step: Floats, change: Floats) -> None:
        """The BFGS update, with Powell's damping to keep the Hessian positive."""
        foreseen = np.einsum("tij,tj->ti", self._hessian, step)
        old, new = (np.einsum("ti,ti->t", step, x)[:, None] for x in (foreseen, change))
        has_moved = old > 1e-14
        old = np.where(has_moved, old, 1)
        trust = np.minimum(0.8 * old / np.maximum(old - new, 1e-300), 1)
        change = trust * change + (1 - trust) * foreseen
        added = has_moved * change / np.sqrt(np.maximum(new, 0.2 * old))
        removed = has_moved * foreseen / np.sqrt(old)
        self._hessian += added[:, :, None] * added[:, None, :]
        self._hessian -= removed[:, :, None] * removed[:, None, :]

    def _keep(self, wanted: Mask) -> None:
        self._data, self._point = self._data[:, wanted], self._point[:, wanted]
        self._lower, self._upper = self._lower[:, wanted], self._upper[:, wanted]
        self._gradient, self._hessian = self._gradient[:, wanted], self._hessian[wanted]
        self._cost, self._length = self._cost[wanted], self._length[wanted]
        self._columns, self._cost_at_reset = self._columns[wanted], self._cost_at_reset[wanted]


def _fisher_information(likelihood: Likelihood, point: Floats, sigmas: Floats) -> Floats:
    units = np.ones(likelihood.size)
    units[0] = likelihood.mu_scale
    moved = _events_at(likelihood, point + 1e-6 * np.diag(units))
    slopes = (moved - likelihood.expected_events(point)) / (1e-6 * units * sigmas)
    # A little curvature lets a parameter that nothing measures stay where it is.
    constraints = 1e-3 / units**2
    constraints[likelihood.pulls] = 1
    return np.asarray(slopes.T @ slopes + np.diag(constraints))


class _Bends:
    """The pulls that may have a minimum on each side of 0, as when Up and Down go the same way.

    A pull θ moves the bins by odd θ + even |θ|, in units of their σ, with |θ| rounded at 0. A
    second minimum needs the data to lie farther along `even` than the radius of that bend.
    """

    def __init__(self, likelihood: Likelihood, point: Floats, sigmas: Floats) -> None:
        self._likelihood, centre = likelihood, point.copy()
        centre[likelihood.pulls] = 0
        steps = np.eye(likelihood.size)
        steps[0, 0] = likelihood.mu_scale
        nominal = likelihood.expected_events(centre)
        up, down = (_events_at(likelihood, centre + x) - nominal for x in (steps, -steps))
        odd, even = (up - down) / (2 * sigmas), (up + down) / (2 * sigmas)
        constraints = np.full(likelihood.size, 1e-6)
        constraints[likelihood.pulls] = 1
        # The other parameters take up a part of what a pull does, and so sharpen its bend.
        covariance = np.linalg.inv(odd.T @ odd + np.diag(constraints))
        stiffness, overlaps = 1 / np.diag(covariance), odd.T @ even
        mimicry = covariance @ overlaps
        is_bent = 15 / 4 * np.linalg.norm(even, axis=0) * _FARTHEST_DATA > stiffness
        self.pulls = likelihood.first_pull + np.flatnonzero(is_bent[likelihood.pulls])
        self._even_events = (up + down)[:, self.pulls] / 2
        self._stiffness = stiffness[self.pulls, None]
        self._own_mimicry = np.diag(mimicry)[self.pulls, None]
        self._even_stiffness = ((even**2).sum(axis=0) - (overlaps * mimicry).sum(axis=0))[
            self.pulls, None
        ]

    def to_flip(self, parameters: Floats, data: Floats) -> tuple[Indices, Indices]:
        """The pulls that are worth a new start from their other side, and the fit of each."""
        pulls = parameters[self.pulls]
        if pulls.size * self._likelihood.numbers_per_fit < _CHEAP:
            is_promising = np.ones(pulls.shape, np.bool_)
        else:
            # Estimate the cost over there, and ask whether the bend halves it.
            other_side = np.where(pulls > 0, -1, 1) * _PROBES[:, None, None]
            magnitude, slope = smooth_magnitude(pulls)
            way, rise = other_side - pulls, smooth_magnitude(other_side)[0] - magnitude
            misfit = self._even_events.T @ self._likelihood.slopes_by_bin(parameters, data)
            doubled = self._stiffness * (way + rise * self._own_mimicry) ** 2
            doubled += self._even_stiffness * rise**2 + 2 * misfit * (rise - slope * way)
            is_promising = (doubled < self._stiffness * way**2 / 2).any(axis=0)
        places, fits = np.nonzero(is_promising)
        return self.pulls[places], fits


def _events_at(likelihood: Likelihood, points: Floats) -> Floats:
    batches = -(-points.shape[1] * likelihood.numbers_per_fit // _BATCH_SIZE)
    parts = np.array_split(points, min(batches, points.shape[1]), axis=1)
    return np.concatenate([likelihood.expected_events(part) for part in parts], axis=1)
