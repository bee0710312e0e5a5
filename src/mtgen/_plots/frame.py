"""What surrounds the curves of a one-dimensional plot: axes, marks and legend."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import hist
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator

from mtgen._plots.binning import Binned, Floats, for_display, unit_of
from mtgen._plots.style import (
    Heading,
    LegendEntry,
    add_legend,
    legend_height,
    legend_width,
    set_axis_title,
    set_heading,
)
from mtgen._plots.typesetting import power_of_ten, scientific

_MARK_COLOURS = ("#1b7837", "#832db6", "#a96b59", "#717581")
_FEWEST_DECADES, _MOST_DECADES = 2.1, 12
_LEAST_HEADROOM = 0.08
# Outside these, the digits of a linear axis would not fit beside it.
_PLAIN_RANGE = (1e-3, 1e6)


@dataclass(frozen=True)
class Mark:
    """A known mass, or a range of them, to compare a spectrum with."""

    label: str
    low: float
    high: float

    def __str__(self) -> str:
        low, high = f"{self.low:.0f}", f"{self.high:.0f}"
        return f"{self.label}: {low if low == high else f'{low} to {high}'} GeV"


@dataclass(frozen=True)
class View:
    """How to show histograms. ``None`` leaves the range or the merging of bins to the contents."""

    title: str = ""
    heading: Heading = field(default_factory=Heading)
    notes: tuple[str, ...] = ()
    """Lines above the legend."""
    counts_events: bool = True
    """False where an event may give several entries, such as one for each jet."""
    log: bool = False
    normalise: bool = False
    limits: tuple[float, float] | None = None
    rebin: int | None = None
    marks: tuple[Mark, ...] = ()

    @property
    def counted(self) -> str:
        return "events" if self.counts_events else "entries"

    def binned(
        self,
        histograms: Sequence[hist.Hist[Any]],
        reach: float = -np.inf,
        signals: Collection[int] = (),
    ) -> list[Binned]:
        reach = max([reach, *(mark.high for mark in self.marks)])
        shown = for_display(histograms, self.limits, self.rebin, self.log, reach, signals)
        return [one.normalised() for one in shown] if self.normalise else shown


def finish(
    panels: Sequence[Axes],
    view: View,
    histogram: hist.Hist[Any],
    shown: Sequence[Binned],
    heights: Sequence[Floats],
    entries: Sequence[LegendEntry],
) -> float:
    """Label and scale axes on which ``shown`` was drawn, as far up and down as ``heights``.

    ``panels`` are those axes and any ratio panel. Returns the share of the height that is kept
    clear for the legend.
    """
    axes, edges = panels[0], shown[0].edges
    notes = [*set_heading(axes, view.heading, view.title), *view.notes]
    labels = [*(label for _, label in entries), *map(str, view.marks)]
    headroom = legend_height(labels, notes)
    is_under_legend = edges[1:] >= edges[-1] - legend_width(labels, notes) * np.ptp(edges)
    entries = [*entries, *_draw_marks(axes, view.marks, 1 - headroom)]
    _scale_vertically(
        axes, view, shown, np.array(heights), np.where(is_under_legend, headroom, _LEAST_HEADROOM)
    )
    axes.set_xlim(edges[0], edges[-1])
    if not histogram.axes[0].traits.continuous:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.xaxis.set_minor_locator(NullLocator())
    set_axis_title(panels[-1], "x", histogram.axes[0].label, view.heading.experiment)
    axes.set_ylabel(_vertical_label(view, histogram, shown[0]), parse_math=False)
    add_legend(axes, entries, notes)
    if not any(one.values.any() for one in shown):
        axes.text(0.5, 0.4, "No events in this range", ha="center", transform=axes.transAxes)
    return headroom


def _draw_marks(axes: Axes, marks: Sequence[Mark], top: float) -> list[LegendEntry]:
    entries: list[LegendEntry] = []
    for index, mark in enumerate(marks):
        colour = _MARK_COLOURS[index % len(_MARK_COLOURS)]
        if mark.high > mark.low:
            artist: Any = axes.axvspan(mark.low, mark.high, ymax=top, color=colour, alpha=0.3)
        else:
            artist = axes.axvline(mark.low, ymax=top, color=colour, linestyle="--", linewidth=1.6)
        entries.append((artist, str(mark)))
    return entries


def _scale_vertically(
    axes: Axes, view: View, shown: Sequence[Binned], heights: Floats, headroom: Floats
) -> None:
    """``heights`` has a row a curve, and ``headroom`` the share to keep clear over each bin."""
    if not view.log:
        bottom = min(1.1 * heights.min(), 0.0)
        span = np.max((np.maximum(heights, 0) - bottom) / (1 - headroom))
        axes.set_ylim(bottom, bottom + (span or 1.0))
        if bottom < 0:
            axes.axhline(0, color="black", linewidth=0.6)
        if not _PLAIN_RANGE[0] < max(np.abs(axes.get_ylim())) < _PLAIN_RANGE[1]:
            # matplotlib's common factor would stand where the experiment's name does.
            axes.yaxis.set_major_formatter(lambda value, _: scientific(value, always=True))
        return
    values = np.concatenate([one.values for one in shown])
    bottom = 0.1
    if (values > 0).any():
        bottom = max(values[values > 0].min() / 2, heights.max() / 10**_MOST_DECADES)
    decades = np.max(np.log10(np.maximum(heights / bottom, 1)) / (1 - headroom))
    # Limits first: a log scale on data that has nothing positive would warn.
    axes.set_ylim(bottom, bottom * 10 ** max(decades, _FEWEST_DECADES))
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda value, _: power_of_ten(value))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _vertical_label(view: View, histogram: hist.Hist[Any], binned: Binned) -> str:
    quantity = f"Fraction of {view.counted}" if view.normalise else view.counted.capitalize()
    widths, unit = np.diff(binned.edges), unit_of(histogram)
    if binned.width is None and not np.allclose(widths, widths[0]):
        return f"{quantity} / bin"
    if widths.max() == widths.min() == 1 and not unit:
        return quantity
    return f"{quantity} / {widths.min():.4g} {unit}".rstrip()


def remarks_on(view: View, shown: Sequence[Binned]) -> tuple[str, ...]:
    """Whatever a plot of these leaves out."""
    notes = []
    if outside := max(one.outside for one in shown):
        whose = f"of the {view.counted} lie" if len(shown) == 1 else "of a sample, at most, lies"
        notes.append(f"{float(f'{100 * outside:.2g}'):g}% {whose} outside this range.")
    if view.log and any((one.values < 0).any() for one in shown):
        notes.append("Negative bins do not show on a log scale.")
    if not all(one.finite for one in shown):
        notes.append("Bins that are not finite are drawn as 0.")
    return tuple(notes)
