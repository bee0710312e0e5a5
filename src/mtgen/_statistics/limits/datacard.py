"""The model as a datacard for CMS's Combine, with its file of shapes."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import hist
import numpy as np
import uproot

from mtgen._errors import InputError
from mtgen._results.systematics import LUMINOSITY, Floats, Yields
from mtgen._statistics.limits.mc_statistics import POISSON_THRESHOLD
from mtgen._statistics.limits.model import Channel, SearchModel, changes_shape, rate_factors

DATACARD = "datacard.txt"
SHAPES = "shapes.root"


def datacard(model: SearchModel) -> str:
    channels = model.channels
    columns = [(x.name, name, one) for x in channels for name, one in x.samples.items()]
    # Combine takes process 0 for the signal, and positive numbers for backgrounds.
    numbers = [model.signal, *model.backgrounds]
    rates = [
        ["bin", "", *(channel for channel, _, _ in columns)],
        ["process", "", *(name for _, name, _ in columns)],
        ["process", "", *(str(numbers.index(name)) for _, name, _ in columns)],
        ["rate", "", *(_number(_contents(one).sum()) for _, _, one in columns)],
    ]
    nuisances = []
    if sigma := model.luminosity_uncertainty:
        nuisances.append([LUMINOSITY, "lnN", *[_number(1 + sigma)] * len(columns)])
    for name, is_shape in _systematics(model).items():
        effects = (_effect(one, name, is_shape) for _, _, one in columns)
        nuisances.append([name, "shape" if is_shape else "lnN", *effects])
    observations = [
        ["bin", *(x.name for x in channels)],
        ["observation", *(_number(x.observed.sum()) for x in channels)],
    ]
    free_rates = [
        f"{x.name} rateParam {channel} {x.background} 1 [0,{_number(model.rate_bound(x))}]"
        for x in model.free_rates
        for channel in x.channels
    ]
    table = _aligned(rates + nuisances)
    blocks = [
        [f"imax {len(channels)}", f"jmax {len(numbers) - 1}", f"kmax {len(nuisances)}"],
        [f"shapes * * {SHAPES} $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC"],
        _aligned(observations),
        table[: len(rates)],
        [*table[len(rates) :], *free_rates, f"* autoMCStats {POISSON_THRESHOLD}"],
    ]
    comments = [f"# {ascii(note)[1:-1]}\n" for note in model.notes]
    return "".join(comments) + f"\n{'-' * 60}\n".join(map("\n".join, blocks)) + "\n"


def shapes_file(model: SearchModel) -> bytes:
    shapes = [name for name, is_shape in _systematics(model).items() if is_shape]
    histograms: dict[str, Any] = {}
    for channel in model.channels:
        for name, values, variances in _templates(channel, shapes):
            if (key := f"{channel.name}/{name}") in histograms:
                raise InputError(f"Two shapes would be named {key}. Rename a sample or systematic.")
            histogram = hist.Hist(hist.axis.Variable(channel.edges), storage=hist.storage.Weight())
            histogram[...] = np.stack([values, variances], axis=-1)
            histograms[key] = histogram
    with uproot.recreate(sink := io.BytesIO()) as file:
        file.update(histograms)
        return sink.getvalue()


def _templates(channel: Channel, shapes: Sequence[str]) -> Iterator[tuple[str, Floats, Floats]]:
    yield "data_obs", channel.observed, channel.observed
    for name, one in channel.samples.items():
        yield name, _contents(one), one.variances
        for systematic in shapes:
            for side, values in zip(("Up", "Down"), one.shifts.get(systematic, ()), strict=False):
                yield f"{name}_{systematic}{side}", values, one.variances


def _contents(one: Yields) -> Floats:
    """Combine drops a process whose rate is 0, and its uncertainty with it."""
    return one.values if one.values.any() else 1e-6 * np.sqrt(one.variances)


def _systematics(model: SearchModel) -> dict[str, bool]:
    """Whether each changes any shape."""
    found: dict[str, bool] = {}
    for channel in model.channels:
        for one in channel.samples.values():
            for name in one.shifts:
                found[name] = found.get(name, False) or changes_shape(one, name)
    return found


def _effect(one: Yields, name: str, is_shape: bool) -> str:
    if name not in one.shifts:
        return "-"
    high, low = map(_number, rate_factors(one, name))
    return "1" if is_shape else f"{low}/{high}"


def _number(value: float) -> str:
    return f"{value:.10g}"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
