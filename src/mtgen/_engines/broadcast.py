"""The broadcast engine: the reference engine's batches, with faster sums and a compiled MT2."""

import numpy as np

from mtgen._engines.objectives import Objective
from mtgen._engines.problem import Floats, Minima, Task
from mtgen._engines.reference import Batch, least_of_every_split, pairs_of
from mtgen._engines.split_table import SplitTable

_BATCH_SIZE = 2**17


def broadcast(task: Task) -> Minima:
    """The best split of each event. It cannot leave objects out."""
    return least_of_every_split(task, _mt2_of_every_split, _BATCH_SIZE)


def _mt2_of_every_split(objective: Objective, batch: Batch) -> Floats:
    table = SplitTable(len(batch.chi_a), *batch.allowed.shape)
    px, py, pz, mass2 = objects = tuple(column[:, 0] for column in batch.objects)
    masks, masses = (~batch.on_b, batch.on_b), (batch.chi_a, batch.chi_b)
    for side, mask, chi in zip(table.sides, masks, masses, strict=True):
        products, has_pair = pairs_of(objects, mask)
        picks = mask.T.astype(float)
        side.px[:], side.py[:], side.pz[:], side.chi[:] = px @ picks, py @ picks, pz @ picks, chi
        side.mass2[:] = mass2 @ picks + products @ has_pair.T.astype(float)
    for target, component in zip(table.missing, batch.missing, strict=True):
        target[:] = component
    return np.where(batch.allowed, table.values(objective), np.inf)
