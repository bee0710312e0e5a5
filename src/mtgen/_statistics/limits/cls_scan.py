"""Finding the signal strengths at which CLs falls to 1 - CL.

A table of CLs has a row for each μ, and six columns: the observed value, and those expected at -2
to +2 standard deviations. ln(-ln CLs) is nearly linear in ln μ, so that is what is interpolated.
"""

from collections.abc import Callable

import numpy as np

from mtgen._results.systematics import Floats
from mtgen._statistics.limits.likelihood import Indices
from mtgen._statistics.limits.model import NoLimit

BANDS = np.arange(-2.0, 3.0)
_FARTHEST = 1e3
_MOST_ROUNDS = 60


def scan(
    cls_at: Callable[[Floats], Floats],
    first: Floats,
    level: float,
    *,
    gap: float,
    resolution: float,
    stride: float,
) -> tuple[Floats, Floats]:
    """Values of μ, ascending, and their table of CLs.

    The scan grows from ``first`` by factors of ``stride`` until each column crosses ``level``.
    Each crossing is then narrowed to ``gap`` in ln(-ln CLs), or else to ``resolution`` in μ.
    """
    mus, table = np.empty(0), np.empty((0, 1 + len(BANDS)))
    wanted = first
    for _ in range(_MOST_ROUNDS):
        mus, table = np.append(mus, wanted), np.concatenate([table, cls_at(wanted)])
        order = np.argsort(mus)
        mus, table = mus[order], table[order]
        heights = _heights(table, level)
        if (heights[-1] <= 0).any():
            if mus[-1] > _FARTHEST * first.max():
                break
            wanted = mus[-1:] * max(stride, mus[-1] / first.max())
        elif (heights > 0).all(axis=0).any():
            wanted = mus[:1] / max(stride, first.min() / mus[0])
        elif not len(wanted := _narrowing(mus, heights, gap, resolution)):
            return mus, table
    raise NoLimit(
        "Not even a huge signal is excluded, by the data or in an expected band. The usual "
        "cause is a signal with only a few simulated events, whose true rate may be 0. Simulate "
        "more, or loosen the cuts."
    )


def crossings(mus: Floats, table: Floats, level: float) -> Floats:
    """For each column, the μ above which all are excluded."""
    below, share, _ = _brackets(_heights(table, level))
    return np.asarray(mus[below] * (mus[below + 1] / mus[below]) ** share)


def _heights(table: Floats, level: float) -> Floats:
    """Positive where μ is excluded."""
    return np.asarray(np.log(np.log(np.clip(table, 1e-300, 0.999)) / np.log(level)))


def _brackets(heights: Floats) -> tuple[Indices, Floats, Floats]:
    """The row before each crossing, the share of the way to the next, and the rise between them."""
    allowed = np.where(heights <= 0, np.arange(len(heights))[:, None], 0)
    below, columns = np.minimum(allowed.max(axis=0), len(heights) - 2), np.arange(heights.shape[1])
    low, high = heights[below, columns], heights[below + 1, columns]
    rise = np.maximum(high - low, 1e-9)
    return below, np.clip(-low / rise, -1, 2), rise


def _narrowing(mus: Floats, heights: Floats, gap: float, resolution: float) -> Floats:
    """Points closely on either side of each crossing that is still too wide."""
    points = set()
    for row, share, rise in zip(*_brackets(heights), strict=True):
        low, high = mus[row : row + 2]
        if rise > gap and high - low > resolution:
            half = max(0.35 * gap / rise, 0.02)
            inside = [x for x in (share - half, share + half) if 0.5 * half < x < 1 - 0.5 * half]
            points |= {low * (high / low) ** x for x in inside or [0.5]}
    return np.array(sorted(points))
