"""What a search needs of its plots and its cutflow."""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.patches import StepPatch
from samples import plot_results
from samples.runs import mtgen_command, result_of, write_config, write_nano
from samples.searches import binned, write_search

import mtgen
from mtgen._plots import outputs
from mtgen._plots.tables import cutflow_csv, cutflow_latex, latex_text
from mtgen._results.prediction import Prediction


def steps(axes):
    return [patch.get_data() for patch in axes.patches if type(patch) is StepPatch]


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def varied(nominal, up, down):
    contents = {"nominal": nominal, "jesUp": up, "jesDown": down}
    return binned({("inclusive", name): x for name, x in contents.items()}, [9, 16])


@pytest.fixture
def search(tmp_path):
    samples = {
        "data": binned([150, 90], [150, 90]),
        "tt": varied([100, 40], [110, 38], [95, 45]),
        "w": varied([30, 20], [32, 20], [30, 20]),
        "z": binned([20, 20]),
        "gluino": binned([1, 5]),
        "herwig": binned([100, 40]),
    }
    keys = {
        "gluino": {"signal": True},
        "z": {"uncertainties": {"z_rate": 0.5}},
        "herwig": {"alternative": {"of": "tt", "name": "shower"}},
    }
    groups = {
        "top": {"samples": ["tt"], "label": r"$t\bar{t}$", "colour": "#3f90da"},
        "bosons": {"samples": ["w", "z"], "label": r"$\nonsense{$"},
    }
    label = {"experiment": "CMS", "text": "$Preliminary", "sqrt_s_tev": 13.6}
    return mtgen.load(write_search(tmp_path, samples, keys, groups=groups, label=label))


def test_groups_are_stacked_with_their_labels_colours_and_the_heading(search):
    figure = search.plot()
    box = figure.axes[0].get_legend()
    assert legend(figure) == [
        "data",
        r"$t\bar{t}$",
        r"$\nonsense{$",
        "MC stat. + syst. unc.",
        "gluino",
    ]
    assert [text.get_parse_math() for text in box.get_texts()[1:3]] == [True, False]
    top, bosons = (to_hex(patch.get_facecolor()) for patch in box.get_patches()[:2])
    assert top == "#3f90da" != bosons
    assert box.get_title().get_text() == "χ = 0 GeV"
    assert figure.axes[0].get_title("right") == "10 fb$^{-1}$ (13.6 TeV)"
    assert {"CMS", "$Preliminary"} <= {text.get_text() for text in figure.axes[0].texts}
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_band_adds_each_systematic_over_the_samples_and_then_in_quadrature(search):
    (band,) = steps(search.plot().axes[1])
    np.testing.assert_allclose(
        band.values, 1 + np.sqrt([18 + 12**2 + 100, 32 + 5**2 + 100]) / [150, 80]
    )
    np.testing.assert_allclose(
        band.baseline, 1 - np.sqrt([18 + 5**2 + 100, 32 + 2**2 + 100]) / [150, 80]
    )


def test_variations_have_readable_names_and_a_ratio_to_the_nominal(search):
    figure = search.plot(sample="top", variation=["jesUp", "jesDown"])
    assert legend(figure) == ["jet energy scale up", "jet energy scale down"]
    np.testing.assert_allclose(
        [x.values for x in steps(figure.axes[1])], [[1.1, 0.95], [0.95, 1.125]]
    )


def test_variable_bins_are_drawn_per_width_with_poisson_errors(tmp_path):
    samples = {"data": binned([1, 2], [1, 2], edges=[0, 50, 250])}
    axes = mtgen.load(write_search(tmp_path, samples)).plot().axes[0]
    assert axes.get_ylabel() == "Events / 50 GeV"
    points, _, (_, bars) = axes.containers[0]
    assert points.get_ydata().tolist() == [1, 0.5]
    np.testing.assert_allclose(bars.get_segments()[1][:, 1], [0.708 / 4, 4.638 / 4], atol=1e-3)


@pytest.fixture(scope="module")
def blinded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blinded")
    top, data = (
        write_nano(folder / "t.root", 300, 1),
        write_nano(folder / "d.root", 300, 2, weighted=False),
    )
    config = write_config(
        folder / "config.json",
        samples={
            "=top_$": {"files": top.path, "cross_section_pb": 3},
            "data": {"files": data.path, "is_data": True},
        },
        luminosity_fb=0.1,
        selection={"met": {"min": 20}},
        regions={"control": {"met": {"max": 100}}, "search": {"met": {"min": 100}}},
        blind="search",
        histograms={"met": [20, 100, 500], "plane": {"of": ["met", "ht"]}},
    )
    return result_of(folder / "out", config), top, data


def test_the_cutflow_matches_plain_numpy_and_withholds_blinded_data(blinded):
    result, top, data = blinded
    rows = {(row["sample"], row["step"]): row for row in result.cutflow()}
    met, weights = np.hypot(*top.met.T), top.weights * 300 / top.weights.sum()
    assert rows["=top_$", "all"]["expected"] == pytest.approx(300)
    assert rows["=top_$", "met >= 20"]["efficiency"] == pytest.approx(
        weights[met >= 20].sum() / 300
    )
    inside = weights[met >= 100]
    keys = ("events", "expected", "error", "efficiency", "step_efficiency")
    assert [rows["=top_$", "search"][key] for key in keys] == pytest.approx(
        [
            *(len(inside), inside.sum(), np.linalg.norm(inside)),
            *(inside.sum() / 300, inside.sum() / weights[met >= 20].sum()),
        ]
    )
    met = np.hypot(*data.met.T)
    assert rows["data", "control"]["events"] == np.sum((met >= 20) & (met <= 100))
    for step in ("met >= 20", "selected", "filled", "search"):
        assert {rows["data", step][key] for key in keys} == {None}


def test_users_text_is_escaped_in_csv_and_latex(blinded):
    rows = blinded[0].cutflow()
    assert next(csv.DictReader(io.StringIO(cutflow_csv(rows))))["sample"] == "'=top_$"
    assert r"Cut & =top\_\$ & data \\" in cutflow_latex(rows)
    assert r"met $\geq$ 20" in cutflow_latex(rows)
    assert latex_text("[γ\\input{x}%\n") == r"{[}$\gamma$\textbackslash{}input\{x\}\% "


def test_blinded_data_are_in_no_plot_of_the_run(blinded, tmp_path, monkeypatch):
    figures = {}
    monkeypatch.setattr(outputs, "save", lambda x, path: figures.setdefault(path.stem, x) and path)
    outputs.write_plots(Prediction(blinded[0]), tmp_path, ["png"])
    assert {"met_search", "plane_top_"} <= figures.keys()
    with_data = {stem for stem, figure in figures.items() if figure.axes[0].containers}
    assert with_data - {"edge_top_"} == {"mtgen_control", "met_control"}
    assert not {"edge_data", "plane_data"} & figures.keys()
    assert "Data blinded" in figures["mtgen"].axes[0].get_legend().get_title().get_text()
    with pytest.raises(mtgen.InputError, match="blinded"):
        blinded[0].plot(sample="data", region="search")


def test_the_last_releases_result_gets_what_a_run_draws(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "results" / "result_v1", tmp_path / "old")
    assert mtgen_command("plot", folder) == 0
    stems = {path.stem for path in (folder / "plots").iterdir()}
    assert stems == {"mtgen", "mtgen_log", "mttgen", "meff_half", "n_jets"}
    assert "partons,background,filled,False,3,10000.0" in (folder / "cutflow.csv").read_text()
    assert "10,000" in (folder / "report.html").read_text()


def test_a_config_restyles_a_stored_result(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "results" / "result_v1", tmp_path / "old")
    (tmp_path / "style.json").write_text(json.dumps({"groups": {"quarks": ["partons"]}}))
    words = ["plot", folder, "--histogram", "mtgen", "--sample", "quarks"]
    assert mtgen_command(*words) == 1
    assert mtgen_command(*words, "--config", tmp_path / "style.json") == 0


def test_a_region_that_some_samples_lack_does_not_stop_the_report(tmp_path):
    result = plot_results.result_of(
        {"a": binned({("inclusive", "nominal"): [2], ("own", "nominal"): [1]}), "b": binned([2])}
    )
    for output in result.values():
        output["events_filled"] = 2
    assert (
        "Regions that some samples lack"
        in outputs.write_plots_and_report(Prediction(result), tmp_path)[-1].read_text()
    )
