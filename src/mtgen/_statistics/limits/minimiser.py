"""Fits of many data sets at once: BFGS steps within bounds, restarted where minima may be local."""

from typing import NamedTuple

import numpy as np

from mtgen._results.systematics import Floats
from mtgen._statistics.limits.likelihood import Likelihood
from mtgen._statistics.limits.model import NoLimit

_MOST_STEPS = 2000
# A fit ends when its next step promises to lower -ln L by less than this.
_TOLERANCE = 1e-8
# A second minimum needs data farther from the model than the radius of its bend, in σ.
_FARTHEST_DATA = 5.0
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
        self._bent = _bent_pulls(likelihood, near, sigmas)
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
        best = self._in_batches(data, start, lower, upper, np.arange(len(ones)))
        # A systematic whose Up and Down go the same way has a minimum on each side of 0.
        unsettled = np.arange(len(ones))
        while len(unsettled) and len(self._bent):
            columns = np.tile(unsettled, len(self._bent))
            flipped = np.repeat(self._bent, len(unsettled)), np.arange(len(columns))
            start = best.parameters[:, columns]
            start[flipped] = -np.copysign(np.maximum(np.abs(start[flipped]), 1), start[flipped])
            tried = self._in_batches(data, start, lower, upper, columns)
            choice = tried.cost.reshape(-1, len(unsettled)).argmin(axis=0)
            choice = choice * len(unsettled) + np.arange(len(unsettled))
            is_better = tried.cost[choice] < best.cost[unsettled] - 1e-4
            unsettled, choice = unsettled[is_better], choice[is_better]
            best.parameters[:, unsettled] = tried.parameters[:, choice]
            best.cost[unsettled] = tried.cost[choice]
        return best

    def _in_batches(
        self,
        data: Floats,
        start: Floats,
        lower: Floats,
        upper: Floats,
        columns: np.typing.NDArray[np.intp],
    ) -> Fits:
        """Fits these columns of the data and the bounds, each from its own column of ``start``."""
        found = Fits(np.empty_like(start), np.empty(len(columns)))
        for first in range(0, len(columns), self._batch):
            batch = slice(first, first + self._batch)
            own = columns[batch]
            descent = _Descent(
                self._likelihood, data[:, own], start[:, batch], lower[:, own], upper[:, own]
            )
            found.parameters[:, batch], found.cost[batch] = descent.run(self._curvature)
        return found


class _Descent:
    """Each fit takes steps of its own length, and leaves the arrays when it is done."""

    def __init__(
        self, likelihood: Likelihood, data: Floats, start: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._likelihood, self._data, self._lower, self._upper = likelihood, data, lower, upper
        self._point = start.copy()
        self._cost, self._gradient = likelihood.cost(start, data)
        self._length = np.ones(len(self._cost))
        self._columns = np.arange(len(self._cost))

    def run(self, curvature: Floats) -> Fits:
        self._hessian = np.repeat(curvature[None], len(self._cost), axis=0)
        found = Fits(self._point.copy(), self._cost.copy())
        for _ in range(_MOST_STEPS):
            direction = self._direction()
            gain = -(direction * self._gradient).sum(axis=0)
            is_done = (gain < 2 * _TOLERANCE) | (self._length * gain < 1e-13 * (1 + self._cost))
            if is_done.any():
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

    def _direction(self) -> Floats:
        """Newton's, in the parameters that the gradient does not press against a bound."""
        point, gradient = self._point, self._gradient
        at_lower, at_upper = point <= self._lower, point >= self._upper
        is_held = ((at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))).T
        hessian = self._hessian.copy()
        fit, parameter = np.nonzero(is_held)
        hessian[fit, parameter, :] = hessian[fit, :, parameter] = 0
        hessian[fit, parameter, parameter] = 1
        direction = np.linalg.solve(hessian, np.where(is_held, 0, -gradient.T)[..., None])[..., 0].T
        is_outward = (at_lower & (direction < 0)) | (at_upper & (direction > 0))
        return np.where(is_outward, 0, direction)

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

    def _keep(self, wanted: np.typing.NDArray[np.bool_]) -> None:
        self._data, self._point = self._data[:, wanted], self._point[:, wanted]
        self._lower, self._upper = self._lower[:, wanted], self._upper[:, wanted]
        self._gradient, self._hessian = self._gradient[:, wanted], self._hessian[wanted]
        self._cost, self._length = self._cost[wanted], self._length[wanted]
        self._columns = self._columns[wanted]


def _fisher_information(likelihood: Likelihood, point: Floats, sigmas: Floats) -> Floats:
    units = np.ones(likelihood.size)
    units[0] = likelihood.mu_scale
    moved = _events_at(likelihood, point + 1e-6 * np.diag(units))
    slopes = (moved - likelihood.expected_events(point)) / (1e-6 * units * sigmas)
    # A little curvature lets a parameter that nothing measures stay where it is.
    constraints = 1e-3 / units**2
    constraints[likelihood.pulls] = 1
    return np.asarray(slopes.T @ slopes + np.diag(constraints))


def _bent_pulls(
    likelihood: Likelihood, point: Floats, sigmas: Floats
) -> np.typing.NDArray[np.intp]:
    """The pulls along which the expected events bend enough to give a second minimum."""
    centre = point.copy()
    centre[likelihood.pulls] = 0
    steps = np.eye(likelihood.size)
    steps[0, 0] = likelihood.mu_scale
    nominal = likelihood.expected_events(centre)
    up, down = ((_events_at(likelihood, centre + x) - nominal) / sigmas for x in (steps, -steps))
    odd, even = (up - down) / 2, (up + down) / 2
    constraints = np.full(likelihood.size, 1e-6)
    constraints[likelihood.pulls] = 1
    # The other parameters take up a part of what a pull does, and so sharpen its bend.
    stiffness = 1 / np.diag(np.linalg.inv(odd.T @ odd + np.diag(constraints)))
    bend = 15 / 4 * np.linalg.norm(even, axis=0)
    is_bent = (bend * _FARTHEST_DATA > stiffness)[likelihood.pulls]
    return likelihood.first_pull + np.flatnonzero(is_bent)


def _events_at(likelihood: Likelihood, points: Floats) -> Floats:
    batches = -(-points.shape[1] * likelihood.numbers_per_fit // _BATCH_SIZE)
    parts = np.array_split(points, min(batches, points.shape[1]), axis=1)
    return np.concatenate([likelihood.expected_events(part) for part in parts], axis=1)
