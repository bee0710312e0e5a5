"""What can be checked or completed only once every chunk of every dataset is added up."""

import re
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from itertools import pairwise
from typing import Any

import hist
import numpy as np

from mtgen._analysis.choices import AUTO, asked_for, choices_of_outputs
from mtgen._analysis.cutflow import DROPPED
from mtgen._analysis.cuts import TRIGGERS_FOUND, TRIGGERS_LACKING, unknown_trigger
from mtgen._config.config import Config
from mtgen._config.variations import NOMINAL

Outputs = Mapping[str, Mapping[str, Any]]

# No scale or PDF variation changes a rate by more than this factor.
_LARGEST_RATIO = 2.0
_ROWS_OF_LOSSES = (DROPPED, "not_finite")
_LIKE_A_SCALE_FACTOR = re.compile(r"(?i)^pu_?weight|pile_?up|prefir|btag|(^|_)sf($|_)")


def require_known_triggers(config: Config, outputs: Outputs) -> None:
    """A trigger that some file was asked for, and that none has, is likely misspelt."""
    for name in config.triggers:
        lacking = any(name in x.get(TRIGGERS_LACKING, ()) for x in outputs.values())
        if lacking and not any(name in x.get(TRIGGERS_FOUND, ()) for x in outputs.values()):
            raise unknown_trigger(name)


def mixed_choices(config: Config, outputs: Outputs) -> list[str]:
    """Under coffea's executors "auto" is resolved for each chunk, so the chunks may differ."""
    made: dict[str, set[str]] = {"jets": set(), "met": set()}
    for dataset, choices, _ in choices_of_outputs(outputs):
        for key, asked, choice in zip(made, asked_for(config, dataset), choices, strict=True):
            if asked == AUTO:
                made[key].add(f"{key}={choice}")
    mixed = [" and ".join(sorted(found)) for found in made.values() if len(found) > 1]
    if not mixed:
        return []
    return [
        f"The files were not all analysed alike: {'; '.join(mixed)}. "
        "Set jets.source and met, for all samples or for each."
    ]


def doubts(config: Config, outputs: Outputs) -> list[str]:
    """Warnings that only the sums over whole samples can give."""
    return _masks_that_pass_nothing(outputs) + _doubtful_weights(config, outputs)


def _masks_that_pass_nothing(outputs: Outputs) -> list[str]:
    warnings = []
    for dataset, output in outputs.items():
        rows = {k: n for k, n in output.get("cutflow", {}).items() if k not in _ROWS_OF_LOSSES}
        for before, row in pairwise(rows):
            if row == "lumi_mask" and rows[before] and not rows[row]:
                warnings.append(
                    f"selection.lumi_mask passes no event of sample {dataset!r}: the mask shares "
                    "no run with these data, or none of their luminosity blocks. Check that it is "
                    "the golden JSON of their era."
                )
    return warnings


def _doubtful_weights(config: Config, outputs: Outputs) -> list[str]:
    """A scale factor that is listed as a whole weight takes the place of the generator's."""
    if not config.variations.weights:
        return []
    totals = {name: _totals(x["n_jets"]) for name, x in outputs.items() if "n_jets" in x}
    warnings = []
    for name, branch in config.variations.named_weights.items():
        signs = ["is named like a scale factor"] if _LIKE_A_SCALE_FACTOR.search(branch) else []
        for dataset, own in totals.items():
            if name in own and own[NOMINAL]:
                ratio = own[name] / own[NOMINAL]
                if not 1 / _LARGEST_RATIO < ratio < _LARGEST_RATIO:
                    signs.append(f"sums to {ratio:.3g} of the nominal in {dataset!r}")
        if signs:
            warnings.append(
                f"variations.weights: {branch} {' and '.join(signs[:2])}. These weights replace "
                "the nominal one. A branch that should multiply it belongs under scale_factors."
            )
    return warnings


def _variations_of(histogram: Any) -> list[str]:
    if isinstance(histogram, hist.Hist) and "variation" in histogram.axes.name:
        return list(histogram.axes["variation"])
    return []


def _totals(histogram: Any) -> dict[str, float]:
    """Each variation's sum of weights in the inclusive region, which is the first."""
    if not (variations := _variations_of(histogram)):
        return {}
    values = histogram.values(flow=True)
    inclusive = values[0] if "region" in histogram.axes.name else values
    return dict(zip(variations, inclusive.sum(axis=1).tolist(), strict=False))


def fill_data_variations(
    data: Sequence[MutableMapping[str, Any]], outputs: Iterable[Mapping[str, Any]]
) -> None:
    """Give data its nominal histogram in every variation. A subclass names its own too late.

    ``outputs`` are those of all the samples.
    """
    if not data:
        return
    known: dict[str, dict[str, None]] = {}
    # The axis must be in simulation's order, whichever dataset came first.
    of_data = {id(output) for output in data}
    for output in (*(x for x in outputs if id(x) not in of_data), *data):
        for key, value in output.items():
            if names := _variations_of(value):
                known.setdefault(key, {}).update(dict.fromkeys(names))
    for output in data:
        for key, variations in known.items():
            if isinstance(output.get(key), hist.Hist) and next(iter(variations)) == NOMINAL:
                output[key] = _in_every_variation(output[key], list(variations))


def _in_every_variation(histogram: Any, names: list[str]) -> Any:
    if "variation" in histogram.axes.name:
        if list(histogram.axes["variation"]) == names or histogram.axes["variation"].traits.growth:
            return histogram
        histogram = histogram[{"variation": NOMINAL}]
    axes, place = list(histogram.axes), int(histogram.axes.name[0] == "region")
    axes.insert(place, hist.axis.StrCategory(names, name="variation", label="Variation"))
    varied = hist.Hist(*axes, storage=histogram.storage_type())
    bins = np.moveaxis(np.asarray(varied.view(flow=True)), place, 0)
    bins[: len(names)] = np.asarray(histogram.view(flow=True))
    return varied
