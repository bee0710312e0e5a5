"""`fit_mass` on shapes whose best estimate is known in closed form.

For a normal distribution of mean m and width W m, N events give m to W m / sqrt(N (1 + 2 W²)).
"""

import json
import math

import boost_histogram as bh
import hist
import numpy as np
import pytest
import uproot
from scipy.special import ndtr

import mtgen

W, MASSES = 0.15, (1000, 1200, 1400)
AXIS = hist.axis.Regular(250, 0, 2500, name="x")


def exact(mean, events, simulated=None, width=None):
    """Expected contents, with the variances of so many simulated events."""
    histogram = hist.Hist(AXIS, storage=hist.storage.Weight())
    values = events * np.diff(ndtr((AXIS.edges - mean) / (width or W * mean)))
    histogram[...] = np.column_stack([values, values * events / (simulated or events)])
    return histogram


def exact_templates(simulated=1e9, masses=MASSES):
    return {mass: exact(mass, 1, simulated) for mass in masses}


def best_error(mass, events):
    return W * mass / math.sqrt(events * (1 + 2 * W**2))


def filled(values, weight=None, storage="Weight"):
    return hist.Hist(AXIS, storage=getattr(hist.storage, storage)()).fill(values, weight=weight)


def bell(random, mass, events):
    return mass * random.normal(1, W, events)


def falling(random, events):
    return 100 + random.gamma(2, 250, events)


@pytest.fixture
def random():
    return np.random.default_rng(13)


@pytest.fixture
def templates(random):
    return {mass: filled(bell(random, mass, 10_000)) for mass in MASSES}


def stacked(name, parts):
    axis = hist.axis.StrCategory(list(parts), name=name)
    histogram = hist.Hist(axis, AXIS, storage=hist.storage.Weight())
    histogram[...] = np.stack([part.view() for part in parts.values()])
    return histogram


def test_exact_shapes_give_the_mass_and_the_least_possible_error():
    fit = mtgen.fit_mass(exact(1130, 1000), exact_templates())
    assert isinstance(fit, mtgen.MassFit)
    assert fit.valid
    assert fit.mass == pytest.approx(1130, abs=0.3)
    assert 1 <= fit.error / best_error(1130, 1000) < 1.03
    assert fit.signal_events == pytest.approx(1000, rel=1e-3)
    assert fit.signal_events_error == pytest.approx(math.sqrt(1000), rel=1e-2)
    assert fit.p_value > 0.999
    (point,) = fit.closure
    assert fit.calibration == fit.closure
    assert fit.correction is None
    assert point.fitted == pytest.approx(point.true, abs=0.5)


def test_template_noise_is_that_of_a_line_through_their_means():
    fit = mtgen.fit_mass(exact(1200, 1000), exact_templates(2000))
    assert fit.errors["template statistics"] == pytest.approx(best_error(1200, 6000), rel=0.1)
    assert math.hypot(*fit.errors.values()) == pytest.approx(fit.error)


@pytest.mark.parametrize(
    "edges", [np.arange(0, 2501, 200), [0, 500, 700, 800, 900, 1000, 1200, 1500, 2500]]
)
def test_bins_as_wide_as_the_peak_give_no_bias(edges):
    def coarse(mean, events):
        histogram = hist.Hist.new.Var(edges, name="region").Weight()
        values = events * np.diff(ndtr((np.array(edges) - mean) / (W * mean)))
        histogram[...] = np.column_stack([values, values])
        return histogram

    fit = mtgen.fit_mass(coarse(1130, 1000), {mass: coarse(mass, 1e5) for mass in MASSES})
    assert fit.mass == pytest.approx(1130, abs=1.5)


def test_the_scan_rises_by_one_at_the_error_with_noisy_templates():
    fit = mtgen.fit_mass(exact(1200, 1000), exact_templates(100, (1120, 1280)))
    rise = np.interp(fit.mass + fit.error, fit.details.scan_masses[:, 0], fit.details.scan)
    assert rise == pytest.approx(1, abs=0.05)


def scaled_templates(shape=lambda mass, scale: exact(mass * scale, 1, 1e9), **scales):
    return {
        mass: stacked(
            "variation", {name: shape(mass, s) for name, s in {"nominal": 1, **scales}.items()}
        )
        for mass in MASSES
    }


def test_a_scale_that_the_data_cannot_see_gives_its_whole_size():
    fit = mtgen.fit_mass(exact(1130, 1000), scaled_templates(jesUp=1.02, jesDown=0.98))
    assert not fit.notes
    assert fit.errors["jes"] == pytest.approx(0.02 * 1130, rel=0.02)
    assert fit.pulls["jes"] == pytest.approx((0, 1), abs=0.03)
    assert fit.statistical_error == pytest.approx(best_error(1130, 1000), rel=0.04)


def test_a_variation_named_like_a_pair_does_not_replace_it():
    fit = mtgen.fit_mass(exact(1130, 1000), scaled_templates(jesUp=1.03, jesDown=0.97, jes=1.001))
    assert fit.errors["jesUpDown"] == pytest.approx(0.03 * 1130, rel=0.02)
    assert fit.errors["jes"] == pytest.approx(0.001 * 1130, rel=0.02)


@pytest.mark.parametrize(("up", "down"), [(2, 2), (0.8, 0.6), (-1, -2), (2, 0), (0.3, -2)])
def test_a_lopsided_pair_gives_its_larger_side(random, up, down):
    templates = scaled_templates(jesUp=1 + up / 100, jesDown=1 + down / 100)
    fit = mtgen.fit_mass(filled(bell(random, 1130, 3000)), templates)
    assert abs(fit.mass - 1130) < 3 * best_error(1130, 3000)
    assert fit.errors["jes"] == pytest.approx(max(abs(up), abs(down)) / 100 * 1130, rel=0.03)
    assert "the larger is mirrored: jes" in fit.notes[0]


def test_a_backgrounds_pair_on_one_side_counts_as_one_variation_does():
    def fitted(*names):
        varied = dict.fromkeys(names, exact(900, 1050, 1e9))
        background = stacked("variation", {"nominal": exact(900, 1000, 1e9), **varied})
        data = exact(1130, 1000) + exact(900, 1000)
        return mtgen.fit_mass(data, exact_templates(), backgrounds=[background])

    assert fitted("xUp", "xDown").errors["x"] == pytest.approx(fitted("x").errors["x"], rel=0.01)
    assert fitted("x").errors["x"] > 2


def test_the_spectrums_width_does_not_measure_a_scale_that_mimics_the_mass():
    """As with radiation, the width follows the scale but not the mass. The data's is 3% off."""
    templates = scaled_templates(
        lambda mass, scale: exact(mass * scale, 1, 1e9, width=200 * scale), jesUp=1.02, jesDown=0.98
    )
    fit = mtgen.fit_mass(exact(1130, 4000, width=206), templates)
    assert fit.mass == pytest.approx(1130, abs=1)
    assert fit.pulls == {"jes": pytest.approx((0, 1), abs=0.02)}
    assert fit.errors["jes"] == pytest.approx(0.02 * 1130, rel=0.02)
    # Data whose scale really is off still fit, however many they are.
    fit = mtgen.fit_mass(exact(1130 * 1.02, 200_000, width=204), templates)
    assert fit.chi2 < 3
    assert fit.mass - 1130 == pytest.approx(fit.errors["jes"], rel=0.05)


def test_nor_do_the_fluctuations_of_small_varied_templates(random):
    def varied(mass):
        """A few events cross the selection's cuts as the scale changes."""
        values = bell(random, mass, 600)
        scales = {"jesUp": 1.02, "jesDown": 0.98}
        sides = {n: filled(s * values[random.random(600) < 0.97]) for n, s in scales.items()}
        return stacked("variation", {"nominal": filled(values), **sides})

    for _ in range(4):
        fit = mtgen.fit_mass(filled(bell(random, 1130, 2000)), {m: varied(m) for m in MASSES})
        pull, width = fit.pulls["jes"]
        assert abs(pull) < 0.15
        assert width > 0.97


def test_a_second_peak_of_known_mass_does_measure_the_scale():
    def peaks(mass, scales, events, simulated=None):
        axes = (
            hist.axis.StrCategory(["moving", "known"], name="region"),
            hist.axis.StrCategory(list(scales), name="variation"),
        )
        histogram = hist.Hist(*axes, AXIS, storage=hist.storage.Weight())
        histogram[...] = np.array(
            [[exact(m * s, events, simulated).view() for s in scales.values()] for m in (mass, 800)]
        )
        return histogram

    scales = {"nominal": 1, "jesUp": 1.02, "jesDown": 0.98}
    templates = {mass: peaks(mass, scales, 1, 1e9) for mass in MASSES}
    data = peaks(1130, {"nominal": 1.02}, 5000)
    fit = mtgen.fit_mass(data, templates, regions=["moving", "known"])
    assert fit.mass == pytest.approx(1130, abs=1)
    assert fit.pulls["jes"] == pytest.approx((1, best_error(1, 5000) / 0.02), abs=0.02)


def test_an_alternative_at_one_mass_serves_all_in_proportion():
    shower = {"shower": {1400: exact(1400 * 1.03, 7, 1e6)}}
    fit = mtgen.fit_mass(exact(1100, 1000), exact_templates(), alternatives=shower)
    assert fit.errors["shower"] == pytest.approx(0.03 * 1100, rel=0.05)


def test_two_regions_add_their_information():
    def regions(mass, events, simulated=None):
        parts = {"a": exact(mass, events, simulated), "b": exact(mass / 2, events, simulated)}
        return stacked("region", parts | {"inclusive": parts["a"] + parts["b"]})

    data, both = regions(1130, 1000), {mass: regions(mass, 1, 1e9) for mass in MASSES}
    fit = mtgen.fit_mass(data, both, regions=["a", "b"])
    assert fit.mass == pytest.approx(1130, abs=0.5)
    assert fit.error == pytest.approx(best_error(1130, 2000), rel=0.04)
    for overlapping in (["a", "a"], ["a", "inclusive"]):
        with pytest.raises(mtgen.InputError, match="count twice"):
            mtgen.fit_mass(data, both, regions=overlapping)


def test_a_background_is_fixed_floating_or_constrained():
    background = exact(700, 1000, 1e9, width=200)
    data = exact(1130, 1000) + exact(700, 1500, width=200)
    given = {"backgrounds": {"z": background}}
    assert "do not describe" in mtgen.fit_mass(data, exact_templates(), **given).reason
    fit = mtgen.fit_mass(data, exact_templates(), **given, floating=["z"])
    assert fit.mass == pytest.approx(1130, abs=1)
    assert fit.background_factors["z"][0] == pytest.approx(1.5, abs=0.005)
    fit = mtgen.fit_mass(data, exact_templates(), **given, uncertainties={"xsec": {"z": 0.5}})
    assert fit.pulls["xsec"][0] == pytest.approx(1, abs=0.03)


def spiked(random, mass, events):
    sliding = 100 + (mass - 100) * random.beta(3, 2, events)
    return np.where(random.random(events) < 0.5 * (1000 / mass) ** 2, 100, sliding)


@pytest.mark.parametrize(
    ("shape", "simulated", "masses"), [(bell, 400, (950, 1300)), (spiked, 3000, (950, 1200, 1450))]
)
def test_pulls_are_standard_with_noisy_weighted_templates(random, shape, simulated, masses):
    def weighted(values, total):
        weights = random.lognormal(0, 0.5, len(values))
        return filled(values, weights * total / weights.sum())

    pulls = []
    for _ in range(30):
        signal = shape(random, 1130, random.poisson(1000))
        fit = mtgen.fit_mass(
            filled(np.append(signal, falling(random, random.poisson(1000)))),
            {mass: weighted(shape(random, mass, simulated), 1) for mass in masses},
            backgrounds=[weighted(falling(random, 3000), 1000)],
        )
        pulls.append((fit.mass - 1130) / fit.error)
    assert np.isnan(pulls).sum() <= 1
    assert abs(np.nanmean(pulls)) < 0.5
    assert 0.7 < np.nanstd(pulls) < 1.35


def test_both_masses_from_two_observables(random):
    def sample(parent, invisible, events):
        gap = bell(random, parent - invisible, events)
        met = bell(random, (parent + invisible) / 2, events)
        return hist.Hist.new.Reg(100, 0, 2000).Reg(100, 0, 2000).Weight().fill(gap, met)

    grid = {(m, x): sample(m, x, 20_000) for m in MASSES for x in (200, 350, 500)}
    fit = mtgen.fit_mass(sample(1150, 400, 2000), grid)
    # Each mass is half the sum or the difference of two independent means.
    least = math.hypot(best_error(750, 2000), best_error(1550, 2000)) / 2
    assert least < fit.statistical_error < 1.25 * least
    assert abs(fit.mass - 1150) < 3 * fit.error
    assert abs(fit.invisible_mass - 400) < 3 * fit.invisible_error
    assert [point.true for point in fit.closure] == [(1200, 350)]
    # The morphing's error enters the total, and is given no correlation.
    assert 0 < fit.correlation < (1550**2 - 750**2) / (1550**2 + 750**2) + 0.1


def detected(mass, events, simulated=None, response=0.93, offset=0):
    """Another detector: a lower response, and a third more width."""
    mean = response * mass + offset
    return exact(mean, events, simulated, width=0.2 * mean)


@pytest.mark.parametrize("mass", [1020, 1200, 1380])
def test_a_calibration_sample_corrects_the_response_and_the_resolution(mass):
    data = detected(mass, 3000)
    assert "do not describe" in mtgen.fit_mass(detected(1250, 3000), exact_templates()).reason
    fit = mtgen.fit_mass(data, exact_templates(), calibration={1200: detected(1200, 1, 4000)})
    assert fit.mass == pytest.approx(mass, abs=1)
    assert fit.p_value > 0.999
    assert fit.signal_events_error == pytest.approx(math.sqrt(3000), rel=0.05)
    (shift,), (uncalibrated,) = fit.correction.shift, fit.correction.uncalibrated
    assert uncalibrated + shift == pytest.approx(fit.mass)
    assert 0.05 < shift / mass < 0.09
    errors = fit.errors
    statistical = errors["data statistics"] * math.sqrt(3000 / 4000)
    assert errors["calibration statistics"] == pytest.approx(statistical, rel=0.15)
    assert errors["calibration distance"] == pytest.approx(
        shift * abs(mass / 1200 - 1), rel=0.05, abs=0.1
    )
    assert math.hypot(*errors.values()) == pytest.approx(fit.error)


def test_the_templates_fluctuations_cancel_at_the_calibration_samples_mass():
    full = {1200: exact(1200, 1, 5000)}
    fit = mtgen.fit_mass(exact(1200, 1000), exact_templates(2000), calibration=full)
    assert fit.errors["calibration statistics"] == pytest.approx(best_error(1200, 5000), rel=0.05)
    assert fit.errors["template statistics"] < best_error(1200, 6000) / 3


def test_two_calibration_samples_fix_the_slope():
    def fitted(*masses):
        full = {mass: detected(mass, 1, 1e5, response=1, offset=-80) for mass in masses}
        data = detected(1350, 5000, response=1, offset=-80)
        return mtgen.fit_mass(data, exact_templates(), calibration=full)

    one, two = fitted(1100), fitted(1100, 1300)
    # The correction that one sample gives grows with the mass, and the true one does not.
    assert one.mass == pytest.approx(1270 * 1100 / 1020, abs=1)
    assert one.errors["calibration distance"] > one.mass - 1350
    assert two.mass == pytest.approx(1350, abs=1)
    assert two.errors["calibration distance"] < 1.5


def test_calibration_samples_side_by_side_count_as_one():
    def fitted(full):
        return mtgen.fit_mass(detected(1350, 3000), exact_templates(), calibration=full)

    both = fitted({mass: detected(mass, 1, 2000) for mass in (1199, 1201)})
    assert both.error == pytest.approx(fitted({1200: detected(1200, 1, 4000)}).error, rel=0.03)


def test_the_jet_scale_keeps_its_size_under_a_calibration():
    templates = scaled_templates(jesUp=1.02, jesDown=0.98)
    fit = mtgen.fit_mass(detected(1300, 3000), templates, calibration={1200: detected(1200, 4000)})
    assert fit.errors["jes"] == pytest.approx(0.02 * 1300, rel=0.02)


def test_calibrated_pulls_are_standard(random):
    def other_detector(mass, events):
        return filled(0.94 * bell(random, mass, events) * random.normal(1, 0.1, events))

    pulls = []
    for _ in range(16):
        templates = {mass: filled(bell(random, mass, 4000)) for mass in (1000, 1400)}
        full = {1200: other_detector(1200, 1000)}
        fit = mtgen.fit_mass(other_detector(1260, 3000), templates, calibration=full)
        pulls.append((fit.mass - 1260) / fit.error)
    assert np.isnan(pulls).sum() <= 1
    assert abs(np.nanmean(pulls)) < 0.8
    assert 0.5 < np.nanstd(pulls) < 1.5


def test_a_calibration_corrects_both_masses(random):
    def sample(parent, invisible, events, responses=(1, 1)):
        gap = responses[0] * bell(random, parent - invisible, events)
        met = responses[1] * bell(random, (parent + invisible) / 2, events)
        return hist.Hist.new.Reg(100, 0, 2000).Reg(100, 0, 2000).Weight().fill(gap, met)

    grid = {(m, x): sample(m, x, 20_000) for m in (1000, 1400) for x in (200, 500)}
    data, full = (sample(*point, 5000, (0.97, 0.92)) for point in ((1250, 400), (1200, 350)))
    fit = mtgen.fit_mass(data, grid, calibration={(1200, 350): full})
    assert abs(fit.mass - 1250) < 3 * fit.error < 30
    assert abs(fit.invisible_mass - 400) < 3 * fit.invisible_error < 30
    # The uncalibrated masses are the half sum and half difference of the scaled means.
    assert fit.correction.uncalibrated == pytest.approx((1171, 347), abs=15)


def test_a_calibration_sample_that_cannot_serve_is_named():
    data, templates = exact(1130, 1000), exact_templates()
    with pytest.raises(mtgen.InputError, match="do not reach the mass 1500"):
        mtgen.fit_mass(data, templates, calibration={1500: exact(1500, 1000)})
    with pytest.raises(mtgen.InputError, match="calibration must be a dict by mass"):
        mtgen.fit_mass(data, templates, calibration=data)
    fit = mtgen.fit_mass(data, templates, calibration={1200: exact(1200, 5)})
    assert_no_mass(fit, "too few events in the calibration sample at 1200")
    fit = mtgen.fit_mass(data, templates, calibration={1300: exact(1050, 1000)})
    assert "far from its mass of 1300" in fit.notes[0]


def assert_no_mass(fit, words):
    assert not fit.valid
    assert words in fit.reason
    assert math.isnan(fit.mass)
    assert math.isnan(fit.error)
    assert json.loads(json.dumps(fit.as_dict(), allow_nan=False))["mass"] is None


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (lambda r: bell(r, 1450, 1000), "higher masses"),
        (lambda r: bell(r, 500, 1000), "lower masses"),
        (lambda r: r.normal(1200, 60, 1000), "do not describe"),
        (lambda r: bell(r, 1200, 5), "too few events"),
        (lambda r: [], "too few events"),
    ],
)
def test_data_that_the_templates_do_not_cover_give_no_mass(random, templates, values, words):
    assert_no_mass(mtgen.fit_mass(filled(values(random)), templates), words)


def test_background_alone_gives_no_mass(random, templates):
    background = filled(falling(random, 20_000)) * 0.1
    fit = mtgen.fit_mass(filled(falling(random, 2000)), templates, backgrounds=[background])
    assert_no_mass(fit, "no significant signal")


def test_templates_that_differ_only_by_noise_give_no_mass(random):
    for _ in range(5):
        same = {mass: filled(bell(random, 1200, 3000)) for mass in MASSES}
        assert not mtgen.fit_mass(filled(bell(random, 1200, 3000)), same).valid


def test_a_template_under_the_wrong_mass_is_caught():
    wrong = exact_templates(1e5, (800, 1000, 1400, 1600)) | {1200: exact(1330, 1, 1e5)}
    assert_no_mass(mtgen.fit_mass(exact(1100, 1000), wrong), "is fitted by the others as")


def test_storage_library_and_the_weights_size_change_nothing(random, tmp_path):
    values = {mass: bell(random, mass, 5000) for mass in (1130, *MASSES)}

    def fitted(make):
        data, *rest = map(make, values.values())
        fit = mtgen.fit_mass(data, dict(zip(MASSES, rest, strict=True)))
        return fit.mass, fit.error

    def through_root(one):
        with uproot.recreate(tmp_path / "h.root") as file:
            file["h"] = filled(one)
        with uproot.open(tmp_path / "h.root") as file:
            return file["h"]

    expected = fitted(filled)
    for make in (
        lambda one: filled(one, storage="Double"),
        lambda one: filled(one, storage="Int64"),
        lambda one: filled(one, 7.4e-19),
        lambda one: bh.Histogram(bh.axis.Regular(250, 0, 2500)).fill(one),
        through_root,
    ):
        assert fitted(make) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("factor", [0.0137, 100])
def test_scaled_counts_without_variances_keep_their_noise(random, factor):
    data, values = filled(bell(random, 1130, 1000)), {m: bell(random, m, 600) for m in MASSES}
    known = mtgen.fit_mass(data, {m: filled(v) for m, v in values.items()})
    bare = mtgen.fit_mass(data, {m: filled(v, factor, "Double") for m, v in values.items()})
    assert bare.errors == pytest.approx(known.errors, rel=1e-3)
    assert "No variances" in bare.notes[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: list(t.values()), "dict by mass"),
        (lambda t: {1000: t[1000]}, "2 to 400 templates"),
        (lambda t: {str(m): h for m, h in t.items()}, "must be a mass"),
        (lambda t: t | {1600: t[1000][::2j]}, "are not the data's"),
        (lambda t: t | {1600: t[1000].values()}, "Fill a hist.Hist"),
        (lambda t: {(m, m / 2): h for m, h in t.items()}, "lie on a line"),
    ],
)
def test_wrong_arguments_name_the_remedy(templates, change, words):
    with pytest.raises(mtgen.InputError, match=words):
        mtgen.fit_mass(templates[1200], change(templates))
