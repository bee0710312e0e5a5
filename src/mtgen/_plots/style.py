"""The look of every figure, and text that is drawn as it was typed."""

import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import mplhep
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtgen._errors import FileError, MTGenWarning

# Petroff's ten colours, which stay apart under colour-vision deficiencies (arXiv:2107.02270).
COLOURS = (
    *("#3f90da", "#ffa90e", "#bd1f01", "#832db6", "#94a4a2"),
    *("#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd"),
)
_LINE_STYLES = ("-", "--", ":", "-.")
_FONTS = ("TeX Gyre Heros", "DejaVu Sans", "Noto Sans CJK JP", "Arial Unicode MS")
_LONGEST_LABEL_LINE = 44
_MOST_LEGEND_ROWS_INSIDE = 7
_LEGEND_ROWS_BESIDE = 24
_SIZES = {
    "figure.figsize": (7.2, 5.2),
    "savefig.dpi": 120,
    "font.size": 13,
    "axes.linewidth": 1,
    "axes.titlesize": "medium",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "xtick.major.size": 7,
    "xtick.minor.size": 3.5,
    "ytick.major.size": 7,
    "ytick.minor.size": 3.5,
}


@contextmanager
def house_style() -> Iterator[None]:
    """mplhep's ROOT style, whatever the user's own matplotlibrc says (``usetex`` above all)."""
    installed = set(font_manager.get_font_names())
    fonts: dict[str, Any] = {"font.family": [font for font in _FONTS if font in installed]}
    with matplotlib.style.context(["default", mplhep.style.ROOT, _SIZES | fonts]):
        yield


def new_figure() -> Figure:
    """Made without pyplot, which would need a display and keep every figure alive."""
    return Figure(layout="constrained")


def line_style(index: int) -> dict[str, Any]:
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _LINE_STYLES[turn % len(_LINE_STYLES)]}


def set_titles(axes: Axes, left: str, right: str = "") -> None:
    axes.set_title(_wrapped(left), loc="left", parse_math=False)
    axes.set_title(right, loc="right", parse_math=False)


def add_legend(axes: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """A legend of (artist, label) pairs, beside the axes if it would cover them."""
    labels = [_wrapped(label) for _, label in entries]
    rows = _rows(labels)
    place: dict[str, Any] = {"loc": "upper right"}
    if rows > _MOST_LEGEND_ROWS_INSIDE:
        columns = -(-rows // _LEGEND_ROWS_BESIDE)
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": columns}
        place |= {"fontsize": "x-small", "labelspacing": 0.2}
    # matplotlib hides labels that start with "_", and typesets what stands between "$" signs.
    legend = axes.legend([artist for artist, _ in entries], ["x"] * len(entries), **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    if rows > _MOST_LEGEND_ROWS_INSIDE:
        figure: Any = axes.figure
        figure.set_figwidth(figure.get_figwidth() + legend.get_window_extent().width / figure.dpi)


def legend_height(labels: Sequence[str]) -> float:
    """The share of the axes' height that ``add_legend`` covers."""
    rows = _rows(labels)
    return 0.06 + (0.058 * rows if rows <= _MOST_LEGEND_ROWS_INSIDE else 0.0)


def _rows(labels: Sequence[str]) -> int:
    return sum(_wrapped(label).count("\n") + 1 for label in labels)


def save(figure: Figure, path: Path) -> Path:
    """Write a figure, in the format that its suffix names. Call it inside ``house_style``."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path)
        except OSError as error:
            raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error
    for message in dict.fromkeys(_reworded(str(warning.message)) for warning in caught):
        warnings.warn(message, MTGenWarning, stacklevel=2)
    return path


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
