"""Plots and the report of samples in several eras, and of a scan of many mass points."""

import csv

import awkward as ak
import numpy as np
import pytest
import uproot
from matplotlib.patches import StepPatch

import mtgen
from mtgen._cli.main import main
from mtgen._plots import outputs
from mtgen._results.prediction import Prediction

POINTS = [(mass, lsp) for mass in range(500, 1100, 100) for lsp in (1, 100)]
EVENTS = 10 * len(POINTS)


def write_events(path, seed, points=()):
    rng = np.random.default_rng(seed)
    ranges = {"pt": (40, 400), "eta": (-1, 1), "phi": (-3, 3), "mass": (1, 9)}
    jets = {name: rng.uniform(*ends, (EVENTS, 3)) for name, ends in ranges.items()}
    branches = {
        "Jet": ak.from_regular(ak.zip(jets)),
        "MET_pt": rng.uniform(50, 300, EVENTS),
        "MET_phi": rng.uniform(-3, 3, EVENTS),
    }
    for index, (mass, lsp) in enumerate(points):
        branches[f"GenModel_T2_{mass}_{lsp}"] = np.arange(EVENTS) % len(points) == index
    with uproot.recreate(path) as file:
        types = {name: ak.Array(values).type.content for name, values in branches.items()}
        file.mktree("Events", types).extend(branches)
    return [str(path)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eras")
    samples = {}
    for era in (2017, 2018):
        top = {"cross_section_pb": 0.002, "label": r"$t\bar{t}$", "colour": "#123456"}
        scan = {"scan": "GenModel_T2_{mass}_{invisible_mass}", "cross_section_pb": 1e-4}
        for name, keys in {"data": {"is_data": True}, "tt": top, "T2": scan}.items():
            files = write_events(
                folder / f"{name}{era}.root", era + len(samples), POINTS if name == "T2" else ()
            )
            samples[f"{name}_{era}"] = {"files": files, "era": era, **keys}
    config = {"samples": samples, "luminosity_fb": {2017: 41.5, 2018: 59.8}}
    with pytest.warns(mtgen.MTGenWarning):
        mtgen.run(config | {"run": {"plots": False, "executor": "iterative"}}, folder / "out")
    return folder / "out"


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_eras_add_up_under_their_total_luminosity(folder):
    result = mtgen.load(folder)
    axes = result.plot(range=(0, 3000)).axes[0]
    assert axes.get_title("right") == "101.3 fb$^{-1}$"
    layer = next(patch for patch in axes.patches if type(patch) is StepPatch)
    assert layer.get_data().values.sum() == pytest.approx(2 * 101.3)
    assert layer.get_facecolor()[:3] == pytest.approx(np.array([0x12, 0x34, 0x56]) / 255)
    assert axes.containers[0][0].get_ydata().sum() == 2 * EVENTS
    assert result.plot(sample="tt_2018").axes[0].get_title("right") == "59.8 fb$^{-1}$"


def test_a_plot_has_three_points_of_a_scan_or_those_named(folder):
    result = mtgen.load(folder)
    figure = result.plot()
    assert legend(figure) == [
        "data",
        r"$t\bar{t}$",
        "MC stat. unc.",
        "T2_500_100",
        "T2_800_100",
        "T2_1000_1",
    ]
    assert "Of the 12 points of the scans, 3 are shown." in figure.remarks
    assert legend(result.plot(signal="T2_600_1"))[3:] == ["T2_600_1"]


def test_the_report_fits_and_tabulates_few_points_and_the_csv_has_all(
    folder, tmp_path, monkeypatch
):
    fitted = []
    monkeypatch.setattr(outputs, "fit_edges", lambda x: fitted.append(x) or mtgen.Edges())
    monkeypatch.setattr(outputs, "_figures", lambda *_: [])
    page = outputs.write_plots_and_report(Prediction(mtgen.load(folder)), tmp_path)[-1].read_text()
    assert len(fitted) == 5
    cutflow = page.partition("<h2>Cutflow")[2].partition("<h2>")[0]
    assert "T2_1000_1" in cutflow
    assert "600_1" not in cutflow
    with (tmp_path / "cutflow.csv").open() as file:
        assert len({row["sample"] for row in csv.DictReader(file)}) == 2 + len(POINTS)


def test_the_fit_command_takes_eras_together(folder, capsys):
    assert main(["fit", str(folder), "--sample", "data", "--background", "tt", "--no-plots"]) == 0
    assert capsys.readouterr().out.startswith("data: mtgen [GeV]")
    assert main(["fit", str(folder), "--sample", "tt_2017", "--background", "tt"]) == 1
    assert "includes what is to be fitted" in capsys.readouterr().err
