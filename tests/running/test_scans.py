"""A scan is read once, and each of its points is accounted for as a sample."""

import numpy as np
import pytest
from samples.runs import (
    assert_same_histograms,
    damage_basket,
    filled,
    mtgen_command,
    per_event,
    result_of,
    run_here,
    stop_after,
    write_config,
    write_nano,
)

import mtgen
from mtgen._config.loading import load_config
from mtgen._running import worker
from mtgen._running.lookup import Wanted, analysed_events

POINTS = {"a": ("600_1", "700_1"), "b": ("700_1", "800_1", "900_1"), "c": ("600_1", "950_1")}
EVENTS = {"a": 40, "b": 300, "c": 20}
RUNS_SUMS = {"a": 100.0, "b": 300.0, "c": 50.0}
FLAGS = ("--chunk-size", 100, "--per-event")


class Scan:
    def __init__(self, folder, sum_of_weights="runs"):
        self.files = {
            name: write_nano(
                folder / name, EVENTS[name], ord(name), runs_sum=RUNS_SUMS[name], points=points
            )
            for name, points in POINTS.items()
        }
        sample = {"files": list(POINTS), "scan": "GenModel_T2tt_{mass}_{invisible_mass}"}
        sample |= {"cross_section_pb": 2, "sum_of_weights": sum_of_weights, "chi": 10}
        self.config = write_config(folder / "run.yaml", samples={"T": sample}, luminosity_fb=3)
        self.sum_of_weights = sum_of_weights

    def assert_right(self, result, read=None):
        """`read` has the entries of each file that must count."""
        read = read or {name: range(events) for name, events in EVENTS.items()}
        points = sorted({point for name in read for point in POINTS[name]})
        assert sorted(result) == [f"T_{point}" for point in points]
        for point in points:
            own = {
                name: [n for n in entries if POINTS[name][n % len(POINTS[name])] == point]
                for name, entries in read.items()
                if point in POINTS[name]
            }
            values = np.concatenate([self.files[k].mtgen(chi=10)[x] for k, x in own.items()])
            weights = np.concatenate([self.files[k].weights[x] for k, x in own.items()])
            total = sum(map(RUNS_SUMS.get, own)) if self.sum_of_weights == "runs" else weights.sum()
            histogram = result[f"T_{point}"]["mtgen"]
            expected, _ = filled(histogram, values, weights * 6000 / total)
            np.testing.assert_allclose(histogram.values(flow=True), expected, atol=1e-9)
            assert result[f"T_{point}"]["events_read"] == len(values)


def skipped(result):
    samples = result.summary["samples"]
    return {
        name: len(own["skipped_files"]) for name, own in samples.items() if own["skipped_files"]
    }


def test_each_chunk_is_read_once_and_a_stopped_scan_resumes(tmp_path, monkeypatch):
    scan, spans, read = Scan(tmp_path), [], worker.read
    monkeypatch.setattr(worker, "read", lambda *given: spans.append(given[1]) or read(*given))
    stop_after(2, monkeypatch, tmp_path / "out", scan.config, *FLAGS)
    result = result_of(tmp_path / "out", scan.config, *FLAGS)
    assert sum(stop - start for start, stop in spans) == 360
    assert result.summary["work"]["events_from_checkpoints"] == 200
    scan.assert_right(result)
    rows = per_event(tmp_path / "out")
    expected = [f"T_{x[n % len(x)]}" for k, x in POINTS.items() for n in range(EVENTS[k])]
    assert list(rows["sample"]) == expected


@pytest.mark.parametrize("sum_of_weights", ["runs", "events"])
def test_what_was_skipped_counts_for_its_points_and_can_be_added_later(sum_of_weights, tmp_path):
    scan = Scan(tmp_path, sum_of_weights)
    whole = {"b": damage_basket(tmp_path / "b", 1), "c": (tmp_path / "c").read_bytes()}
    (tmp_path / "c").write_bytes(whole["c"][:3000])
    first = result_of(tmp_path / "first", scan.config, "--skip-bad-files", *FLAGS)
    assert skipped(first) == dict.fromkeys(first, 2)
    if sum_of_weights == "events":
        scan.assert_right(first, {"a": range(40), "b": [*range(100), *range(200, 300)]})
    else:
        scan.assert_right(first, {"a": range(40)})

    for name, content in whole.items():
        (tmp_path / name).write_bytes(content)
    result_of(tmp_path / "rest", scan.config, "--only-skipped", tmp_path / "first", *FLAGS)
    parts = tmp_path / "first", tmp_path / "rest"
    assert mtgen_command("merge", *parts, "-o", tmp_path / "whole", "--no-plots") == 0
    scan.assert_right(mtgen.load(tmp_path / "whole"))
    assert skipped(mtgen.load(tmp_path / "whole")) == {}
    assert len(per_event(tmp_path / "whole")["entry"]) == 360


def test_a_test_run_scales_each_point_by_its_events_read(tmp_path):
    scan = Scan(tmp_path, "events")
    result = result_of(tmp_path / "out", scan.config, "--max-events", 100)
    assert sum("100 of the 360" in text for text in result.summary["warnings"]) == 1
    assert result["T_950_1"]["events_read"] == 0
    read = {name: result[name] for name in result if name != "T_950_1"}
    scan.assert_right(read, {"a": range(40), "b": range(60)})


def test_the_stored_config_of_a_scan_runs_again(tmp_path):
    first = result_of(tmp_path / "first", Scan(tmp_path, "events").config)
    config = write_config(tmp_path / "stored.json", **first.summary["config"])
    assert_same_histograms(result_of(tmp_path / "again", config), first)


SUBCLASS = """
import mtgen

class Cutting(mtgen.MTGenProcessor):
    def process(self, events):
        return super().process(events[events.MET.pt > 100])

class Counting(mtgen.MTGenProcessor):
    def process(self, events):
        return super().process(events) | {events.metadata["dataset"]: {"chunks": 1}}
"""


def test_a_subclass_that_cuts_events_leaves_each_points_sum_of_weights(tmp_path, capsys):
    scan, code = Scan(tmp_path, "events"), tmp_path / "mine.py"
    code.write_text(SUBCLASS)
    result = result_of(tmp_path / "out", scan.config, "--processor", f"{code}:Cutting")
    own = scan.files["b"].weights[1::3], np.hypot(*scan.files["b"].met[1::3].T) > 100
    total = result["T_800_1"]["mtgen"].sum(flow=True).value
    assert total == pytest.approx(6000 * own[0][own[1]].sum() / own[0].sum())
    assert run_here(tmp_path / "lost", scan.config, "--processor", f"{code}:Counting") == 1
    assert "'chunks' for the scan 'T' as a whole" in capsys.readouterr().err


def test_an_event_of_a_scan_is_found_under_its_point(tmp_path):
    scan = Scan(tmp_path)
    stored = result_of(tmp_path / "out", scan.config).summary["config"]
    values = scan.files["b"].mtgen(chi=10)
    for config in map(load_config, (scan.config, stored)):
        (event,), expanded = analysed_events(config, None, Wanted(None, "b", 4, None, 1))
        assert (event["sample"], expanded.chi_of(event["sample"])) == ("T_800_1", 10)
        (event,), _ = analysed_events(config, None, Wanted("T_900_1", None, None, None, 1))
        assert event["mtgen"] == pytest.approx(values[2::3].max())
