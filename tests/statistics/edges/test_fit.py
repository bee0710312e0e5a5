"""`fit_edges` on spectra whose edges are known by construction."""

import doctest

import boost_histogram as bh
import hist
import numpy as np
import pytest
import uproot

from mtgen import MTGenError, fit_edges, fit_edges_vs_chi
from mtgen._statistics.edges import fit, measure

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def filled(values, weight=1.0, bins=100, low=0, high=1000):
    return hist.Hist.new.Reg(bins, low, high).Weight().fill(values, weight=weight)


def rising(rng, end=503, n=20_000):
    return rng.triangular(0, end, end, n)


def falling(rng, end=503, n=20_000):
    return rng.triangular(0, 0, end, n)


def assert_edges(edges, *truths, within=0.02):
    assert [edge.position for edge in edges] == pytest.approx(truths, rel=within)
    for edge, truth in zip(edges, truths, strict=True):
        assert edge.valid
        assert abs(edge.position - truth) < 3.5 * edge.error


def test_docstring_example():
    failed, tried = doctest.testmod(fit)
    assert (failed, tried > 0) == (0, True)


def test_a_smeared_step_gives_its_position_kind_and_resolution(rng):
    (edge,) = edges = fit_edges(filled(rng.normal(rising(rng), 15)))
    assert_edges(edges, 503)
    assert (edge.kind, edge.resolution) == ("step", pytest.approx(15, rel=0.15))
    assert edge.error == pytest.approx(np.hypot(edge.statistical_error, edge.method_error))
    assert edge.method_error > 0


def test_a_change_of_slope_on_a_background(rng):
    edges = fit_edges(filled(np.r_[falling(rng, n=60_000), rng.exponential(400, 20_000)]))
    assert_edges(edges, 503)
    assert edges[0].kind == "kink"


@pytest.mark.parametrize("ends", [(905, 605, 305), (705, 605)])
def test_several_edges_come_highest_first(rng, ends):
    masses = np.concatenate([rising(rng, end, 30_000) for end in ends])
    assert_edges(fit_edges(filled(rng.normal(masses, 8), bins=120, high=1200)), *ends)


@pytest.mark.parametrize("bins", [20, 50, 100, 5000])
def test_a_sharp_step_on_a_bin_boundary(rng, bins):
    assert_edges(fit_edges(filled(rising(rng, 500), bins=bins)), 500, within=0.005)


def test_one_edge_is_reported_once_with_fine_bins(rng):
    for _ in range(5):
        assert_edges(fit_edges(filled(falling(rng), bins=5000)), 503, within=0.03)


def test_the_curve_follows_the_histogram_in_its_own_bins(rng):
    histogram = filled(np.r_[rising(rng), rng.uniform(0, 1000, 20_000)], weight=0.25, bins=500)
    curve = fit_edges(histogram)[0].curve
    seen = histogram[curve.bin_edges[0] * 1j : curve.bin_edges[-1] * 1j].values()
    assert np.mean((seen - curve.total) ** 2 / (0.25 * curve.total)) == pytest.approx(1, abs=0.3)
    assert curve.background[-10:] == pytest.approx(0.25 * 20_000 / 500, rel=0.15)


@pytest.mark.parametrize(("unit", "weight"), [(1000, 1), (0.001, 1), (1, 1e-20), (1, 1e20)])
def test_units_and_luminosity_change_nothing(rng, unit, weight):
    masses = rng.normal(rising(rng), 15)
    (plain,) = fit_edges(filled(masses))
    (scaled,) = fit_edges(filled(masses * unit, weight, high=1000 * unit))
    assert scaled.position / unit == pytest.approx(plain.position, abs=0.2 * plain.error)
    assert scaled.error / unit == pytest.approx(plain.error, rel=0.15)


def test_cancelling_weights_widen_the_error(rng):
    signal, noise = rng.normal(rising(rng), 15), rng.exponential(400, 100_000)
    (plain,) = fit_edges(filled(signal))
    edges = fit_edges(filled(signal).fill(noise, weight=rng.choice([-1, 1], len(noise))))
    assert_edges(edges, 503)
    assert edges[0].statistical_error > 1.3 * plain.statistical_error


def test_a_given_background_takes_its_own_edge_with_it(rng):
    data = filled(np.r_[rising(rng), rising(rng, 805)])
    template = filled(rising(rng, 805, 200_000), weight=0.1)
    assert_edges(fit_edges(data), 805, 503)
    (edge,) = edges = fit_edges(data, background=template)
    assert_edges(edges, 503)
    centre = edge.curve.bin_edges[-1] - 5
    assert edge.curve.background[-1] == pytest.approx(template[centre * 1j].value, rel=0.2)


def test_a_background_larger_than_the_data_is_named(rng):
    template = filled(rng.exponential(250, 200_000), weight=0.13)
    edges = fit_edges(filled(rng.exponential(250, 20_000)), background=template)
    assert not edges
    assert "background exceeds the data" in edges.reason


def test_a_given_resolution_is_used(rng):
    (edge,) = edges = fit_edges(filled(rng.normal(rising(rng), 25)), resolution=25)
    assert_edges(edges, 503)
    assert edge.resolution == pytest.approx(25)


def test_other_axes_and_libraries(rng, tmp_path):
    masses = rng.normal(rising(rng), 10)
    with uproot.recreate(tmp_path / "h.root") as file:
        file["h"] = filled(masses)
    with uproot.open(tmp_path / "h.root") as file:
        from_root = file["h"]
    for histogram in (
        from_root,
        bh.Histogram(bh.axis.Regular(100, 0, 1000), storage=bh.storage.Int64()).fill(masses),
        hist.Hist.new.Log(120, 10, 2000).Double().fill(masses),
        hist.Hist.new.Var([*range(0, 900, 10), np.inf]).Double().fill(masses),
        filled(masses, low=1000, high=0),
        filled(masses, bins=56, high=560),
        filled(np.r_[masses, rng.uniform(0, 50_000, 30)], bins=5000, high=50_000),
    ):
        assert_edges(fit_edges(histogram), 503)


@pytest.mark.parametrize(
    ("values", "weight", "reason"),
    [
        ([], 1, "too few events"),
        (np.linspace(0, 500, 60), 1, "too few events"),
        (np.linspace(0, 500, 60), 1e6, "too few events"),
        (np.linspace(0, 500, 5000), -1, "too few events"),
        (np.full(5000, 2000), 1, "too few events"),
        (np.full(5000, 300), 1, "too few bins"),
        (np.linspace(0, 500, 5000), np.nan, "NaN"),
        (np.linspace(0, 500, 5000), np.inf, "infinity"),
        (np.linspace(0, 2000, 50_000), 1, "smooth curve"),
        (np.random.default_rng(1).exponential(200, 50_000), 1, "smooth curve"),
    ],
)
def test_no_number_without_an_edge(values, weight, reason):
    edges = fit_edges(filled(values, weight))
    assert edges == []
    assert edges.upper is None
    assert reason in str(edges)


def test_a_lower_edge_does_not_pass_for_the_spectrums_end(rng):
    edges = fit_edges(filled(np.r_[rising(rng, 305, 10_000), rng.normal(650, 100, 15_000)]))
    assert_edges(edges, 305)
    assert edges.share_above == pytest.approx(0.6, abs=0.01)
    assert edges.upper is None
    assert "60% of the events lie higher" in str(edges)


@pytest.mark.parametrize("weight", [7.4e-19, 0.1, 1 / 3, 3e11])
def test_the_size_of_equal_weights_changes_nothing(weight):
    masses = 503 * np.linspace(0.01, 1, 100) ** 0.25
    unit, scaled = (fit_edges(filled(masses, one)) for one in (1, weight))
    assert_edges(unit, 503)
    assert [e.position for e in scaled] == pytest.approx([e.position for e in unit], abs=0.1)


@pytest.mark.parametrize(("events", "why"), [(60, "too few"), (900, "too few"), (50_000, "hide")])
def test_no_edge_says_why_and_what_to_try(rng, events, why):
    reason = fit_edges(filled(rng.gamma(6, 60, events))).reason
    assert why in reason
    assert "mtgen mass" in reason


def test_a_shoulder_inside_the_spectrum_is_not_its_end(rng):
    def with_shoulder(events):
        shoulder = 620 * rng.beta(6, 2, events // 6)
        return fit_edges(filled(np.r_[shoulder, rng.normal(520, 160, events)]))

    slight = [edge for _ in range(6) for edge in with_shoulder(60_000)]
    assert any("slight bend" in str(edge) for edge in slight)
    assert not any(edge.valid for edge in slight if edge.significance < 7)
    clear = with_shoulder(2_000_000)
    assert clear[0].valid
    assert clear.upper is None


def test_an_end_that_fades_faster_than_a_parabola_is_not_valid(rng):
    fits = [fit_edges(filled(900 * rng.beta(3, 4.5, 300_000))) for _ in range(4)]
    faded = [edges for edges in fits if "extrapolation" in str(edges)]
    assert faded
    assert not any(edges.upper for edges in faded)
    assert_edges(fit_edges(filled(903 * rng.beta(3, 2.5, 300_000))), 903)


def test_unknown_variances_make_an_edge_invalid(rng):
    edges = fit_edges(hist.Hist.new.Reg(100, 0, 1000).Double().fill(rising(rng), weight=0.37))
    assert not edges[0].valid
    assert edges.upper is None
    assert "Weight storage" in str(edges)


def test_a_failure_of_minuit_makes_an_edge_invalid(rng, monkeypatch):
    monkeypatch.setattr(measure, "_minimise", lambda fits, row: None)
    assert fit_edges(filled(rising(rng)))[0].problem == "Minuit did not converge"


def test_nonsense_contents_never_raise_or_give_a_valid_edge(rng):
    for trial in range(30):
        bins = int(rng.integers(1, 150))
        sizes = [0, 1, -1, 5, 1e3, 1e-3, 1e9, -1e5, 1e150]
        values = rng.choice(sizes, bins, p=rng.dirichlet([0.4] * 9)) * rng.uniform(size=bins)
        histogram = filled([], bins=bins)
        histogram.view().value = values
        histogram.view().variance = (abs(values), values**2, 0, 1)[trial % 4]
        assert fit_edges(histogram).upper is None


@pytest.mark.parametrize(
    ("histogram", "options", "message"),
    [
        (np.ones(20), {}, "fill a hist.Hist"),
        (hist.Hist.new.Reg(5, 0, 1).Reg(5, 0, 1).Double(), {}, "2 axes"),
        (hist.Hist.new.StrCat(["a"]).Double(), {}, "Regular or Variable"),
        (hist.Hist.new.Reg(5, 0, 1).Mean(), {}, "must count events"),
        (filled([]), {"background": filled([], high=900)}, "same axis"),
        (filled([]), {"background": filled([], bins=50)}, "same axis"),
        (filled([]), {"resolution": -1}, "resolution"),
        (filled([]), {"resolution": float("nan")}, "resolution"),
    ],
)
def test_unusable_arguments(histogram, options, message):
    with pytest.raises(MTGenError, match=message):
        fit_edges(histogram, **options)


def test_edges_against_chi(rng):
    scan = hist.Hist.new.Reg(3, -50, 250, name="chi").Reg(100, 0, 1000, name="mtgen").Weight()
    for chi in (0, 100):
        scan.fill(chi=chi, mtgen=rising(rng) + chi)
    found = fit_edges_vs_chi(scan)
    assert list(found) == pytest.approx([0, 100, 200])
    first, second, unfilled = found.values()
    assert_edges(first, 503)
    assert_edges(second, 603)
    assert not unfilled
    with pytest.raises(MTGenError, match="axis named 'chi'"):
        fit_edges_vs_chi(filled([]))
