import json
import os

import pytest
from samples.runs import (
    assert_same_events,
    assert_same_histograms,
    result_of,
    run_here,
    write_nano,
)

from mtgen._running import checkpoints

FLAGS = ("--chunk-size", 40, "--per-event")


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """A run on 200 events that met Ctrl-C after three tasks of 40."""
    write_nano(tmp_path / "a.root", 200, seed=1)
    save = checkpoints.Checkpoints.save

    def save_three(self, *task):
        save(self, *task)
        if len(self.done) == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints.Checkpoints, "save", save_three)
        assert run_here(tmp_path / "out", tmp_path / "a.root", *FLAGS) == 130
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
