import json
import sys

import numpy as np
import pytest
from samples.runs import mtgen_command
from samples.searches import binned, write_search
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

from mtgen._statistics.limits.exclusion import excluded_ranges as excluded_masses


@pytest.fixture
def limit(capsys):
    def run(folder, *words):
        assert mtgen_command("limit", folder, "--json", *words) == 0
        return json.loads(capsys.readouterr().out)

    return run


def counting_experiment(n, b, error):
    """In signal events, by arXiv:1007.1727, for a background that has a Gaussian error."""

    def profile(s, count, measured):
        def cost(x):
            return 2 * (s + x - count * np.log(s + x)) + ((x - measured) / error) ** 2

        best = minimize_scalar(cost, bounds=(1e-9, 3 * (b + n)), options={"xatol": 1e-9})
        return best.fun, best.x

    def q(s, count, measured):
        best = max(count - measured, 0)
        return max(profile(s, count, measured)[0] - profile(best, count, measured)[0], 0)

    asimov = profile(0, n, b)[1]

    def observed(s):
        seen, typical = q(s, n, b), q(s, asimov, asimov)
        if seen <= typical:
            return norm.sf(seen**0.5) / norm.cdf(typical**0.5 - seen**0.5)
        width = 2 * typical**0.5
        return norm.sf((seen + typical) / width) / norm.sf((seen - typical) / width)

    def expected(s, k):
        return norm.sf(q(s, asimov, asimov) ** 0.5 - k) / norm.cdf(k)

    top = abs(n - b) + 10 * (b + n + error**2) ** 0.5
    bands = [brentq(lambda s, k=k: expected(s, k) - 0.05, 0.1, top) for k in range(-2, 3)]
    found = brentq(lambda s: observed(s) - 0.05, max(n - b, 0) + 0.1, top)
    return found, bands, q(0, n, b) ** 0.5 if n > b else 0.0


@pytest.mark.parametrize(
    ("n", "b", "error", "s"),
    [
        (60, 50, 5, 10),
        (40, 50, 5, 1e5),
        (55, 50, 2, 2e-3),
        (1_003_000, 1e6, 500, 1),
        (400, 50, 5, 9),
    ],
)
def test_a_counting_experiment_at_any_scale_of_signal(tmp_path, limit, n, b, error, s):
    samples = {"data": binned([n]), "top": binned([b], error**2), "gluino": binned([s])}
    found = limit(write_search(tmp_path, samples), "--signal", "gluino")
    observed, expected, significance = counting_experiment(n, b, error)
    assert found["observed"] * s == pytest.approx(observed, rel=3e-3)
    assert np.array(found["expected"]) * s == pytest.approx(expected, rel=3e-3)
    assert found["significance"] == pytest.approx(significance, abs=3e-3)
    assert found["expected_only"] is False


@pytest.mark.parametrize("why", ["absent", "blinded", "asked"])
def test_without_data_nothing_is_observed(tmp_path, limit, capsys, why):
    samples = {"top": binned([50]), "gluino": binned([20])}
    samples |= {} if why == "absent" else {"data": binned([777])}
    write_search(tmp_path, samples, blinded=["inclusive"] * (why == "blinded"))
    words = ["--signal", "gluino", *["--blind"] * (why == "asked")]
    found = limit(tmp_path, *words)
    assert (found["observed"], found["significance"], found["expected_only"]) == (None, None, True)
    assert found["expected"][2] * 20 == pytest.approx(counting_experiment(50, 50, 1e-2)[1][2], 3e-3)
    assert found["expected_significance"] == pytest.approx(
        (2 * (70 * np.log(1.4) - 20)) ** 0.5, 1e-4
    )
    mtgen_command("limit", tmp_path, *words)
    text = capsys.readouterr().out
    assert "expected values only" in text
    assert "observed" not in text
    assert "777" not in text


def test_plain_pyhf_finds_cls_of_5_percent_at_the_limits(tmp_path, limit):
    pyhf = pytest.importorskip("pyhf")

    def varied(values, tilt):
        shifts = {"nominal": 0, "jesUp": tilt, "jesDown": -0.7 * tilt, "shower": 0.05}
        slope = np.array([-0.5, 0, 1, 2])
        contents = {("inclusive", k): np.array(values) * (1 + x * slope) for k, x in shifts.items()}
        return binned(contents, 0.05 * np.array(values))

    samples = {
        "data": binned([330, 95, 31, 0]),
        "top": varied([200, 70, 12, 1], 0.1),
        "z": varied([100, 40, 10, 2], 0.05),
        "gluino": varied([0, 3, 9, 5], 0.02),
    }
    keys = {"z": {"uncertainties": {"z_rate": 0.3}}, "gluino": {"signal": True}}
    found = limit(write_search(tmp_path, samples, keys, luminosity_uncertainty=0.03))
    assert mtgen_command("export", tmp_path, "--pyhf", tmp_path / "w.json") == 0
    space = pyhf.Workspace(json.loads((tmp_path / "w.json").read_text()))
    model = space.model()
    assert pyhf.infer.hypotest(found["observed"], space.data(model), model) == pytest.approx(
        0.05, 0.01
    )
    _, bands = pyhf.infer.hypotest(
        found["expected"][3], space.data(model), model, return_expected_set=True
    )
    assert bands[3] == pytest.approx(0.05, 0.01)


def test_several_signals_give_the_limit_against_mass(tmp_path, limit):
    sizes = {1400: 4.0, 1000: 100.0, 1200: 20.0}
    samples = {"data": binned([50]), "top": binned([50], 25)}
    samples |= {f"m{mass}": binned([size]) for mass, size in sizes.items()}
    found = limit(write_search(tmp_path, samples, {f"m{m}": {"mass": m} for m in sizes}))
    events = counting_experiment(50, 50, 5)[0]
    assert [x["observed"] for x in found["signals"]] == pytest.approx(
        [events / 100, events / 20, events / 4], rel=3e-3
    )
    end = 1200 + 200 * np.log(20 / events) / np.log(5)
    assert found["excluded_masses"]["observed"] == [[1000, pytest.approx(end, abs=1)]]
    assert (tmp_path / "plots" / "limit.png").stat().st_size > 10_000


def test_excluded_masses_may_have_gaps():
    assert excluded_masses([1, 2, 3, 4], [2, 0.5, 2, 0.5]) == [[1.5, 2.5], [3.5, 4]]
    assert excluded_masses([1, 2], [2, 3]) == []


def test_too_few_events_for_the_asymptotic_formulae_are_flagged(tmp_path, capsys):
    write_search(tmp_path, {"data": binned([0]), "top": binned([0.01]), "gluino": binned([5])})
    assert mtgen_command("limit", tmp_path, "--signal", "gluino") == 0
    assert "exact CLs never goes below 3" in capsys.readouterr().err


def test_a_signal_of_one_simulated_event_gives_no_limit(tmp_path, capsys):
    write_search(tmp_path, {"top": binned([50]), "gluino": binned([5], 25)})
    assert mtgen_command("limit", tmp_path, "--signal", "gluino") == 1
    assert "only a few simulated events" in capsys.readouterr().err


def test_neither_command_needs_pyhf(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyhf", None)
    write_search(tmp_path, {"top": binned([50]), "gluino": binned([5])})
    assert mtgen_command("limit", tmp_path, "--signal", "gluino") == 0
    assert mtgen_command("export", tmp_path, "--signal", "gluino", "--pyhf", tmp_path / "w") == 0
