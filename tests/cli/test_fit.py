"""`mtgen fit`. Each event has one jet, so MTGEN is its mass plus χ, and the edges are known."""

import json

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
import yaml

from mtgen._cli.main import main

CHI, LIGHT, HEAVY = 100, 305, 605
ODD_NAME = "<b>$x$"


def write_events(path, masses):
    ones = np.ones((len(masses), 1))
    jets = {"pt": 50 * ones, "eta": 0 * ones, "phi": 0 * ones, "mass": masses[:, None]}
    records = ak.zip({name: ak.from_regular(values) for name, values in jets.items()})
    with uproot.recreate(path) as file:
        file.mktree("Events", {"Jet": records.type.content}).extend({"Jet": records})
    return [str(path)]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("fit"), np.random.default_rng(3)
    light, heavy, more_heavy = (rng.triangular(0, m, m, 8000) for m in (LIGHT, HEAVY, HEAVY))
    config = {
        "samples": {
            "data": {
                "files": write_events(folder / "d.root", np.r_[light, heavy]),
                "is_data": True,
            },
            "heavy": {"files": write_events(folder / "h.root", more_heavy), "cross_section_pb": 8},
            ODD_NAME: {"files": write_events(folder / "o.root", light[:20]), "cross_section_pb": 1},
        },
        "luminosity_fb": 1,
        "chi": CHI,
        "chi_scan": [0, 200],
        "regions": {"low": {"mtgen": {"max": 255}}},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    words = ["run", folder / "config.yaml", "-o", folder / "result", "--executor", "iterative"]
    assert main([*map(str, words), "--no-plots"]) == 0
    return folder / "result"


@pytest.fixture
def fits(capsys):
    def run(*words):
        capsys.readouterr()
        assert main(["fit", *map(str, words), "--json", "--no-plots"]) == 0
        printed = json.loads(capsys.readouterr().out)
        assert printed["format_version"] == 1
        return printed["fits"]

    return run


def positions(fit):
    return pytest.approx([edge["position"] for edge in fit["edges"] if edge["valid"]], rel=0.015)


def test_every_sample_and_the_scan_by_default(result, fits):
    found = {(fit["sample"], fit["chi"]): fit for fit in fits(result)}
    assert len(found) == 9
    assert positions(found["data", None]) == [HEAVY + CHI, LIGHT + CHI]
    assert positions(found["heavy", 0]) == [HEAVY]
    assert positions(found["heavy", 200]) == [HEAVY + 200]
    assert found[ODD_NAME, None]["edges"] == []
    assert "too few events" in found[ODD_NAME, None]["reason"]


def test_a_background_sample(result, fits):
    (fit,) = fits(result, "--sample", "data", "--background", "heavy", "--histogram", "mtgen")
    assert positions(fit) == [LIGHT + CHI]


def test_a_region(result, fits):
    (fit,) = fits(result, "--sample", "data", "--histogram", "mtgen", "--region", "low")
    assert positions(fit) == [255]


def test_text_and_plots(result, tmp_path, capsys):
    words = ["fit", str(result), "--sample", "heavy", ODD_NAME, "-o", str(tmp_path)]
    assert main(words) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "heavy: mtgen [GeV]"
    assert lines[1].startswith("  step at 70")
    assert lines[2] == f"{ODD_NAME}: mtgen [GeV]"
    assert lines[3].startswith("  no edge: too few events")
    plots = [line.removeprefix("Plot: ") for line in lines if line.startswith("Plot: ")]
    assert sorted(plots) == sorted(map(str, tmp_path.glob("*.png")))
    assert len(plots) == 4


def test_the_runs_own_root_file(result, fits):
    file = result / "histograms.root"
    found = {fit["histogram"].partition("/")[0]: fit for fit in fits(file)}
    assert positions(found["heavy"]) == [HEAVY + CHI]
    scan = fits(file, "--histogram", "heavy/mtgen_vs_chi/inclusive")
    assert [fit["chi"] for fit in scan] == [0, 200]
    assert positions(scan[1]) == [HEAVY + 200]


def test_a_root_file_with_one_histogram_and_a_tail(tmp_path, capsys, monkeypatch):
    rng = np.random.default_rng(4)
    masses = np.r_[rng.triangular(0, 405, 405, 20_000), rng.uniform(0, 1000, 20_000)]
    with uproot.recreate(f"{tmp_path}/h.root") as file:
        file["sr/mt2"] = hist.Hist.new.Reg(100, 0, 1000).Double().fill(masses)
    odd = (tmp_path / "h.root").rename(tmp_path / "a.root: b.root")
    monkeypatch.chdir(tmp_path)
    assert main(["fit", str(odd), "--format", "pdf"]) == 0
    printed = capsys.readouterr().out
    assert "sr/mt2\n  step at 40" in printed
    assert any(f"{share}% of the events lie higher" in printed for share in (29, 30))
    assert (tmp_path / "edges_sr-mt2.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("nowhere", [], "does not exist"),
        ("..", [], "no finished result"),
        ("summary.json", [], "as a ROOT file"),
        ("../d.root", [], "use `mtgen run` first"),
        (".", ["--sample", "typo"], "Choose from"),
        (".", ["--histogram", "typo"], "Choose from"),
        (".", ["--background", "typo"], "Choose from"),
        (".", ["--region", "typo"], "Choose from"),
        (".", ["--histogram", "n_jets"], "Regular or Variable"),
        (".", ["--sample", "heavy", "--background", "heavy"], "Name only the backgrounds"),
        (".", ["--resolution", "-3"], "resolution must be"),
        ("histograms.root", ["--histogram", "typo"], "no histogram 'typo'"),
        ("histograms.root", ["--sample", "heavy"], "whole path"),
    ],
)
def test_mistakes_get_a_message(result, capsys, source, options, message):
    assert main(["fit", str(result / source), *options, "--no-plots"]) == 1
    assert message in capsys.readouterr().err


def test_a_truncated_root_file(result, tmp_path, capsys):
    whole = (result / "histograms.root").read_bytes()
    (tmp_path / "cut.root").write_bytes(whole[: len(whole) // 3])
    assert main(["fit", str(tmp_path / "cut.root")]) == 1
    assert "cut.root" in capsys.readouterr().err
