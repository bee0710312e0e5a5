"""The README's snippet and the walk-throughs, taken from the pages themselves."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from coffea.nanoevents import NanoAODSchema, NanoEventsFactory
from oracles.brute_force import brute_mtgen
from samples.pages import ROOT, WALKTHROUGHS, blocks_of
from samples.runs import mtgen_command

from mtgen import load, read_events

NANOAOD = (
    *("nano_dy.root", "nano_dy_rntuple.root", "nano_dy.parquet", "nano_dimuon.root"),
    *("nano_tt_v15.root", "pfnano.root", "nanoAOD_2015_CMS_Open_Data_ttbar.root"),
)
FEW_EVENTS = "200"
pytestmark = pytest.mark.filterwarnings("ignore:Branch .* already exists")


def check_snippet(events):
    names = next(blocks_of(ROOT / "README.md")).run({"events": events})
    pt, phi = (np.asarray(names["met"][part], float) for part in ("pt", "phi"))
    expected = brute_mtgen(names["jets"], np.c_[pt * np.cos(phi), pt * np.sin(phi)], 100)
    assert expected.max() > 100
    np.testing.assert_allclose(names["values"], expected, atol=1e-4)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(NanoAODSchema, "warn_missing_crossrefs", False)


def test_the_readmes_snippet_on_toy_events():
    mtgen_command("init")
    check_snippet(next(read_events("toy.root", chunk_size=50)))


@pytest.mark.parametrize("name", NANOAOD)
def test_the_readmes_snippet_on_real_nanoaod(shared_data, name):
    path = str(shared_data / name)
    if name.endswith(".parquet"):
        check_snippet(NanoEventsFactory.from_parquet(path).events())
    else:
        check_snippet(NanoEventsFactory.from_root({path: "Events"}).events())


def follow_quickly(walkthrough):
    """In this process, with few events, and without the plots that other tests cover."""
    names = {}
    for block in blocks_of(ROOT / "docs" / f"walkthrough-{walkthrough}.md"):
        if block.file_name:
            Path(block.file_name).write_text(block.text, "utf-8")
        elif block.language == "python":
            block.run(names)
        else:
            for _, *words in block.commands():
                assert mtgen_command(*made_quick(words)) == 0, words


def made_quick(words):
    if words[0] == "generate":
        pytest.importorskip("pythia8mc")
        return [*words, "-n", FEW_EVENTS, "--workers", "1"]
    if words[0] == "run":
        executor = [] if "--executor" in words else ["--executor", "iterative"]
        return [*words, *executor, "--no-plots"]
    return words


def test_adding_mtgen_to_a_processor(capsys):
    follow_quickly("processor")
    counts = dict(re.findall(r"\[ *(\d+), *\w+\) (\d+)", capsys.readouterr().out))
    assert sum(int(count) for low, count in counts.items() if int(low) < 800) == 5000
    assert int(counts["700"]) > 100
    assert Path("event.png").exists()


def test_from_particles_to_histograms(capsys):
    follow_quickly("particles")
    above = dict(re.findall(r"(\w+): ([\d.]+)% of events", capsys.readouterr().out))
    assert float(above["mtgen"]) < 2 < 10 < float(above["meff_half"])
    assert load("result").summary["samples"]["toy"]["choices"]["jets"] == "cluster"


@pytest.mark.filterwarnings("ignore::mtgen.MTGenWarning")
def test_from_files_to_a_limit():
    pytest.importorskip("pyhf")
    follow_quickly("limit")
    (channel,) = json.loads(Path("workspace.json").read_text())["channels"]
    assert {sample["name"] for sample in channel["samples"]} == {"znunu", "gluino_1700"}
    assert Path("result/plots/limit.png").exists()


@pytest.mark.filterwarnings("ignore::mtgen.MTGenWarning")
def test_measuring_a_mass(capsys):
    follow_quickly("mass")
    assert load("result")["data"]["events_read"] == int(FEW_EVENTS)
    capsys.readouterr()
    mtgen_command("mass", "result", "--json", "--no-plots")
    fit = json.loads(capsys.readouterr().out)
    assert abs(fit["mass"] - 1130) < 3 * fit["error"] < 300


@pytest.mark.optin
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_follows_the_manual(source, tmp_path, monkeypatch):
    def run(*command, folder=tmp_path):
        folder.mkdir(exist_ok=True)
        return subprocess.check_output(command, cwd=folder, text=True)

    monkeypatch.delenv("PYTHONPATH", raising=False)
    uv = shutil.which("uv", path=Path(sys.executable).parent)
    location = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(uv, "build", "--out-dir", "dist", ROOT)
        location = next(tmp_path.glob("dist/*.whl")).as_uri()
    run(uv, "venv", "--python", sys.executable, "venv")
    install = (uv, "pip", "install", "--compile-bytecode", "--python", "venv")
    run(*install, f"mtgen[generate] @ {location}")
    programs = tmp_path / "venv" / "bin"

    demo = run(programs / "mtgen", "demo", folder=tmp_path / "demo")
    assert 700 < float(re.search(r"fitted edge: ([\d.]+)", demo)[1]) < 800
    for page in WALKTHROUGHS:
        folder = tmp_path / page.stem.removeprefix("walkthrough-")
        folder.mkdir()
        python_so_far = ""
        for block in blocks_of(page):
            if block.file_name:
                (folder / block.file_name).write_text(block.text, "utf-8")
            elif block.language == "python":
                python_so_far += block.text
                print(run(programs / "python", "-c", python_so_far, folder=folder))
            else:
                for program, *words in block.commands():
                    print(run(programs / program, *words, folder=folder))
    fit = json.loads(run(programs / "mtgen", "mass", "result", "--json", folder=tmp_path / "mass"))
    assert fit["valid"]
    assert abs(fit["mass"] - 1130) < 3 * fit["error"]
