"""Is this the same analysis? Checkpoints, merges and ``save`` all ask it here.

An analysis is a processor, known by its name and its source, and the settings of each sample.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mtgen._analysis.lumi_mask import GoodLumis
from mtgen._analysis.own_code import code_digest
from mtgen._config.config import OUTSIDE_THE_ANALYSIS, Config

Json = dict[str, Any]

# With a space, which no histogram's name can have.
MADE_BY = "made by"
BASE_IDENTITY = {"name": "MTGenProcessor", "code": None, "postprocess": False}
# Those of a sample's keys that change its raw sums.
SAMPLE_KEYS = {
    *("chi", "met", "jets", "electrons", "muons", "photons", "detector"),
    *("is_data", "input", "era", "selection", "scan"),
}
# A finished run has these left at "auto" only if no event depended on them.
_CHOICES = ("jets.source", "met")


def identity_of(kind: type, has_postprocess: bool) -> Json:
    return {"name": kind.__name__, "code": code_digest(kind), "postprocess": has_postprocess}


def processor_difference(first: Mapping[str, Any], second: Mapping[str, Any]) -> str | None:
    """In words. A class without a source file, as in a notebook, is known by its name alone."""
    if first["name"] != second["name"]:
        return f"different processors, {first['name']} and {second['name']}"
    if first["code"] and second["code"] and first["code"] != second["code"]:
        return f"different versions of the processor {first['name']}"
    return None


def settings_of(config: Config, sample: str) -> Json:
    """All that the config says of a sample's raw sums, but for which luminosity mask it has."""
    own = config.samples.get(sample)
    scan = {"scan": own and own.scan, "point": own and own.point and own.point.flag}
    return without_mask_path(config.analysis_settings(sample)) | scan


def without_mask_path(settings: Json) -> Json:
    """A mask is known by its content. One path may come to hold another, and two paths the same."""
    if settings["selection"].get("lumi_mask") is None:
        return settings
    return settings | {"selection": settings["selection"] | {"lumi_mask": "given"}}


def mask_path(config: Config, sample: str) -> str | None:
    """That of the luminosity mask which applies to the sample."""
    return config.for_sample(sample).selection.get("lumi_mask") if config.is_data(sample) else None


def fingerprint(config: Config, sample: str, processor: object) -> str:
    """Equal only if the same events would give the same raw sums. ``processor`` is any JSON."""
    path, own = mask_path(config, sample), config.samples[sample]
    mask = GoodLumis.read(path).digest if path else None
    # A subclass can read the last two.
    parts = [processor, settings_of(config, sample), mask, own.era, str(own.metadata)]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def differences(first: Any, second: Any, key: str = "") -> Iterator[str]:
    """Each setting in which the two differ, in words. A missing key is as good as a null."""
    if isinstance(first, dict) and isinstance(second, dict):
        for name in {**first, **second}:
            yield from differences(first.get(name), second.get(name), f"{key}.{name}".lstrip("."))
    elif first != second and not (key in _CHOICES and "auto" in (first, second)):
        yield f"{key} is {first} and {second}"


class Maker(NamedTuple):
    """What made a dataset's output. The output says so itself, for ``save`` to rely on."""

    processor: Json
    config: Json
    """Without jets.source and met, which the output has as "choices"."""
    sample: Json
    treats_data_apart: bool
    scan: str | None = None
    """For a point of a scan: the dataset that it is a part of."""

    @property
    def is_data(self) -> bool:
        return bool(self.sample.get("is_data"))


def made_by(identity: Json, config: Config, dataset: str, hooks: Sequence[str]) -> str:
    """Text, since only the keys of a dict come through coffea's adding unchanged."""
    unrelated: Any = dict.fromkeys((*OUTSIDE_THE_ANALYSIS, "met"), True)
    unrelated |= {"jets": {"source"}, "input": {"tree"}}
    keys = config.model_dump(mode="json", exclude=unrelated, exclude_defaults=True)
    sample = {}
    if own := config.samples.get(dataset):
        sample = own.model_dump(mode="json", include=SAMPLE_KEYS, exclude_defaults=True)
        sample.get("input", {}).pop("tree", None)
    for_one_kind = (
        *(config.blind, config.lumi_masks, config.scale_factors, config.input.weight),
        *(config.variation_names[1:], {"add_weights", "correct_jets"} & set(hooks)),
    )
    maker = Maker(identity, _tidy(keys), _tidy(sample), any(for_one_kind), dataset)
    return json.dumps(maker if "scan" in sample else maker[:-1])


def makers(output: Mapping[str, Any]) -> list[Maker]:
    return [Maker(*json.loads(text)) for text in output.get(MADE_BY, ())]


def _tidy(keys: Json) -> Json:
    return {
        key: value for key, value in keys.items() if value != {} or key not in ("jets", "input")
    }
