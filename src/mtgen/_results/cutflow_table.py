"""Expected events and efficiencies after each cut, and in each region."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mtgen._analysis.cutflow import DROPPED, SEARCH_LIMITS
from mtgen._results.prediction import Prediction, Process

Row = dict[str, Any]
COLUMNS = (
    *("sample", "kind", "step", "is_region"),
    *("events", "expected", "error", "efficiency", "step_efficiency"),
)
TOTAL = "Total background"
# These rows count events that were lost, and not those that are left.
_LOSSES = (DROPPED, "not_finite", *SEARCH_LIMITS)


def cutflow_rows(prediction: Prediction) -> list[Row]:
    """Each sample or group has the same rows, in the same order."""
    found = prediction.processes()
    backgrounds = [one for one in found if one.kind == "background"]
    samples = tuple(sample for one in backgrounds for sample in one.samples)
    if len(backgrounds) > 1 and not prediction.unscaled(samples):
        name = f"{TOTAL}'" if any(one.name == TOTAL for one in found) else TOTAL
        backgrounds.append(Process(name, name, "background", samples))
    ordered = [*backgrounds, *(one for one in found if one.kind != "background")]
    steps, regions = _steps(prediction), prediction.common_regions()
    return [row for one in ordered for row in _rows(prediction, one, steps, regions)]


def _steps(prediction: Prediction) -> list[str]:
    """A subclass may make a cut in some samples only."""
    steps: list[str] = []
    for sample in prediction.summary.samples.values():
        own, place = list(sample.cutflow), 0
        for step in own[: own.index("filled") + 1]:
            if step not in (*steps, *_LOSSES):
                steps.insert(place, step)
            place = place if step in _LOSSES else steps.index(step) + 1
    return steps


def _rows(
    prediction: Prediction, process: Process, steps: list[str], regions: list[str]
) -> Iterator[Row]:
    summaries = [prediction.summary.samples[sample] for sample in process.samples]
    events, expected = np.zeros(len(summaries), np.int64), np.zeros(len(summaries))
    first = last = None

    def row(step: str, region: bool, count: int | None, total: float, error: float | None) -> Row:
        shares = (total / whole if whole else None for whole in (first, last))
        numbers = [count, total, error, *shares]
        # What is left of the data after blinding would pass for all of it.
        where = [step] if region else []
        if (region or step != steps[0]) and prediction.is_hidden(process.samples, *where):
            numbers = [None] * len(numbers)
        return dict(zip(COLUMNS, [process.name, process.kind, step, region, *numbers], strict=True))

    for step in steps:
        for index, summary in enumerate(summaries):
            if step in summary.cutflow.keys() & summary.weighted_cutflow.keys():
                events[index] = summary.cutflow[step]
                expected[index] = summary.weighted_cutflow[step] * summary.scale_factor
        total = float(expected.sum())
        if first is None:
            first = last = total
        yield row(step, False, int(events.sum()), total, None)
        last = total
    if prediction.is_hidden(process.samples):
        last = None
    for region in regions:
        counts = [prediction.events_in_both(sample, region, region) for sample in process.samples]
        inside = prediction.nominal(process.samples, "mtgen", region).regrouped(np.sum)
        count = None if None in counts else sum(filter(None, counts))
        yield row(region, True, count, float(inside.values), float(np.sqrt(inside.variances)))
