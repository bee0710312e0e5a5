"""The search for events of a few objects, where a tree costs more than it saves.

Eight events of one multiplicity run side by side, one to a lane. A split is weighed by the mass of
its heavier side, and the lightest is solved. A better split must be lighter than that value less χ,
and its invisibles must be able to make up the MET. The few that pass both tests go on the
shortlist.

Splits that differ only in the first three objects are a family, and the partial split without those
objects is their head. A head that fails a test fails it for the whole family. In larger events the
objects are sorted so that those three are the softest, and most families are then skipped.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from mtgen._compile.entry_points import entry_point, inlined
from mtgen._compile.tracing import formula
from mtgen._engines import shortlist, subsets
from mtgen._engines.bits import first
from mtgen._engines.objectives import IMPROVEMENT, Objective
from mtgen._engines.problem import Floats, Integers, Invisibles, Minima, Momenta
from mtgen._engines.shortlist import Shared, fields_of, shared_from, solve_all, solve_survivors
from mtgen._engines.subsets import MOST_OBJECTS as MOST_OBJECTS
from mtgen._engines.subsets import get, load_object, masses2, projections, put, side_in_lane
from mtgen._engines.workspace import aligned_zeros, energy2, rank_of, scale_for
from mtgen._kinematics.lanes import WIDTH, Real, Truth, any_lane, like, where
from mtgen._kinematics.reach import falls_short
from mtgen._kinematics.sides import Momentum, dot, larger, smaller

_FAMILY = 8  # Splits.
_MOST_UNSORTED = 9  # Objects. With so few, sorting and testing heads cost more than they save.
_ENOUGH = 128  # Shortlisted splits, to be worth solving.
_MOST_OF_ONE_EVENT = 48  # Splits on the shortlist at once.
_WORD = 52  # Bits, of a set that is held in a float.

# Where things start in Scratch.lanes, after the fields that each event's splits share.
# _LIGHTEST is the split that is solved first, and _BEST is its value.
_LIGHTEST, _BEST, _ENERGIES, _HEADS = 7, 8, 9, 11
_WEIGHTS = _HEADS + 2**MOST_OBJECTS // _FAMILY
_PROMISING = _WEIGHTS + 2**MOST_OBJECTS  # Which of Scratch.light pass both tests, as words.
_END = _PROMISING + 2**MOST_OBJECTS // _WORD + 1


class Scratch(NamedTuple):
    """A split is named by the set of objects on side b."""

    table: Floats  # See ``subsets``.
    lanes: Floats
    light: Integers  # The splits that are light enough in any of the eight events.
    listed: Floats  # See ``shortlist``.
    leaders: Floats  # Another such list, with one split of each event.


class _Splits(NamedTuple):
    """The splits of events of one multiplicity, which are numbered from 0."""

    total: int
    everything: int  # The set of all the objects.
    is_sorted: bool


def make_scratch() -> Scratch:
    return Scratch(
        aligned_zeros(subsets.TABLE_LENGTH),
        aligned_zeros(_END * WIDTH),
        np.zeros(2**MOST_OBJECTS, np.int64),
        aligned_zeros((_ENOUGH + WIDTH * _MOST_OF_ONE_EVENT) * shortlist.FIELDS),
        aligned_zeros((_ENOUGH + WIDTH) * shortlist.FIELDS),
    )


def as_guesses(on_b: Integers, counts: Integers) -> Integers:
    """Splits to solve first, in place of the lightest. A good guess saves time, and any is safe.

    The bit above the objects' is set, so that an event with another number of objects ignores it.
    """
    return np.where(counts <= _MOST_UNSORTED, on_b | 1 << counts, 0)


@entry_point
def sweep_events(
    objective: Objective,
    objects: Momenta,
    invisibles: Invisibles,
    rows: Integers,
    symmetric: bool,
    guesses: Integers,
    scratch: Scratch,
    minima: Minima,
) -> None:
    """Record each event's best split. All of ``rows`` have the same number of objects.

    ``guesses`` may be empty. See ``as_guesses``.
    """
    table, lanes, _, listed, leaders = scratch
    count = objects.offsets[rows[0] + 1] - objects.offsets[rows[0]]
    everything = (1 << count) - 1
    total = (everything >> 1 if symmetric else everything) + 1
    splits = _Splits(total, everything, count > _MOST_UNSORTED)
    waiting = 0
    for start in range(0, len(rows), WIDTH):
        events = min(WIDTH, len(rows) - start)  # Spare lanes keep older events, and are ignored.
        for lane in range(events):
            row = rows[start + lane]
            # Until the end, on_a keeps the order that the objects were put in.
            minima.on_a[row, 0] = _load_event(scratch, lane, objects, invisibles, row, splits)
        subsets.add_up_subsets(table, count, _shared(lanes).missing)

        _find_lightest(scratch, splits, events)
        for lane in range(events):
            on_b = int(lanes[_LIGHTEST * WIDTH + lane])
            if len(guesses) and not splits.is_sorted:
                guess = guesses[rows[start + lane]] - (1 << count)
                lanes[_LIGHTEST * WIDTH + lane] = on_b = guess if 0 <= guess < total else on_b
            _list(scratch, leaders, lane, lane, everything, on_b)
        solve_all(objective, leaders, events, minima)
        put(lanes, _BEST, 0.0)
        for lane in range(events):
            lanes[_BEST * WIDTH + lane] = minima.upper[rows[start + lane], 0]

        light = _mark_promising(scratch, splits)
        for lane in range(events):
            waiting = _list_promising(objective, scratch, lane, light, everything, waiting, minima)
        if waiting >= _ENOUGH or start + WIDTH >= len(rows):
            solve_survivors(objective, listed, waiting, leaders, minima)
            waiting = 0
    for row in rows:
        on_b = minima.on_b[row, 0]
        if splits.is_sorted:
            on_b = _in_callers_order(on_b, minima.on_a[row, 0], count)
            if symmetric and on_b >= total:  # As without sorting, the last object is on side a.
                on_b ^= everything
        minima.on_a[row, 0], minima.on_b[row, 0] = everything ^ on_b, on_b
        minima.lower[row, 0] = minima.upper[row, 0]


@inlined
def _load_event(
    scratch: Scratch, lane: int, objects: Momenta, invisibles: Invisibles, row: int, splits: _Splits
) -> int:
    """Returns the place that each object was given, in four bits each."""
    scale = scale_for(objects, invisibles, row)
    start, order = objects.offsets[row], 0
    count = objects.offsets[row + 1] - start
    if splits.is_sorted:
        for i in range(count):
            scratch.lanes[_ENERGIES * WIDTH + i] = energy2(objects, start + i)
        for i in range(count):
            place = count - 1 - rank_of(scratch.lanes, _ENERGIES * WIDTH, i, count)
            load_object(scratch.table, lane, place, objects, start + i, scale)
            order |= place << 4 * i
    else:
        for i in range(count):
            load_object(scratch.table, lane, i, objects, start + i, scale)
    px, py, pz, chi_a, chi_b = invisibles
    shared = Shared(
        row,
        scale,
        chi_a[min(row, len(chi_a) - 1), 0] * scale,
        chi_b[min(row, len(chi_b) - 1), 0] * scale,
        Momentum(px[row] * scale, py[row] * scale, pz[row] * scale),
    )
    _put_shared(scratch.lanes, lane, shared)
    return order


@inlined
def _in_callers_order(members: int, order: int, count: int) -> int:
    reordered = 0
    for i in range(count):
        reordered |= (members >> (order >> 4 * i & 15) & 1) << i
    return reordered


@formula
def _put_shared(lanes: Floats, lane: int, shared: Shared) -> None:
    for field, value in enumerate(fields_of(shared)):
        lanes[field * WIDTH + lane] = value


@formula
def _shared(lanes: Floats) -> Shared:
    return shared_from([get(lanes, field) for field in range(_LIGHTEST)])


@formula
def _weight(table: Floats, on_a: int, on_b: int) -> Real:
    """The mass² of the heavier side."""
    return larger(masses2(table, on_a), masses2(table, on_b))


@inlined
def _find_lightest(scratch: Scratch, splits: _Splits, events: int) -> None:
    """Store which split is lightest, and the weight of each head if the objects are sorted."""
    table, lanes = scratch.table, scratch.lanes
    none_yet = like(get(lanes, _BEST), math.inf), like(get(lanes, _BEST), 0.0)
    if not splits.is_sorted:
        put(lanes, _LIGHTEST, _weigh(scratch, splits, 0, splits.total, none_yet)[1])
        return
    least, lightest = none_yet
    for head in range(0, splits.total, _FAMILY):
        weight = _weight(table, splits.everything & -_FAMILY ^ head, head)
        put(lanes, _HEADS + head // _FAMILY, weight)
        least, lightest = smaller(weight, least), where(weight < least, head, lightest)

    # An event's lightest head leads to a light split, which rules most other families out.
    put(lanes, _LIGHTEST, lightest)
    least = none_yet[0]
    for lane in range(events):
        head = int(lanes[_LIGHTEST * WIDTH + lane])
        least = _weigh(scratch, splits, head, head + _FAMILY, (least, least))[0]
    # That split is found again, so that the other events have no say in a tie.
    found = least * (1.0 + 1e-9) + 1e-300, none_yet[1]
    for head in range(0, splits.total, _FAMILY):
        if any_lane(get(lanes, _HEADS + head // _FAMILY) < found[0]):
            found = _weigh(scratch, splits, head, head + _FAMILY, found)
    put(lanes, _LIGHTEST, found[1])


@inlined
def _weigh(
    scratch: Scratch, splits: _Splits, start: int, stop: int, found: tuple[Real, Real]
) -> tuple[Real, Real]:
    """Store these splits' weights. ``found`` is the least weight so far, and its split."""
    least, lightest = found
    for on_b in range(start, stop):
        weight = _weight(scratch.table, splits.everything ^ on_b, on_b)
        put(scratch.lanes, _WEIGHTS + on_b, weight)
        least, lightest = smaller(weight, least), where(weight < least, on_b, lightest)
    return least, lightest


@formula
def _falls_short(scratch: Scratch, on_a: int, on_b: int, shared: Shared, best: Real) -> Truth:
    a = projections(scratch.table, on_a, shared.chi_a)
    b = projections(scratch.table, on_b, shared.chi_b)
    return falls_short(a, b, dot(shared.missing, shared.missing), best)


@inlined
def _mark_promising(scratch: Scratch, splits: _Splits) -> int:
    """Mark each event's splits that are light enough, and can make up the MET.

    Returns the length of ``scratch.light``.
    """
    lanes, shared = scratch.lanes, _shared(scratch.lanes)
    best = get(lanes, _BEST) * shared.scale
    room = best * IMPROVEMENT - smaller(shared.chi_a, shared.chi_b)
    heaviest = where(room > 0.0, room * room, -1.0)
    length = 0
    for head in range(0, splits.total, _FAMILY):
        stop, limit = min(head + _FAMILY, splits.total), heaviest
        if splits.is_sorted:
            is_light = get(lanes, _HEADS + head // _FAMILY) < heaviest
            if not any_lane(is_light):
                continue
            is_short = _falls_short(
                scratch, splits.everything & -_FAMILY ^ head, head, shared, best
            )
            limit = where(is_short, -1.0, where(is_light, heaviest, -1.0))
            if not any_lane(limit > 0.0):
                continue
            _weigh(scratch, splits, head, stop, (limit, limit))
        for on_b in range(head, stop):
            length = _add_if_light(scratch, length, on_b, limit)

    for start in range(0, length, _WORD):
        word, bit = like(room, 0.0), 1.0
        for k in range(start, min(start + _WORD, length)):
            on_b = scratch.light[k]
            is_short = _falls_short(scratch, splits.everything ^ on_b, on_b, shared, best)
            word = word + where(is_short, 0.0, get(lanes, _WEIGHTS + on_b) * bit)
            bit += bit
        put(lanes, _PROMISING + start // _WORD, word)
    return length


@formula
def _add_if_light(scratch: Scratch, length: int, on_b: int, limit: Real) -> int:
    """In place of its weight, leave a 1 for each event in which it is light and not yet solved."""
    lanes = scratch.lanes
    is_light = get(lanes, _WEIGHTS + on_b) < where(get(lanes, _LIGHTEST) == on_b, -1.0, limit)
    put(lanes, _WEIGHTS + on_b, where(is_light, 1.0, 0.0))
    scratch.light[length] = on_b
    return length + cast(int, where(any_lane(is_light), 1, 0))


@inlined
def _list_promising(
    objective: Objective,
    scratch: Scratch,
    lane: int,
    light: int,
    everything: int,
    waiting: int,
    minima: Minima,
) -> int:
    """Add an event's marked splits to the shortlist.

    ``waiting`` is the list's length, and the new one is returned.
    """
    own = 0
    for start in range(0, light, _WORD):
        word = int(scratch.lanes[(_PROMISING + start // _WORD) * WIDTH + lane])
        while word:
            on_b = scratch.light[start + first(word)]
            word &= word - 1
            _list(scratch, scratch.listed, waiting, lane, everything, on_b)
            waiting, own = waiting + 1, own + 1
            if own == _MOST_OF_ONE_EVENT:
                solve_survivors(objective, scratch.listed, waiting, scratch.leaders, minima)
                waiting = own = 0
    return waiting


@formula
def _list(scratch: Scratch, splits: Floats, k: int, lane: int, everything: int, on_b: int) -> None:
    shared = shared_from([scratch.lanes[field * WIDTH + lane] for field in range(_LIGHTEST)])
    a = side_in_lane(scratch.table, lane, everything ^ on_b, shared.chi_a)
    b = side_in_lane(scratch.table, lane, on_b, shared.chi_b)
    shortlist.write(splits, k, shared, a, b, on_b)
