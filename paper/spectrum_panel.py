"""The left panel of figures 1 to 3: sparticles by mass and production, joined by their decays."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from study import Point

from mtgen._simulation.slha import Spectrum

# The first two generations are degenerate to within a few GeV, so they share their bars.
BARS = {
    r"$\tilde{g}$": (1000021,),
    r"$\tilde{q}_L$": (1000001, 1000002, 1000003, 1000004),
    r"$\tilde{q}_R$": (2000001, 2000002, 2000003, 2000004),
    r"$\tilde{b}_1$": (1000005,),
    r"$\tilde{b}_2$": (2000005,),
    r"$\tilde{t}_1$": (1000006,),
    r"$\tilde{t}_2$": (2000006,),
    r"$\tilde{\ell}_L$": (1000011, 1000013),
    r"$\tilde{\ell}_R$": (2000011, 2000013),
    r"$\tilde{\nu}_\ell$": (1000012, 1000014),
    r"$\tilde{\tau}_1$": (1000015,),
    r"$\tilde{\tau}_2$": (2000015,),
    r"$\tilde{\nu}_\tau$": (1000016,),
    r"$\tilde{\chi}^0_1$": (1000022,),
    r"$\tilde{\chi}^0_2$": (1000023,),
    r"$\tilde{\chi}^0_3$": (1000025,),
    r"$\tilde{\chi}^0_4$": (1000035,),
    r"$\tilde{\chi}^\pm_1$": (1000024,),
    r"$\tilde{\chi}^\pm_2$": (1000037,),
}
# The least branching fraction of each line style.
LINES = {0.1: ("-", "> 0.1"), 0.01: ("--", "0.01 to 0.1"), 0.001: (":", "0.001 to 0.01")}
RAREST_SHARE = 1e-5
_HALF_WIDTH = 1.35
_LABEL_OFFSETS = [(0, 9), (0, -11), (17, 0), (-17, 0), (16, 10), (-16, 10), (16, -11), (-16, -11)]


def draw_spectrum(axes: Axes, point: Point) -> None:
    """Call it once the figure's layout and mass range are fixed: labels are placed in pixels."""
    masses, shares = point.spectrum.masses, point.production_shares
    places = {
        label: (
            max(sum(shares.get(code, 0) for code in codes), RAREST_SHARE),
            float(np.mean([masses[code] for code in codes])),
        )
        for label, codes in BARS.items()
    }
    for (parent, child), fraction in branching_fractions(point.spectrum).items():
        if style := next((s for least, (s, _) in LINES.items() if fraction > least), None):
            ends = zip(places[parent], places[child], strict=True)
            axes.plot(*ends, linestyle=style, color="0.62", linewidth=0.7)
    for label, (share, mass) in places.items():
        bar = [share / _HALF_WIDTH, share * _HALF_WIDTH]
        axes.plot(bar, [mass, mass], color=_colour(BARS[label][0]), linewidth=3)
    _label_bars(axes, places)
    keys = [
        Line2D([], [], linestyle=style, color="0.4", label=text) for style, text in LINES.values()
    ]
    axes.legend(handles=keys, title="Branching fraction", loc="upper left", title_fontsize="small")


def branching_fractions(spectrum: Spectrum) -> dict[tuple[str, str], float]:
    """From bar to bar: summed over the other decay products, averaged over a bar's members."""
    bar_of = {code: label for label, codes in BARS.items() for code in codes}
    fractions: dict[tuple[str, str], float] = defaultdict(float)
    for code, parent in bar_of.items():
        for decay in spectrum.decays.get(code, []):
            for child in {bar_of[abs(p)] for p in decay.products if abs(p) in bar_of}:
                fractions[parent, child] += decay.branching_fraction / len(BARS[parent])
    return fractions


def _colour(code: int) -> str:
    partner = code % 100
    if partner <= 6 or partner == 21:
        return "#bd1f01"
    return "#1b7837" if partner <= 16 else "#2166ac"


def _label_bars(axes: Axes, places: dict[str, tuple[float, float]]) -> None:
    """Each label takes the first spot round its bar that is clear of the other bars and labels."""
    in_points = axes.transData.transform(list(places.values())) * 72 / axes.figure.dpi
    occupied = list(in_points)
    for index, (label, place) in enumerate(places.items()):
        others = np.delete(occupied, index, axis=0)
        clearances = [
            min(np.abs((others - in_points[index] - offset) / (15, 13)).max(axis=1).min(), 1)
            for offset in _LABEL_OFFSETS
        ]
        offset = _LABEL_OFFSETS[int(np.argmax(clearances))]
        occupied.append(in_points[index] + offset)
        style = {"ha": "center", "va": "center", "fontsize": 13, "color": _colour(BARS[label][0])}
        text = axes.annotate(label, place, offset, textcoords="offset points", **style)
        text.set_path_effects([withStroke(linewidth=3, foreground="white")])
