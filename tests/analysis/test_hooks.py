"""The methods that users override."""

import awkward as ak
import hist
import numpy as np
import pytest
from coffea.analysis_tools import PackedSelection
from coffea.nanoevents import NanoEventsFactory
from oracles.brute_force import brute_mtgen
from samples.analysis_events import (
    analyse,
    assert_holds,
    good_jets,
    met_of,
    nano_events,
    overriding,
    write_nano,
)
from samples.runners import MODES, in_mode

from mtgen import MTGenError

JETS = {"pt_min": 30, "eta_max": 2.4}
EVENTS = nano_events()
WEIGHT = EVENTS.genWeight.to_numpy()
NOMINAL = brute_mtgen(good_jets(EVENTS), met_of(EVENTS))
AXIS, UNIT = hist.axis.Regular(20, 0, 400), hist.axis.Regular(10, 0, 1)


@pytest.mark.parametrize("own_collection", [False, True])
def test_objects_can_be_masked_or_replaced(own_collection):
    def select_objects(events, kind, candidates):
        stored = events.Jet if kind == "jets" else events.Muon
        keep = stored.neHEF < 0.7 if kind == "jets" else stored.looseId
        return (stored if own_collection else candidates)[keep]

    mine = overriding(select_objects=select_objects)
    _, columns = analyse(EVENTS, mine, jets=JETS, muons={"overlap_dr": 0, "eta_max": None})
    jets, muons = good_jets(EVENTS), EVENTS.Muon[EVENTS.Muon.looseId]
    objects = [x[["pt", "eta", "phi", "mass"]] for x in (jets[jets.neHEF < 0.7], muons)]
    expected = brute_mtgen(ak.concatenate(objects, axis=1), met_of(EVENTS))
    np.testing.assert_allclose(columns["mtgen"], expected, rtol=1e-8, atol=1e-6)


def test_cuts_on_branches_in_the_config_do_what_the_method_does():
    def select_objects(events, kind, candidates):
        return candidates[events.Jet.neHEF <= 0.7 if kind == "jets" else events.Muon.looseId]

    _, expected = analyse(EVENTS, overriding(select_objects=select_objects), muons=True)
    keys = {"jets": {"cuts": {"neHEF": {"max": 0.7}}}, "muons": {"cuts": {"looseId": {"min": 1}}}}
    np.testing.assert_array_equal(analyse(EVENTS, **keys)[1]["mtgen"], expected["mtgen"])
    assert np.any(analyse(EVENTS, muons=True)[1]["mtgen"] != expected["mtgen"])


def test_a_packed_selection_gives_rows_of_the_cutflow():
    def select_events(events, objects, met):
        cuts = PackedSelection()
        cuts.add("even", events.event % 2 == 0)
        cuts.add("hard", ak.firsts(objects).pt > met.pt)
        return cuts

    output, _ = analyse(EVENTS, overriding(select_events=select_events), jets=JETS)
    hard = ak.fill_none(ak.firsts(good_jets(EVENTS).pt) > EVENTS.MET.pt, False).to_numpy()
    passed = hard & (np.arange(120) % 2 == 0)
    assert (output["cutflow"]["even"], output["cutflow"]["hard"]) == (60, passed.sum())
    assert_holds(output["mtgen"], NOMINAL[passed], WEIGHT[passed])


def test_a_single_mask_in_which_none_fails():
    mine = overriding(select_events=lambda events, objects, met: ak.firsts(objects).pt > 0)
    output, _ = analyse(EVENTS, mine, jets=JETS)
    assert output["events_filled"] == ak.sum(ak.num(good_jets(EVENTS)) > 0)


def test_scale_factors_multiply_every_weight_but_not_the_normalisation():
    factor = np.linspace(0.5, 1.5, 120)

    def add_weights(events, objects, weights):
        weights.add("sf", factor, weightUp=2 * factor, weightDown=factor - 0.25)

    mine = overriding(add_weights=add_weights)
    output, _ = analyse(EVENTS, mine, jets=JETS, variations={"weights": ["PSWeight[0]"]})
    expected = {
        "nominal": factor,
        "sfDown": factor - 0.25,
        "sfUp": 2 * factor,
        "PSWeight[0]": factor * EVENTS.PSWeight[:, 0],
    }
    assert list(output["mtgen"].axes["variation"]) == list(expected)
    for name, scale in expected.items():
        assert_holds(output["mtgen"][name, :], NOMINAL, WEIGHT * scale)
    assert output["sum_of_weights"] == WEIGHT.sum()


def test_extra_histograms_follow_the_regions():
    mine = overriding(
        select_regions=lambda events, objects, values: {"high": values["mtgen"] > 150},
        extra_histograms=lambda events, objects, values: {
            "each_jet": (AXIS, objects.pt),
            "first_muon": (AXIS, ak.firsts(events.Muon.pt)),
        },
    )
    output, _ = analyse(EVENTS, mine, jets=JETS)
    high = EVENTS[NOMINAL > 150]
    pt = good_jets(high).pt
    weights = np.repeat(high.genWeight.to_numpy(), ak.num(pt).to_numpy())
    assert_holds(output["each_jet"]["high", :], ak.flatten(pt), weights)
    with_muon = high[ak.num(high.Muon) > 0]
    assert_holds(output["first_muon"]["high", :], with_muon.Muon.pt[:, 0], with_muon.genWeight)


@pytest.mark.parametrize(
    ("method", "returned", "message"),
    [
        ("select_objects", EVENTS.Jet[:5], "5 entries for 120 events"),
        ("select_objects", EVENTS.Jet.pt > 5, "must hold vectors"),
        ("select_events", EVENTS.Jet.pt > 5, "one bool for each event"),
        ("select_events", np.ones(120), "one bool for each event"),
        ("select_events", None, "one bool for each event"),
        ("select_events", {"filled": np.ones(120, bool)}, "Rename your cut"),
        ("add_weights", np.ones(120), "must call add"),
        ("select_regions", {"inclusive": np.ones(120, bool)}, "Rename one"),
        ("extra_histograms", {"x": np.ones(120)}, "a hist axis"),
        ("extra_histograms", {"cutflow": (AXIS, np.ones(120))}, "is taken"),
    ],
)
def test_a_wrong_return_value_is_explained(method, returned, message):
    with pytest.raises(MTGenError, match=message):
        analyse(EVENTS, overriding(**{method: lambda *arguments: returned}))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.filterwarnings("ignore:Missing cross-reference")
def test_objects_have_the_stored_jets_other_branches(mode, tmp_path):
    mine = overriding(
        select_objects=lambda events, kind, x: x[x.neHEF < 0.9] if kind == "jets" else x,
        extra_histograms=lambda events, objects, values: {"tag": (UNIT, objects.btagDeepB)},
    )
    keys = {"jets": JETS, "muons": {"overlap_dr": 0}, "variations": {"jet_energy_scale": 0.2}}
    output = in_mode(mode, {"s": write_nano(tmp_path / "a.root", EVENTS)}, mine(**keys))["s"]
    jets = good_jets(EVENTS, 30 / 1.2)
    muons = EVENTS.Muon[abs(EVENTS.Muon.eta) < 2.5]
    scores = ak.concatenate([jets.btagDeepB[jets.neHEF < 0.9], 0 * muons.pt], axis=1)
    assert_holds(output["tag"]["jesUp", :], ak.flatten(scores), np.repeat(WEIGHT, ak.num(scores)))


@pytest.mark.filterwarnings("ignore:Missing cross-reference")
@pytest.mark.parametrize("selects", [False, True])
def test_a_branch_of_the_jets_that_no_hook_uses_is_not_read(selects, tmp_path):
    def select_events(events, objects, met):
        leading = objects[ak.argsort(objects.pt, ascending=False)][:, :2]
        return ak.any((leading.btagDeepB > 0.5) & (abs(leading.deltaphi(met)) > 0.3), axis=1)

    methods = {"select_events": select_events, "correct_jets": lambda events, jets: {"up": 1.1}}
    if selects:
        methods["select_objects"] = lambda events, kind, x: x[x.pt > 20]
    path, log = write_nano(tmp_path / "a.root", EVENTS), []
    events = NanoEventsFactory.from_root({path: "Events"}, mode="virtual", access_log=log).events()
    overriding(**methods)().process(events)
    read = {getattr(access, "branch", access) for access in log}
    assert "Jet_btagDeepB" in read
    assert "Jet_neHEF" not in read
