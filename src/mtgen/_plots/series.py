"""Pick the histograms to draw out of a result."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import hist

from mtgen._config.selection import INCLUSIVE
from mtgen._config.variations import NOMINAL
from mtgen._errors import InputError
from mtgen._plots.style import Heading
from mtgen._plots.typesetting import Typeset
from mtgen._results.prediction import Prediction, Process
from mtgen._results.result import Kind, require_known
from mtgen._results.systematics import Yields, split_side

_MOST_POINTS_OF_A_WHOLE_SCAN = 4


@dataclass(frozen=True)
class Series:
    """One process's histogram, in one region and variation."""

    sample: str
    label: str
    histogram: hist.Hist[Any]
    kind: Kind = "background"
    colour: str | None = None
    uncertain: Yields | None = None
    """The same bins, with their systematics."""
    nominal: hist.Hist[Any] | None = None
    """What a variation is compared with."""
    is_fitted_signal: bool = False
    """It is then stacked on the backgrounds."""

    @property
    def is_data(self) -> bool:
        return self.kind == "data"

    @property
    def is_stacked(self) -> bool:
        return self.kind == "background" or self.is_fitted_signal


def series_of(
    prediction: Prediction,
    name: str,
    chosen: Sequence[Process],
    regions: Sequence[str] = (),
    variations: Sequence[str] = (),
    with_systematics: bool = False,
) -> list[Series]:
    """Data has no variations, so it comes once. Where it is blinded it does not come."""
    require_known("region", regions, prediction.regions(name))
    require_known("variation", variations, prediction.variations(name))
    series, blinded = [], False
    for process, region in product(chosen, regions or [INCLUSIVE]):
        samples = samples_with(prediction, name, [process])
        if prediction.is_hidden(samples, region):
            blinded = True
            continue
        own = list(variations) if variations and process.kind != "data" else [NOMINAL]
        is_varied = len(own) > 1
        for variation in own if samples else ():
            words = [process.name] if len(chosen) > 1 or not is_varied else []
            if len(regions) > 1:
                words.append(region)
            if is_varied:
                words.append(readable(variation))
            is_labelled = words == [process.name] and process.label != process.name
            is_banded = with_systematics and own == [NOMINAL]
            series.append(
                Series(
                    process.name,
                    Typeset(process.label) if is_labelled else ", ".join(words),
                    prediction.histogram(samples, name, region, variation),
                    process.kind,
                    None if is_varied or len(regions) > 1 else process.colour,
                    prediction.yields(samples, name, region) if is_banded else None,
                    prediction.histogram(samples, name, region) if is_varied else None,
                )
            )
    if not series and blinded:
        raise InputError("These data are blinded. Choose another region, or another sample.")
    if not series:
        raise InputError(f"None of the chosen samples has the histogram {name!r}.")
    return series


def samples_with(prediction: Prediction, name: str, chosen: Iterable[Process]) -> list[str]:
    """The samples of these processes that have the histogram."""
    return [x for process in chosen for x in process.samples if name in prediction.result[x]]


def with_few_points(prediction: Prediction, processes: Sequence[Process]) -> list[Process]:
    """Of each large scan, only its lightest, middle and heaviest point that has events."""
    scans = defaultdict(list)
    for process in processes:
        if process.scan is not None:
            scans[process.scan].append(process)
    summaries, left_out = prediction.summary.samples, set()
    for points in scans.values():
        if len(points) <= _MOST_POINTS_OF_A_WHOLE_SCAN:
            continue
        filled = [x for x in points if any(summaries[one].events_filled for one in x.samples)]
        # At the heaviest mass, the lightest invisible particle leaves the most to see.
        ordered = sorted(filled or points, key=lambda x: (x.mass or 0, -(x.invisible_mass or 0)))
        left_out |= set(points) - {ordered[0], ordered[len(ordered) // 2], ordered[-1]}
    return [process for process in processes if process not in left_out]


def points_left_out(everything: Sequence[Process], shown: Sequence[Process]) -> str | None:
    """A sentence on what ``with_few_points`` did."""
    total, kept = (sum(x.scan is not None for x in part) for part in (everything, shown))
    if kept == total:
        return None
    return f"Of the {total:,} points of the scans, {kept} are shown."


def readable(variation: str) -> str:
    """Such as "jet energy scale up" for jesUp."""
    stem, side = split_side(variation)
    words = f"{stem.removesuffix('_')} {side.lower()}" if stem and side else variation
    return re.sub(r"^jes\b", "jet energy scale", words)


def heading_of(prediction: Prediction, samples: Sequence[str] = ()) -> Heading:
    """For a plot of these samples, or of all. Its luminosity is the total of their eras."""
    samples, label = samples or list(prediction.result), prediction.config.label
    return Heading(
        label.experiment or "",
        label.text or "",
        label.sqrt_s_tev,
        prediction.luminosity_of(samples),
        has_data=not set(samples).isdisjoint(prediction.samples_of("data")),
    )
