"""The masses' uncertainties, split by source so that the parts add up in quadrature.

Near the minimum each fitted mass is a linear function of the bins and of the nuisance parameters'
nominal values. A part is what one of those sources gives through it.
"""

from dataclasses import dataclass

import numpy as np

from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.mass.likelihood import Likelihood

# Past this share of false sensitivity, the uncertainties cannot be corrected for it.
MOST_FALSE_SENSITIVITY = 0.35
# A pair of variations is left as it is if it moves the masses by less than this share of their
# statistical uncertainty, or if the data confine its pull to less than this width.
_NEGLIGIBLE_EFFECT = 0.1
_CONFINED_PULL = 0.5


@dataclass(frozen=True)
class UncertaintyBudget:
    data: Floats
    """The covariance of the masses from the data's statistics."""
    templates: Floats
    """That from the MC statistics of the templates and the backgrounds."""
    calibration: Floats
    """That from the MC statistics of the calibration samples."""
    shifts: Floats
    """Pulls by masses."""
    parameters: Floats
    """The uncertainty of each parameter, from the likelihood's curvature alone."""
    false_sensitivity: float
    """The share of the apparent sensitivity to the masses that comes from MC fluctuations."""

    @property
    def covariance(self) -> Floats:
        statistical = self.data + self.templates + self.calibration
        return np.asarray(statistical + self.shifts.T @ self.shifts)


def uncertainty_budget(likelihood: Likelihood, parameters: Floats) -> UncertaintyBudget:
    model = likelihood.model
    units, masses = model.units, slice(model.n_masses)
    (expected,), (slopes,) = likelihood.linearised(parameters[None])
    of_data, of_simulation = likelihood.variances(expected)
    precision = 1 / (of_data + of_simulation)
    prior = np.arange(len(units)) >= model.first_pull
    covariance = _inverse((slopes.T * precision) @ slopes + np.diag(prior), units)
    gain = (covariance @ (slopes.T * precision))[masses]
    remaining = np.maximum(of_simulation - likelihood.cancelled_variances, 0)
    data, simulation, calibration = (
        (gain * variances) @ gain.T
        for variances in (of_data, remaining, likelihood.calibration_variances)
    )
    false = _false_sensitivity(likelihood, parameters, slopes[:, ~prior], precision)
    largest = float(np.linalg.eigvals(false).real.max())
    # A slope that is partly a fluctuation answers to a true change of mass by that much less.
    capped = false * MOST_FALSE_SENSITIVITY / max(largest, MOST_FALSE_SENSITIVITY)
    widening = np.linalg.inv(np.eye(model.n_masses) - capped)
    statistical = widening @ (data + simulation) @ widening.T
    # The calibration changes only the shape, but its variances in the bins let the total vary too.
    variances = np.diag(covariance).copy()
    least = min(variances[model.rate], parameters[model.rate] * model.weight)
    variances[model.rate] = max(
        variances[model.rate] - likelihood.calibration_variances.sum(), least
    )
    return UncertaintyBudget(
        data=data,
        templates=statistical - data - calibration,
        calibration=calibration,
        shifts=covariance[prior][:, masses],
        parameters=np.sqrt(variances),
        false_sensitivity=largest,
    )


@dataclass(frozen=True)
class LopsidedPair:
    """Up and Down that move the masses the same way, or one over three times as far as the other.

    The parabola through such a pair turns between them. Where it turns, the pull has no effect on
    the masses, so a fit that stops there would leave the systematic uncertainty out.
    """

    name: str
    up: Floats
    """The change of the masses that Up mimics."""
    down: Floats
    up_is_larger: bool


def lopsided_pairs(
    likelihood: Likelihood, parameters: Floats, budget: UncertaintyBudget
) -> list[LopsidedPair]:
    model = likelihood.model
    unpulled = np.arange(len(parameters)) < model.first_pull
    nominal = np.where(unpulled, parameters, 0)
    (expected,), (slopes,) = likelihood.linearised(nominal[None])
    weighted = slopes[:, unpulled].T / np.add(*likelihood.variances(expected))
    covariance = _inverse(weighted @ slopes[:, unpulled], model.units[unpulled])
    gain = (covariance @ weighted)[: model.n_masses]
    information = np.linalg.pinv(covariance[: model.n_masses, : model.n_masses])

    def size(change: Floats) -> float:
        return float(np.sqrt(np.abs(change @ information @ change)))

    pairs = []
    for place, name in enumerate(model.nuisances, start=model.first_pull):
        if budget.parameters[place] < _CONFINED_PULL or not model.has_both_sides(name):
            continue
        rows = np.tile(nominal, (2, 1))
        rows[:, place] = 1, -1
        up, down = (likelihood.expected(rows) - expected) @ gain.T
        turns = size(up + down) > size(up - down) / 2
        if turns and max(size(up), size(down)) > _NEGLIGIBLE_EFFECT:
            pairs.append(LopsidedPair(name, up, down, size(up) >= size(down)))
    return pairs


def _false_sensitivity(
    likelihood: Likelihood, parameters: Floats, slopes: Floats, precision: Floats
) -> Floats:
    """The information on the masses that MC fluctuations alone would give, over what is seen."""
    model, root = likelihood.model, np.sqrt(precision)[:, None]
    masses, units = slice(model.n_masses), model.units[: model.first_pull]
    changes = model.signal.slope_fluctuations(
        parameters[masses], 1e-4 * units[masses], likelihood.placements[0]
    )
    changes, slopes = changes * parameters[model.rate] * root, slopes * root
    rates = np.linalg.qr(slopes[:, model.rate :])[0]
    changes -= rates @ (rates.T @ changes)
    information = np.einsum("rbi,rbj->ij", changes, changes) / len(changes)
    return np.asarray(_inverse(slopes.T @ slopes, units)[masses, masses] @ information)


def _inverse(information: Floats, units: Floats) -> Floats:
    """A parameter that the data do not see gets an uncertainty far beyond its unit."""
    scales = np.outer(units, units)
    scaled = information * scales
    return np.asarray(np.linalg.inv(scaled + np.diag(1e-8 + 1e-12 * np.diag(scaled))) * scales)
