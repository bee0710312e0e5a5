"""Each variant, from the config, against a brute force of its definition."""

from itertools import combinations, product

import awkward as ak
import numpy as np
import pytest
from oracles.brute_force import brute_mtgen, event_mtgen, invariant_mass, split_mt2
from oracles.sequential_clustering import durham_jets
from samples.analysis_events import (
    LSP,
    LSP_MASS,
    PARENT_MASS,
    analyse,
    assert_holds,
    cartesian_rows,
    generator_events,
    good_jets,
    met_of,
    nano_events,
    rows_of,
    true_met,
    visible,
)
from scipy.optimize import minimize

import mtgen
from mtgen._errors import ConfigError

JETS = {"pt_min": 30, "eta_max": 2.4}
ALL_PARTICLES = {"source": "particles", "pt_min": 0, "eta_max": None}
EVENTS = nano_events(60)
ROWS, MET = rows_of(good_jets(EVENTS)), met_of(EVENTS)


def variant(events, options, **config):
    """Its values and cutflow, having checked that its histogram holds those values."""
    output, columns = analyse(events, variants={"v": options}, **config)
    values = columns["v"]
    filled = ~np.isnan(values)
    assert_holds(output["v"], values[filled], columns["weight"][filled])
    assert output["cutflow"]["v/filled"] == filled.sum()
    return values, output["cutflow"]


def smallest(rows, objective, allowed=lambda on_a: True):
    """Over all assignments of the objects, or NaN if none is allowed."""
    splits = [np.array(bits, bool) for bits in product([0, 1], repeat=len(rows))]
    values = [objective(rows[a].sum(axis=0), rows[~a].sum(axis=0)) for a in splits if allowed(a)]
    return float(min(values, default=np.nan))


def mt2_with(met, chi, chi_b=None):
    return lambda a, b: split_mt2(a, b, met, chi, chi if chi_b is None else chi_b)


def assert_values(found, expected):
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-5)


@pytest.mark.parametrize(("too_few", "stand_in"), [("none", np.nan), ("zero", 0.0)])
def test_a_least_number_of_objects_a_side(too_few, stand_in):
    options = {"min_per_side": 2, "too_few": too_few}
    values, cutflow = variant(EVENTS, options, jets=JETS, chi=50)
    expected = [
        smallest(rows, mt2_with(met, 50), lambda a: min(a.sum(), (~a).sum()) >= 2)
        for rows, met in zip(ROWS, MET, strict=True)
    ]
    assert_values(values, np.nan_to_num(expected, nan=stand_in))
    assert cutflow["v/too_few"] == sum(len(rows) < 4 for rows in ROWS)


def test_unequal_masses():
    values, _ = variant(EVENTS, {"chi": 20, "chi_b": 150}, jets=JETS, chi=999)
    expected = [smallest(r, mt2_with(met, 20, 150)) for r, met in zip(ROWS, MET, strict=True)]
    assert_values(values, expected)


@pytest.mark.parametrize("met", ["measured", "balanced"])
def test_met_is_fixed_before_an_object_is_left_out(met):
    values, _ = variant(EVENTS, {"leave_out": 1}, jets=JETS, chi=50, met=met)
    expected = []
    for rows, measured in zip(ROWS, MET, strict=True):
        missing = measured if met == "measured" else -rows[:, :2].sum(axis=0)
        subsets = [rows, *combinations(rows, max(len(rows) - 1, 0))]
        expected.append(min(event_mtgen(subset, missing, 50) for subset in subsets))
    assert_values(values, expected)


def test_b_tags_of_stored_jets():
    jets = JETS | {"btag": {"branch": "btagDeepB", "min": 0.5}}
    options = {"quantum_numbers": [{"of": "b_tags", "side": [1, 1]}]}
    values, cutflow = variant(EVENTS, options, jets=jets)
    tags = [event.to_numpy() for event in good_jets(EVENTS).btagDeepB >= 0.5]
    expected = [
        smallest(rows, mt2_with(met, 0), lambda a, tag=tag: tag[a].sum() == tag[~a].sum() == 1)
        for rows, met, tag in zip(ROWS, MET, tags, strict=True)
    ]
    assert_values(values, expected)
    assert cutflow["v/no_allowed_split"] == sum(tag.sum() != 2 for tag in tags)


def test_the_charge_of_stored_leptons_with_a_veto_on_the_total():
    events = nano_events(60, seed=5)
    events = ak.with_field(events, events.Jet[:, :3], "Jet")
    options = {"quantum_numbers": [{"of": "charge", "side": [0, 0], "total": [-1, 1]}]}
    muons = {"eta_max": None, "overlap_dr": 0}
    values, cutflow = variant(events, options, jets=JETS, muons=muons)
    expected = []
    parts = rows_of(good_jets(events)), rows_of(events.Muon), events.Muon.charge, met_of(events)
    for jets, leptons, charges, met in zip(*parts, strict=True):
        q = np.array([0] * len(jets) + charges.tolist())
        rows = np.vstack([jets, leptons])
        expected.append(
            smallest(rows, mt2_with(met, 0), lambda a, q=q: q[a].sum() == q[~a].sum() == 0)
        )
    assert_values(values, expected)
    total = abs(ak.sum(events.Muon.charge, axis=1))
    assert cutflow["v/vetoed"] == ak.sum(total == 2)
    assert cutflow["v/no_allowed_split"] == ak.sum(total == 1)


@pytest.mark.parametrize(
    ("quantity", "carried"),
    [
        ("lepton_number", {13: 1, -13: -1}),
        ("muon_number", {13: 1, -13: -1}),
        ("b_tags", {5: 1, -5: 1}),
        ("charge", {13: -1, -13: 1, 5: -1 / 3, -5: 1 / 3, 2: 2 / 3}),
    ],
)
def test_quantum_numbers_of_generator_particles(quantity, carried):
    events = generator_events()
    options = {"quantum_numbers": [{"of": quantity, "side": [0.5, 1.1], "side_b": [-1.1, 1.1]}]}
    values, _ = variant(events, options, jets=ALL_PARTICLES)
    expected = []
    particles = visible(events)
    parts = cartesian_rows(particles), particles.pdg_id, true_met(events)
    for rows, codes, met in zip(*parts, strict=True):
        q = np.array([carried.get(code, 0) for code in codes])

        def allowed(a, q=q):
            return 0.5 <= q[a].sum() <= 1.1 and abs(q[~a].sum()) <= 1.1

        expected.append(smallest(rows, mt2_with(met, 0), allowed))
    assert_values(values, expected)


def test_r_parity_violation_ignores_chi_and_vetoes_on_met():
    values, cutflow = variant(EVENTS, {"variable": "rpv", "met_max": 120}, jets=JETS, chi=100)
    masses = [smallest(r, lambda a, b: max(invariant_mass(a), invariant_mass(b))) for r in ROWS]
    assert_values(values, np.where(EVENTS.MET.pt.to_numpy() > 120, np.nan, masses))
    assert cutflow["v/vetoed"] == ak.sum(EVENTS.MET.pt > 120)


def lepton_collider_value(rows, missing, chi):
    def larger_mass(a, b):
        def masses(q):
            unseen = [np.append(p, np.sqrt(p @ p + chi**2)) for p in (q, missing - q)]
            return invariant_mass(np.array([a, b]) + unseen)

        below = {"type": "ineq", "fun": lambda x: x[3] - masses(x[:3])}
        start = [*missing / 2, masses(missing / 2).max()]
        best = minimize(lambda x: x[3], start, constraints=below, method="SLSQP", tol=1e-12)
        return masses(best.x[:3]).max()

    return smallest(rows, larger_mass, lambda on_a: on_a[0])


@pytest.mark.parametrize(
    ("met", "beams"), [("measured", None), ("balanced", None), ("measured", [20, 0, -150])]
)
def test_the_lepton_collider_form_takes_the_missing_momentum_from_the_beams(met, beams):
    events = generator_events(3, isr=1)
    jets = {"algorithm": "durham", "exclusive_jets": 4, "pt_min": 150, "eta_max": None}
    options = {"variable": "lepton_collider", "beam_momentum": beams}
    values, _ = variant(events, options, jets=jets, met=met, chi=LSP_MASS)
    expected = []
    for particles in cartesian_rows(visible(events)):
        rows = durham_jets(particles, n_jets=4)
        rows = rows[np.hypot(rows[:, 0], rows[:, 1]) > 150]
        seen = (particles if met == "measured" else rows)[:, :3].sum(axis=0)
        expected.append(lepton_collider_value(rows, np.array(beams or 0) - seen, LSP_MASS))
    np.testing.assert_allclose(values, expected, rtol=1e-4)


def test_the_lepton_collider_form_lies_between_mtgen_and_the_parent():
    variants = {"ee": {"variable": "lepton_collider"}}
    _, columns = analyse(generator_events(), variants=variants, jets=ALL_PARTICLES, chi=LSP_MASS)
    assert np.all(columns["mtgen"] <= columns["ee"] + 1e-6)
    assert np.all(columns["ee"] <= PARENT_MASS + 1e-6)
    assert np.any(columns["ee"] > columns["mtgen"] + 10)


def test_the_lepton_collider_form_is_refused_for_protons():
    with pytest.raises(ConfigError, match="lepton beams"):
        variant(EVENTS, {"variable": "lepton_collider"}, met="balanced")


@pytest.mark.parametrize("muons", [False, {"pt_min": 0, "eta_max": None}])
def test_history_removes_isr_from_f_but_not_from_met(muons):
    events = generator_events(isr=2)
    keys = {"jets": ALL_PARTICLES, "chi": LSP_MASS, "muons": muons}
    particles = events.particles[(events.particles.pdg_id != LSP) & (events.particles.origin >= 0)]
    expected = brute_mtgen(particles, true_met(events), LSP_MASS)
    assert_values(variant(events, {"history": True}, **keys)[0], expected)
    assert_values(analyse(events, history=True, **keys)[1]["mtgen"], expected)
    with_isr, _ = variant(events, {"history": False}, history=True, **keys)
    assert expected.max() <= PARENT_MASS + 1e-6 < with_isr.max()


def test_history_is_refused_for_a_file_without_one():
    with pytest.raises(ConfigError, match="history|particles"):  # noqa: RUF043
        analyse(EVENTS, history=True)


@pytest.mark.parametrize(
    ("name", "function", "chi"),
    [
        ("hemispheres", "mt2_hemispheres", 0),
        ("megajets", "mt2_megajets", 0),
        ("flip", "mtgen_flip", 80),
    ],
)
def test_the_guessed_splits_are_those_of_the_array_functions(name, function, chi):
    values, _ = variant(EVENTS, {"variable": name}, jets=JETS, chi=80)
    expected = getattr(mtgen, function)(good_jets(EVENTS), EVENTS.MET, chi)
    assert_values(values, ak.fill_none(expected, np.nan).to_numpy())


def test_the_flip_search_is_labelled_approximate():
    output, columns = analyse(EVENTS, jets=JETS, variants={"quick": {"variable": "flip"}})
    assert "Approximate" in output["quick"].axes[0].label
    assert output["cutflow"]["quick/approximate"] == 60
    assert np.all(columns["quick"] >= columns["mtgen"] - 1e-6)


def test_each_slice_of_the_scan_is_mtgen_at_that_chi():
    output, _ = analyse(EVENTS, jets=JETS, chi=7, chi_scan={"start": 20, "stop": 120, "step": 50})
    scan = output["mtgen_vs_chi"]
    assert scan.axes["chi"].centers == pytest.approx([20, 70, 120])
    for index, chi in enumerate([20, 70, 120]):
        assert_holds(scan[index, :], brute_mtgen(good_jets(EVENTS), MET, chi), EVENTS.genWeight)


def test_the_broadcast_engine_gives_the_same():
    values, _ = variant(EVENTS, {"variable": "mttgen"}, jets=JETS, engine="broadcast")
    jets = good_jets(EVENTS)
    assert_values(values, brute_mtgen(ak.with_field(jets, 0 * jets.eta, "eta"), MET))
