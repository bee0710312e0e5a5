"""Beside coffea 0.7 and awkward 1, as PocketCoffea pins them."""

import json
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from oracles.brute_force import brute_mtgen
from samples.analysis_events import good_jets, met_of, nano_events, write_nano
from samples.runs import mtgen_command

import mtgen
from mtgen._requirements import LEAST_COFFEA

ROOT = Path(__file__).parent.parent

THREE_LINES = """
import json, sys
import awkward as ak, hist
from coffea.nanoevents import NanoEventsFactory
events = NanoEventsFactory.from_root(sys.argv[1]).events()
histogram = hist.Hist.new.Reg(10, 0, 1000).Double()

from mtgen import mtgen
jets = events.Jet[(events.Jet.pt > 30) & (abs(events.Jet.eta) < 2.4)]
histogram.fill(mtgen(jets, events.MET, chi=100))

print(json.dumps([ak.__version__, histogram.values(flow=True).tolist()]))
"""

EVERY_FUNCTION = """
import json, sys
import awkward as ak, numpy as np, vector
from coffea.nanoevents import NanoEventsFactory
import mtgen as m
source = {sys.argv[1]: "Events"} if ak.__version__ >= "2" else sys.argv[1]
events = NanoEventsFactory.from_root(source).events()
jets, met = events.Jet[events.Jet.pt > 30], events.MET
tagged = m.QuantumNumber(jets.btagDeepB > 0.7, (0, 1))
two = ak.pad_none(jets, 2)
solution = m.solve(jets, met, 50)
answers = {
    "whole": m.mtgen(events.Jet, met),
    "balanced": m.mtgen(jets, chi=met.pt),
    "broadcast": m.mtgen(jets, met, 50, "broadcast"),
    "cut events": m.mtgen(jets[met.pt > 100], met[met.pt > 100]),
    "masked events": m.mtgen(ak.mask(jets, met.pt > 100), met),
    "masked jets": m.mtgen(ak.mask(jets, jets.pt > 60), met),
    "no events": m.mtgen(jets[:0], met[:0]),
    "no jets": m.mtgen(ak.Array([[], []])),
    "lists": m.mtgen(ak.Array({x: jets[x] for x in ("pt", "eta", "phi", "mass")}), met),
    "joined": m.mtgen(ak.concatenate([jets, events.Muon], axis=1), met),
    "tagged": m.mtgen(jets, met, quantum_numbers=[tagged]),
    "by name": m.mtgen(events.Muon, met, quantum_numbers=[m.QuantumNumber("charge", (-1, 1))]),
    "scan": ak.flatten(m.chi_scan(jets, met, [0, 100])),
    "mt2": m.mt2(two[:, 0], two[:, 1], met),
    "mt2 of lists": m.mt2(jets[:, :1], jets[:, 1:], met),
    "rpv": m.mtgen_rpv(jets),
    "side": ak.flatten(solution.side),
    "invisible": solution.invisible_a.pt,
}
for name in ("mttgen", "meff", "mt2_hemispheres", "mt2_megajets", "mtgen_flip"):
    answers[name] = getattr(m, name)(jets, met)
assert all(isinstance(answer, ak.Array) for answer in answers.values())
answers["one event"] = [m.mtgen([vector.obj(px=30, py=0, pz=0, mass=5)] * 2, chi=10)]
print(json.dumps({name: ak.to_list(answer) for name, answer in answers.items()}))
"""


@pytest.fixture
def coffea_0_7(monkeypatch):
    real = metadata.version
    monkeypatch.setattr(metadata, "version", lambda x: "0.7.29" if x == "coffea" else real(x))


@pytest.mark.usefixtures("coffea_0_7")
def test_the_processor_and_the_command_name_the_coffea_they_need(capsys):
    message = "needs coffea 2025.7.3 or later, but coffea 0.7.29 is installed"
    for name in ("MTGenProcessor", "run", "load"):
        with pytest.raises(ImportError, match=message):
            mtgen.__getattr__(name)
    assert mtgen_command("run", "events.root") == 1
    assert message in capsys.readouterr().err
    assert mtgen.__getattr__("mtgen")(ak.Array([[]]), chi=7).tolist() == [7]


@pytest.mark.usefixtures("coffea_0_7")
def test_help_and_init_need_no_new_coffea(tmp_path):
    with pytest.raises(SystemExit, match="0"):
        mtgen_command("run", "--help")
    assert mtgen_command("init", tmp_path) == 0
    assert (tmp_path / "toy.root").exists()


def test_the_least_coffea_is_the_one_that_pip_asks_for():
    (bound,) = re.findall(r'"coffea>=([\d.]+)"', (ROOT / "pyproject.toml").read_text("utf-8"))
    assert bound == LEAST_COFFEA


@pytest.mark.optin
def test_inside_pocket_coffea(tmp_path, monkeypatch):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()[-1:]

    events = nano_events()
    nano = write_nano(tmp_path / "nano.root", events)
    expected = json.loads(*run(sys.executable, "-c", EVERY_FUNCTION, nano))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    uv, python = shutil.which("uv", path=Path(sys.executable).parent), "venv/bin/python"
    run(uv, "venv", "--python", sys.executable, "venv")
    run(uv, "pip", "install", "--python", python, "pocket-coffea", "pip")
    run(python, "-m", "pip", "install", "--no-deps", ROOT)

    assert "COMMAND" in subprocess.check_output([tmp_path / "venv/bin/mtgen", "--help"], text=True)
    run("venv/bin/mtgen", "init")
    assert (tmp_path / "toy.root").exists()

    version, counts = json.loads(*run(python, "-c", THREE_LINES, nano))
    assert version.startswith("1.")
    values = brute_mtgen(good_jets(events), met_of(events), 100).round(6)
    assert counts == np.histogram(values, [-np.inf, *range(0, 1001, 100), np.inf])[0].tolist()
    found = json.loads(*run(python, "-c", EVERY_FUNCTION, nano))
    for name, answers in expected.items():
        ours, theirs = np.array(found[name], float), np.array(answers, float)
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-7, err_msg=name)
    for command in (["venv/bin/mtgen", "run", nano], [python, "-c", "from mtgen import run"]):
        refusal = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True)
        assert "needs coffea 2025.7.3 or later, but coffea 0.7" in refusal.stderr
