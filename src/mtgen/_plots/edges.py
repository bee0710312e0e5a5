"""Fitted edges: over their histogram, and against χ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import hist
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mtgen._plots.binning import Binned, unit_of
from mtgen._plots.frame import View, finish, remarks_on
from mtgen._plots.histograms import draw_points
from mtgen._plots.style import (
    COLOURS,
    LegendEntry,
    StyledFigure,
    add_legend,
    framed_figure,
    set_axis_title,
    set_heading,
)
from mtgen._statistics.edges.edge import Edge, Edges

_FIT_COLOURS = ("#bd1f01", "#3f90da", "#e76300", "#a96b59")


def edge_figure(histogram: hist.Hist[Any], edges: Edges, view: View) -> StyledFigure:
    """The histogram, with each edge's fitted curve, position and uncertainty."""
    figure, (axes,) = framed_figure()
    view = replace(view, normalise=False)
    (binned,) = view.binned([histogram], max((edge.position for edge in edges), default=-np.inf))
    draw_points(axes, binned)
    entries: list[LegendEntry] = [] if edges else [(Patch(visible=False), "No edge found")]
    colours = [
        _FIT_COLOURS[index % len(_FIT_COLOURS)] if edge.valid else "0.5"
        for index, edge in enumerate(edges)
    ]
    for edge, colour in zip(edges, colours, strict=True):
        label = f"{edge.rounded(edge.position)} ± {edge.rounded(edge.error)} {unit_of(histogram)}"
        label = f"Fitted edge: {label.strip()}{'' if edge.valid else ' (not valid)'}"
        entries.append((_draw_edge(axes, edge, binned, colour), label))
    heights = [binned.values, binned.values + binned.errors]
    headroom = finish([axes], view, histogram, [binned], heights, entries)
    for edge, colour in zip(edges, colours, strict=True):
        _draw_position(axes, edge, colour, 0.96 - headroom)
    figure.remarks = remarks_on(view, [binned])
    return figure


def _draw_edge(axes: Axes, edge: Edge, binned: Binned, colour: str) -> Line2D:
    curve = edge.curve
    centres = (curve.bin_edges[1:] + curve.bin_edges[:-1]) / 2
    # The fit is in the histogram's own bins, and the plot may have merged them.
    holder = np.clip(np.searchsorted(binned.edges, centres) - 1, 0, len(binned.values) - 1)
    scale = np.diff(binned.edges)[holder] / np.diff(curve.bin_edges)
    # Far below the edge only the total is constrained, and this part can soar above it.
    near = (centres > (centres[0] + edge.position) / 2) & (curve.background <= curve.total)
    background = np.where(near, curve.background * scale, np.nan)
    axes.plot(centres, background, color=colour, linestyle=":", linewidth=1.3)
    return axes.plot(centres, curve.total * scale, color=colour, linewidth=2, zorder=2.8)[0]


def _draw_position(axes: Axes, edge: Edge, colour: str, top: float) -> None:
    ends = [edge.position - edge.error, edge.position + edge.error]
    axes.plot(ends, [top, top], "|-", color=colour, transform=axes.get_xaxis_transform())
    axes.axvline(edge.position, ymax=top, color=colour, linewidth=1.2)


def edge_scan_figure(edges_by_chi: Mapping[float, Edges], view: View) -> StyledFigure:
    """The highest edge at each χ: the parent's mass, if that χ is the invisible's."""
    figure, (axes,) = framed_figure()
    highest = {chi: edges[0] for chi, edges in sorted(edges_by_chi.items()) if edges}
    entries: list[LegendEntry] = []
    doubtful = "Not valid, or not the spectrum's end"
    for valid, colour, label in ((True, COLOURS[0], "Upper edge"), (False, "0.5", doubtful)):
        if chosen := {c: e for c, e in highest.items() if (e is edges_by_chi[c].upper) == valid}:
            points = axes.errorbar(
                list(chosen),
                [edge.position for edge in chosen.values()],
                [edge.error for edge in chosen.values()],
                fmt="o",
                color=colour,
                markerfacecolor=colour if valid else "white",
            )
            entries.append((points, label))
    if without := [chi for chi in edges_by_chi if chi not in highest]:
        at_the_foot = axes.get_xaxis_transform()
        (crosses,) = axes.plot(without, [0.04] * len(without), "kx", transform=at_the_foot)
        entries.append((crosses, "No edge found"))
    if not highest:
        axes.set_yticks([])
    axes.margins(y=0.2)
    axes.set_xlabel("Trial invisible mass χ [GeV]")
    set_axis_title(axes, "y", "Upper edge of MTGEN [GeV]")
    add_legend(axes, entries, set_heading(axes, view.heading, view.title), "upper left")
    return figure
