"""From ``run.batch`` to a dask scheduler and the workers' job scripts, through dask-jobqueue."""

import logging
import re
import shlex
import shutil
import signal
import sys
import warnings
from os.path import expanduser, expandvars
from pathlib import Path
from types import ModuleType
from typing import Any

import dask
from distributed import Security

from mtgen._config.run_settings import BatchSettings
from mtgen._errors import ConfigError, MTGenWarning
from mtgen._running.pool import ONE_THREAD, ClusterError
from mtgen._running.signals import in_main_thread

LOOPBACK = "127.0.0.1"
ANY_LOOPBACK_PORT = f"{LOOPBACK}:0"

# Our workers hold nothing that could be spilled, so a pause could only last for ever.
_NEVER_PAUSE = {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False"}


def batch_cluster(batch: BatchSettings, security: Security | None) -> Any:
    """A dask-jobqueue cluster, which runs the scheduler. It is never asked to submit a job."""
    jobqueue = _import_jobqueue()
    kind = {"slurm": jobqueue.SLURMCluster, "htcondor": jobqueue.HTCondorCluster}[batch.system]
    submit_command = kind.job_cls.submit_command.split()[0]
    if shutil.which(submit_command) is None:
        raise ClusterError(
            f"run.batch asks for {batch.system}, but {submit_command} is not on the PATH. "
            "Run from a submit node."
        )
    try:
        return kind(**_options(batch), security=security, silence_logs=logging.CRITICAL)
    except (KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
        reason = error.__cause__ or error
        raise ConfigError(f"run.batch.options: dask-jobqueue refuses them: {reason}") from error


def job_template(cluster: Any, name: str) -> Any:
    """dask-jobqueue's job, for its ``job_script()``, ``submit_command`` and ``cancel_command``."""
    options = dict(cluster.new_spec["options"])
    # It quotes no path, so we write the arguments and directives that hold one.
    security, arguments = options.pop("security"), list(options.pop("worker_extra_args"))
    for key, path in security.get_tls_config_for_role("worker").items() if security else ():
        if path and key != "ciphers":
            arguments += [f"--tls-{key.replace('_', '-')}", shlex.quote(path)]
    address = cluster.scheduler.contact_address or cluster.scheduler.address
    job = cluster.job_cls(address, name=name, worker_extra_args=arguments, **options)
    if job.job_header and job.log_directory:
        log = rf"(?m)^(#SBATCH -[eo]) ({re.escape(str(job.log_directory))}/.*)$"
        job.job_header = re.sub(log, lambda x: f"{x[1]} {shlex.quote(x[2])}", job.job_header)
    return job


def _import_jobqueue() -> ModuleType:
    """The import installs a handler that makes Ctrl-C exit with 0, so ours is put back."""
    if "dask_jobqueue" not in sys.modules and not in_main_thread():
        raise ClusterError("run.batch: import dask_jobqueue in the main thread before this call.")
    handler = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError as error:
        raise ClusterError("run.batch needs dask-jobqueue: pip install dask-jobqueue") from error
    except SystemExit:  # That handler has already met a Ctrl-C.
        raise KeyboardInterrupt from None
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)
    jobqueue: ModuleType = dask_jobqueue
    return jobqueue


def _options(batch: BatchSettings) -> dict[str, Any]:
    """The user's options, over those of their own dask config, over our defaults."""

    def chosen(name: str, default: Any = None) -> Any:
        site = dask.config.get(f"jobqueue.{batch.system}.{name}", None)
        return batch.options.get(name) or site or default

    options: dict[str, Any] = batch.options | {"n_workers": 0}
    options["cores"] = int(chosen("cores", 1))
    options["processes"] = int(chosen("processes", options["cores"]))
    options["memory"] = chosen("memory", f"{2 * options['cores']}GiB")
    if batch.system == "htcondor":
        options["disk"] = chosen("disk", "1GB")
    options["python"] = _python_for_shell(str(chosen("python", sys.executable)))
    if folder := chosen("local_directory"):
        options["local_directory"] = _path_for_shell(str(folder))
    options["job_script_prologue"] = [
        *(f"export {name}={value}" for name, value in (ONE_THREAD | _NEVER_PAUSE).items()),
        *_as_list(chosen("job_script_prologue", [])),
    ]
    options["worker_extra_args"] = [
        *("--no-dashboard", "--dashboard-address", ANY_LOOPBACK_PORT),
        *_as_list(chosen("worker_extra_args", [])),
    ]
    scheduler = {"dashboard": False, "dashboard_address": ANY_LOOPBACK_PORT}
    scheduler |= chosen("scheduler_options", {})
    if not (chosen("interface") or {"host", "interface"} & set(scheduler)):
        scheduler["host"] = LOOPBACK
        warnings.warn(
            "the scheduler listens on loopback, so only jobs on this machine can reach it. For "
            "other nodes, name the network in run.batch.options, such as `interface: eth0`.",
            MTGenWarning,
            stacklevel=1,
        )
    if scheduler.get("host") == LOOPBACK:
        # Left alone, a worker listens on every interface.
        options["worker_extra_args"][:0] = ["--host", LOOPBACK]
    options["scheduler_options"] = scheduler
    return options


def _python_for_shell(python: str) -> str:
    """A path is quoted, and a whole command, such as ``apptainer exec IMAGE python``, is not."""
    if Path(python).is_file():
        return shlex.quote(python)
    first, *others = python.split()
    # The file may be on the workers alone. Then its words must read as the pieces of one path.
    reads_as_path = (
        first.startswith(("/", "~", "$"))
        and not _is_file(first)
        and not any(word.startswith(("/", "~", "$", "-", "'", '"')) for word in others)
        and any("/" in word for word in others[-1:])
    )
    return _path_for_shell(python) if reads_as_path or _is_file(python) else python


def _is_file(path: str) -> bool:
    return Path(expanduser(expandvars(path))).is_file()  # noqa: PTH111


def _path_for_shell(path: str) -> str:
    """One word, in which the worker's own ``~`` and ``$TMPDIR`` still count."""
    if path.startswith(("'", '"')):
        return path
    home = found[0] if (found := re.match(r"~[\w.-]*(/|$)", path)) else ""
    rest = re.sub(r'["\\`]', r"\\\g<0>", path.removeprefix(home))
    return f'{home}"{rest}"' if rest else home


def _as_list(lines: str | list[Any]) -> list[Any]:
    return [lines] if isinstance(lines, str) else lines
