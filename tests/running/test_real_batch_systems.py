"""Runs on a real HTCondor pool and a real Slurm, each of one node on loopback. All are opt-in.

HTCondor needs `condor_master` and its commands on the PATH (Debian 13's `condor`). Slurm needs
root, and Debian's `slurmctld slurmd slurm-client munge`. After every test the queue must be empty.
"""

import os
import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from samples.htcondor import single_node_htcondor
from samples.runs import (
    COMMAND,
    assert_same_events,
    assert_same_histograms,
    result_of,
    write_config,
    write_nano,
)
from samples.services import service, wait_until
from samples.slurm import single_node_slurm

from mtgen import load
from mtgen._config.loading import load_config

pytestmark = pytest.mark.optin

EXAMPLE = Path(__file__).parents[2] / "configs" / "clusters" / "htcondor.yaml"
# It keeps a run going for as long as the test wants.
GATED = """
import os, time, mtgen

class Gated(mtgen.MTGenProcessor):
    def select_events(self, events, objects, met):
        while events.metadata["entrystart"] >= 300 and not os.path.exists({gate!r}):
            time.sleep(0.1)
        if os.path.exists({gate!r} + ".fails"):
            raise ZeroDivisionError
        return {{}}
"""


@pytest.fixture(
    scope="module", params=[single_node_htcondor, single_node_slurm], ids=["htcondor", "slurm"]
)
def pool(request):
    pytest.importorskip("dask_jobqueue")
    with request.param() as pool:
        yield pool


class Run:
    def __init__(self, pool):
        self.pool = pool
        self.folder = Path(tempfile.mkdtemp(dir=pool.home))
        self.folder.chmod(0o777)
        self.events = write_nano(self.folder / "a.root", 1000, seed=1).path
        self.output, self.gate = self.folder / "out", self.folder / "gate"
        (self.folder / "gated.py").write_text(GATED.format(gate=str(self.gate)))

    def start(self, workers, settings=None, **options):
        usual = {"log_directory": "logs", "job_script_prologue": self.pool.prologue}
        options = usual | {"scheduler_options": {"host": "127.0.0.1"}} | options
        run = {"workers": workers, "chunk_size": 100, "per_event": True, "plots": False}
        run |= {"batch": {"system": self.pool.system, "options": options}, **(settings or {})}
        write_config(self.folder / "run.yaml", samples={"sample": ["a.root"]}, run=run)
        words = ["run", "run.yaml", "-o", "out", "--processor", "gated.py:Gated"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [self.pool.python, *COMMAND[1:], *words]
        return service(command, cwd=self.folder, **pipes, **self.pool.as_user)

    def checkpoints(self):
        return len(list(self.output.glob(".mtgen-checkpoints/*.checkpoint")))

    def wait_for(self, client, condition):
        wait_until(lambda: condition() or client.poll() is not None, seconds=600, pause=0.05)
        assert client.poll() is None, client.communicate()[0]

    def ending(self, client, code):
        screen = client.communicate(timeout=600)[0]
        # A last Ctrl-C may meet Python on its way out. A shell shows that as 130 too.
        assert client.returncode in ((code, -signal.SIGINT) if code == 130 else (code,)), screen
        assert "ZeroDivisionError" in screen or "Traceback" not in screen, screen
        # Left alone, 100 jobs that wait a minute for their scheduler would stay for an hour.
        wait_until(lambda: not self.pool.queue(), seconds=30, pause=0.5)
        return screen

    def assert_as_local(self, tmp_path):
        clean = result_of(tmp_path, self.events, "--per-event")
        assert_same_histograms(load(self.output), clean)
        assert_same_events(self.output, tmp_path)


@pytest.fixture
def run(pool):
    yield Run(pool)
    if left := pool.queue():
        pool.remove(*left)
        wait_until(lambda: not pool.queue(), pause=0.5)


def test_a_removed_job_is_replaced_with_tls_and_spaces_in_every_path(run, tmp_path):
    spaced = run.folder / "my env"
    spaced.symlink_to(run.pool.python.parents[1])
    ca, pem = run.folder / "my ca.pem", run.folder / "my key.pem"
    authority = pytest.importorskip("trustme").CA()
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    tls = {"tls_ca_file": ca} | {f"tls_{r}_cert": pem for r in ("client", "scheduler", "worker")}
    paths = {"python": spaced / "bin" / run.pool.python.name, "log_directory": "my logs"}
    with run.start(1, {"tls": tls}, local_directory=run.folder / "my scratch", **paths) as client:
        run.wait_for(client, run.checkpoints)
        (job,) = run.pool.running()
        run.pool.remove(job)
        run.wait_for(client, lambda: set(run.pool.running()) - {job})
        run.gate.touch()
        run.ending(client, 0)
    logs = "".join(path.read_text() for path in (run.folder / "my logs").iterdir())
    assert len(re.findall("Registered to: +tls://127.0.0.1", logs)) == 2
    assert (run.folder / "my scratch").is_dir()
    run.assert_as_local(tmp_path)


def test_the_options_of_the_htcondor_example(run, tmp_path):
    if run.pool.system != "htcondor":
        pytest.skip("these are HTCondor's")
    options = load_config(EXAMPLE).run.batch.options | {"scheduler_options": {"host": "127.0.0.1"}}
    run.gate.touch()
    with run.start(2, **options) as client:
        run.ending(client, 0)
    run.assert_as_local(tmp_path)


@pytest.mark.parametrize(
    "signals",
    [[signal.SIGINT], [signal.SIGINT] * 20, [signal.SIGHUP] * 2, [signal.SIGTERM]],
    ids=["ctrl-c", "ctrl-c again and again", "dropped terminal", "sigterm"],
)
def test_a_signal_cancels_every_job_and_keeps_the_checkpoints(signals, run):
    with run.start(100) as client:
        run.wait_for(client, run.checkpoints)
        assert len(run.pool.queue()) == 100
        for number in signals:
            if client.poll() is None:
                os.killpg(client.pid, number)
            time.sleep(0.02)
        assert "again to resume" in run.ending(client, 130)
    assert run.checkpoints()


def test_ctrl_c_during_submission(run):
    with run.start(1000) as client:
        run.wait_for(client, run.pool.queue)
        os.killpg(client.pid, signal.SIGINT)
        assert len(run.pool.queue()) < 1000
        run.ending(client, 130)


def test_an_error_in_the_processor(run):
    with run.start(100) as client:
        run.wait_for(client, run.checkpoints)
        run.gate.with_suffix(".fails").touch()
        run.gate.touch()
        assert "ZeroDivisionError" in run.ending(client, 1)
    assert run.checkpoints()


def test_a_python_that_the_workers_lack_is_named(run):
    with run.start(2, python="/absent/python") as client:
        screen = run.ending(client, 1)
    assert "exited with code 127" in screen
    log = Path(re.search("Its log is (.*)", screen)[1])
    assert "/absent/python" in log.read_text()
    assert log.read_text().strip() in screen


def test_a_held_job_is_named(run):
    directives, reason = {
        "htcondor": ({"transfer_input_files": "/absent/proxy"}, "/absent/proxy"),
        "slurm": (["--hold"], "JobHeldUser"),
    }[run.pool.system]
    if run.pool.system == "htcondor":
        directives |= {"should_transfer_files": "YES", "skip_filechecks": "true"}
    with run.start(2, job_extra_directives=directives) as client:
        assert re.search(f"error: .* is held: .*{reason}", run.ending(client, 1))
