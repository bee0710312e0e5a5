import json
import sys
from dataclasses import asdict
from itertools import pairwise

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from samples.runs import mtgen_command, result_of, write_config
from samples.searches import binned, by_region, write_same_sided_search, write_search
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import mtgen
from mtgen._results.archive import pack, unpack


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
    write_search(tmp_path, samples, blinded=["inclusive"] if why == "blinded" else [])
    words = ["--signal", "gluino", *(["--blind"] if why == "asked" else [])]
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


def test_plain_pyhf_finds_cls_of_5_percent_at_the_limits(tmp_path, limit, pyhf):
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


def test_a_background_of_one_simulated_event_has_a_poisson_constraint(tmp_path, limit):
    samples = {"data": binned([8]), "top": binned([1], 1), "gluino": binned([5])}
    found = limit(write_search(tmp_path, samples), "--signal", "gluino")
    # Li and Ma's significance of 8 events on the source and 1 off it, in equal exposures.
    expected = (2 * (8 * np.log(2 * 8 / 9) + np.log(2 * 1 / 9))) ** 0.5
    assert found["significance"] == pytest.approx(expected, abs=1e-4)
    assert round(expected, 2) == 2.49
    assert "as few as 1 simulated events" in limit.stderr


@pytest.mark.parametrize("weights", [(3, -3, -3), (3, -3), (0.1, 0.2, -0.3)])
def test_a_background_whose_weights_cancel_keeps_its_uncertainty(tmp_path, limit, weights):
    variance = np.square(weights).sum()
    samples = {"data": binned([10]), "top": binned([10]), "gluino": binned([1])}
    write_search(tmp_path, samples | {"qcd": binned([sum(weights)], variance)})
    observed, expected, _ = counting_experiment(10, 10, variance**0.5)
    found = limit(tmp_path, "--signal", "gluino")
    assert [found["observed"], *found["expected"]] == pytest.approx([observed, *expected], 3e-3)


def test_a_systematic_that_shifts_both_ways_alike_is_no_discovery(tmp_path, limit):
    found = limit(write_same_sided_search(tmp_path))
    # With no signal, a pull of -1 fits exactly and costs 1 in -2 ln L. No fit can gain more.
    assert found["significance"] <= 1
    assert "a minimum on each side of x" in limit.stderr


def test_a_pull_that_merely_changes_sign_is_no_second_minimum(tmp_path, limit):
    sides = {"nominal": [400, 100], "xUp": [400, 115], "xDown": [400, 91]}
    top = binned({("inclusive", name): x for name, x in sides.items()})
    samples = {"data": binned([400, 115]), "top": top, "gluino": binned([0, 10])}
    assert limit(write_search(tmp_path, samples), "--signal", "gluino")["warnings"] == []


def test_a_blinded_region_expects_the_background_that_its_control_region_fits(tmp_path, limit):
    samples = {
        "data": by_region(control=[1.5e6], search=[777]),
        "top": by_region(control=[1e6], search=[40]),
        "gluino": by_region(control=[0], search=[15]),
    }
    keys = {"top": {"uncertainties": {"top_rate": 0.5}}}
    write_search(tmp_path, samples, keys, [], blinded=["inclusive", "search"])
    blind = limit(tmp_path, "--signal", "gluino")["expected"]
    assert np.array(blind) * 15 == pytest.approx(counting_experiment(60, 60, 0.05)[1], rel=3e-3)
    mtgen_command("export", tmp_path, "--signal", "gluino", "--pyhf", tmp_path / "w")
    _, search = json.loads((tmp_path / "w").read_text())["observations"]
    assert search["data"] == pytest.approx([60], rel=1e-4)


def test_adjacent_regions_whose_ht_lands_on_their_edges_are_all_fitted(tmp_path, limit):
    random, edges, counts = np.random.default_rng(1), [200, 300, 400, 500, 600, 9000], {}
    for name, scale in (("z", 100), ("s", 300)):
        # NanoAOD keeps few digits, so that HT is often a round number.
        ht = 200 + 20 * np.minimum(random.exponential(scale / 20, 4000).astype(int), 400)
        counts[name] = np.histogram(ht, edges)[0] / 4000
        zeros = np.zeros((4000, 2))
        flat = {
            "pt": zeros + ht[:, None] / 2,
            "phi": np.tile([0.0, 2], (4000, 1)),
            "eta": zeros,
            "mass": zeros,
        }
        jets = ak.from_regular(ak.zip({key: ak.from_numpy(x) for key, x in flat.items()}))
        with uproot.recreate(tmp_path / f"{name}.root") as file:
            file["Events"] = {"Jet": jets, "MET_pt": ht / 2, "MET_phi": zeros[:, 0] - 2}
    samples = {x: {"files": str(tmp_path / f"{x}.root"), "cross_section_pb": 0.1} for x in counts}
    regions = {f"ht{a}": {"ht": {"min": a, "below": b}} for a, b in pairwise(edges)}
    keys = {"regions": regions, "luminosity_fb": 1, "binning": {"edges": [0, 9000]}}
    result_of(tmp_path / "out", write_config(tmp_path / "c.json", samples=samples, **keys))
    found = limit(tmp_path / "out", "--signal", "s")
    assert list(found["channels"]) == list(regions)
    assert "left out" not in limit.stderr
    b, s = 100 * counts["z"], 100 * counts["s"]
    median = brentq(lambda mu: 2 * (mu * s - b * np.log1p(mu * s / b)).sum() - 1.96**2, 0.01, 9)
    # The MC statistical uncertainty, which this formula lacks, weakens the limit a little.
    assert median < found["expected"][2] < 1.02 * median


@pytest.mark.parametrize(
    ("background", "data", "signal", "is_doubted"),
    [
        ([400, 40, 3, 0.3], [400, 40, 3, 0], [1, 1, 0.5, 2.3], True),
        ([1], [1], [1], True),
        ([10_000, 0.1], [10_000, 0], [140, 1.3], True),
        ([25], [6], [10], True),
        ([400, 40, 3, 0.3], [400, 40, 3, 0], [30, 10, 0.1, 0.01], False),
        ([2] * 40, [2] * 40, [1] * 40, False),
    ],
)
def test_the_formulae_are_judged_by_the_bins_that_drive_the_limit(
    tmp_path, limit, background, data, signal, is_doubted
):
    samples = {"data": binned(data), "top": binned(background), "gluino": binned(signal)}
    found = limit(write_search(tmp_path, samples), "--signal", "gluino")
    assert ("--toys" in limit.stderr) == bool(found["warnings"]) == is_doubted


@pytest.mark.parametrize(("signal", "is_doubted"), [([0, 20], True), ([40, 0.1], False)])
def test_few_simulated_events_matter_only_where_the_signal_is(tmp_path, limit, signal, is_doubted):
    samples = {"top": binned([400, 30], [40, 300]), "gluino": binned(signal)}
    limit(write_search(tmp_path, samples), "--signal", "gluino")
    assert ("as few as 3 simulated events" in limit.stderr) == is_doubted


@pytest.fixture
def on_off(tmp_path):
    samples = {
        "data": by_region(control=[200, 100], search=[30, 40], other=[50, 50]),
        "zjets": by_region(control=[60, 40], search=[15, 5], other=[25, 25]),
        "gluino": by_region(control=[0, 0], search=[1, 9], other=[0, 0]),
    }
    return write_search(tmp_path, samples, {"gluino": {"signal": True}}, [])


def test_a_control_region_sets_a_floating_rate(on_off, limit):
    words = ["--float", "zjets:control,search", "zjets:other", "--bins", 0, 200]
    found = limit(on_off, *words, "control:0,100,200")
    assert found["channels"] == {"control": [0, 100, 200], "search": [0, 200], "other": [0, 200]}
    rates = {"zjets_norm_control": 370 / 120, "zjets_norm_other": 2}
    assert found["free_rates"] == pytest.approx(rates, rel=1e-4)
    # Li and Ma again: 70 events on the source, and 300 in five times the exposure.
    expected = (2 * (70 * np.log(6 * 70 / 370) + 300 * np.log(1.2 * 300 / 370))) ** 0.5
    assert found["significance"] == pytest.approx(expected, abs=1e-4)


def test_a_background_that_does_not_describe_the_data_is_flagged(on_off, limit):
    limit(on_off)
    assert "does not describe the data" in limit.stderr
    limit(on_off, "--float", "zjets:control,search", "zjets:other")
    assert "warning" not in limit.stderr


def test_both_exports_have_the_floating_rate(on_off, limit, pyhf):
    words = ["--float", "zjets:control,search", "--bins", "control:0,200"]
    found = limit(on_off, *words)
    mtgen_command("export", on_off, *words, "--pyhf", on_off / "w", "--combine", on_off)
    rows = [line.split() for line in (on_off / "datacard.txt").read_text().splitlines()]
    assert [row[:5] for row in rows if "rateParam" in row] == [
        ["zjets_norm", "rateParam", region, "zjets", "1"] for region in ("control", "search")
    ]
    space = pyhf.Workspace(json.loads((on_off / "w").read_text()))
    cls = pyhf.infer.hypotest(found["observed"], space.data(pdf := space.model()), pdf)
    assert cls == pytest.approx(0.05, rel=0.01)


def test_python_gives_what_the_command_gives(on_off, limit):
    found = limit(on_off, "--float", "zjets", "--bins", "other:0,200", "--toys", 200, "--cl", 0.9)
    options = {"floating": "zjets", "bins": {"other": [0, 200]}, "confidence_level": 0.9}
    assert asdict(mtgen.upper_limit(mtgen.load(on_off), toys=200, **options)) == found
    plain = limit(on_off, "--region", "search")
    with pytest.warns(mtgen.MTGenWarning, match="--toys"):
        assert asdict(mtgen.upper_limit(str(on_off), "gluino", regions="search")) == plain


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--float", "gluino"], "'gluino' is no background. Choose from: zjets"),
        (["--float", "zjets:contrl"], "no region 'contrl' is fitted"),
        (["--float", "zjets", "zjets:other"], "frees zjets twice in other"),
        (["--bins", "control:0,1oo"], "'1oo' is not a number"),
        (["--bins", "control:"], "two or more edges"),
        (["--bins", "other:0,200", "--region", "search"], "region 'other' is not fitted"),
        (["--toys", 0], "--toys must be a whole number from 100"),
        (["--toys", 500, "--seed", -1], "--seed must be"),
    ],
)
def test_mistakes_are_named(on_off, capsys, words, message):
    assert mtgen_command("limit", on_off, *words) == 1
    assert message in capsys.readouterr().err


def test_a_model_past_the_stated_size_is_refused(tmp_path, capsys):
    write_search(tmp_path, {"top": binned(np.ones(2001)), "gluino": binned(np.ones(2001))})
    edges = range(0, 200_101, 100)
    assert mtgen_command("limit", tmp_path, "--signal", "gluino", "--bins", *edges) == 1
    assert "2,001 bins, and the limit is 2,000" in capsys.readouterr().err


def test_samples_may_differ_in_chi_only_for_a_histogram_that_is_not_ours(tmp_path, limit, capsys):
    samples = {"top": binned([50]), "gluino": binned([20])}
    own = {name: hist.Hist(hist.axis.Regular(1, 0, 9, name="bdt")) for name in samples}
    raw = unpack((write_search(tmp_path, samples) / "raw_sums.npz").read_bytes(), tmp_path)
    for name, histogram in own.items():
        raw[name]["bdt"] = histogram.fill(np.ones(5000))
    (tmp_path / "raw_sums.npz").write_bytes(pack(raw))
    summary = json.loads((tmp_path / "summary.json").read_text())
    summary["samples"]["gluino"]["chi"] = 100.0
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    found = limit(tmp_path, "--signal", "gluino", "--histogram", "bdt")
    assert found["expected"][2] == pytest.approx(1.96 * (2 / 5000) ** 0.5, rel=0.03)
    assert mtgen_command("limit", tmp_path, "--signal", "gluino") == 1
    assert "differ in χ" in capsys.readouterr().err
