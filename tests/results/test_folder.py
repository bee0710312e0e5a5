import errno
import resource
from pathlib import Path

import pytest
from samples.runs import mtgen_command, result_of, run_here, write_nano

from mtgen import load
from mtgen._plots import outputs
from mtgen._results.finished_run import reopen
from mtgen._results.folder import claim
from mtgen._results.store import store
from mtgen._results.summary import Summary


@pytest.fixture
def nano(tmp_path):
    return write_nano(tmp_path / "a.root", 30, seed=1).path


def contents(folder):
    visible = (path for path in folder.rglob("*") if ".mtgen-checkpoints" not in path.parts)
    return {path: path.read_bytes() for path in visible if path.is_file()}


def test_a_finished_result_is_replaced_only_on_request(nano, tmp_path, capsys):
    output = tmp_path / "out"
    result_of(output, nano, "--per-event")
    (output / "notes.txt").write_text("mine")
    before = contents(output)
    assert run_here(output, nano, "--chi", 5) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert contents(output) == before
    assert result_of(output, nano, "--chi", 5, "--overwrite").summary["config"]["chi"] == 5
    assert not (output / "events").exists()
    assert (output / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("overwrite", [False, True])
def test_what_the_user_puts_in_plots_during_a_run_stays(overwrite, nano, tmp_path):
    plots = tmp_path / "out" / "plots"
    if overwrite:
        result_of(plots.parent, nano)
        plots.mkdir()
        (plots / "stale.png").write_text("of the earlier result")

    def draw(_, staging):
        (staging / "plots").mkdir()
        (staging / "plots" / "mtgen.png").write_text("ours")
        (plots / "talk").mkdir(parents=True)
        (plots / "talk" / "slide.pdf").write_text("mine")
        (plots / "mtgen.png").write_text("mine too")

    result_of(tmp_path / "source", nano)
    earlier = reopen(tmp_path / "source")
    with claim(plots.parent, overwrite) as folder:
        store(folder, earlier.tallies, Summary.read(earlier.folder), draw)
    found = {str(path.relative_to(plots)): text for path, text in contents(plots).items()}
    assert found == {
        "mtgen.png": b"ours",
        "mtgen_yours.png": b"mine too",
        "talk/slide.pdf": b"mine",
    }


def test_a_users_own_folder_is_never_replaced(tmp_path, capsys):
    own = write_nano(tmp_path / "events" / "a.root", 5, seed=1).path
    assert run_here(tmp_path, own, "--overwrite") == 1
    assert "no whole mtgen result" in capsys.readouterr().err
    assert own.exists()


@pytest.mark.parametrize("name", ["a b/γ:[1]%20", "a::b*"])
def test_any_folder_name_will_do(name, nano, tmp_path):
    result_of(tmp_path / name, nano)
    assert {path.parent for path in contents(tmp_path)} == {tmp_path, tmp_path / name}
    assert len(contents(tmp_path / name)) == 4


def test_two_runs_cannot_share_a_folder(nano, tmp_path, capsys):
    with claim(tmp_path / "out", overwrite=False):
        assert run_here(tmp_path / "out", nano) == 1
    assert "another mtgen is writing" in capsys.readouterr().err


def test_an_output_that_is_a_file_is_refused(nano, capsys):
    assert run_here(nano, nano) == 1
    assert f"cannot write to {nano}" in capsys.readouterr().err


@pytest.mark.parametrize("room", [500, 12_000], ids=["for a checkpoint", "for the result"])
def test_lack_of_room_leaves_the_earlier_result_whole(room, nano, tmp_path, capsys):
    output = tmp_path / "out"
    result_of(output, nano)
    before = contents(output)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        code = run_here(output, nano, "--chi", 5, "--overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 1
    assert "The disk or your quota is full" in capsys.readouterr().err
    assert contents(output) == before
    work = result_of(output, nano, "--chi", 5, "--overwrite").summary["work"]
    assert work["events_from_checkpoints"] == (0 if room == 500 else 30)


@pytest.mark.parametrize("renames", range(9))
def test_a_run_stopped_between_renames_is_never_half_a_result(renames, nano, tmp_path, monkeypatch):
    output = tmp_path / "out"
    result_of(output, nano)
    words = (nano, "--chi", 5, "--per-event", "--overwrite")
    rename, allowed = Path.rename, iter(range(renames))

    def rename_or_stop(source, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", rename_or_stop)
        assert run_here(output, *words) == 130
    assert (output / "summary.json").exists() == (renames == 0)
    assert result_of(output, *words).summary["work"]["events_from_checkpoints"] == 30


def test_a_fault_in_a_plot_does_not_cost_the_histograms(nano, tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "write_plots_and_report", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        mtgen_command("run", nano, "-o", tmp_path / "out")
    assert load(tmp_path / "out")["sample"]["events_read"] == 30


def test_a_full_disk_while_plotting_publishes_nothing(nano, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(outputs, "write_plots_and_report", fail)
    assert mtgen_command("run", nano, "-o", tmp_path / "out") == 1
    assert contents(tmp_path / "out") == {}
