"""What HTCondor and Slurm say of their jobs, through their own commands."""

import json
import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Protocol

SECONDS_FOR_A_COMMAND = 120


class CommandError(Exception):
    """A command of the batch system that is missing, has failed or did not answer."""


@dataclass(frozen=True)
class JobStatus:
    state: Literal["queued or running", "held", "ended", "removed"]
    account: str = ""
    """Completes "job 12 ...", for one that is held or has ended."""
    log: str | None = None


ACTIVE = JobStatus("queued or running")
REMOVED = JobStatus("removed")
UNTRACED = JobStatus("ended", "has left the queue, which no longer knows why")


class BatchSystem(Protocol):
    def job_id(self, submit_output: str) -> str | None: ...

    def in_queue(self, ids: Sequence[str]) -> dict[str, JobStatus]:
        """Those of the jobs that the queue lists, and that are not on their way out of it."""

    def fate(self, job_id: str) -> JobStatus:
        """How a job ended that is no longer in the queue."""


def call(command: Sequence[str]) -> str:
    """Its output. It has a session of its own, so a Ctrl-C cannot cut a submission in half."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=SECONDS_FOR_A_COMMAND,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CommandError(str(error)) from error
    if done.returncode:
        raise CommandError(f"{command[0]}: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def _exited(code: int) -> str:
    meaning = {126: " (cannot execute)", 127: " (command not found)"}.get(code, "")
    return f"exited with code {code}{meaning}"


class HTCondor:
    _REMOVED, _COMPLETED, _HELD = 3, 4, 5
    _HELD_WHILE_SPOOLING = 16
    _ATTRIBUTES = "ClusterId,ProcId,JobStatus,HoldReason,HoldReasonCode,ExitCode,ExitSignal,Err,Iwd"

    def __init__(self, cancel_command: Sequence[str]) -> None:
        # A queue on another machine is named in the same way to every command.
        pairs = (pair for pair in pairwise(cancel_command) if pair[0] in ("-name", "-pool"))
        self._queue = [word for pair in pairs for word in pair]

    def job_id(self, submit_output: str) -> str | None:
        found = re.search(r"submitted to cluster (\d+)", submit_output)
        return f"{found[1]}.0" if found else None

    def in_queue(self, ids: Sequence[str]) -> dict[str, JobStatus]:
        jobs = self._ask("condor_q", *ids)
        return {key: status for key, status in jobs.items() if status is not REMOVED}

    def fate(self, job_id: str) -> JobStatus:
        # One that is still on its way out is not yet in the history.
        jobs = self._ask("condor_q", job_id) or self._ask("condor_history", job_id, "-limit", "1")
        return jobs.get(job_id, UNTRACED)

    def _ask(self, command: str, *words: str) -> dict[str, JobStatus]:
        text = call([command, *self._queue, *words, "-json", "-attributes", self._ATTRIBUTES])
        try:
            ads = json.loads(text.strip() or "[]")
            return {f"{ad['ClusterId']}.{ad['ProcId']}": self._status(ad) for ad in ads}
        except (KeyError, TypeError, ValueError) as error:
            raise CommandError(f"{command} gave {text[:200]!r}") from error

    def _status(self, ad: dict[str, Any]) -> JobStatus:
        stderr = ad.get("Err", os.devnull)
        log = None if stderr == os.devnull else str(Path(ad.get("Iwd", ""), stderr))
        if ad["JobStatus"] == self._REMOVED:
            return REMOVED
        if ad["JobStatus"] == self._HELD and ad.get("HoldReasonCode") != self._HELD_WHILE_SPOOLING:
            return JobStatus("held", f"is held: {ad.get('HoldReason', 'no reason given')}", log)
        if ad["JobStatus"] != self._COMPLETED:
            return ACTIVE
        if "ExitCode" in ad:
            return JobStatus("ended", _exited(ad["ExitCode"]), log)
        return JobStatus("ended", f"was killed by signal {ad.get('ExitSignal')}", log)


class Slurm:
    # Reasons for which a pending job will not start until somebody steps in.
    _HELD = re.compile(
        "held|JobHoldMaxRequeue|Partition(Time|Node)Limit|PartitionConfig|BadConstraints"
        "|NeverSatisfied|Invalid(Account|QOS)|Max.*PerJob",
        re.IGNORECASE,
    )
    _CUT_SHORT = ("TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "BOOT_FAIL", "PREEMPTED", "DEADLINE")

    def job_id(self, submit_output: str) -> str | None:
        found = re.search(r"(?m)(?:batch job |^)(\d+)\b", submit_output)
        return found[1] if found else None

    def in_queue(self, ids: Sequence[str]) -> dict[str, JobStatus]:
        # By user, since naming a job that Slurm has forgotten is an error.
        text = call(["squeue", "--all", "--noheader", f"--user={os.getuid()}", "--format=%i|%T|%r"])
        jobs, wanted = {}, set(ids)
        for line in text.splitlines():
            job_id, _, rest = line.strip().partition("|")
            state, _, reason = rest.partition("|")
            if job_id in wanted and state != "COMPLETING":
                is_held = state == "PENDING" and self._HELD.search(reason)
                jobs[job_id] = JobStatus("held", f"is held: {reason}") if is_held else ACTIVE
        return jobs

    def fate(self, job_id: str) -> JobStatus:
        try:
            text = call(["scontrol", "show", "job", job_id])
        except CommandError as error:
            if "Invalid job id" in str(error):
                return UNTRACED
            raise
        state = re.search(r"JobState=(\w+)", text)
        ending = re.search(r"\bExitCode=(\d+):(\d+)", text)
        log = re.search(r"(?m)^\s*StdErr=(.+)$", text)
        if not state or not ending:
            raise CommandError(f"scontrol gave {text[:200]!r}")
        if state[1] == "CANCELLED":
            return REMOVED
        if state[1] in self._CUT_SHORT:
            account = f"ended in state {state[1]}"
        elif state[1] not in ("COMPLETED", "FAILED"):
            return ACTIVE
        elif ending[2] != "0":
            account = f"was killed by signal {ending[2]}"
        else:
            account = _exited(int(ending[1]))
        return JobStatus("ended", account, log[1].replace("%J", job_id) if log else None)
