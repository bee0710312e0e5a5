"""The paper's four figures, from our results."""

from collections.abc import Mapping
from pathlib import Path

import hist
import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from spectrum_panel import RAREST_SHARE, draw_spectrum
from study import CASES, GLUINO, LIGHT_SQUARKS, MSUGRA, Point, Run

from mtgen._plots.binning import for_display
from mtgen._plots.style import house_style, save

TAIL_FACTOR = 20
LABELS = {"mtgen": "MTGEN", "mttgen": "MTTGEN", "meff_half": "Meff/2"}
COLOURS = {
    "mtgen": ("#2166ac", "#c6dbef"),
    "mttgen": ("#1b7837", "#c7e9c0"),
    "meff_half": ("#b35806", "#fee0b6"),
}
_SMALL_TYPE = {"font.size": 13, "axes.labelsize": 13}
_MATHS = {"mathtext.fontset": "stix", "mathtext.default": "it"}


def save_spectrum_figure(point: Point, run: Run, path: Path) -> Path:
    """The spectrum, MTGEN and Meff/2 on one mass axis."""
    top = round(1.6 * max(point.spectrum.masses[code] for code in [GLUINO, *LIGHT_SQUARKS]), -2)
    with house_style(), matplotlib.rc_context(_SMALL_TYPE | _MATHS):
        figure = Figure(figsize=(10.5, 6.6))
        figure.subplots_adjust(left=0.08, right=0.985, bottom=0.1, top=0.94, wspace=0.04)
        spectrum, *panels = figure.subplots(1, 3, sharey=True, width_ratios=(1.9, 1, 1))
        spectrum.set(xscale="log", xlim=(RAREST_SHARE / 5, 1.8), ylim=(0, top))
        spectrum.set(xlabel="Share of the sparticles produced", ylabel="Mass [GeV]")
        spectrum.set_title(point.title, loc="left")
        draw_spectrum(spectrum, point)
        for axes, name in zip(panels, ("mtgen", "meff_half"), strict=True):
            _draw_sideways(axes, run.histogram(point.sample, name), name, top)
            _mark_masses(axes, point)
            axes.set_title(LABELS[name], loc="left")
            axes.legend(loc="upper right", fontsize="x-small", frameon=True, edgecolor="none")
        return _save_small(figure, path)


def save_robustness_figure(runs: Mapping[str, Run], path: Path) -> Path:
    """MTGEN, with MTTGEN beside it, under each of the four conditions."""
    top = 2400
    with house_style(), matplotlib.rc_context(_SMALL_TYPE):
        figure = Figure(figsize=(10.5, 9), layout="constrained")
        for part, case in zip(figure.subfigures(2, 2).flat, CASES, strict=True):
            panels = part.subplots(1, 2, sharey=True)
            part.suptitle(case.label)
            panels[0].set(ylabel="Mass [GeV]", ylim=(0, top))
            for axes, name in zip(panels, ("mtgen", "mttgen"), strict=True):
                histogram = runs[case.config].histogram(case.sample, name + case.suffix)
                _draw_sideways(axes, histogram, name, top)
                _mark_masses(axes, MSUGRA)
                axes.set_title(LABELS[name], loc="left", fontsize="small")
                if case is CASES[0]:
                    axes.legend(loc="upper right", fontsize="x-small")
        widest = max(axes.get_xlim()[1] for axes in figure.axes)
        for axes in figure.axes:
            axes.set_xlim(0, widest)
        return _save_small(figure, path)


def _draw_sideways(axes: Axes, histogram: hist.Hist, name: str, top: float) -> None:
    (shown,) = for_display([histogram], limits=(0, top), rebin=1 if top < 1500 else 2)
    dark, light = COLOURS[name]
    for factor, colour, label in ((TAIL_FACTOR, light, f"× {TAIL_FACTOR}"), (1, dark, None)):
        style = {"color": colour, "label": label, "orientation": "horizontal", "linewidth": 0}
        axes.stairs(factor * shown.values, shown.edges, fill=True, **style)
    axes.set(xlim=(0, 1.12 * shown.values.max()), ylim=(0, top))
    axes.set_xlabel(f"Events / {shown.edges[1] - shown.edges[0]:g} GeV")
    axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5], prune="lower")


def _mark_masses(axes: Axes, point: Point) -> None:
    masses = point.spectrum.masses
    heaviest_squark = max(masses[code] for code in LIGHT_SQUARKS)
    axes.axhline(masses[GLUINO], color="#bd1f01", linestyle="--", linewidth=1, label="gluino")
    axes.axhline(heaviest_squark, color="black", linestyle=":", linewidth=1, label="squark")


def _save_small(figure: Figure, path: Path) -> Path:
    """With a palette, since these files are committed."""
    with Image.open(save(figure, path)) as image:
        small = image.convert("RGB").quantize(128, dither=Image.Dither.NONE)
    small.save(path, optimize=True)
    return path
