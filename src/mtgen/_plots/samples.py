"""Several samples in one plot: overlaid, or stacked under the data."""

from collections.abc import Sequence
from typing import Any

import mplhep
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mtgen._errors import InputError
from mtgen._plots.binning import Binned, Floats
from mtgen._plots.frame import Entries, View, finish
from mtgen._plots.series import Series
from mtgen._plots.style import COLOURS, line_style, new_figure

_POINTS: dict[str, Any] = {"color": "black", "markersize": 4, "elinewidth": 1, "linestyle": "none"}
_MARKERS = "os^vD"
_BAND: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.35", "hatch": "////"}
_RATIO_LIMITS = (0.0, 2.0)


def overlay(series: Sequence[Series], view: View) -> Figure:
    """Simulation as lines with statistical bands, and data as points."""
    figure = new_figure()
    axes = figure.subplots()
    shown = view.binned([one.histogram for one in series])
    entries: Entries = []
    heights: list[Floats] = []
    for index, (one, binned) in enumerate(zip(series, shown, strict=True)):
        earlier_data = sum(other.is_data for other in series[:index])
        if one.is_data:
            artist = draw_points(axes, binned, _MARKERS[earlier_data % len(_MARKERS)])
        else:
            artist = _draw_line(axes, binned, line_style(index - earlier_data))
        entries.append((artist, one.label))
        heights += [binned.values, binned.values + binned.errors]
    finish(axes, view, series[0].histogram, shown, heights, entries)
    return figure


def stack(series: Sequence[Series], view: View, signals: Sequence[str] = ()) -> Figure:
    """Stacked backgrounds, ``signals`` as lines, and the summed data with its ratio to them."""
    shown = view.binned([one.histogram for one in series])
    pairs = list(zip(series, shown, strict=True))
    data = [(one, binned) for one, binned in pairs if one.is_data]
    simulation = [(one, binned) for one, binned in pairs if not one.is_data]
    backgrounds = [pair for pair in simulation if pair[0].sample not in signals]
    if not backgrounds:
        raise InputError("There is nothing to stack: every sample is data or signal. Drop --stack.")

    figure = new_figure()
    if data:
        figure.set_figheight(figure.get_figheight() * 1.25)
        axes, lower = figure.subplots(2, sharex=True, height_ratios=(3.3, 1))
    else:
        axes = figure.subplots()
    expected = _summed([binned for _, binned in backgrounds])
    entries, heights = _draw_stack(axes, backgrounds, expected)
    for index, (one, binned) in enumerate(p for p in simulation if p[0].sample in signals):
        style = line_style(len(backgrounds) + index) | {"linestyle": "--", "zorder": 2.5}
        entries.append((_draw_line(axes, binned, style), one.label))
        heights.append(binned.values)
    if data:
        observed = _summed([binned for _, binned in data])
        label = data[0][0].label if len(data) == 1 else f"Data ({len(data)} samples)"
        entries.insert(0, (draw_points(axes, observed), label))
        heights.append(observed.values + _error_bars(observed)[1])
    finish(axes, view, series[0].histogram, shown, heights, entries)
    if data:
        _draw_ratio(lower, observed, expected)
        lower.set_xlabel(axes.get_xlabel(), parse_math=False)
        axes.set_xlabel("")
    return figure


def draw_points(axes: Axes, binned: Binned, marker: str = "o") -> Any:
    """The filled bins, with error bars. Returns the legend's artist."""
    filled = binned.variances > 0
    bars = _error_bars(binned)[:, filled]
    return axes.errorbar(
        binned.centres[filled], binned.values[filled], bars, marker=marker, zorder=3, **_POINTS
    )


def _error_bars(binned: Binned) -> Floats:
    """Down and up: Poisson intervals for plain counts, or else the root of the variance."""
    counts = binned.values
    if not (np.array_equal(counts, binned.variances) and np.array_equal(counts, counts.round())):
        return np.array([binned.errors, binned.errors])
    from scipy.special import gammaincinv, ndtr

    low = np.where(counts > 0, gammaincinv(np.maximum(counts, 1), ndtr(-1)), 0)
    return np.array([counts - low, gammaincinv(counts + 1, ndtr(1)) - counts])


def _draw_line(axes: Axes, binned: Binned, style: dict[str, Any]) -> Line2D:
    mplhep.histplot(binned.values, binned.edges, ax=axes, yerr=False, linewidth=1.6, **style)
    _draw_band(axes, binned.edges, binned.values, binned.errors, color=style["color"], alpha=0.25)
    return Line2D([], [], linewidth=1.6, **style)


def _draw_band(axes: Axes, edges: Floats, middle: Floats, half: Floats, **style: Any) -> None:
    axes.stairs(middle + half, edges, baseline=middle - half, fill=True, linewidth=0, **style)


def _draw_stack(
    axes: Axes, backgrounds: Sequence[tuple[Series, Binned]], total: Binned
) -> tuple[Entries, list[Floats]]:
    # The smallest go to the bottom, where a log scale shows them. Each keeps its own colour.
    order = sorted(range(len(backgrounds)), key=lambda index: backgrounds[index][1].total)
    layers = [backgrounds[index][1].values for index in order]
    colours = [COLOURS[index % len(COLOURS)] for index in order]
    mplhep.histplot(layers, total.edges, ax=axes, stack=True, histtype="fill", color=colours)
    _draw_band(axes, total.edges, total.values, total.errors, **_BAND)
    entries: Entries = [
        (Patch(color=colour), backgrounds[index][0].label)
        for index, colour in zip(order, colours, strict=True)
    ][::-1]
    entries.append((Patch(linewidth=0, **_BAND), "Statistical error"))
    return entries, [*np.cumsum(layers, axis=0), total.values + total.errors]


def _draw_ratio(axes: Axes, observed: Binned, expected: Binned) -> None:
    defined = expected.values > 0
    divisor = np.where(defined, expected.values, np.inf)
    _draw_band(axes, expected.edges, np.ones(len(divisor)), expected.errors / divisor, **_BAND)
    axes.axhline(1, color="0.35", linewidth=0.8)
    ratio, bars = observed.values / divisor, _error_bars(observed) / divisor
    axes.errorbar(
        observed.centres[defined], ratio[defined], bars[:, defined], marker="o", **_POINTS
    )
    # An excess must not vanish by being too large for the panel, or by having no prediction.
    above = (ratio > _RATIO_LIMITS[1]) | (~defined & (observed.values > 0))
    axes.plot(observed.centres[above], np.full(above.sum(), 0.94 * _RATIO_LIMITS[1]), "r^", ms=5)
    axes.set_ylim(*_RATIO_LIMITS)
    axes.set_ylabel("Data / stack", loc="center")


def _summed(parts: Sequence[Binned]) -> Binned:
    return Binned(
        edges=parts[0].edges,
        values=np.sum([part.values for part in parts], axis=0),
        variances=np.sum([part.variances for part in parts], axis=0),
        total=sum(part.total for part in parts),
        outside=max(part.outside for part in parts),
    )
