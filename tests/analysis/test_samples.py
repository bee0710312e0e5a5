"""What differs by sample: mass points, eras, masks, triggers, and the source of jets."""

import json

import awkward as ak
import numpy as np
import pytest
from coffea.processor import accumulate
from oracles.brute_force import brute_mtgen
from samples.analysis_events import (
    analyse,
    assert_holds,
    assert_same_output,
    generator_events,
    good_jets,
    met_of,
    nano_events,
    write_nano,
)
from samples.runners import MODES, in_mode
from samples.runs import HERE

import mtgen
from mtgen import ConfigError, MTGenProcessor, MTGenWarning

pytestmark = pytest.mark.filterwarnings("ignore:Missing cross-reference")

JETS = {"pt_min": 30, "eta_max": 2.4}
EVENTS = nano_events()
NUMBER = np.arange(120)
PATTERN = {"scan": "GenModel_T_{mass}_{invisible_mass}"}
POINT = np.where(NUMBER < 100, NUMBER % 2, 2)
POINTS = {"600_1": POINT == 0, "700_1": POINT == 1, "900_1": POINT == 2}
RICH = {
    "jets": JETS,
    "selection": {"n_jets": {"min": 1}},
    "regions": {"high": {"mtgen": {"min": 200}}},
    "variations": {"weights": ["PSWeight[1]"], "jet_energy_scale": 0.1},
}


def with_fields(events=EVENTS, **fields):
    return ak.zip({name: events[name] for name in events.fields} | fields, depth_limit=1)


def flagged(points):
    return with_fields(**{f"GenModel_T_{name}": mask for name, mask in points.items()})


def named(events, dataset, **metadata):
    return ak.with_parameter(events, "metadata", {"dataset": dataset, **metadata})


@pytest.mark.parametrize("mode", MODES)
def test_each_point_of_a_scan_is_as_if_it_had_a_file_of_its_own(mode, tmp_path):
    path = write_nano(tmp_path / "scan.root", flagged(POINTS | {"1000_1": NUMBER < 0}))
    processor = MTGenProcessor(samples={"T": PATTERN}, **RICH)
    output = in_mode(mode, {"T": path}, processor)
    assert [name for name in output if output[name]["events_read"]] == [f"T_{x}" for x in POINTS]
    for name, mask in POINTS.items():
        assert_same_output(output[f"T_{name}"], analyse(EVENTS[mask], **RICH)[0])
    events = EVENTS[POINTS["700_1"] & (ak.num(good_jets(EVENTS)) > 0)]
    values = brute_mtgen(good_jets(events), met_of(events))
    assert_holds(output["T_700_1"]["mtgen"]["inclusive", "nominal", :], values, events.genWeight)


def test_events_in_no_point_are_counted_and_those_in_two_are_refused():
    processor = MTGenProcessor(samples={"T": PATTERN})
    with pytest.warns(MTGenWarning, match="in none of its mass points"):
        output = processor.process(named(flagged({"600_1": NUMBER < 50}), "T"))
    assert {name: own["events_read"] for name, own in output.items()} == {"T_600_1": 50, "T": 70}
    with pytest.raises(ConfigError, match="both T_600_1 and T_700_1"):
        processor.process(named(flagged({"600_1": NUMBER < 50, "700_1": NUMBER > 48}), "T"))


def test_events_that_a_subclass_drops_count_for_their_own_point():
    class Dropping(MTGenProcessor):
        def process(self, events):
            return super().process(events[events.event < 60])

    output = Dropping(samples={"T": PATTERN}).process(named(flagged(POINTS), "T"))
    for name, mask in POINTS.items():
        assert output[f"T_{name}"]["sum_of_weights"] == ak.sum(EVENTS.genWeight[mask])
        assert output[f"T_{name}"]["cutflow"]["dropped_in_process"] == mask[60:].sum()


@pytest.fixture
def masks(tmp_path):
    for era, runs in (("2017", {"300": [[1, 30]]}), ("2018", {"320": [[1, 50]]})):
        (tmp_path / f"{era}.json").write_text(json.dumps(runs))
    return {era: str(tmp_path / f"{era}.json") for era in ("2017", "2018")}


def collisions(run, **fields):
    events = with_fields(run=np.full(120, run), luminosityBlock=NUMBER + 1, **fields)
    return ak.without_field(events, "genWeight")


def test_each_era_has_its_own_mask_triggers_and_filters(masks):
    selection = {
        "lumi_mask": masks,
        "triggers": {"2017": ["HLT_A"], "2018": ["HLT_B"]},
        "filters": {"2017": [], "2018": ["Flag_new"]},
    }
    processor = MTGenProcessor(selection=selection)
    parts = [
        named(collisions(300, HLT_A=NUMBER % 2 == 0), "a", isMC=False, year=2017),
        named(
            collisions(320, HLT_B=NUMBER % 5 == 0, Flag_new=NUMBER > 9),
            "b",
            isMC=False,
            year="2018",
        ),
    ]
    output = processor.postprocess(accumulate(processor.process(events) for events in parts))
    assert [output["a"]["cutflow"][row] for row in selection] == [30, 15, 15]
    assert [output["b"]["cutflow"][row] for row in selection] == [50, 10, 8]


def test_data_that_is_not_marked_cannot_skip_the_mask_or_the_blinding(masks):
    masked = {"selection": {"lumi_mask": masks["2017"]}}
    blinded = {"regions": {"high": {"met": {"min": 200}}}, "blind": ["high"]}
    zero_weights = with_fields(collisions(300), genWeight=np.zeros(120))
    for events, keys in (
        (collisions(300), masked),
        (collisions(320), masked),
        (zero_weights, masked),
        (collisions(300), blinded),
    ):
        with pytest.raises(ConfigError, match=r"looks like collision data.*is_data: true"):
            analyse(events, **keys)
    output, _ = analyse(collisions(300), samples={"events": {"is_data": False}}, **masked)
    assert output["cutflow"]["lumi_mask"] == 120
    output, _ = analyse(with_fields(run=np.full(120, 284500)), **masked)
    assert output["cutflow"]["lumi_mask"] == 120


def test_a_mask_of_another_year_is_warned_of(masks, tmp_path):
    sample = {"files": write_nano(tmp_path / "a.root", collisions(320)), "is_data": True}
    config = {"samples": {"d": sample}, "selection": {"lumi_mask": masks["2017"]}, "run": HERE}
    with pytest.warns(MTGenWarning) as given:
        mtgen.run(config, tmp_path / "out")
    assert any("sample 'd': the mask shares no run" in str(x.message) for x in given)


def test_fast_simulation_is_told_how_to_waive_the_trigger():
    keys = {"selection": {"triggers": ["HLT_A"], "met": {"min": 100}}}
    with pytest.warns(MTGenWarning, match=r"samples: \{fast: \{selection: \{triggers: \[\]"):
        output = MTGenProcessor(**keys).process(named(EVENTS, "fast"))
    assert output["fast"]["events_filled"] == 0
    processor = MTGenProcessor(**keys, samples={"fast": {"selection": {"triggers": []}}})
    output = processor.postprocess(processor.process(named(EVENTS, "fast")))
    assert output["fast"]["events_filled"] == ak.sum(EVENTS.MET.pt >= 100)


def test_ratio_weights_multiply_the_nominal_weight_that_is_named():
    events, variations = with_fields(other=NUMBER / 8), {"weights": ["PSWeight[0]"]}
    for name, nominal in (("other", NUMBER / 8), ("none", 1)):
        output, columns = analyse(events, input={"weight": name}, variations=variations)
        weights = nominal * EVENTS.PSWeight[:, 0]
        assert_holds(output["mtgen"]["PSWeight[0]", :], columns["mtgen"], weights)


def test_stored_jets_and_generated_events_each_get_the_jets_that_they_have(tmp_path):
    ak.to_parquet(generator_events(), tmp_path / "generated.parquet")
    samples = {
        "stored": {"files": write_nano(tmp_path / "nano.root", EVENTS), "detector": False},
        "smeared": str(tmp_path / "generated.parquet"),
    }
    jets = JETS | {"algorithm": "antikt", "radius": 0.4}
    config = {"samples": samples, "jets": jets, "detector": "cms", "run": HERE}
    result = mtgen.run(config, tmp_path / "out")
    found = {k: (x["choices"]["jets"], x["level"]) for k, x in result.summary["samples"].items()}
    assert found == {"stored": ("stored", "reconstructed"), "smeared": ("cluster", "fast_detector")}
    values = brute_mtgen(good_jets(EVENTS), met_of(EVENTS))
    assert_holds(result["stored"]["mtgen"], values, EVENTS.genWeight)
    assert analyse(generator_events())[0]["event level"] == {"generator": 30}


def delphes_like(*collections):
    """Stored jets, a detector's MET, and the generator's particles or the energy flow."""
    jets = {"PT": EVENTS.Jet.pt, "Eta": EVENTS.Jet.eta, "Phi": EVENTS.Jet.phi}
    jets["Mass"] = EVENTS.Jet.mass
    codes = {"PID": ak.full_like(jets["PT"], 211, dtype=int)}
    codes["Status"] = codes["PID"] * 0 + 1
    branches = {name: ak.zip(jets | (codes if name == "Particle" else {})) for name in collections}
    branches["MissingET"] = ak.zip({"MET": EVENTS.MET.pt, "Phi": EVENTS.MET.phi})
    return ak.zip(branches, depth_limit=1)


@pytest.mark.parametrize(
    ("particles", "source"),
    [(["Particle"], "stored"), (["EFlowTrack", "EFlowPhoton", "EFlowNeutralHadron"], "cluster")],
)
def test_a_clustering_beside_calibrated_jets_is_warned_of(particles, source):
    events, jets = delphes_like("Jet", *particles), {"algorithm": "antikt", "radius": 0.4}
    with pytest.warns(MTGenWarning, match="source: stored"):
        output = MTGenProcessor(jets=jets).process(events)["events"]
    assert output["choices"] == {f"jets={source} met=measured": 120}
    output = MTGenProcessor(jets=jets | {"source": "cluster"}).process(events)["events"]
    assert output["choices"] == {"jets=cluster met=measured": 120}


def test_generator_particles_beside_a_detectors_met_must_be_asked_for():
    with pytest.raises(ConfigError, match="its jets could come only from generator particles"):
        analyse(delphes_like("Particle"))
    with pytest.raises(ConfigError, match="its muons could come only from generator particles"):
        analyse(delphes_like("Jet", "Particle"), muons=True)
    for keys in ({"met": "balanced"}, {"input": {"particles": "Particle"}}):
        assert analyse(delphes_like("Particle"), **keys)[0]["events_filled"] == 120


def test_a_stored_momentum_does_not_pass_for_a_corrected_one():
    """Delphes's Mass is a name that the corrected jets' mass could be taken from."""

    class Doubled(MTGenProcessor):
        def correct_jets(self, events, jets):
            return {"nominal": jets * 2}

    _, columns = analyse(delphes_like("Jet"), Doubled, met="balanced")
    _, plain = analyse(delphes_like("Jet"), met="balanced")
    np.testing.assert_allclose(columns["mtgen"], 2 * plain["mtgen"], rtol=1e-9, atol=1e-5)


def test_the_mask_agrees_with_coffeas_on_the_edges_of_its_ranges(tmp_path):
    from coffea.lumi_tools import LumiMask

    ranges = {"99": [[1, 3], [4, 4], [9, 12]], "100": [[2, 2]], "101": [], "1000": [[20, 30]]}
    path = tmp_path / "golden.json"
    path.write_text(json.dumps({run: own for run, own in ranges.items() if own}))
    runs, blocks = np.repeat([99, 100, 101, 1000], 30), np.tile(np.arange(1, 31), 4)
    expected = LumiMask(str(path))(runs.astype(np.uint32), blocks.astype(np.uint32))
    path.write_text(json.dumps(ranges))
    keys = {"samples": {"events": {"is_data": True}}, "selection": {"lumi_mask": str(path)}}
    _, columns = analyse(with_fields(run=runs, luminosityBlock=blocks), **keys)
    assert expected.sum() == 20
    assert columns["selected"].tolist() == expected.tolist()
