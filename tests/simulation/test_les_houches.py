"""Showering hard events from other generators."""

import json

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest
from samples.les_houches import CARD, EVENTS, event_text, lhe_file

import mtgen
from mtgen._cli.main import main


def generate(folder, *words):
    return main(["generate", "--workers", "1", "-o", str(folder), *map(str, words)])


def showered(folder, *words):
    assert generate(folder, *words) == 0
    return ak.from_parquet(sorted(folder.glob("*.parquet")))


def places_of(events):
    """From the first parent's px, which the beams' primordial kT moves by a GeV or two."""
    return [round((px - 100) / 20) for px in events.parents.px[:, 0].tolist()]


def metadata_of(folder):
    return json.loads(pq.read_schema(folder / "part-00000.parquet").metadata[b"mtgen"])


def test_each_event_is_used_once_with_its_weights_and_the_headers_decays(tmp_path):
    source, folder = lhe_file(tmp_path / "my events.lhe.gz"), tmp_path / "out"
    flags = [source, "--parton-level", "--events-per-file", 20]
    assert len(showered(folder, *flags, "-n", 10)) == 10
    events, index = showered(folder, *flags), np.arange(EVENTS)
    weights = (1 + index) * np.where(index % 7 == 3, -1, 1)
    assert events.lhe_entry.tolist() == index.tolist()
    assert places_of(events) == index.tolist()
    assert events.weight.tolist() == weights.tolist()
    assert ak.all(ak.sum(events.particles.pdg_id == 1000022, axis=1) == 2)
    assert metadata_of(folder)["lsp_mass"] == 123.4
    assert metadata_of(folder)["beams"]["sqrt_s"] == 13000

    config = {
        "samples": {"squarks": {"files": [str(folder / "*.parquet")]}},
        "luminosity_fb": 2,
        "chi": 123.4,
        "run": {"plots": False},
        "variations": {"weights": {"muR": "muR2"}},
    }
    result = mtgen.run(config, output=tmp_path / "result")
    totals = {
        name: result.select("squarks", "mtgen", variation=name).sum(flow=True).value
        for name in ("nominal", "muR")
    }
    assert totals == pytest.approx({"nominal": 0.25 * 2000, "muR": 0.9 * 0.25 * 2000})


def test_the_setting_beams_lhef_does_not_start_again_in_each_file(tmp_path, capfd):
    source = lhe_file(tmp_path / "events.lhe")
    flags = ["--process", "custom", "--set", "Beams:frameType = 4", "--parton-level"]
    flags += ["--set", f"Beams:LHEF = {source}", "--events-per-file", 15, "-n", 100]
    events = showered(tmp_path / "out", *flags, "--workers", 2)
    assert places_of(events) == list(range(EVENTS))
    assert "only 30 events" in capfd.readouterr().err


def test_a_hard_jet_beside_the_pair_belongs_to_neither_parent(tmp_path):
    hard = [event_text(index, code=6, mass=173.0, has_jet=True) for index in range(10)]
    events = showered(tmp_path / "out", lhe_file(tmp_path / "a.lhe", events=hard), "--parton-level")
    assert events.parents.pdg_id.tolist() == [[6, -6]] * 10
    assert not ak.any(abs(events.particles.pdg_id) == 6)
    for side in (0, 1):
        summed = ak.sum(events.particles.E[events.particles.origin == side], axis=1)
        assert summed.tolist() == pytest.approx(events.parents.E[:, side].tolist())


@pytest.mark.parametrize(
    ("header", "jets", "flags", "words"),
    [
        (CARD + "\n 1 = ickkw ! 0 no matching", 0, [], "ickkw = 1 (MLM)"),
        (CARD + "\n 0 = ickkw\n 150.0 = ktdurham", 0, [], "CKKW-L"),
        (CARD + "\n 0 = ickkw\n PYTHIA8 = parton_shower", 0, [], "next-to-leading order"),
        (CARD + "\n 0 = ickkw\n -1.0 = ktdurham", 5, [], "with 0 and with 1 extra partons"),
        ("", 0, [], "1000002 has no decay table"),
        ("", 0, ["--parton-level"], "1000002 has no decay table"),
        (CARD, 0, ["--slha", "sps4"], "mass of 600 GeV in the events"),
        (CARD, 0, ["--set", "Beams:nSkipLHEFatInit = 3"], "each event once"),
        (CARD.replace("1.234000e+02", "Auto"), 0, [], "line 7"),
    ],
)
def test_what_cannot_be_showered_as_it_is_gets_a_reason(
    tmp_path, capfd, header, jets, flags, words
):
    hard = [event_text(index, has_jet=index < jets) for index in range(10)]
    assert generate(tmp_path / "out", lhe_file(tmp_path / "a.lhe", header, hard), *flags) == 1
    assert words in capfd.readouterr().err
    assert not list(tmp_path.glob("out/*.parquet"))


def test_an_event_that_pythia_loses_is_counted_and_shifts_no_weight(tmp_path, capfd):
    hard = [event_text(index) for index in range(6)]
    hard[2] = hard[2].replace("1000002 1 1 2 501", "1000002 1 1 2 777")
    source = lhe_file(tmp_path / "a.lhe", events=hard)
    events = showered(tmp_path / "out", source, "--parton-level")
    assert events.weight.tolist() == [1, 2, -4, 5, 6]
    assert places_of(events) == [0, 1, 3, 4, 5]
    assert "aborted 1 more, which are left out" in capfd.readouterr().out
    assert generate(tmp_path / "out", lhe_file(tmp_path / "b.lhe"), "--parton-level") == 1
    assert "not from the same Les Houches file" in capfd.readouterr().err


def test_files_of_other_programs(shared_data, tmp_path, capfd):
    events = showered(tmp_path / "susy", shared_data / "gluino_squarks.lhe", "--isr")
    assert len(events) == 12
    assert events.parents.pdg_id[0].tolist() == [-1000024, 1000024]
    assert metadata_of(tmp_path / "susy")["lsp_mass"] == pytest.approx(128.96157, abs=1e-3)
    fxfx = shared_data / "pylhe-testfile-madgraph-2.2.1-Z-fxfx.lhe.gz"
    assert generate(tmp_path / "z", fxfx) == 1
    assert "ickkw = 3 (FxFx)" in capfd.readouterr().err
