"""``mtgen.run`` on workers, with a class from a script that has no main guard or a notebook."""

import subprocess
import sys

import pytest
from samples.runs import write_nano

from mtgen import load

PROGRAM = """
import os, numpy as np, mtgen
with open("starts", "a") as starts:
    starts.write("x")
CUT, CLIENT = 80, os.getpid()

class Mine(mtgen.MTGenProcessor):
    def select_events(self, events, objects, met):
        assert os.getpid() != CLIENT
        return {"met": met.pt > CUT}

for executor in EXECUTORS:
    run = {"executor": executor, "workers": 1, "plots": False}
    mtgen.run({"samples": {"s": ["a.root"]}, "run": run}, executor, Mine)
"""


@pytest.mark.parametrize(
    ("home", "executors"), [("script", ["futures", "dask"]), ("notebook", ["futures"])]
)
def test_workers_get_the_class_and_do_not_run_the_program(home, executors, tmp_path):
    program = PROGRAM.replace("EXECUTORS", repr(executors))
    met = write_nano(tmp_path / "a.root", 100, seed=1).met
    if home == "script":
        (tmp_path / "analysis.py").write_text(program)
        subprocess.run([sys.executable, "analysis.py"], cwd=tmp_path, check=True, timeout=300)
    else:
        nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(program)])
        nbclient.NotebookClient(
            notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
        ).execute()
    assert (tmp_path / "starts").read_text() == "x"
    for executor in executors:
        passed = ((met**2).sum(axis=1) > 80**2).sum()
        assert load(tmp_path / executor)["s"]["events_filled"] == passed
