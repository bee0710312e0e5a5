"""A user's own client, on clusters that are empty, paused or failing. Workers are threads here."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dask
import pytest
from distributed import Client, LocalCluster
from distributed.core import Status
from samples.runs import assert_same_histograms, result_of, write_nano
from samples.services import mapped, started_dask, wait_until

import mtgen
from mtgen._config.run_settings import RunSettings
from mtgen._running import dask_watch

pytestmark = pytest.mark.usefixtures("hang_fails")


@contextmanager
def own_client(workers):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(
            n_workers=workers, processes=False, threads_per_worker=1, memory_limit=0, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def config(tmp_path):
    path = write_nano(tmp_path / "a.root", 200, seed=1).path
    return {"samples": {"sample": [str(path)]}, "run": {"plots": False, "chunk_size": 50}}


def test_an_adaptive_cluster_starts_from_nothing_and_is_left_as_it_was(config, tmp_path):
    with own_client(0) as client:
        cluster = client.cluster
        cluster.adapt(minimum=0, maximum=2, interval="50ms")
        result = mtgen.run(config, tmp_path / "out", client=client)
        wait_until(lambda: not cluster.scheduler.tasks and not cluster.workers)
        assert client.submit(abs, -3).result() == 3
    assert_same_histograms(result, result_of(tmp_path / "clean", tmp_path / "a.root"))


def test_an_adaptive_cluster_grows_on_short_tasks():
    with own_client(0) as client, started_dask(RunSettings(), 1, client) as pool:
        client.cluster.adapt(minimum=0, maximum=3, interval="50ms")
        assert any(len(client.nthreads()) == 3 for _ in mapped(pool, time.sleep, [0.2] * 100))


def test_a_failed_run_leaves_no_task_behind(config, tmp_path):
    class Failing(mtgen.MTGenProcessor):
        def select_events(self, events, objects, met):
            raise ZeroDivisionError

    config["run"]["chunk_size"] = 1
    with own_client(1) as client:
        # The traceback stays alive, as in a notebook.
        with pytest.raises(mtgen.ProcessorError) as caught:
            mtgen.run(config, tmp_path / "out", Failing, client=client)
        wait_until(lambda: not client.cluster.scheduler.tasks, seconds=20)
        assert "ZeroDivisionError" in str(caught.value)


def test_what_is_no_open_client_is_refused(config, tmp_path):
    with own_client(0) as closed:
        pass
    for client in (closed, ThreadPoolExecutor()):
        with pytest.raises(mtgen.ConfigError, match="dask Client"):
            mtgen.run(config, tmp_path / "out", client=client)


def test_the_tasks_of_a_paused_worker_go_to_another():
    with own_client(2) as client, started_dask(RunSettings(), 1, client) as pool:
        worker = client.cluster.workers[0]
        # Only the worker knows of its pause at first, so the scheduler still sends it tasks.
        worker.state.running = False
        with ThreadPoolExecutor(1) as thread:
            results = thread.submit(list, mapped(pool, abs, range(20)))
            wait_until(lambda: worker.state.ready, seconds=60)
            worker.loop.add_callback(setattr, worker, "status", Status.paused)
            try:
                assert sorted(results.result(timeout=60)) == [(n, n) for n in range(20)]
                assert worker.state.executed_count == 0
            finally:
                worker.loop.add_callback(setattr, worker, "status", Status.running)


def test_a_slow_task_is_no_stall_but_one_that_hangs_is(monkeypatch):
    monkeypatch.setattr(dask_watch, "SECONDS_BETWEEN_NOTICES", 0.5)
    said = []
    with (
        own_client(1) as client,
        started_dask(RunSettings(worker_timeout=2), 1, client, said.append) as pool,
    ):
        assert list(mapped(pool, time.sleep, [4])) == [(4, None)]
        assert "has been busy with no result" in said[-1]
        monkeypatch.setattr(dask_watch, "SECONDS_FOR_A_TASK", 0)
        with pytest.raises(mtgen.MTGenError, match="A task hangs"):
            list(mapped(pool, time.sleep, [7]))
