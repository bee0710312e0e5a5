"""A finished run, and reading it back from its folder."""

import copy
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

import hist
import numpy as np

from mtgen._config.config import SAMPLE_PRESENTATION_KEYS, Config
from mtgen._config.samples import Sample, absolute_path
from mtgen._config.selection import INCLUSIVE
from mtgen._config.variations import NOMINAL
from mtgen._errors import FileError, InputError
from mtgen._results.archive import is_plain, read_bytes, unpack
from mtgen._results.summary import SUMMARY, Summary

RAW_SUMS = "raw_sums.npz"

# One sample's part of the processor's output.
Output = dict[str, Any]
Self = TypeVar("Self", bound="StoredResult")
Kind = Literal["data", "background", "signal", "alternative", "calibration"]


class StoredResult(Mapping[str, Output]):
    """Each sample's processor output, with its histograms scaled to the luminosity."""

    def __init__(self, raw: Mapping[str, Output], summary: Summary) -> None:
        self._summary = summary
        self._scaled = {
            name: _scaled(raw[name], sample.scale_factor, sample.blinded_regions)
            for name, sample in summary.samples.items()
        }

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of ``summary.json``."""
        return self._summary.as_json()

    def _restyle(self, config: Config) -> None:
        """Take the groups, the label, and the samples' labels and colours from another config."""
        ours = self._summary.config
        samples = {
            name: sample.model_copy(
                update=config.samples[name].model_dump(include=set(SAMPLE_PRESENTATION_KEYS))
            )
            if name in config.samples
            else sample
            for name, sample in ours.samples.items()
        }
        looks = {"groups": config.groups, "label": config.label, "samples": samples}
        self._summary.config = ours.model_copy(update=looks)
        self._summary.stored_config |= config.model_dump(mode="json", include={"groups", "label"})

    @classmethod
    def _read(cls: type[Self], directory: str | os.PathLike[str]) -> Self:
        folder = absolute_path(os.fspath(directory), Path())
        summary = Summary.read(folder)
        return cls(read_raw_sums(folder, summary), summary)

    @classmethod
    def _of(cls: type[Self], other: "StoredResult") -> Self:
        result = cls.__new__(cls)
        vars(result).update(vars(other))
        return result

    def __getitem__(self, sample: str) -> Output:
        if sample not in self._scaled:
            raise KeyError(f"no sample {sample!r}: this result has {list(self._scaled)}")
        return self._scaled[sample]

    def __iter__(self) -> Iterator[str]:
        return iter(self._scaled)

    def __len__(self) -> int:
        return len(self._scaled)

    def __repr__(self) -> str:
        return f"<mtgen result with samples {list(self._scaled)}>"

    def samples_of(self, kind: Kind) -> list[str]:
        """The samples that are "data", "background", "signal", "alternative" or "calibration".

        A signal is a sample with ``signal`` or ``mass``.
        """
        return [sample for sample in self if self._kind_of(sample) == kind]

    def _kind_of(self, sample: str) -> Kind:
        keys = self._summary.config.samples.get(sample) or Sample()
        if self._summary.samples[sample].is_data:
            return "data"
        if keys.alternative:
            return "alternative"
        if keys.calibration:
            return "calibration"
        return "signal" if keys.signal or keys.mass else "background"

    def select(
        self, sample: str, histogram: str, region: str = INCLUSIVE, variation: str = NOMINAL
    ) -> "hist.Hist[Any]":
        """One region and variation of a histogram. A variation that it lacks is the nominal."""
        whole = self._in_region(sample, histogram, region)
        own = list(whole.axes["variation"]) if "variation" in whole.axes.name else []
        if variation not in (NOMINAL, *own):
            require_known("variation", [variation], self._categories(histogram, "variation"))
        if not own:
            return whole
        return cast(
            "hist.Hist[Any]", whole[{"variation": variation if variation in own else NOMINAL}]
        )

    def _categories(self, histogram: str, axis: str) -> list[str]:
        """The regions or variations that any sample has, the default first."""
        found = [INCLUSIVE if axis == "region" else NOMINAL]
        for output in self.values():
            if histogram in output and axis in output[histogram].axes.name:
                found += list(output[histogram].axes[axis])
        return list(dict.fromkeys(found))

    def _in_region(self, sample: str, histogram: str, region: str) -> "hist.Hist[Any]":
        whole: Any = self._histogram(sample, histogram)
        own = list(whole.axes["region"]) if "region" in whole.axes.name else [INCLUSIVE]
        if region not in own:
            self._require_empty(sample, histogram, region)
        if "region" in whole.axes.name:
            whole = whole[{"region": region if region in own else INCLUSIVE}]
        return cast("hist.Hist[Any]", whole)

    def _histogram(self, sample: str, histogram: str) -> "hist.Hist[Any]":
        require_known("sample", [sample], self)
        names = [name for name, value in self[sample].items() if isinstance(value, hist.Hist)]
        require_known("histogram", [histogram], names)
        return cast("hist.Hist[Any]", self[sample][histogram])

    def _require_empty(self, sample: str, histogram: str, region: str) -> None:
        """Only a sample without events may lack a region, since a subclass never saw it."""
        require_known("region", [region], self._categories(histogram, "region"))
        if self[sample].get("events_filled"):
            raise InputError(f"Sample {sample!r} has no region {region!r} in {histogram}.")

    def is_blind(self, sample: str, region: str = INCLUSIVE) -> bool:
        """Whether this is data in a blinded region, or in one that shares events with such."""
        return region in self._summary.samples[sample].blinded_regions


def load_stored(directory: str | os.PathLike[str]) -> StoredResult:
    return StoredResult._read(directory)


def as_names(names: str | Sequence[str]) -> list[str]:
    """For an argument that takes one name or several."""
    return [names] if isinstance(names, str) else list(names)


def require_known(kind: str, asked: Sequence[str], known: Collection[str]) -> None:
    for name in asked:
        if name not in known:
            raise InputError(
                f"This result has no {kind} {name!r}. Choose from: {', '.join(map(repr, known))}."
            )


def read_raw_sums(folder: Path, summary: Summary) -> dict[str, Output]:
    """Each sample's output before scaling."""
    raw = unpack(read_bytes(folder / RAW_SUMS), folder / RAW_SUMS)
    for name, sample in summary.samples.items():
        if name not in raw or raw[name].get("events_read") != sample.events_read:
            raise FileError(
                f"{SUMMARY} and {RAW_SUMS} in {folder} disagree on sample {name!r}, so they "
                "come from different runs. Copy the whole folder again."
            )
    return raw


def add(total: Output | None, part: Output) -> Output:
    """Add to `total` in place, as coffea's accumulate would."""
    if total is None:
        return dict(part)
    for key, value in part.items():
        if key not in total:
            total[key] = copy.deepcopy(value)
        elif type(value) is dict and type(total[key]) is dict:
            add(total[key], value)
        elif isinstance(value, int | float | hist.Hist):
            total[key] += value
        else:
            # It knows a subclass's further types, but takes long to recognise the usual ones.
            from coffea.processor import accumulate

            total[key] = accumulate([value], total[key])
    return total


def _scaled(output: Output, factor: float, blinded: Sequence[str]) -> Output:
    scaled = dict(output)
    for key, value in output.items():
        if isinstance(value, hist.Hist):
            scaled[key] = _times(value, factor)
            if blinded:
                _empty_regions(scaled[key], blinded)
        elif isinstance(value, dict) and not is_plain(value):
            scaled[key] = _scaled(value, factor, blinded)
    return scaled


def _times(histogram: "hist.Hist[Any]", factor: float) -> Any:
    """A subclass's histogram may hold counts, which gain a variance, or means, which stay."""
    storage = histogram.storage_type
    if factor == 1 or storage in (hist.storage.Mean, hist.storage.WeightedMean):
        return histogram.copy()
    if storage is hist.storage.Weight:
        return histogram * factor
    weighted: Any = hist.Hist(
        *histogram.axes, storage=hist.storage.Weight(), name=histogram.name, label=histogram.label
    )
    counts = histogram.values(flow=True)
    weighted[...] = np.stack([counts, np.abs(counts)], axis=-1)
    return weighted * factor


def _empty_regions(histogram: "hist.Hist[Any]", regions: Sequence[str]) -> None:
    """What is left of a region's data would pass for all of it."""
    if "region" not in histogram.axes.name:
        histogram.reset()
        return
    view = np.moveaxis(
        np.asarray(histogram.view(flow=True)), histogram.axes.name.index("region"), 0
    )
    for index, region in enumerate(histogram.axes["region"]):
        if region in regions:
            view[index] = 0
