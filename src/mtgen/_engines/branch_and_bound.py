"""The exact search of one event.

It walks a tree of partial splits, depth first. At each, it tries every unplaced object on both
sides against the best value so far. An object that fits on neither ends the branch, those that
fit on one are put there, and only then does it branch.
"""

import math
from typing import NamedTuple

from mtgen._engines.bits import everything, first, size
from mtgen._engines.objectives import Objective, is_above, value_of
from mtgen._engines.problem import OUT, A, B, Rules
from mtgen._engines.rules import can_be_met, carriers, is_symmetric, spare_leave_outs
from mtgen._engines.workspace import (
    Workspace,
    copy_up,
    costs,
    members,
    place,
    side_sum,
    start_with,
    unplaced,
    with_each,
)
from mtgen._kinematics.compiled import inlined, kernel
from mtgen._kinematics.lanes import WIDTH
from mtgen._kinematics.sides import Momentum

# A split must win by this much. Otherwise each of a set of tied splits would be visited.
_IMPROVEMENT = 1.0 - 1e-12


class Event(NamedTuple):
    """What the search needs beside the objects in its workspace."""

    size: int
    missing: Momentum
    chi_a: float
    chi_b: float


class Split(NamedTuple):
    value: float
    on_a: int
    on_b: int


@inlined
def split_at(objective: Objective, work: Workspace, event: Event, node: int) -> Split:
    on_a, on_b = members(work, node, A), members(work, node, B)
    a, b = side_sum(work, node, A, event.chi_a), side_sum(work, node, B, event.chi_b)
    complete = on_a | on_b == everything(event.size)
    return Split(value_of(objective, a, b, event.missing, complete), on_a, on_b)


@kernel
def split_of(objective: Objective, work: Workspace, event: Event, on_a: int, on_b: int) -> Split:
    """Evaluate any split, in node 0."""
    start_with(work, on_a, on_b, event.size)
    return split_at(objective, work, event, 0)


@inlined
def search_tree(
    objective: Objective,
    rules: Rules | None,
    work: Workspace,
    event: Event,
    best: Split,
    budget: int,
) -> tuple[Split, float, int]:
    """Improve on ``best`` among the completions of node 0. Returns it and a lower bound."""
    count, top = event.size, 0
    for steps in range(budget):
        free = unplaced(work, top, count)
        if not free:
            best = better_of(objective, rules, work, event, top, best)
            top -= 1
        else:
            fit_a, fit_b = _look_ahead(objective, work, event, top, free, best.value * _IMPROVEMENT)
            top = _advance(rules, work, event, top, free, fit_a, fit_b, best.value < math.inf)
        if top < 0:
            return best, best.value, steps + 1
    lower = best.value
    for node in range(top + 1):
        lower = min(lower, split_at(objective, work, event, node).value)
    return best, lower, budget


@inlined
def better_of(
    objective: Objective, rules: Rules | None, work: Workspace, event: Event, node: int, best: Split
) -> Split:
    a, b = side_sum(work, node, A, event.chi_a), side_sum(work, node, B, event.chi_b)
    if is_above(objective, a, b, event.missing, best.value * _IMPROVEMENT):
        return best
    if not can_be_met(rules, work, node, 0, 0):
        return best
    split = split_at(objective, work, event, node)
    return split if split.value < best.value else best


@inlined
def _look_ahead(
    objective: Objective, work: Workspace, event: Event, node: int, free: int, limit: float
) -> tuple[int, int]:
    """The unplaced objects that could join side a, and side b, and stay under the limit."""
    a, b = side_sum(work, node, A, event.chi_a), side_sum(work, node, B, event.chi_b)
    fit_a = fit_b = free
    for block in range(first(free) & -WIDTH, event.size, WIDTH):
        grown_a, grown_b = with_each(work, node, A, a, block), with_each(work, node, B, b, block)
        fit_a &= ~(is_above(objective, grown_a, b, event.missing, limit) << block)
        fit_b &= ~(is_above(objective, a, grown_b, event.missing, limit) << block)
    return fit_a, fit_b


@inlined
def _advance(
    rules: Rules | None,
    work: Workspace,
    event: Event,
    node: int,
    free: int,
    fit_a: int,
    fit_b: int,
    has_best: bool,
) -> int:
    """Drop the top node, narrow it, or replace it by its children. Returns the new top."""
    count = event.size
    homeless = free & ~(fit_a | fit_b)
    spare = spare_leave_outs(rules, work, node) - size(homeless)
    if spare < 0 or not can_be_met(rules, work, node, fit_a, fit_b):
        return node - 1
    if homeless:
        place(work, node, OUT, homeless, count)
        return node
    if spare == 0 and fit_a != fit_b:
        place(work, node, A, fit_a & ~fit_b, count)
        place(work, node, B, fit_b & ~fit_a, count)
        return node

    # Until some split is allowed nothing can be pruned, so settle the quantum numbers first.
    urgent = 0 if has_best else free & carriers(rules, work, count)
    i = _most_constrained(work, node, urgent if urgent else free)
    chosen = 1 << i
    untouched = not members(work, node, A) | members(work, node, B)
    if untouched and event.chi_a == event.chi_b and is_symmetric(rules):
        fit_b = 0  # Its mirror image has the same value.

    # The child pushed last is searched first, so the likelier side goes last.
    likelier = cheaper_side(work, node, i)
    for side in (1 - likelier, likelier):
        if chosen & (fit_a if side == A else fit_b):
            copy_up(work, node, count)
            place(work, node, side, chosen, count)
            node += 1
    if spare == 0:
        return node - 1
    place(work, node, OUT, chosen, count)
    return node


@inlined
def _most_constrained(work: Workspace, node: int, candidates: int) -> int:
    """The object that adds the most mass even to the side that suits it."""
    choice, highest = first(candidates), 0.0
    while candidates:
        i = first(candidates)
        candidates ^= 1 << i
        ca, cb = work.nodes[costs(node, A) + i], work.nodes[costs(node, B) + i]
        score = ca + cb
        choice, highest = (i, score) if score > highest else (choice, highest)
    return choice


@inlined
def cheaper_side(work: Workspace, node: int, i: int) -> int:
    grown_a = side_sum(work, node, A, 0.0).mass2 + work.nodes[costs(node, A) + i]
    grown_b = side_sum(work, node, B, 0.0).mass2 + work.nodes[costs(node, B) + i]
    return B if grown_b < grown_a else A
