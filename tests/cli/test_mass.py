"""`mtgen mass`. Each event has one jet, so MTGEN is its mass plus χ, and the shapes are known."""

import itertools
import json
import math
import re
import shutil

import awkward as ak
import numpy as np
import pytest
import uproot
from samples.runs import mtgen_command, run_here, write_config

CHI, WIDTH, TRUE, SIGNAL = 50, 0.15, 565, 2000
ODD_NAME = "<b>$z$"


def write_events(path, masses, momenta, **branches):
    zeros = np.zeros((len(masses), 1))
    jets = {"pt": momenta[:, None], "eta": zeros, "phi": zeros, "mass": masses[:, None]}
    with uproot.recreate(path) as file:
        branches["Jet"] = ak.zip({k: ak.from_regular(v) for k, v in jets.items()})
        types = {name: ak.type(values).content for name, values in branches.items()}
        file.mktree("Events", types).extend(branches)
    return {"files": [str(path)]}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """The jet's mass follows the parent's, and its pT the invisible's."""
    folder, random = tmp_path_factory.mktemp("mass"), np.random.default_rng(5)

    def signal(mass, invisible, events):
        return random.normal(1, WIDTH, (2, events)) * [[mass], [invisible]]

    def background(events):
        return random.gamma(3, 60, (2, events)) + 20

    observed = np.hstack([signal(TRUE, 220, SIGNAL), background(1000)])
    samples = {
        "data": write_events(folder / "data.root", *observed) | {"is_data": True},
        ODD_NAME: write_events(folder / "z.root", *background(5000))
        | {"cross_section_pb": 1, "uncertainties": {"xsec": 0.2}},
        "other": write_events(folder / "other.root", *signal(600 * 1.03, 220, 20_000))
        | {"alternative": {"of": "m600_220", "name": "shower"}, "cross_section_pb": 1},
    }
    for mass, invisible in itertools.product((500, 600, 700), (190, 220, 250)):
        name = f"m{mass}_{invisible}"
        samples[name] = write_events(folder / f"{name}.root", *signal(mass, invisible, 6000))
        samples[name] |= {"mass": mass, "invisible_mass": invisible, "cross_section_pb": 1}
    bins = [{"bins": 100, "high": 1500}, {"bins": 100, "high": 500}]
    return {
        "samples": samples,
        "luminosity_fb": 1,
        "chi": CHI,
        "variations": {"jet_energy_scale": 0.02},
        "regions": {
            "soft": {"met": {"max": 220}},
            "hard": {"met": {"min": 220}},
            "heavy": {"mtgen": {"min": 600}},
        },
        "histograms": {"plane": {"of": ["mtgen", "met"], "binning": bins}},
    }


def result_with(keys, folder):
    assert run_here(folder / "result", write_config(folder / "config.yaml", **keys)) == 0
    return folder / "result"


@pytest.fixture(scope="module")
def result(keys, tmp_path_factory):
    return result_with(keys, tmp_path_factory.mktemp("result"))


@pytest.fixture
def fitted(result, capsys):
    def run(*words):
        capsys.readouterr()
        assert mtgen_command("mass", result, "--json", "--no-plots", *words) == 0
        return json.loads(capsys.readouterr().out)

    return run


ONE_MASS = ("--invisible-mass", 220)


def test_the_mass_and_each_part_of_its_error(fitted):
    fit = fitted(*ONE_MASS)
    assert (fit["format_version"], fit["histogram"], fit["valid"]) == (1, "mtgen", True)
    assert abs(fit["mass"] - TRUE) < fit["error"]
    errors = fit["errors"]
    assert errors["shower"] == pytest.approx(0.03 * TRUE, rel=0.15)
    assert 0.5 < errors["jes"] / (0.02 * TRUE) < 1.05
    assert math.hypot(*errors.values()) == pytest.approx(fit["error"])
    assert set(fit["pulls"]) == {"jes", "shower", "xsec"}


def test_regions_that_split_the_events_count_each_once(fitted):
    fit = fitted(*ONE_MASS, "--region", "soft", "hard", "--without", "jes", "shower")
    assert fit["signal_events"] == pytest.approx(SIGNAL, rel=0.03)
    assert abs(fit["mass"] - TRUE) < 3 * fit["error"] < 9
    assert 1 < fit["errors"]["data statistics"] / (WIDTH * TRUE / math.sqrt(SIGNAL)) < 1.3


def test_both_masses_and_the_report(fitted, result, tmp_path, capsys):
    words = ("--without", "jes", "shower")
    fit = fitted(*words)
    assert fit["histogram"] == "plane"
    assert abs(fit["mass"] - TRUE) < 3 * fit["error"] < 9
    assert abs(fit["invisible_mass"] - 220) < 3 * fit["invisible_error"] < 4
    assert mtgen_command("mass", result, *words, "-o", tmp_path) == 0
    assert f"Mass: {fit['mass']:.1f} ± " in capsys.readouterr().out
    page = (tmp_path / "mass_plane.html").read_text("utf-8")
    assert page.count("data:image/png") == 3
    assert f"{fit['invisible_mass']:.2f}"[:4] in page


def test_a_fit_that_is_not_valid_is_drawn_but_gives_no_number(fitted, result, tmp_path, capsys):
    words = ("--template", "m600_220", "m700_220", "--without", "jes", "shower")
    fit = fitted(*words)
    assert (fit["valid"], fit["mass"], fit["error"]) == (False, None, None)
    assert mtgen_command("mass", result, *words, "-o", tmp_path) == 0
    assert "No mass: the best mass is outside the templates" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--region", "soft", "heavy"), "would count twice"),
        (("--region", "soft", "heavy", "--disjoint"), "would count twice"),
        (("--region", "soft", "inclusive"), "would count twice"),
        (("--histogram", "mtgne"), "no histogram 'mtgne'"),
        (("--float", "ttbar"), "no background 'ttbar'"),
        (("--without", "jer"), "no systematic 'jer'"),
        (("--invisible-mass", 5), "no invisible mass '5'"),
    ],
)
def test_mistakes_are_named(result, capsys, words, message):
    assert mtgen_command("mass", result, *words) != 0
    assert message in capsys.readouterr().err


def small(keys, **changes):
    samples = {name: keys["samples"][name] for name in ("data", "m500_220", "m700_220")}
    return {"samples": samples, "chi": CHI, "regions": keys["regions"]} | changes


@pytest.mark.filterwarnings("ignore::mtgen.MTGenWarning")
@pytest.mark.parametrize("command", ["mass", "fit"])
def test_blinded_data_enter_no_fit(keys, tmp_path, capsys, command):
    result = result_with(small(keys, blind=["hard"]), tmp_path)
    chosen = ("--data", "data") if command == "mass" else ("--sample", "data")
    for region in ("hard", "inclusive", "heavy"):
        capsys.readouterr()
        assert mtgen_command(command, result, *chosen, "--region", region, "--no-plots") != 0
        assert "are blinded in region" in capsys.readouterr().err
    assert mtgen_command(command, result, *chosen, "--region", "soft", "--no-plots") == 0


def test_templates_with_a_chi_of_their_own_are_refused(keys, tmp_path, capsys):
    config = small(keys)
    config["samples"]["m500_220"] = config["samples"]["m500_220"] | {"chi": 220}
    assert mtgen_command("mass", result_with(config, tmp_path)) != 0
    assert "differ in χ" in capsys.readouterr().err


def with_background(keys, **changes):
    config = small(keys, luminosity_fb=1, **changes)
    config["samples"]["z"] = keys["samples"][ODD_NAME]
    return config


def run_and_fit(folder, capsys, *words, **keys):
    result = result_with(keys, folder)
    capsys.readouterr()
    assert mtgen_command("mass", result, "--json", "--no-plots", *words) == 0
    return json.loads(capsys.readouterr().out)


def test_a_variation_named_like_a_pair_does_not_replace_it(keys, tmp_path, capsys):
    config = with_background(keys, variations={"jet_energy_scale": 0.03})
    (tmp_path / "alone").mkdir()
    alone = run_and_fit(tmp_path / "alone", capsys, **config)["errors"]
    assert alone["jes"] > 0.01 * TRUE
    same_events = keys["samples"]["m500_220"]["files"]
    config["samples"]["other"] = {
        "files": same_events,
        "cross_section_pb": 1,
        "alternative": {"of": "m500_220", "name": "jes"},
    }
    errors = run_and_fit(tmp_path, capsys, **config)["errors"]
    assert errors["jesUpDown"] == pytest.approx(alone["jes"], rel=0.01)
    assert errors["jes"] == pytest.approx(0, abs=0.01)


@pytest.mark.filterwarnings("default::mtgen.MTGenWarning")
def test_data_that_were_read_in_part_get_a_note(keys, tmp_path, capsys):
    fit = run_and_fit(tmp_path, capsys, **small(keys, run={"max_events": 1500}))
    assert fit["signal_events"] == pytest.approx(1500, rel=0.01)
    assert any("Only 1,500 of the 3,000 events of 'data'" in note for note in fit["notes"])


def test_eras_add_up(keys, tmp_path, capsys):
    """Each era has the same events, so the sum is the same shape with twice the events."""
    config = with_background(keys)
    one = run_and_fit(tmp_path, capsys, **config)
    config["luminosity_fb"] = {2017: 1, 2018: 1}
    config["samples"] = {
        f"{name}_{era}": sample | {"era": era}
        for name, sample in config["samples"].items()
        for era in (2017, 2018)
    }
    (tmp_path / "eras").mkdir()
    both = run_and_fit(tmp_path / "eras", capsys, **config)
    assert both["signal_events"] == pytest.approx(2 * one["signal_events"], rel=0.01)
    assert both["mass"] == pytest.approx(one["mass"], abs=1)
    assert both["error"] == pytest.approx(one["error"] / math.sqrt(2), rel=0.05)


def test_the_points_of_a_scan_are_templates(tmp_path, capsys):
    random = np.random.default_rng(7)
    points = random.permutation(np.repeat([300, 450, 600, 750], [5, 2000, 2000, 2000]))

    def events(name, masses, **flags):
        smeared = masses * random.normal(1, WIDTH, len(masses))
        return write_events(tmp_path / name, smeared, np.full(len(masses), 200.0), **flags)

    flags = {f"GenModel_T_{mass}_1": points == mass for mass in np.unique(points)}
    samples = {
        "data": events("data.root", np.full(1000, TRUE)) | {"is_data": True},
        "T": events("scan.root", points, **flags) | {"scan": "GenModel_T_{mass}_{invisible_mass}"},
    }
    fit = run_and_fit(tmp_path, capsys, "--template", "T", samples=samples, chi=CHI)
    assert abs(fit["mass"] - TRUE) < 3 * fit["error"] < 12
    assert [point["true"] for point in fit["closure"]] == [[600]]
    assert fit["notes"] == ["Scan points with fewer than 20 effective events are left out: T_300_1"]


# Generated templates with the fast detector, against stored jets from a different detector.

RESPONSE, HEAVIER = 0.93, 660


def write_generated(path, masses):
    """A heavy visible particle, and an invisible one against it."""
    px, zeros = np.tile([200.0, -200.0], (len(masses), 1)), np.zeros((len(masses), 2))
    energy = np.hypot(px, np.column_stack([masses, np.full(len(masses), CHI)]))
    codes = np.tile([211, 1000022], (len(masses), 1))
    columns = {"px": px, "py": zeros, "pz": zeros, "E": energy, "pdg_id": codes}
    columns["origin"] = np.zeros_like(codes)
    particles = ak.zip({name: ak.from_regular(column) for name, column in columns.items()})
    events = ak.Array({"particles": particles, "weight": np.ones(len(masses))})
    ak.to_parquet(events, path, extensionarray=False)
    return {"files": [str(path)]}


@pytest.fixture(scope="module")
def two_detectors(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("detectors"), np.random.default_rng(6)

    def reconstructed(name, mass, events):
        factors = RESPONSE * random.normal(1, 0.07, events)
        masses = mass * random.normal(1, WIDTH, events)
        return write_events(folder / f"{name}.root", factors * masses, factors * 200)

    samples = {
        "data": reconstructed("data", TRUE, 1000) | {"is_data": True},
        "heavier": reconstructed("heavier", HEAVIER, 1000) | {"is_data": True},
        "full": reconstructed("full", 600, 3000)
        | {"mass": 600, "calibration": True, "detector": False},
    }
    for mass in (450, 600, 750):
        masses = mass * random.normal(1, WIDTH, 3000)
        samples[f"m{mass}"] = write_generated(folder / f"{mass}.parquet", masses) | {"mass": mass}
    keys = {"samples": samples, "chi": CHI, "met": "balanced"}
    return result_with(keys | {"detector": {"jets": {"resolution": 0.04}}}, folder)


def printed(capsys, result, *words):
    capsys.readouterr()
    assert mtgen_command("mass", result, *words) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(("data", "true"), [("data", TRUE), ("heavier", HEAVIER)])
def test_one_calibration_sample_gives_the_right_mass(two_detectors, capsys, data, true):
    words = ("--data", data, "--json", "--no-plots")
    before = json.loads(printed(capsys, two_detectors, *words, "--calibration"))
    assert before["mass"] == pytest.approx(RESPONSE * true, rel=0.015)
    assert before["correction"] is None
    (note,) = before["notes"]
    assert all(part in note for part in ("fast detector", "2 to 9%", "`calibration: true`"))
    after = json.loads(printed(capsys, two_detectors, *words))
    assert abs(after["mass"] - true) < 2.5 * after["error"] < 0.03 * true
    assert after["notes"] == []
    assert after["correction"]["uncalibrated"] == pytest.approx([before["mass"]])
    assert after["correction"]["samples"]["full"]["fitted"] == pytest.approx([558], rel=0.01)


def test_the_output_and_the_report_show_the_correction(two_detectors, tmp_path, capsys):
    text = printed(capsys, two_detectors, "--data", "data", "-o", tmp_path)
    page = (tmp_path / "mass_mtgen.html").read_text("utf-8")
    for shown in (text, page):
        size = float(re.search(r"the mass is corrected by \+([\d.]+) GeV", shown)[1])
        assert size == pytest.approx((1 - RESPONSE) * TRUE, abs=6)
        assert "calibration statistics" in shown


def test_a_result_that_does_not_record_the_detector_still_gets_the_note(
    two_detectors, tmp_path, capsys
):
    older = shutil.copytree(two_detectors, tmp_path / "older")
    summary = json.loads((older / "summary.json").read_text("utf-8"))
    for sample in summary["samples"].values():
        del sample["level"]
    (older / "summary.json").write_text(json.dumps(summary), "utf-8")
    text = printed(capsys, older, "--data", "data", "--calibration", "--no-plots")
    assert "Note: The templates are from mtgen's fast detector" in text
