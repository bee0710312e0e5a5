"""The likelihood of a model and its gradient, for many data sets at once.

It is HistFactory's, and equals that of the exported workspace. In every array the last axis runs
over the data sets. A column of data holds the bins' counts, and then the centres of the
constraints on the pulls and on the MC statistical factors.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from mtgen._errors import InputError
from mtgen._results.systematics import Floats
from mtgen._statistics.limits import mc_statistics
from mtgen._statistics.limits.interpolation import Interpolation
from mtgen._statistics.limits.mc_statistics import Profile
from mtgen._statistics.limits.model import SearchModel

Indices = NDArray[np.intp]

MOST_BINS, MOST_PARAMETERS, MOST_TEMPLATE_BINS = 2000, 600, 2_000_000
LARGEST_PULL = 5.0


def require_fittable(model: SearchModel) -> None:
    bins = sum(len(channel.observed) for channel in model.channels)
    parameters = len(model.systematics) + len(model.free_rates)
    templates = bins * parameters * len(model.processes)
    for what, count, most in (
        ("bins", bins, MOST_BINS),
        ("systematics and free rates", parameters, MOST_PARAMETERS),
        ("bins × systematics × processes", templates, MOST_TEMPLATE_BINS),
    ):
        if count > most:
            raise InputError(
                f"The model has {count:,} {what}, and the limit is {most:,}. Take fewer with "
                "--bins, --region or --without, or fit what `mtgen export` writes."
            )


class Likelihood:
    def __init__(self, model: SearchModel, only_with_data: bool = False) -> None:
        require_fittable(model)
        self.mu_scale = model.rough_limit()
        self._yields = yields = Interpolation(model)
        self._set_constraints(model)
        self.size, self.first_pull = yields.size, yields.first_pull
        self.pulls = slice(self.first_pull, self.size)
        self.bins = yields.nominal.shape[1]
        self.numbers_per_fit = max(yields.numbers_per_column, self.size**2)
        self.has_signal = yields.nominal[-1] > 0
        self.start = np.zeros((self.size, 1))
        self.start[1 : self.first_pull] = 1
        self.lower, self.upper = np.zeros((self.size, 1)), np.full((self.size, 1), np.inf)
        self.lower[self.pulls], self.upper[self.pulls] = -LARGEST_PULL, LARGEST_PULL
        is_fitted = [channel.has_data or not only_with_data for channel in model.channels]
        sizes = [len(channel.observed) for channel in model.channels]
        self._is_fitted = np.repeat(is_fitted, sizes)[:, None]
        counts = np.concatenate([channel.observed for channel in model.channels])
        ones = np.ones(self._gaussian_variances.size + self._poisson_variances.size)
        self.observed = np.concatenate([counts, self.start[self.pulls, 0], ones])[:, None]
        # For each row of the data: its variance if it is Gaussian, or its weight if it is a count.
        pulls = np.ones(self.size - self.first_pull)
        gaussian, poisson = self._gaussian_variances.ravel(), self._poisson_variances.ravel()
        self._row_variances = np.concatenate([0 * counts, pulls, gaussian, 0 * poisson])
        self._row_weights = np.concatenate([np.ones(self.bins), 0 * pulls, 0 * gaussian, poisson])

    def _set_constraints(self, model: SearchModel) -> None:
        channels = []
        for channel in model.channels:
            own = mc_statistics.constraint_variances(channel, model.signal)
            none = np.zeros((2, len(channel.observed)))
            channels.append(np.stack([own.get(name, none) for name in model.processes], axis=1))
        nominal, (gaussian, poisson) = self._yields.nominal, np.concatenate(channels, axis=-1)
        is_poisson = poisson[:-1].any(axis=0)
        self._gaussian_bins, self._poisson_bins = map(np.flatnonzero, (~is_poisson, is_poisson))
        pooled = _relative(_pooled(gaussian), _pooled(nominal))
        self._gaussian_variances = pooled[:, self._gaussian_bins, None]
        self._poisson_variances = _relative(poisson, nominal)[:, self._poisson_bins, None]

    def cost(self, parameters: Floats, data: Floats) -> tuple[Floats, Floats]:
        """-ln L with the MC statistical factors profiled, which is 0 at best, and its gradient."""
        yields = self._yields.at(parameters)
        gaussian, poisson = self._profiles(yields.events, data)
        offsets = parameters[self.pulls] - data[self.bins : self.bins + self.size - self.first_pull]
        cost = self._by_bin(gaussian.cost, poisson.cost).sum(axis=0) + (offsets**2).sum(axis=0) / 2
        slopes = self._by_process(
            gaussian.slope * gaussian.factors, poisson.slope * poisson.factors
        )
        gradient = self._yields.gradient(yields, slopes * self._is_fitted)
        gradient[self.pulls] += offsets
        return cost, gradient

    def cost_by_bin(self, parameters: Floats, data: Floats) -> Floats:
        gaussian, poisson = self._profiles(self._yields.at(parameters).events, data)
        return self._by_bin(gaussian.cost, poisson.cost)

    def slopes_by_bin(self, parameters: Floats, data: Floats) -> Floats:
        """Of the cost, in each bin's expected events."""
        gaussian, poisson = self._profiles(self._yields.at(parameters).events, data)
        return self._by_bin(gaussian.slope, poisson.slope)

    def expected_events(self, parameters: Floats) -> Floats:
        """In each bin, before the MC statistical factors."""
        return np.asarray(self._yields.at(parameters).events.sum(axis=0))

    def signal_events(self, parameters: Floats) -> Floats:
        return np.asarray(self._yields.at(parameters).events[-1])

    def expected_data(self, parameters: Floats, data: Floats) -> Floats:
        """The Asimov data set of a fit: what it expects, with its nuisance parameters as found."""
        events = self._yields.at(parameters).events
        gaussian, poisson = (profile.factors for profile in self._profiles(events, data))
        counts = (events * self._by_process(gaussian, poisson)).sum(axis=0)
        factors = (x.reshape(-1, data.shape[1]) for x in (gaussian, poisson))
        return np.concatenate([counts, parameters[self.pulls], *factors])

    def bin_variances(self, parameters: Floats) -> Floats:
        """Of the counts about what is expected, from their own and from the MC statistics."""
        events = self._yields.at(parameters).events
        variances = events.sum(axis=0)
        gaussian, poisson = _pooled(events[:, self._gaussian_bins]), events[:, self._poisson_bins]
        variances[self._gaussian_bins] += (gaussian**2 * self._gaussian_variances).sum(axis=0)
        variances[self._poisson_bins] += (poisson**2 * self._poisson_variances).sum(axis=0)
        return np.where(self._is_fitted, variances, np.inf)

    def toys(self, expected: Floats, count: int, random: np.random.Generator) -> Floats:
        """Data sets that scatter about one Asimov data set, in the constraints' centres too."""
        toys = np.repeat(expected, count, axis=1)
        rows, weights = _filled(self._row_weights)
        toys[rows] = weights * random.poisson(expected[rows] / weights, (len(rows), count))
        rows, variances = _filled(self._row_variances)
        toys[rows] += np.sqrt(variances) * random.standard_normal((len(rows), count))
        return toys

    def log_probability(self, toys: Floats, expected: Floats) -> Floats:
        """Of drawing these toys about this Asimov data set, but for a term of the toys alone."""
        rows, weights = _filled(self._row_weights)
        poisson = (xlogy(toys[rows], expected[rows]) - expected[rows]) / weights
        rows, variances = _filled(self._row_variances)
        gaussian = (toys[rows] - expected[rows]) ** 2 / (2 * variances)
        return np.asarray(poisson.sum(axis=0) - gaussian.sum(axis=0))

    def _profiles(self, events: Floats, data: Floats) -> tuple[Profile, Profile]:
        """Of the bins with Gaussian constraints, and of those with Poisson ones."""
        first = self.bins + self.size - self.first_pull
        second = first + self._gaussian_variances.size
        parts = _pooled(events)[:, self._gaussian_bins]
        centres = data[first:second].reshape(parts.shape)
        counts = data[self._gaussian_bins]
        gaussian = mc_statistics.profile_gaussian(counts, parts, centres, self._gaussian_variances)
        parts, counts = events[:, self._poisson_bins], data[self._poisson_bins]
        if not len(counts):
            return gaussian, Profile(counts, counts, parts)
        centres = data[second:].reshape(parts.shape)
        poisson = mc_statistics.profile_poisson(counts, parts, centres, self._poisson_variances)
        return gaussian, poisson

    def _by_bin(self, gaussian: Floats, poisson: Floats) -> Floats:
        whole = np.empty((self.bins, gaussian.shape[-1]))
        whole[self._gaussian_bins], whole[self._poisson_bins] = gaussian, poisson
        return np.asarray(whole * self._is_fitted)

    def _by_process(self, gaussian: Floats, poisson: Floats) -> Floats:
        whole = np.empty((*self._yields.nominal.shape, gaussian.shape[-1]))
        whole[:-1, self._gaussian_bins], whole[-1, self._gaussian_bins] = gaussian
        whole[:, self._poisson_bins] = poisson
        return whole


def _pooled(by_process: Floats) -> Floats:
    """The sum of the backgrounds, and the signal."""
    return np.stack([by_process[:-1].sum(axis=0), by_process[-1]])


def _relative(variances: Floats, values: Floats) -> Floats:
    """One that is too small to draw toys of counts as none."""
    matters = (values > 0) & (variances > 1e-14 * values**2)
    return np.asarray(np.divide(variances, values**2, out=np.zeros_like(variances), where=matters))


def _filled(values: Floats) -> tuple[Indices, Floats]:
    rows = np.flatnonzero(values)
    return rows, values[rows, None]
