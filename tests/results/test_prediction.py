import hist
import numpy as np
import pytest

from mtgen._config.config import parse_config
from mtgen._errors import InputError
from mtgen._results.eras import without_era
from mtgen._results.prediction import Prediction
from mtgen._results.result import StoredResult
from mtgen._results.summary import FileRead, SampleSummary, Summary
from mtgen._results.systematics import by_systematic, roles
from mtgen._results.tables import normalisation_table

ERAS = {"2017": 40.0, "2018": 60.0}


def predicted(samples, contents=None, summaries=None, **keys):
    """``contents`` gives a sample's one bin in each variation. By default it holds 10."""
    config = parse_config({"samples": samples, "luminosity_fb": ERAS} | keys)
    raw, found = {}, {}
    for name, sample in config.samples.items():
        bins = (contents or {}).get(name, {"nominal": 10})
        axes = (
            hist.axis.StrCategory(bins, name="variation"),
            hist.axis.Regular(1, 0, 1, name="mtgen"),
        )
        raw[name] = {"mtgen": hist.Hist(*axes, storage="weight"), "events_filled": 1}
        for variation, weight in bins.items():
            raw[name]["mtgen"].fill(variation, 0.5, weight=weight)
        own = {"events_read": 1, "events_filled": 1, "sum_of_weights": 1.0, "era": sample.era}
        own |= {"is_data": sample.is_data, "luminosity_fb": config.luminosity_of(name)}
        own |= {"cross_section_pb": 2.0, "normalising_sum_of_weights": 1.0}
        found[name] = SampleSummary(**own | (summaries or {}).get(name, {}))
    return Prediction(StoredResult(raw, Summary(found, config.model_dump(mode="json"))))


def both(name, **keys):
    return {f"{name}_{era}": {"era": era, **keys} for era in ERAS}


def sums(prediction, samples):
    shifts = prediction.yields(samples, "mtgen").shifts
    return {name: pytest.approx((up.sum(), down.sum())) for name, (up, down) in shifts.items()}


@pytest.mark.parametrize(
    ("names", "pairs"),
    [
        (["aDown", "aUp", "b", "cUp"], {"a": ["aUp", "aDown"], "b": ["b"], "cUp": ["cUp"]}),
        (["jesUp", "jes", "jesDown"], {"jesUpDown": ["jesUp", "jesDown"], "jes": ["jes"]}),
    ],
)
def test_which_variations_are_a_pair(names, pairs):
    assert by_systematic(roles([names])) == pairs


@pytest.mark.parametrize(
    ("name", "era", "stem"),
    [
        ("tt_2018", "2018", "tt"),
        ("ttUL18", "2018", "tt"),
        ("2018_tt", "2018", "tt"),
        ("T2tt_2017_2017_1", "2017", "T2tt_2017_1"),
        ("T2tt_1800_180", "2018", "T2tt_1800_180"),
        ("tt_2016preVFP", "2016_PreVFP", "tt"),
        ("Bbar_B", "B", "Bbar"),
    ],
)
def test_a_name_without_its_era(name, era, stem):
    assert without_era(name, era) == stem


def test_eras_add_up_and_other_samples_do_not():
    samples = both("tt") | both("light", mass=600) | both("heavy", mass=900)
    samples |= {"x": {"era": 2017, "mass": 700}, "y": {"era": 2018, "mass": 700}}
    samples |= {"w": {"era": 2017}, "z": {"era": 2018}} | both("full", mass=600, calibration=True)
    prediction = predicted(samples, summaries={"heavy_2018": {"cross_section_pb": 7.0}})
    found = {x.name: (x.kind, len(x.samples), x.cross_section_pb) for x in prediction.processes()}
    assert found == {
        "tt": ("background", 2, 2),
        "light": ("signal", 2, 2),
        "heavy": ("signal", 2, (2 * 40 + 7 * 60) / 100),
        "x+y": ("signal", 2, 2),
        "w": ("background", 1, 2),
        "z": ("background", 1, 2),
        "full": ("calibration", 2, 2),
    }
    assert prediction.luminosity_fb == 100
    assert prediction.luminosity_of(["tt_2017"]) == 40
    assert prediction.incomplete(samples) == []


def test_a_group_may_name_a_process_of_several_eras():
    prediction = predicted(both("w") | both("z"), groups={"bosons": ["w", "z_2017", "z_2018"]})
    assert [(x.name, len(x.samples)) for x in prediction.processes()] == [("bosons", 4)]
    assert [x.name for x in prediction.processes(grouped=False)] == ["w", "z"]


def test_data_without_an_era_stand_for_all_of_them():
    samples = both("w") | {"data": {"is_data": True}}
    prediction = predicted(samples, groups={"w": ["w_2017", "w_2018"]})
    assert prediction.luminosity_fb == prediction.luminosity_of(["data"]) == 100
    assert prediction.incomplete(samples) == []
    assert [x.name for x in prediction.processes(grouped=False)] == ["w", "data"]


@pytest.mark.parametrize("lacking", ["data", "w", "stop"])
def test_a_missing_era_is_named(lacking):
    samples = both("data", is_data=True) | both("w") | both("z") | both("stop", mass=600)
    del samples[f"{lacking}_2018"]
    (warning,) = predicted(samples).incomplete(samples)
    assert "era 2018" in warning
    assert lacking in warning


def test_systematics_are_correlated_by_name():
    contents = {
        "tt_2017": {"nominal": 10, "jesUp": 12, "jesDown": 9, "pu": 11, "prefireUp": 13},
        "tt_2018": {"nominal": 20, "jesUp": 24, "puUp": 22, "puDown": 15},
        "herwig": {"nominal": 26},
    }
    samples = {
        "tt_2017": {"era": 2017, "uncertainties": {"theory": 0.1, "lumi_2017": 0.02}},
        "tt_2018": {"era": 2018, "uncertainties": {"theory": 0.1}},
        "herwig": {"era": 2018, "alternative": {"of": "tt_2018", "name": "shower"}},
    }
    prediction, tt = predicted(samples, contents), ["tt_2017", "tt_2018"]
    expected = {
        "jes": (12 + 24, 9 + 16),
        "pu": (11 + 22, 9 + 15),
        "prefireUp": (13 + 20, 7 + 20),
        "shower": (10 + 26, 10 + 14),
        "lumi_2017": (10.2 + 20, 9.8 + 20),
    }
    assert sums(prediction, tt) == expected | {"theory": (33, 27)}
    assert prediction.rate_uncertainties(tt) == {"theory": 0.1}
    shifts = prediction.shifts(tt, "mtgen")
    assert shifts.keys() == expected.keys()
    for name, (up, down, is_independent) in shifts.items():
        assert up.sum().value == pytest.approx(expected[name][0])
        assert (down is None) == (name in ("prefireUp", "shower"))
        assert down is None or down.sum().value == pytest.approx(expected[name][1])
        assert is_independent == (name == "shower")


@pytest.mark.parametrize(("nominal", "up"), [("tt", 10 + 12), ("tt_2017", 12 * 40 / 60 + 10)])
def test_an_alternative_varies_one_era(nominal, up):
    samples = both("tt") | {"herwig": {"era": 2018, "alternative": {"of": nominal, "name": "x"}}}
    prediction = predicted(samples, {"herwig": {"nominal": 12}})
    assert sums(prediction, list(both("tt"))) == {"x": (up, 40 - up)}


def test_a_pair_keeps_its_name_in_a_sample_without_the_third_variation():
    pair = {"nominal": 10, "jesUp": 12, "jesDown": 9}
    prediction = predicted(both("tt"), {"tt_2017": pair | {"jes": 10.5}, "tt_2018": pair})
    assert sums(prediction, list(both("tt"))) == {"jesUpDown": (24, 18), "jes": (20.5, 19.5)}


@pytest.mark.parametrize(
    ("quantity", "first", "second", "shared"),
    [
        ("ht", {"max": 400}, {"min": 400}, False),
        ("ht", {"max": 401}, {"min": 400}, None),
        ("n_jets", {"max": 4}, {"min": 4}, None),
        ("n_jets", {"below": 4}, {"min": 4}, False),
        ("n_jets", {"below": 5}, {"min": 4}, None),
        ("met", {"max": 0}, {"min": 0}, None),
        ("mtgen", {"max": 50}, {"min": 50}, None),
        ("branches", {"nPV": {"max": 9}}, {"nPV": {"min": 10}}, False),
        ("branches", {"met": {"max": 9}}, {"met": {"min": 9}}, None),
    ],
)
def test_regions_without_counts_are_judged_by_their_cuts(quantity, first, second, shared):
    regions = {"a": {quantity: first}, "b": {quantity: second}}
    prediction = predicted({"w": {"era": 2017}}, None, {"w": {"chi": 50.0}}, regions=regions)
    assert prediction.share_events("a", "b") is prediction.share_events("b", "a") is shared
    assert prediction.share_events("a", "inclusive")


def test_data_that_were_read_in_part_are_named():
    file = FileRead("a.root", "id", "NanoAOD", 50, ((0, 1),), None, None)
    samples = {"data": {"is_data": True}, "w": {"era": 2017}}
    prediction = predicted(samples, None, {name: {"files": [file]} for name in samples})
    assert prediction.incomplete(["w"]) == []
    assert "1 of the 50 events of 'data'" in prediction.incomplete(samples)[0]


def test_samples_with_different_chi_are_not_compared():
    prediction = predicted(both("w"), None, {"w_2018": {"chi": 5.0}})
    with pytest.raises(InputError, match="w_2018 has χ = 5"):
        prediction.require_one_chi(list(both("w")), "mtgen")


def test_a_large_scan_takes_one_row_of_the_table():
    samples = {f"T_{mass}": {"era": 2017, "mass": mass} for mass in range(100, 400)}
    summaries = {
        name: {"scan": "T", "cross_section_pb": 100 / x["mass"], "cross_section_basis": "a table"}
        for name, x in samples.items()
    }
    summary = predicted(samples, None, summaries).summary
    table = normalisation_table(summary)
    assert table.rows == [["T (300 points)", "0.251 to 1 [1]", "1", "40", "1"]]
    assert table.notes[0] == "[1] a table"
    assert len(normalisation_table(summary, every_point=True).rows) == 300


def test_a_later_releases_keys_do_not_stop_a_prediction():
    config = {"chi": 5, "novel": 1, "samples": {"w": {"mass": 3, "newer": {"a": 1}}}}
    sample = {"events_read": 0, "events_filled": 0, "sum_of_weights": 0, "novel": np.pi}
    summary = Summary.from_json({"config": config, "samples": {"w": sample}})
    assert (summary.config.chi, summary.config.samples["w"].mass) == (5, 3)
    assert summary.as_json()["config"]["novel"] == 1
