import awkward as ak
import pytest
import uproot
from coffea.nanoevents import NanoAODSchema, NanoEventsFactory
from samples.toy_events import as_arrays, ordinary_events

import mtgen

pytestmark = pytest.mark.filterwarnings("ignore:Missing cross-reference")

CHARGE = mtgen.QuantumNumber("sign", (-1, 1))
CALLS = {
    "mtgen": lambda jets, met: mtgen.mtgen(jets, met, 40),
    "balanced": lambda jets, met: mtgen.mtgen(jets, chi=met.pt),
    "mttgen": lambda jets, met: mtgen.mttgen(jets, met, 40, min_per_side=1),
    "meff": lambda jets, met: mtgen.meff(jets, met),
    "mt2": lambda jets, met: mtgen.mt2(jets[:, :1], ak.firsts(jets[:, 1:]), met, 40),
    "solve": lambda jets, met: mtgen.solve(jets, met, 40),
    "scan": lambda jets, met: mtgen.chi_scan(jets, met, [0, 40]),
    "rpv": lambda jets, met: mtgen.mtgen_rpv(jets, met, met_max=100),
    "lepton collider": lambda jets, met: mtgen.mtgen_lepton_collider(jets, chi=met.pt),
    "flip": lambda jets, met: mtgen.mtgen_flip(jets, met),
    "hemispheres": lambda jets, met: mtgen.mt2_hemispheres(jets, met),
    "megajets": lambda jets, met: mtgen.mt2_megajets(jets, met),
    "charge by name": lambda jets, met: mtgen.mtgen(jets, met, quantum_numbers=[CHARGE]),
    "tags as an array": lambda jets, met: mtgen.mtgen(
        jets, met, quantum_numbers=[mtgen.QuantumNumber(jets.sign > 0, (0, 1))]
    ),
}
MOMENTA = {"nJet", "Jet_pt", "Jet_eta", "Jet_phi", "Jet_mass", "MET_pt", "MET_phi"}


@pytest.fixture(scope="module")
def nano_file(tmp_path_factory):
    jets, met = as_arrays(ordinary_events(1, [*range(7)] * 4))
    jets["sign"], jets["area"] = ak.local_index(jets) % 3 - 1, jets.pt * 0
    ids = dict.fromkeys(("run", "luminosityBlock", "event"), ak.local_index(met))
    branches = {
        "Jet": jets,
        "MET_pt": abs(met.px),
        "MET_phi": met.py / 200,
        "MET_sumEt": met.px,
        **ids,
    }
    path = tmp_path_factory.mktemp("nano") / "events.root"
    with uproot.recreate(path) as file:
        file.mktree("Events", {name: array.type.content for name, array in branches.items()})
        file["Events"].extend(branches)
    return path


def call(name, path, mode, **options):
    source = {str(path): "Events"}
    events = NanoEventsFactory.from_root(
        source, schemaclass=NanoAODSchema, mode=mode, **options
    ).events()
    return CALLS[name](events.Jet[events.Jet.pt > 30], events.MET)


def needed(name):
    return MOMENTA | {"Jet_sign"} if name in ("charge by name", "tags as an array") else MOMENTA


@pytest.mark.parametrize("name", CALLS)
def test_virtual_arrays_match_eager_ones_and_read_only_what_is_needed(nano_file, name):
    log = []
    found = call(name, nano_file, "virtual", access_log=log)
    assert found.tolist() == call(name, nano_file, "eager").tolist()
    assert {entry.branch for entry in log} <= needed(name)


@pytest.mark.lazy
@pytest.mark.parametrize("name", CALLS)
def test_dask_arrays_stay_lazy_and_read_only_what_is_needed(nano_file, name):
    dask_awkward = pytest.importorskip("dask_awkward")
    lazy = call(name, nano_file, "dask", steps_per_file=3)
    assert isinstance(lazy, dask_awkward.Array)
    assert set().union(*dask_awkward.necessary_columns(lazy).values()) <= needed(name)
    expected = call(name, nano_file, "eager")
    assert lazy.type.content == expected.type.content
    assert ak.almost_equal(lazy.compute(), expected, rtol=1e-12, atol=0)


@pytest.mark.lazy
def test_lazy_and_eager_arrays_are_not_mixed():
    dask_awkward = pytest.importorskip("dask_awkward")
    jets, met = as_arrays(ordinary_events(1, [2, 3]))
    with pytest.raises(mtgen.MTGenError, match="cannot be mixed"):
        mtgen.mtgen(dask_awkward.from_awkward(jets, 2), met)
