"""What users wrote and stored with the second release still works."""

import json
import runpy
import shutil
from pathlib import Path

import pytest
from samples.runs import assert_same_histograms, mtgen_command

import mtgen

pytestmark = pytest.mark.filterwarnings(
    "ignore:Missing cross-reference", "ignore::mtgen.MTGenWarning"
)

RELEASE = Path(__file__).parent / "9fe1c7d"
PROGRAM = runpy.run_path(str(RELEASE / "program.py"))
ANSWERS = json.loads((RELEASE / "answers.json").read_text())
SENTENCES = {"notes", "weight", "cross_section_basis", "sum_of_weights_basis"}
# The limit's last bin has three simulated events, whose constraint that release took as Gaussian.
FIT_TOLERANCES = {"limit": {"rel": 0.05, "abs": 0.01}, "mass": {"abs": 1.0}}
FIT_TOLERANCES["limits"] = FIT_TOLERANCES["limit"]


def assert_still_holds(found, released, tolerance, where):
    """A later release may add keys and reword sentences, and nothing else."""
    if isinstance(released, dict):
        assert set(released) <= set(found), where
        for key in set(released) - SENTENCES:
            assert_still_holds(found[key], released[key], tolerance, f"{where}/{key}")
    elif isinstance(released, list):
        assert len(found) == len(released), where
        for place, pair in enumerate(zip(found, released, strict=True)):
            assert_still_holds(*pair, tolerance, f"{where}/{place}")
    elif isinstance(released, float):
        assert found == pytest.approx(released, **tolerance), where
    else:
        assert found == released, where


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("analysis"))
        PROGRAM["main"]()
        yield Path.cwd()


@pytest.mark.parametrize("name", ANSWERS)
def test_the_program_gives_the_same_answers(folder, name):
    found = json.loads((folder / "answers.json").read_text())[name]
    assert_still_holds(found, ANSWERS[name], FIT_TOLERANCES.get(name, {"rel": 1e-8}), name)


def test_its_result_opens_whole():
    found = PROGRAM["answers_from"](RELEASE / "result")
    assert_still_holds(found, ANSWERS["result"], {"rel": 1e-12}, "result")


def test_its_result_merges_with_a_new_one_of_the_same_subclass(folder):
    # That release stored the luminosity mask's path alone, so the analysis must be where it was.
    summary = Path(shutil.copytree(RELEASE / "result", "old"), "summary.json")
    summary.write_text(summary.read_text("utf-8").replace("/tmp/analysis", str(folder)), "utf-8")
    PROGRAM["write_inputs"](2)
    PROGRAM["run"]("2", "new")
    assert mtgen_command("merge", "old", "new", "-o", "merged", "--no-plots") == 0
    PROGRAM["run"]("?", "whole")
    assert_same_histograms(mtgen.load(folder / "merged"), mtgen.load(folder / "whole"))
