"""The compiled loops that take events through a search."""

from typing import NamedTuple

from mtgen._engines.bits import first
from mtgen._engines.branch_and_bound import Event, Split, search_tree, split_of
from mtgen._engines.flip import flip_search
from mtgen._engines.objectives import Objective
from mtgen._engines.problem import OUT, A, B, Integers, Invisibles, Minima, Objects, Rules
from mtgen._engines.workspace import Workspace, clear, load_event, place
from mtgen._kinematics.compiled import entry_point, inlined
from mtgen._kinematics.sides import Momentum


class Subtree(NamedTuple):
    """The part of the tree to search: objects already placed, numbered from the hardest."""

    on_a: int = 0
    on_b: int = 0
    left_out: int = 0


@entry_point
def search_events(
    objective: Objective,
    rules: Rules | None,
    objects: Objects,
    invisibles: Invisibles,
    rows: Integers,
    subtree: Subtree,
    budget: int,
    work: Workspace,
    minima: Minima,
) -> None:
    """Record each event's best split, where it beats the value already in ``minima.upper``."""
    for row in rows:
        count, scale = _load(work, objects, invisibles, row)
        best = Split(0.0, 0, 0)
        for point in range(minima.upper.shape[1]):
            event = _event_at(invisibles, row, point, count, scale)
            known = Split(minima.upper[row, point] * scale, 0, 0)
            if best.on_a | best.on_b:
                # The winner at the last χ nearly always wins again, so only the proof is left.
                best = split_of(objective, work, event, best.on_a, best.on_b)
            best = best if best.on_a | best.on_b and best.value < known.value else known
            clear(work, 0, count)
            for side, chosen in ((A, subtree.on_a), (B, subtree.on_b), (OUT, subtree.left_out)):
                place(work, 0, side, chosen, count)
            best, lower, steps = search_tree(objective, rules, work, event, best, budget)
            _record(minima, row, point, best, scale, work, objects.offsets[row])
            minima.lower[row, point] = lower / scale
            minima.steps[row, point] = steps


@entry_point
def flip_events(
    objective: Objective,
    objects: Objects,
    invisibles: Invisibles,
    rows: Integers,
    work: Workspace,
    minima: Minima,
) -> None:
    """Record the local minimum that a flip search finds in each event."""
    for row in rows:
        count, scale = _load(work, objects, invisibles, row)
        for point in range(minima.upper.shape[1]):
            best = flip_search(objective, work, _event_at(invisibles, row, point, count, scale))
            _record(minima, row, point, best, scale, work, objects.offsets[row])


@inlined
def _load(work: Workspace, objects: Objects, invisibles: Invisibles, row: int) -> tuple[int, float]:
    start = objects.offsets[row]
    count = objects.offsets[row + 1] - start
    event = _event_at(invisibles, row, 0, count, 1.0)
    reach = abs(event.missing.px) + abs(event.missing.py) + event.chi_a + event.chi_b
    return count, load_event(work, objects, start, count, reach + abs(event.missing.pz))


@inlined
def _event_at(invisibles: Invisibles, row: int, point: int, count: int, scale: float) -> Event:
    px, py, pz, chi_a, chi_b = invisibles
    return Event(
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
