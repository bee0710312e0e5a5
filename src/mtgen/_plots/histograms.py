"""Histograms as figures: overlaid, stacked under the data, or as a colour map."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, cycle
from typing import Any

import hist
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, to_hex
from matplotlib.container import ErrorbarContainer
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, StepPatch
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from mtgen._errors import InputError
from mtgen._plots.binning import Binned, Floats
from mtgen._plots.frame import View, finish, remarks_on
from mtgen._plots.series import Series
from mtgen._plots.style import (
    COLOURS,
    LegendEntry,
    StyledFigure,
    framed_figure,
    label_ratio_panel,
    line_style,
    new_figure,
    set_axis_title,
    set_heading,
)
from mtgen._results.systematics import Yields, added

POINTS: dict[str, Any] = {"color": "black", "markersize": 4.5, "elinewidth": 1, "linestyle": "none"}
_MARKERS = "os^vD"
_BAND: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.25", "hatch": "/////"}
_SHADE = 0.25
# A signal must show against any colour of the stack.
_OUTLINED = [withStroke(linewidth=2.8, foreground="white")]
_MOST_TICKS = 11
_MOST_WHOLE_COLUMNS = 40

Band = tuple[Floats, Floats]


def overlay(series: Sequence[Series], view: View) -> StyledFigure:
    """Simulation as lines with bands, and data as points. Variations get a ratio to the nominal."""
    nominals = [one.nominal for one in series if one.nominal is not None]
    figure, panels = framed_figure(with_ratio=bool(nominals))
    axes, lower = panels[0], panels[-1]
    binned_all = view.binned([*(one.histogram for one in series), *nominals])
    binned_all = [one.per_width() for one in binned_all]
    shown, divisors = binned_all[: len(series)], iter(binned_all[len(series) :])
    entries: list[LegendEntry] = []
    heights: list[Floats] = []
    ratios: list[Floats] = []
    band_colours = []
    markers, styles = cycle(_MARKERS), iter(_line_styles([x for x in series if not x.is_data]))
    for one, binned in zip(series, shown, strict=True):
        if one.is_data:
            entries.append((draw_points(axes, binned, next(markers)), one.label))
            heights += [binned.values, binned.values + _error_bars(binned)[1]]
            continue
        style, band = next(styles), _band(binned, one.uncertain)
        entries.append((_draw_line(axes, binned.edges, binned.values, style), one.label))
        heights += [binned.values, band[1]]
        if one.nominal is None or one.nominal == one.histogram:
            _draw_band(axes, binned.edges, band, color=style["color"], alpha=_SHADE)
            band_colours.append(style["color"])
        if one.nominal is not None:
            ratios.append(_draw_variation(lower, binned, next(divisors), style))
    if band_colours:
        colour = band_colours[0] if len(band_colours) == 1 else "0.3"
        has_systematics = any(one.uncertain and one.uncertain.shifts for one in series)
        entries.append((Patch(color=colour, alpha=_SHADE, lw=0), _band_label(has_systematics)))
    finish(panels, view, series[0].histogram, shown, heights, entries)
    if ratios:
        # The odd bin of a few events must not flatten all the others.
        moves = np.abs(np.concatenate(ratios) - 1)
        half = np.clip(1.5 * np.quantile([0, *moves[np.isfinite(moves)]], 0.9), 0.02, 1)
        lower.set_ylim(1 - half, 1 + half)
        label_ratio_panel(lower, "Var. / nom.")
    figure.remarks = remarks_on(view, shown)
    return figure


def stack(series: Sequence[Series], view: View) -> StyledFigure:
    """Stacked backgrounds, other simulation as lines, and the summed data with its ratio."""
    if not any(one.is_stacked for one in series):
        raise InputError("There is nothing to stack: every sample is data or signal. Drop --stack.")
    figure, panels = framed_figure(with_ratio=any(one.is_data for one in series))
    figure.remarks = remarks_on(view, draw_stack(panels, series, view, "Data / pred."))
    return figure


def draw_stack(
    panels: Sequence[Axes], series: Sequence[Series], view: View, ratio_title: str
) -> list[Binned]:
    """Draws on the axes and, if there are data, their ratio panel. Returns the bins shown."""
    axes = panels[0]
    signals = [index for index, one in enumerate(series) if one.kind == "signal"]
    shown = view.binned([one.histogram for one in series], signals=signals)
    shown = [one.per_width() for one in shown]
    pairs = list(zip(series, shown, strict=True))
    data = [(one, binned) for one, binned in pairs if one.is_data]
    layers = [(one, binned) for one, binned in pairs if one.is_stacked]
    lines = [(one, binned) for one, binned in pairs if not (one.is_data or one.is_stacked)]
    styles = _line_styles([one for one, _ in layers + lines])

    expected = _summed([binned for _, binned in layers])
    uncertain = added(one.uncertain or Yields.of(one.histogram) for one, _ in layers)
    band = _band(expected, uncertain)
    entries, heights = _draw_layers(axes, layers, [style["color"] for style in styles])
    _draw_band(axes, expected.edges, band, **_BAND)
    entries.append((Patch(linewidth=0, **_BAND), _band_label(bool(uncertain.shifts))))
    heights.append(band[1])
    for (one, binned), style in zip(lines, styles[len(layers) :], strict=True):
        style |= {"linestyle": "--", "zorder": 2.5, "path_effects": _OUTLINED}
        entries.append((_draw_line(axes, binned.edges, binned.values, style), one.label))
        heights.append(binned.values)
    if data:
        observed = _summed([binned for _, binned in data])
        label = data[0][0].label if len(data) == 1 else f"Data ({len(data)} samples)"
        entries.insert(0, (draw_points(axes, observed), label))
        heights.append(observed.values + _error_bars(observed)[1])
        _draw_ratio(panels[1], observed, expected, band)
        label_ratio_panel(panels[1], ratio_title)
    finish(panels, view, series[0].histogram, shown, heights, entries)
    return shown


def colour_map(histogram: "hist.Hist[Any]", view: View) -> StyledFigure:
    """The first axis across and the second up. The view's range and merging are the second's."""
    figure = new_figure()
    axes = figure.subplots()
    across, up = histogram.axes
    columns = view.binned([histogram[index, :] for index in range(len(across))])  # type: ignore[misc]
    values = np.array([column.values for column in columns])
    hidden = values <= 0 if view.log else values == 0
    if hidden.all():
        axes.text(0.5, 0.5, "No events in this range", ha="center", transform=axes.transAxes)
    else:
        mesh = axes.pcolormesh(
            across.edges,
            columns[0].edges,
            np.ma.masked_array(values, hidden).T,
            norm=LogNorm() if view.log else Normalize(),
            rasterized=True,
        )
        label = "Fraction of the column" if view.normalise else f"{view.counted.capitalize()} / bin"
        figure.colorbar(mesh, ax=axes, label=label)
    axes.set(xlim=across.edges[[0, -1]], ylim=columns[0].edges[[0, -1]])
    if len(across) > _MOST_WHOLE_COLUMNS and values.any():
        last = int(1.1 * np.flatnonzero(values.any(axis=1))[-1]) + 2
        axes.set_xlim(right=across.edges[min(last, len(across))])
    if len(across) <= _MOST_TICKS and across.traits.continuous:
        # A scan's values are its bins' centres. The first edge may be a negative χ.
        axes.set_xticks(across.centers)
        axes.set_xticks([], minor=True)
    set_axis_title(axes, "x", across.label, view.heading.experiment)
    set_axis_title(axes, "y", up.label, view.heading.experiment)
    if notes := [*set_heading(axes, view.heading, view.title), *view.notes]:
        box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0}
        axes.text(
            0.04,
            0.95,
            "\n".join(notes),
            va="top",
            transform=axes.transAxes,
            bbox=box,
            parse_math=False,
        )
    return figure


def draw_points(axes: Axes, binned: Binned, marker: str = "o") -> ErrorbarContainer:
    """The filled bins, with error bars. Returns the legend's artist."""
    filled = binned.variances > 0
    return _errorbar(axes, binned, filled, binned.values, _error_bars(binned), marker)


def _errorbar(
    axes: Axes,
    binned: Binned,
    which: NDArray[np.bool_],
    values: Floats,
    bars: Floats,
    marker: str = "o",
) -> ErrorbarContainer:
    across = None if binned.width is None else np.diff(binned.edges)[which] / 2
    where = binned.centres[which], values[which]
    return axes.errorbar(*where, bars[:, which], across, marker=marker, zorder=3, **POINTS)


def _error_bars(binned: Binned) -> Floats:
    """Down and up: Poisson intervals for plain counts, or else the root of the variance."""
    counts = np.round(binned.values / binned.scale)
    plain = [binned.values / binned.scale, binned.variances / binned.scale**2]
    if not np.allclose(plain, counts, rtol=1e-9, atol=0):
        return np.array([binned.errors, binned.errors])
    from scipy.special import gammaincinv, ndtr

    low = np.where(counts > 0, gammaincinv(np.maximum(counts, 1), ndtr(-1)), 0)
    return np.asarray([counts - low, gammaincinv(counts + 1, ndtr(1)) - counts]) * binned.scale


def _band_label(has_systematics: bool) -> str:
    return "MC stat. + syst. unc." if has_systematics else "MC stat. unc."


def _band(binned: Binned, uncertain: Yields | None) -> Band:
    below = above = binned.errors
    if uncertain and uncertain.shifts:
        below, above = (x * binned.scale for x in uncertain.regrouped(binned.merge).errors())
    return binned.values - below, binned.values + above


def _line_styles(series: Sequence[Series]) -> list[dict[str, Any]]:
    """The colours that the config gives, and for the other series those that it leaves."""
    taken = {to_hex(one.colour) for one in series if one.colour}
    free = (line_style(index) for index in range(len(series) * len(COLOURS)))
    styles = chain((x for x in free if x["color"] not in taken), cycle([line_style(0)]))
    return [line_style(0) | {"color": x.colour} if x.colour else dict(next(styles)) for x in series]


def _draw_steps(
    axes: Axes, edges: Floats, values: Floats, baseline: Floats | None, **style: Any
) -> None:
    # Axes.stairs would spend longer on limits, which are set afterwards, than on drawing.
    style |= {"baseline": baseline, "fill": baseline is not None}
    axes.add_artist(StepPatch(values, edges, **style))


def _draw_line(axes: Axes, edges: Floats, values: Floats, style: dict[str, Any]) -> Line2D:
    _draw_steps(axes, edges, values, None, linewidth=1.8, **style)
    return Line2D([], [], linewidth=1.8, **style)


def _draw_band(axes: Axes, edges: Floats, band: Band, **style: Any) -> None:
    _draw_steps(axes, edges, band[1], band[0], linewidth=0, **style)


def _draw_layers(
    axes: Axes, layers: Sequence[tuple[Series, Binned]], colours: Sequence[str]
) -> tuple[list[LegendEntry], list[Floats]]:
    """The smallest go to the bottom, where a log scale shows them, and a signal to the top."""
    order = sorted(
        range(len(layers)), key=lambda i: (layers[i][0].is_fitted_signal, layers[i][1].total)
    )
    entries: list[LegendEntry] = []
    tops = [np.zeros_like(layers[0][1].values)]
    for index in order:
        one, binned = layers[index]
        fill: dict[str, Any] = {"facecolor": colours[index], "edgecolor": "0.1", "linewidth": 0.5}
        tops.append(tops[-1] + binned.values)
        _draw_steps(axes, binned.edges, tops[-1], tops[-2], **fill)
        entries.insert(0, (Patch(**fill), one.label))
    return entries, tops[1:]


def _draw_variation(axes: Axes, varied: Binned, nominal: Binned, style: dict[str, Any]) -> Floats:
    divisor = np.where(nominal.values > 0, nominal.values, np.nan)
    if np.array_equal(varied.values, nominal.values):
        share = np.nan_to_num(nominal.errors / divisor)
        _draw_band(axes, varied.edges, (1 - share, 1 + share), color=style["color"], alpha=_SHADE)
    _draw_line(axes, varied.edges, varied.values / divisor, style)
    return varied.values / divisor


def _draw_ratio(axes: Axes, observed: Binned, expected: Binned, band: Band) -> None:
    defined = expected.values > 0
    divisor = np.where(defined, expected.values, np.inf)
    low, high = (1 + (side - expected.values) / divisor for side in band)
    _draw_band(axes, expected.edges, (low, high), **_BAND)
    axes.axhline(1, color="0.35", linewidth=0.8)
    ratio, bars = observed.values / divisor, _error_bars(observed) / divisor
    _errorbar(axes, observed, defined, ratio, bars)
    reach = np.concatenate([x[defined] for x in (low, high, ratio - bars[0], ratio + bars[1])])
    bottom, top = (0.5, 1.5) if np.all(np.abs(reach - 1) < 0.5) else (0.0, 2.0)
    # An excess must not vanish by being too large for the panel, or by having no prediction.
    above = (ratio > top) | (~defined & (observed.values > 0))
    axes.plot(observed.centres[above], np.full(above.sum(), 0.94 * top), "r^", ms=5)
    axes.set_ylim(bottom, top)


def _summed(parts: Sequence[Binned]) -> Binned:
    return replace(
        parts[0],
        values=np.sum([part.values for part in parts], axis=0),
        variances=np.sum([part.variances for part in parts], axis=0),
        total=sum(part.total for part in parts),
        outside=max(part.outside for part in parts),
    )
