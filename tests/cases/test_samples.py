"""Each row of ../shared/cases/README.md, through the command, with the value that it gives."""

import pytest
import uproot
import yaml
from samples.event_files import cartesian, delphes_columns, final_state, toy_events, write_table
from samples.runs import mtgen_command, per_event, result_of, run_here, write_config


@pytest.fixture
def cases(shared_cases):
    return shared_cases / "samples"


def changed(cases, name, tmp_path, samples=None, **keys):
    """A case's config with further keys, at the top and in its samples."""
    config = yaml.safe_load((cases / name).read_text("utf-8"))
    for sample, entry in config["samples"].items():
        entry["files"] = [cases / file for file in entry["files"]]
        entry |= (samples or {}).get(sample, {})
    return write_config(tmp_path / "changed.json", **config | keys)


def yields(result):
    return {name: result[name]["n_jets"].sum(flow=True).value for name in result}


def warning_with(result, *words):
    found = [text for text in result.summary["warnings"] if all(word in text for word in words)]
    assert found, result.summary["warnings"]


def inspected(capsys, path):
    assert mtgen_command("inspect", path) == 0
    return capsys.readouterr().out


def test_each_year_gets_its_own_luminosity(cases, tmp_path):
    config = changed(cases, "two_years.yaml", tmp_path, luminosity_fb={2017: 41.5, 2018: 59.8})
    result = result_of(tmp_path / "eras", config)
    assert yields(result) == pytest.approx({"TT_2017": 41_500, "TT_2018": 59_800})
    assert not any("era" in text.split() for text in result.summary["warnings"])


def test_one_luminosity_for_several_years_gets_a_warning(cases, tmp_path):
    result = result_of(tmp_path / "out", cases / "two_years.yaml")
    assert sum(yields(result).values()) == pytest.approx(202_600)
    warning_with(result, "TT_2017", "TT_2018", "scaled to all of luminosity_fb")


@pytest.mark.parametrize("sum_of_weights", ["events", "runs"])
def test_a_scan_point_has_its_own_sum_of_weights(cases, tmp_path, sum_of_weights):
    own = {"scan": "GenModel_T1qqqq_{mass}_{invisible_mass}", "sum_of_weights": sum_of_weights}
    result = result_of(tmp_path / "out", changed(cases, "scan.yaml", tmp_path, {"T1qqqq": own}))
    # The case's filter keeps the first point alone.
    expected = {"T1qqqq_1000_100": 385, "T1qqqq_1000_800": 0, "T1qqqq_1400_100": 0}
    assert yields(result) == pytest.approx(expected)


def test_a_file_that_mixes_points_gets_a_warning_and_inspect_lists_them(cases, tmp_path, capsys):
    listing = inspected(capsys, cases / "scan.root")
    assert all(point in listing for point in ("1000_100", "1000_800", "1400_100"))
    (tmp_path / "starter.yaml").write_text(listing, "utf-8")
    points = yields(result_of(tmp_path / "points", tmp_path / "starter.yaml"))
    assert points == {"scan_1000_100": 20, "scan_1000_800": 30, "scan_1400_100": 50}
    result = result_of(tmp_path / "out", cases / "scan.yaml")
    warning_with(result, "'T1qqqq' mixes 3 mass points", "GenModel_T1qqqq_{mass}_{invisible_mass}")


def test_atlas_data_are_unweighted_and_the_skim_shows(cases, tmp_path, capsys):
    result = result_of(tmp_path / "out", cases / "atlas.yaml")
    assert yields(result)["data"] == 40
    warning_with(result, "'mc'", "8000", "sum_of_weights: runs")
    assert "{weight: NAME}" not in inspected(capsys, cases / "atlas_mc.root")


def test_atlas_simulation_is_scaled_by_its_own_branches(cases, tmp_path):
    own = {"mc": {"sum_of_weights": "runs", "cross_section_pb": None}}
    result = result_of(tmp_path / "out", changed(cases, "atlas.yaml", tmp_path, own))
    assert yields(result) == pytest.approx({"mc": 75, "data": 40})


def test_a_pocket_coffea_skim(cases, tmp_path):
    result = result_of(tmp_path / "out", cases / "skim_fileset.yaml")
    assert yields(result) == pytest.approx({"W": 100})


def test_fast_simulation_waives_the_trigger(cases, tmp_path):
    warning_with(result_of(tmp_path / "out", cases / "fastsim.yaml"), "'signal'", "triggers: []")
    config = changed(cases, "fastsim.yaml", tmp_path, {"signal": {"selection": {"triggers": []}}})
    result = result_of(tmp_path / "waived", config)
    with uproot.open(cases / "fullsim.root") as file:
        fired = file["Events/HLT_PFHT1050"].array(library="np").mean()
    assert yields(result) == pytest.approx({"background": 1000 * fired, "signal": 1000})


@pytest.mark.parametrize(
    ("words", "values", "weight"),
    [
        (["nanogen.yaml"], [279.62, 214.86], 1),
        (["nanogen.root", "--chi", 50], [279.62, 214.86], 1),
        (["pgs_marks.lhco", "--chi", 50], [214.64], 1),
        (["weighted.lhco", "--chi", 50], [214.64], 0.0025),
    ],
)
def test_values_and_weights(cases, tmp_path, words, values, weight):
    assert run_here(tmp_path / "out", cases / words[0], *words[1:], "--per-event") == 0
    events = per_event(tmp_path / "out")
    assert events["mtgen"] == pytest.approx(values, abs=0.006)
    assert events["weight"] == pytest.approx(weight)


def test_inspect_proposes_the_collection_that_holds_the_others(cases, capsys):
    config = yaml.safe_load(inspected(capsys, cases / "subset_jets.root"))
    assert config["input"]["jets"]["pt"] == "selected_jets_pt"


def test_undecayed_squarks_get_a_warning(cases, tmp_path):
    result = result_of(tmp_path / "out", cases / "undecayed_squarks.lhe", "--chi", 100)
    warning_with(result, "must be decayed first", "mtgen generate")


def test_reclustering_calibrated_jets_gets_a_warning(shared_data, tmp_path):
    config = write_config(
        tmp_path / "run.json",
        samples={"delphes": [shared_data / "delphes_with_met.root"]},
        jets={"algorithm": "antikt", "radius": 0.4},
    )
    warning_with(result_of(tmp_path / "out", config), "source: stored")


def test_generator_particles_are_not_clustered_beside_a_detectors_met(tmp_path):
    events = toy_events(5)
    particles = final_state(events)
    columns = delphes_columns(events) | cartesian("Particle.", particles, ("Px", "Py", "Pz", "E"))
    columns |= {"Particle.PID": particles.pdg_id, "Particle.Status": particles.pdg_id * 0 + 1}
    config = write_config(
        tmp_path / "run.json",
        samples={"delphes": [write_table(tmp_path / "delphes.root", columns)]},
        jets={"algorithm": "antikt", "radius": 0.4},
    )
    result = result_of(tmp_path / "out", config)
    assert result.summary["config"]["jets"]["source"] == "stored"
    warning_with(result, "jets.algorithm")


def test_the_analysis_grand_challenge_file_list(cases, tmp_path):
    result = result_of(tmp_path / "out", cases / "agc_inputs.json")
    assert yields(result) == {"ttbar": 20, "ttbar_scaleup": 20}
    alternative = result.summary["config"]["samples"]["ttbar_scaleup"]["alternative"]
    assert alternative == {"of": "ttbar", "name": "scaleup"}


def test_an_unset_delphes_cross_section_is_none(shared_data, tmp_path, capsys):
    path = shared_data / "delphes_with_met.root"
    with uproot.open(path) as file:
        assert file["Delphes/Event/Event.CrossSection"].array()[-1, 0] < 0
    config = write_config(tmp_path / "run.json", samples={"delphes": [path]}, luminosity_fb=1)
    assert run_here(tmp_path / "out", config) != 0
    assert "Give the sample cross_section_pb" in capsys.readouterr().err
