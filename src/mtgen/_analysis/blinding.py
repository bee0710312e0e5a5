"""Blinded regions. Their data never enter the output, so nothing can show them by mistake."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mtgen._config.selection import INCLUSIVE
from mtgen._errors import ConfigError
from mtgen._objects.flat import Mask

OVERLAPS_BLINDED = "overlaps blinded"
"""The output's key for the regions that share events with a blinded one. Its numbers count all
the events read, so that they tell nothing of the data."""


def blinded_events(blind: Sequence[str], regions: Mapping[str, Mask], selected: Mask) -> Mask:
    """The selected events in any of the blinded regions."""
    inside = np.zeros_like(selected)
    for name in blind:
        if name not in regions:
            raise ConfigError(
                f"blind: there is no region {name!r}. There are {', '.join(regions)}."
            )
        inside |= regions[name]
    return inside & selected


def overlapping_regions(
    blind: Sequence[str], regions: Mapping[str, Mask], blinded: Mask
) -> list[str]:
    """The other regions that hold any of these events.

    Simulation is asked too, so that an overlap need not mean that there are data in it.
    """
    if not blinded.any():
        return []
    others = (name for name in regions if name not in (INCLUSIVE, *blind))
    return [name for name in others if (regions[name] & blinded).any()]


def overlap_notice(region: str) -> str:
    return f"Region {region!r} shares events with a blinded one, so its data are blinded too."


def hidden_regions(blind: Sequence[str], outputs: Iterable[Mapping[str, Any]]) -> list[str]:
    """The regions of which the data's histograms lack a part, or may. Give all the samples."""
    if not blind:
        return []
    overlapping: set[str] = set()
    in_order: list[str] = []
    for output in outputs:
        overlapping.update(output.get(OVERLAPS_BLINDED, ()))
        if "n_jets" in output and "region" in output["n_jets"].axes.name:
            in_order += output["n_jets"].axes["region"]
    hidden = [INCLUSIVE, *blind, *(name for name in in_order if name in overlapping)]
    return list(dict.fromkeys(hidden))
