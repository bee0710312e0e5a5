"""The look of every figure: its fonts, frame, heading and legend, and how it is written."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import font_manager, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT, TICKRIGHT, TICKUP
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from mtgen._errors import FileError, MTGenWarning
from mtgen._plots.typesetting import axis_title, drawn_length, is_mathematics, luminosity_text

LegendEntry = tuple[Artist | Container, str]

# Petroff's ten colours, which stay apart under colour-vision deficiencies (arXiv:2107.02270).
COLOURS = (
    *("#3f90da", "#ffa90e", "#bd1f01", "#832db6", "#94a4a2"),
    *("#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd"),
)
_LINE_STYLES = ("-", "--", ":", "-.")
_HELVETICA = "TeX Gyre Heros"
_FALLBACK_FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "Arial Unicode MS")
_LONGEST_LABEL_LINE = 44
_LONGEST_OF_TWO_COLUMNS = 23
_MOST_ROWS_OF_ONE_COLUMN = 5
_MOST_LEGEND_ROWS_INSIDE = 8
_LEGEND_ROWS_BESIDE = 24
# As shares of the axes.
_LEGEND_ROW_HEIGHT = 0.06
_CHARACTER_WIDTH = 0.017
# In inches: left, right, bottom and top.
_MARGINS = (1.22, 0.28, 0.72, 0.42)
_RATIO_HEIGHT = 1.3
_MINOR_TICKS: dict[str, Any] = {"color": "k", "ls": "none", "ms": 4, "mew": 0.6, "zorder": 2.5}
# The conventions of ROOT, as CMS and ATLAS use them.
_STYLE = {
    "figure.figsize": (6.95, 5.4),
    "savefig.dpi": 120,
    "font.size": 14,
    "mathtext.fontset": "custom",
    "mathtext.default": "regular",
    **{f"mathtext.{face}": _HELVETICA for face in ("rm", "sf", "tt", "cal")},
    "mathtext.it": f"{_HELVETICA}:italic",
    "mathtext.bf": f"{_HELVETICA}:bold",
    "mathtext.bfit": f"{_HELVETICA}:italic:bold",
    "axes.linewidth": 1,
    "axes.labelsize": 16,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.borderpad": 0.5,
    "legend.labelspacing": 0.4,
    "hatch.linewidth": 0.6,
    "xaxis.labellocation": "right",
    "yaxis.labellocation": "top",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.major.pad": 6,
    **{f"{axis}tick.direction": "in" for axis in "xy"},
    **{f"{axis}tick.major.size": 8 for axis in "xy"},
    **{f"{axis}tick.minor.size": _MINOR_TICKS["ms"] for axis in "xy"},
    **{f"{axis}tick.minor.visible": True for axis in "xy"},
}


@contextmanager
def house_style() -> Iterator[None]:
    """Our style, whatever the user's own matplotlibrc says (``usetex`` above all)."""
    with matplotlib.rc_context():
        _apply(_settings())
        yield


@cache
def _settings() -> dict[Any, Any]:
    # mplhep's font, without importing mplhep, which would take as long as two plots.
    for face in ("regular", "italic", "bold", "bolditalic"):
        font = files("mplhep_data") / "fonts" / "texgyreheros" / f"texgyreheros-{face}.otf"
        font_manager.fontManager.addfont(str(font))
    installed = set(font_manager.get_font_names())
    family = [_HELVETICA, *(font for font in _FALLBACK_FONTS if font in installed)]
    with matplotlib.style.context(["default", _STYLE | {"font.family": family}]):
        # Asking for the backend would import pyplot.
        return {key: rcParams[key] for key in rcParams if key not in ("backend", "interactive")}


def _apply(settings: dict[Any, Any]) -> None:
    """Only those that differ, since matplotlib takes long to check hundreds of settings."""
    rcParams.update({key: value for key, value in settings.items() if rcParams[key] != value})


@dataclass(frozen=True)
class Heading:
    """What stands above the axes."""

    experiment: str = ""
    text: str = ""
    sqrt_s_tev: float | None = None
    luminosity_fb: float | None = None
    has_data: bool = False


class StyledFigure(Figure):
    """Made without pyplot, which would need a display and keep every figure alive."""

    remarks: tuple[str, ...] = ()
    """What the plot leaves out, for its caption."""

    def savefig(self, *args: Any, **options: Any) -> None:
        # Ticks and fonts are settled only now, and a user calls this outside of our style.
        formats = {
            key: rcParams[key] for key in rcParams if key.startswith(("svg.", "pdf.", "ps."))
        }
        with house_style():
            _apply(formats)
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows other figures only once pyplot has been used."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=90)
        return buffer.getvalue()


def new_figure() -> StyledFigure:
    return StyledFigure(layout="constrained")


def framed_figure(with_ratio: bool = False) -> tuple[StyledFigure, list[Axes]]:
    """A figure, and its axes with any ratio panel."""
    figure, (panels,) = framed_plots(1, with_ratio)
    return figure, panels


def framed_plots(count: int, with_ratio: bool) -> tuple[StyledFigure, list[list[Axes]]]:
    """Several plots, two to a row. Margins are fixed: working them out takes as long as drawing."""
    width, height = rcParams["figure.figsize"]
    height += _RATIO_HEIGHT if with_ratio else 0
    columns = min(count, 2)
    rows = -(-count // columns)
    figure = StyledFigure(figsize=(columns * width, rows * height))
    left, right, bottom, top = _MARGINS
    heights = [3.3, 1] if with_ratio else [1]
    plots = []
    for index in range(count):
        row, column = divmod(index, columns)
        frame = {
            "left": (column + left / width) / columns,
            "right": (column + 1 - right / width) / columns,
            "bottom": (rows - row - 1 + bottom / height) / rows,
            "top": (rows - row - top / height) / rows,
            "hspace": 0.07,
        }
        panels = figure.subplots(
            len(heights), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=frame
        )[:, 0]
        below = ScaledTranslation(0, -0.33, figure.dpi_scale_trans)
        panels[-1].xaxis.set_label_coords(1, 0, panels[-1].transAxes + below)
        if with_ratio:
            figure.align_ylabels(panels)
        plots.append(list(panels))
    return figure, plots


def set_axis_title(axes: Axes, which: str, label: str, experiment: str = "") -> None:
    """``which`` is "x" or "y". Words such as MTGEN and pT become their symbols."""
    text, is_typeset = axis_title(label, experiment)
    (axes.set_xlabel if which == "x" else axes.set_ylabel)(text, parse_math=is_typeset)


def label_ratio_panel(axes: Axes, title: str) -> None:
    axes.set_ylabel(title, loc="center", fontsize="medium")
    axes.yaxis.set_major_locator(MaxNLocator(4, prune="upper", steps=[1, 2, 2.5, 5, 10]))


def set_heading(axes: Axes, heading: Heading, title: str) -> list[str]:
    """Returns the title if it has to go into the legend, for lack of room above the axes."""
    energy = f"{heading.sqrt_s_tev:g} TeV" if heading.sqrt_s_tev else ""
    luminosity = luminosity_text(heading.luminosity_fb) if heading.luminosity_fb else ""
    right = f"{luminosity} ({energy})" if luminosity and energy else luminosity or energy
    axes.set_title(right, loc="right")
    has_room = len(title) <= _LONGEST_LABEL_LINE - len(right) // 2 and "\n" not in title
    if not (heading.experiment or heading.text) and has_room:
        axes.set_title(title, loc="left", parse_math=False)
        return []
    is_marked = heading.has_data or "simulation" in heading.text.lower()
    text = heading.text if is_marked or not heading.experiment else f"Simulation {heading.text}"
    is_atlas = heading.experiment.upper() == "ATLAS"
    words: dict[str, Any] = {"textcoords": "offset points", "va": "baseline", "parse_math": False}
    name = axes.annotate(heading.experiment, (0, 1), (0, 6), axes.transAxes, **words)
    name.set(size=18, weight="bold", style="italic" if is_atlas else "normal")
    gap = 4 if heading.experiment else 0
    status = axes.annotate(text.strip(), (1, 1), (gap, 6), (name, axes.transAxes), **words)
    status.set(size=13, style="normal" if is_atlas else "italic")
    return [title] if title else []


def line_style(index: int) -> dict[str, Any]:
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _LINE_STYLES[turn % len(_LINE_STYLES)]}


def add_legend(
    axes: Axes,
    entries: Sequence[LegendEntry],
    notes: Sequence[str] = (),
    corner: str = "upper right",
) -> Legend:
    """A legend of (artist, label) pairs under ``notes``, beside the axes if it would cover them."""
    labels = [label for _, label in entries]
    columns, rows = _legend_shape(labels, notes)
    place: dict[str, Any] = {"loc": corner, "ncols": columns, "columnspacing": 1.2}
    # In a figure of several plots, the next one is beside it.
    is_beside = not columns and len(axes.figure.axes) <= 2
    if not columns and not is_beside:
        place |= {"ncols": 3, "fontsize": "xx-small"}
    if is_beside:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "x-small"}
        place |= {"ncols": -(-rows // _LEGEND_ROWS_BESIDE), "labelspacing": 0.2}
    # matplotlib hides labels that start with "_", and typesets what stands between "$" signs.
    artists = [artist for artist, _ in entries]
    legend = axes.legend(artists, ["x"] * len(entries), alignment="left", **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        is_typeset = is_mathematics(label)
        text.set(text=label if is_typeset else _wrapped(label), parse_math=is_typeset)
    if notes:
        legend.set_title(_wrapped("\n".join(notes)), prop=FontProperties(size="small"))
        legend.get_title().set_parse_math(False)
    if is_beside:
        figure: Any = axes.figure
        before = figure.get_figwidth()
        figure.set_figwidth(before + legend.get_window_extent().width / figure.dpi)
        for panel in figure.axes if figure.get_layout_engine() is None else ():
            left, bottom, width, height = panel.get_position().bounds
            share = before / figure.get_figwidth()
            panel.set_position((left * share, bottom, width * share, height))
    return legend


def legend_height(labels: Sequence[str], notes: Sequence[str] = ()) -> float:
    """The share of the axes' height that ``add_legend`` covers."""
    columns, rows = _legend_shape(labels, notes)
    return 0.06 + (_LEGEND_ROW_HEIGHT * rows if columns else 0.0)


def legend_width(labels: Sequence[str], notes: Sequence[str] = ()) -> float:
    """At most this share of the axes' width is covered."""
    columns, _ = _legend_shape(labels, notes)
    widest, widest_note = (
        min(max(map(drawn_length, part), default=0), _LONGEST_LABEL_LINE)
        for part in (labels, notes)
    )
    return 0.05 + _CHARACTER_WIDTH * max(columns * (widest + 6), widest_note)


def _legend_shape(labels: Sequence[str], notes: Sequence[str]) -> tuple[int, int]:
    """Its columns inside the axes, or 0 if it does not fit there, and its rows."""
    rows, above = (sum(map(_lines_of, part)) for part in (labels, notes))
    is_narrow = all(drawn_length(label) <= _LONGEST_OF_TWO_COLUMNS for label in labels)
    columns = 2 if is_narrow and rows > _MOST_ROWS_OF_ONE_COLUMN else 1
    inside = -(-rows // columns) + above
    return (columns, inside) if inside <= _MOST_LEGEND_ROWS_INSIDE else (0, rows + above)


def _lines_of(label: str) -> int:
    return 1 if drawn_length(label) < len(label) else _wrapped(label).count("\n") + 1


def save(figure: Figure, path: Path) -> Path:
    """Write a figure, in the format that its suffix names. Call it inside ``house_style``."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _merge_minor_ticks(figure)
            figure.savefig(path)
        except OSError as error:
            raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error
    for message in dict.fromkeys(_reworded(str(warning.message)) for warning in caught):
        warnings.warn(message, MTGenWarning, stacklevel=2)
    return path


def _merge_minor_ticks(figure: Figure) -> None:
    """One line of markers for each side. As objects of their own they take half of the time."""
    if figure.get_layout_engine() is not None:
        return
    found = [
        (axes, axes.xaxis.get_minorticklocs(), axes.yaxis.get_minorticklocs())
        for axes in figure.axes
    ]
    for axes, across, up in found:
        axes.minorticks_off()
        for places, (low, high), markers, transform, order in (
            (across, axes.get_xlim(), (TICKUP, TICKDOWN), axes.get_xaxis_transform(), 1),
            (up, axes.get_ylim(), (TICKRIGHT, TICKLEFT), axes.get_yaxis_transform(), -1),
        ):
            inside = [place for place in places if low <= place <= high]
            for side, marker in enumerate(markers):
                x, y = (inside, [side] * len(inside))[::order]
                style: dict[str, Any] = _MINOR_TICKS | {"marker": marker, "transform": transform}
                axes.add_artist(Line2D(x, y, **style))


def file_stem(*parts: str) -> str:
    """A file name, without its suffix, that is safe on any system whatever users called things."""
    return "_".join(re.sub(r"[^A-Za-z0-9_-]+", "-", part).strip("-")[:40] or "x" for part in parts)


def unused_stem(stem: str, taken: set[str]) -> str:
    """``stem``, numbered if need be. Case is ignored, as some file systems ignore it."""
    candidate, number = stem, 1
    while candidate.lower() in taken:
        number += 1
        candidate = f"{stem}_{number}"
    taken.add(candidate.lower())
    return candidate


def _wrapped(label: str) -> str:
    lines = [
        textwrap.fill(line, _LONGEST_LABEL_LINE, break_on_hyphens=False)
        for line in label.split("\n")
    ]
    return "\n".join(lines)


def _reworded(message: str) -> str:
    if "missing from font" in message:
        return "Some characters in the plots' labels show as boxes: no installed font has them."
    return f"matplotlib: {message}"
