"""The search's scratch memory: one event, and a stack of its partial splits."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from mtgen._compile.entry_points import inlined
from mtgen._compile.tracing import formula
from mtgen._engines.bits import everything, first, size
from mtgen._engines.problem import OUT, A, B, Floats, Integers, Invisibles, Momenta
from mtgen._kinematics.lanes import WIDTH, Real, as_bits, like, load_lanes, store_lanes
from mtgen._kinematics.pairs import Ray, make_ray, pair_mass2
from mtgen._kinematics.sides import Momentum, Side, dot

MOST_OBJECTS = 64

# Where each quantity starts in Workspace.table. Every row has a place for each object.
PX, PY, PZ, MASS2, _HARDNESS, _X, _Y, _Z, _MOMENTUM, _SURPLUS, PAIRS = (
    row * MOST_OBJECTS for row in range(11)
)
# A branching leaves at most two siblings waiting, on top of at most half of another full stack.
_DEPTH = 4 * MOST_OBJECTS + 8
_SUMS = 2 * MOST_OBJECTS  # In a node, the two sides' sums come after two rows of costs.
_NODE = _SUMS + WIDTH


class Workspace(NamedTuple):
    """Objects are numbered by falling transverse energy, and scaled so that momenta are near 1."""

    table: Floats  # The objects, then a row for each: its pair_mass2 with every other.
    source: Integers  # Each object's place in the caller's arrays.
    nodes: Floats  # Per partial split: the mass² that each object would add to a side; the sums.
    members: Integers  # Per partial split: the sets on side a, on side b, and left out.
    spare: Floats  # For moving numbers into and out of lanes.


def make_workspace() -> Workspace:
    return Workspace(
        aligned_zeros(PAIRS + MOST_OBJECTS**2),
        np.zeros(MOST_OBJECTS, np.int64),
        aligned_zeros(_DEPTH * _NODE),
        np.zeros(_DEPTH * 3, np.int64),
        aligned_zeros(2 * WIDTH),
    )


def aligned_zeros(length: int) -> NDArray[Any]:
    """Lanes that straddle two cache lines take twice as long to load and store."""
    spare = np.zeros(length + WIDTH)
    start = -spare.ctypes.data % (8 * WIDTH) // 8
    return spare[start : start + length]


@formula
def energy2(objects: Momenta, i: int) -> float:
    momentum = Momentum(objects.px[i], objects.py[i], objects.pz[i])
    return cast(float, dot(momentum, momentum) + objects.mass2[i])


@inlined
def scale_for(objects: Momenta, invisibles: Invisibles, row: int) -> float:
    """A power of two that brings an event's largest momentum near 1. It rounds nothing."""
    px, py, pz, chi_a, chi_b = invisibles
    chi = chi_a[min(row, len(chi_a) - 1), 0] + chi_b[min(row, len(chi_b) - 1), 0]
    square = px[row] ** 2 + py[row] ** 2 + pz[row] ** 2 + chi**2
    for i in range(objects.offsets[row], objects.offsets[row + 1]):
        square += energy2(objects, i)
    exponent = (np.float64(square).view(np.int64) >> 52) - 1023 if square > 0.0 else 0
    return float(np.int64((1023 - (exponent >> 1)) << 52).view(np.float64))


@inlined
def load_event(work: Workspace, objects: Momenta, row: int, scale: float) -> int:
    """Copy one event in, and return its number of objects."""
    table, start = work.table, objects.offsets[row]
    count = objects.offsets[row + 1] - start
    for i in range(count):
        k = start + i
        table[_HARDNESS + i] = objects.px[k] ** 2 + objects.py[k] ** 2 + objects.mass2[k]
    for i in range(count):
        k, rank = start + i, rank_of(table, _HARDNESS, i, count)
        work.source[rank] = k
        table[PX + rank] = objects.px[k] * scale
        table[PY + rank] = objects.py[k] * scale
        table[PZ + rank] = objects.pz[k] * scale
        table[MASS2 + rank] = objects.mass2[k] * scale * scale
    _fill_pairs(table, count)
    return int(count)


@inlined
def rank_of(array: Floats, start: int, i: int, count: int) -> int:
    """Of ``count`` numbers from ``start``, how many are above number i, or equal and before it."""
    own, above, below = array[start + i], 0, 0
    for block in range(0, count, WIDTH):
        others = load_lanes(array, start + block)
        above |= as_bits(others > own) << block
        below |= as_bits(others < own) << block
    return size(above & everything(count) | ~below & everything(i))


@inlined
def _fill_pairs(table: Floats, count: int) -> None:
    for block in range(0, count, WIDTH):
        rays = make_ray(
            load_lanes(table, PX + block),
            load_lanes(table, PY + block),
            load_lanes(table, PZ + block),
            load_lanes(table, MASS2 + block),
        )
        store_lanes(table, _X + block, rays.x)
        store_lanes(table, _Y + block, rays.y)
        store_lanes(table, _Z + block, rays.z)
        store_lanes(table, _MOMENTUM + block, rays.momentum)
        store_lanes(table, _SURPLUS + block, rays.surplus)
    for block in range(0, count, WIDTH):
        rays = Ray(
            load_lanes(table, _X + block),
            load_lanes(table, _Y + block),
            load_lanes(table, _Z + block),
            load_lanes(table, _MOMENTUM + block),
            load_lanes(table, _SURPLUS + block),
        )
        for i in range(count):
            ray = Ray(
                table[_X + i],
                table[_Y + i],
                table[_Z + i],
                table[_MOMENTUM + i],
                table[_SURPLUS + i],
            )
            store_lanes(table, PAIRS + i * MOST_OBJECTS + block, pair_mass2(ray, rays))


@formula
def costs(node: int, side: int) -> int:
    """Where in ``nodes`` to find the mass² that each object would add to this side."""
    return node * _NODE + side * MOST_OBJECTS


@formula
def members(work: Workspace, node: int, side: int) -> int:
    return cast(int, work.members[3 * node + side])


@formula
def unplaced(work: Workspace, node: int, count: int) -> int:
    placed = members(work, node, A) | members(work, node, B) | members(work, node, OUT)
    return everything(count) ^ placed


@formula
def side_sum(work: Workspace, node: int, side: int, chi: Real) -> Side:
    at, nodes = node * _NODE + _SUMS + 4 * side, work.nodes
    mass2, px, py, pz = nodes[at], nodes[at + 1], nodes[at + 2], nodes[at + 3]
    return Side(like(chi, mass2), like(chi, px), like(chi, py), like(chi, pz), chi)


@formula
def with_each(work: Workspace, node: int, side: int, total: Side, block: int) -> Side:
    """The side with one more object, for each of the objects in a block of lanes."""
    return Side(
        total.mass2 + load_lanes(work.nodes, costs(node, side) + block),
        total.px + load_lanes(work.table, PX + block),
        total.py + load_lanes(work.table, PY + block),
        total.pz + load_lanes(work.table, PZ + block),
        total.chi,
    )


@inlined
def start_with(work: Workspace, node: int, on_a: int, on_b: int, left_out: int, count: int) -> None:
    """Make a node this partial split."""
    for block in range(0, count, WIDTH):
        for side in (A, B):
            store_lanes(
                work.nodes, costs(node, side) + block, load_lanes(work.table, MASS2 + block)
            )
    store_lanes(work.nodes, node * _NODE + _SUMS, 0.0)
    for side, chosen in enumerate((on_a, on_b, left_out)):
        work.members[3 * node + side] = 0
        place(work, node, side, chosen, count)


@inlined
def copy_up(work: Workspace, node: int, count: int) -> None:
    """Copy a node to the next place on the stack."""
    for block in range(0, count, WIDTH):
        for side in (A, B):
            at = costs(node, side) + block
            store_lanes(work.nodes, at + _NODE, load_lanes(work.nodes, at))
    _copy_sums_up(work, node)


@formula
def _copy_sums_up(work: Workspace, node: int) -> None:
    for k in range(_SUMS, _NODE):
        work.nodes[(node + 1) * _NODE + k] = work.nodes[node * _NODE + k]
    for side in (A, B, OUT):
        work.members[3 * node + 3 + side] = members(work, node, side)


@inlined
def place(work: Workspace, node: int, side: int, chosen: int, count: int) -> None:
    """Put a set of objects on one side of a node, or leave them out."""
    _add_members(work, node, side, chosen)
    if side == OUT:
        return
    row = costs(node, side)
    while chosen:
        i = first(chosen)
        chosen ^= 1 << i
        _add_to_sum(work, node, side, i)
        for block in range(0, count, WIDTH):
            added = load_lanes(work.table, PAIRS + i * MOST_OBJECTS + block)
            store_lanes(work.nodes, row + block, load_lanes(work.nodes, row + block) + added)


@formula
def _add_members(work: Workspace, node: int, side: int, chosen: int) -> None:
    work.members[3 * node + side] |= chosen


@formula
def _add_to_sum(work: Workspace, node: int, side: int, i: int) -> None:
    momentum = [work.table[axis + i] for axis in (PX, PY, PZ)]
    for k, added in enumerate([work.nodes[costs(node, side) + i], *momentum]):
        work.nodes[node * _NODE + _SUMS + 4 * side + k] += added
