"""The edge shapes, their derivatives and the likelihood, against direct calculations."""

import hist
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from mtgen._statistics.edges.measure import _minimise
from mtgen._statistics.edges.model import NAMES, Guess, Shape, expectation, fit_shapes
from mtgen._statistics.edges.powers import smeared_powers
from mtgen._statistics.edges.spectrum import build_spectrum, read_contents
from mtgen._statistics.edges.windows import cut_windows

PARAMETERS = np.array([[0.6, 0.05**2, 1.3, 0.7, -0.4, -1.0, 2.0, 0.8]])


def convolved(power, t, sigma):
    def integrand(s):
        return s**power / special.gamma(power + 1) * stats.norm.pdf(s, t, sigma)

    return integrate.quad(integrand, max(t - 9 * sigma, 0), max(t, 0) + 9 * sigma)[0]


def one_window(histogram, low, high, bins):
    spectrum = build_spectrum(read_contents(histogram), None)
    return cut_windows(spectrum, np.array([low]), np.array([high]), bins)


@pytest.mark.parametrize("lowest", [0, 0.25, 0.5, 1.5])
def test_smeared_powers_match_numerical_convolution(lowest):
    t, sigma = np.array([-0.5, -0.1, 0, 0.3, 2, 50]), 0.2
    found = smeared_powers(np.array([lowest]), t[None], np.array([sigma]))[0]
    expected = [[convolved(lowest + k, one, sigma) for k in range(5)] for one in t]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_expectation_integrates_the_density_over_each_bin():
    position, variance, *amplitudes, level, fall, bend = PARAMETERS[0]

    def density(x):
        terms = [convolved(0.5 + k, position - x, variance**0.5) for k in range(3)]
        return np.dot(amplitudes, terms) + np.exp(level - fall * (x - 0.5) + bend * (x - 0.5) ** 2)

    edges = np.linspace(0, 1, 51)
    found = expectation(edges[None], PARAMETERS, np.array([0.5]))[0][0]
    for i in (0, 27, 30, 49):
        exact = integrate.fixed_quad(np.vectorize(density), edges[i], edges[i + 1], n=3)[0]
        assert found[i] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("power", [0, 0.75, 2.5])
@pytest.mark.parametrize("index", range(len(NAMES)), ids=NAMES)
def test_derivatives_match_finite_differences(power, index):
    edges, powers = np.linspace(0, 1, 21)[None], np.array([power])
    step = np.eye(len(NAMES))[index] * (1e-4 if NAMES[index] == "variance" else 2e-3)
    up, down = (expectation(edges, PARAMETERS + s, powers)[0] for s in (step, -step))
    slope = expectation(edges, PARAMETERS, powers)[1][..., index]
    np.testing.assert_allclose(slope, (up - down) / (2 * step[index]), atol=0.02 * abs(slope).max())


def test_deviance_of_plain_counts_is_poissons():
    counts = np.array([9, 4, 0, 7, 1, 0, 12, 3, 5, 2])
    means = np.linspace(6, 2, 10)
    histogram = hist.Hist.new.Reg(10, 0, 10).Double().fill(np.repeat(np.arange(10), counts))
    window = one_window(histogram, 0, 10, 16)
    expected = np.pad(means, (0, 6))[None] / window.unit
    ratio = stats.poisson.logpmf(counts, counts) - stats.poisson.logpmf(counts, means)
    assert window.deviance(expected)[0] == pytest.approx(2 * ratio.sum(), rel=1e-3)


@pytest.mark.parametrize("negative", [0, 0.2, 0.5])
def test_modelled_variance_matches_that_of_the_weights(negative):
    rng = np.random.default_rng(1)
    weights = rng.lognormal(0, 0.5, 40_000) * np.where(rng.uniform(size=40_000) < negative, -1, 1)
    histogram = hist.Hist.new.Reg(200, 0, 1).Weight().fill(rng.uniform(size=40_000), weight=weights)
    spectrum = build_spectrum(read_contents(histogram), None)
    modelled = spectrum.scale * (spectrum.values + spectrum.offset)
    assert modelled.sum() == pytest.approx(np.sum(weights**2), rel=0.05)


def test_batched_fit_and_minuit_agree_with_a_plain_likelihood_fit():
    rng = np.random.default_rng(2)
    masses = np.r_[rng.normal(rng.uniform(-300, 600, 30_000), 30), rng.exponential(500, 10_000)]
    histogram = hist.Hist.new.Reg(50, 0, 1000).Double().fill(masses)
    fine = np.arange(0.5, 1000)

    def minus_log_likelihood(p):
        position, sigma, height, slope, level, fall = p
        z = (position - fine) / sigma
        ramp = sigma * (z * stats.norm.cdf(z) + stats.norm.pdf(z)) / 1000
        density = height * stats.norm.cdf(z) + slope * ramp + level * np.exp(-fall * fine / 1000)
        return -stats.poisson.logpmf(histogram.values(), density.reshape(50, 20).sum(1)).sum()

    plain = optimize.minimize(minus_log_likelihood, [600, 30, 33, 0, 20, 2], jac="3-point")
    guess = Guess(*np.array([[560.0], [15], [0], [100]]))
    fits = fit_shapes(one_window(histogram, 0, 1000, 50), [Shape(0, 2)], guess, 40)
    minimum = _minimise(fits, 0)
    assert fits.position[0] == pytest.approx(plain.x[0], abs=0.2)
    assert minimum.position == pytest.approx(plain.x[0], abs=0.2)
    assert minimum.error == pytest.approx(np.sqrt(plain.hess_inv[0, 0]), rel=0.2)
