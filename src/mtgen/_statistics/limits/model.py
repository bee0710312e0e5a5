"""The statistical model of one signal, the same for our fits, for pyhf and for Combine."""

from dataclasses import dataclass

import numpy as np

from mtgen._errors import InputError
from mtgen._results.systematics import Floats, Yields


class NoLimit(InputError):
    """One signal gives no limit, though others may."""


@dataclass(frozen=True)
class Channel:
    """One region. Its names are safe in a datacard and as ROOT keys."""

    name: str
    edges: Floats
    samples: dict[str, Yields]
    """The signal and the backgrounds that have simulated events here. No bin is negative."""
    background: Yields
    """Their sum. In a model with no background, the signal."""
    observed: Floats
    """The data, or the background that stands in for them."""
    has_data: bool


@dataclass(frozen=True)
class FreeRate:
    """An unconstrained factor on one background, which these channels share."""

    name: str
    background: str
    channels: tuple[str, ...]


@dataclass(frozen=True)
class SearchModel:
    signal: str
    channels: list[Channel]
    luminosity_uncertainty: float | None
    free_rates: list[FreeRate]
    notes: list[str]
    """What was done to the histograms, for the user to read."""

    @property
    def backgrounds(self) -> list[str]:
        names = (name for channel in self.channels for name in channel.samples)
        return [name for name in dict.fromkeys(names) if name != self.signal]

    @property
    def processes(self) -> list[str]:
        return [*self.backgrounds, self.signal]

    @property
    def systematics(self) -> list[str]:
        """But for the luminosity, which both formats have a form of their own for."""
        samples = (one for channel in self.channels for one in channel.samples.values())
        return list(dict.fromkeys(name for one in samples for name in one.shifts))

    @property
    def has_data(self) -> bool:
        return all(channel.has_data for channel in self.channels)

    def rough_limit(self) -> float:
        """The size of a signal that the best single bin would just see. It only sets scales."""
        reaches = []
        for channel in self.channels:
            if (signal := self.signal_in(channel)).any():
                background, filled = channel.background, signal > 0
                spread = np.sqrt(channel.observed + background.errors()[1] ** 2)
                events = np.maximum(channel.observed - background.values, 0) + 2 * spread + 3
                reaches.append((events[filled] / signal[filled]).min())
        return float(min(reaches))

    def signal_in(self, channel: Channel) -> Floats:
        signal = channel.samples.get(self.signal)
        return np.zeros_like(channel.observed) if signal is None else signal.values

    def rate_bound(self, rate: FreeRate) -> float:
        """The exports' upper bound on a free rate: far more than it takes to explain the data."""
        channels = [one for one in self.channels if one.name in rate.channels]
        simulated = sum(one.samples[rate.background].values.sum() for one in channels)
        observed = sum(one.observed.sum() for one in channels)
        return float(max(10, 5 * (observed + 3) / simulated))


def rate_factors(one: Yields, systematic: str) -> tuple[float, float]:
    """What a systematic does to the sum of a sample's bins, up and down."""
    up, down = one.shifts[systematic]
    return float(up.sum() / one.values.sum()), float(down.sum() / one.values.sum())


def shapes_at_nominal_rate(one: Yields, systematic: str) -> tuple[Floats, Floats]:
    (up, down), (high, low) = one.shifts[systematic], rate_factors(one, systematic)
    return up / high, down / low


def changes_shape(one: Yields, systematic: str) -> bool:
    shapes = np.array(shapes_at_nominal_rate(one, systematic))
    return bool((np.abs(shapes - one.values) > 1e-9 * one.values).any())
