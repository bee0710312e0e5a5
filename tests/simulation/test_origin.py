import awkward as ak
import numpy as np
import pytest

from mtgen._compile import cache_files, machine_code
from mtgen._simulation.origin import trace_origins
from mtgen._simulation.recipe import Recipe
from mtgen._simulation.sample import generate_together
from mtgen._simulation.slha import load_spectrum

UP, DOWN, FORWARD = (0, 1, 0), (0, -1, 0), (0, 0, 1)
# PDG code, status, mothers, direction, and the expected origin.
RECORD = [
    (90, -11, 0, 0, FORWARD, -1),
    (2212, -12, 0, 0, FORWARD, -1),
    (2212, -12, 0, 0, FORWARD, -1),
    (21, -21, 1, 0, FORWARD, -1),
    (21, -21, 2, 0, FORWARD, -1),
    (1000002, -22, 3, 4, UP, -1),
    (-1000002, -22, 3, 4, DOWN, 1),
    (1000002, -51, 5, 0, UP, 0),
    (21, 51, 5, 0, UP, -1),  # Radiated before the decay.
    (1000022, 23, 7, 0, UP, 0),
    (1000022, 23, 6, 0, DOWN, 1),
    (2, -23, 7, 0, UP, 0),
    (21, -43, 3, 0, FORWARD, -1),
    (-2, -23, 6, 0, DOWN, 1),
    (211, 83, 11, 13, (0.1, 1, 0), 0),  # One string joins entries 11 to 13.
    (111, -83, 11, 13, (0, -1, 0.5), 1),
    (-211, 84, 11, 13, (0, 0.2, 1), -1),
    (22, 91, 15, 0, UP, 1),
]


def test_a_record_made_by_hand():
    *integers, directions, expected = zip(*RECORD * 2, strict=True)
    origin, parents = trace_origins(
        np.array([0, len(RECORD), 2 * len(RECORD)]),
        *(np.array(column, dtype=np.int32) for column in integers),
        np.array(directions, dtype=np.float64),
        np.array([[5, 6], [5, 6]]),
    )
    assert origin.tolist() == list(expected)
    assert parents.tolist() == [[7, 6], [7 + len(RECORD), 6 + len(RECORD)]]


def test_the_machine_code_is_kept_in_the_kernels_own_cache():
    test_a_record_made_by_hand()
    (name,) = (name for name in machine_code.files_in_use if name.startswith("_trace-"))
    assert cache_files.read(name)


def momentum_excess(tmp_path, **recipe):
    """The descendants' four-momentum less their parent's, over the parent's energy."""
    recipe = Recipe(load_spectrum("sps4"), "gluinos", isr=True, **recipe)
    events = ak.from_parquet(generate_together({tmp_path: recipe}, 150)[0].files)
    assert ak.all(ak.any(events.particles.origin == -1, axis=1))
    excess = [
        (ak.sum(events.particles[p][events.particles.origin == side], axis=1) - parent[p])
        / parent.E
        for side, parent in enumerate([events.parents[:, 0], events.parents[:, 1]])
        for p in ("px", "py", "pz", "E")
    ]
    return np.abs(ak.to_numpy(ak.concatenate(excess)))


@pytest.mark.parametrize(
    "recipe", [{"parton_level": True}, {"settings": ("HadronLevel:all = off",)}], ids=str
)
def test_partons_add_up_to_their_parent_exactly(tmp_path, recipe):
    assert momentum_excess(tmp_path, **recipe).max() < 1e-8


def test_hadrons_add_up_to_their_parent_nearly(tmp_path):
    excess = momentum_excess(tmp_path, underlying_event=True)
    assert np.median(excess) < 0.002
    assert np.quantile(excess, 0.99) < 0.03
