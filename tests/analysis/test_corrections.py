"""Scale factors, corrected jets, a user's own fields, and blinding."""

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from samples.analysis_events import (
    analyse,
    assert_holds,
    good_jets,
    met_of,
    mtgen_of_scaled_jets,
    nano_events,
    rows_of,
    write_nano,
)
from samples.runners import MODES, in_mode
from samples.runs import per_event, result_of, write_config

from mtgen import ConfigError, InputError, MTGenProcessor

pytestmark = pytest.mark.filterwarnings("ignore:Missing cross-reference")

JETS = {"pt_min": 30, "eta_max": 2.4}
EVENTS = nano_events()
for _name, _seed in (("pu", 1), ("puHigh", 2), ("puLow", 3), ("prefiring", 4)):
    EVENTS[_name] = np.random.default_rng(_seed).uniform(0.5, 1.5, len(EVENTS))
ONES = ak.ones_like(EVENTS.Jet.pt, dtype=float)
VALUES = mtgen_of_scaled_jets(EVENTS, ONES)
FACTORS = {"pileup": {"nominal": "pu", "up": "puHigh", "down": "puLow"}, "l1": "prefiring"}


@pytest.fixture(scope="module")
def nano(tmp_path_factory):
    return write_nano(tmp_path_factory.mktemp("corrections") / "nano.root", EVENTS)


class Corrected(MTGenProcessor):
    def correct_jets(self, events, jets):
        factor = 1 + abs(jets.eta) / 20
        moved = ak.zip({"pt": 2 * events.MET.pt, "phi": events.MET.phi})
        vectors = {"pt": jets.pt * 0.8, "eta": jets.eta, "phi": jets.phi, "mass": jets.mass * 0.8}
        return {
            "nominal": factor,
            "jerUp": factor * 1.1,
            "jerDown": ak.zip(vectors),
            "flatUp": 1.2,
            "unclusteredUp": (factor, moved),
        }

    def add_weights(self, events, objects, weights):
        weights.add("id", np.ones(len(events)), weightUp=np.full(len(events), 2.0))


def test_scale_factors_multiply_simulation_and_vary_one_at_a_time():
    output, _ = analyse(EVENTS, jets=JETS, scale_factors=FACTORS)
    common = EVENTS.genWeight * EVENTS.prefiring
    for variation, branch in (("nominal", "pu"), ("pileupUp", "puHigh"), ("pileupDown", "puLow")):
        assert_holds(output["mtgen"][variation, :], VALUES, common * EVENTS[branch])
    assert output["sum_of_weights"] == ak.sum(EVENTS.genWeight)


def test_a_scale_factor_that_the_file_lacks_is_named():
    with pytest.raises(ConfigError, match=r"scale_factors\.btag.*btagWeight"):
        analyse(EVENTS, scale_factors={"btag": "btagWeight"})


@pytest.mark.parametrize("mode", MODES)
def test_met_follows_corrected_jets_and_data_stays_nominal(mode, nano):
    processor = Corrected(
        jets=JETS, variations={"jet_energy_scale": 0.05}, samples={"data": {"is_data": True}}
    )
    output = in_mode(mode, {"data": nano, "mc": nano}, processor)
    factor = 1 + abs(ak.values_astype(EVENTS.Jet.eta, float)) / 20
    expected = {
        "nominal": mtgen_of_scaled_jets(EVENTS, factor),
        "jerUp": mtgen_of_scaled_jets(EVENTS, factor * 1.1),
        "jerDown": mtgen_of_scaled_jets(EVENTS, ONES * 0.8),
        "flatUp": mtgen_of_scaled_jets(EVENTS, ONES * 1.2),
        "jesDown": mtgen_of_scaled_jets(EVENTS, factor * 0.95),
        "unclusteredUp": mtgen_of_scaled_jets(EVENTS, factor, 2 * met_of(EVENTS)),
    }
    for variation, values in expected.items():
        assert_holds(output["mc"]["mtgen"][variation, :], values, EVENTS.genWeight)
    assert output["data"]["mtgen"].axes == output["mc"]["mtgen"].axes
    for variation in (*expected, "idUp"):
        found = output["data"]["mtgen"][variation, :]
        assert_holds(found, expected["nominal"], EVENTS.genWeight)


def test_a_correction_that_drops_jets_is_refused():
    class Dropping(MTGenProcessor):
        def correct_jets(self, events, jets):
            return {"nominal": jets[jets.pt > 50]}

    with pytest.raises(InputError, match="must keep every jet"):
        analyse(EVENTS, Dropping)


def test_objects_keep_the_users_own_fields():
    class Flavoured(MTGenProcessor):
        def select_objects(self, events, kind, candidates):
            return events.Jet

        def extra_histograms(self, events, objects, values):
            return {"neutral": (hist.axis.Regular(11, 0, 1.1), objects.neHEF)}

    output, _ = analyse(EVENTS, Flavoured, jets=JETS)
    fractions, weights = ak.broadcast_arrays(good_jets(EVENTS).neHEF, EVENTS.genWeight)
    assert_holds(output["neutral"], ak.flatten(fractions), ak.flatten(weights))


def test_blinded_data_are_nowhere_in_the_folder(nano, tmp_path):
    keys = {
        "samples": {"mc": nano, "data": {"files": nano, "is_data": True}},
        "jets": JETS,
        "regions": {"signal": {"mtgen": {"min": 150}}, "control": {"mtgen": {"max": 100}}},
        "blind": ["signal"],
    }
    result = result_of(tmp_path / "out", write_config(tmp_path / "c.json", **keys), "--split")
    hidden, control = VALUES >= 150, VALUES <= 100
    weights = EVENTS.genWeight.to_numpy()
    assert hidden.sum() > 10
    assert_holds(result["mc"]["mtgen"]["signal", :], VALUES[hidden], weights[hidden])
    data = result["data"]
    assert_holds(data["mtgen"]["control", :], VALUES[control], weights[control])
    for name in ("mtgen", "mttgen", "meff_half", "n_jets"):
        for region in ("signal", "inclusive"):
            assert not data[name][region, :].variances(flow=True).any()
    assert data["cutflow"]["selected"] == data["events_filled"] == (~hidden).sum()
    with uproot.open(tmp_path / "out" / "histograms.root") as file:
        assert not any(file[k].values().any() for k in file.keys(filter_name="data/*/signal/*"))
    rows = per_event(tmp_path / "out")
    rows = {name: column[rows["sample"] == "data"] for name, column in rows.items()}
    for name in ("mtgen", "meff", "met_px"):
        assert np.isnan(rows[name]).tolist() == hidden.tolist()
    assert [len(objects) for objects in rows["object_pt"][hidden]] == [0] * hidden.sum()


def test_per_event_files_hold_the_event_numbers_and_the_winning_split(nano, tmp_path):
    from mt2 import mt2

    result_of(tmp_path, nano, "--pt-min", 30, "--eta-max", 2.4, "--split")
    rows = ak.from_parquet(tmp_path / "events")
    for name in ("run", "luminosityBlock", "event"):
        assert rows[name].tolist() == EVENTS[name].tolist()
    assert rows.object_pt.tolist() == good_jets(EVENTS).pt.tolist()
    objects = ak.zip({x: rows[f"object_{x}"] for x in ("pt", "eta", "phi", "mass")})
    both = np.flatnonzero(ak.any(rows.side == 0, axis=1) & ak.any(rows.side == 1, axis=1))
    assert len(both) > 30
    for row in both:
        sides = []
        for side in (0, 1):
            (px, py, pz, energy) = rows_of([objects[row][rows.side[row] == side]])[0].sum(axis=0)
            sides += [np.sqrt(energy**2 - px**2 - py**2 - pz**2), px, py]
        found = mt2(*sides, rows.met_px[row], rows.met_py[row], 0, 0)
        assert found == pytest.approx(VALUES[row], rel=1e-6)
