import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from mtgen import MTGenProcessor
from mtgen._analysis.choices import choose
from mtgen._config.config import parse_config
from mtgen._config.loading import load_config, with_overrides
from mtgen._config.schema import config_schema
from mtgen._errors import ConfigError
from mtgen._io.layout import Collection, Layout

ROOT = Path(__file__).parents[2]
CHARGE = {"quantum_numbers": [{"of": "charge", "side": [-1, 1]}]}
B_TAGS = {"quantum_numbers": [{"of": "b_tags", "side": [1, 1]}]}
RICH = {
    "samples": {"a": {"files": ["a.root"], "chi": 50}, "b": {"files": ["b.root"], "is_data": True}},
    "chi": 10,
    "jets": {"source": "cluster", "algorithm": "anti-kt", "radius": 0.4, "eta_max": None},
    "muons": True,
    "selection": {"met": {"min": 100}},
    "regions": {"high": {"charged": {"min": 300}}},
    "variations": {"weights": [1001], "jet_energy_scale": 0.03},
    "variants": {"charged": CHARGE},
    "chi_scan": {"stop": 0.3, "step": 0.1},
}


def test_the_defaults_are_those_of_the_paper():
    config = parse_config({})
    jets = config.jets
    assert (config.chi, jets.algorithm, jets.radius, jets.pt_min) == (0, "kt", 1, 10)
    assert jets.eta_max == 2


def test_a_stored_config_reads_back_the_same():
    config = parse_config(RICH)
    assert parse_config(json.loads(json.dumps(config.model_dump(mode="json")))) == config
    assert with_overrides(config, {}) == config
    assert config.chi_scan == pytest.approx([0, 0.1, 0.2, 0.3])


@pytest.mark.parametrize("no_limit", [None, "None", "inf", float("inf")])
def test_ways_to_turn_things_on_and_off(no_limit):
    config = parse_config(
        {"jets": {"eta_max": no_limit}, "muons": "yes", "photons": "off", "run": None}
    )
    assert (config.jets.eta_max, config.muons.pt_min, config.photons) == (None, 10, None)


def test_numpy_values_are_numbers():
    config = parse_config({"chi": np.float32(2.5), "chi_scan": np.arange(0, 30, 10)})
    assert (config.chi, config.chi_scan) == (2.5, (0, 10, 20))


def test_flags_override_the_config_and_each_sample():
    config = parse_config(RICH)
    assert (config.chi_of("a"), config.chi_of("b")) == (50, 10)
    flagged = with_overrides(config, {"chi": 0, "jets": {"pt_min": 30}})
    assert (flagged.chi_of("a"), flagged.chi_of("b")) == (0, 0)
    assert (flagged.jets.pt_min, flagged.jets.radius) == (30, 0.4)
    assert not with_overrides(config, {"jets": {"source": "stored"}}).jets.names_a_clustering
    own = parse_config({"samples": {"a": {"met": "balanced", "jets": {"source": "cluster"}}}})
    flagged = with_overrides(own, {"met": "measured", "jets": {"source": "stored"}})
    choices = [(c.for_sample("a").met, c.for_sample("a").jets.source) for c in (own, flagged)]
    assert choices == [("balanced", "cluster"), ("measured", "stored")]


def test_a_sample_overrides_the_input_even_with_a_default_value():
    common = {"tree": "T", "unit": "MeV", "pileup_weights": False}
    own = {"unit": "GeV", "pileup_weights": True}
    config = parse_config({"input": common, "samples": {"a": {"input": own}, "b": {}}})
    for stored in (
        config,
        with_overrides(config, {}),
        parse_config(config.model_dump(mode="json")),
    ):
        first, second = stored.read_options("a"), stored.read_options("b")
        assert (first.tree, first.unit, first.pileup_weights) == ("T", "GeV", True)
        assert (second.tree, second.unit, second.pileup_weights) == ("T", "MeV", False)


def test_settings_change_with_the_analysis_and_not_with_the_running():
    config = parse_config(RICH)
    settings = config.analysis_settings("a")
    assert settings == with_overrides(config, {"run": {"workers": 3}}).analysis_settings("a")
    assert settings != config.analysis_settings("b")
    assert settings != with_overrides(config, {"jets": {"pt_min": 11}}).analysis_settings("a")


@pytest.mark.parametrize(
    ("keys", "stored", "particles", "met", "expected"),
    [
        ({}, True, True, True, ("stored", "measured")),
        ({}, False, True, False, ("cluster", "balanced")),
        ({"jets": {"radius": 0.8}}, True, True, True, ("cluster", "measured")),
        ({"jets": {"radius": 1.0}}, True, True, True, ("cluster", "measured")),
        ({"jets": {"algorithm": "kt"}}, True, True, True, ("cluster", "measured")),
        ({"jets": {"pt_min": 10, "power": None}}, True, True, True, ("stored", "measured")),
        ({"history": True, "met": "balanced"}, True, True, True, ("cluster", "balanced")),
    ],
)
def test_what_auto_means(keys, stored, particles, met, expected):
    config = parse_config(keys)
    layout = Layout(
        "PFNano",
        jets=Collection("Jet", {}) if stored else None,
        particles=(Collection("PFCands", {}),) if particles else (),
        met="MET" if met else None,
    )
    assert choose(config, layout, "file") == expected
    assert choose(with_overrides(config, {"chi": 1}), layout, "file") == expected


def test_the_defaults_that_a_summary_spells_out_were_not_written():
    for jets, is_named in (({}, False), ({"radius": 0.4}, True)):
        stored = parse_config({"jets": jets}).model_dump(mode="json")
        assert parse_config(stored).jets.names_a_clustering == is_named


def test_every_key_has_a_description():
    schema = config_schema()
    for block in (schema, *schema["$defs"].values()):
        keys = block.get("properties", {})
        assert [key for key in keys if not keys[key].get("description")] == [], block["title"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"chi": -1}, "chi: must be greater than or equal to 0"),
        ({"chii": 1}, "Did you mean 'chi'?"),
        ({"jets": {"min_pt": 1}}, "Did you mean 'pt_min'?"),
        ({"samples": {"a": {"xsec": 1}}}, "Did you mean 'cross_section_pb'?"),
        ({"input": {"jets": {"ptt": "a"}}}, "input.jets.ptt: unknown key. Did you mean 'pt'?"),
        ({"muons": {"cuts": {"pt": {"max": 5}}}}, "muons.cuts.pt: name a branch other than"),
        ({"jets": {"source": "cluster", "cuts": {"jetId": {"min": 2}}}}, "is for stored jets"),
        ({"met": "mesured"}, "Did you mean 'measured'?"),
        ({"samples": {"a": {"is_data": True, "cross_section_pb": 1}}}, "data is never scaled"),
        ({"jets": {"algorithm": "durham"}}, "needs either exclusive_jets or y_cut"),
        ({"jets": {"algorithm": "durham", "y_cut": 0.1, "radius": 0.4}}, "has no radius"),
        ({"jets": {"exclusive_jets": 4}}, "only with algorithm durham"),
        ({"jets": {"algorithm": "ee_genkt"}}, "power goes with"),
        ({"jets": {"source": "stored"}, "history": True}, "history needs generator particles"),
        ({"jets": {"source": "stored"}, "variants": {"v": CHARGE}}, "Turn on electrons or muons"),
        ({"jets": {"source": "cluster"}, "variants": {"v": B_TAGS}}, "carries b_tags"),
        ({"variants": {"v": {"variable": "rpv", "chi": 5}}}, "chi makes no sense with variable"),
        ({"variants": {"v": {"variable": "flip", "leave_out": 1}}}, "leave_out makes no sense"),
        ({"variants": {"v": {"met_max": 5}}}, "met_max makes no sense"),
        ({"variants": {"v": {"too_few": "zero"}}}, "Set min_per_side"),
        ({"variants": {"v": {"quantum_numbers": [{"of": "charge"}]}}}, "needs side, total or both"),
        ({"variants": {"mtgen": {}}}, "is taken by the standard output"),
        ({"variants": {"../v": {}}}, "letters, digits"),
        ({"engine": "broadcast", "budget": 5}, "budget needs the search engine"),
        ({"engine": "broadcast", "variants": {"v": {"leave_out": 1}}}, "v: leave_out needs"),
        ({"selection": {"mtgen": {"min": 1}}}, "Use regions"),
        ({"regions": {"r": {"njets": {"min": 1}}}}, "Did you mean 'n_jets'?"),
        ({"regions": {"r": {"met": {"min": 2, "max": 1}}}}, "nothing passes"),
        ({"variations": {"weights": ["a", "a"]}}, "two variations named 'a'"),
        ({"chi_scan": [0, 10, 50]}, "equal steps"),
        ({"chi_scan": {"stop": 1e9, "step": 1}}, "Take a larger step"),
        ({"chi_scan": {"stop": 9, "steps": 1}}, "Did you mean 'step'?"),
        ({"binning": {"low": 6000}}, "must be below high"),
        ({"binning": {"bins": 100_000}, "chi_scan": {"stop": 99, "step": 1}}, "Lower binning.bins"),
    ],
)
def test_wrong_settings_are_explained(keys, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        MTGenProcessor(**keys)


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "docs/config.schema.json").read_text(encoding="utf-8"))

    def keys(schema):
        blocks = {"": schema, **schema["$defs"]}
        return {name: sorted(block.get("properties", ())) for name, block in blocks.items()}

    remedy = "run: python -m mtgen._config.schema > docs/config.schema.json"
    assert keys(published) == keys(config_schema()), remedy


@pytest.mark.parametrize(
    "wrong", [{"chi": -1}, {"chii": 1}, {"jets": {"radius": 0}}, {"samples": {"a": {"file": "a"}}}]
)
def test_the_schema_refuses_what_the_config_refuses(wrong):
    jsonschema.validate(RICH, config_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(RICH | wrong, config_schema())


def test_the_examples_in_the_docs_are_valid(tmp_path):
    pages = [(ROOT / "docs" / name).read_text("utf-8") for name in ("config.md", "processor.md")]
    examples = re.findall(r"```yaml\n(.*?)```", "".join(pages), flags=re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "run.yaml").write_text(example, encoding="utf-8")
        load_config(tmp_path / "run.yaml")
        jsonschema.validate(yaml.safe_load(example), config_schema())
