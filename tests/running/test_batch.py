"""Job scripts for both batch systems, and submissions that are refused."""

import os
import re
import sys
from pathlib import Path

import pytest
from samples.runs import (
    mtgen_command,
    write_config,
    write_nano,
)
from samples.services import listening_hosts

from mtgen._config.loading import load_config
from mtgen._running.batch.scripts import batch_cluster, job_template

pytest.importorskip("dask_jobqueue")

EXAMPLES = Path(__file__).parents[2] / "configs" / "clusters"


@pytest.fixture
def refusing_queue(tmp_path, monkeypatch):
    for name in ("sbatch", "condor_submit"):
        (tmp_path / name).write_text("#!/bin/sh\necho invalid partition >&2\nexit 1\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)


def run_on(tmp_path, batch):
    nano = write_nano(tmp_path / "a.root", 5, seed=1)
    run = {"batch": batch, "workers": 2, "plots": False}
    config = write_config(tmp_path / "run.yaml", samples={"sample": [nano.path]}, run=run)
    return mtgen_command("run", config, "-o", tmp_path / "out")


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH --cpus-per-task=4", "#SBATCH -t 02:00:00"]),
        ("htcondor", ["RequestCpus = MY.DaskWorkerCores", "MY.DaskWorkerCores = 1", "Queue"]),
    ],
)
def test_the_examples_give_sound_job_scripts(system, lines, refusing_queue):
    batch = load_config(EXAMPLES / f"{system}.yaml").run.batch
    options = batch.options | {"interface": None, "scheduler_options": {"host": "127.0.0.1"}}
    with batch_cluster(batch.model_copy(update={"options": options}), None) as cluster:
        script = job_template(cluster, "a").job_script()
        assert listening_hosts(os.getpid()) == {"127.0.0.1"}
    assert "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False" in script
    assert set(lines) <= set(script.splitlines())
    worker = rf"{re.escape(sys.executable)} -m \S+ tcp://127.0.0.1:\d+ .*--nthreads 1 .*"
    assert re.search(f"(?s)export OMP_NUM_THREADS=1.*{worker}--host 127.0.0.1", script)


def test_the_example_of_a_running_scheduler_is_valid():
    assert load_config(EXAMPLES / "scheduler.yaml").run.scheduler.startswith("tls://")


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ({"system": "slurm"}, "invalid partition"),
        ({"system": "htcondor"}, "invalid partition"),
        ({"system": "slurm", "options": {"qeue": "short"}}, "qeue"),
        ({"system": "slurm", "options": {"cores": "many"}}, "run.batch.options"),
        ({"system": "slurm", "options": {"interface": "absent0"}}, "absent0"),
    ],
)
def test_refusals_reach_the_user(batch, message, refusing_queue, tmp_path, capsys):
    assert run_on(tmp_path, batch) == 1
    assert message in capsys.readouterr().err


def test_a_machine_that_cannot_submit(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert run_on(tmp_path, {"system": "slurm"}) == 1
    assert "sbatch is not on the PATH" in capsys.readouterr().err
