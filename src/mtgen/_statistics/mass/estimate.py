"""The best masses for one model: a choice of bins, a search over the templates, and Minuit."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from iminuit import Minuit

from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.mass.counts import Counts
from mtgen._statistics.mass.likelihood import Likelihood, TemplateModel
from mtgen._statistics.mass.shapes import FitBins
from mtgen._statistics.mass.uncertainty import UncertaintyBudget, uncertainty_budget

# The points of the search along each mass, for one mass and for two.
_SEARCH_POINTS = {1: 85, 2: 15}
_MOST_PASSES = 8
# In a bin, of the data and of the simulated background, so that the deviance follows χ².
_FEWEST_EVENTS = 8
_MOST_BINS = 50


@dataclass(frozen=True)
class Estimate:
    likelihood: Likelihood
    parameters: Floats
    deviance: float
    converged: bool
    budget: UncertaintyBudget

    @property
    def masses(self) -> Floats:
        return self.parameters[: self.likelihood.model.n_masses]

    @property
    def mass_uncertainties(self) -> Floats:
        return np.sqrt(np.diag(self.budget.covariance))

    def profile(self, points: Floats) -> Floats:
        """The deviance at these masses above the best, with all else fitted."""
        rows = np.tile(self.parameters, (len(points), 1))
        rows[:, : points.shape[1]] = points
        free = np.arange(len(self.parameters)) >= points.shape[1]
        return self.likelihood.profile(rows, free)[1] - self.deviance


def estimate(model: TemplateModel) -> Estimate:
    everything = np.ones(len(model.units), dtype=bool)
    best = _first_guess(model)
    bins = _bins_for(model, best, _pooled_templates(model))
    # The bins follow the signal, so the search is repeated in those that the first one gives.
    for _ in range(2):
        likelihood = Likelihood(model, bins, best, fine=False)
        best = likelihood.profile(_search(likelihood, best)[None], everything)[0][0]
        stored = FitBins.stored(*model.data.values.shape)
        shares = model.signal.finely(best[: model.n_masses], stored).reshape(
            model.data.values.shape
        )
        bins = _bins_for(model, best, shares)
    # Move the anchor until the fit stays there. Shorter steps keep it from swinging about.
    for done in range(_MOST_PASSES):
        likelihood = Likelihood(model, bins, best, fine=True)
        anchor = likelihood.profile(best[None], everything)[0][0]
        settled = np.diff(likelihood.deviance(np.array([anchor, best])))[0] < 0.02
        best = anchor if done < 2 or settled else (best + anchor) / 2
        if settled:
            break
    minuit = _minimise(likelihood, best)
    best = np.array(minuit.values) * model.units
    converged = bool(minuit.valid and settled)
    budget = uncertainty_budget(likelihood, best)
    return Estimate(likelihood, best, float(minuit.fval or 0), converged, budget)


def mass_points(low: Floats, high: Floats, count: int) -> Floats:
    """A regular grid, a row for each point."""
    return np.array(list(product(*np.linspace(low, high, count).T)))


def search_points(model: TemplateModel) -> Floats:
    low, high = model.limits[:, : model.n_masses]
    return mass_points(low, high, _SEARCH_POINTS[model.n_masses])


def _first_guess(model: TemplateModel) -> Floats:
    guess, observed = np.zeros(len(model.units)), model.data.values.sum()
    guess[: model.n_masses] = model.signal.grid.masses.mean(axis=0)
    floating = slice(model.rate + 1, model.first_pull)
    guess[floating] = model.units[floating] / (model.first_pull - model.rate)
    guess[model.rate] = max(observed - model.background(guess).values.sum(), 0.05 * observed)
    return guess


def _pooled_templates(model: TemplateModel) -> Floats:
    """Their mean, and the data, which is all that is known of where the signal lies."""
    shapes = np.concatenate([model.signal.process.nominal.values, model.data.values[None]])
    shapes = shapes / shapes.sum(axis=(1, 2), keepdims=True)
    return np.asarray((shapes[:-1].mean(axis=0) + shapes[-1]) / 2)


def _bins_for(model: TemplateModel, parameters: Floats, shares: Floats) -> FitBins:
    signal = max(parameters[model.rate], model.weight)
    template = float(np.median(model.signal.process.nominal.events((1, 2))))
    events = min(float(model.data.events()), template)
    return _merged_bins(signal * shares, model.background(parameters), events, model.weight)


def _merged_bins(signal: Floats, background: Counts, events: float, weight: float) -> FitBins:
    """Bins that share out the signal and the total alike.

    The signal and the background are expected contents. ``events`` is the signal's effective size,
    in the data or in a template, whichever is less. ``weight`` is that of a data event.
    """
    signal = np.maximum(signal, 0)
    total = signal + background.values
    share = sum(part / max(part.sum(), 1e-300) for part in (signal, np.maximum(total, 0))) / 2
    wanted = np.clip(1.3 * events**0.4, 5, _MOST_BINS) * np.sqrt(len(signal))
    runs: list[tuple[int, int, int]] = []
    for index, parts in enumerate(np.stack([share, total, background.variances], axis=-1)):
        bounds, gathered = [0], np.zeros(3)
        for stored in np.flatnonzero(parts.any(axis=1)):
            gathered += parts[stored]
            if _suffices(gathered, 1 / wanted, weight):
                bounds.append(int(stored) + 1)
                gathered = np.zeros(3)
        if len(bounds) > 1 and not _suffices(gathered, 0.4 / wanted, weight):
            bounds.pop()
        runs += [(index, *run) for run in zip(bounds, [*bounds[1:], len(parts)], strict=True)]
    return FitBins(*np.array(runs).T)


def _suffices(gathered: Floats, least_share: float, weight: float) -> bool:
    share, total, variance = gathered
    filled = total >= _FEWEST_EVENTS * weight and total**2 >= _FEWEST_EVENTS * variance
    return bool(filled and share >= least_share)


def _search(likelihood: Likelihood, start: Floats) -> Floats:
    model = likelihood.model
    points = search_points(model)
    rows = np.tile(start, (len(points), 1))
    rows[:, : model.n_masses] = points
    places = np.arange(len(start))
    rows, deviance = likelihood.profile(rows, places >= model.rate, steps=4)
    return np.asarray(rows[np.argmin(deviance)])


def _minimise(likelihood: Likelihood, start: Floats) -> Minuit:
    units = likelihood.model.units
    minuit = Minuit(lambda scaled: likelihood.deviance((scaled * units)[None])[0], start / units)
    minuit.limits = (likelihood.model.limits / units).T
    minuit.errors = np.where(np.arange(len(start)) < likelihood.model.first_pull, 0.01, 0.5)
    minuit.strategy = 0
    return minuit.migrad()
