"""The output folder: claimed by one run at a time, and changed only once all is written."""

import errno
import fcntl
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mtgen._errors import MTGenError
from mtgen._results.result import RAW_SUMS
from mtgen._results.summary import SUMMARY

COFFEA_FILE = "result.coffea"
ROOT_FILE = "histograms.root"
EVENTS = "events"
CUTFLOW_CSV = "cutflow.csv"
CUTFLOW_LATEX = "cutflow.tex"
PLOTS = "plots"
_REPORT = (PLOTS, CUTFLOW_CSV, CUTFLOW_LATEX, "report.html")
# The summary marks a result as finished, so it is the last in and the first out.
_OUTPUTS = (RAW_SUMS, COFFEA_FILE, ROOT_FILE, EVENTS, *_REPORT, SUMMARY)
_WORK = ".mtgen-checkpoints"


class OutputError(MTGenError):
    """An output folder that cannot be written, or must not be."""


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.work = path / _WORK
        self._staging = self.work / "staging"
        self._replaced = self.work / "replaced"
        self._files_at_start = self._files_in_subfolders()

    def refuse_to_replace(self, inputs: Iterable[str]) -> None:
        """Stop if finishing would delete one of the inputs."""
        doomed = tuple(
            os.path.realpath(self.path / name) + os.sep
            for name in _OUTPUTS
            if (self.path / name).exists()
        )
        for path in inputs if doomed else ():
            if (os.path.realpath(path) + os.sep).startswith(doomed):
                raise OutputError(f"the new result would replace the input {path}. Use another -o.")

    def new_staging(self) -> Path:
        """An empty folder, on the same disk, in which to write the result."""
        shutil.rmtree(self._staging, ignore_errors=True)
        self._staging.mkdir()
        return self._staging

    def publish(self) -> None:
        """Move the staged result into place, by renames alone, and drop the checkpoints."""
        self._keep_users_files()
        for path in self._staging.rglob("*"):
            _flush(path)
        self._replaced.mkdir(exist_ok=True)
        for leftover in self._replaced.iterdir():
            if leftover.is_dir() and not leftover.is_symlink():
                shutil.rmtree(leftover)
            else:
                leftover.unlink()
        for name in reversed(_OUTPUTS):
            if os.path.lexists(self.path / name):
                (self.path / name).rename(self._replaced / name)
        for name in _OUTPUTS:
            if (self._staging / name).exists():
                (self._staging / name).rename(self.path / name)
        shutil.rmtree(self.work, ignore_errors=True)

    def _files_in_subfolders(self) -> dict[Path, tuple[int, int, int]]:
        """What lies in plots/ and events/, each with what tells that it was changed."""
        found = {}
        for top in (self.path / PLOTS, self.path / EVENTS):
            with suppress(OSError):
                for path in top.rglob("*"):
                    if not stat.S_ISDIR((status := path.lstat()).st_mode):
                        marks = status.st_ino, status.st_size, status.st_mtime_ns
                        found[path.relative_to(self.path)] = marks
        return found

    def _keep_users_files(self) -> None:
        """What was put there during the run is the user's, and no part of the earlier result."""
        for name, marks in self._files_in_subfolders().items():
            if self._files_at_start.get(name) == marks:
                continue
            target = self._staging / name
            while os.path.lexists(target):
                target = target.with_stem(f"{target.stem}_yours")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(self.path / name, target, follow_symlinks=False)

    def check_free(self, overwrite: bool) -> None:
        if self._replaced.exists() and not (self.path / SUMMARY).exists():
            return  # A run was killed between two renames, and what lies here is its own.
        present = [name for name in _OUTPUTS if os.path.lexists(self.path / name)]
        if present and not {SUMMARY, RAW_SUMS} <= set(present):
            raise OutputError(
                f"{self.path} holds {', '.join(present)}, which a run would replace, but no whole "
                "mtgen result. Move them away, or choose another folder with -o."
            )
        if present and not overwrite:
            raise OutputError(
                f"{self.path} already holds a finished result. "
                "Choose another folder with -o, or replace it with --overwrite."
            )

    def tidy(self) -> None:
        """After a failure, keep only what a later run can use."""
        shutil.rmtree(self._staging, ignore_errors=True)
        with suppress(OSError):
            if [path.name for path in self.work.iterdir()] == ["lock"]:
                shutil.rmtree(self.work)


@contextmanager
def claim(path: Path, overwrite: bool) -> Iterator[OutputFolder]:
    folder = OutputFolder(path)
    with writing_to(path):
        is_new = not path.exists()
        folder.work.mkdir(parents=True, exist_ok=True)
        lock = (folder.work / "lock").open("w")
    with lock:
        _lock(lock.fileno(), path)
        try:
            folder.check_free(overwrite)
            yield folder
        finally:
            folder.tidy()
            if is_new:
                with suppress(OSError):
                    path.rmdir()


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "The disk or your quota is full. Earlier results and checkpoints are whole: "
            "make room, and run the same command again."
            if full
            else "Choose a folder that you can write to with -o."
        )
        raise OutputError(f"cannot write to {path}: {error.strerror or error}. {remedy}") from error


def write_atomically(path: Path, data: bytes) -> None:
    partial = path.with_name(path.name + ".partial")
    try:
        partial.write_bytes(data)
        _flush(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    """Network disks report that they are full only now."""
    if path.is_file():
        with path.open("rb") as file:
            os.fsync(file.fileno())


def _lock(descriptor: int, path: Path) -> None:
    """The system frees this lock when its owner dies, so a killed run never blocks the next."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        raise OutputError(
            f"another mtgen is writing to {path}. Wait for it, or choose another folder with -o."
        ) from error
    except OSError as error:
        # Lustre and some NFS mounts have no locks at all.
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
