import tracemalloc

import awkward as ak
import numpy as np
import pytest
from samples.toy_events import as_arrays, ordinary_events

from mtgen import MTGenError, SearchLimitWarning, chi_scan, mt2, mtgen, solve
from mtgen._engines import search


def test_64_objects_are_exact_and_65_are_flagged_with_bounds():
    events = ordinary_events(1, [64, 3])
    rows, met = events[0]
    # An object with no momentum changes nothing, so the 64-object value is the true one.
    objects, met = as_arrays([*events, (np.vstack([rows, np.zeros(4)]), met)])
    with pytest.warns(SearchLimitWarning, match="1 of 3 events have more than .* 64"):
        found = solve(objects, met, 100)
    assert found.exact.tolist() == [True, True, False]
    assert np.isnan(found.value[2])
    assert 100 < found.lower[2] <= found.value[0] <= found.upper[2] < np.inf
    of_split = mt2(objects[found.side], objects[~found.side], met, 100)
    np.testing.assert_allclose(of_split, found.upper, rtol=1e-11)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("budget", [1, 40, 100])
def test_a_spent_budget_gives_nan_and_true_bounds(budget, threads):
    objects, met = as_arrays(ordinary_events(2, [30] * 20 + [3]))
    truth = mtgen(objects, met, 100)
    with pytest.warns(SearchLimitWarning, match="work budget"):
        found = solve(objects, met, 100, budget=budget, threads=threads)
    assert ak.all(np.isnan(found.value) != found.exact)
    assert ak.sum(~found.exact) > 10
    assert ak.all((found.lower <= truth * (1 + 1e-12)) & (truth <= found.upper * (1 + 1e-12)))
    np.testing.assert_allclose(found.value[found.exact], truth[found.exact], rtol=1e-12)


def test_a_scan_past_its_budget_gives_nan():
    objects, met = as_arrays(ordinary_events(2, [30]))
    with pytest.warns(SearchLimitWarning, match="1 of 1 events"):
        assert ak.all(np.isnan(chi_scan(objects, met, [0, 100], budget=40)))


def test_ordinary_events_of_30_objects_stay_far_below_the_default_budget():
    objects, met = as_arrays(ordinary_events(3, [30] * 1000))
    assert ak.all(solve(objects, met, 100, budget=search.DEFAULT_BUDGET // 100).exact)


@pytest.mark.parametrize("options", [{}, {"leave_out": 2}, {"chi_b": 10, "min_per_side": 2}])
def test_threads_that_share_long_events_give_the_same_splits(monkeypatch, options):
    monkeypatch.setattr(search, "_STEPS_IN_TURN", 150)
    objects, met = as_arrays(ordinary_events(4, [4, 12, 25, 30] * 4))
    one, three = (solve(objects, met, 100, threads=n, **options) for n in (1, 3))
    assert ak.all(three.exact)
    np.testing.assert_allclose(three.value, one.value, rtol=1e-12)
    assert three.side.tolist() == one.side.tolist()


def test_threads_pool_the_budget(monkeypatch):
    monkeypatch.setattr(search, "_STEPS_IN_TURN", 50)
    objects, met = as_arrays(ordinary_events(4, [60]))
    with pytest.warns(SearchLimitWarning):
        found = solve(objects, met, 100, threads=2, budget=300)[0]
    assert found.lower < mtgen(objects, met, 100)[0] <= found.upper * (1 + 1e-12)


@pytest.mark.parametrize("engine", ["broadcast", "reference"])
def test_engines_that_try_every_split_refuse_past_their_limit_and_name_the_event(engine):
    objects, met = as_arrays(ordinary_events(5, [24, 25]))
    with pytest.raises(MTGenError, match=rf"Event 1 has 25 objects.*{engine}.*engine='search'"):
        mtgen(objects, met, engine=engine)


@pytest.mark.parametrize("counts", [[20], [9] * 4000])
def test_broadcast_works_in_small_blocks(counts):
    objects, met = as_arrays(ordinary_events(6, counts))
    mtgen(objects[:1, :2], met[:1], engine="broadcast")
    tracemalloc.start()
    try:
        mtgen(objects, met, engine="broadcast")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 150e6
