from typing import NamedTuple

import numba
import numpy as np
import pytest

from mtgen._compile.tracing import formula
from mtgen._kinematics.lanes import load_lanes, sqrt, store_lanes, total, where


class Pair(NamedTuple):
    x: float
    y: float


@formula
def mixed(pair):
    x, y = pair
    return Pair(where(x > y, 1 - x / y, 2.0 / sqrt(y) - x), 3 * x + y)


def test_a_formula_gives_numpys_values_on_floats_and_on_lanes():
    @numba.njit
    def both_ways(x, y, found):
        lanes = mixed(Pair(load_lanes(x, 0), load_lanes(y, 0)))
        store_lanes(found, 0, lanes.x)
        for i in range(8):
            found[1, i] = mixed(Pair(x[i], y[i])).x
        return total(lanes.y)

    x, y = np.random.default_rng(1).uniform(1, 2, (2, 8))
    found = np.zeros((2, 8))
    assert both_ways(x, y, found) == pytest.approx(np.sum(3 * x + y), rel=1e-14)
    np.testing.assert_array_equal(found, [np.where(x > y, 1 - x / y, 2 / np.sqrt(y) - x)] * 2)


def test_a_formula_that_branches_is_refused_rather_than_compiled_one_way():
    branching = formula(lambda x: x if x > 0.0 else 0.0)
    with pytest.raises((TypeError, numba.TypingError), match="cannot branch"):
        numba.njit(lambda x: branching(x))(1.0)
