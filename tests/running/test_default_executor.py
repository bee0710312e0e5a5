"""With no executor chosen, the size of the input decides whether workers start."""

import threading
import time
from contextlib import ExitStack

import pytest
from samples.runs import assert_same_histograms, mtgen_command, result_of, write_nano
from samples.services import mapped

from mtgen import load
from mtgen._config.config import parse_config
from mtgen._config.reading import ReadOptions
from mtgen._io.info import FileInfo, Span
from mtgen._io.layout import Layout
from mtgen._running import executors
from mtgen._running.plan import Input, Listed, Piece
from mtgen._running.pool import TwoThreadPool


@pytest.mark.parametrize(
    ("most", "keys", "facts", "is_subclass"),
    [
        (3_000_000, {}, {}, False),
        (3_000_000, {}, {"max_chunk": 500}, False),
        (1_000_000, {"variations": {"jet_energy_scale": 0.03}}, {}, False),
        (300_000, {}, {}, True),
        (1_000, {"jets": {"source": "cluster"}}, {"max_chunk": 500}, False),
        (40_000, {}, {"seek_points": ((0, 0), (9_999_999, 25_000_000_000))}, False),
    ],
    ids=["events", "unread particles", "jet variations", "subclass", "particles", "text"],
)
def test_the_largest_input_that_stays_in_this_process(most, keys, facts, is_subclass):
    config = parse_config({"samples": {"a": ["a"]}, "jets": {"source": "stored"}} | keys)
    source = Input("a", FileInfo("a", "", 10_000_000, Layout("x"), "", "", **facts), ReadOptions())
    for events in (most, most + 1):
        pieces = [Piece(source, Span(0, events))]
        assert executors.is_much_to_analyse(config, pieces, is_subclass) == (events > most)


def test_many_files_or_several_large_ones_are_opened_by_workers(tmp_path):
    with (tmp_path / "large").open("wb") as sparse:
        sparse.truncate(100_000_001)
    large, remote = (Listed("a", x, ReadOptions()) for x in (sparse.name, "root://host//a.root"))
    assert not executors.is_much_to_open([large, *[remote] * 49])
    assert executors.is_much_to_open([remote] * 51)
    assert executors.is_much_to_open([large, large])


def test_a_run_follows_the_rule_on_a_machine_with_several_cores(tmp_path, monkeypatch):
    words = (write_nano(tmp_path / "a.root", 100, seed=1).path, "--chunk-size", 10)
    clean = result_of(tmp_path / "clean", *words)
    for bound, cores, executor in ((100, 2, "iterative"), (99, 1, "iterative"), (99, 2, "futures")):
        monkeypatch.setattr(executors, "MANY_EVENTS", bound)
        monkeypatch.setattr(executors, "usable_cores", lambda cores=cores: cores)
        output = tmp_path / f"{bound}-{cores}"
        assert mtgen_command("run", *words, "--no-plots", "-o", output) == 0
        assert load(output).summary["work"]["executor"].startswith(executor)
        assert_same_histograms(load(output), clean)


@pytest.mark.parametrize("items", [0, 1, 2, 3, 20])
def test_two_threads_do_each_task_once(items):
    calls = []

    def work(item):
        calls.append((item, threading.get_ident()))
        time.sleep(0.005)
        return -item

    with ExitStack() as stack:
        done = sorted(mapped(TwoThreadPool(stack), work, range(items)))
    assert done == [(n, -n) for n in range(items)]
    assert len(calls) == items
    assert items < 20 or len({thread for _, thread in calls}) == 2
