"""Samples as others describe them: coffea's filesets, and the Analysis Grand Challenge's lists."""

import os
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from mtgen._errors import ConfigError

_COFFEA_CACHES = ("form", "compressed_form", "did", "preload", "format")
_PATH_AND_TREE = re.compile(r"(.+\.root):([^:]+)")
# For each key of a sample, the names that metadata give it. The first that is there counts.
_METADATA_NAMES = {
    "cross_section_pb": ("xsec", "cross_section", "cross_section_pb"),
    "sum_of_weights": ("sum_genweights",),
    "chi": ("chi",),
    "era": ("year",),
}
_YES = ("true", "yes", "on", "t", "y", "1", "1.0")
_NO = ("false", "no", "off", "f", "n", "0", "0.0")
_NOMINAL = "nominal"


def sample_keys(entry: Mapping[str, Any]) -> dict[str, Any]:
    """A sample's own keys, from an entry that may be a coffea dataset."""
    keys = {key: value for key, value in entry.items() if key not in _COFFEA_CACHES}
    keys = keys_from_metadata(keys.get("metadata") or {}, keys) | keys
    treename = keys.pop("treename", None)
    trees = _trees_of(keys.get("files"), treename)
    if not trees:
        return keys
    keys["files"] = list(trees)
    names = set(trees.values())
    if not any(names):
        return keys
    if len(names) == 1 and isinstance(keys.get("input", {}), Mapping):
        return keys | {"input": {"tree": names.pop(), **keys.get("input", {})}}
    return keys | {"trees": {file: tree for file, tree in trees.items() if tree}}


def keys_from_metadata(metadata: Any, own: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The keys of a sample that a coffea dataset's metadata gives. Its ``own`` keys come first."""
    if not isinstance(metadata, Mapping):
        raise ConfigError("metadata must be a block of 'key: value' pairs")
    own = own or {}
    names = {key: metadata_name(metadata, key) for key in _METADATA_NAMES}
    keys = {key: metadata[name] for key, name in names.items() if name}
    if isinstance(keys.get("era"), float) and keys["era"].is_integer():
        keys["era"] = int(keys["era"])
    if type(keys.get("era")) not in (str, int) or keys["era"] == "":
        keys.pop("era", None)
    is_data = _yes_or_no("is_data", own["is_data"]) if "is_data" in own else _is_data(metadata)
    if is_data is not None:
        keys["is_data"] = is_data
    if is_data:
        # Filesets often give data placeholders, such as 1 or -1.
        keys.pop("cross_section_pb", None)
        keys.pop("sum_of_weights", None)
    elif "sum_of_weights" not in own:
        keys |= _sum_of_a_skim(metadata, keys.pop("sum_of_weights", None), bool(own.get("scan")))
    return keys


def metadata_name(metadata: Mapping[str, Any], key: str) -> str | None:
    """The name under which the metadata give this key of a sample, if they do."""
    return next((name for name in _METADATA_NAMES[key] if metadata.get(name) is not None), None)


def _sum_of_a_skim(metadata: Mapping[str, Any], stated: Any, is_scan: bool) -> dict[str, Any]:
    """PocketCoffea takes a skim's sum from ``sum_genweights``, and otherwise from its files."""
    is_skim = _yes_or_no("metadata.isSkim", metadata.get("isSkim"))
    if stated is not None and is_skim is not False and not is_scan:
        return {"sum_of_weights": stated}
    return {"sum_of_weights": "runs"} if is_skim else {}


def _is_data(metadata: Mapping[str, Any]) -> bool | None:
    answers = {}
    for name, value in metadata.items():
        spelled = re.sub(r"[\W_]", "", str(name)).lower()
        if spelled in ("isdata", "isrealdata", "ismc"):
            answer = _yes_or_no(f"metadata.{name}", value)
            if answer is not None:
                answers[answer != (spelled == "ismc")] = name
    if len(answers) > 1:
        first, second = answers.values()
        raise ConfigError(f"metadata.{first} and {second} contradict each other. Remove one")
    return next(iter(answers), None)


def _yes_or_no(key: str, value: Any) -> bool | None:
    word = str(value).strip().lower()
    if value is not None and word not in (*_YES, *_NO):
        raise ConfigError(f"{key} must be true or false, not {str(value)[:40]!r}")
    return None if value is None else word in _YES


def file_list(files: Any) -> Any:
    """A list of paths, from one path, or from entries such as ``{"path": ..., "nevts": ...}``."""
    listed = [files] if isinstance(files, str | os.PathLike) else files or []
    if not isinstance(listed, list | tuple):
        return listed
    paths = [file.get("path", file) if isinstance(file, Mapping) else file for file in listed]
    return [os.fspath(path) if isinstance(path, os.PathLike) else path for path in paths]


def _trees_of(files: Any, treename: Any) -> dict[str, Any]:
    """Each file's tree or None, or nothing where the list of files can stand as it is."""
    if isinstance(files, Mapping):
        return {file: _tree_in(file, spec) or treename for file, spec in files.items()}
    files = file_list(files)
    if not isinstance(files, list) or not all(isinstance(file, str) for file in files):
        return {}
    matches = [_PATH_AND_TREE.fullmatch(file) for file in files]
    if not treename and not any(matches):
        return {}
    trees: dict[str, Any] = {}
    for file, match in zip(files, matches, strict=True):
        path, tree = match.groups() if match else (file, treename)
        if path in trees:
            raise ValueError(f"{path} is listed twice. Keep one")
        trees[path] = tree
    return trees


def _tree_in(file: str, spec: Any) -> Any:
    if not isinstance(spec, Mapping):
        return spec
    if spec.get("steps") and not _covers_file(spec["steps"], spec.get("num_entries")):
        raise ValueError(
            f"the steps of {file} cover only a part of it, but files are always read whole. "
            "Remove its steps"
        )
    return spec.get("object_path")


def _covers_file(steps: Any, entries: Any) -> bool:
    try:
        joined = all(first[1] == second[0] for first, second in pairwise(steps))
        return joined and steps[0][0] == 0 and entries in (None, steps[-1][1])
    except (TypeError, LookupError):
        return False


def is_fileset(keys: Mapping[str, Any]) -> bool:
    """Whether every entry lists files. A dataset may well be called "muons" or "jets"."""
    return (
        bool(keys)
        and not keys.keys() & {"samples", "histograms", "blind", "scale_factors", "weights"}
        and all(
            (isinstance(entry, list) and all(isinstance(file, str) for file in entry))
            or _lists_files(entry)
            or _has_variations(entry)
            for entry in keys.values()
        )
    )


def _lists_files(entry: Any) -> bool:
    return isinstance(entry, Mapping) and "files" in entry


def _has_variations(entry: Any) -> bool:
    return isinstance(entry, Mapping) and _lists_files(entry.get(_NOMINAL))


def with_variations_as_samples(samples: Any) -> Any:
    """Unfold the Analysis Grand Challenge's ``{process: {variation: {"files": ...}}}``."""
    if not isinstance(samples, Mapping):
        return samples
    unfolded: dict[Any, Any] = {}
    for name, entry in samples.items():
        own = _samples_of_a_process(str(name), entry) if _has_variations(entry) else {name: entry}
        if taken := own.keys() & unfolded.keys():
            raise ValueError(f"there would be two samples called {taken.pop()!r}. Rename one")
        unfolded |= own
    return unfolded


def _samples_of_a_process(process: str, entry: Mapping[str, Any]) -> dict[str, Any]:
    """Keys beside the variations, such as a cross-section, hold for them all."""
    variations = {name: block for name, block in entry.items() if _lists_files(block)}
    common = {key: value for key, value in entry.items() if key not in variations}
    if process.lower() == "data":
        common.setdefault("is_data", True)
    samples = {}
    for name, block in variations.items():
        keys = common | {key: x for key, x in block.items() if not str(key).startswith("nevts")}
        if name == _NOMINAL:
            samples[process] = keys
        else:
            alternative = {"of": process, "name": _as_one_of_a_pair(name, variations)}
            samples[f"{process}_{name}"] = keys | {"alternative": alternative}
    return {process: samples.pop(process), **samples}


def _as_one_of_a_pair(name: str, others: Mapping[str, Any]) -> str:
    """scaleup beside scaledown becomes scaleUp, which is how mtgen knows a pair."""
    found = re.fullmatch(r"(.+)(up|down)", str(name))
    if found and all(found[1] + direction in others for direction in ("up", "down")):
        return found[1] + found[2].title()
    return name
