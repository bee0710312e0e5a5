"""Upper limits against the signal's mass, and in the plane of both masses."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.tri import Triangulation

from mtgen._plots.series import heading_of
from mtgen._plots.style import (
    Heading,
    add_legend,
    file_stem,
    framed_figure,
    house_style,
    legend_height,
    save,
    set_heading,
)
from mtgen._results.prediction import Prediction
from mtgen._statistics.limits.exclusion import EXPECTED_BAND, THEORY_BAND, MassScan

_INNER, _OUTER, _RED = "#607641", "#f5bb54", "#bd1f01"
_MASS, _INVISIBLE_MASS = r"$m_\mathrm{parent}$", r"$m_\mathrm{invisible}$"
_CONTOURS: dict[str, dict[str, Any]] = {
    "observed": {"color": "k", "linewidth": 2.8},
    "expected": {"color": _RED, "linewidth": 2.8, "linestyle": (0, (3, 1.2))},
    **{x: {"color": _RED, "linewidth": 1.2, "linestyle": (0, (5, 2))} for x in EXPECTED_BAND},
    **{x: {"color": "k", "linewidth": 1.0} for x in THEORY_BAND},
}


def save_limit_plots(
    prediction: Prediction, scan: MassScan, folder: Path, suffixes: Sequence[str]
) -> list[Path]:
    """The mass plane of a grid, or else a figure for each invisible mass that has a line."""
    heading, lines, paths = heading_of(prediction), scan.lines(), []
    with house_style():
        figures = {"limit": mass_plane_figure(scan, heading)} if scan.mesh else {}
        for mass, line in () if scan.mesh else lines.items():
            stem = "limit" if len(lines) == 1 else file_stem("limit", "invisible", f"{mass or 0:g}")
            if len(line.signals) > 1:
                figures[stem] = limit_figure(line, heading)
        for stem, figure in figures.items():
            paths += [save(figure, folder / f"{stem}.{suffix}") for suffix in suffixes]
    return paths


def limit_figure(scan: MassScan, heading: Heading) -> Figure:
    """On the cross-section if every signal has one, or else on μ. It has gaps where limits do."""
    figure, (axes,) = framed_figure()
    masses, theory = scan.masses, scan.cross_sections
    curves = {name: limits * theory for name, limits in scan.curves.items()}
    has_limit = scan.has_limit
    is_alone = has_limit & ~np.append(has_limit[1:], False) & ~np.append(False, has_limit[:-1])
    bands = {}
    for sigmas, colour in ((2, _OUTER), (1, _INNER)):
        low, high = (curves[f"expected_{side}_{sigmas}sigma"] for side in ("minus", "plus"))
        bands[sigmas] = axes.fill_between(masses, low, high, color=colour, linewidth=0)
        axes.vlines(masses[is_alone], low[is_alone], high[is_alone], colour, linewidth=14)
    axes.plot(masses[is_alone], curves["expected"][is_alone], "k_", markersize=14)
    model: Any = axes.plot(masses, theory, color=_RED)[0]
    if THEORY_BAND[0] in curves:
        spread = theory * [one.cross_section_uncertainty or 0 for one in scan.signals]
        style: dict[str, Any] = {"color": _RED, "alpha": 0.25, "linewidth": 0}
        model = axes.fill_between(masses, theory - spread, theory + spread, **style), model
    entries = [
        (axes.plot(masses, curves["expected"], "k--")[0], "Median expected"),
        (bands[1], "68% expected"),
        (bands[2], "95% expected"),
        (model, "Signal model"),
    ]
    if scan.has_data:
        observed = axes.plot(masses, curves["observed"], "ko-", markersize=4)[0]
        entries.insert(0, (observed, "Observed"))
    drawn = [theory, *(x for name, x in curves.items() if name not in THEORY_BAND)]
    bottom, top = np.nanmin(drawn) / 1.5, np.nanmax(drawn)
    notes = set_heading(axes, heading, "" if scan.has_data else "Expected only")
    if (invisible := scan.signals[0].invisible_mass) is not None:
        notes.append(f"Invisible mass {invisible:g} GeV")
    headroom = legend_height([label for _, label in entries], notes)
    axes.set(yscale="log", xlim=(masses[0], masses[-1]), xlabel="Mass [GeV]")
    axes.set_ylim(bottom, bottom * max(top / bottom, 10) ** (1 / (1 - headroom)))
    axes.set_ylabel(_limit_title(scan))
    add_legend(axes, entries, notes)
    return figure


def mass_plane_figure(scan: MassScan, heading: Heading) -> Figure:
    figure, (axes,) = framed_figure()
    _draw_colours(figure, axes, scan)
    points, has_limit = np.array([scan.masses, scan.invisible_masses]), scan.has_limit
    axes.plot(*points[:, has_limit], ".", color="0.25", markersize=2)
    (crosses,) = axes.plot(*points[:, ~has_limit], "x", color="0.4", markersize=5, clip_on=False)
    for name, style in _CONTOURS.items():
        for line in scan.contours.get(name) or ():
            axes.plot(*np.transpose(line), **style)

    def key(name: str) -> Line2D:
        return Line2D([], [], **_CONTOURS[name])

    entries = [(key("expected"), "Expected"), (key(EXPECTED_BAND[0]), "Expected ± 1σ (experiment)")]
    if THEORY_BAND[0] in scan.contours:
        whose = "Observed" if scan.has_data else "Expected"
        entries.insert(0 if scan.has_data else 2, (key(THEORY_BAND[0]), f"{whose} ± 1σ (theory)"))
    if scan.has_data:
        entries.insert(0, (key("observed"), "Observed"))
    if not has_limit.all():
        entries.append((crosses, "Point with no limit"))
    notes = set_heading(axes, heading, "" if scan.has_data else "Expected only")
    # The legend stands above the grid, where it hides no point.
    low, high = scan.invisible_masses.min(), scan.invisible_masses.max()
    headroom = legend_height([label for _, label in entries], notes)
    axes.set_xlim(scan.masses.min(), scan.masses.max())
    axes.set_ylim(low, low + (high - low) / (1 - headroom))
    axes.set(xlabel=f"{_MASS} [GeV]", ylabel=f"{_INVISIBLE_MASS} [GeV]")
    add_legend(axes, entries, notes)
    return figure


def _draw_colours(figure: Figure, axes: Axes, scan: MassScan) -> None:
    """The observed limit, or else the expected one, with a colour bar beside the axes."""
    limits = scan.curves["observed" if scan.has_data else "expected"] * scan.cross_sections
    assert scan.mesh is not None
    triangles = scan.mesh.triangles[scan.has_limit[scan.mesh.triangles].all(axis=1)]
    mesh = Triangulation(scan.masses, scan.invisible_masses, triangles)
    low, high = np.nanmin(limits) / 1.05, np.nanmax(limits) * 1.05
    style: dict[str, Any] = {"shading": "gouraud", "cmap": _light_colours(), "rasterized": True}
    logs = np.log(np.nan_to_num(limits, nan=high))
    axes.tripcolor(mesh, logs, vmin=np.log(low), vmax=np.log(high), **style)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width - 0.145, height))
    beside = figure.add_axes((left + width - 0.13, bottom, 0.03, height))
    bar = figure.colorbar(ScalarMappable(LogNorm(low, high), style["cmap"]), cax=beside)
    bar.set_label(_limit_title(scan))


def _light_colours() -> Colormap:
    """viridis without its darkest part, on which black and red lines would be lost."""
    return ListedColormap(0.25 + 0.75 * colormaps["viridis"](np.linspace(0.3, 1, 256)))


def _limit_title(scan: MassScan) -> str:
    level = f"{100 * scan.found[0].confidence_level:g}% CL"
    return f"{level} upper limit on {'σ [pb]' if scan.in_pb else 'μ'}"
