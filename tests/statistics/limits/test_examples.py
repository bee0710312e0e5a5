"""The scripts in examples/, run as their docstrings say."""

import json
import runpy
import sys
from pathlib import Path

import pytest
import yaml
from samples.runs import mtgen_command
from samples.searches import binned, write_search

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    """The data are the background and twice the lightest signal."""
    monkeypatch.chdir(tmp_path)
    sizes = {(1000, 0): 10, (1000, 200): 8, (1200, 0): 0.5, (1200, 200): 0.2}
    samples = {"data": binned([400, 260]), "top": binned([400, 60], 4)}
    samples |= {f"g_{x}_{y}": binned([0, 10 * size]) for (x, y), size in sizes.items()}
    keys = {f"g_{x}_{y}": {"mass": x, "invisible_mass": y} for x, y in sizes}
    write_search(Path("result"), samples, keys | {"top": {"uncertainties": {"top_rate": 0.1}}})

    def run(name, *words):
        monkeypatch.setattr(sys, "argv", [name, *words])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    return run


def test_cabinetry_draws_pulls_impacts_and_the_post_fit_plot(run_example, capsys):
    pytest.importorskip("cabinetry")
    assert mtgen_command("export", "result", "--signal", "g_1000_0", "--pyhf", "w.json") == 0
    run_example("pulls_and_impacts.py", "w.json", "figures")
    assert "mu = 2\n" in capsys.readouterr().out
    written = {path.name for path in Path("figures").iterdir()}
    assert {"pulls.pdf", "ranking.pdf", "inclusive_postfit.pdf"} <= written


def test_hepdata_lib_validates_the_submission(run_example, limit):
    pytest.importorskip("hepdata_lib")
    found = limit("result", "--blind")
    Path("limits.json").write_text(json.dumps(found))
    run_example("hepdata_submission.py", "result", "limits.json", "submission")

    def columns(table):
        read = yaml.safe_load(Path("submission", f"{table}.yaml").read_text())[
            "dependent_variables"
        ]
        return {x["header"]["name"]: [row["value"] for row in x["values"]] for x in read}

    assert columns("events_in_inclusive")["top"] == [400, 60]
    medians = [point["expected"][2] for point in found["signals"]]
    assert columns("upper_limits") == {"Expected": pytest.approx(medians, rel=1e-4)}
    assert sorted(columns("contour_expected_1")["Invisible mass"])[::2] == [0, 200]
    assert Path("submission.tar.gz").exists()
