"""A plain install into coffea 2025.7.3 replaces nothing, and gives the newest coffea's results."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = [
    pytest.mark.old_coffea,
    pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore::mtgen.MTGenWarning"),
]

ROOT = Path(__file__).parent.parent
OLD = ROOT / ".venv-old"
EVERY_WAY = ROOT / "tests" / "samples" / "every_way.py"
# One of each kind of thing that leans on a library whose version matters.
RUN_THERE = (
    "tests/released",
    "tests/objects/test_clustering.py",
    "tests/io/test_real_files.py",
    "tests/cli/test_examples.py::test_the_demo_runs_in_any_folder",
    # It expects what newer schemas make of Parquet and of one Delphes file.
    "--deselect=tests/io/test_real_files.py::test_users_reach_every_branch",
)


def output_of(*command, folder):
    done = subprocess.run(command, cwd=folder, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed_in(environment):
    uv = Path(sys.executable).with_name("uv")
    return set(output_of(uv, "pip", "freeze", "--python", environment, folder=ROOT).splitlines())


@pytest.fixture(autouse=True)
def nothing_from_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def test_the_install_replaced_nothing():
    before = set((OLD / "before.txt").read_text().splitlines())
    assert "coffea==2025.7.3" in before
    assert before < installed_in(OLD)


def test_the_histograms_are_those_of_the_newest_coffea(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program = runpy.run_path(str(EVERY_WAY))
    program["write_events"]()
    newest = program["histograms"]()
    output_of(OLD / "bin" / "python", EVERY_WAY, "old.json", folder=tmp_path)
    old = json.loads(Path("old.json").read_text())
    assert {name.partition("/")[0] for name in old} == {"stored", "cluster"}
    assert set(old) >= set(newest)
    for name, bins in old.items():
        source, _, histogram = name.split("/")
        assert np.sum(bins) > 0, name
        np.testing.assert_allclose(bins, newest[f"{source}/run/{histogram}"], err_msg=name)


def test_a_choice_of_the_tests_passes_there():
    output_of(OLD / "bin" / "pytest", "-q", "-p", "no:cacheprovider", *RUN_THERE, folder=ROOT)


@pytest.mark.optin
def test_pip_itself_would_replace_nothing(tmp_path):
    uv = Path(sys.executable).with_name("uv")
    output_of(uv, "venv", "--python", sys.executable, "venv", folder=tmp_path)
    dated = "--exclude-newer", "2025-08-01", "coffea==2025.7.3", "pip"
    output_of(uv, "pip", "install", "--python", "venv", *dated, folder=tmp_path)
    before = installed_in(tmp_path / "venv")
    output_of("venv/bin/python", "-m", "pip", "install", ROOT, folder=tmp_path)
    assert before < installed_in(tmp_path / "venv")
