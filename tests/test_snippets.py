"""Each page's snippets, as the page gives them and in its order."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import awkward as ak
import matplotlib.pyplot as plt
import numpy as np
import pytest
import yaml
from coffea.nanoevents import NanoAODSchema, NanoEventsFactory
from samples.analysis_events import nano_events, write_nano
from samples.les_houches import lhe_file
from samples.pages import PAGES, WALKTHROUGHS, blocks_of
from samples.runs import mtgen_command, run_here
from samples.searches import binned, write_search

from mtgen._cli.main import build_parser
from mtgen._config.config import parse_config

WITH_SNIPPETS = [page for page in PAGES if page not in WALKTHROUGHS and any(blocks_of(page))]
pytestmark = pytest.mark.filterwarnings(
    "ignore:Missing cross-reference", "ignore::mtgen.MTGenWarning"
)


@pytest.fixture(scope="module")
def readers_folder(tmp_path_factory):
    """What the pages take for granted: the files of `mtgen init`, events, and results."""
    folder = tmp_path_factory.mktemp("reader")
    assert mtgen_command("init", folder, "--examples") == 0
    events = nano_events()
    events["Jet", "jetId"] = ak.full_like(events.Jet.pt, 6, dtype=np.int32)
    events["Jet", "btagDeepFlavB"] = events.Jet.btagDeepB
    write_nano(folder / "events.root", events)
    assert run_here(folder / "result", folder / "analysis.yaml") == 0
    lhe_file(folder / "unweighted_events.lhe.gz")
    search = {
        "data": binned([400, 40, 3]),
        "zjets": binned([400, 40, 3], [4, 0.4, 0.03]),
        "gluino_1400": binned([1, 3, 5], [0.001, 0.003, 0.005]),
    }
    write_search(folder / "out", search, {"gluino_1400": {"mass": 1400}})
    return folder


def run_command(program, words):
    if program == "mtgen":
        if words[0] == "generate":
            pytest.importorskip("pythia8mc")
        assert mtgen_command(*words) == 0, words
    else:
        assert program == "python"
        subprocess.run([sys.executable, *words], check=True)


@pytest.mark.parametrize("page", WITH_SNIPPETS, ids=lambda page: page.name)
def test_a_pages_snippets_run(page, readers_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(readers_folder, tmp_path / "reader"))
    if re.search(r"-o result\s", page.read_text("utf-8")):
        shutil.rmtree("result")
    monkeypatch.setattr(NanoAODSchema, "warn_missing_crossrefs", False)
    events = NanoEventsFactory.from_root({"events.root": "Events"}, mode="eager").events()
    names = {"events": events}
    for block in blocks_of(page):
        if block.file_name:
            Path(block.file_name).write_text(block.text, "utf-8")
        if block.language == "python" and block.is_run:
            block.run(names)
        elif block.language == "python":
            ast.parse(block.text)
        elif block.language == "yaml" and block.is_run:
            parse_config(yaml.safe_load(block.text))
        elif block.language == "sh":
            for program, *words in block.commands():
                if block.is_run:
                    run_command(program, words)
                elif program == "mtgen":
                    build_parser().parse_args(words)
    plt.close("all")
