"""Regions and variations as axes."""

import awkward as ak
import numpy as np
import pytest
from oracles.brute_force import brute_mtgen, event_mtgen
from oracles.sequential_clustering import hadron_collider_jets
from samples.analysis_events import (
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

JETS = {"pt_min": 30, "eta_max": 2.4}
EVENTS = nano_events()
WEIGHT = EVENTS.genWeight.to_numpy()
NOMINAL = brute_mtgen(good_jets(EVENTS), met_of(EVENTS))


def rescaled(events_of_jets, mets, scale, pt_min, eta_max):
    """MTGEN and |MET| with all jets scaled, and MET taking up what they gain."""
    for jets, met in zip(events_of_jets, mets, strict=True):
        moved = met - (scale - 1) * jets[:, :2].sum(axis=0)
        pt = np.hypot(jets[:, 0], jets[:, 1])
        kept = (scale * pt > pt_min) & (abs(np.arcsinh(jets[:, 2] / pt)) < eta_max)
        yield event_mtgen(scale * jets[kept], moved), np.hypot(*moved)


def test_regions_may_overlap_and_cut_on_mtgen():
    regions = {
        "high $x$": {"mtgen": {"min": 150}},
        "busy": {"n_jets": {"min": 3}, "ht": {"max": 400}},
    }
    output, _ = analyse(EVENTS, jets=JETS, regions=regions)
    jets = good_jets(EVENTS)
    busy = ((ak.num(jets) >= 3) & (ak.sum(jets.pt, axis=1) <= 400)).to_numpy()
    assert list(output["mtgen"].axes["region"]) == ["inclusive", "high $x$", "busy"]
    for region, inside in [
        ("inclusive", slice(None)),
        ("high $x$", NOMINAL >= 150),
        ("busy", busy),
    ]:
        assert_holds(output["mtgen"][region, :], NOMINAL[inside], WEIGHT[inside])


def test_a_weight_variation_changes_only_the_weights():
    output, _ = analyse(EVENTS, jets=JETS, variations={"weights": ["PSWeight[1]"]})
    assert_holds(output["mtgen"]["nominal", :], NOMINAL, WEIGHT)
    assert_holds(output["mtgen"]["PSWeight[1]", :], NOMINAL, WEIGHT * EVENTS.PSWeight[:, 1])


def test_a_broken_weight_variation_is_counted_and_spares_the_nominal():
    other = np.where(np.arange(120) == 5, np.nan, 2.0)
    events = ak.with_field(EVENTS, other, "other")
    output, _ = analyse(events, jets=JETS, variations={"weights": ["other"]})
    assert (output["cutflow"]["filled"], output["cutflow"]["other/not_finite"]) == (120, 1)
    assert output["mtgen"]["other", :].sum(flow=True).value == 2 * 119


@pytest.mark.parametrize(("name", "scale"), [("nominal", 1), ("jesUp", 1.2), ("jesDown", 0.8)])
def test_the_energy_scale_moves_stored_jets_met_and_the_selection(name, scale):
    keys = {"variations": {"jet_energy_scale": 0.2}, "selection": {"met": {"min": 100}}}
    output, _ = analyse(EVENTS, jets=JETS, **keys)
    values, met = np.array(list(rescaled(rows_of(EVENTS.Jet), met_of(EVENTS), scale, 30, 2.4))).T
    assert_holds(output["mtgen"][name, :], values[met >= 100], WEIGHT[met >= 100])


def test_clustered_jets_below_the_cut_can_pass_it_and_also_move_met():
    events = generator_events(isr=2)
    output, _ = analyse(events, jets={"pt_min": 200}, variations={"jet_energy_scale": 0.2})
    jets = [hadron_collider_jets(p, 1, 1.0) for p in cartesian_rows(visible(events))]
    values = [value for value, _ in rescaled(jets, true_met(events), 1.2, 200, 2)]
    assert_holds(output["mtgen"]["jesUp", :], values, events.weight)


def test_data_has_the_same_axes_and_is_never_varied():
    data = ak.without_field(ak.without_field(EVENTS, "genWeight"), "PSWeight")
    variations = {"weights": ["PSWeight[0]"], "jet_energy_scale": 0.2}
    output, _ = analyse(
        data, sample="data", samples={"data": {"is_data": True}}, jets=JETS, variations=variations
    )
    assert list(output["mtgen"].axes[0]) == ["nominal", "PSWeight[0]", "jesUp", "jesDown"]
    for name in output["mtgen"].axes[0]:
        assert_holds(output["mtgen"][name, :], NOMINAL, np.ones(120))
