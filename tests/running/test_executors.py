"""Every executor gives the clean run's result, also when a worker or the client is killed."""

import os
import signal
import subprocess

import dask
import psutil
import pytest
from samples.runs import (
    COMMAND,
    assert_same_events,
    assert_same_histograms,
    per_event,
    result_of,
    write_nano,
)
from samples.services import (
    listening_hosts,
    raise_signals,
    service,
    started_dask,
    started_processes,
    wait_until,
)

from mtgen import load
from mtgen._config.run_settings import RunSettings
from mtgen._running.pool import WorkerDied
from mtgen._running.retries import run_tasks

EVENTS = 1500


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_nano(folder / "large.root", EVENTS - 9 * 10, seed=99)
    for number in range(9):
        write_nano(folder / f"small{number}.root", 10, seed=number)
    return [folder / "*.root", "--per-event", "--chi", 20]


@pytest.fixture(scope="module")
def clean(inputs, tmp_path_factory):
    output = tmp_path_factory.mktemp("clean")
    result_of(output, *inputs)
    rows = per_event(output)
    assert len(set(zip(rows["file"], rows["entry"], strict=True))) == len(rows["file"]) == EVENTS
    return output


def assert_as_clean(output, clean):
    assert_same_histograms(load(output), load(clean))
    assert_same_events(output, clean)


def start(inputs, output, executor, workers):
    flags = ["--chunk-size", 20, "--no-plots", "--executor", executor, "--workers", workers]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return service([*COMMAND, "run", *inputs, "-o", output, *flags], **pipes)


def pause_in_mid_run(client, output):
    """Hold the client still, so that the run cannot end under the test. Returns its workers."""

    def under_way():
        assert client.poll() is None, client.communicate()
        return len(list(output.glob(".mtgen-checkpoints/*.checkpoint"))) >= 3

    wait_until(under_way)
    client.send_signal(signal.SIGSTOP)
    children = psutil.Process(client.pid).children(recursive=True)
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("chunk_size", [97, 500])
def test_the_chunk_size_changes_nothing(chunk_size, inputs, clean, tmp_path):
    result_of(tmp_path, *inputs, "--chunk-size", chunk_size)
    assert_as_clean(tmp_path, clean)


@pytest.mark.parametrize("executor", ["futures", "dask"])
def test_a_killed_worker_changes_nothing(executor, inputs, clean, tmp_path):
    with start(inputs, tmp_path, executor, workers=2) as client:
        workers = pause_in_mid_run(client, tmp_path)
        assert len(workers) == 2
        assert all(worker.environ()["OMP_NUM_THREADS"] == "1" for worker in workers)
        assert listening_hosts(client.pid) == ({"127.0.0.1"} if executor == "dask" else set())
        workers[0].kill()
        assert not (tmp_path / "summary.json").exists()
        client.send_signal(signal.SIGCONT)
        _, errors = client.communicate(timeout=300)
    assert client.returncode == 0, errors
    assert "Traceback" not in errors
    assert_as_clean(tmp_path, clean)


@pytest.mark.parametrize("executor", ["futures", "dask"])
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["killed", "ctrl-c"])
def test_a_stopped_client_leaves_no_workers_and_resumes(stop, executor, inputs, clean, tmp_path):
    with start(inputs, tmp_path, executor, workers=1) as client:
        (worker,) = pause_in_mid_run(client, tmp_path)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if stop == signal.SIGINT else os.kill)(client.pid, stop)
        client.send_signal(signal.SIGCONT)
        wait_until(lambda: has_ended(worker), seconds=60)
        _, errors = client.communicate(timeout=60)
    if stop == signal.SIGINT:
        assert client.returncode == 130
        assert "again to resume" in errors
        assert "Traceback" not in errors
    assert not (tmp_path / "summary.json").exists()
    resumed = result_of(tmp_path, *inputs, "--chunk-size", 20)
    assert 0 < resumed.summary["work"]["events_from_checkpoints"] < EVENTS
    assert_as_clean(tmp_path, clean)


@pytest.mark.parametrize("executor", ["futures", "dask"])
@pytest.mark.usefixtures("hang_fails")
def test_only_the_task_that_kills_its_workers_is_given_up(executor):
    # Dask's timer, which closes a worker that is down, must not catch ours while it restarts.
    hasty = dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"})
    # Raising SIGCHLD does nothing, and raising SIGKILL is as sudden as a crash.
    tasks = [signal.SIGCHLD, signal.SIGKILL, *[signal.SIGCHLD] * 3]
    with (
        hasty,
        started_processes(1) if executor == "futures" else started_dask(RunSettings(), 1) as pool,
    ):
        outcomes = list(run_tasks(pool, raise_signals, [[task] for task in tasks], retries=0))
    assert [task for outcome in outcomes for task in outcome.done] == [signal.SIGCHLD] * 4
    ((task, failure),) = (failed for outcome in outcomes for failed in outcome.given_up)
    assert task == signal.SIGKILL
    assert isinstance(failure, WorkerDied)


@pytest.mark.usefixtures("hang_fails")
def test_workers_that_die_on_every_task_are_reported_at_once():
    with started_dask(RunSettings(), 1) as pool:
        outcomes = run_tasks(pool, raise_signals, [[signal.SIGKILL]] * 1000, retries=0)
        assert any(outcome.given_up for outcome in outcomes)


@pytest.mark.parametrize("executor", ["futures", "dask"])
def test_sigterm_while_the_workers_start_gives_no_traceback(executor, inputs, tmp_path):
    with start(inputs, tmp_path, executor, workers=2) as client:
        # The first child is multiprocessing's resource tracker.
        wait_until(lambda: len(psutil.Process(client.pid).children()) > 1)
        children = psutil.Process(client.pid).children()
        client.terminate()
        _, errors = client.communicate(timeout=120)
        wait_until(lambda: all(map(has_ended, children)), seconds=60)
    assert client.returncode == 130
    assert errors.strip().endswith("again to resume.")
    assert "Traceback" not in errors
