"""From the options to the engines' rules, and to the events that those rule out unsearched."""

import numpy as np
from numpy.typing import NDArray

from mtgen._engines.problem import A, B, Flags, Floats, Momenta, Rules
from mtgen._engines.status import Status
from mtgen._variables.events import Events
from mtgen._variables.options import Options

_SLACK = 1e-6  # So that thirds, stored as float32, add up to a whole charge.


def mark(status: NDArray[np.int8], events: Flags, reason: Status) -> None:
    """The first reason that an event is given stands."""
    if events.any():
        status[events & (status == Status.EXACT)] = reason


def make_rules(events: Events, options: Options, status: NDArray[np.int8]) -> Rules | None:
    """Also marks in ``status`` the events that are vetoed, too small, or can never be split."""
    if not (options.min_per_side or options.leave_out or options.quantum_numbers):
        return None
    numbers = np.zeros((len(options.quantum_numbers), len(events.objects.px)))
    ranges = np.zeros((len(numbers), 2, 2))
    for k, quantum in enumerate(options.quantum_numbers):
        values, absent = events.per_object(quantum.values, f"quantum_numbers[{k}]")
        numbers[k] = values if absent is None else np.where(absent, np.nan, values)
        ranges[k] = np.array([quantum.side, quantum.side_b or quantum.side]) + np.array(
            [-_SLACK, _SLACK]
        )

    with np.errstate(invalid="ignore"):
        totals = [events.objects.sum_by_event(values) for values in numbers]
    for total in totals:
        mark(status, ~np.isfinite(total), Status.NOT_FINITE)
    for total, quantum in zip(totals, options.quantum_numbers, strict=True):
        if quantum.total is not None:
            lowest, highest = quantum.total
            mark(status, _outside(total, lowest - _SLACK, highest + _SLACK), Status.VETOED)
    mark(status, events.objects.counts < 2 * options.min_per_side, Status.TOO_FEW)
    if not options.leave_out:
        for total, sides in zip(totals, ranges, strict=True):
            mark(status, _outside(total, *sides.sum(axis=0)), Status.NO_ALLOWED_SPLIT)

    symmetric = bool(np.array_equal(ranges[:, A], ranges[:, B]))
    return Rules(int(options.min_per_side), int(options.leave_out), numbers, ranges, symmetric)


def counting_rules(objects: Momenta, *, min_per_side: int = 0, leave_out: int = 0) -> Rules:
    """Rules on how many objects go where, with no quantum numbers."""
    return Rules(min_per_side, leave_out, np.zeros((0, len(objects.px))), np.zeros((0, 2, 2)), True)


def _outside(total: Floats, lowest: float, highest: float) -> Flags:
    return (total < lowest) | (total > highest)
