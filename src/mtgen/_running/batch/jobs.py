"""A run's batch jobs: submitted, watched, replaced, and always cancelled at the end.

dask-jobqueue would submit and cancel them in its event loop, where an interrupt loses track of
some, and it never asks the queue what became of one. So it only writes their scripts.
"""

import itertools
import math
import os
import shlex
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mtgen._errors import MTGenWarning
from mtgen._running.batch.scripts import job_template
from mtgen._running.batch.systems import (
    ACTIVE,
    REMOVED,
    BatchSystem,
    CommandError,
    HTCondor,
    JobStatus,
    Slurm,
    call,
)
from mtgen._running.pool import ClusterError
from mtgen._running.signals import uninterrupted

SUBMISSIONS_AT_ONCE = 8
# The queue is asked only while a job has no worker, and less often the longer that lasts.
SECONDS_BETWEEN_QUERIES = (2.0, 30.0)
# A job restarts a worker that has died. After this long, it is replaced whatever the queue says.
SECONDS_TO_RESTART_A_WORKER = 120.0
CANCEL_TRIES = 3
LOG_LINES = 3


@dataclass
class _Job:
    id: str
    name: str
    """Its workers have this name, or this name with "-0", "-1" and so on."""
    worker_seen_at: float | None = None


class BatchJobs:
    def __init__(self, cluster: Any, system: str, workers: int, say: Callable[[str], None]) -> None:
        template = job_template(cluster, "mtgen")
        self._cluster = cluster
        self._system_name = system
        self._say = say
        self._cancel_command = shlex.split(template.cancel_command)
        self._system: BatchSystem = Slurm() if system == "slurm" else HTCondor(self._cancel_command)
        self._wanted = math.ceil(workers / template.worker_processes)
        self._numbers = itertools.count()
        self._jobs: dict[str, _Job] = {}
        self._written_off: list[str] = []
        self._said: set[str] = set()
        self._all_present_at = self._next_query = time.monotonic()

    def submit_all(self) -> None:
        try:
            self._submit_missing()
        except CommandError as error:
            raise ClusterError(
                f"{self._system_name} did not take the jobs. Check run.batch.options.\n{error}"
            ) from error

    def tend(self, worker_names: set[str]) -> None:
        """Report and replace the jobs that have no worker. Raises when no job is left."""
        now = time.monotonic()
        present = {name.partition("-")[0] for name in worker_names}
        for job in self._jobs.values():
            if job.name in present:
                job.worker_seen_at = now
        absent = [job for job in self._jobs.values() if job.name not in present]
        if not absent and len(self._jobs) == self._wanted:
            self._all_present_at = now
        elif now >= self._next_query:
            self._look_into(absent)
            try:
                self._submit_missing()
            except CommandError as error:
                self._say_once(str(error), f"A lost job could not be replaced yet: {error}")
            shortest, longest = SECONDS_BETWEEN_QUERIES
            pause = min(max((now - self._all_present_at) / 10, shortest), longest)
            self._next_query = time.monotonic() + pause

    def cancel_all(self) -> None:
        left = [*self._jobs, *self._written_off]
        for number in range(CANCEL_TRIES):
            if not left:
                return
            time.sleep(number)
            # The command also fails for a job that has already left, so ask the queue too.
            is_cancelled = self._cancel(left)
            try:
                left = list(self._system.in_queue(left))
            except CommandError:
                left = [] if is_cancelled else left
        if left:
            warnings.warn(
                f"{len(left)} job(s) may still be in the queue. Cancel them with: "
                f"{shlex.join([*self._cancel_command, *left])}",
                MTGenWarning,
                stacklevel=1,
            )

    def _submit_missing(self) -> None:
        while (missing := self._wanted - len(self._jobs)) > 0:
            # A job that is in the queue and not yet in our list would never be cancelled.
            with uninterrupted(), ThreadPoolExecutor(SUBMISSIONS_AT_ONCE) as threads:
                numbers = itertools.islice(self._numbers, min(missing, SUBMISSIONS_AT_ONCE))
                submissions = [threads.submit(self._submit, f"mtgen{n}") for n in numbers]
            for submission in submissions:
                submission.result()

    def _submit(self, name: str) -> None:
        template = job_template(self._cluster, name)
        with tempfile.NamedTemporaryFile("w", suffix=".sh", encoding="utf-8") as script:
            script.write(template.job_script())
            script.flush()
            output = call([*shlex.split(template.submit_command), script.name])
        if (job_id := self._system.job_id(output)) is None:
            raise CommandError(f"there is no job number in its answer: {output.strip()}")
        self._jobs[job_id] = _Job(job_id, name)

    def _look_into(self, absent: Sequence[_Job]) -> None:
        for job, status in zip(absent, self._statuses(absent), strict=True):
            seen_at = job.worker_seen_at
            is_overdue = seen_at and time.monotonic() - seen_at > SECONDS_TO_RESTART_A_WORKER
            if status is ACTIVE and not is_overdue:
                continue
            details = _about_the_log(status)  # First, since a spooled job takes its log with it.
            with uninterrupted():
                self._written_off.append(self._jobs.pop(job.id).id)
                self._cancel([job.id])
            if status in (ACTIVE, REMOVED):
                continue
            problem = f"{self._system_name} job {job.id} {status.account.rstrip('.')}."
            if seen_at is None:
                # Its replacement would fail in the same way. The others may be on better nodes.
                self._wanted -= 1
                if not self._wanted:
                    raise ClusterError(f"no job could start a worker. {problem}{details}")
            sequel = "It is replaced." if seen_at else "It is not replaced, since it never worked."
            self._say_once(status.account, f"{problem} {sequel}{details}")

    def _statuses(self, jobs: Sequence[_Job]) -> list[JobStatus]:
        try:
            queue = self._system.in_queue([job.id for job in jobs]) if jobs else {}
            return [queue.get(job.id) or self._system.fate(job.id) for job in jobs]
        except CommandError as error:
            self._say_once("no answer", f"The jobs' states cannot be read: {error}")
            return [ACTIVE] * len(jobs)

    def _cancel(self, ids: Sequence[str]) -> bool:
        with suppress(CommandError):
            call([*self._cancel_command, *ids])
            return True
        return False

    def _say_once(self, topic: str, text: str) -> None:
        """A hundred jobs tend to fail in one way."""
        if topic not in self._said:
            self._said.add(topic)
            self._say(text)


def _about_the_log(status: JobStatus) -> str:
    if status.log is None:
        has_run = status.state == "ended"
        return "\nTo keep the jobs' logs, set run.batch.options.log_directory." if has_run else ""
    lines = []
    with suppress(OSError), Path(status.log).open("rb") as log:
        log.seek(max(log.seek(0, os.SEEK_END) - 2000, 0))
        lines = log.read().decode(errors="replace").strip().splitlines()[-LOG_LINES:]
    return "\n  ".join([f"\nIts log is {status.log}", *lines])
