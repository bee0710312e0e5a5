import numpy as np
import pytest
from samples.searches import in_pyhf_order, model_of, write_large_search, write_same_sided_search
from scipy.optimize import minimize
from scipy.special import xlogy

from mtgen._statistics.limits import minimiser
from mtgen._statistics.limits.asymptotics import Asymptotics
from mtgen._statistics.limits.likelihood import Likelihood
from mtgen._statistics.limits.mc_statistics import profile_gaussian, profile_poisson
from mtgen._statistics.limits.workspace import workspace


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = write_large_search(tmp_path_factory.mktemp("search"), bins=36, systematics=4)
    return model_of(folder, floating=["z:r0,r2"])


def random_points(likelihood, count):
    points = 1.5 * np.random.default_rng(1).normal(size=(likelihood.size, count))
    points[: likelihood.first_pull] = np.exp(points[: likelihood.first_pull] / 8)
    return points


def test_the_likelihood_is_that_of_pyhf_on_the_workspace(model):
    space = pytest.importorskip("pyhf").Workspace(workspace(model))
    pdf, ours, offsets = space.model(), Likelihood(model), []
    assert any("Poisson" in name for name in pdf.config.par_order)
    for point in random_points(ours, 6).T:
        theirs = in_pyhf_order(model, pdf, ours, point[:, None], ours.observed)
        cost, _ = ours.cost(point[:, None], ours.observed)
        offsets.append(cost[0] + pdf.logpdf(theirs, space.data(pdf))[0])
    assert np.ptp(offsets) < 1e-4


def test_the_gradient_is_the_slope_of_the_cost(model):
    ours = Likelihood(model)
    points = random_points(ours, 20)
    toys = ours.toys(ours.observed, 20, np.random.default_rng(1))
    _, gradient = ours.cost(points, toys)
    for place, step in enumerate(1e-6 * np.eye(ours.size)[:, :, None]):
        rise = ours.cost(points + step, toys)[0] - ours.cost(points - step, toys)[0]
        assert gradient[place] == pytest.approx(rise / 2e-6, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("count", [0, 1, 7, 60])
@pytest.mark.parametrize("centres", [(1, 1, 1), (0, 2, 0.5), (1.5, 0, 0), (0, 0, 0)])
@pytest.mark.parametrize("profile", [profile_gaussian, profile_poisson])
def test_the_bins_factors_are_at_the_minimum(profile, centres, count):
    parts, variances, centres = np.array([3, 0.4, 9]), np.array([1, 0.5, 0.05]), np.array(centres)

    def cost(factors):
        expected = factors @ parts
        if profile is profile_gaussian:
            constraints = (factors - centres) ** 2 / 2
        else:
            constraints = factors - centres + xlogy(centres, centres / factors)
        return expected - count + xlogy(count, count / expected) + (constraints / variances).sum()

    best = minimize(cost, np.ones(3), bounds=[(1e-9, None)] * 3, tol=1e-13)
    found = profile(
        np.full((1, 1), count, float),
        *(x[:, None, None] * 1.0 for x in (parts, centres, variances)),
    )
    assert found.cost.item() == pytest.approx(best.fun, abs=1e-5)
    assert found.factors.ravel() == pytest.approx(best.x, abs=2e-3)


def test_a_large_model_finds_second_minima_without_trying_every_pull(tmp_path, monkeypatch):
    ours = Likelihood(model_of(write_same_sided_search(tmp_path)))
    fits = Asymptotics(ours)
    toys = ours.toys(fits.asimov, 200, np.random.default_rng(1))
    fitter = minimiser.Minimiser(ours, np.array([[0], [0.5]]))
    # The one pull can be scanned.
    grid = [ours.cost(np.repeat([[0], [x]], 200, 1), toys)[0] for x in np.linspace(-2, 2, 801)]
    monkeypatch.setattr(minimiser, "_CHEAP", 0)
    assert fitter.fit(toys, 0, 0).cost == pytest.approx(np.min(grid, axis=0), abs=0.01)


def test_every_signal_strength_gets_the_lower_of_two_minima(tmp_path):
    ours = Likelihood(model_of(write_same_sided_search(tmp_path)))
    fits, mus, pulls = Asymptotics(ours), np.linspace(0, 3, 61), np.linspace(-2, 2, 401)
    points = np.reshape(np.meshgrid(mus, pulls), (2, -1))
    costs = ours.cost(points, np.repeat(ours.observed, points.shape[1], axis=1))[0]
    scanned = costs.reshape(len(pulls), -1).min(axis=0)
    assert fits.at_mu(mus, ours.observed).cost == pytest.approx(scanned, abs=0.01)
    assert fits.best.cost[0] == pytest.approx(scanned.min(), abs=0.01)
