import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import uproot
from samples.runs import mtgen_command, result_of, write_config, write_nano
from samples.searches import binned, write_search


def export(folder, *words):
    path = folder / "workspace.json"
    code = mtgen_command("export", folder, "--pyhf", path, "--combine", folder / "cards", *words)
    return json.loads(path.read_text()) if code == 0 else None


def contents(space):
    return {c["name"]: {s["name"]: s["data"] for s in c["samples"]} for c in space["channels"]}


def card_rows(folder):
    lines = (folder / "cards" / "datacard.txt").read_text("ascii").splitlines()
    return [line.split() for line in lines if line[0] not in "#-"]


def two_regions(low, high, variances=None, jes=None):
    nominal = {"inclusive": np.add(low, high), "low": np.array(low), "high": np.array(high)}
    factors = {"nominal": 1} | ({"jesUp": 1 + jes, "jesDown": 1 - jes} if jes is not None else {})
    keyed = {(r, v): x * factor for r, x in nominal.items() for v, factor in factors.items()}
    return binned(keyed, variances)


@pytest.fixture
def search(tmp_path):
    """The data are the backgrounds and twice the signal."""
    samples = {
        "data": two_regions([600, 244, 68], [70, 50, 49]),
        "top": two_regions([400, 150, 40], [40, 20, 5], 1.0, np.array([0.0, 0.1, 0.2])),
        "w": two_regions([120, 50, 10], [20, 6, 2], 0.25),
        "z": two_regions([80, 40, 10], [10, 4, 2], 0.25),
        "gluino": two_regions([0, 2, 4], [0, 10, 20], 0.01),
        "other": two_regions([9, 9, 9], [9, 9, 9]),
    }
    keys = {"top": {"uncertainties": {"top_rate": 0.1}}, "other": {"mass": 900}}
    groups = {"bosons": {"samples": ["w", "z"]}}
    return write_search(tmp_path, samples, keys, [], groups=groups, luminosity_uncertainty=0.02)


def test_pyhf_validates_the_workspace_and_each_parameter_does_its_part(search):
    pyhf = pytest.importorskip("pyhf")
    model = pyhf.Workspace(export(search, "--signal", "gluino"), validate=True).model()
    assert model.config.channels == ["high", "low"]

    def expected(**values):
        parameters = np.array(model.config.suggested_init())
        for name, value in ({"mu": 0} | values).items():
            parameters[model.config.par_slice(name)] = value
        return model.expected_actualdata(parameters)[:3]

    assert expected() == pytest.approx([70, 30, 9])
    assert expected(mu=1) == pytest.approx([70, 40, 29])
    assert expected(jes=1) == pytest.approx([70, 32, 10])
    assert expected(jes=-1) == pytest.approx([70, 28, 8])
    assert expected(top_rate=1) == pytest.approx([74, 32, 9.5])
    assert model.config.param_set("lumi").width() == [0.02]
    assert model.config.param_set("staterror_high").width() == pytest.approx(
        1.5**0.5 / np.array([70, 30, 9])
    )


def test_the_datacard_and_its_shapes_agree(search):
    export(search, "--signal", "gluino")
    rows = card_rows(search)
    assert rows == [
        *(["imax", "2"], ["jmax", "2"], ["kmax", "3"]),
        ["shapes", "*", "*", "shapes.root", "$CHANNEL/$PROCESS", "$CHANNEL/$PROCESS_$SYSTEMATIC"],
        *(["bin", "low", "high"], ["observation", "912", "169"]),
        ["bin", *["low"] * 3, *["high"] * 3],
        ["process", *["gluino", "top", "bosons"] * 2],
        ["process", *["0", "1", "2"] * 2],
        ["rate", "6", "590", "310", "30", "65", "44"],
        ["luminosity", "lnN", *["1.02"] * 6],
        ["jes", "shape", *["-", "1", "-"] * 2],
        ["top_rate", "lnN", *["-", "0.9/1.1", "-"] * 2],
        ["*", "autoMCStats", "10"],
    ]
    with uproot.open(search / "cards" / "shapes.root") as file:
        assert file["high/data_obs"].classname == "TH1D"
        assert file["high/data_obs"].values() == pytest.approx([70, 50, 49])
        assert file["high/top_jesDown"].values() == pytest.approx([40, 18, 4])
        assert file["low/bosons"].variances() == pytest.approx([0.5] * 3)


def test_flow_empty_and_negative_bins(tmp_path, capsys):
    samples = {
        "data": binned([1, 2, 3, 4, 5], flow=(10, 20)),
        "top": binned([5, 0, 7, 3, -4], flow=(1, 0)),
        "w": binned([-1, 0, 2, 0, 0], flow=(0, 0.5)),
        "gluino": binned([0, 1, 1, 1, 1], flow=(0, 8)),
    }
    space = export(write_search(tmp_path, samples), "--signal", "gluino")
    assert contents(space)["inclusive"] == {"gluino": [1, 11], "top": [6, 6], "w": [0, 2.5]}
    assert space["observations"][0]["data"] == [13, 32]
    text = capsys.readouterr().out
    assert "5 bins are merged into 2" in text
    assert "w has 1 negative bin(s), of -1 events" in text


def test_fine_bins_are_merged_by_the_background_or_as_asked(tmp_path, capsys):
    events = np.random.default_rng(1).poisson(300 * np.exp(-np.arange(500) / 20))
    samples = {"top": binned(events / 2, events / 4), "gluino": binned(np.ones(500))}
    found = contents(export(write_search(tmp_path, samples), "--signal", "gluino"))["inclusive"]
    assert 10 < len(found["top"]) <= 20
    assert min(found["top"]) >= 5
    assert (sum(found["top"]), sum(found["gluino"])) == (events.sum() / 2, 500)
    found = contents(export(tmp_path, "--signal", "gluino", "--bins", 200, 1000, 3000))
    assert found["inclusive"]["gluino"] == [10, 490]
    assert export(tmp_path, "--signal", "gluino", "--bins", 0, 130) is None
    assert "The nearest is 100" in capsys.readouterr().err


def test_regions_that_share_events_are_never_both_fitted(tmp_path, capsys):
    files = {
        name: write_nano(tmp_path / f"{name}.root", 200, len(name)).path for name in ("s", "bg")
    }
    regions = {
        "few": {"n_jets": {"max": 2}},
        "many": {"n_jets": {"min": 3}},
        "met": {"met": {"min": 50}},
    }
    out = tmp_path / "out"
    result = result_of(out, write_config(tmp_path / "c.json", samples=files, regions=regions))
    space = export(out, "--signal", "s")
    assert "'met' is left out, since it shares events with 'few'" in capsys.readouterr().err
    total = sum(sum(channel["bg"]) for channel in contents(space).values())
    assert total == pytest.approx(result.select("bg", "mtgen").sum(flow=True).value)
    for pair in (("many", "met"), ("inclusive", "few")):
        assert export(out, "--signal", "s", "--region", *pair) is None
        assert "count twice" in capsys.readouterr().err


@pytest.mark.parametrize(("quantity", "channels"), [("met", 2), ("n_jets", 1)])
def test_an_older_results_regions_are_judged_by_their_cuts(tmp_path, quantity, channels):
    regions = {"low": {quantity: {"min": None, "max": 4}}, "high": {quantity: {"min": 4}}}
    samples = {name: two_regions([5], [5]) for name in ("top", "gluino")}
    space = export(write_search(tmp_path, samples, regions=regions), "--signal", "gluino")
    assert len(space["channels"]) == channels


def test_blinded_data_are_not_exported(tmp_path, capsys):
    samples = {name: two_regions([50], [5]) for name in ("top", "gluino")}
    samples["data"] = two_regions([44], [777])
    write_search(tmp_path, samples, shared=[], blinded=["inclusive", "high"])
    space = export(tmp_path, "--signal", "gluino")
    assert [one["data"] for one in space["observations"]] == [[44], [5]]
    assert ["observation", "44", "5"] in card_rows(tmp_path)
    assert "high: its data are blinded" in capsys.readouterr().out


def test_any_name_is_safe_in_cards_and_keys(tmp_path):
    names = ["t t̄", "t/t", "data_obs", "../1\nrate 5", "γγ", "$PROCESS;1"]
    keyed = {(r, v): [5, 4 + len(v)] for r in ("inclusive", "a b/c") for v in ("nominal", "mu")}
    write_search(tmp_path, dict.fromkeys(names, binned(keyed)), shared=[])
    (channel,) = contents(export(tmp_path, "--signal", "γγ")).values()
    assert len(channel) == len(names)
    assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in channel)
    assert [len(row) for row in card_rows(tmp_path)[6:11]] == [7, 7, 7, 7, 8]
    with uproot.open(tmp_path / "cards" / "shapes.root") as file:
        assert len(file["a_b_c"].keys()) == 1 + 3 * len(names)


@pytest.mark.parametrize(
    ("folder", "signal"), [("results/result_v1", "partons"), ("released/a7029d2/result", "top")]
)
def test_the_last_releases_results_are_exported(tmp_path, capsys, folder, signal):
    stored = shutil.copytree(Path(__file__).parents[2] / folder, tmp_path / "old")
    space = export(stored, "--signal", signal, "--region", "inclusive")
    assert "No sample is a background" in capsys.readouterr().err
    sample = json.loads((stored / "summary.json").read_text())["samples"][signal]
    expected = sample["weighted_cutflow"]["filled"] * sample["scale_factor"]
    assert sum(contents(space)["inclusive"][signal]) == pytest.approx(expected)
    pytest.importorskip("pyhf").Workspace(space).model()
    assert mtgen_command("limit", stored, "--signal", signal) == 1
    assert "needs a background" in capsys.readouterr().err


def test_both_exports_treat_few_simulated_events_as_the_limit_does(tmp_path):
    """Bins: well simulated, one event in each background, and weights that cancel."""
    samples = {
        "data": binned([100, 30, 9]),
        "top": binned([90, 2, 9], [9, 4, 0.1]),
        "w": binned([10, 1, 0], [10, 1, 0]),
        "qcd": binned([0, 0, -3], [0, 0, 27]),
        "gluino": binned([1, 1, 1]),
    }
    (channel,) = export(write_search(tmp_path, samples), "--signal", "gluino")["channels"]
    variances = {
        (sample["name"], modifier["type"]): np.square(modifier["data"]).round(9).tolist()
        for sample in channel["samples"][1:]
        for modifier in sample["modifiers"]
    }
    assert variances == {
        ("top", "staterror"): [9, 0, 0.1],
        ("top", "shapesys"): [0, 4, 0],
        ("w", "staterror"): [10, 0, 0],
        ("w", "shapesys"): [0, 1, 0],
        ("qcd", "staterror"): [0, 0, 27],
    }
    rows = card_rows(tmp_path)
    assert rows[-1] == ["*", "autoMCStats", "10"]
    # Combine skips a process whose rate is 0.
    assert 0 < float(next(row for row in rows if row[0] == "rate")[-1]) < 1e-4
    with uproot.open(tmp_path / "cards" / "shapes.root") as file:
        assert file["inclusive/qcd"].variances() == pytest.approx([0, 0, 27])
