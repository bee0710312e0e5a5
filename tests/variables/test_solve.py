import awkward as ak
import numpy as np
import pytest
from oracles.brute_force import four_momenta, invariant_mass
from samples.toy_events import HARD_KINDS, as_arrays, balance, hard_event, mixed_events

from mtgen import mtgen, solve


def parent_mass(p, q, chi, dimensions):
    """mT, or the invariant mass in three dimensions, from the definition."""
    mass, p, q = invariant_mass(p), p[:dimensions], np.array(list(q.values()))
    return np.sqrt(
        max(
            mass**2
            + chi**2
            + 2 * (np.hypot(np.linalg.norm(p), mass) * np.hypot(np.linalg.norm(q), chi) - p @ q),
            0,
        )
    )


def assert_reaches_its_value(events, found, chis, dimensions=2, atol=0.0):
    for (rows, met), best in zip(events, found.tolist(), strict=True):
        p, invisibles = four_momenta(*rows.T), (best["invisible_a"], best["invisible_b"])
        masses = [
            parent_mass(p[[at is side for at in best["side"]]].sum(axis=0), q, chi, dimensions)
            for side, q, chi in zip((True, False), invisibles, chis, strict=True)
        ]
        assert max(masses) == pytest.approx(best["value"], rel=1e-7, abs=atol * rows[:, 0].sum())
        total = np.sum([list(q.values()) for q in invisibles], axis=0)
        np.testing.assert_allclose(total, met, atol=1e-9 * (1 + rows[:, 0].sum()))


@pytest.mark.parametrize("engine", ["search", "broadcast", "reference"])
@pytest.mark.parametrize("chis", [(0, 0), (80, 80), (20, 150)])
def test_the_split_and_momenta_give_the_value(engine, chis):
    events = mixed_events(1, [*range(12)] * 8)
    found = solve(*as_arrays(events), chis[0], engine, chi_b=chis[1])
    assert ak.all(found.exact & (found.lower == found.value) & (found.upper == found.value))
    assert_reaches_its_value(events, found, chis)


@pytest.mark.parametrize("kind", HARD_KINDS)
def test_hard_events_have_momenta_too(kind):
    rng = np.random.default_rng(2)
    events = [hard_event(rng, count, kind) for count in [3, 4] * 15]
    assert_reaches_its_value(events, solve(*as_arrays(events)), (0, 0), atol=1e-7)


def test_the_lepton_colliders_invisibles_have_a_pz():
    events = [(rows, np.append(met, 90.0)) for rows, met in mixed_events(3, [*range(7)] * 6)]
    assert_reaches_its_value(
        events, solve(*as_arrays(events), 40, variable="lepton_collider"), (40, 40), 3
    )


@pytest.mark.parametrize("balanced", [False, True])
def test_left_out_objects_are_on_neither_side(balanced):
    events = mixed_events(4, [*range(2, 10)] * 4)
    objects, met = as_arrays(events)
    found = solve(objects, None if balanced else met, 40, leave_out=1)
    if balanced:
        events = [(rows, balance(rows)) for rows, _ in events]
    assert ak.all(ak.sum(found.left_out, axis=1) <= 1)
    assert ak.is_none(found.side, axis=1).tolist() == found.left_out.tolist()
    assert_reaches_its_value(events, found, (40, 40))


def test_a_minimum_at_infinite_momentum_has_a_value_and_nan_momenta():
    found = solve([{"pt": 50.0, "eta": 0.3, "phi": 1.0, "mass": 0.0}], chi=30)
    assert (found.value, found.exact) == (30, True)
    assert np.isnan([found.invisible_a.px, found.invisible_b.py]).all()


def test_sides_line_up_with_objects_that_have_gaps():
    objects, met = as_arrays(mixed_events(5, [9] * 5))
    hard = objects.pt > 40
    found = solve(objects.mask[hard], met, 40)
    assert ak.is_none(found.side, axis=1).tolist() == (~hard).tolist()
    assert ak.drop_none(found.side).tolist() == solve(objects[hard], met, 40).side.tolist()
    assert found.value.tolist() == mtgen(objects[hard], met, 40).tolist()
