"""What differs by sample: its era, its selection, its mass points, and what a fileset says."""

import numpy as np
import pytest

from mtgen._config.config import parse_config
from mtgen._config.loading import load_config
from mtgen._config.scan import patterns_of
from mtgen._config.selection import Range, range_cuts
from mtgen._errors import ConfigError

PATTERN = "GenModel_T2tt_{mass}_{invisible_mass}"
ERAS = {
    "luminosity_fb": {"2016_PreVFP": 19.5, 2017: 41.5, 2018: 59.8},
    "selection": {
        "lumi_mask": {2017: "b.json"},
        "triggers": {"2016_PreVFP": "HLT_A", 2017: ["HLT_B", "HLT_C"]},
        "met": {"min": 200},
    },
    "regions": {"muon": {"triggers": {"2016_PreVFP": "HLT_Mu24", 2017: "HLT_Mu27"}}},
    "samples": {
        "top": {"metadata": {"year": "2016_PreVFP"}},
        "data": {"era": 2017, "is_data": True},
        "fast": {"era": 2017, "selection": {"triggers": [], "met": {"min": 9}, "ht": {"min": 5}}},
    },
}


def sample(**keys):
    return parse_config({"samples": {"s": keys}}).samples["s"]


@pytest.mark.parametrize("stored", [False, True])
def test_each_sample_has_the_cuts_and_luminosity_of_its_era(tmp_path, monkeypatch, stored):
    monkeypatch.chdir(tmp_path)
    config = load_config(ERAS)
    config = parse_config(config.model_dump(mode="json")) if stored else config
    top, data, fast = map(config.for_sample, config.samples)
    assert [own.luminosity_fb for own in (top, data, fast)] == [19.5, 41.5, 41.5]
    assert config.total_luminosity_fb == 61
    assert (top.triggers, data.triggers) == (["HLT_A", "HLT_Mu24"], ["HLT_B", "HLT_C", "HLT_Mu27"])
    assert data.selection["lumi_mask"] == str(tmp_path / "b.json")
    assert fast.triggers == []
    assert list(fast.selection) == ["lumi_mask", "met", "ht"]
    assert (fast.selection["met"].min, data.selection["met"].min) == (9, 200)
    assert config.warnings() == []


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({}, "luminosity_fb is given by era, and sample 's' has none. Set samples.s.era"),
        ({"era": 2022}, "luminosity_fb lacks the era '2022' of sample 's'"),
        ({"era": 2018}, "selection.triggers lacks the era '2018' of sample 's'"),
        ({"era": "2016_PreVFP", "is_data": True}, "selection.lumi_mask lacks the era"),
        ({"era": 2017, "selection": {"mtgen": {"min": 1}}}, "samples.s.selection.mtgen"),
        ({"scan": "GenModel_T2tt_*"}, "must be the name of the points' branches"),
        ({"scan": "T_{mass}_{lsp}"}, "{lsp} is unknown"),
        ({"scan": PATTERN, "mass": 600}, "the scan gives each point its mass"),
        ({"scan": PATTERN, "sum_of_weights": 5}, "cannot serve every point"),
        ({"cross_section_pb": "stops.csv"}, "needs a mass"),
        ({"cross_section_pb": "5 pb"}, "must be a number"),
        ({"calibration": True}, "needs its true mass"),
        ({"colour": "reddish"}, "is no colour"),
        ({"metadata": {"isMC": "maybe"}}, "metadata.isMC must be true or false"),
        ({"metadata": {"isMC": True, "isData": "yes"}}, "contradict each other"),
    ],
)
def test_an_ambiguous_sample_is_refused(own, message):
    with pytest.raises(ConfigError) as refusal:
        parse_config(ERAS | {"samples": {"s": own}})
    assert message in str(refusal.value)


def test_one_luminosity_for_two_eras_gets_a_warning():
    samples = {"a": {"era": 2017}, "b": {"metadata": {"year": 2018}}}
    (warning,) = parse_config({"luminosity_fb": 101, "samples": samples}).warnings()
    assert "'a' (2017), 'b' (2018)" in warning
    samples["b"]["is_data"] = True
    assert parse_config({"luminosity_fb": 101, "samples": samples}).warnings() == []


def test_below_leaves_its_bound_out():
    values = {"ht": np.array([249, 250, 449.9, 450])}
    cuts = range_cuts({"ht": Range(min=250, below=450)}, values)
    assert list(cuts) == ["ht >= 250", "ht < 450"]
    assert np.all(list(cuts.values()), axis=0).tolist() == [False, True, True, False]
    for bounds in ({"min": 5, "below": 5}, {"max": 5, "below": 6}):
        with pytest.raises(ConfigError, match="below"):
            parse_config({"selection": {"ht": bounds}})


def test_scans_become_a_sample_a_point_and_their_group_a_group_a_point():
    shower = {"of": "a", "name": "shower"}
    samples = {"a": {"scan": PATTERN}, "b": {"scan": PATTERN}, "top": {}}
    samples["c"] = {"scan": PATTERN, "alternative": shower}
    config = parse_config({"samples": samples, "groups": {"stop": ["a", "b"]}})
    heavy, light = "GenModel_T2tt_1000_1", "GenModel_T2tt_200_99p5"
    flags = {"a": [heavy, light, heavy, "GenModel_T2bW_600_1"], "b": [heavy], "c": [light]}
    points = parse_config(config.with_points(flags).model_dump(mode="json"))
    assert {name: (own.mass, own.invisible_mass) for name, own in points.samples.items()} == {
        "a_200_99p5": (200, 99.5),
        "a_1000_1": (1000, 1),
        "b_1000_1": (1000, 1),
        "top": (None, None),
        "c_200_99p5": (200, 99.5),
    }
    assert points.samples["c_200_99p5"].alternative.of == "a_200_99p5"
    assert points.groups["stop_1000_1"].samples == ("a_1000_1", "b_1000_1")
    assert points.points_of("a_1000_1", []) == {"a_1000_1": heavy}
    with pytest.raises(ConfigError, match=r"samples\.b\.scan: no branch of its files matches"):
        config.with_points(flags | {"b": []})


def test_the_pattern_that_inspect_proposes():
    flags = ["GenModel_TChiWZ_ZToLL_300_1", "GenModel_T6ttWW_900_400_50", "GenModel_TChiHH_500"]
    assert patterns_of(flags) == [
        "GenModel_TChiWZ_ZToLL_{mass}_{invisible_mass}",
        "GenModel_T6ttWW_{mass}_{other}_{invisible_mass}",
        "GenModel_TChiHH_{mass}",
    ]


@pytest.mark.parametrize("no", [False, "False", "no", "NO", " off ", "n", 0, "0", 0.0])
@pytest.mark.parametrize("name", ["isMC", "is_mc", "IsMC", "ismc"])
def test_every_way_to_say_not_simulation(name, no):
    data = sample(metadata={name: no, "xsec": -1, "sum_genweights": 1})
    assert (data.is_data, data.cross_section_pb, data.sum_of_weights) == (True, None, "events")
    assert not sample(metadata={"isData": no}).is_data


@pytest.mark.parametrize("yes", [True, "True", "yes", 1, "1"])
def test_every_way_to_say_data(yes):
    assert sample(metadata={"isData": yes, "xsec": 1}).is_data
    assert sample(is_data=yes, metadata={"isMC": "maybe", "xsec": 1}).is_data
    assert not sample(metadata={"isMC": yes}).is_data


@pytest.mark.parametrize(
    ("keys", "expected", "source"),
    [
        ({"metadata": {"isSkim": "True", "sum_genweights": "2e3"}}, 2000, "sum_genweights"),
        ({"metadata": {"isSkim": True}}, "runs", None),
        ({"metadata": {"isSkim": "False", "sum_genweights": 2000}}, "events", None),
        ({"metadata": {"sum_genweights": 2000}, "sum_of_weights": 7}, 7, None),
    ],
)
def test_pocket_coffea_sums(keys, expected, source):
    skim = sample(**keys)
    assert (skim.sum_of_weights, skim.metadata_source("sum_of_weights")) == (expected, source)


def test_the_analysis_grand_challenge_file_list():
    def block(name):
        return {"files": [{"path": f"https://host/{name}.root", "nevts": 5}], "nevts_total": 5}

    top = {name: block(name) for name in ("scaledown", "nominal", "scaleup", "ME_var")}
    listed = {"ttbar": top | {"cross_section_pb": 729}, "data": {"nominal": block("data")}}
    samples = load_config(listed).samples
    assert samples["ttbar"].files == ("https://host/nominal.root",)
    assert samples["data"].is_data
    found = [(x.alternative.of, x.alternative.name) for x in samples.values() if x.alternative]
    assert found == [("ttbar", "scaleDown"), ("ttbar", "scaleUp"), ("ttbar", "ME_var")]
    assert samples["ttbar_ME_var"].cross_section_pb == 729
