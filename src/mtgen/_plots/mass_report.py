"""A mass fit's report, and its three plots: the fit, the likelihood scan and the closure test."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hist
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mtgen._plots.binning import Floats
from mtgen._plots.frame import View
from mtgen._plots.histograms import POINTS, draw_stack
from mtgen._plots.page import Picture, gallery, page, paragraphs, table, write_text
from mtgen._plots.series import Series
from mtgen._plots.style import (
    COLOURS,
    Heading,
    LegendEntry,
    StyledFigure,
    add_legend,
    file_stem,
    framed_figure,
    framed_plots,
    house_style,
    label_ratio_panel,
    save,
    set_heading,
)
from mtgen._statistics.mass.outcome import FitDetails, FittedSlice, MassFit, with_error
from mtgen._statistics.mass.tables import findings, headline, tables

_WHOSE = ("parent", "invisible")
_SIGNAL = COLOURS[0]
# Where 68% and 95% of two-parameter fits have the truth.
_CONTOURS: dict[str, tuple[float, Any]] = {"68% CL": (2.30, "-"), "95% CL": (5.99, "--")}
_HIGHEST_SCAN = 12
_ROOM_FOR_LEGEND = 0.45


def save_mass_report(
    fit: MassFit,
    details: FitDetails,
    words: Sequence[str],
    folder: Path,
    formats: Sequence[str],
    heading: Heading | None = None,
) -> list[Path]:
    """The page, and then the plots. ``words`` name the histogram and the regions."""
    stem, written, pictures = file_stem("mass", *words)[:120], [], []
    plots = {
        "fit": (fit_figure, "The fit over the data, in the fit's own bins. The end bins are open"),
        "scan": (scan_figure, "The likelihood, with the rates and nuisance parameters fitted"),
        "calibration": (closure_figure, "Closure test: each inner template, fitted by the rest"),
    }
    with house_style():
        for name, (draw, caption) in plots.items():
            figure = draw(fit, details, heading or Heading(has_data=True))
            paths = [folder / f"{stem}_{name}.{x}" for x in dict.fromkeys(["png", *formats])]
            written += [save(figure, path) for path in paths]
            pictures.append(Picture(paths[0], caption, figure.remarks, len(figure.axes) > 2))
    opening = [
        paragraphs("result" if fit.valid else "warning", [headline(fit)]),
        paragraphs("warning", fit.notes),
        paragraphs("note", findings(fit)),
        gallery(pictures),
    ]
    sections = {title: table(rows[0], rows[1:]) for title, rows in tables(fit).items()}
    text = page(f"Template fit of {', '.join(words)}", "".join(opening), sections)
    return [write_text(folder / f"{stem}.html", text), *written]


def fit_figure(fit: MassFit, details: FitDetails, heading: Heading) -> StyledFigure:
    """A stack for each region or slice."""
    figure, plots = framed_plots(len(details.slices), with_ratio=True)
    for panels, part in zip(plots, details.slices, strict=True):
        limits = (part.edges[0], part.edges[-1])
        view = View(part.title, heading, _fitted_masses(fit), limits=limits, rebin=1)
        draw_stack(panels, _as_series(part, details.label), view, "Data / fit")
    if any(np.ptp(np.diff(part.edges)) > 1e-9 for part in details.slices):
        figure.remarks = ("Wider bins are scaled to the width that the vertical axis names.",)
    return figure


def _as_series(part: FittedSlice, label: str) -> list[Series]:
    axis = hist.axis.Variable(part.edges, label=label, flow=False)

    def filled(values: Floats, variances: Floats) -> "hist.Hist[Any]":
        return hist.Hist(
            axis, storage=hist.storage.Weight(), data=np.stack([values, variances], -1)
        )

    # The fit knows only the variance of the whole stack, which the signal carries here.
    signal = filled(part.signal, part.simulation_variances)
    return [
        Series("Data", "Data", filled(part.data, part.data_variances), "data"),
        *(Series(name, name, filled(x, np.zeros_like(x))) for name, x in part.backgrounds.items()),
        Series("Signal", "Fitted signal", signal, "signal", _SIGNAL, is_fitted_signal=True),
    ]


def _fitted_masses(fit: MassFit) -> tuple[str, ...]:
    if not fit.valid:
        return ("The fit is not valid",)
    parent = f"Mass {with_error(fit.mass, fit.error)} GeV"
    if not fit.invisible_errors:
        return (parent,)
    return parent, f"Invisible mass {with_error(fit.invisible_mass, fit.invisible_error)} GeV"


def scan_figure(fit: MassFit, details: FitDetails, heading: Heading) -> StyledFigure:
    figure, (axes,) = framed_figure()
    entries = (_draw_scan if len(details.best) == 1 else _draw_contours)(axes, details)
    axes.set_xlabel("Parent mass [GeV]")
    set_heading(axes, heading, "")
    add_legend(axes, entries, _fitted_masses(fit), "upper center")
    return figure


def _draw_scan(axes: Axes, details: FitDetails) -> list[LegendEntry]:
    masses = details.scan_masses[:, 0]
    (curve,) = axes.plot(masses, details.scan, color=_SIGNAL, linewidth=2)
    entries: list[LegendEntry] = [(curve, "Profile likelihood")]
    for level in (1, 4):
        axes.axhline(level, color="0.5", linestyle=":", linewidth=1)
    low, high = details.template_masses.min(), details.template_masses.max()
    sliver = 0.005 * np.ptp(masses)
    outside = [(a, b) for a, b in ((masses[0], low), (high, masses[-1])) if b - a > sliver]
    if spans := [axes.axvspan(*ends, color="0.88", zorder=0) for ends in outside]:
        entries.append((spans[0], "Outside the templates"))
    axes.set_xlim(masses[0], masses[-1])
    axes.set_ylim(0, max(_HIGHEST_SCAN, 1.1 * np.quantile(details.scan, 0.3)))
    axes.set_ylabel("−2 Δ ln L")
    return entries


def _draw_contours(axes: Axes, details: FitDetails) -> list[LegendEntry]:
    side = round(np.sqrt(len(details.scan)))
    parent, invisible, scan = (
        a.reshape(side, side) for a in (*details.scan_masses.T, details.scan)
    )
    entries: list[LegendEntry] = [(axes.plot(*details.best, "k+", markersize=12)[0], "Best fit")]
    # The root is nearly linear between the points, where the deviance is not.
    root = np.sqrt(np.maximum(scan, 0))
    for name, (level, style) in _CONTOURS.items():
        axes.contour(parent, invisible, root, [np.sqrt(level)], colors=_SIGNAL, linestyles=style)
        entries.append((Line2D([], [], color=_SIGNAL, linestyle=style), name))
    across, (bottom, top) = axes.get_xlim(), axes.get_ylim()
    (templates,) = axes.plot(*details.template_masses.T, "s", color="0.55")
    axes.set(xlim=across, ylim=(bottom, top + _ROOM_FOR_LEGEND * (top - bottom)))
    masses, (lowest, highest) = details.template_masses, details.scan_masses[[0, -1]]
    if ((masses >= lowest) & (masses <= highest)).all(axis=1).any():
        entries.append((templates, "Templates"))
    axes.set_ylabel("Invisible mass [GeV]")
    return entries


def closure_figure(fit: MassFit, details: FitDetails, heading: Heading) -> StyledFigure:
    """Fitted against true mass, with the difference below."""
    masses = details.template_masses
    figure, plots = framed_plots(masses.shape[1], with_ratio=True)
    points = np.reshape(fit.closure, (-1, 3, masses.shape[1]))
    title = "Closure test" if fit.closure else "No inner template for a closure test"
    for index, (upper, lower) in enumerate(plots):
        true, fitted, error = points[..., index].T
        ends = np.array([masses[:, index].min(), masses[:, index].max()])
        (diagonal,) = upper.plot(ends, ends, color=_SIGNAL)
        dots = upper.errorbar(true, fitted, error, marker="o", **POINTS)
        upper.set_ylabel(f"Fitted {_WHOSE[index]} mass [GeV]")
        lower.plot(ends, [0, 0], color=_SIGNAL)
        lower.errorbar(true, fitted - true, error, marker="o", **POINTS)
        lower.margins(y=0.2)
        label_ratio_panel(lower, "Fitted − true")
        lower.set_xlabel(f"True {_WHOSE[index]} mass [GeV]")
        simulated = Heading(heading.experiment, heading.text, heading.sqrt_s_tev)
        notes = set_heading(upper, simulated, title)
        entries: list[LegendEntry] = [(dots, "Left-out templates"), (diagonal, "Fitted = true")]
        add_legend(upper, entries, notes, "upper left")
    return figure
