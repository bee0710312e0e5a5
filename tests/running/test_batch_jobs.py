"""The life of a run's jobs, on a queue of shell scripts in which no job ever starts.

The scripts answer in the words of HTCondor 23.9 and Slurm 22.05.
"""

import json
import os
import shlex
import signal
import subprocess
import sys

import pytest
from samples.runs import mtgen_command, write_config, write_nano

from mtgen._config.run_settings import BatchSettings
from mtgen._errors import MTGenWarning
from mtgen._running.batch import jobs
from mtgen._running.batch.scripts import _python_for_shell, batch_cluster, job_template
from mtgen._running.pool import ClusterError
from mtgen._running.signals import STOP_SIGNALS

ON_LOOPBACK = {"scheduler_options": {"host": "127.0.0.1"}}
SUBMIT = 'touch "$QUEUE/$$"; cp "$1" "$QUEUE/../script"; eval "$ON_SUBMIT"; echo '
CANCEL = 'eval "$ON_CANCEL"; for job; do rm -f "$QUEUE/${job%.0}"; done'
COMMANDS = {
    "sbatch": SUBMIT + "Submitted batch job $$",
    "scancel": CANCEL,
    "squeue": 'for job in $(ls "$QUEUE"); do echo "$job|${STATE:-PENDING|Priority}"; done',
    "scontrol": 'printf "JobId=$3\\n   $FATE\\n   StdErr=$QUEUE/../log\\n"',
    "condor_submit": SUBMIT + '"1 job(s) submitted to cluster $$."',
    "condor_rm": CANCEL,
    "condor_q": """for job in $(ls "$QUEUE"); do
        printf '{"ClusterId": %s, "ProcId": 0, %s}\\n' $job "${AD:-\\"JobStatus\\": 1}"
    done | paste -sd, | sed 's/.*/[&]/'""",
    "condor_history": 'echo "[{\\"ClusterId\\": ${1%.0}, \\"ProcId\\": 0, $FATE}]"',
}
LEAVES_AT_ONCE = 'rm "$QUEUE/$$"'

pytestmark = pytest.mark.usefixtures("hang_fails")


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """A folder with a file for each job."""
    pytest.importorskip("dask_jobqueue")
    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "queue").mkdir()
    (tmp_path / "log").write_text("sh: 1: python: not found\n")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("QUEUE", str(tmp_path / "queue"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "queue"


def run(folder, system, workers):
    settings = {"batch": {"system": system, "options": ON_LOOPBACK}, "workers": workers}
    files = [write_nano(folder / "a.root", 5, seed=1).path]
    return mtgen_command("run", write_config(folder / "a.yaml", samples={"a": files}, run=settings))


@pytest.mark.parametrize(
    ("system", "name"),
    [("slurm", "INT"), ("htcondor", "INT"), ("slurm", "HUP"), ("htcondor", "TERM")],
)
def test_signals_while_submitting_and_cancelling_leave_no_job(
    system, name, queue, tmp_path, monkeypatch, capsys
):
    # A test that is started in the background, or under nohup, inherits ignored signals.
    number = signal.Signals[f"SIG{name}"]
    inherited = signal.signal(number, signal.default_int_handler)
    handlers = [signal.getsignal(each) for each in STOP_SIGNALS]
    monkeypatch.setenv("ON_SUBMIT", f'[ $(ls "$QUEUE" | wc -l) -gt 10 ] && kill -{name} $PPID')
    monkeypatch.setenv("ON_CANCEL", f'echo $# > "$QUEUE/../count"; kill -{name} $PPID; sleep 0.1')
    try:
        assert run(tmp_path, system, 100) == 130
        assert [signal.getsignal(each) for each in STOP_SIGNALS] == handlers
    finally:
        signal.signal(number, inherited)
    assert 10 < int((tmp_path / "count").read_text()) < 100
    assert not list(queue.iterdir())
    assert "again to resume" in capsys.readouterr().err


def test_a_submission_that_fails_half_way_leaves_no_job(queue, tmp_path, monkeypatch, capsys):
    limit = f'[ $(ls "$QUEUE" | wc -l) -gt 10 ] && {LEAVES_AT_ONCE} && echo job limit && exit 1'
    monkeypatch.setenv("ON_SUBMIT", limit)
    assert run(tmp_path, "slurm", 100) == 1
    assert "job limit" in capsys.readouterr().err
    assert not list(queue.iterdir())


@pytest.mark.parametrize(
    ("system", "answers", "messages"),
    [
        ("slurm", {"STATE": "PENDING|JobHeldAdmin"}, ["is held: JobHeldAdmin"]),
        ("htcondor", {"AD": '"JobStatus": 5, "HoldReason": "no proxy"'}, ["is held: no proxy"]),
        (
            "slurm",
            {"ON_SUBMIT": LEAVES_AT_ONCE, "FATE": "JobState=FAILED ExitCode=127:0"},
            ["exited with code 127", "/log\n  sh: 1: python: not found"],
        ),
        (
            "htcondor",
            {"ON_SUBMIT": LEAVES_AT_ONCE, "FATE": '"JobStatus": 4, "ExitCode": 127, "Err": "log"'},
            ["exited with code 127", "Its log is log\n  sh: 1: python: not found"],
        ),
        # A job that was spooled stays in the queue when it has ended.
        ("htcondor", {"AD": '"JobStatus": 4, "ExitCode": 1'}, ["code 1.", "log_directory"]),
    ],
)
def test_jobs_that_cannot_start_are_named(
    system, answers, messages, queue, tmp_path, monkeypatch, capsys
):
    for name, answer in answers.items():
        monkeypatch.setenv(name, answer)
    assert run(tmp_path, system, 3) == 1
    error = capsys.readouterr().err
    assert all(message in error for message in messages), error
    assert not list(queue.iterdir())


def test_only_a_job_that_worked_or_was_removed_is_replaced(queue, monkeypatch):
    monkeypatch.setattr(jobs, "SECONDS_BETWEEN_QUERIES", (0, 0))
    said = []

    def end_one(fate, workers=()):
        oldest = min(batch_jobs._jobs.values(), key=lambda job: job.name)
        (queue / oldest.id).unlink()
        monkeypatch.setenv("FATE", fate)
        batch_jobs.tend(set(workers))
        return len(list(queue.iterdir()))

    options = ON_LOOPBACK | {"cores": 2}
    with batch_cluster(BatchSettings(system="slurm", options=options), None) as cluster:
        batch_jobs = jobs.BatchJobs(cluster, "slurm", 4, said.append)
        batch_jobs.submit_all()
        batch_jobs.tend({"mtgen0-0", "mtgen0-1"})
        assert end_one("JobState=TIMEOUT ExitCode=0:15") == 2
        assert "ended in state TIMEOUT. It is replaced." in said.pop()
        assert end_one("JobState=CANCELLED ExitCode=0:0") == 2
        assert end_one("JobState=FAILED ExitCode=127:0") == 1
        assert "code 127 (command not found). It is not replaced" in said.pop()
        with pytest.raises(ClusterError, match="no job could start a worker"):
            end_one("JobState=FAILED ExitCode=127:0")
    assert said == []


def test_jobs_that_cannot_be_cancelled_are_listed(queue, monkeypatch):
    monkeypatch.setattr(jobs, "CANCEL_TRIES", 1)
    monkeypatch.setenv("ON_CANCEL", "exit 1")
    with batch_cluster(BatchSettings(system="slurm", options=ON_LOOPBACK), None) as cluster:
        batch_jobs = jobs.BatchJobs(cluster, "slurm", 1, print)
        batch_jobs.submit_all()
    (job,) = queue.iterdir()
    with pytest.warns(MTGenWarning, match=f"Cancel them with: scancel {job.name}$"):
        batch_jobs.cancel_all()


@pytest.mark.parametrize(
    ("python", "folder", "expected"),
    [
        ("{here}/my env's/python", "/my scratch; ls", "/my scratch; ls"),
        ("$HOME/my env's/python", "$HOME/a b", "{here}/a b"),
        ('env "{here}/my env\'s/python"', "~/a b", "{here}/a b"),
    ],
)
def test_paths_with_spaces_reach_the_worker(python, folder, expected, queue, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    stand_in = tmp_path / "my env's" / "python"
    stand_in.parent.mkdir()
    stand_in.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    stand_in.chmod(0o755)
    options = ON_LOOPBACK | {"python": python.format(here=tmp_path), "local_directory": folder}
    with batch_cluster(BatchSettings(system="slurm", options=options), None) as cluster:
        script = job_template(cluster, "a").job_script()
    words = subprocess.check_output(["sh"], input=script, text=True).splitlines()
    assert words[words.index("--local-directory") + 1] == expected.format(here=tmp_path)


@pytest.mark.parametrize(
    ("python", "words"),
    [
        ("/workers only/my env/python", 1),
        ("/workers/setup.sh python3", 2),
        ("/workers/apptainer exec /workers/image env/bin/python", 4),
        ("apptainer exec image env/bin/python", 4),
    ],
)
def test_a_python_that_is_not_on_this_machine_is_told_from_a_command(python, words):
    assert len(shlex.split(_python_for_shell(python))) == words


def test_importing_dask_jobqueue_leaves_ctrl_c_alone(queue):
    program = f"""
import signal
from mtgen._config.run_settings import BatchSettings
from mtgen._running.batch.scripts import batch_cluster
before = signal.getsignal(signal.SIGINT)
with batch_cluster(BatchSettings(system="slurm", options={json.dumps(ON_LOOPBACK)}), None):
    assert signal.getsignal(signal.SIGINT) is before
"""
    subprocess.run([sys.executable, "-c", program], check=True)
