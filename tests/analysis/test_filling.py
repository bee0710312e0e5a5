"""Bins found once and shared, against hist's own fill, and the variations that use them."""

import tracemalloc

import awkward as ak
import hist
import numpy as np
import pytest
from samples.analysis_events import (
    analyse,
    assert_holds,
    assert_same_output,
    good_jets,
    met_of,
    mtgen_of_scaled_jets,
    nano_events,
    overriding,
)

from mtgen import InputError
from mtgen._analysis import chunk_analysis

JETS = {"pt_min": 30, "eta_max": 2.4}
EVENTS = nano_events()
WEIGHT, MET = EVENTS.genWeight.to_numpy(), EVENTS.MET.pt.to_numpy()
COUNT = ak.num(EVENTS.Jet).to_numpy()
axis = hist.axis
AXES = {
    "no_flow": (axis.Regular(5, 50, 200, flow=False), MET),
    "no_underflow": (axis.Variable([50, 70, 200], underflow=False), MET),
    "on_the_edges": (axis.Regular(4, 2, 6), COUNT),
    "infinite": (axis.Regular(4, 2, 6), np.where(COUNT > 3, np.inf, -np.inf)),
    "logarithmic": (axis.Regular(5, 10, 300, transform=axis.transform.log), MET),
    "circular": (axis.Regular(6, 0, 100, circular=True), MET),
    "growing": (axis.Regular(2, 100, 200, growth=True), MET),
    "integer": (axis.Integer(2, 5), COUNT),
    "growing_integer": (axis.Integer(2, 5, growth=True), COUNT),
    "boolean": (axis.Boolean(), COUNT > 2),
    "numbered": (axis.IntCategory([5, 1]), COUNT),
    "named": (axis.StrCategory(["many"]), np.where(COUNT > 2, "many", "few")),
    "growing_names": (axis.StrCategory([], growth=True), np.where(COUNT > 2, "many", "few")),
}


@pytest.fixture(scope="module")
def with_every_axis():
    mine = overriding(extra_histograms=lambda events, objects, values: AXES)
    variations = {"weights": ["PSWeight[1]"], "jet_energy_scale": 0.1}
    return analyse(
        EVENTS, mine, regions={"odd": {"branches": {"event": {"min": 41}}}}, variations=variations
    )[0]


@pytest.mark.parametrize("name", AXES)
def test_every_kind_of_axis_is_filled_as_hist_fills_it(with_every_axis, name):
    own, values = AXES[name]
    for variation, weight in (("jesUp", WEIGHT), ("PSWeight[1]", WEIGHT * EVENTS.PSWeight[:, 1])):
        weight = np.asarray(weight) * (np.arange(120) >= 41)
        expected = hist.Hist(own, storage="Weight").fill(values, weight=weight)
        found = with_every_axis[name]["odd", variation, :]
        assert list(found.axes[0]) == list(expected.axes[0])
        assert np.asarray(found.view(flow=True)).tolist() == expected.view(flow=True).tolist()


def test_hundreds_of_regions_with_their_shared_events():
    edges = np.linspace(0, 400, 201).tolist()
    regions = {f"r{n}": {"met": {"min": edges[n], "below": edges[n + 2]}} for n in range(199)}
    output, columns = analyse(EVENTS, regions=regions)
    met = np.hypot(*met_of(EVENTS).T)
    inside = {"inclusive": met >= 0}
    inside |= {f"r{n}": (edges[n] <= met) & (met < edges[n + 2]) for n in range(199)}
    for name in list(inside)[::20]:
        mask = inside[name]
        assert_holds(output["mtgen"][name, :], columns["mtgen"][mask], WEIGHT[mask])
    shared = {a: {b: int((x & y).sum()) for b, y in inside.items()} for a, x in inside.items()}
    assert output["region_events"] == {
        a: {b: n for b, n in row.items() if n} for a, row in shared.items()
    }


def test_adjacent_regions_share_no_event_on_their_edge():
    regions = {"few": {"n_jets": {"below": 3}}, "many": {"n_jets": {"min": 3}}}
    shared = analyse(EVENTS, jets=JETS, regions=regions)[0]["region_events"]
    few = int(ak.sum(ak.num(good_jets(EVENTS)) < 3))
    assert shared["few"] == {"inclusive": few, "few": few}
    assert shared["inclusive"]["many"] == 120 - few


def test_a_variation_that_moves_only_some_events():
    """The others keep their nominal values, unless the nominal selection cut them."""
    forward = ak.where(EVENTS.Jet.eta > 2, 1.5, 1.0)
    heavier = ak.with_field(EVENTS.Jet, EVENTS.Jet.mass * 3, "mass")
    calls = []

    def select_events(events, objects, met):
        calls.append(len(calls))
        return np.arange(120) % 2 == 0 if len(calls) == 1 else np.ones(120, bool)

    mine = overriding(
        correct_jets=lambda events, jets: {"forward": forward, "heavier": lambda: heavier},
        select_events=select_events,
    )
    output, _ = analyse(EVENTS, mine, jets=JETS)
    assert 20 < ak.sum(ak.any(forward > 1, axis=1)) < 100
    assert_holds(output["mtgen"]["forward", :], mtgen_of_scaled_jets(EVENTS, forward), WEIGHT)
    values = mtgen_of_scaled_jets(ak.with_field(EVENTS, heavier, "Jet"), forward * 0 + 1)
    assert_holds(output["mtgen"]["heavier", :], values, WEIGHT)


def test_scale_factors_follow_the_varied_jets_and_can_be_read_back():
    def add_weights(events, objects, weights):
        factor = 0.9 ** ak.num(objects)
        weights.add("id", ak.mask(factor, COUNT > 1), weightUp=np.full(120, 2.0))
        weights.add_multivariation("b", np.full(120, 0.5), ["x"], [np.ones(120)], [np.ones(120)])
        assert {"idUp", "b_xDown"} <= weights.variations
        np.testing.assert_allclose(weights.weight("b_xUp"), 2 * weights.weight())

    mine = overriding(add_weights=add_weights)
    output, _ = analyse(EVENTS, mine, jets=JETS, variations={"jet_energy_scale": 0.3})
    n_jets = ak.num(good_jets(EVENTS, 30 / 1.3)).to_numpy()
    assert (n_jets != ak.num(good_jets(EVENTS)).to_numpy()).any()
    weight = 0.5 * WEIGHT * np.where(COUNT > 1, 0.9**n_jets, 1)
    assert_holds(output["n_jets"]["jesUp", :], n_jets, weight)


def test_a_region_that_only_a_variation_has_is_refused():
    names = iter("abc")
    mine = overriding(select_regions=lambda *_: {next(names): np.ones(120, bool)})
    with pytest.raises(InputError, match="select_regions gave 'b' in a variation"):
        analyse(EVENTS, mine, variations={"jet_energy_scale": 0.1})


def test_memory_does_not_grow_with_the_variations_beyond_the_histograms(monkeypatch):
    monkeypatch.setattr(chunk_analysis, "_keep_freed_memory", lambda: None)  # never written to
    events = ak.to_packed(EVENTS[np.arange(6000) % 120])

    def peak(n_variations):
        shifts = {f"v{n}": 1 + n / 100 for n in range(n_variations)}
        mine = overriding(correct_jets=lambda events, jets: shifts)
        tracemalloc.start()
        analyse(events, mine, binning={"bins": 5})
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(1)
    assert peak(30) < 1.2 * peak(3)


def test_the_reference_engine_fills_the_same_bins():
    keys = {"chi": 50, "chi_scan": [0, 100], "variations": {"jet_energy_scale": 0.1}}
    keys["variants"] = {"pairs": {"min_per_side": 2}}
    events = EVENTS[:40]
    assert_same_output(analyse(events, engine="reference", **keys)[0], analyse(events, **keys)[0])
