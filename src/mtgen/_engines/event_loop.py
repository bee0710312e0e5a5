"""The compiled loops that take events through a search."""

import math

from mtgen._compile.entry_points import entry_point, inlined
from mtgen._engines.bits import first
from mtgen._engines.branch_and_bound import (
    Split,
    TreeEvent,
    better_of,
    cheaper_side,
    lower_bound,
    search_tree,
    split_at,
)
from mtgen._engines.objectives import Objective
from mtgen._engines.problem import OUT, A, B, Integers, Invisibles, Minima, Momenta, Rules
from mtgen._engines.workspace import Workspace, load_event, place, scale_for, start_with
from mtgen._kinematics.lanes import WIDTH, highest, like, load_lanes, store_lanes
from mtgen._kinematics.sides import Momentum


@entry_point
def search_events(
    objective: Objective,
    rules: Rules | None,
    objects: Momenta,
    invisibles: Invisibles,
    rows: Integers,
    roots: Integers,
    budget: int,
    pause: bool,
    work: Workspace,
    minima: Minima,
) -> tuple[int, int]:
    """Record each event's best split, where it beats the value already in ``minima.upper``.

    ``roots`` are the partial splits to start from, as rows like those of ``work.members``. With
    ``pause``, an event that spends the budget ends the call, and its open nodes stay in ``work``.
    Returns the number of events done with, and the number of those nodes.
    """
    for position, row in enumerate(rows):
        scale = scale_for(objects, invisibles, row)
        count = load_event(work, objects, row, scale)
        event = _event_at(invisibles, row, 0, count, scale)
        for node in range(len(roots)):
            start_with(work, node, roots[node, A], roots[node, B], roots[node, OUT], count)
        best = Split(minima.upper[row, 0] * scale, 0, 0)
        best, waiting, steps = search_tree(objective, rules, work, event, best, len(roots), budget)
        _record(minima, row, 0, best, scale, work, objects.offsets[row])
        minima.steps[row, 0] = steps
        if waiting and pause:
            return position, waiting
        minima.lower[row, 0] = lower_bound(objective, work, event, best, waiting) / scale
    return len(rows), 0


@entry_point
def scan_events(
    objective: Objective,
    rules: Rules | None,
    objects: Momenta,
    invisibles: Invisibles,
    rows: Integers,
    budget: int,
    work: Workspace,
    minima: Minima,
) -> None:
    """Record the bounds at every scan point, eight points to a walk. Splits are not recorded."""
    points, spare = minima.upper.shape[1], work.spare
    for row in rows:
        scale = scale_for(objects, invisibles, row)
        count = load_event(work, objects, row, scale)
        best = Split(load_lanes(spare, 0), 0, 0)
        for start in range(0, points, WIDTH):
            for lane in range(WIDTH):  # Spare lanes repeat the last point.
                single = _event_at(invisibles, row, min(start + lane, points - 1), count, scale)
                spare[lane], spare[WIDTH + lane] = single.chi_a, single.chi_b
            event = TreeEvent(count, single.missing, load_lanes(spare, 0), load_lanes(spare, WIDTH))
            if start > 0 and highest(best.value) < math.inf:
                # The last winner nearly always wins again, so only the proof is left.
                start_with(work, 0, best.on_a, best.on_b, 0, count)
                best = split_at(objective, work, event, 0)
            else:
                best = Split(like(event.chi_a, math.inf), 0, 0)
            start_with(work, 0, 0, 0, 0, count)
            best, waiting, _ = search_tree(objective, rules, work, event, best, 1, budget)
            store_lanes(spare, 0, best.value / scale)
            store_lanes(spare, WIDTH, lower_bound(objective, work, event, best, waiting) / scale)
            for lane in range(min(WIDTH, points - start)):
                minima.upper[row, start + lane] = spare[lane]
                minima.lower[row, start + lane] = spare[WIDTH + lane]


@entry_point
def flip_events(
    objective: Objective,
    objects: Momenta,
    invisibles: Invisibles,
    rows: Integers,
    work: Workspace,
    minima: Minima,
) -> None:
    """Record the local minimum that a flip search finds in each event."""
    for row in rows:
        scale = scale_for(objects, invisibles, row)
        count = load_event(work, objects, row, scale)
        for point in range(minima.upper.shape[1]):
            best = _flip_search(objective, work, _event_at(invisibles, row, point, count, scale))
            _record(minima, row, point, best, scale, work, objects.offsets[row])


@inlined
def _flip_search(objective: Objective, work: Workspace, event: TreeEvent) -> Split:
    """The paper's flip search: move one object at a time, until no move helps.

    It starts by giving each object, hardest first, to the side where it adds less mass.
    """
    count = event.size
    start_with(work, 0, 0, 0, 0, count)
    for i in range(count):
        place(work, 0, cheaper_side(work, 0, i), 1 << i, count)
    best = split_at(objective, work, event, 0)

    i = tried = 0
    while tried < count:
        start_with(work, 0, best.on_a ^ (1 << i), best.on_b ^ (1 << i), 0, count)
        flipped = better_of(objective, None, work, event, 0, best)
        tried = 1 if flipped.value < best.value else tried + 1
        best, i = flipped, (i + 1) % count
    return best


@inlined
def _event_at(invisibles: Invisibles, row: int, point: int, count: int, scale: float) -> TreeEvent:
    px, py, pz, chi_a, chi_b = invisibles
    return TreeEvent(
        count,
        Momentum(px[row] * scale, py[row] * scale, pz[row] * scale),
        chi_a[min(row, len(chi_a) - 1), point] * scale,
        chi_b[min(row, len(chi_b) - 1), point] * scale,
    )


@inlined
def _record(
    minima: Minima, row: int, point: int, best: Split, scale: float, work: Workspace, start: int
) -> None:
    if best.value / scale < minima.upper[row, point]:
        minima.upper[row, point] = best.value / scale
        minima.on_a[row, point] = _in_callers_order(work, start, best.on_a)
        minima.on_b[row, point] = _in_callers_order(work, start, best.on_b)


@inlined
def _in_callers_order(work: Workspace, start: int, ranked: int) -> int:
    reordered = 0
    while ranked:
        i = first(ranked)
        ranked ^= 1 << i
        reordered |= 1 << (work.source[i] - start)
    return reordered
