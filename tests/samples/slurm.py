"""A one-node Slurm on loopback, from Debian's slurmctld, slurmd, slurm-client and munge."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from samples.services import free_port, listening_hosts, service, wait_until

CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


class SlurmPool:
    system = "slurm"

    def __init__(self, home):
        self.home, self.python = home, Path(sys.executable)
        self.as_user, self.prologue = {}, []

    def queue(self):
        return subprocess.check_output(["squeue", "-h", "-o", "%i"], text=True).split()

    def running(self):
        return ask("squeue", "-h", "-o", "%i", "-t", "running").split()

    def remove(self, *jobs):
        ask("scancel", *jobs)


@contextmanager
def single_node_slurm():
    host = socket.gethostname().partition(".")[0]
    if os.geteuid() or not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("needs root, and the packages slurmctld, slurmd, slurm-client and munge")
    if not socket.gethostbyname(host).startswith("127."):
        pytest.skip("Slurm binds to the host's name, which here is not on loopback")
    with ExitStack() as stack:
        # munge refuses a socket under a folder that others cannot enter, such as pytest's.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        home.chmod(0o755)
        (home / "key").touch(mode=0o600)
        (home / "key").write_bytes(secrets.token_bytes(128))
        ports = {"controller_port": free_port(), "node_port": free_port()}
        (home / "slurm.conf").write_text(CONFIG.format(host=host, home=home, **ports))
        monkeypatch = stack.enter_context(pytest.MonkeyPatch.context())
        monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("pid", "seed", "log")]
        munged = ["munged", "-F", f"--key-file={home}/key", f"--socket={home}/munge.socket"]
        stack.enter_context(service([*munged, *files]))
        wait_until((home / "munge.socket").exists)
        daemons = [stack.enter_context(service([name, "-D"])) for name in ("slurmctld", "slurmd")]
        wait_until(lambda: ask("sinfo", "-h", "-o", "%t") == "idle")
        for daemon in daemons:
            assert all(name.startswith("127.") for name in listening_hosts(daemon.pid))
        try:
            yield SlurmPool(home)
        finally:
            ask("scancel", "--partition=main")
            wait_until(lambda: not ask("squeue", "-h"))
