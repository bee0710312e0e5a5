"""The broadcast engine: the reference engine's batches, with faster sums and a compiled MT2."""

import numpy as np

from mtgen._engines.objectives import Objective
from mtgen._engines.problem import A, B, Flags, Floats, Minima, Task
from mtgen._engines.reference import Batch, least_of_every_split, pair_masks, pair_products
from mtgen._engines.split_table import SplitTable

_BATCH_SIZE = 2**17


def broadcast(task: Task) -> Minima:
    """The best split of each event. It cannot leave objects out."""
    return least_of_every_split(task, _Matrices().mt2_of_every_split, _BATCH_SIZE)


class _Matrices:
    """The masks as matrices, which add up a side in one product. Batches in a row share them."""

    def __init__(self) -> None:
        self._on_b: Flags | None = None
        self._of_sides: list[tuple[Floats, Floats]] = []

    def mt2_of_every_split(self, objective: Objective, batch: Batch) -> Floats:
        if batch.on_b is not self._on_b:
            self._on_b = batch.on_b
            self._of_sides = [
                (mask.astype(float).T, pair_masks(mask).astype(float).T)
                for mask in (~batch.on_b, batch.on_b)
            ]
        px, py, pz, mass2 = objects = tuple(column[:, 0] for column in batch.objects)
        products = pair_products(objects)

        table = SplitTable(len(batch.chi_a), *batch.allowed.shape)
        for side, (picks, picks_pair) in zip(table.sides, self._of_sides, strict=True):
            side.px[:], side.py[:], side.pz[:] = px @ picks, py @ picks, pz @ picks
            side.mass2[:] = mass2 @ picks + products @ picks_pair
        table.sides[A].chi[:], table.sides[B].chi[:] = batch.chi_a, batch.chi_b
        for target, component in zip(table.missing, batch.missing, strict=True):
            target[:] = component
        return np.where(batch.allowed, table.values(objective), np.inf)
