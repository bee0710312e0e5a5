import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest
import yaml
from oracles.brute_force import event_mtgen
from samples import event_files as files

from mtgen._cli.main import main

TOYS = files.toy_events(10)


def unusual_names_in_mev(path, toys):
    x, y = 1000 * files.met_xy(toys).T
    jets = files.polar("signalJets_", files.final_state(toys, invisible=False), scale=1000)
    met = {"met_tst_et": np.hypot(x, y), "met_tst_phi": np.arctan2(y, x)}
    return files.write_table(path, jets | met | {"line\nbreak: [": x}, tree="nominal")


def table(columns):
    return lambda path, toys: files.write_table(path, columns(toys))


@pytest.mark.parametrize(
    ("write", "facts", "has_met"),
    [
        (table(files.nanoaod_columns), ["NanoAOD (TTree 'Events')", "Jet, Muon", "PuppiMET"], True),
        (table(files.physlite_columns), ["PHYSLITE", "MeV, converted", "MET_Truth"], False),
        (table(files.delphes_columns), ["Delphes", "measured (MissingET)"], True),
        (table(files.edm4hep_columns), ["EDM4hep", "ReconstructedParticles"], True),
        (
            lambda path, toys: files.write_hepmc(path, toys, 3, "MeV"),
            ["HepMC3", "MeV", "2.5 pb"],
            True,
        ),
        (files.write_lhe, ["LHE", "the sum of the invisibles", "scale_up"], True),
        (files.write_generated, ["mtgen events (Parquet)"], True),
        (unusual_names_in_mev, ["flat", "MeV by the size", "signalJets"], True),
    ],
)
def test_the_output_is_a_config_that_runs(tmp_path, capsys, monkeypatch, write, facts, has_met):
    write(tmp_path / "a", TOYS).rename(tmp_path / "2018 [γ]: #1")
    monkeypatch.chdir(tmp_path)
    assert main(["inspect", "2018 [γ]: #1"]) == 0
    printed = capsys.readouterr().out
    assert all(fact in printed for fact in [*facts, "# events:         10\n"]), printed

    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "run.yaml").write_text(printed, encoding="utf-8")
    flags = [
        "--executor",
        "iterative",
        "--no-plots",
        "--per-event",
        "--pt-min",
        "0",
        "--eta-max",
        "9",
    ]
    source = ["--jets", "particles"] if "cluster" in printed else []
    assert main(["run", "elsewhere/run.yaml", "-o", "out", *flags, *source]) == 0
    expected = [event_mtgen(toy.visible_momenta(), toy.met() if has_met else None) for toy in TOYS]
    found = pq.read_table(tmp_path / "out" / "events")["mtgen"]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_collision_data_is_marked(tmp_path, capsys):
    columns = files.nanoaod_columns(TOYS)
    del columns["genWeight"]
    main(["inspect", str(files.write_table(tmp_path / "muons.root", columns))])
    assert yaml.safe_load(capsys.readouterr().out)["samples"]["muons"]["is_data"]


def test_unknown_branches_are_listed_with_a_mapping_to_fill_in(tmp_path, capsys):
    path = files.write_table(tmp_path / "a.root", {"p1": ak.Array([[1.0]]), "w": [2.0]}, tree="t")
    assert main(["inspect", str(path), "--tree", "t"]) == 0
    printed = capsys.readouterr().out
    assert "np1, p1, w" in printed
    block = yaml.safe_load(printed)["input"]
    assert (block["tree"], block["jets"]["pt"]) == ("t", "BRANCH")


def test_bad_and_empty_files(tmp_path, capsys):
    (tmp_path / "a.root").write_text("not a ROOT file")
    assert main(["inspect", str(tmp_path / "a.root")]) == 1
    assert "a.root is corrupt or of an unknown format" in capsys.readouterr().err
    (tmp_path / "a.root").write_text("")
    assert main(["inspect", str(tmp_path / "a.root")]) == 0
    assert "a.root is empty" in capsys.readouterr().err
