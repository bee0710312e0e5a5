"""The events that each process expects in each bin, as the parameters move it off its templates.

These are pyhf's default interpolations, code4 for rates and code4p for shapes. A column of
parameters holds the signal strength μ, the free rates, and the pulls of the systematics. Processes
run over the backgrounds and then the signal, and the last axis of every array over the columns.
"""

from typing import NamedTuple

import numpy as np

from mtgen._results.systematics import Floats
from mtgen._statistics.limits.model import SearchModel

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


class Interpolated(NamedTuple):
    """The expected events of each process and bin, with the steps that the gradient retraces."""

    events: Floats
    shapes: Floats
    shape_slopes: Floats
    """1, and falling to 0 where a shape levels off above zero."""
    even_slopes: Floats
    scales: Floats
    """μ or a free rate, for each process and channel."""
    rates: Floats
    """The product of the systematics' factors, for each process and channel."""
    log_rate_slopes: Floats


class Interpolation:
    def __init__(self, model: SearchModel) -> None:
        sizes = [len(channel.observed) for channel in model.channels]
        self._channel_of = np.repeat(np.arange(len(sizes)), sizes)
        self._channel_starts = np.cumsum([0, *sizes[:-1]])
        self.nominal, shifted = _templates(model)
        # Far from its templates, a shape is extrapolated below zero. It levels off at this height.
        self._softness = (1e-4 * self.nominal + 1e-9 * self.nominal[:-1].sum(axis=0))[
            ..., None
        ] ** 2
        self._set_systematics(shifted, model.luminosity_uncertainty)
        self._set_scales(model)
        self.size = self.first_pull + len(self._rate_polynomials)
        self.numbers_per_column = max(self._rate_polynomials[..., 0].size, 4 * self.nominal.size)

    def _set_systematics(self, shifted: Floats, luminosity: float | None) -> None:
        """Each acts on a sample's rate in a channel, and on its shape at the nominal rate."""
        nominal = self.nominal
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

    def _set_scales(self, model: SearchModel) -> None:
        """Which of μ and the free rates multiplies each process in each channel, if any does."""
        names, channels = model.processes, [channel.name for channel in model.channels]
        self.first_pull = 1 + len(model.free_rates)
        is_scaled = np.zeros((self.first_pull, len(names), len(channels)))
        is_scaled[0, -1] = 1
        for place, rate in enumerate(model.free_rates, 1):
            own = [channels.index(name) for name in rate.channels]
            is_scaled[place, names.index(rate.background), own] = 1
        self._is_scaled = is_scaled.reshape(self.first_pull, -1)
        self._unscaled = 1 - self._is_scaled.sum(axis=0)[:, None]

    def at(self, parameters: Floats) -> Interpolated:
        pulls, by_channel = (
            parameters[self.first_pull :],
            (len(self.nominal), -1, parameters.shape[1]),
        )
        shape_pulls = pulls[self._shaped]
        even, even_slopes = smooth_magnitude(shape_pulls)
        shifts = self._shape_shifts.T @ np.concatenate([shape_pulls, even])
        unclipped = self.nominal[..., None] + shifts.reshape(by_channel)
        magnitude = np.sqrt(unclipped**2 + self._softness)
        shapes = (unclipped + magnitude) / 2
        factors, log_slopes = self._rate_factors(pulls)
        rates = factors.prod(axis=0)
        scales = self._is_scaled.T @ parameters[: self.first_pull] + self._unscaled
        events = shapes * (scales * rates).reshape(by_channel)[:, self._channel_of]
        return Interpolated(
            events, shapes, shapes / magnitude, even_slopes, scales, rates, log_slopes
        )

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

    def gradient(self, yields: Interpolated, slopes: Floats) -> Floats:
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


def _templates(model: SearchModel) -> tuple[Floats, Floats]:
    """The nominal bins of each process, and those up and down for each systematic."""
    names, systematics = model.processes, {name: i for i, name in enumerate(model.systematics)}
    nominals, shifts = [], []
    for channel in model.channels:
        nominals.append(nominal := np.zeros((len(names), len(channel.observed))))
        shifts.append(shifted := np.zeros((2, len(systematics), *nominal.shape)))
        for name, one in channel.samples.items():
            place = names.index(name)
            nominal[place] = shifted[:, :, place] = one.values
            for systematic, sides in one.shifts.items():
                shifted[:, systematics[systematic], place] = sides
    return np.concatenate(nominals, axis=-1), np.concatenate(shifts, axis=-1)


def smooth_magnitude(pulls: Floats) -> tuple[Floats, Floats]:
    """|θ| beyond ±1, joined by a polynomial that is smooth at both ends, and its slope."""
    inside = np.clip(pulls, -1, 1)
    square = inside**2
    value = square * (15 + square * (3 * square - 10)) / 8
    slope = inside * (15 + square * (9 * square - 20)) / 4
    return value + np.abs(pulls - inside), slope
