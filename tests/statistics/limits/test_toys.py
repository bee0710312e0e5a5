from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from samples.runs import mtgen_command
from samples.searches import binned, in_pyhf_order, model_of, write_search
from scipy.optimize import brentq
from scipy.stats import norm, poisson

from mtgen._statistics.limits.asymptotics import Asymptotics
from mtgen._statistics.limits.likelihood import Likelihood
from mtgen._statistics.limits.minimiser import Minimiser
from mtgen._statistics.limits.toys import Toys
from mtgen._statistics.limits.workspace import workspace


def write_counts(folder, data, background, signal, variance=None):
    samples = {"data": binned(data), "top": binned(background, variance), "gluino": binned(signal)}
    return write_search(folder, samples, {"gluino": {"signal": True}})


def poisson_limit(n, b):
    return brentq(lambda s: poisson.cdf(n, s + b) / poisson.cdf(n, b) - 0.05, 0, 100)


@pytest.mark.parametrize(("n", "b", "variance"), [(1, 1, 0), (1, 1, 1e-4), (0, 3, 0), (9, 2.5, 0)])
def test_one_bin_gives_exact_poisson_cls(tmp_path, limit, n, b, variance):
    found = limit(write_counts(tmp_path, [n], [b], [1], variance), "--toys", 4000)
    counts = [n, *poisson.ppf(norm.cdf([-2, -1, 0, 1, 2]), b)]
    exact = np.array([poisson_limit(count, b) for count in counts])
    uncertainties = np.array([found["observed_uncertainty"], *found["expected_uncertainty"]])
    assert (abs([found["observed"], *found["expected"]] - exact) < 4 * uncertainties).all()
    assert 0 < found["observed_uncertainty"] < 0.015 * exact[0]
    assert (found["method"], found["toys"], found["warnings"]) == ("toys", 4000, [])
    assert "Toys" in limit.stderr


def test_a_nearly_empty_tail_does_not_exclude_what_the_formulae_do(tmp_path, limit):
    data, b, s = np.array([[400, 40, 3, 0], [400, 40, 3, 0.3], [1, 1, 0.5, 2.3]])
    assert limit(write_counts(tmp_path, data, b, s))["observed"] == pytest.approx(0.91, abs=0.005)
    mu = limit(tmp_path, "--toys", 4000)["observed"]
    assert mu == pytest.approx(1.17, abs=0.03)

    def q(counts):
        means = b + np.linspace(0, mu, 21)[:, None] * s
        logs = counts @ np.log(means).T - means.sum(axis=1)
        return logs.max(axis=-1) - logs[..., -1]

    toys = [np.random.default_rng(1).poisson(mean, (100_000, 4)) for mean in (b + mu * s, b)]
    with_signal, without = (np.mean(q(own) >= q(data)) for own in toys)
    assert with_signal / without == pytest.approx(0.05, abs=0.005)


def test_the_seed_alone_decides_and_the_stated_uncertainty_is_the_scatter(tmp_path, monkeypatch):
    fits = Asymptotics(Likelihood(model_of(write_counts(tmp_path, [4, 1], [3, 0.5], [1, 2]))))

    def limits(seed, cores):
        monkeypatch.setattr("mtgen._statistics.limits.toys.usable_cores", lambda: cores)
        return np.array(Toys(fits, 400, seed).limits(0.05, fits.limits(0.05)))[:, 0]

    assert limits(0, 1).tolist() == limits(0, 3).tolist()
    values, stated = np.transpose([limits(seed, 1) for seed in range(8)])
    assert 0.5 < values.std(ddof=1) / stated.mean() < 2


def test_the_text_states_the_uncertainty_and_data_beyond_all_toys_are_refused(tmp_path, capsys):
    assert mtgen_command("limit", write_counts(tmp_path, [2], [2], [1]), "--toys", 200) == 0
    assert " +- " in next(x for x in capsys.readouterr().out.splitlines() if "observed  " in x)
    assert mtgen_command("limit", write_counts(tmp_path, [2], [40], [1]), "--toys", 200) == 1
    assert "farther below the background than any toy" in capsys.readouterr().err


def test_a_true_signal_in_a_sparse_tail_is_excluded_at_most_one_time_in_twenty(tmp_path):
    """By the sum over the outcomes. benchmarks/limits_coverage.py draws them, with systematics."""
    b, s = np.array([3, 0.2]), np.array([0.5, 2.4])
    model, excluded = model_of(write_counts(tmp_path, b, b, s)), np.zeros(2)
    for counts in product(range(9), range(2)):
        channel = replace(model.channels[0], observed=np.array(counts, float))
        fits = Asymptotics(Likelihood(replace(model, channels=[channel])))
        cls = [x.cls(np.ones(1))[0, 0] for x in (fits, Toys(fits, 1000, 0))]
        excluded += poisson.pmf(counts, b + s).prod() * (np.array(cls) < 0.05)
    # More events than these exclude nothing.
    assert min(cls) > 0.2
    by_formulae, by_toys = excluded
    assert by_toys <= 0.05 < by_formulae


@pytest.fixture
def with_pyhf(tmp_path, pyhf):
    top = {
        ("inclusive", x): [40, 4 * y] for x, y in (("nominal", 1), ("aUp", 1.3), ("aDown", 0.75))
    }
    samples = {"data": binned([43, 4]), "top": binned(top, [4, 2]), "gluino": binned([1, 4])}
    keys = {"top": {"uncertainties": {"rate": 0.15}}, "gluino": {"signal": True}}
    model = model_of(write_search(tmp_path, samples, keys))
    space = pyhf.Workspace(workspace(model))
    # The signal has no MC statistical uncertainty, and pyhf is much faster without its parameters.
    space = space.prune(modifiers=["staterrorSignal_inclusive"])
    return pyhf, model, space.model(), space.data(space.model())


def test_pyhf_draws_about_the_same_fits_and_gives_its_toys_the_same_statistic(with_pyhf):
    pyhf, model, pdf, data = with_pyhf
    fits = Asymptotics(ours := Likelihood(model))
    fitted = fits.at_mu(np.array([1.2]), ours.observed).parameters
    theirs = pyhf.infer.mle.fixed_poi_fit(1.2, data, pdf)
    assert in_pyhf_order(model, pdf, ours, fitted, ours.observed) == pytest.approx(theirs, abs=0.01)

    def in_our_order(toy):
        own = np.split(toy[2:], np.cumsum([pdf.config.param_set(x).n_parameters for x in order]))
        named = dict(zip(order, own, strict=False))
        pulls = [named[name][0] for name in model.systematics]
        simulated = named["staterrorPoisson_top_in_inclusive"][1] / 8
        return [*toy[:2], *pulls, named["staterror_inclusive"][0], 1, simulated, 1]

    order = pdf.config.auxdata_order
    np.random.seed(1)  # noqa: NPY002 (pyhf draws from the global generator)
    drawn = pdf.make_pdf(theirs).sample((4000,))
    toys = np.transpose([in_our_order(toy) for toy in drawn])
    own = ours.toys(ours.expected_data(fitted, ours.observed), 4000, np.random.default_rng(1))
    assert (abs(own.mean(axis=1) - toys.mean(axis=1)) <= 0.08 * own.std(axis=1) + 1e-9).all()
    assert own.std(axis=1) == pytest.approx(toys.std(axis=1), rel=0.06, abs=1e-9)
    fitter, some = Minimiser(ours, fitted), toys[:, :6]
    q = 2 * (fitter.fit(some, 1.2, 1.2).cost - fitter.fit(some, 0, 1.2).cost)
    settings = (
        pdf.config.suggested_init(),
        pdf.config.suggested_bounds(),
        pdf.config.suggested_fixed(),
    )
    statistic = pyhf.infer.test_statistics.qmu_tilde
    assert q == pytest.approx(
        [float(statistic(1.2, toy, pdf, *settings)) for toy in drawn[:6]], abs=2e-3
    )
    assert q.max() > 0.5


@pytest.mark.optin
def test_cls_agrees_with_pyhfs_toy_calculator(with_pyhf):
    pyhf, model, pdf, data = with_pyhf
    pyhf.set_backend("numpy", "scipy")
    np.random.seed(1)  # noqa: NPY002
    toys = pyhf.infer.calculators.ToyCalculator(data, pdf, ntoys=800, track_progress=False)
    with_signal, without, theirs = toys.pvalues(toys.teststatistic(1.2), *toys.distributions(1.2))
    spread = theirs * np.sqrt((1 / with_signal + 1 / without - 2) / 800)
    ours = Toys(Asymptotics(Likelihood(model)), 50_000, 0).cls(np.array([1.2]))[0, 0]
    print(f"CLs is {ours:.4f}, and by pyhf {theirs:.4f} +- {spread:.4f}")
    assert ours == pytest.approx(theirs, abs=3 * spread)
