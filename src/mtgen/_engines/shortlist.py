"""Splits that may still be their event's best. Those of many events are pooled, to fill the lanes.

A list is an array of blocks of eight splits, with a row of lanes for each field. One event's splits
stand together, and what becomes of them does not depend on the other events'.
"""

import math
from typing import NamedTuple

from mtgen._compile.entry_points import inlined, kernel
from mtgen._compile.tracing import formula
from mtgen._engines.bits import everything, first
from mtgen._engines.objectives import IMPROVEMENT, Objective, is_above, value_of
from mtgen._engines.problem import Floats, Minima
from mtgen._kinematics.closed_form import balanced_mt2
from mtgen._kinematics.lanes import WIDTH, Real, as_bits, load_lanes, store_lanes
from mtgen._kinematics.sides import Momentum, Side


class Shared(NamedTuple):
    """What the splits of one event share."""

    row: Real
    scale: Real
    chi_a: Real
    chi_b: Real
    missing: Momentum


def fields_of(shared: Shared) -> list[Real]:
    return [*shared[:-1], *shared.missing]


def shared_from(fields: list[Real]) -> Shared:
    return Shared._make([*fields[:-3], Momentum(*fields[-3:])])


# After the fields that are Shared, and the mass² and momentum of each side.
_ROW, _SCALE, _A, _B, _ON_B, _VALUE, FIELDS = 0, 1, 7, 11, 15, 16, 17
_SOLVED = -1.0  # In place of the split's mask.


@formula
def write(splits: Floats, k: int, shared: Shared, a: Side, b: Side, on_b: int) -> None:
    for field, value in enumerate((*fields_of(shared), *a[:4], *b[:4], on_b)):
        splits[_at(k, field)] = value


@kernel
def solve_survivors(
    objective: Objective, splits: Floats, count: int, leaders: Floats, minima: Minima
) -> None:
    """Each round strikes out the splits that are beaten, and solves each event's likeliest."""
    while count:
        count = _strike_out(objective, splits, count, minima)
        solve_all(objective, leaders, _take_leaders(splits, count, leaders), minima)


@kernel
def solve_all(objective: Objective, splits: Floats, count: int, minima: Minima) -> None:
    """Record each split that is its event's best so far."""
    for start in range(0, count, WIDTH):
        a, b, missing = _block(splits, start)
        value = value_of(objective, a, b, missing, True) / load_lanes(splits, _at(start, _SCALE))
        store_lanes(splits, _at(start, _VALUE), value)
    for k in range(count):
        row, value = int(splits[_at(k, _ROW)]), splits[_at(k, _VALUE)]
        if value < minima.upper[row, 0]:
            minima.upper[row, 0], minima.on_b[row, 0] = value, int(splits[_at(k, _ON_B)])


@inlined
def _strike_out(objective: Objective, splits: Floats, count: int, minima: Minima) -> int:
    """Drop the splits that are solved or surely beaten, and return how many are left."""
    for k in range(count):
        splits[_at(k, _VALUE)] = minima.upper[int(splits[_at(k, _ROW)]), 0]
    kept = 0
    for start in range(0, count, WIDTH):
        alive = _alive(objective, splits, start) & everything(min(count - start, WIDTH))
        while alive:
            _copy(splits, start + first(alive), splits, kept)
            alive &= alive - 1
            kept += 1
    return kept


@formula
def _alive(objective: Objective, splits: Floats, start: int) -> int:
    best, scale, on_b = (load_lanes(splits, _at(start, field)) for field in (_VALUE, _SCALE, _ON_B))
    beaten = is_above(objective, *_block(splits, start), best * scale * IMPROVEMENT)
    return as_bits(on_b > _SOLVED) & (beaten ^ -1)


@inlined
def _take_leaders(splits: Floats, count: int, leaders: Floats) -> int:
    """The MET is seldom far from balance, so the closed form is a good guess at the order."""
    for start in range(0, count, WIDTH):
        a, b, _ = _block(splits, start)
        store_lanes(splits, _at(start, _VALUE), balanced_mt2(a, b))
    events = k = 0
    while k < count:
        leader, least, row = k, math.inf, splits[_at(k, _ROW)]
        while k < count and splits[_at(k, _ROW)] == row:
            guess = splits[_at(k, _VALUE)]
            leader, least = (k, guess) if guess < least else (leader, least)
            k += 1
        _copy(splits, leader, leaders, events)
        splits[_at(leader, _ON_B)] = _SOLVED
        events += 1
    return events


@formula
def _block(splits: Floats, start: int) -> tuple[Side, Side, Momentum]:
    fields = [load_lanes(splits, start * FIELDS + field * WIDTH) for field in range(_ON_B)]
    shared = shared_from(fields[:_A])
    a, b = Side._make([*fields[_A:_B], shared.chi_a]), Side._make([*fields[_B:], shared.chi_b])
    return a, b, shared.missing


@formula
def _copy(source: Floats, k: int, target: Floats, place: int) -> None:
    for field in range(FIELDS):
        target[_at(place, field)] = source[_at(k, field)]


@formula
def _at(k: int, field: int) -> int:
    return (k & -WIDTH) * FIELDS + (k & WIDTH - 1) + field * WIDTH
