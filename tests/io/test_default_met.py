import subprocess
import sys

import awkward as ak
import numpy as np
import pytest
import uproot
from coffea.nanoevents import BaseSchema, NanoAODSchema, NanoEventsFactory
from samples.analysis_events import nano_events, write_nano
from samples.event_files import delphes_columns, met_xy, physlite_columns, write_lhe
from samples.reading import xy

import mtgen

JETS = {f"Jet_{part}": [[1.0]] for part in ("pt", "eta", "phi", "mass")}
GEN_JETS = {f"Gen{name}": values for name, values in JETS.items()}


def mets(**sizes):
    return {f"{name}_{x}": [size] for name, size in sizes.items() for x in ("pt", "phi")}


@pytest.mark.parametrize(
    ("branches", "jets", "expected"),
    [
        (JETS | mets(MET=1, PuppiMET=2, GenMET=3), None, 1),
        (JETS | mets(PFMET=1, PuppiMET=2), None, 2),
        (JETS | mets(MET=1, PuppiMET=2) | {"Jet_btagPNetB": [[0.5]]}, None, 2),
        (JETS | GEN_JETS | mets(MET=1, GenMET=3), "GenJet", 3),
        (GEN_JETS | mets(GenMET=3) | {"luminosityBlock": [1], "genWeight": [1.0]}, None, 3),
    ],
)
def test_the_met_is_of_one_kind_with_the_jets(branches, jets, expected):
    assert mtgen.met_of(ak.Array(branches), jets).pt.tolist() == [expected]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_real_file_with_puppi_jets(shared_data):
    with uproot.open(shared_data / "nano_tt_v15.root") as file:
        events = NanoEventsFactory.from_root(file, treepath="Events", mode="virtual").events()
        assert mtgen.met_of(events).pt.tolist() == file["Events/PuppiMET_pt"].array().tolist()


@pytest.mark.lazy
@pytest.mark.parametrize("schema", [NanoAODSchema, BaseSchema])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_dask_events_stay_lazy(tmp_path, schema):
    pytest.importorskip("dask_awkward")
    written = nano_events(10)
    path = write_nano(tmp_path / "nano.root", written)
    events = NanoEventsFactory.from_root({path: "Events"}, schemaclass=schema, mode="dask").events()
    np.testing.assert_allclose(mtgen.met_of(events).pt.compute(), written.MET.pt, rtol=1e-6)


def test_other_formats(tmp_path, toys):
    (generated,) = mtgen.read_events(write_lhe(tmp_path / "a.lhe", toys))
    for events in (generated, ak.Array(delphes_columns(toys))):
        np.testing.assert_allclose(xy(mtgen.met_of(events)), met_xy(toys), atol=1e-6)


def test_events_without_a_met_are_refused(toys):
    with pytest.raises(mtgen.InputError, match=r"\(PHYSLITE\) have no MET"):
        mtgen.met_of(ak.Array(physlite_columns(toys)))
    with pytest.raises(mtgen.InputError, match="no collection of jets called 'FatJet'"):
        mtgen.met_of(ak.Array(JETS), "FatJet")
    with pytest.raises(mtgen.InputError, match="must be NanoEvents"):
        mtgen.met_of([1, 2])


def test_it_needs_no_library_of_files_or_configs():
    program = "import sys; from mtgen import met_of; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"coffea", "numba", "pydantic", "uproot"} & set(loaded)
