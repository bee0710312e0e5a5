"""The exact search of one event.

It walks a tree of partial splits, depth first. At each, two bounds say on which sides each
unplaced object could still be in a better split. An object that fits on neither ends the branch,
those that fit on one are put there, and only then does it branch.

A χ scan walks the tree once for eight masses: χ and the best value are then lanes, and a branch
ends only when it is closed to all of them.
"""

import math
from typing import NamedTuple, cast

from mtgen._compile.entry_points import inlined
from mtgen._compile.tracing import formula
from mtgen._engines.bits import everything, first, size
from mtgen._engines.objectives import (
    IMPROVEMENT,
    Objective,
    headroom_of,
    is_above,
    is_plainly_above,
    value_of,
)
from mtgen._engines.problem import OUT, A, B, Rules
from mtgen._engines.rules import can_be_met, carriers, sides_are_alike, spare_leave_outs
from mtgen._engines.workspace import (
    Workspace,
    copy_up,
    costs,
    members,
    place,
    side_sum,
    unplaced,
    with_each,
)
from mtgen._kinematics.lanes import (
    WIDTH,
    Real,
    as_bits,
    every_lane,
    from_bits,
    highest,
    like,
    load_lanes,
    total,
    where,
)
from mtgen._kinematics.sides import Momentum, larger, smaller

# Most events end sooner if looking ahead is cheap. One that lasts longer needs it to be thorough.
_HASTY_STEPS = 200


class TreeEvent(NamedTuple):
    """What the search needs beside the objects in its workspace."""

    size: int
    missing: Momentum
    chi_a: Real
    chi_b: Real


class Split(NamedTuple):
    value: Real
    on_a: int
    on_b: int


@inlined
def split_at(objective: Objective, work: Workspace, event: TreeEvent, node: int) -> Split:
    on_a, on_b = members(work, node, A), members(work, node, B)
    a, b = side_sum(work, node, A, event.chi_a), side_sum(work, node, B, event.chi_b)
    complete = on_a | on_b == everything(event.size)
    return Split(value_of(objective, a, b, event.missing, complete), on_a, on_b)


@inlined
def search_tree(
    objective: Objective,
    rules: Rules | None,
    work: Workspace,
    event: TreeEvent,
    best: Split,
    roots: int,
    budget: int,
) -> tuple[Split, int, int]:
    """Improve on ``best`` among the completions of the first ``roots`` nodes.

    Returns it, the number of nodes still open, and the steps taken.
    """
    count, top = event.size, roots - 1
    for steps in range(budget):
        free = unplaced(work, top, count)
        if not free:
            best = better_of(objective, rules, work, event, top, best)
            top -= 1
        else:
            thorough = steps > _HASTY_STEPS
            fit_a, fit_b = _fitting(objective, rules, work, event, top, free, best.value, thorough)
            top = _advance(
                rules, work, event, top, free, fit_a, fit_b, highest(best.value) < math.inf
            )
        if top < 0:
            return best, 0, steps + 1
    return best, top + 1, budget


@inlined
def better_of(
    objective: Objective,
    rules: Rules | None,
    work: Workspace,
    event: TreeEvent,
    node: int,
    best: Split,
) -> Split:
    if _is_beaten(objective, work, event, node, best.value * IMPROVEMENT):
        return best
    if not can_be_met(rules, work, node, 0, 0):
        return best
    split = split_at(objective, work, event, node)
    if not as_bits(split.value < best.value):
        return best
    return Split(smaller(split.value, best.value), split.on_a, split.on_b)


@formula
def _is_beaten(
    objective: Objective, work: Workspace, event: TreeEvent, node: int, limit: Real
) -> bool:
    a, b = side_sum(work, node, A, event.chi_a), side_sum(work, node, B, event.chi_b)
    return is_above(objective, a, b, event.missing, limit) == every_lane(limit)


@inlined
def _fitting(
    objective: Objective,
    rules: Rules | None,
    work: Workspace,
    event: TreeEvent,
    node: int,
    free: int,
    best: Real,
    thorough: bool,
) -> tuple[int, int]:
    """The unplaced objects that could be on side a, and on side b, of a better split."""
    fit_a = fit_b = free
    limit = best * IMPROVEMENT
    if highest(best) == math.inf:
        return fit_a, fit_b
    if spare_leave_outs(rules, work, node) == 0:
        fit_a, fit_b = _affordable(objective, work, event, node, free, limit)
    if fit_a & fit_b != free:  # The dearer test is worth its cost only to save a branching.
        return fit_a, fit_b
    if every_lane(limit) == 1:
        return _look_ahead(objective, work, event, node, free, limit, thorough)
    # In a scan the lanes are taken by χ, so only the node itself is tested.
    return (0, 0) if _is_beaten(objective, work, event, node, limit) else (fit_a, fit_b)


@inlined
def _affordable(
    objective: Objective, work: Workspace, event: TreeEvent, node: int, free: int, limit: Real
) -> tuple[int, int]:
    """Every unplaced object adds at least its cheaper cost. Is there room left for its dearer?"""
    a, b = side_sum(work, node, A, event.chi_a), side_sum(work, node, B, event.chi_b)
    blocks = range(first(free) & -WIDTH, event.size, WIDTH)
    unavoidable = like(load_lanes(work.nodes, 0), 0.0)
    for block in blocks:
        cost_a, cost_b = _costs_in_block(work, node, block)
        unavoidable = unavoidable + where(from_bits(free >> block), smaller(cost_a, cost_b), 0.0)
    spare = highest(headroom_of(objective, a, b, event.missing, limit)) - total(unavoidable)
    if spare < 0.0:
        return 0, 0
    fit_a = fit_b = free
    for block in blocks:
        cost_a, cost_b = _costs_in_block(work, node, block)
        fit_a &= ~(as_bits(cost_a > cost_b + spare) << block)
        fit_b &= ~(as_bits(cost_b > cost_a + spare) << block)
    return fit_a, fit_b


@inlined
def _look_ahead(
    objective: Objective,
    work: Workspace,
    event: TreeEvent,
    node: int,
    free: int,
    limit: Real,
    thorough: bool,
) -> tuple[int, int]:
    """Add each object alone to each side, and test the objective itself.

    Unless it is thorough, it tries only the block of the hardest, which are the likeliest to fail.
    """
    a, b = side_sum(work, node, A, event.chi_a), side_sum(work, node, B, event.chi_b)
    fit_a = fit_b = free
    start = first(free) & -WIDTH
    for block in range(start, event.size if thorough else start + 1, WIDTH):
        grown_a, grown_b = with_each(work, node, A, a, block), with_each(work, node, B, b, block)
        if thorough:
            fit_a &= ~(is_above(objective, grown_a, b, event.missing, limit) << block)
            fit_b &= ~(is_above(objective, grown_b, a, event.missing, limit) << block)
        else:
            fit_a &= ~(is_plainly_above(objective, grown_a, b, event.missing, limit) << block)
            fit_b &= ~(is_plainly_above(objective, grown_b, a, event.missing, limit) << block)
    return fit_a, fit_b


@inlined
def _advance(
    rules: Rules | None,
    work: Workspace,
    event: TreeEvent,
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
    i = _most_constrained(work, node, urgent if urgent else free, count)
    chosen = 1 << i
    untouched = not members(work, node, A) | members(work, node, B)
    if untouched and _masses_are_equal(event) and sides_are_alike(rules):
        fit_b = 0  # Its mirror image has the same value.

    # The child pushed last is searched first, so the likelier side goes last.
    likelier = cheaper_side(work, node, i)
    waiting = (chosen & fit_a != 0) + (chosen & fit_b != 0) + (spare > 0)
    for side in (1 - likelier, likelier, OUT):
        if side == OUT or chosen & (fit_a if side == A else fit_b):
            waiting -= 1
            if waiting:
                copy_up(work, node, count)
            place(work, node, side, chosen, count)
            if not waiting:
                break
            node += 1
    return node


@formula
def _masses_are_equal(event: TreeEvent) -> bool:
    return as_bits(event.chi_a == event.chi_b) == every_lane(event.chi_a)


@inlined
def _most_constrained(work: Workspace, node: int, candidates: int, count: int) -> int:
    """The object that could add the most mass to a side, and so tighten the bounds most."""
    most = _dearer_costs(work, node, candidates, 0)
    for block in range(WIDTH, count, WIDTH):
        most = larger(_dearer_costs(work, node, candidates, block), most)
    dearest, found = highest(most), 0
    for block in range(0, count, WIDTH):
        found |= as_bits(_dearer_costs(work, node, candidates, block) == dearest) << block
    return first(found)


@formula
def _costs_in_block(work: Workspace, node: int, block: int) -> tuple[Real, ...]:
    """The mass² that each of eight objects would add to side a, and to side b."""
    return tuple(load_lanes(work.nodes, costs(node, side) + block) for side in (A, B))


@formula
def _dearer_costs(work: Workspace, node: int, candidates: int, block: int) -> Real:
    cost_a, cost_b = _costs_in_block(work, node, block)
    return where(from_bits(candidates >> block), larger(cost_a, cost_b), -1.0)


@formula
def cheaper_side(work: Workspace, node: int, i: int) -> int:
    """The side to which this object adds less mass."""
    cost_a, cost_b = work.nodes[costs(node, A) + i], work.nodes[costs(node, B) + i]
    return cast(int, where(cost_b < cost_a, B, A))


@inlined
def lower_bound(
    objective: Objective, work: Workspace, event: TreeEvent, best: Split, open_nodes: int
) -> Real:
    """Every split that has not been ruled out completes one of the open nodes."""
    lower = best.value
    for node in range(open_nodes):
        lower = smaller(split_at(objective, work, event, node).value, lower)
    return lower
