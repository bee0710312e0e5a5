from samples.runs import assert_same_events, assert_same_histograms, result_of, write_nano

from mtgen._config.reading import ReadOptions
from mtgen._io.info import FileInfo, Span
from mtgen._io.layout import Layout
from mtgen._running import plan


def tasks_for(lengths, max_chunk=None, workers=2):
    pieces = []
    for number, entries in enumerate(lengths):
        info = FileInfo(str(number), "TTree", entries, Layout("x"), "", "", max_chunk=max_chunk)
        pieces += plan.pieces_of(plan.Input("a", info, ReadOptions()), [Span(0, entries)], 100_000)
    size = plan.TaskSize.for_run(pieces, 100_000)
    tasks = list(plan.tasks_of(plan.joined_pieces(pieces, size), size, workers))
    spans = [[] for _ in lengths]
    for piece in (piece for task in tasks for piece in task):
        spans[int(piece.input.info.path)].append(piece.span)
    assert [plan.joined(own) for own in spans] == [((0, entries),) for entries in lengths]
    return tasks


def test_small_files_share_tasks_but_a_part_of_a_file_goes_alone():
    tasks = tasks_for([*[100] * 1000, 150_000, *[100] * 1000])
    assert sorted(map(len, tasks)) == [1, 1, *[25] * 80]


def test_a_few_files_are_shared_out_singly():
    assert len(tasks_for([100] * 10)) == 10


def test_a_huge_run_gets_longer_tasks():
    assert len(tasks_for([1_000_000] * 1000)) == 2000
    # Chunks of 2,500 events, 32 of them a task.
    assert len(tasks_for([800_000] * 250, max_chunk=2500)) == 2500


def test_longer_tasks_give_the_same_result(tmp_path, monkeypatch):
    words = (write_nano(tmp_path / "a.root", 95, seed=1).path, "--per-event", "--chunk-size", 10)
    short = result_of(tmp_path / "short", *words)
    monkeypatch.setattr(plan, "ENOUGH_TASKS", 3)
    assert_same_histograms(result_of(tmp_path / "long", *words), short)
    assert_same_events(tmp_path / "long", tmp_path / "short")
    assert len(list((tmp_path / "long").rglob("*.parquet"))) == 4
