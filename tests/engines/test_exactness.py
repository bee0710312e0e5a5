import awkward as ak
import numpy as np
import pytest
from oracles.brute_force import brute_mtgen, four_momenta, split_mt2
from oracles.high_precision import from_polar, precise_mtgen
from samples.toy_events import (
    HARD_KINDS,
    as_arrays,
    balance,
    hard_event,
    mixed_events,
    ordinary_events,
)

from mtgen import mt2, mtgen, mtgen_lepton_collider, mttgen, solve
from mtgen._variables.evaluate import compute, compute_and_guess, pose

COMPILED = ["search", "broadcast"]
ENGINES = [*COMPILED, "reference"]


@pytest.mark.parametrize("chi", [0, 100])
@pytest.mark.parametrize("balanced", [False, True])
def test_engines_match_brute_force_from_0_to_14_objects(chi, balanced):
    events = mixed_events(chi + balanced, [*range(11)] * 12 + [11, 12, 13, 14] * 4)
    objects, met = as_arrays(events)
    expected = brute_mtgen(objects, None if balanced else [met for _, met in events], chi)
    for engine in ENGINES:
        found = mtgen(objects, None if balanced else met, chi, engine)
        np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_engines_match_the_authors_library(shared_reference, engine):
    events = ak.from_parquet(shared_reference / "oxbridge.parquet")
    events = events[ak.num(events.jets) <= {"search": 64, "broadcast": 18, "reference": 10}[engine]]
    for variable, expected in ((mtgen, events.mtgen), (mttgen, events.mttgen)):
        found = variable(events.jets, events.met, events.chi, engine)
        np.testing.assert_allclose(found, expected, rtol=0, atol=0.02)


def assert_precise(events, chi, dtype=np.float64):
    objects, met = as_arrays(events, dtype)
    for balanced in (False, True):
        expected = np.array(
            [
                precise_mtgen(
                    [from_polar(*row) for row in rows.astype(dtype)],
                    None if balanced else missing.astype(dtype),
                    chi,
                )
                for rows, missing in events
            ]
        )
        scale = np.array([rows[:, 0].sum() for rows, _ in events])
        allowed = np.where(expected < 1e-7 * scale, 1e-7 * scale, 1e-8 * expected)
        for engine in ENGINES:
            found = ak.to_numpy(mtgen(objects, None if balanced else met, chi, engine))
            np.testing.assert_array_less(np.abs(found - expected), allowed)


@pytest.mark.parametrize("chi", [0, 70])
@pytest.mark.parametrize("kind", HARD_KINDS)
def test_hard_cases_match_high_precision(kind, chi):
    rng = np.random.default_rng(HARD_KINDS.index(kind) + chi)
    events = [hard_event(rng, count, kind) for count in (2, 2, 2, 3, 3, 4, 5, 6)]
    assert_precise(events, chi * (1000 if kind == "MeV" else 1))


def test_float32_input_is_computed_in_double_precision():
    rng = np.random.default_rng(5)
    assert_precise([hard_event(rng, 3, kind) for kind in HARD_KINDS], 70, np.float32)


@pytest.mark.parametrize("chi", [0, 70])
def test_the_engines_agree_with_the_reference_on_large_hard_events(chi):
    rng = np.random.default_rng(chi)
    objects, met = as_arrays([hard_event(rng, n, kind) for kind in HARD_KINDS for n in [9, 12, 13]])
    scale = ak.sum(objects.pt, axis=1)
    for missing in (met, None):
        *others, expected = (mtgen(objects, missing, chi, engine) for engine in ENGINES)
        for found in others:
            assert ak.all(abs(found - expected) <= 1e-9 * expected + 1e-13 * scale)


@pytest.mark.parametrize("chi", [0, 70])
def test_the_search_agrees_with_broadcast_on_many_more(chi):
    rng = np.random.default_rng(chi)
    objects, met = as_arrays(
        [hard_event(rng, n, kind) for kind in HARD_KINDS for n in [9, 12, 15] * 4]
    )
    scale = ak.sum(objects.pt, axis=1)
    for missing in (met, None):
        found, expected = (mtgen(objects, missing, chi, engine) for engine in COMPILED)
        assert ak.all(abs(found - expected) <= 1e-9 * expected + 1e-13 * scale)


def recoiling_events(seed, counts):
    """Every object points away from a large MET, so that the lightest split is seldom the best."""
    events = ordinary_events(seed, counts)
    for rows, met in events:
        rows[:, 1:3] *= 0.4
        met[:] = balance(rows) + 30
    return events


def least_mt2(rows, met, chi_a, chi_b):
    p = four_momenta(*rows.T)
    on_b = np.arange(2 ** len(p))[:, None] >> np.arange(len(p)) & 1
    return split_mt2((1.0 - on_b) @ p, (1.0 * on_b) @ p, met, chi_a, chi_b).min()


@pytest.mark.parametrize("chi_b", [100, 300])
def test_events_with_many_light_splits_match_brute_force_and_give_their_split(chi_b):
    events = recoiling_events(9, [7, 9, 11, 12, 13] * 9)
    objects, met = as_arrays(events)
    found = solve(objects, met, 100, chi_b=chi_b)
    expected = [least_mt2(*event, 100, chi_b) for event in events]
    np.testing.assert_allclose(found.value, expected, rtol=1e-8)
    of_split = mt2(objects[found.side], objects[~found.side], met, 100, chi_b=chi_b)
    np.testing.assert_allclose(of_split, expected, rtol=1e-8)


def test_the_engines_agree_in_space_where_the_missing_momentum_is_large():
    events = recoiling_events(10, [5, 8, 10, 13] * 2)
    objects, missing = as_arrays([(rows, [*met, 400.0]) for rows, met in events])
    found, expected = (mtgen_lepton_collider(objects, missing, 50, engine=e) for e in COMPILED)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_the_search_agrees_with_broadcast_at_20_objects():
    objects, met = as_arrays(ordinary_events(6, [20] * 3))
    np.testing.assert_allclose(
        *(mtgen(objects, met, 100, engine) for engine in COMPILED), rtol=1e-11
    )


def test_massless_objects_given_by_their_energy_stay_massless():
    rng = np.random.default_rng(7)
    p = rng.normal(0, 500, (3, 200, 1))
    objects = ak.zip({"px": p[0], "py": p[1], "pz": p[2], "E": np.linalg.norm(p, axis=0)})
    assert mtgen(objects, chi=1.5).tolist() == [1.5] * 200


@pytest.mark.parametrize(
    ("engine", "counts"),
    [("search", [2, 3, 5, 10, 12, 13] * 70), ("reference", [0, 2, 3, 5, 9] * 20 + [1, 4, 4, 10])],
)
def test_no_digit_depends_on_the_other_events_in_the_call(engine, counts):
    objects, met = as_arrays(mixed_events(8, counts))
    order = np.random.default_rng(8).permutation(len(met))[: len(met) * 2 // 3]
    whole = mtgen(objects, met, 70, engine)
    for rows in (order, order[:1], order[:7]):
        assert mtgen(objects[rows], met[rows], 70, engine).tolist() == whole[rows].tolist()


@pytest.mark.parametrize("chi_b", [None, 300])
def test_the_search_finds_the_split_of_the_reference_and_names_its_sides_alike(chi_b):
    arrays = as_arrays(ordinary_events(11, [*range(1, 13)] * 2) + recoiling_events(11, [10, 12]))
    found, expected = (solve(*arrays, 70, e, chi_b=chi_b) for e in ("search", "reference"))
    assert found.side.tolist() == expected.side.tolist()


@pytest.mark.parametrize("options", [{}, {"chi_b": 200.0}])
def test_no_guess_at_the_split_changes_a_value(options):
    rng = np.random.default_rng(12)
    events = ordinary_events(12, [*range(14)] * 20)
    problem = pose("mtgen", *as_arrays(events), 70, options)
    expected, winners = compute_and_guess(problem)
    counts = problem.objects.counts
    any_split = rng.integers(0, 2**counts) | 1 << counts
    for guesses in (winners, rng.permutation(winners), any_split, rng.integers(-99, 99, 280)):
        np.testing.assert_array_equal(compute(problem, guesses).value, expected.value)
