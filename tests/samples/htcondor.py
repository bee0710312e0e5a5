"""A one-node HTCondor pool on loopback, from the programs beside `condor_master` on the PATH."""

import os
import pwd
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from samples.services import free_port, listening_hosts, service, wait_until

CONFIG = """\
RELEASE_DIR = {release}
BIN = $(RELEASE_DIR)/bin
SBIN = $(RELEASE_DIR)/sbin
LIB = $(RELEASE_DIR)/lib/condor
LIBEXEC = $(RELEASE_DIR)/libexec/condor
LOCAL_DIR = {home}
LOG = {home}/log
LOCK = {home}/log
RUN = {home}/log
SPOOL = {home}/spool
EXECUTE = {home}/execute
LOCAL_CONFIG_DIR =
REQUIRE_LOCAL_CONFIG_FILE = False
DAEMON_LIST = MASTER, COLLECTOR, NEGOTIATOR, SCHEDD, STARTD

NETWORK_INTERFACE = 127.0.0.1
BIND_ALL_INTERFACES = False
ENABLE_IPV6 = False
USE_SHARED_PORT = False
CONDOR_HOST = 127.0.0.1
COLLECTOR_HOST = 127.0.0.1:{port}
NO_DNS = True
DEFAULT_DOMAIN_NAME = test
UID_DOMAIN = test
FILESYSTEM_DOMAIN = test
CONDOR_DEVELOPERS = NONE
CONDOR_DEVELOPERS_COLLECTOR = NONE
MAIL = /bin/true
SEC_DEFAULT_AUTHENTICATION = REQUIRED
SEC_DEFAULT_AUTHENTICATION_METHODS = FS
ALLOW_READ = *@test/127.0.0.1
ALLOW_WRITE = $(ALLOW_READ)
ALLOW_DAEMON = $(ALLOW_READ)
ALLOW_NEGOTIATOR = $(ALLOW_READ)
ALLOW_ADMINISTRATOR = $(ALLOW_READ)

NUM_CPUS = 2
MEMORY = 8000
START = True
RUNBENCHMARKS = False
STARTD_DETECT_GPUS =
STARTD_CRON_JOBLIST =
ENABLE_URL_TRANSFERS = False
BASE_CGROUP =
MOUNT_UNDER_SCRATCH =
UPDATE_INTERVAL = 5
NEGOTIATOR_INTERVAL = 2
NEGOTIATOR_CYCLE_DELAY = 1
NEGOTIATOR_MIN_INTERVAL = 1
SCHEDD_MIN_INTERVAL = 1
"""


class HTCondorPool:
    """HTCondor takes no jobs from root, so for root all of it runs as `nobody`."""

    system = "htcondor"

    def __init__(self, home):
        self.home, self.python = home, Path(sys.executable)
        self.as_user = {"env": os.environ | {"CONDOR_CONFIG": str(home / "config")}}
        self.prologue = []
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(home, nobody.pw_uid, nobody.pw_gid)
            self.as_user |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            self.as_user["env"] |= {"HOME": str(home), "USER": "nobody", "LOGNAME": "nobody"}
            self._copy_python()

    def _copy_python(self):
        """The tests' own may lie in root's home. The copy uses the same packages."""
        base, copy = Path(sys.base_prefix), self.home / "python"
        library = Path(sysconfig.get_path("stdlib")).relative_to(base)
        leave_out = shutil.ignore_patterns("site-packages", "test", "*.a", "*.opt-?.pyc")
        shutil.copytree(base / library, copy / library, ignore=leave_out)
        (copy / "bin").mkdir()
        self.python = Path(shutil.copy(sys.executable, copy / "bin" / "python"))
        for shared_library in base.glob("lib/libpython3*.so*"):
            shutil.copy(shared_library, copy / "lib")
        (copy / library / "site-packages").mkdir()
        link = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
        (copy / library / "site-packages" / "tests.pth").write_text(link)
        variables = {"LD_LIBRARY_PATH": copy / "lib", "NUMBA_CACHE_DIR": self.home / "cache"}
        self.as_user["env"] |= {name: str(value) for name, value in variables.items()}
        self.prologue = [f"export {name}={value}" for name, value in variables.items()]

    def ask(self, *command):
        options = {"capture_output": True, "text": True, "timeout": 60, "cwd": self.home}
        return subprocess.run(command, **options, **self.as_user)

    def queue(self):
        answer = self.ask("condor_q", "-af", "ClusterId")
        assert answer.returncode == 0, answer.stderr
        return answer.stdout.split()

    def running(self):
        return self.ask("condor_q", "-run", "-af", "ClusterId").stdout.split()

    def remove(self, *jobs):
        self.ask("condor_rm", *jobs)


@contextmanager
def single_node_htcondor():
    if not (master := shutil.which("condor_master")):
        pytest.skip("needs condor_master and HTCondor's commands on the PATH")
    # Not under pytest's folder, which only its owner may enter.
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        home.chmod(0o755)
        pool = HTCondorPool(home)
        pool.ask("mkdir", "log", "spool", "execute")
        release = Path(master).resolve().parents[1]
        (home / "config").write_text(CONFIG.format(release=release, home=home, port=free_port()))
        with service([master, "-f"], cwd=home, **pool.as_user) as daemon:
            try:
                wait_until(lambda: "Unclaimed" in pool.ask("condor_status").stdout, pause=1)
                wait_until(lambda: pool.ask("condor_q").returncode == 0, pause=1)
                assert listening_hosts(daemon.pid) == {"127.0.0.1"}
                yield pool
            finally:
                # The daemons have groups of their own. On this signal the master ends them all.
                daemon.send_signal(signal.SIGQUIT)
                daemon.wait(120)
