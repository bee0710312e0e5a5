"""A real `dask scheduler` and separate `dask worker` processes, on loopback, over TLS."""

import os
import shutil
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from distributed import Client, Security
from samples.runs import (
    assert_same_events,
    assert_same_histograms,
    mtgen_command,
    result_of,
    write_config,
    write_nano,
)
from samples.services import free_port, mapped, service, started_dask, wait_until

import mtgen
from mtgen import MTGenError, load
from mtgen._config.run_settings import RunSettings

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def impostor(folder, source):
    """An environment in which `import mtgen` runs this source."""
    (folder / "mtgen.py").write_text(source)
    return os.environ | {"PYTHONPATH": str(folder)}


class Cluster:
    def __init__(self, folder):
        authority = pytest.importorskip("trustme").CA()
        self.folder, ca, pem = folder, str(folder / "ca.pem"), str(folder / "node.pem")
        authority.cert_pem.write_to_path(ca)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
        self.port = free_port()
        self.address = f"tls://127.0.0.1:{self.port}"
        self.tls = {"tls_ca_file": ca, "tls_client_cert": pem}
        self.flags = [*LOOPBACK, "--protocol", "tls", "--tls-ca-file", ca, "--tls-cert", pem]

    @contextmanager
    def worker(self, environment=None, flags=()):
        command = [sys.executable, "-m", "dask", "worker", self.address, *self.flags]
        options = ["--nthreads", 1, "--no-nanny", "--local-directory", self.folder]
        before = set(self.client.nthreads())
        with service([*command, *options, *flags], env=environment, cwd=self.folder):
            (name,) = wait_until(lambda: set(self.client.nthreads()) - before)
            yield
        wait_until(lambda: name not in self.client.nthreads())

    def run(self, output, files, **settings):
        run = {"scheduler": self.address, "tls": self.tls, "plots": False, **settings}
        config = write_config(output.with_suffix(".yaml"), samples={"sample": files}, run=run)
        return mtgen_command("run", config, "-o", output)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    # The scheduler needs no mtgen.
    bare = impostor(tmp_path_factory.mktemp("bare"), "raise ImportError('no mtgen')")
    command = [sys.executable, "-m", "dask", "scheduler", "--port", cluster.port, *cluster.flags]
    security = Security(require_encryption=True, **cluster.tls)
    with (
        service(command, env=bare),
        Client(cluster.address, security=security, timeout=120, set_as_default=False) as client,
    ):
        cluster.client = client
        yield cluster


@pytest.fixture
def files(tmp_path):
    return [write_nano(tmp_path / f"{seed}.root", 200, seed).path for seed in (1, 2)]


def test_workers_with_no_usable_home_give_the_clean_result(cluster, files, tmp_path, capsys):
    homeless = os.environ | {"HOME": os.devnull}
    with cluster.worker(homeless), cluster.worker(homeless):
        assert cluster.run(tmp_path / "out", files, chunk_size=50, per_event=True) == 0
        assert cluster.run(tmp_path / "lost", [tmp_path / "absent.root"]) == 1
    assert "must be on a disk that they see" in capsys.readouterr().err
    clean = result_of(tmp_path / "clean", *files, "--per-event")
    assert_same_histograms(load(tmp_path / "out"), clean)
    assert_same_events(tmp_path / "out", tmp_path / "clean")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("raise ModuleNotFoundError('No module named mtgen')", "cannot import mtgen"),
        ("__version__ = '0.0.1'", "has mtgen 0.0.1"),
    ],
)
def test_an_unfit_worker_is_named_before_any_work(
    source, message, cluster, files, tmp_path, capsys
):
    with cluster.worker(impostor(tmp_path, source)):
        assert cluster.run(tmp_path / "out", files, skip_bad_files=True) == 1
    error = capsys.readouterr().err
    assert "dask worker tls://127.0.0.1:" in error
    assert message in error
    assert not (tmp_path / "out").exists()


def test_a_worker_on_another_commit_is_refused(cluster, files, tmp_path, capsys):
    leave_out = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(Path(mtgen.__file__).parent, tmp_path / "mtgen", ignore=leave_out)
    with (copy / "_analysis" / "cuts.py").open("a") as source:
        source.write("# another commit\n")
    with cluster.worker(os.environ | {"PYTHONPATH": str(tmp_path)}):
        assert cluster.run(tmp_path / "out", files) == 1
    assert "has another commit of mtgen" in capsys.readouterr().err


@pytest.mark.usefixtures("hang_fails")
def test_a_worker_paused_for_its_memory_is_named(cluster, files, tmp_path, capsys):
    with cluster.worker(flags=["--memory-limit", "150MiB"]):
        assert cluster.run(tmp_path / "out", files, chunk_size=10, worker_timeout=5) == 1
    error = capsys.readouterr().err
    assert "paused for lack of memory" in error
    assert "memory limit of 150.00 MiB" in error


def test_a_scheduler_with_another_dask_is_called_that(files, tmp_path, capsys):
    # As in dask 2025.3, whose `identity` takes no argument. A client of that age passes none.
    program = (
        "import distributed as d; from distributed.cli.dask_scheduler import main; "
        "d.versions.get_package_info = lambda _: {'distributed': '2001.1'}; "
        "d.Scheduler.identity = lambda self, other: 0; main()"
    )
    port = free_port()
    with service([sys.executable, "-c", program, "--port", port, *LOOPBACK]):
        flags = ["--scheduler", f"tcp://127.0.0.1:{port}", "-o", tmp_path / "out"]
        assert mtgen_command("run", *files, *flags) == 1
    assert "The scheduler has dask 2001.1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"worker_timeout": 0.1}, "has had no worker for 0.1 s"),
        ({"tls": None, "timeout": 0.5}, "cannot reach the dask scheduler"),
        (
            {"tls": None, "scheduler": "no such thing://127.0.0.1"},
            "cannot reach the dask scheduler",
        ),
        ({"tls": {"tls_ca_file": "absent.pem"}}, "run.tls.tls_ca_file: there is no file"),
        ({"tls": {"tls_cipher": "x"}}, "tls_cipher"),
    ],
)
def test_a_cluster_that_cannot_serve(settings, message, cluster, files, tmp_path, capsys):
    assert cluster.run(tmp_path / "out", files, **settings) == 1
    assert message in capsys.readouterr().err


def test_no_scheduler_at_the_address(cluster, files, tmp_path, capsys):
    address = f"tcp://127.0.0.1:{free_port()}"
    assert cluster.run(tmp_path / "out", files, scheduler=address, tls=None, timeout=0.3) == 1
    assert f"cannot reach the dask scheduler at {address}" in capsys.readouterr().err


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "frozen"])
@pytest.mark.usefixtures("hang_fails")
def test_a_scheduler_that_fails_in_mid_run(stop, tmp_path):
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    worker = [*dask, "worker", address, "--no-nanny", "--nthreads", 1, *LOOPBACK]
    with (
        service([*dask, "scheduler", "--port", port, *LOOPBACK]) as scheduler,
        service([*worker, "--local-directory", tmp_path]),
        started_dask(RunSettings(scheduler=address, timeout=10, worker_timeout=10), 1) as pool,
    ):
        results = mapped(pool, abs, [-1] * 1000)
        assert next(results) == (-1, 1)
        scheduler.send_signal(stop)
        with pytest.raises(MTGenError, match="lost the scheduler"):
            list(results)
