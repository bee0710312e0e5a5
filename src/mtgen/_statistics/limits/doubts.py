"""Reasons not to trust a limit, judged by the bins that drive it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from mtgen._results.systematics import Floats
from mtgen._statistics.limits.asymptotics import Asymptotics
from mtgen._statistics.limits.binning import FEWEST_SIMULATED_EVENTS
from mtgen._statistics.limits.likelihood import Indices
from mtgen._statistics.limits.mc_statistics import effective_events
from mtgen._statistics.limits.model import SearchModel
from mtgen._statistics.limits.search import some_of
from mtgen._statistics.limits.toys import Toys

# In one bin with this many events, an asymptotic limit is 6% too strong.
_FEWEST_ASYMPTOTIC_EVENTS = 10
_DRIVING_SHARE = 1 / 3
_NOTABLE_SHARE = 0.1
_FEWEST_TOYS_BEYOND_DATA = 10
_LEAST_FIT_PROBABILITY = 1e-6


@dataclass(frozen=True)
class Doubt:
    """A reason not to trust a limit."""

    finding: str
    advice: str
    """The same for every signal, so that a scan can give it once."""

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}"


def doubts_of_model(model: SearchModel, fits: Asymptotics, limits: Floats) -> list[Doubt]:
    """Those that toys do not remove."""
    return _doubts_of_fit(model, fits) + _doubts_of_simulation(model, fits, limits)


def doubts_of_formulae(
    model: SearchModel, fits: Asymptotics, limits: Floats, level: float
) -> list[Doubt]:
    return _doubts_of_counts(model, fits, limits, level) + _doubts_of_systematics(model, fits)


def _sensitivities(fits: Asymptotics, limits: Floats) -> Floats:
    """Each bin's share of the test statistic, at the median expected limit."""
    parameters = fits.at_mu(limits[3:4], fits.asimov).parameters
    costs = np.maximum(fits.likelihood.cost_by_bin(parameters, fits.asimov)[:, 0], 1e-300)
    return np.asarray(costs / costs.sum())


def _doubts_of_counts(
    model: SearchModel, fits: Asymptotics, limits: Floats, level: float
) -> list[Doubt]:
    """The bins that drive a limit are those with the most sensitivity for their background."""
    shares = _sensitivities(fits, limits)
    background, data = (x[: len(shares), 0] for x in (fits.asimov, fits.likelihood.observed))
    order = np.argsort(-shares / (background + 1e-9), kind="stable")
    driving = order[: 1 + np.searchsorted(np.cumsum(shares[order]), _DRIVING_SHARE)]
    findings = []
    if min(background[driving].sum(), data[driving].sum()) < _FEWEST_ASYMPTOTIC_EVENTS - 1e-3:
        seen = f", and {data[driving].sum():.3g} are observed" if model.has_data else ""
        findings.append(
            f"The bins that drive the limit on {model.signal} ({_bin_names(model, driving)}) "
            f"expect {background[driving].sum():.3g} background events{seen}."
        )
    signal = sum(model.signal_in(channel).sum() for channel in model.channels)
    if (events := signal * min(limits[0], limits[3])) < (least := -np.log(level)):
        findings.append(
            f"The limit on {model.signal} is {events:.2g} signal events, and exact CLs never "
            f"goes below {least:.2g}."
        )
    advice = (
        "With so few events the asymptotic formulae cannot be trusted, and tend to exclude too "
        "much. Run again with --toys 5000."
    )
    return [Doubt(" ".join(findings), advice)] if findings else []


def _doubts_of_fit(model: SearchModel, fits: Asymptotics) -> list[Doubt]:
    chi_squared = 2 * fits.best.cost[0]
    bins = sum(len(channel.observed) for channel in model.channels if channel.has_data)
    if not bins or chdtrc(bins, chi_squared) > _LEAST_FIT_PROBABILITY:
        return []
    finding = (
        f"The best fit of {model.signal} and the background does not describe the data: against "
        f"a perfect fit, -2 ln L is {chi_squared:.3g} for {bins} bin(s)."
    )
    advice = "The limit then means little. Check the normalisation, or free a rate with --float."
    return [Doubt(finding, advice)]


def _doubts_of_systematics(model: SearchModel, fits: Asymptotics) -> list[Doubt]:
    if not (names := [model.systematics[place] for place in fits.two_valued_systematics()]):
        return []
    finding = (
        f"The fit of {model.signal} has a minimum on each side of {some_of(names)}, whose Up and "
        "Down shift some bins the same way."
    )
    advice = "The asymptotic formulae assume one. Check the variations, and run with --toys 5000."
    return [Doubt(finding, advice)]


def _doubts_of_simulation(model: SearchModel, fits: Asymptotics, limits: Floats) -> list[Doubt]:
    simulated = np.concatenate([effective_events(one.background) for one in model.channels])
    is_few = simulated < FEWEST_SIMULATED_EVENTS - 0.5
    if not is_few.any():
        return []
    shares = _sensitivities(fits, limits)
    if fits.significance() > 2:
        # An excess may lie in other bins than those that the limit is expected from.
        both = np.hstack([fits.background_only.parameters, fits.best.parameters])
        data = np.repeat(fits.likelihood.observed, 2, axis=1)
        without, with_signal = fits.likelihood.cost_by_bin(both, data).T
        shares = np.maximum(shares, 2 * (without - with_signal) / fits.significance() ** 2)
    if shares[is_few].sum() < _NOTABLE_SHARE:
        return []
    bins = np.flatnonzero(is_few & (shares >= shares[is_few].max() / 3))
    finding = (
        f"In bins that drive the limit on {model.signal} ({_bin_names(model, bins)}), the "
        f"background is worth as few as {simulated[bins].min():.2g} simulated events."
    )
    advice = (
        "The fit includes that MC statistical uncertainty, but so few simulated events can miss "
        "a background altogether. Simulate more, or take wider --bins."
    )
    return [Doubt(finding, advice)]


def doubts_of_toys(toys: Toys, observed: float) -> list[Doubt]:
    if (count := toys.toys_beyond_data(observed)) >= _FEWEST_TOYS_BEYOND_DATA:
        return []
    finding = f"Only {count} toys lie as far below the background as the data do."
    return [Doubt(finding, "The observed limit is less certain than stated. Take more --toys.")]


def _bin_names(model: SearchModel, bins: Indices) -> str:
    names = [
        f"{channel.name} {low:g} to {high:g}"
        for channel in model.channels
        for low, high in zip(channel.edges, channel.edges[1:], strict=False)
    ]
    return some_of([names[place] for place in sorted(bins)])
