import json
import os
import sys
from pathlib import Path

import pytest
from samples.runs import (
    assert_same_events,
    assert_same_histograms,
    result_of,
    run_here,
    stop_after,
    write_config,
    write_nano,
)

from mtgen._running import checkpoints

FLAGS = ("--chunk-size", 40, "--per-event")


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """A run on 200 events that met Ctrl-C after three tasks of 40."""
    stop_after(
        3, monkeypatch, tmp_path / "out", write_nano(tmp_path / "a.root", 200, 1).path, *FLAGS
    )
    return tmp_path / "out" / ".mtgen-checkpoints"


def events_reused(tmp_path, *flags):
    """Finish the run, and check it against a clean one."""
    words = (tmp_path / "a.root", *FLAGS, *flags)
    result = result_of(tmp_path / "out", *words)
    assert_same_histograms(result, result_of(tmp_path / "clean", *words))
    assert_same_events(tmp_path / "out", tmp_path / "clean")
    return result.summary["work"]["events_from_checkpoints"]


def test_the_same_command_resumes(stopped, tmp_path):
    assert events_reused(tmp_path) == 120
    assert not stopped.exists()


@pytest.mark.parametrize("flags", [("--chi", 50), ("--met", "balanced"), ("--chunk-size", 70)])
def test_other_settings_start_afresh(flags, stopped, tmp_path):
    assert events_reused(tmp_path, *flags) == 0


def test_other_code_starts_afresh(stopped, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "code_version", lambda: "another")
    assert events_reused(tmp_path) == 0


def test_a_replaced_input_starts_afresh_even_with_the_same_date(stopped, tmp_path):
    before = (tmp_path / "a.root").stat()
    write_nano(tmp_path / "a.root", 200, seed=2)
    os.utime(tmp_path / "a.root", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert events_reused(tmp_path) == 0


def test_damaged_and_newer_checkpoints_are_done_again(stopped, tmp_path):
    cut, eventless, newer = stopped.glob("*.checkpoint")
    cut.write_bytes(cut.read_bytes()[:-10])
    eventless.with_suffix(".events").unlink()
    header, _, sums = newer.read_bytes().partition(b"\n")
    newer.write_bytes(
        json.dumps(json.loads(header) | {"format_version": 2}).encode() + b"\n" + sums
    )
    assert events_reused(tmp_path) == 0


def test_a_doubled_checkpoint_counts_once(stopped, tmp_path):
    original = next(stopped.glob("*.checkpoint"))
    for suffix in (".checkpoint", ".events"):
        (stopped / f"copy{suffix}").write_bytes(original.with_suffix(suffix).read_bytes())
    assert events_reused(tmp_path) == 120


SUBCLASS = """
import json, os, sys
import numpy as np
from mtgen import MTGenProcessor
{at_import}

class Corrected(MTGenProcessor):
    def add_weights(self, events, objects, weights):
        {in_method}
        weights.add("sf", np.full(len(events), factor))
"""
WAYS_TO_READ_A_FACTOR = {
    "correctionlib": (
        "import correctionlib",
        "factor = correctionlib.CorrectionSet.from_file('sf.json')['sf'].evaluate()",
    ),
    "json at import": (
        "with open('sf.json') as f: factor = json.load(f)['corrections'][0]['data']",
        "",
    ),
    "module in a method": ("", "factor = __import__('scale_factor').FACTOR"),
}


class Analysis:
    """A subclass whose scale factor lies outside it, in runs that are stopped and resumed."""

    def __init__(self, monkeypatch, at_import, in_method):
        self.monkeypatch = monkeypatch
        Path("mine.py").write_text(SUBCLASS.format(at_import=at_import, in_method=in_method))
        self.weights = {name: write_nano(Path(name), 80, ord(name)).weights for name in "ab"}
        write_config(Path("run.yaml"), samples={"a": ["a"], "b": ["b"]})

    def run(self, factor, *, tasks=None, chunk_size=20):
        output = {"name": "sf", "type": "real"}
        correction = {"name": "sf", "version": 1, "inputs": [], "output": output, "data": factor}
        write_config(Path("sf.json"), schema_version=2, corrections=[correction])
        Path("scale_factor.py").write_text(f"FACTOR = {factor}")
        sys.modules.pop("scale_factor", None)
        words = ("run.yaml", "--processor", "mine.py:Corrected", "--chunk-size", chunk_size)
        if tasks:
            return stop_after(tasks, self.monkeypatch, "out", *words)
        return result_of(Path("out"), *words)

    def assert_weighted(self, result, factors):
        for name, factor in zip("ab", factors, strict=True):
            total = result[name]["mtgen"].sum(flow=True).value
            assert total == pytest.approx(factor * self.weights[name].sum())


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


@pytest.mark.usefixtures("in_empty_folder")
@pytest.mark.parametrize("way", WAYS_TO_READ_A_FACTOR)
def test_a_scale_factor_that_changed_since_the_stop_is_never_mixed(way, monkeypatch, capsys):
    analysis = Analysis(monkeypatch, *WAYS_TO_READ_A_FACTOR[way])
    analysis.run(0.5, tasks=3)
    result = analysis.run(0.5001)
    analysis.assert_weighted(result, [0.5001, 0.5001])
    assert result.summary["work"]["events_from_checkpoints"] == 0
    assert "Starting afresh" in capsys.readouterr().out


@pytest.mark.usefixtures("in_empty_folder")
def test_an_unchanged_subclass_resumes_and_a_broken_one_costs_no_checkpoint(monkeypatch):
    analysis = Analysis(monkeypatch, *WAYS_TO_READ_A_FACTOR["module in a method"])
    analysis.run(0.5, tasks=3)
    Path("scale_factor.py").write_text("FACTOR = typo")
    sys.modules.pop("scale_factor")
    words = ("run.yaml", "--processor", "mine.py:Corrected", "--chunk-size", 20)
    assert run_here("out", *words) == 1
    result = analysis.run(0.5)
    analysis.assert_weighted(result, [0.5, 0.5])
    assert result.summary["work"]["events_from_checkpoints"] == 60


@pytest.mark.usefixtures("in_empty_folder")
def test_a_change_that_only_a_later_sample_shows_starts_all_afresh(monkeypatch):
    only_b = "factor = __import__('scale_factor').FACTOR ** (events.metadata['dataset'] == 'b')"
    analysis = Analysis(monkeypatch, "", only_b)
    analysis.run(0.5, tasks=3)
    result = analysis.run(2.0)
    analysis.assert_weighted(result, [1, 2])
    assert result.summary["work"]["events_from_checkpoints"] == 0


@pytest.mark.usefixtures("in_empty_folder")
def test_the_checkpoints_of_each_earlier_start_are_checked(monkeypatch):
    analysis = Analysis(monkeypatch, *WAYS_TO_READ_A_FACTOR["json at import"])
    # Entries 0 to 30 and 30 to 60 of each sample, then its last 20, which chunks of 20 also have.
    analysis.run(0.5, tasks=6, chunk_size=30)
    stale = {path: path.read_bytes() for path in Path("out").rglob("*.checkpoint")}
    analysis.run(2.0, tasks=4)
    for path, content in stale.items():
        path.write_bytes(content)
    analysis.assert_weighted(analysis.run(2.0), [2, 2])
