"""configs/run2.yaml, against yields worked out from its files with uproot alone."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot
import yaml
from coffea import nanoevents
from samples.runners import under_runner
from samples.runs import HERE, assert_same_histograms, mtgen_command, result_of

import mtgen
from mtgen._results.prediction import Prediction

CONFIGS = Path(__file__).parents[2] / "configs"
LUMINOSITY = {"2017": 41.5, "2018": 59.8}
TRIGGER = {"2017": "HLT_PFMET120_PFMHT120_IDTight_PFHT60", "2018": "HLT_PFMET120_PFMHT120_IDTight"}
REGIONS = ("low_ht", "high_ht")
# On a row of the table, and a third and two thirds of the way between two rows.
STOPS_PB = {
    700: 0.02 * (0.0015 / 0.02) ** (1 / 3),
    900: 0.0015,
    1100: 0.0015 * (0.00017 / 0.0015) ** (2 / 3),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run2")
    for path in CONFIGS.glob("run2*.*"):
        shutil.copy(path, folder)
    script = runpy.run_path(str(folder / "run2_inputs.py"))
    # Half of the points keep the test short. The files still overlap in two of them.
    script["POINTS"][:] = [(mass, invisible) for mass in STOPS_PB for invisible in (1, 300)]
    script["main"](folder / "run2_inputs")
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return result_of(folder / "whole", folder / "run2.yaml", "--per-event")


def selected(folder, name, era, region, point=None):
    """The sum of weights that pass, and the sum before the skim where the files have one."""
    passed = before = 0.0
    for path in (folder / "run2_inputs").glob(f"{name}_{era}*.root"):
        with uproot.open(path) as file:
            events = file["Events"].arrays(library="np")
            if point and f"GenModel_{point}" not in events:
                continue
            if "Runs" in file:
                before += file["Runs"][
                    f"genEventSumw_{point}" if point else "genEventSumw"
                ].array()[0]
        pt, eta = np.stack(events["Jet_pt"]).astype(float), np.stack(events["Jet_eta"])
        good = (pt > 30) & (abs(eta) < 2.4)
        keep = (good.sum(axis=1) >= 2) & (events["MET_pt"] >= 250)
        keep &= ((pt * good).sum(axis=1) >= 800) == (region == "high_ht")
        keep &= events[f"GenModel_{point}" if point else TRIGGER[era]]
        if name == "data":
            passed += (keep & (events["luminosityBlock"] <= 90)).sum()
        else:
            passed += events["genWeight"][keep].sum(dtype=float)
    return passed, before


def expected(folder, process, region):
    name, *masses = process.split("_")
    total = 0.0
    for era, luminosity in LUMINOSITY.items():
        passed, before = selected(folder, name, era, region, process if masses else None)
        if name == "data":
            total += passed
        elif name == "zjets":
            total += 0.02 * 1000 * luminosity * passed / {"2017": 6000, "2018": 8000}[era]
        else:
            picobarns = STOPS_PB[int(masses[0])] if masses else 0.05
            total += picobarns * 1000 * luminosity * passed / before
    return total


def yields_of(result):
    prediction = Prediction(result)
    return {
        (one.name, region): prediction.nominal(one.samples, "mtgen", region).values.sum()
        for one in prediction.processes()
        for region in REGIONS
    }


def test_the_yields_are_those_of_the_files(folder, result):
    points = [f"T2tt_{mass}_{invisible}" for mass in STOPS_PB for invisible in (1, 300)]
    names = ["data", "ttbar", "zjets", *points]
    by_hand = {(name, x): expected(folder, name, x) for name in names for x in REGIONS}
    assert yields_of(result) == pytest.approx(by_hand, rel=1e-9)
    assert Prediction(result).luminosity_fb == pytest.approx(101.3)
    assert result.summary["warnings"] == []


def test_each_point_has_its_own_rows_of_events(folder, result):
    for name, sample in result.summary["samples"].items():
        rows = pq.read_table(folder / "whole" / "events" / name).to_pydict()
        assert set(rows["sample"]) == {name}
        total = np.dot(rows["weight"], rows["selected"]) * sample["scale_factor"]
        assert total == pytest.approx(result.select(name, "mtgen").sum(flow=True).value)


def test_a_limit_takes_both_eras_of_a_point(folder, result, capsys):
    words = "--signal", "T2tt_900_1"
    assert mtgen_command("export", folder / "whole", *words, "--pyhf", folder / "w.json") == 0
    for channel in json.loads((folder / "w.json").read_text())["channels"]:
        found = {sample["name"]: sum(sample["data"]) for sample in channel["samples"]}
        assert set(found) == {"T2tt_900_1", "ttbar", "zjets"}
        for name in ("T2tt_900_1", "zjets"):
            assert found[name] == pytest.approx(expected(folder, name, channel["name"]))
    capsys.readouterr()
    assert mtgen_command("limit", folder / "whole", *words, "--json") == 0
    point = json.loads(capsys.readouterr().out)
    assert (point["mass"], point["invisible_mass"]) == (900, 1)
    assert point["cross_section_pb"] == pytest.approx(0.0015)
    # The data are background alone, and this point would add about as much again to their tail.
    assert 0 < point["observed"] < 1


def test_one_config_a_year_merges_to_the_same(folder, result):
    keys = yaml.safe_load((folder / "run2.yaml").read_text())
    for era in map(int, LUMINOSITY):
        samples = {k[:-5]: x for k, x in keys["samples"].items() if x["era"] == era}
        cuts = {k: x.get(era, x) for k, x in keys["selection"].items()}
        own = {"samples": samples, "selection": cuts, "luminosity_fb": keys["luminosity_fb"][era]}
        (folder / "year.yaml").write_text(yaml.safe_dump(keys | own, sort_keys=False))
        result_of(folder / str(era), folder / "year.yaml", "--per-event")
    words = folder / "2017", folder / "2018", "-o", folder / "merged", "--no-plots"
    assert mtgen_command("merge", *words) == 0
    merged = mtgen.load(folder / "merged")
    assert_same_histograms({name: merged[name] for name in result}, result)
    assert yields_of(merged) == pytest.approx(yields_of(result))
    for key in ("luminosity_fb", "selection"):
        assert merged.summary["config"][key] == result.summary["config"][key]
    rows = pq.read_table(folder / "merged" / "events" / "T2tt_2018_900_1")
    assert set(rows["sample"].to_pylist()) == {"T2tt_2018_900_1"}


def scan_config(folder, *numbers):
    files = [str(folder / "run2_inputs" / f"T2tt_2017_{number}.root") for number in numbers]
    scan = {"files": files, "scan": "GenModel_T2tt_{mass}_{invisible_mass}"}
    scan |= {"cross_section_pb": str(folder / "run2_stops.csv"), "sum_of_weights": "runs"}
    return {"samples": {"T2tt": scan}, "luminosity_fb": 2, "run": HERE}


@pytest.fixture(scope="module")
def scan(folder):
    return mtgen.run(scan_config(folder, 1, 2), folder / "scan")


def test_the_files_of_a_scan_merge(folder, scan):
    parts = [folder / f"scan{number}" for number in (1, 2)]
    for number, part in enumerate(parts, 1):
        mtgen.run(scan_config(folder, number), part)
    assert mtgen_command("merge", *parts, "-o", folder / "scans", "--no-plots") == 0
    assert_same_histograms(mtgen.load(folder / "scans"), scan)
    assert mtgen_command("merge", folder / "scan", parts[1], "-o", folder / "twice") == 1


@pytest.mark.filterwarnings("ignore:jets.algorithm")
def test_the_config_that_a_scan_stored_runs_again(scan, tmp_path):
    config = scan.summary["config"]
    config = config | {"samples": {"T2tt_900_1": config["samples"]["T2tt_900_1"]}}
    assert_same_histograms(mtgen.run(config, tmp_path), {"T2tt_900_1": scan["T2tt_900_1"]})


def test_a_scan_under_coffeas_runner_is_saved_alike(folder, scan, tmp_path):
    config = scan_config(folder, 1, 2)
    own = config["samples"]["T2tt"]
    processor = mtgen.MTGenProcessor(samples={"T2tt": {"scan": own["scan"]}})
    output = under_runner({"T2tt": own["files"]}, processor, nanoevents.BaseSchema, chunksize=700)
    assert_same_histograms(mtgen.save(output, tmp_path / "saved", config), scan)
    # Without the files, each point can be scaled only by its own events.
    config["samples"]["T2tt"] = {key: own[key] for key in ("scan", "cross_section_pb")}
    with pytest.warns(mtgen.MTGenWarning, match="5 more like this concern other points"):
        sample = mtgen.save(output, tmp_path / "bare", config).summary["samples"]["T2tt_900_1"]
    assert sample["scale_factor"] == pytest.approx(3 / sample["sum_of_weights"])
