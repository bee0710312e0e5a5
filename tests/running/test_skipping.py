import pytest
from samples.runs import (
    assert_same_events,
    assert_same_histograms,
    damage_basket,
    mtgen_command,
    per_event,
    result_of,
    run_here,
    write_config,
    write_nano,
)

from mtgen import load

FLAGS = ("--chunk-size", 100, "--per-event")


class Sample:
    """A good file, one with entries 300 up to 400 damaged, and one cut short."""

    def __init__(self, folder, sum_of_weights):
        self.good = write_nano(folder / "a.root", 50, seed=1, runs_sum=100.0)
        self.holed = write_nano(folder / "b.root", 500, seed=2, runs_sum=900.0)
        self.cut = write_nano(folder / "c.root", 40, seed=3, runs_sum=80.0)
        keys = {"files": ["*.root"], "cross_section_pb": 1, "sum_of_weights": sum_of_weights}
        self.config = write_config(folder / "run.yaml", samples={"mc": keys}, luminosity_fb=1)
        self._whole = {self.holed.path: damage_basket(self.holed.path, 3)}
        self._whole[self.cut.path] = self.cut.path.read_bytes()
        self.cut.path.write_bytes(self._whole[self.cut.path][:5000])

    def repair(self):
        for path, content in self._whole.items():
            path.write_bytes(content)


def skipped(result):
    entries = result.summary["samples"]["mc"]["skipped_files"]
    return sorted((part["file"], part["entry_start"], part["entry_stop"]) for part in entries)


def test_damage_in_the_middle_of_a_file_stops_the_run(tmp_path, capsys):
    sample = Sample(tmp_path, "events")
    assert run_here(tmp_path / "out", sample.holed.path, *FLAGS) == 1
    error = capsys.readouterr().err
    assert f"{sample.holed.path} is truncated or corrupt" in error
    assert "--skip-bad-files" in error
    assert not (tmp_path / "out" / "summary.json").exists()


def test_skipped_ranges_are_listed_and_left_out_of_the_normalisation(tmp_path, capsys):
    sample = Sample(tmp_path, "events")
    result = result_of(tmp_path / "out", sample.config, "--skip-bad-files", *FLAGS)
    assert skipped(result) == [(str(sample.holed.path), 300, 400), (str(sample.cut.path), 0, None)]
    screen = capsys.readouterr().out
    assert f"{sample.holed.path} (entries 300 up to 400)" in screen
    assert f"{sample.cut.path} (all entries)" in screen
    read = [*range(300), *range(400, 500)]
    assert list(per_event(tmp_path / "out")["entry"]) == [*range(50), *read]
    total = sample.good.weights.sum() + sample.holed.weights[read].sum()
    assert result.summary["samples"]["mc"]["scale_factor"] == pytest.approx(1000 / total)


def test_with_the_runs_tree_a_file_counts_whole_or_not_at_all(tmp_path):
    sample = Sample(tmp_path, "runs")
    result = result_of(tmp_path / "out", sample.config, "--skip-bad-files", *FLAGS)
    assert skipped(result) == [(str(sample.holed.path), 0, 500), (str(sample.cut.path), 0, None)]
    assert len(per_event(tmp_path / "out")["entry"]) == 50
    total = result["mc"]["mtgen"].sum(flow=True).value
    assert total == pytest.approx(sample.good.weights.sum() * 1000 / 100)


@pytest.mark.parametrize(("source", "redone"), [("events", 140), ("runs", 540)])
def test_a_later_run_does_just_what_was_skipped(source, redone, tmp_path):
    sample = Sample(tmp_path, source)
    first, rest, merged = tmp_path / "first", tmp_path / "rest", tmp_path / "merged"
    result_of(first, sample.config, "--skip-bad-files", *FLAGS)
    sample.repair()
    later = result_of(rest, sample.config, "--only-skipped", first, "--per-event")
    assert later["mc"]["events_read"] == redone
    assert mtgen_command("merge", first, rest, "-o", merged, "--no-plots") == 0
    assert_same_histograms(load(merged), result_of(tmp_path / "clean", sample.config, *FLAGS))
    assert_same_events(merged, tmp_path / "clean")
    assert skipped(load(merged)) == []


def test_what_is_still_bad_stays_listed_after_a_merge(tmp_path, capsys):
    sample = Sample(tmp_path, "events")
    first, rest, merged = tmp_path / "first", tmp_path / "rest", tmp_path / "merged"
    result_of(first, sample.config, "--skip-bad-files", "--chunk-size", 250)
    again = (sample.config, "--skip-bad-files", "--chunk-size", 100, "--only-skipped")
    result_of(rest, *again, first)
    assert mtgen_command("merge", first, rest, "-o", merged, "--no-plots") == 0
    expected = [(str(sample.holed.path), 300, 400), (str(sample.cut.path), 0, None)]
    assert skipped(load(merged)) == expected
    assert load(merged)["mc"]["events_read"] == 450
    for flags, message in (
        ([rest], "Merge the two"),
        ([merged, "--chi", 9], "chi is 0.0 and 9.0"),
        ([tmp_path], "no finished result"),
    ):
        assert run_here(tmp_path / "out", *again, *flags) == 1
        assert message in capsys.readouterr().err


def test_a_bad_file_does_not_take_its_batch_with_it(tmp_path):
    files = [write_nano(tmp_path / f"{n:02}.root", 300 if n == 5 else 3, n) for n in range(18)]
    damage_basket(files[5].path, 2)
    result = result_of(tmp_path / "out", tmp_path / "*.root", "--skip-bad-files", "--per-event")
    assert result["sample"]["events_read"] == len(per_event(tmp_path / "out")["entry"]) == 51
    assert len(list((tmp_path / "out" / "events" / "sample").iterdir())) == 9


def test_a_config_that_does_not_fit_is_never_skipped(tmp_path, capsys):
    write_nano(tmp_path / "a.root", 5, seed=1)
    write_nano(tmp_path / "b.root", 5, seed=2, with_met=False)
    flags = ("--met", "measured", "--skip-bad-files")
    assert run_here(tmp_path / "out", tmp_path / "*.root", *flags) == 1
    assert "b.root (NanoAOD) has no usable measured MET" in capsys.readouterr().err
