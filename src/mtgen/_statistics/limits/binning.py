"""The bins of a channel. They follow from the background alone, never from data or signal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mtgen._errors import InputError
from mtgen._results.systematics import Floats, Yields

# A histogram with no more bins than this was binned for the fit by its author.
MOST_KEPT_BINS = 40
MOST_MERGED_BINS = 20
FEWEST_SIMULATED_EVENTS = 10
FEWEST_EXPECTED_EVENTS = 1.0


def folding_starts(axis: Any) -> list[int]:
    """Where each bin starts, if the underflow joins the first and the overflow the last."""
    return [0, *(int(axis.traits.underflow) + place for place in range(1, len(axis)))]


def asked_starts(stored: Floats, edges: Sequence[float]) -> list[int]:
    """The stored bin at which each bin of ``edges`` starts. The outer two take all the rest."""
    places = [int(np.abs(stored - edge).argmin()) for edge in edges]
    for edge, place in zip(edges, places, strict=True):
        if not abs(stored[place] - edge) <= 1e-6 * np.diff(stored).min():
            raise InputError(
                f"--bins: {edge:g} is no edge of the stored histogram. "
                f"The nearest is {stored[place]:g}."
            )
    if len(places) < 2 or min(np.diff(places)) <= 0:
        raise InputError("--bins takes two or more edges, which rise from each to the next.")
    return places


def merged_starts(background: Yields, starts: Sequence[int], is_fine: bool) -> list[int]:
    """Those of ``starts`` that leave every bin a positive background, from the top down.

    Fine bins are merged further, until the simulation and the asymptotic formulae can be trusted.
    """
    filled = np.flatnonzero(background.values)
    narrowest = (filled[-1] - filled[0] + 1) / MOST_MERGED_BINS
    kept, stop = [], len(background.values)

    def is_enough(start: int, stop: int) -> bool:
        events, variance = (x[start:stop].sum() for x in (background.values, background.variances))
        # Weights that cancel leave a rounding error, of either sign.
        if events <= 1e-9 * np.sqrt(variance) or not is_fine:
            return bool(events > 1e-9 * np.sqrt(variance))
        is_known = events**2 >= (FEWEST_SIMULATED_EVENTS - 1e-6) * variance
        return bool(is_known and events >= FEWEST_EXPECTED_EVENTS and stop - start >= narrowest)

    for start in reversed(starts[1:]):
        if is_enough(start, stop):
            kept.append(stop := start)
    while kept and not is_enough(0, kept[-1]):
        kept.pop()
    return [0, *reversed(kept)]
