"""Toy spectra with known edges, and with none, drawn event by event without the fit's code."""

from collections.abc import Callable
from dataclasses import dataclass

import hist
import numpy as np
from scipy import stats

EVENTS = 20_000


@dataclass(frozen=True)
class Toy:
    draw: Callable
    """Takes a generator and a number of events; gives the values, or values and weights."""
    edges: tuple = ()
    events: int = EVENTS
    most_coverage: float = 0.8
    background: Callable | None = None
    """Draws events that are added to the sample, and again for a template given to the fit."""

    def histograms(self, rng):
        """The sample, and the given background if there is one."""
        sample = self._empty()
        drawn = self.draw(rng, rng.poisson(self.events))
        values, weights = drawn if isinstance(drawn, tuple) else (drawn, 1.0)
        sample.fill(values, weight=weights)
        if self.background is None:
            return sample, None
        sample.fill(self.background(rng, rng.poisson(self.events)))
        template = self.background(rng, rng.poisson(5 * self.events))
        return sample, self._empty().fill(template, weight=0.2)

    def _empty(self):
        return hist.Hist.new.Reg(150, 0, 1500, label="mass [GeV]").Weight()


def beta(end, rise, fall):
    """The density x^rise (end - x)^fall."""
    return lambda rng, n: end * rng.beta(rise + 1, fall + 1, n)


def half_cosine(end):
    return lambda rng, n: end * np.arcsin(rng.uniform(size=n)) * 2 / np.pi


def exponential(mean):
    return lambda rng, n: rng.exponential(mean, n)


def smeared(draw, width=0.0, fraction=0.0):
    def draw_smeared(rng, n):
        x = draw(rng, n)
        return rng.normal(x, np.hypot(width, fraction * x))

    return draw_smeared


def mixed(first, second, share_of_second):
    def draw_mixed(rng, n):
        k = rng.binomial(n, share_of_second)
        return np.concatenate([first(rng, n - k), second(rng, k)])

    return draw_mixed


def weighted(draw, negative=0.0):
    """Log-normal weights of about 0.01, a share of them negative."""

    def draw_weighted(rng, n):
        sign = np.where(rng.uniform(size=n) < negative, -1, 1)
        return draw(rng, n), sign * 0.01 * rng.lognormal(0, 0.5, n)

    return draw_weighted


def normal(mean, width):
    return lambda rng, n: rng.normal(mean, width, n)


def gamma(shape, scale):
    return lambda rng, n: rng.gamma(shape, scale, n)


WITH_EDGES = {
    "triangle, sharp step": Toy(beta(803, 1, 0), (803,)),
    # Half of these fits stop on the boundary, which is the truth, so 50% + 68% / 2 are covered.
    "the same, on a bin boundary": Toy(beta(800, 1, 0), (800,), most_coverage=0.92),
    "triangle, 25 GeV smearing": Toy(smeared(beta(803, 1, 0), 25), (803,)),
    "box, 4% smearing, 50% background": Toy(
        mixed(smeared(beta(648, 0, 0), fraction=0.04), exponential(400), 0.5), (648,)
    ),
    "square-root end": Toy(beta(917, 1, 0.5), (917,)),
    "straight end": Toy(beta(706, 0, 1), (706,)),
    "straight end, 2,000 events": Toy(beta(706, 1, 1), (706,), events=2000),
    "straight end, 20 GeV smearing": Toy(smeared(beta(1004, 2, 1), 20), (1004,)),
    "straight end, 30% background": Toy(mixed(beta(752, 1, 1), exponential(350), 0.3), (752,)),
    "cosine, power-law background": Toy(
        mixed(half_cosine(855), lambda rng, n: 900 * rng.pareto(3, n), 0.2), (855,)
    ),
    "power 0.75 end": Toy(beta(1101, 2, 0.75), (1101,)),
    "parabolic end": Toy(beta(951, 2, 2), (951,)),
    "straight end, weights, 15% negative": Toy(weighted(beta(804, 1, 1), 0.15), (804,)),
    "smeared step, weights, background": Toy(
        weighted(mixed(smeared(beta(597, 1, 0), 15), gamma(2, 200), 0.4), 0.1), (597,)
    ),
    "straight end, given peaked background": Toy(
        beta(798, 1, 1), (798,), background=mixed(normal(750, 60), exponential(300), 0.8)
    ),
    "two steps": Toy(smeared(mixed(beta(1002, 1, 0), beta(553, 1, 0), 0.4), 15), (1002, 553)),
    "two straight ends": Toy(
        mixed(beta(1107, 1, 1), beta(504, 1, 1), 0.5), (1107, 504), events=50_000
    ),
}

WITHOUT_EDGES = {
    "exponential": Toy(exponential(200)),
    "exponential, 500 events": Toy(exponential(200), events=500),
    "two exponentials": Toy(mixed(exponential(60), exponential(300), 0.2)),
    "power law above a cut": Toy(lambda rng, n: 100 * (1 + rng.pareto(3, n))),
    "flat": Toy(lambda rng, n: rng.uniform(0, 1500, n)),
    "Gaussian": Toy(normal(600, 130)),
    "Gaussian peak on an exponential": Toy(mixed(normal(600, 60), exponential(350), 0.7)),
    "gamma": Toy(gamma(4, 90)),
    "gamma, a million events": Toy(gamma(4, 90), events=1_000_000),
    "gamma, weights, 15% negative": Toy(weighted(gamma(4, 90), 0.15)),
    "log-normal": Toy(lambda rng, n: rng.lognormal(6, 0.4, n)),
    "Weibull": Toy(lambda rng, n: 700 * rng.weibull(3.5, n)),
    "Weibull, a million events": Toy(lambda rng, n: 700 * rng.weibull(3.5, n), events=1_000_000),
    "Gaussian with an exponential tail": Toy(
        lambda rng, n: rng.normal(400, 80, n) + rng.exponential(120, n)
    ),
    "the same, a million events": Toy(
        lambda rng, n: rng.normal(400, 80, n) + rng.exponential(120, n), events=1_000_000
    ),
    "two Gaussians": Toy(mixed(normal(600, 80), normal(650, 200), 0.3)),
    "Landau": Toy(lambda rng, n: stats.landau.rvs(300, 40, size=n, random_state=rng)),
    "Breit-Wigner": Toy(lambda rng, n: 600 + 60 * rng.standard_cauchy(n)),
}
