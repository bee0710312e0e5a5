"""Where every event went."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mtgen._engines.status import Status
from mtgen._errors import InputError
from mtgen._objects.flat import Floats, Indices, Mask

if TYPE_CHECKING:
    from mtgen._analysis.measurement import Measured

DROPPED = "dropped_in_process"
REGION_EVENTS = "region_events"
SEARCH_LIMITS = ("too_many_objects", "over_budget")
_STANDARD_ROWS = ("all", DROPPED, "not_finite", "selected", *SEARCH_LIMITS, "filled")


def apply_cuts(finite: Mask, *groups: Mapping[str, Mask]) -> dict[str, Mask]:
    """The cutflow's rows down to "selected": each cut's row holds the events still in."""
    rows = {"all": np.ones_like(finite), "not_finite": ~finite}
    remaining = finite
    for cuts in groups:
        for name, passed in cuts.items():
            if name in rows or name in _STANDARD_ROWS:
                raise InputError(f"The cutflow already has a row {name!r}. Rename your cut.")
            rows[name] = remaining = remaining & passed
    return rows | {"selected": remaining}


def search_rows(
    rows: Mapping[str, Mask], standard: "list[Measured]", further: "Mapping[str, Measured]"
) -> dict[str, Mask]:
    """The rows after "selected": who was lost and why, and who was filled.

    An event is filled only if all the standard variables are exact, so that their histograms
    hold the same events. Each further histogram has rows of its own.
    """
    remaining, added = rows["selected"], {"not_finite": rows["not_finite"]}
    for reason in ("not_finite", *SEARCH_LIMITS):
        failed = np.zeros_like(remaining)
        for measured in standard:
            failed |= remaining & measured.having(Status[reason.upper()])
        added[reason] = failed | added[reason] if reason in added else failed
        remaining = remaining & ~failed
    added["filled"] = remaining
    for name, measured in further.items():
        added[f"{name}/filled"] = measured.has_value
        for status in Status:
            if status != Status.EXACT and (events := measured.having(status)).any():
                added[f"{name}/{status.name.lower()}"] = events
    return added


def counts(
    rows: Mapping[str, Mask], weight: Floats, generator_weight: Floats, events: Indices | slice
) -> dict[str, Any]:
    """The sums over these events of the chunk."""
    weight = _finite_or_zero(weight[events])
    rows = {name: row[events] for name, row in rows.items()}
    return {
        "events_read": len(weight),
        "events_filled": int(np.count_nonzero(rows["filled"])),
        "sum_of_weights": finite_sum(generator_weight[events]),
        "cutflow": {name: int(np.count_nonzero(row)) for name, row in rows.items()},
        "weighted_cutflow": {name: float(weight[row].sum()) for name, row in rows.items()},
    }


def losses(variation: str, rows: Mapping[str, Mask]) -> dict[str, Mask]:
    """Those of a variation's rows in which it loses events, under names of their own."""
    return {
        f"{variation}/{name}": row
        for name, row in rows.items()
        if name.endswith(("not_finite", *SEARCH_LIMITS)) and row.any()
    }


def count_dropped(output: dict[str, Any], events_read: int, sum_of_weights: float) -> None:
    """Take in the events that a subclass's ``process`` kept from ours."""
    lacking = {
        "cutflow": events_read - output.get("events_read", 0),
        "weighted_cutflow": sum_of_weights - output.get("sum_of_weights", 0.0),
    }
    output.update(events_read=events_read, sum_of_weights=sum_of_weights)
    for key, dropped in lacking.items():
        rows = dict(output.get(key, {}))
        first = {row: rows.pop(row, 0) + dropped for row in ("all", DROPPED)}
        output[key] = first | rows


def finite_sum(weight: Floats) -> float:
    return float(_finite_or_zero(weight).sum())


def _finite_or_zero(weight: Floats) -> Floats:
    return np.where(np.isfinite(weight), weight, 0.0)


def require_distinct(what: str, names: Iterable[str]) -> None:
    if twice := [name for name, number in Counter(names).items() if number > 1]:
        raise InputError(f"There are two of the {what} {twice[0]!r}. Rename one.")
