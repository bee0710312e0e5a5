"""The reference engine: the definition of MTGEN (arXiv:0708.1028), in awkward and numpy alone.

Nothing here is compiled, so a debugger can step through it, down into the formulas for MT2. The
first three functions are the definition. The rest cuts the work into batches, to bound the memory.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import awkward as ak
import numpy as np

from mtgen._engines.objectives import Objective
from mtgen._engines.problem import (
    A,
    B,
    Flags,
    Floats,
    Integers,
    Minima,
    Rules,
    Task,
    unknown_minima,
)
from mtgen._kinematics.pairs import Ray, make_ray, pair_mass2
from mtgen._kinematics.sides import Momentum, Side

MOST_OBJECTS = 24  # Eight million splits, which take most of a minute.
_MOST_SPLITS = 2**13  # Of one event in one batch.


class Batch(NamedTuple):
    """Some events that have the same number of objects, and some of their splits."""

    rows: Integers  # The events' places in the task.
    objects: tuple[Floats, ...]  # px, py, pz and mass², each as events × 1 × objects
    missing: Momentum  # events × 1
    chi_a: Floats  # scan points × events × 1
    chi_b: Floats
    splits: Integers  # Split number s has object i on side b if bit i of s is set.
    on_b: Flags  # The same, as splits × objects
    allowed: Flags  # events × splits


def partition_masks(splits: Integers, count: int) -> Flags:
    """Whether each object is on side b, as splits × objects."""
    numbers, positions = ak.Array(splits), ak.Array(np.arange(count))
    masks = (numbers[:, np.newaxis] >> positions[np.newaxis, :]) & 1 == 1
    return np.asarray(ak.to_numpy(masks)).reshape(len(splits), count)


def side_of(objects: tuple[Floats, ...], mask: Flags, chi: Floats) -> Side:
    """The sum of the objects that each split's mask picks, as events × splits."""
    px, py, pz, mass2 = (_masked_sum(column, mask) for column in objects)
    # m² = Σ m_i² + Σ 2 p_i·p_j over the pairs. E² − p² would lose half its digits.
    return Side(mass2 + _masked_sum(pair_products(objects), pair_masks(mask)), px, py, pz, chi)


def mt2_of_every_split(objective: Objective, batch: Batch) -> Floats:
    """MTGEN is the minimum of this over its last axis, the splits. ``value`` is MT2."""
    a = side_of(batch.objects, ~batch.on_b, batch.chi_a)
    b = side_of(batch.objects, batch.on_b, batch.chi_b)
    return np.where(batch.allowed, objective.value(a, b, batch.missing, complete=True), np.inf)


def _masked_sum(values: Floats, mask: Flags) -> Floats:
    """Over the last axis, and always in the same order, so that no digit depends on the batch."""
    return np.asarray(np.multiply(values, mask, order="C").sum(axis=-1))


def pair_products(objects: tuple[Floats, ...]) -> Floats:
    """2 p_i·p_j, with the pairs of objects along the last axis."""
    rays, pairs = make_ray(*objects), np.triu_indices(objects[0].shape[-1], 1)
    return np.asarray(pair_mass2(*(Ray(*(x.take(k, axis=-1) for x in rays)) for k in pairs)))


def pair_masks(mask: Flags) -> Flags:
    """Whether a mask picks both objects of each pair."""
    i, j = np.triu_indices(mask.shape[-1], 1)
    by_object = np.ascontiguousarray(mask.T)
    return (by_object[i] & by_object[j]).T


def reference(task: Task) -> Minima:
    """The best split of each event. It cannot leave objects out."""
    return least_of_every_split(task, mt2_of_every_split, batch_size=_MOST_SPLITS)


def least_of_every_split(
    task: Task, values_of: Callable[[Objective, Batch], Floats], batch_size: int
) -> Minima:
    """The minimum over all the batches. Of splits that tie exactly, the first wins."""
    minima = unknown_minima(task.invisibles)
    for batch in batches(task, batch_size):
        with np.errstate(all="ignore"):  # A formula works out both sides of each where().
            values = values_of(task.objective, batch)
        values = np.broadcast_to(values, (len(batch.chi_a), *batch.allowed.shape))
        best = values.argmin(axis=-1)
        least = np.take_along_axis(values, best[..., np.newaxis], axis=-1)[..., 0].T
        winner = batch.splits[best.T]
        event, point = np.nonzero(least < minima.upper[batch.rows])
        better = batch.rows[event], point
        minima.upper[better], minima.on_b[better] = least[event, point], winner[event, point]
        minima.on_a[better] = minima.on_b[better] ^ (2 ** batch.on_b.shape[1] - 1)
    minima.lower[:] = minima.upper
    return minima


def batches(task: Task, size: int = _MOST_SPLITS) -> Iterator[Batch]:
    """Every split of every event, with about ``size`` scan points × events × splits in each."""
    counts, points = task.objects.counts[task.rows], task.invisibles.points
    for count in np.unique(counts).tolist():
        rows = task.rows[counts == count]
        # When the sides are alike, a split and its mirror image are one: keep the last object on a.
        total = 2 ** max(count - 1, 0) if task.is_symmetric else 2**count
        most_splits = min(max(size // points, 1), _MOST_SPLITS)
        for first in range(0, total, most_splits):
            splits = np.arange(first, min(first + most_splits, total))
            on_b = partition_masks(splits, count)
            most_events = max(size // (points * len(splits)), 1)
            for start in range(0, len(rows), most_events):
                yield _batch(task, rows[start : start + most_events], splits, on_b)


def _batch(task: Task, rows: Integers, splits: Integers, on_b: Flags) -> Batch:
    places = task.objects.offsets[rows, np.newaxis] + np.arange(on_b.shape[1])
    px, py, pz, chi_a, chi_b = task.invisibles.select(rows)
    return Batch(
        rows,
        tuple(column[places[:, np.newaxis, :]] for column in task.objects[1:]),
        Momentum(px[:, np.newaxis], py[:, np.newaxis], pz[:, np.newaxis]),
        chi_a.T[..., np.newaxis],
        chi_b.T[..., np.newaxis],
        splits,
        on_b,
        _allowed(task.rules, places, on_b),
    )


def _allowed(rules: Rules | None, places: Integers, on_b: Flags) -> Flags:
    allowed = np.ones((len(places), len(on_b)), bool)
    if rules is None:
        return allowed
    for side, mask in ((A, ~on_b), (B, on_b)):
        allowed &= mask.sum(axis=1) >= rules.min_per_side
        for numbers, (lowest, highest) in zip(rules.numbers, rules.ranges[:, side], strict=True):
            total = numbers[places] @ mask.T.astype(float)
            allowed &= (lowest <= total) & (total <= highest)
    return allowed
