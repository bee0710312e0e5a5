"""`mtgen mass`. Each event has one jet, so MTGEN is its mass plus χ, and the shapes are known."""

import itertools
import json
import math

import awkward as ak
import numpy as np
import pytest
import uproot
from samples.runs import mtgen_command, run_here, write_config

CHI, WIDTH, TRUE, SIGNAL = 50, 0.15, 565, 2000
ODD_NAME = "<b>$z$"


def write_events(path, masses, momenta):
    zeros = np.zeros((len(masses), 1))
    jets = {"pt": momenta[:, None], "eta": zeros, "phi": zeros, "mass": masses[:, None]}
    with uproot.recreate(path) as file:
        file.mktree("Events", {"Jet": ak.zip({k: ak.from_regular(v) for k, v in jets.items()})})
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
