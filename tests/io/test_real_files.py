"""What only other people's files can show."""

import awkward as ak
import numpy as np
import pylhe
import pytest
import uproot
from samples.reading import chunks, gather, info, record, xy

from mtgen._errors import FileError


@pytest.mark.parametrize(
    ("name", "cross_section_pb"),
    [
        ("pylhe-testfile-pythia-6.413-ttbar.lhe", 5.220106 + 0.2602564),
        ("pylhe-testfile-madgraph-2.2.1-Z-fxfx.lhe.gz", 1103.1729 + 2315.2232),
        ("events.eeH.hepmc3.zst", 12.1981792),
    ],
)
def test_own_cross_section(shared_data, name, cross_section_pb):
    assert info(shared_data / name).cross_section_pb == pytest.approx(cross_section_pb)


@pytest.mark.parametrize("name", ["bad_delphes.root", "nano_dy_malformed.parquet"])
def test_bad_files_are_named(shared_data, name):
    with pytest.raises(FileError, match=name):
        info(shared_data / "bad" / name)


def test_constituents_of_large_jets_are_not_the_events_particles(shared_data):
    layout = info(shared_data / "nano_tt_v15.root").layout
    assert (layout.format, layout.has_particles, layout.met) == ("NanoAOD", False, "PuppiMET")


def test_physlite_truth_met_and_tags(shared_data):
    path = shared_data / "PHYSLITE_example.root"
    found, tag = record(path, met="MET_Truth"), "BTagging_AntiKt4EMPFlowAuxDyn.DL1dv01_pb"
    with uproot.open(path) as file:
        tree = file["CollectionTree"]
        wanted = tree["MET_TruthAuxDyn.name"].array() == "NonInt"
        px = tree["MET_TruthAuxDyn.mpx"].array()[wanted][:, 0]
        links = tree["AnalysisJetsAuxDyn.btaggingLink.m_persIndex"].array().tolist()
        scores = tree[tag].array().tolist()
    np.testing.assert_allclose(found.met().px, px / 1000, rtol=1e-6)
    expected = [[row[link] for link in event] for row, event in zip(scores, links, strict=True)]
    assert found.jets(tag)[tag].tolist() == expected


def test_delphes_particles(shared_data):
    path = shared_data / "uproot-issue513.root"
    truth = record(path, particles="Particle")
    seen = truth.particles()
    balance = np.stack([ak.sum(seen.px, axis=1), ak.sum(seen.py, axis=1)], axis=1)
    assert np.abs(xy(truth.met())).max() > 10
    np.testing.assert_allclose(xy(truth.met()), -balance.to_numpy(), atol=0.01)
    flow = record(path).particles("charge")
    assert len(flow[0]) == 110 + 56 + 70
    assert ak.all(np.isfinite(flow.E))


def test_missing_momentum_is_that_of_the_neutrinos(shared_data):
    found = record(shared_data / "events.eeH.hepmc3.zst")
    np.testing.assert_allclose(xy(found.missing_momentum()), xy(found.met()), atol=1e-5)


def test_each_parent_is_rebuilt_from_its_descendants(shared_data):
    path = shared_data / "pylhe-testfile-pythia-6.413-ttbar.lhe"
    particles = record(path, visible=[12, 14, 16]).particles("origin")
    masses = [ak.sum(particles[particles.origin == side], axis=1).mass for side in (0, 1)]
    events = pylhe.LHEFile.fromfile(path).events
    expected = [[p.m for p in event.particles if abs(p.id) == 6] for event in events]
    np.testing.assert_allclose(np.transpose(ak.to_list(masses)), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "field"), [("uproot-issue513.root", "Jet/Jet.BTag"), ("nano_dy.parquet", "HLT")]
)
def test_users_reach_every_branch(shared_data, name, field):
    (chunk,) = chunks(shared_data / name)
    assert len(chunk.events[field]) == len(chunk)


def test_objects_are_read_in_chunks_that_end_with_a_basket(shared_data):
    path = shared_data / "uproot-HZZ-objects.root"
    found = gather(path, "met", chunk_size=500)
    with uproot.open(shared_data / "uproot-HZZ.root") as file:
        np.testing.assert_allclose(found.px, file["events/MET_px"].array(), rtol=1e-6)
