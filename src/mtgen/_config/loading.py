"""A config from a file or a mapping, with its paths made absolute, and with flags laid over it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mtgen._config.config import Config, keys_for_source, parse_config
from mtgen._config.document import KeyPath, read_document
from mtgen._config.filesets import is_fileset
from mtgen._config.samples import absolute_path, with_anchored_mask
from mtgen._errors import ConfigError

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]


def with_overrides(config: Config, overrides: Mapping[str, Any]) -> Config:
    """The config with some keys replaced, also each sample's own, as by flags."""
    keys = config.given()
    source = overrides.get("jets", {}).get("source")
    if source and source != "auto":
        keys["jets"] = keys_for_source(keys.get("jets", {}), source)
    for sample in keys.get("samples", {}).values():
        sample.update({key: None for key in ("chi", "met") if key in overrides})
        if source and sample.get("jets"):
            sample["jets"] = keys_for_source(sample["jets"], source) | {"source": None}
    return parse_config(laid_over(keys, overrides))


def laid_over(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A block that both have keeps those of its keys that are not overridden."""
    result = dict(keys)
    for key, value in overrides.items():
        is_block = isinstance(value, Mapping) and isinstance(keys.get(key), Mapping)
        result[key] = {**keys[key], **value} if is_block else value
    return result


def load_config(source: ConfigSource) -> Config:
    """From a YAML or JSON config, a coffea fileset, or a mapping of the keys of either."""
    if isinstance(source, Mapping):
        return _from_keys(dict(source), Path.cwd(), {})
    if not isinstance(source, str | os.PathLike):
        raise ConfigError(f"The config must be a path or a dict, not {type(source).__name__}.")
    path = absolute_path(os.fspath(source), Path())
    document = read_document(path)
    if not isinstance(document.content, dict):
        found = "is empty" if document.content is None else "must hold 'key: value' pairs"
        raise ConfigError(f"{path} {found}. Start from: samples: {{NAME: {{files: [FILE]}}}}")
    try:
        return _from_keys(document.content, path.absolute().parent, document.lines)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def _from_keys(keys: dict[str, Any], folder: Path, lines: Mapping[KeyPath, int]) -> Config:
    samples_folder = folder
    if is_fileset(keys):
        keys = {"samples": keys}
    elif isinstance(keys.get("samples"), str | os.PathLike):
        fileset = absolute_path(os.fspath(keys["samples"]), folder)
        if not (samples := read_document(fileset).content):
            raise ConfigError(f"{fileset} is empty. It should list the datasets and their files.")
        keys, samples_folder = keys | {"samples": samples}, fileset.parent
    config = parse_config(keys, lines)
    samples = {name: sample.anchored(samples_folder) for name, sample in config.samples.items()}
    anchored: dict[str, Any] = {"samples": samples}
    if "lumi_mask" in config.selection:
        anchored["selection"] = with_anchored_mask(config.selection, folder)
    return config.model_copy(update=anchored).with_cross_sections()
