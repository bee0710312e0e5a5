"""LHCO, branches of four-vectors, and PHYSLITE as an RNTuple."""

import re
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from oracles.brute_force import four_momenta
from samples import event_files as files
from samples.reading import assert_objects, gather, info, record, rows, xy

import mtgen
from mtgen._errors import FileError

LHCO = """\
   #  typ      eta      phi      pt    jmas   ntrk   btag  had/em   dum1   dum2
   0             7        3
   1    0    0.300    1.000   25.00    0.00    0.0    0.0    0.00    0.0    0.0
   2    2   -0.500    2.000   40.00    0.11   -1.0    4.0    3.05    0.0    0.0
   3    3    1.100   -1.000   35.00    1.20    3.0    0.0    0.50    0.0    0.0
   4    4    0.400    0.100  320.00   32.00    9.0    2.0 *******    0.0    0.0
   5    6    0.000   -2.600  250.00    0.00    0.0    0.0    0.00    0.0    0.0
   0             8        0
   1    6    0.000    1.500   20.00    0.00    0.0    0.0    0.00    0.0    0.0
"""
BANNER = "#<LesHouchesEvents>\n#  Integrated weight (pb)  : 9.5\n" + "# MadGraph\n" * 9000
PGS_MARKS = " BeginEvent  0\n BeginStdhep\n 0 \n 1 2212 3 0 0\n EndStdhep\n BeginReco\n"
MARKED = (
    re.sub(r"(?m)^   0 ", f" EndReco\n EndEvent\n{PGS_MARKS}   0 ", LHCO) + " EndReco\n EndEvent"
)


def written(tmp_path, text):
    (tmp_path / "a").write_text(text, encoding="utf-8")
    return tmp_path / "a"


def filled_by(processor, path, **keys):
    outputs = [processor(**keys).process(events)["events"] for events in mtgen.read_events(path)]
    return [output["cutflow"] for output in outputs]


@pytest.mark.parametrize(
    "text",
    [
        LHCO,
        BANNER + LHCO,
        LHCO.partition("\n")[2].strip(),
        "\ufeff" + LHCO.replace("\n", "\r\n"),
        MARKED,
    ],
    ids=["Delphes", "banner", "bare", "Windows", "PGS"],
)
def test_lhco(tmp_path, text):
    path = written(tmp_path, text)
    jets = gather(path, "jets", "btag", chunk_size=1)
    expected = four_momenta([35, 320], [1.1, 0.4], [-1, 0.1], [1.2, 32])
    assert_objects(jets, [expected, np.empty((0, 4))])
    found = record(path)
    assert (jets.btag.tolist(), found.muons().charge.tolist()) == ([[0, 2], []], [[-1], []])
    assert ak.num(found.photons()).tolist() == [1, 0]
    assert ak.num(found.electrons()).tolist() == [0, 0]
    assert xy(found.met())[1] == pytest.approx([20 * np.cos(1.5), 20 * np.sin(1.5)])
    assert found.identifiers()["event"].tolist() == [7, 8]
    assert info(path).cross_section_pb == (9.5 if "MadGraph" in text else None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("   0             8        0\n", "", "out of place"),
        ("   0             7        3\n", "", "no row that starts with 0"),
        ("20.00    0.00    0.0    0.0    0.00    0.0    0.0\n", "2", "cut short"),
        (LHCO.splitlines()[-1], "", "0 rows of type 6"),
        ("   3    3 ", "   3    5 ", "type 5"),
        ("8        0", "8        0  0.5", "only one has a weight"),
        ("320.00", "320,00", "'320,00' is not a number"),
    ],
)
def test_broken_lhco_is_refused(tmp_path, old, new, message):
    with pytest.raises(FileError, match=message):
        record(written(tmp_path, LHCO.replace(old, new)))


def test_lhco_with_weights(tmp_path):
    text = LHCO.replace("7        3", "7  3  +2.5E-03").replace("8        0", "8  0  -1.0D-03")
    assert gather(written(tmp_path, text), "weight", chunk_size=1).tolist() == [0.0025, -0.001]


def test_a_subclass_on_lhco(tmp_path):
    class NoTaus(mtgen.MTGenProcessor):
        def select_objects(self, events, kind, candidates):
            return events.Jet[~events.Jet.is_tau & (events.Jet.E > 100)]

        def select_events(self, events, objects, met):
            return {"one": (ak.num(objects) == 1) & (events.trigger == 3)}

    assert filled_by(NoTaus, written(tmp_path, LHCO))[0]["one"] == 1


def vectors(objects, kind):
    if kind == "TLorentzVector":
        three = ak.zip({"fX": objects.px, "fY": objects.py, "fZ": objects.pz})
        return ak.zip({"fP": three, "fE": objects.E})
    return ak.zip({"fCoordinates": ak.zip(files.polar("f", objects, ("Pt", "Eta", "Phi", "M")))})


class Tagged(mtgen.MTGenProcessor):
    def select_objects(self, events, kind, candidates):
        return candidates[events.jetid]

    def select_events(self, events, objects, met):
        return {"two": ak.num(objects) >= 2}


@pytest.mark.parametrize("kind", ["TLorentzVector", "PtEtaPhiMVector"])
def test_four_vectors(tmp_path, toys, kind):
    visible, (x, y) = files.final_state(toys, invisible=False), files.met_xy(toys).T
    columns = {"jet_p4": vectors(visible, kind), "MET": ak.zip({"fX": x, "fY": y})}
    columns |= {"muon_p4": columns["jet_p4"], "muon_q": visible.origin}
    columns["jetid"] = visible.origin == 0
    path = files.write_table(tmp_path / "a.root", columns, "RNTuple")
    found = record(path, unit="GeV")
    assert_objects(found.jets(), [toy.visible_momenta() for toy in toys], atol=1e-4)
    assert found.muons().charge.tolist() == visible.origin.tolist()
    np.testing.assert_allclose(xy(found.met()), files.met_xy(toys))
    processor = Tagged(input={"unit": "GeV"})
    for events in (next(mtgen.read_events(path, input={"unit": "GeV"})), ak.Array(columns)):
        cutflow = processor.process(events)["events"]["cutflow"]
        assert (cutflow["all"], cutflow["two"]) == (20, 0)


WRITTEN_BY_ROOT = Path(__file__).parent / "root_vectors"


@pytest.mark.parametrize(
    "name", ["lorentz_vectors", "pt_eta_phi_m", "pt_eta_phi_e", "xyzt", "clones", "clones_unsplit"]
)
def test_vector_classes_as_root_writes_them(name):
    path = WRITTEN_BY_ROOT / f"{name}.root"
    places = [np.arange(count) for count in (1, 2, 3)]
    expected = [four_momenta(100 + 10 * j + j[-1], 0.5 + 0 * j, 1 + j, 10 + 0 * j) for j in places]
    assert_objects(gather(path, "jets", chunk_size=2, unit="GeV"), expected)
    np.testing.assert_allclose(xy(record(path, unit="GeV").met()), [[30, 40], [30, 41], [30, 42]])


def test_what_uproot_cannot_read_is_not_called_corrupt():
    with pytest.raises(FileError, match=r"root has jets in a form that uproot cannot read"):
        info(WRITTEN_BY_ROOT / "xyzt_unsplit.root")


@pytest.mark.filterwarnings("ignore:A flat file states no unit")
def test_real_four_vectors_are_as_the_flat_branches(shared_data):
    paths = shared_data / "uproot-HZZ-objects.root", shared_data / "uproot-HZZ.root"
    ours, flat = map(record, paths)
    np.testing.assert_allclose(rows(ours.muons()), rows(flat.muons()), rtol=1e-6)
    assert ours.muons().charge.tolist() == flat.muons().charge.tolist()
    tree = uproot.open(paths[1])["events"].arrays(["Jet_ID", "Jet_Px", "Jet_Py", "Jet_Pz"])
    pt = np.hypot(tree.Jet_Px, tree.Jet_Py)
    passed = tree.Jet_ID & (pt > 10) & (abs(np.arcsinh(tree.Jet_Pz / pt)) < 2)
    assert filled_by(Tagged, paths[0])[0]["two"] == ak.sum(ak.sum(passed, axis=1) >= 2)


class HardJet(mtgen.MTGenProcessor):
    def select_events(self, events, objects, met):
        return {"hard": ak.any(events.Jets.pt > 200_000, axis=1)}


def test_physlite_as_an_rntuple(tmp_path, toys):
    columns = {k.replace(".", ":"): x for k, x in files.physlite_columns(toys).items()}
    path = files.write_table(tmp_path / "a.root", columns, "RNTuple", "EventData")
    found = record(path, met="MET_Truth")
    assert_objects(found.jets(), [toy.visible_momenta() for toy in toys], atol=1e-4)
    np.testing.assert_allclose(xy(found.met()), files.met_xy(toys))
    assert found.weight().tolist() == files.weights(toys).tolist()
    hard = ak.any(columns["AnalysisJetsAuxDyn:pt"] > 200_000, axis=1)
    assert filled_by(HardJet, path)[0]["hard"] == ak.sum(hard)


def test_a_real_physlite_rntuple(shared_data):
    path = shared_data / "uproot-physlite-rntuple_v1-0-0-0.root"
    tree, tag = uproot.open(path)["EventData"], "BTagging_AntiKt4EMPFlowAuxDyn:GN2v01_pb"
    links = tree["AnalysisJetsAuxDyn:btaggingLink"].array().m_persIndex
    expected = tree[tag].array()[ak.values_astype(links, int)]
    assert record(path).jets(tag)[tag].tolist() == expected.tolist()
    total = ak.sum(tree["EventInfoAuxDyn:mcEventWeights"].array()[:, 0])
    assert info(path).runs_sum_of_weights == pytest.approx(total)
    hard = ak.any(tree["AnalysisJetsAuxDyn:pt"].array() > 200_000, axis=1)
    assert filled_by(HardJet, path)[0]["hard"] == ak.sum(hard) > 0
