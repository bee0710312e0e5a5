"""The files of a sample: which ones the user's paths mean, and whether they belong together."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

import fsspec

from mtgen._config.samples import Sample
from mtgen._config.scan import patterns_of
from mtgen._errors import ConfigError, FileError
from mtgen._io.containers.remote import explain_remote, is_url, url_options
from mtgen._io.files import DEFAULT_TIMEOUT
from mtgen._io.info import FileInfo


def expand(sample: str, entries: Sequence[str], timeout: float = DEFAULT_TIMEOUT) -> dict[str, str]:
    """Each file of a sample, in order, with the entry that named it."""
    files: dict[str, str] = {}
    first_spelling: dict[str, str] = {}
    for entry in entries:
        for path in _remote_matches(entry, timeout) if is_url(entry) else _matches(entry):
            place = _location(path)
            if place in first_spelling:
                earlier = first_spelling[place]
                also = "" if earlier == path else f" (also as {earlier})"
                raise ConfigError(
                    f"sample {sample!r} lists {path} twice{also}, "
                    "so its events would count twice. List it once."
                )
            first_spelling[place] = path
            files[path] = entry
    return files


def check_files(name: str, sample: Sample, files: Sequence[FileInfo]) -> list[str]:
    """Refuse copies among a sample's files, and warn of files that are not of one kind."""
    _refuse_copies(name, sample, files)
    warnings = []
    weighted = {file.layout.has_weights: file.path for file in files if file.entries}
    if len(weighted) > 1 and not sample.is_data:
        warnings.append(
            f"sample {name!r} mixes weighted events ({weighted[True]}) with events of "
            f"weight 1 ({weighted[False]}). They likely belong in separate samples."
        )
    if not (sample.scan or sample.point or sample.is_data):
        warnings += _undeclared_scan(name, sample, files)
    return warnings


def _undeclared_scan(name: str, sample: Sample, files: Sequence[FileInfo]) -> list[str]:
    points = list(dict.fromkeys(flag for file in files for flag in file.points))
    pattern = next(iter(patterns_of(points)), "GenModel_NAME_{mass}_{invisible_mass}")
    remedy = f'For a sample a point, give it `scan: "{pattern}"`.'
    by_point = [file for file in files if file.points and file.runs_sum_of_weights is None]
    if by_point and sample.sum_of_weights == "runs":
        raise ConfigError(
            f"samples.{name}.sum_of_weights: {by_point[0].path} is a signal scan, with no sum of "
            f"weights for the whole sample. {remedy}"
        )
    if len(points) < 2:
        return []
    return [
        f"sample {name!r} mixes {len(points)} mass points, such as {points[0]}, and is "
        f"normalised by the weights of them all. {remedy}"
    ]


def _refuse_copies(name: str, sample: Sample, files: Sequence[FileInfo]) -> None:
    # A file with no events still adds its Runs tree to the normalisation.
    counted = [file for file in files if file.entries or sample.sum_of_weights == "runs"]
    first_path: dict[str, str] = {}
    for file in counted:
        if first_path.setdefault(file.content, file.path) != file.path:
            raise ConfigError(
                f"sample {name!r} lists the same file twice: {file.path} is a copy of "
                f"{first_path[file.content]}, so its events would count twice. List it once."
            )


def _location(path: str) -> str:
    """One spelling for all the ways to name a file."""
    return path if is_url(path) else os.path.realpath(path)


def _matches(entry: str) -> list[str]:
    if os.path.lexists(entry) or not glob.has_magic(entry):
        return [entry]
    found = glob.glob(_escape_real_folders(entry), recursive=True)  # noqa: PTH207
    return _some(entry, [path for path in found if not Path(path).is_dir()])


def _escape_real_folders(pattern: str) -> str:
    """In `run[2]/*.root` the brackets are a name, if such a folder exists."""
    for parent in Path(pattern).parents:
        if os.path.lexists(parent):
            return str(Path(glob.escape(str(parent)), Path(pattern).relative_to(parent)))
    return pattern


def _remote_matches(url: str, timeout: float) -> list[str]:
    # In a URL, ? starts a query and brackets hold an address, so only * is a wildcard.
    if "*" not in url.partition("?")[0]:
        return [url]
    try:
        filesystem, pattern = fsspec.core.url_to_fs(url, **url_options(url, timeout))
        found = filesystem.glob(pattern)
    except Exception as error:  # Each protocol's library has errors of its own.
        unexplained = FileError(f"cannot list {url}: {error}. List the files one by one.")
        raise explain_remote(error, url, str(error)) or unexplained from error
    return _some(url, [filesystem.unstrip_protocol(path) for path in found])


def _some(pattern: str, found: list[str]) -> list[str]:
    if not found:
        raise FileError(f"no file matches {pattern}. Check the pattern and its folder.")
    return sorted(found)
