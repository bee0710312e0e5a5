"""Leptons and photons in F, with nothing counted twice."""

import awkward as ak
import numpy as np
import pytest
from oracles.brute_force import event_mtgen, four_momenta
from oracles.sequential_clustering import hadron_collider_jets
from samples.analysis_events import (
    analyse,
    cartesian_rows,
    generator_events,
    true_met,
    typed_events,
    visible,
)

BALANCED = {"met": "balanced", "chi": 20}
FAR_JET = (90, 1.0, 0.5, 9)


def assert_f_is(columns, *objects):
    rows = four_momenta(*np.array([row[:4] for row in objects]).T)
    assert columns["mtgen"] == pytest.approx([event_mtgen(rows, None, 20)], rel=1e-7)
    scalar_sum = sum(row[0] for row in objects)
    assert columns["meff"] == pytest.approx([scalar_sum + np.hypot(*rows[:, :2].sum(axis=0))])


def test_a_stored_jet_that_is_a_lepton_counts_once_even_across_pi():
    muon, its_jet = (40, 0.1, 3.1, 0.1, -1), (44, 0.0, -3.1, 4)
    events = typed_events(Jet=[its_jet, FAR_JET], Muon=[muon])
    _, columns = analyse(events, muons=True, **BALANCED)
    assert_f_is(columns, FAR_JET, muon)
    assert columns["n_jets"] == [1]
    assert_f_is(analyse(events, muons={"overlap_dr": 0.1}, **BALANCED)[1], its_jet, FAR_JET, muon)


@pytest.mark.parametrize("cuts", [{"pt_min": 41}, {"eta_max": 0.05}])
def test_a_lepton_that_fails_its_cuts_removes_no_jet(cuts):
    its_jet = (44, 0.0, 3.0, 4)
    events = typed_events(Jet=[its_jet, FAR_JET], Muon=[(40, 0.1, 3.1, 0.1, -1)])
    assert_f_is(analyse(events, muons=cuts, **BALANCED)[1], its_jet, FAR_JET)


def test_an_electron_that_is_also_a_photon_and_a_jet_counts_once():
    electron, photon = (60, -1.0, 2.0, 0, 1), (25, 0.3, -1.5, 0)
    events = typed_events(
        Jet=[(63, -1.0, 2.02, 3), FAR_JET],
        Electron=[electron],
        Photon=[(61, -1.01, 2.0, 0), photon],
    )
    _, columns = analyse(events, electrons=True, photons=True, **BALANCED)
    assert_f_is(columns, FAR_JET, electron, photon)


def test_a_stored_lepton_is_taken_out_of_the_candidates_before_clustering():
    # The hadron shares the muon's jet of R = 1, and must neither go with it nor absorb it.
    muon, hadron = (40, 0.0, 2.5, 0.1, -1), (80, 0.6, 2.5, 0.1)
    events = typed_events(PFCands=[(40.2, 0.001, 2.5, 0.1), hadron, FAR_JET], Muon=[muon])
    assert_f_is(analyse(events, muons=True, **BALANCED)[1], hadron, FAR_JET, muon)


@pytest.mark.parametrize("source", ["cluster", "particles"])
def test_generator_leptons_have_cuts_of_their_own(source, monkeypatch):
    monkeypatch.setattr("mtgen._analysis.candidates.EVENTS_PER_BLOCK", 7)
    events = generator_events(isr=1)
    jets = {"source": source, "pt_min": 0, "eta_max": None}
    _, columns = analyse(events, chi=100, jets=jets, muons={"pt_min": 150, "eta_max": None})
    particles = visible(events)
    is_muon = abs(particles.pdg_id) == 13
    is_hard = is_muon & (np.hypot(particles.px, particles.py) > 150)
    assert 0 < ak.sum(is_hard) < ak.sum(is_muon)
    if source == "cluster":
        rest = [hadron_collider_jets(p, 1, 1.0) for p in cartesian_rows(particles[~is_hard])]
    else:
        rest = cartesian_rows(particles[~is_muon])
    parts = zip(rest, cartesian_rows(particles[is_hard]), true_met(events), strict=True)
    expected = [event_mtgen(np.vstack([jets, muons]), met, 100) for jets, muons, met in parts]
    np.testing.assert_allclose(columns["mtgen"], expected, rtol=1e-7)
    assert columns["n_jets"].tolist() == [len(jets) for jets in rest]
