"""The MC statistical uncertainty: a constrained factor γ on what a bin expects, profiled exactly.

The method is Barlow and Beeston's (Comput. Phys. Commun. 77 (1993) 219), divided as by Combine's
`autoMCStats 10`. Where a bin's background is worth over 10 unweighted events, its sum has one
Gaussian factor and the signal another. Elsewhere each process has a Poisson factor.

A bin that sees n events expects ν = Σ γ m, from parts m. At the best γ, each is a function of one
number, the slope t = 1 - n / ν of the bin's -ln L in ν. Arrays run over (part, bin, data set).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtgen._results.systematics import Floats, Yields
from mtgen._statistics.limits.model import Channel

Mask = NDArray[np.bool_]

POISSON_THRESHOLD = 10
_TINY = 1e-100
_MOST_STEPS = 100


class Profile(NamedTuple):
    cost: Floats
    """Each bin's -ln L with its constraints, which is 0 for a perfect fit."""
    slope: Floats
    factors: Floats


def effective_events(one: Yields) -> Floats:
    """The number of unweighted events that would be as precise. Infinite with no uncertainty."""
    events = np.full(len(one.values), np.inf)
    np.divide(one.values**2, one.variances, out=events, where=one.variances > 0)
    return events


def constraint_variances(channel: Channel, signal: str) -> dict[str, tuple[Floats, Floats]]:
    """Each sample's variances: those that a Gaussian constrains, and those that a Poisson does."""
    is_poisson, inflation = poisson_bins(channel, signal)
    divided = {}
    for name, one in channel.samples.items():
        own = one.variances if name == signal else _countable_variances(one) * inflation
        divided[name] = np.where(is_poisson, 0, one.variances), np.where(is_poisson, own, 0)
    return divided


def poisson_bins(channel: Channel, signal: str) -> tuple[Mask, Floats]:
    """The bins with Poisson constraints, and the factor on their processes' variances.

    A process whose weights cancel is no count of events. Where it has most of the variance, the
    bin stays Gaussian. Where it has less, the other processes take over its share.
    """
    backgrounds = [one for name, one in channel.samples.items() if name != signal]
    total = channel.background.variances
    countable = sum(map(_countable_variances, backgrounds), np.zeros_like(total))
    is_sparse = effective_events(channel.background) < POISSON_THRESHOLD + 0.5
    is_poisson = is_sparse & (countable > total / 2)
    return is_poisson, np.divide(total, countable, out=np.ones_like(total), where=is_poisson)


def _countable_variances(one: Yields) -> Floats:
    # Rounding may leave a single event just short of one.
    return np.where(effective_events(one) > 0.998, one.variances, 0)


def profile_gaussian(counts: Floats, parts: Floats, centres: Floats, variances: Floats) -> Profile:
    """For factors of 0 or more, with these centres and variances: γ = centre - t m σ²."""
    means, leverage = centres * parts, parts * variances
    spreads = parts * leverage
    slope = _gaussian_slope(counts, means.sum(axis=0), spreads.sum(axis=0))
    factors = centres - slope * leverage
    for _ in parts:
        # Holding a factor at 0 raises the slope, so that it never has to be set free again.
        if (is_free := factors > 0).all():
            break
        mean, spread = (np.where(is_free, x, 0).sum(axis=0) for x in (means, spreads))
        slope = _gaussian_slope(counts, mean, spread)
        factors = np.where(is_free, centres - slope * leverage, 0)
    factors = np.maximum(factors, 0)
    precisions = np.divide(0.5, variances, out=np.zeros_like(variances), where=variances > 0)
    constraints = (precisions * (factors - centres) ** 2).sum(axis=0)
    return Profile(deviance(counts, (factors * parts).sum(axis=0)) + constraints, slope, factors)


def _gaussian_slope(counts: Floats, mean: Floats, spread: Floats) -> Floats:
    """From the positive root of ν = mean - t spread, in the form that does not cancel."""
    linear = mean - spread
    larger = (np.abs(linear) + np.sqrt(linear**2 + 4 * counts * spread)) / 2 + _TINY
    expected = np.where(linear > 0, larger, counts * spread / larger)
    return np.asarray(1 - counts / (expected + _TINY))


def profile_poisson(counts: Floats, parts: Floats, centres: Floats, variances: Floats) -> Profile:
    """For parts that each rest on centre / σ² simulated events: γ = centre / (1 + t m σ²)."""
    means, weights = centres * parts, parts * variances + _TINY
    # The sum of the parts is ν where Σ residue / (ν - pole) = 1.
    poles, residues = counts * weights / (1 + weights), means / (1 + weights)
    is_empty = centres == 0
    simulated = _root_beyond_poles(np.where(is_empty, 0, poles), residues + _TINY)
    # A toy may leave a part no simulated event. It stays at 0 until ν would fall below its pole.
    empty_poles = np.where(is_empty, poles, 0)
    expected = np.maximum(simulated, empty_poles.max(axis=0))
    slope = 1 - counts / expected
    strain = np.maximum(slope * weights, 1e-15 - 1)
    factors = centres / (1 + strain)
    if (takes_rest := (empty_poles == expected) & (expected > simulated)).any():
        rest = (expected - (factors * parts).sum(axis=0)) / np.maximum(takes_rest.sum(axis=0), 1)
        factors = np.where(takes_rest, rest / (parts + _TINY), factors)
    cost = (means * np.log1p(strain) / weights).sum(axis=0)
    return Profile(cost + counts * np.log(counts / expected + _TINY), slope, factors)


def _root_beyond_poles(poles: Floats, residues: Floats) -> Floats:
    """Newton's method on the reciprocal of the sum, which is concave: from below, it only rises."""
    total = residues.sum(axis=0)
    as_one = total + (residues * poles).sum(axis=0) / total
    root = np.maximum(as_one, (poles * (1 + 1e-14) + residues).max(axis=0))
    for _ in range(_MOST_STEPS):
        distances = root - poles
        terms = residues / distances
        total = terms.sum(axis=0)
        step = np.maximum(total * (total - 1) / (terms / distances).sum(axis=0), 0)
        root = root + step
        if not (step > 1e-7 * distances.min(axis=0) + 1e-14 * root).any():
            break
    return np.asarray(root)


def deviance(counts: Floats, expected: Floats) -> Floats:
    """ν - n - n ln(ν / n), exact also for counts of many millions."""
    excess = expected - counts
    share = np.maximum(excess / (counts + _TINY), 1e-16 - 1)
    return np.asarray(excess - counts * np.log1p(share))
