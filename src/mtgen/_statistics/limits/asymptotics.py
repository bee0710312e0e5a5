"""Limits and significances from the asymptotic formulae of Cowan et al., arXiv:1007.1727."""

import numpy as np
from scipy.special import log_ndtr

from mtgen._results.systematics import Floats
from mtgen._statistics.limits import cls_scan
from mtgen._statistics.limits.cls_scan import BANDS
from mtgen._statistics.limits.likelihood import Likelihood
from mtgen._statistics.limits.minimiser import Fits, Minimiser


class Asymptotics:
    """The fits of the observed data, and what the formulae make of them."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, data = likelihood, likelihood.observed
        self.background_only = fit_background(likelihood)
        self.asimov = likelihood.expected_data(self.background_only.parameters, data)
        near = self.background_only.parameters.copy()
        near[0] = likelihood.mu_scale
        self._minimiser = Minimiser(likelihood, near)
        # The second start cannot end above the fit without a signal.
        starts = np.hstack([near, self.background_only.parameters])
        fits = self._minimiser.fit(np.hstack([data, data]), start=starts)
        best = [fits.cost.argmin()]
        self.best = Fits(fits.parameters[:, best], fits.cost[best])

    def at_mu(self, mus: Floats, data: Floats) -> Fits:
        """Fits of one data set, with μ fixed at each of these."""
        return self._minimiser.fit(np.repeat(data, len(mus), axis=1), mus, mus)

    def limits(self, level: float) -> Floats:
        """The observed limit, and the five expected ones."""
        scale = self.likelihood.mu_scale
        first = scale * 1.4 ** np.arange(-6.0, 4.0)
        found = cls_scan.scan(self.cls, first, level, gap=0.05, resolution=1e-7 * scale, stride=2)
        return cls_scan.crossings(*found, level)

    def cls(self, mus: Floats) -> Floats:
        data = np.repeat(np.hstack([self.likelihood.observed, self.asimov]), len(mus), axis=1)
        both = np.tile(mus, 2)
        costs, asimov_costs = self._minimiser.fit(data, both, both).cost.reshape(2, -1)
        q = np.where(mus > self.best.parameters[0], 2 * np.maximum(costs - self.best.cost, 0), 0)
        asimov = np.sqrt(np.maximum(2 * asimov_costs, 1e-12))
        # How many standard deviations the data lie above the background, by equation 66.
        excess = np.where(q <= asimov**2, asimov - np.sqrt(q), (asimov**2 - q) / (2 * asimov))
        excesses = np.column_stack([excess, np.tile(BANDS, (len(mus), 1))])
        return np.asarray(np.exp(log_ndtr(excesses - asimov[:, None]) - log_ndtr(excesses)))

    def two_valued_systematics(self) -> list[int]:
        """The places of those that fit the data about as well on their other side."""
        pulls = self._minimiser.pulls_with_a_rival(self.best, self.likelihood.observed)
        return [int(place) - self.likelihood.first_pull for place in pulls]

    def significance(self) -> float:
        if self.best.parameters[0, 0] <= 0:
            return 0.0
        return _root_of_twice(self.background_only.cost - self.best.cost)

    def expected_significance(self) -> float:
        """The median, were the signal there with μ = 1."""
        with_signal = self.background_only.parameters.copy()
        with_signal[0] = 1
        data = self.asimov.copy()
        data[: self.likelihood.bins] += self.likelihood.signal_events(with_signal)
        return _root_of_twice(self.at_mu(np.zeros(1), data).cost)


def fit_background(likelihood: Likelihood) -> Fits:
    """The fit of the observed data with no signal."""
    first = Minimiser(likelihood, likelihood.start).fit(likelihood.observed, 0, 0)
    # Data far from the simulation change the curvature, by which a fit judges that it is done.
    return Minimiser(likelihood, first.parameters).fit(likelihood.observed, 0, 0)


def _root_of_twice(cost: Floats) -> float:
    return float(np.sqrt(2 * max(cost[0], 0)))
