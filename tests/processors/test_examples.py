"""Each example in processors/, run as a user would, against brute force."""

import runpy
import sys
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from oracles.brute_force import brute_mtgen, event_mtgen
from oracles.sequential_clustering import hadron_collider_jets
from samples.analysis_events import (
    assert_holds,
    cartesian_rows,
    generator_events,
    good_jets,
    met_of,
    mtgen_of_scaled_jets,
    nano_events,
    visible,
    write_nano,
)
from samples.runners import in_mode
from samples.runs import HERE

import mtgen

pytestmark = pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore:Branch Photon")

FOLDER = Path(__file__).parents[2] / "processors"
EVENTS = nano_events(400)


@pytest.fixture(scope="module")
def nano(tmp_path_factory):
    return write_nano(tmp_path_factory.mktemp("examples") / "nano.root", EVENTS)


@pytest.fixture
def script(monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(FOLDER / name), run_name="__main__")

    return run


def test_the_papers_analysis(script, tmp_path):
    events = generator_events(isr=3)
    ak.to_parquet(events, tmp_path / "events.parquet", row_group_size=20)
    output = script("paper_analysis.py", "--chi", 100, tmp_path / "events.parquet")["output"]
    central = []
    for particles in cartesian_rows(visible(events)):
        jets = hadron_collider_jets(particles, 1, 1.0)
        pt = np.hypot(jets[:, 0], jets[:, 1])
        central.append(jets[(pt > 10) & (abs(np.arcsinh(jets[:, 2] / pt)) < 2)])
    for name, chi in (("mtgen", 100), ("zero_chi", 0)):
        assert_holds(output[name], [event_mtgen(f, None, chi) for f in central], events.weight)


def test_the_jets_and_met_search(script, nano):
    output = script("jets_met_search.py", nano)["output"]
    jets = good_jets(EVENTS)
    jets = jets[jets.neHEF < 0.99]
    leading = jets[ak.argsort(-jets.pt)][:, :4]
    passed = (
        (ak.num(jets) >= 2)
        & (EVENTS.MET.pt >= 200)
        & ~ak.any(EVENTS.Muon.looseId, axis=1)
        & ak.all(np.cos(leading.phi - EVENTS.MET.phi) < np.cos(0.3), axis=1)
    ).to_numpy()
    values = brute_mtgen(jets[passed], met_of(EVENTS)[passed])
    weights = (EVENTS.genWeight * 0.99 ** ak.num(jets)).to_numpy()[passed]
    for region, inside in (("signal", values >= 400), ("control", values < 400)):
        assert inside.any()
        assert_holds(output["mtgen"][region, "nominal", :], values[inside], weights[inside])
    assert_holds(
        output["met_pt"]["inclusive", "jet_idUp", :],
        EVENTS.MET.pt[passed],
        EVENTS.genWeight[passed],
    )


def test_the_ordinary_processor(script, nano):
    output = script("plain_coffea.py", nano)["output"]
    events = EVENTS[ak.num(good_jets(EVENTS)) >= 2]
    values = brute_mtgen(good_jets(events), met_of(events), 100)
    assert_holds(output["mtgen"], values, events.genWeight)


def test_the_search_runs_on_real_nanoaod(script, shared_data):
    output = script("jets_met_search.py", shared_data / "nano_tt_v15.root")["output"]
    assert output["events_read"] == 200
    assert output["cutflow"]["n_jets >= 2"] > output["cutflow"]["met >= 200"]


def test_the_corrected_jets(nano, tmp_path):
    config = {"samples": {"s": nano}, "jets": {"pt_min": 30, "eta_max": 2.4}, "run": HERE}
    result = mtgen.run(config, tmp_path, f"{FOLDER / 'corrected_jets.py'}:CorrectedJets")
    histogram, beyond = result["s"]["mtgen"], abs(EVENTS.Jet.eta) >= 1.3
    assert len(histogram.axes["variation"]) == 5
    for variation, in_barrel, outside in (
        ("nominal", 1.02, 1.05),
        ("jesAbsoluteUp", 1.02 * 1.01, 1.05 * 1.01),
        ("jesRelativeEtaDown", 1.02, 1.05 * 0.97),
    ):
        values = mtgen_of_scaled_jets(EVENTS, ak.where(beyond, outside, in_barrel))
        assert_holds(histogram[variation, :], values, EVENTS.genWeight)


def made_up_run_2(path):
    events, rng = nano_events(60), np.random.default_rng(5)
    events["Jet", "rawFactor"] = events.Jet.neHEF / 5
    events["Jet", "area"] = ak.full_like(events.Jet.pt, 0.5)
    events["fixedGridRhoFastjetAll"] = np.full(60, 20.0)
    for axis in "XY":
        events["MET", f"MetUnclustEnUpDelta{axis}"] = rng.normal(0, 20, 60)
    return write_nano(path, events)


@pytest.mark.parametrize(
    ("source", "mode"),
    [
        ("made up", "virtual"),
        ("nano_dy.root", "command"),
        pytest.param("made up", "dask", marks=pytest.mark.lazy),
    ],
)
@pytest.mark.filterwarnings("ignore:numpy.core is deprecated")
def test_coffeas_jet_and_met_factories(source, mode, request, tmp_path):
    if source == "made up":
        path = made_up_run_2(tmp_path / "nano.root")
    else:
        path = request.getfixturevalue("shared_data") / source
    example, keys = FOLDER / "jet_factories.py", {"jets": {"pt_min": 30, "eta_max": 2.4}}
    if mode == "command":
        config = keys | {"samples": {"s": path}, "run": HERE}
        output = mtgen.run(config, tmp_path / "out", f"{example}:JetFactories")
    else:
        output = in_mode(mode, {"s": path}, runpy.run_path(str(example))["JetFactories"](**keys))

    with uproot.open(path) as file:
        stored = file["Events"].arrays(filter_name=["Jet_*", "MET_*", "genWeight"])
    stored = ak.values_astype(stored, np.float64)
    jets = ak.zip({name: stored[f"Jet_{name}"] for name in ("pt", "eta", "phi", "mass")})
    raw = 1 - stored.Jet_rawFactor
    factor = raw * ak.where(abs(jets.eta) < 1.3, 1.1, 1.2)
    unclustered = np.stack([stored[f"MET_MetUnclustEnUpDelta{x}"].to_numpy() for x in "XY"], 1)
    for variation, scale, shift in (
        ("nominal", 1, 0),
        ("jesUp", 1.03, 0),
        ("jesDown", 0.97, 0),
        ("unclusteredDown", 1, -unclustered),
    ):
        gain = jets.pt * (factor * scale - 1)
        met = [
            stored.MET_pt * along(stored.MET_phi) - ak.sum(gain * along(jets.phi), axis=1)
            for along in (np.cos, np.sin)
        ]
        met = np.stack([x.to_numpy() for x in met], axis=1) + shift
        values = mtgen_of_scaled_jets(ak.Array({"Jet": jets}), factor * scale, met)
        assert_holds(output["s"]["mtgen"][variation, :], values, stored.genWeight)
