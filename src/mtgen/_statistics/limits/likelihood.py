"""The likelihood of a model and its gradient, for many data sets at once.

It is HistFactory's, with pyhf's default interpolations, so that it equals the exported workspace's.
In every array the last axis runs over the data sets. A column of parameters holds the signal
strength μ, the free rates, and the pulls of the systematics. A column of data holds the bins'
counts, and then the centres of the constraints on the pulls and on the MC statistical factors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from mtgen._errors import InputError
from mtgen._results.systematics import Floats
from mtgen._statistics.limits import mc_statistics
from mtgen._statistics.limits.mc_statistics import Profile
from mtgen._statistics.limits.model import SearchModel

Indices = NDArray[np.intp]

MOST_BINS, MOST_PARAMETERS, MOST_TEMPLATE_BINS = 2000, 600, 2_000_000
LARGEST_PULL = 5.0
_POWERS = np.arange(7)
# The value, slope and curvature of each of θ¹ to θ⁶, at θ = 1 and at θ = -1.
_ENDS = np.array(
    [
        [1, 1, 1, 1, 1, 1],
        [1, 2, 3, 4, 5, 6],
        [0, 2, 6, 12, 20, 30],
        [-1, 1, -1, 1, -1, 1],
        [1, -2, 3, -4, 5, -6],
        [0, 2, -6, 12, -20, 30],
    ]
)


class _Templates(NamedTuple):
    """Each process's bins, with the backgrounds first and the signal last."""

    nominal: Floats
    variances: Floats
    """Those under a Gaussian constraint, and those under a Poisson one."""
    shifted: Floats
    """Up and down, for each systematic."""


class _Yields(NamedTuple):
    """The expected events of each process and bin, with the steps that the gradient retraces."""

    events: Floats
    shapes: Floats
    shape_slopes: Floats
    """Of the shapes in their unclipped selves."""
    even_slopes: Floats
    scales: Floats
    """μ or a free rate, for each process and channel."""
    rates: Floats
    """The product of the systematics' factors, for each process and channel."""
    log_rate_slopes: Floats


def require_fittable(model: SearchModel) -> None:
    bins = sum(len(channel.observed) for channel in model.channels)
    parameters = len(model.systematics) + len(model.free_rates)
    templates = bins * parameters * (len(model.backgrounds) + 1)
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
        names = [*model.backgrounds, model.signal]
        sizes = [len(channel.observed) for channel in model.channels]
        self._channel_of = np.repeat(np.arange(len(sizes)), sizes)
        self._channel_starts = np.cumsum([0, *sizes[:-1]])
        templates = _templates(model, names)
        self._nominal = templates.nominal
        self._set_systematics(templates, model.luminosity_uncertainty)
        self._set_scales(model, names)
        self._set_constraints(templates)
        self.size = self.first_pull + len(self._rate_polynomials)
        self.pulls = slice(self.first_pull, self.size)
        self.bins = len(self._channel_of)
        factors = self._rate_polynomials[..., 0].size
        self.numbers_per_fit = max(factors, 4 * self._nominal.size, self.size**2)
        self.has_signal = self._nominal[-1] > 0
        self.start = np.zeros((self.size, 1))
        self.start[1 : self.first_pull] = 1
        self.lower, self.upper = np.zeros((self.size, 1)), np.full((self.size, 1), np.inf)
        self.lower[self.pulls], self.upper[self.pulls] = -LARGEST_PULL, LARGEST_PULL
        is_fitted = [channel.has_data or not only_with_data for channel in model.channels]
        self._is_fitted = np.repeat(is_fitted, sizes)[:, None]
        counts = np.concatenate([channel.observed for channel in model.channels])
        ones = np.ones(self._gaussian_variances.size + self._poisson_variances.size)
        self.observed = np.concatenate([counts, self.start[self.pulls, 0], ones])[:, None]
        # For each row of the data: its variance if it is Gaussian, or its weight if it is a count.
        pulls = np.ones(self.size - self.first_pull)
        gaussian, poisson = self._gaussian_variances.ravel(), self._poisson_variances.ravel()
        self._row_variances = np.concatenate([0 * counts, pulls, gaussian, 0 * poisson])
        self._row_weights = np.concatenate([np.ones(self.bins), 0 * pulls, 0 * gaussian, poisson])

    def _set_systematics(self, templates: _Templates, luminosity: float | None) -> None:
        """Each acts on a sample's rate in a channel, and on its shape at the nominal rate."""
        nominal, _, shifted = templates
        totals, varied = (np.add.reduceat(x, self._channel_starts, -1) for x in (nominal, shifted))
        factors = np.divide(varied, totals, out=np.ones_like(varied), where=totals > 0)
        up, down = shifted / factors[..., self._channel_of] - nominal
        count = len(up)
        self._shaped = np.flatnonzero((np.abs([up, down]) > 1e-9 * nominal).any(axis=(0, 2, 3)))
        odd_and_even = np.concatenate([(up - down)[self._shaped], (up + down)[self._shaped]]) / 2
        self._shape_shifts = odd_and_even.reshape(-1, nominal.size)
        # A factor is exponential beyond ±1, and joined by a polynomial that is smooth at both ends.
        high, low = factors = factors.reshape(2, count, totals.size)
        log_high, log_low = self._log_factors = np.log(factors)
        ends = [high - 1, high * log_high, high * log_high**2]
        ends += [low - 1, -low * log_low, low * log_low**2]
        polynomials = np.ones((count + bool(luminosity), totals.size, len(_POWERS)))
        polynomials[:count, :, 1:] = np.stack(ends, axis=-1) @ np.linalg.inv(_ENDS).T
        if luminosity:
            polynomials[count, :, 1:] = [luminosity, 0, 0, 0, 0, 0]
        self._rate_polynomials = polynomials
        self._rate_derivatives = polynomials[..., 1:] * _POWERS[1:]

    def _set_scales(self, model: SearchModel, names: list[str]) -> None:
        """Which of μ and the free rates multiplies each process in each channel, if any does."""
        channels = [channel.name for channel in model.channels]
        self.first_pull = 1 + len(model.free_rates)
        is_scaled = np.zeros((self.first_pull, len(names), len(channels)))
        is_scaled[0, -1] = 1
        for place, rate in enumerate(model.free_rates, 1):
            own = [channels.index(name) for name in rate.channels]
            is_scaled[place, names.index(rate.background), own] = 1
        self._is_scaled = is_scaled.reshape(self.first_pull, -1)
        self._unscaled = 1 - self._is_scaled.sum(axis=0)[:, None]

    def _set_constraints(self, templates: _Templates) -> None:
        nominal, (gaussian, poisson), _ = templates
        is_poisson = poisson[:-1].any(axis=0)
        self._gaussian_bins, self._poisson_bins = map(np.flatnonzero, (~is_poisson, is_poisson))
        pooled = _relative(_pooled(gaussian), _pooled(nominal))
        self._gaussian_variances = pooled[:, self._gaussian_bins, None]
        self._poisson_variances = _relative(poisson, nominal)[:, self._poisson_bins, None]
        # Far from its templates, a shape is extrapolated below zero. It levels off at this height.
        self._softness = (1e-4 * nominal + 1e-9 * nominal[:-1].sum(axis=0))[..., None] ** 2

    def cost(self, parameters: Floats, data: Floats) -> tuple[Floats, Floats]:
        """-ln L with the MC statistical factors profiled, which is 0 at best, and its gradient."""
        yields = self._yields(parameters)
        gaussian, poisson = self._profiles(yields.events, data)
        offsets = parameters[self.pulls] - data[self.bins : self.bins + self.size - self.first_pull]
        cost = self._by_bin(gaussian.cost, poisson.cost).sum(axis=0) + (offsets**2).sum(axis=0) / 2
        slopes = self._by_process(
            gaussian.slope * gaussian.factors, poisson.slope * poisson.factors
        )
        gradient = self._gradient(yields, slopes * self._is_fitted)
        gradient[self.pulls] += offsets
        return cost, gradient

    def cost_by_bin(self, parameters: Floats, data: Floats) -> Floats:
        gaussian, poisson = self._profiles(self._yields(parameters).events, data)
        return self._by_bin(gaussian.cost, poisson.cost)

    def slopes_by_bin(self, parameters: Floats, data: Floats) -> Floats:
        """Of the cost, in each bin's expected events."""
        gaussian, poisson = self._profiles(self._yields(parameters).events, data)
        return self._by_bin(gaussian.slope, poisson.slope)

    def expected_events(self, parameters: Floats) -> Floats:
        """In each bin, before the MC statistical factors."""
        return np.asarray(self._yields(parameters).events.sum(axis=0))

    def signal_events(self, parameters: Floats) -> Floats:
        return np.asarray(self._yields(parameters).events[-1])

    def expected_data(self, parameters: Floats, data: Floats) -> Floats:
        """The Asimov data set of a fit: what it expects, with its nuisance parameters as found."""
        events = self._yields(parameters).events
        gaussian, poisson = (profile.factors for profile in self._profiles(events, data))
        counts = (events * self._by_process(gaussian, poisson)).sum(axis=0)
        factors = (x.reshape(-1, data.shape[1]) for x in (gaussian, poisson))
        return np.concatenate([counts, parameters[self.pulls], *factors])

    def bin_variances(self, parameters: Floats) -> Floats:
        """Of the counts about what is expected, from their own and from the MC statistics."""
        events = self._yields(parameters).events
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

    def _yields(self, parameters: Floats) -> _Yields:
        pulls, by_channel = parameters[self.pulls], (len(self._nominal), -1, parameters.shape[1])
        shape_pulls = pulls[self._shaped]
        even, even_slopes = smooth_magnitude(shape_pulls)
        shifts = self._shape_shifts.T @ np.concatenate([shape_pulls, even])
        unclipped = self._nominal[..., None] + shifts.reshape(by_channel)
        magnitude = np.sqrt(unclipped**2 + self._softness)
        shapes = (unclipped + magnitude) / 2
        factors, log_slopes = self._rate_factors(pulls)
        rates = factors.prod(axis=0)
        scales = self._is_scaled.T @ parameters[: self.first_pull] + self._unscaled
        events = shapes * (scales * rates).reshape(by_channel)[:, self._channel_of]
        return _Yields(events, shapes, shapes / magnitude, even_slopes, scales, rates, log_slopes)

    def _rate_factors(self, pulls: Floats) -> tuple[Floats, Floats]:
        """Each systematic's factor on each process in each channel, and its logarithm's slope."""
        powers = np.ones((len(pulls), len(_POWERS), pulls.shape[1]))
        for power in _POWERS[1:]:
            powers[:, power] = powers[:, power - 1] * pulls
        factors = np.maximum(self._rate_polynomials @ powers, 1e-9)
        log_slopes = self._rate_derivatives @ powers[:, :-1] / factors
        log_slopes[factors == 1e-9] = 0
        # The luminosity comes last, and is linear throughout.
        systematic, column = np.nonzero(np.abs(pulls[: self._log_factors.shape[1]]) > 1)
        beyond = pulls[systematic, column, None]
        slopes = self._log_factors[(beyond[:, 0] < 0).astype(int), systematic] * np.sign(beyond)
        factors[systematic, :, column] = np.exp(slopes * beyond)
        log_slopes[systematic, :, column] = slopes
        return factors, log_slopes

    def _gradient(self, yields: _Yields, slopes: Floats) -> Floats:
        """By the chain rule, from the cost's slopes in the events of each process and bin."""
        columns = slopes.shape[-1]
        in_totals = np.add.reduceat(slopes * yields.shapes, self._channel_starts, axis=1)
        in_scales = in_totals.reshape(-1, columns) * yields.rates
        in_pulls = np.einsum("kpt,pt->kt", yields.log_rate_slopes, in_scales * yields.scales)
        totals = (yields.scales * yields.rates).reshape(in_totals.shape)[:, self._channel_of]
        in_shapes = (slopes * totals * yields.shape_slopes).reshape(-1, columns)
        odd, even = (self._shape_shifts @ in_shapes).reshape(2, -1, columns)
        in_pulls[self._shaped] += odd + even * yields.even_slopes
        return np.concatenate([self._is_scaled @ in_scales, in_pulls])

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
        return whole * self._is_fitted

    def _by_process(self, gaussian: Floats, poisson: Floats) -> Floats:
        whole = np.empty((*self._nominal.shape, gaussian.shape[-1]))
        whole[:-1, self._gaussian_bins], whole[-1, self._gaussian_bins] = gaussian
        whole[:, self._poisson_bins] = poisson
        return whole


def _templates(model: SearchModel, names: list[str]) -> _Templates:
    systematics = {name: place for place, name in enumerate(model.systematics)}
    channels = []
    for channel in model.channels:
        nominal = np.zeros((len(names), len(channel.observed)))
        variances = np.zeros((2, *nominal.shape))
        shifted = np.zeros((2, len(systematics), *nominal.shape))
        divided = mc_statistics.constraint_variances(channel, model.signal)
        for name, one in channel.samples.items():
            place = names.index(name)
            nominal[place] = shifted[:, :, place] = one.values
            variances[:, place] = divided[name]
            for systematic, sides in one.shifts.items():
                shifted[:, systematics[systematic], place] = sides
        channels.append((nominal, variances, shifted))
    return _Templates(*(np.concatenate(x, axis=-1) for x in zip(*channels, strict=True)))


def smooth_magnitude(pulls: Floats) -> tuple[Floats, Floats]:
    """|θ| beyond ±1, joined by a polynomial that is smooth at both ends, and its slope."""
    inside = np.clip(pulls, -1, 1)
    square = inside**2
    value = square * (15 + square * (3 * square - 10)) / 8
    slope = inside * (15 + square * (9 * square - 20)) / 4
    return value + np.abs(pulls - inside), slope


def _pooled(by_process: Floats) -> Floats:
    """The sum of the backgrounds, and the signal."""
    return np.stack([by_process[:-1].sum(axis=0), by_process[-1]])


def _relative(variances: Floats, values: Floats) -> Floats:
    """One that is too small to draw toys of counts as none."""
    matters = (values > 0) & (variances > 1e-14 * values**2)
    return np.divide(variances, values**2, out=np.zeros_like(variances), where=matters)


def _filled(values: Floats) -> tuple[Indices, Floats]:
    rows = np.flatnonzero(values)
    return rows, values[rows, None]
