import awkward as ak
import numpy as np
import pytest
from oracles import variants as brute
from oracles.high_precision import from_polar, precise_mtgen
from samples.toy_events import (
    HARD_KINDS,
    as_arrays,
    balance,
    hard_event,
    mixed_events,
    ordinary_events,
)

from mtgen import (
    MTGenError,
    QuantumNumber,
    chi_scan,
    mt2,
    mt2_hemispheres,
    mt2_megajets,
    mtgen,
    mtgen_flip,
    mtgen_lepton_collider,
    mtgen_rpv,
    mttgen,
    solve,
)
from mtgen._engines.status import Status
from mtgen._variables.evaluate import compute, pose

EVENTS = mixed_events(1, [*range(11)] * 5)
OBJECTS, MET = as_arrays(EVENTS)
_RNG = np.random.default_rng(1)
CHARGES = [_RNG.integers(-1, 2, len(rows)) for rows, _ in EVENTS]
TAGS = [_RNG.random(len(rows)) < 0.3 for rows, _ in EVENTS]
OBJECTS["charge"] = ak.unflatten(np.concatenate(CHARGES), ak.num(OBJECTS))

each_engine = pytest.mark.parametrize("engine", ["search", "broadcast", "reference"])


def assert_same(found, expected):
    assert found.tolist() == [
        None if x is None else pytest.approx(x, rel=1e-8, abs=1e-9) for x in expected
    ]


@each_engine
@pytest.mark.parametrize("least", [1, 2, 4])
def test_least_objects_a_side(engine, least):
    expected = [brute.least_mt2(rows, met, 50, min_per_side=least) for rows, met in EVENTS]
    assert_same(mtgen(OBJECTS, MET, 50, engine, min_per_side=least), expected)
    zeroed = mtgen(OBJECTS, MET, 50, engine, min_per_side=least, too_few="zero")
    assert_same(zeroed, [value or 0 for value in expected])


@each_engine
@pytest.mark.parametrize("balanced", [False, True])
def test_unequal_invisible_masses(engine, balanced):
    chi_b = np.resize([0, 50, 300], len(EVENTS))
    expected = [
        brute.least_mt2(rows, balance(rows) if balanced else met, 50, other)
        for (rows, met), other in zip(EVENTS, chi_b, strict=True)
    ]
    assert_same(mtgen(OBJECTS, None if balanced else MET, 50, engine, chi_b=chi_b), expected)


@each_engine
@pytest.mark.parametrize(("side", "side_b"), [((-1, 1), None), ((1, 1), (-2, 0))])
def test_quantum_numbers(engine, side, side_b):
    tags = ak.unflatten(np.concatenate(TAGS), ak.num(OBJECTS))
    numbers = [QuantumNumber("charge", side, side_b=side_b), QuantumNumber(tags, (0, 1))]
    expected = [
        brute.least_mt2(rows, met, 50, numbers=[(q, side, side_b or side), (b, (0, 1), (0, 1))])
        for (rows, met), q, b in zip(EVENTS, CHARGES, TAGS, strict=True)
    ]
    assert 5 < expected.count(None) < len(expected) - 5
    assert_same(mtgen(OBJECTS, MET, 50, engine, quantum_numbers=numbers), expected)


def test_vetoed_and_unsplittable_events_are_told_apart():
    objects, met = as_arrays(ordinary_events(2, [3, 3, 3]))
    number = QuantumNumber(ak.Array([[1, -1, 0], [1, 1, 1], [2, 0, 0]]), (-1, 1), total=(-2, 2))
    _, status = compute(pose("mtgen", objects, met, 0, {"quantum_numbers": [number]}))
    assert status[:, 0].tolist() == [Status.EXACT, Status.VETOED, Status.NO_ALLOWED_SPLIT]
    assert ak.is_none(mtgen(objects, met, quantum_numbers=[number])).tolist() == [False, True, True]


def test_an_impossible_number_on_a_soft_object_is_found_quickly():
    objects, met = as_arrays(ordinary_events(2, [50]))
    number = QuantumNumber(2 * (objects.pt == ak.min(objects.pt)), (1, 1))
    assert mtgen(objects, met, quantum_numbers=[number], budget=100).tolist() == [None]


@pytest.mark.parametrize("most", [1, 2])
@pytest.mark.parametrize("balanced", [False, True])
def test_leaving_out_keeps_the_met(most, balanced):
    expected = [
        brute.least_mt2(rows, balance(rows) if balanced else met, 50, leave_out=most)
        for rows, met in EVENTS
    ]
    assert_same(mtgen(OBJECTS, None if balanced else MET, 50, leave_out=most), expected)


def test_every_constraint_together():
    expected = [
        brute.least_mt2(
            rows, met, 50, 120, leave_out=1, min_per_side=1, numbers=[(q, (0, 1), (-1, 0))]
        )
        for (rows, met), q in zip(EVENTS, CHARGES, strict=True)
    ]
    options = {"chi_b": 120, "leave_out": 1, "min_per_side": 1}
    options["quantum_numbers"] = [QuantumNumber("charge", (0, 1), side_b=(-1, 0))]
    assert_same(mtgen(OBJECTS, MET, 50, **options), expected)
    assert_same(chi_scan(OBJECTS, MET, [0, 50], **options)[:, 1], expected)


@each_engine
def test_r_parity_violating(engine):
    expected = [
        brute.least_larger_mass(rows) if np.hypot(*met) <= 150 else None for rows, met in EVENTS
    ]
    assert 5 < expected.count(None) < len(expected) - 5
    assert_same(mtgen_rpv(OBJECTS, MET, met_max=150, engine=engine), expected)
    expected = [brute.least_larger_mass(rows, min_per_side=2) for rows, _ in EVENTS]
    assert_same(mtgen_rpv(OBJECTS, min_per_side=2, engine=engine), expected)


@pytest.mark.parametrize(("chi", "balanced"), [(0, False), (60, False), (60, True)])
def test_lepton_collider_matches_high_precision(chi, balanced):
    rng = np.random.default_rng(chi + balanced)
    events = ordinary_events(3, [0, 1, 3, 5, 10]) + [
        hard_event(rng, 3, kind) for kind in HARD_KINDS
    ]
    events = [(rows, np.append(met, rng.normal(0, 150))) for rows, met in events]
    expected = [
        precise_mtgen(
            [from_polar(*row) for row in rows], None if balanced else met, chi, dimensions=3
        )
        for rows, met in events
    ]
    objects, missing = as_arrays(events)
    for engine in ("search", "broadcast", "reference"):
        found = mtgen_lepton_collider(objects, None if balanced else missing, chi, engine)
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-7)


def test_lepton_collider_engines_agree_on_larger_events():
    objects, missing = as_arrays(mixed_events(4, [9, 10, 12] * 10))
    missing["pz"] = np.linspace(-500, 500, len(missing))
    found, expected = (
        mtgen_lepton_collider(objects, missing, 60, e) for e in ("search", "broadcast")
    )
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@each_engine
@pytest.mark.parametrize("balanced", [False, True])
def test_a_scan_matches_brute_force_in_any_order(engine, balanced):
    chis = [300, 0, 10, 10, 45, 80, 1000, 120, 160, 5, 220]
    found = chi_scan(OBJECTS, None if balanced else MET, chis, engine=engine)
    expected = [
        [brute.least_mt2(rows, balance(rows) if balanced else met, chi) for chi in chis]
        for rows, met in EVENTS
    ]
    np.testing.assert_allclose(ak.to_numpy(found), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "single"), [("mtgen", mtgen), ("mttgen", mttgen), ("flip", mtgen_flip)]
)
def test_a_scan_of_large_events_matches_single_calls(name, single):
    objects, met = as_arrays(ordinary_events(5, [15, 25] * 30))
    chis = np.linspace(0, 380, 20)
    expected = np.transpose([single(objects, met, chi) for chi in chis])
    np.testing.assert_allclose(chi_scan(objects, met, chis, variable=name), expected, rtol=1e-11)


@each_engine
def test_megajets(engine):
    for value, (rows, met) in zip(
        mt2_megajets(OBJECTS, MET, 50, engine=engine), EVENTS, strict=True
    ):
        if len(rows) < 2:
            assert value is None
        else:
            assert np.abs(brute.megajet_mt2s(rows, met, 50) / value - 1).min() < 1e-8


def test_hemispheres():
    events = ordinary_events(6, [*range(12), 70] * 8)
    expected = [brute.hemisphere_mt2(rows, met) if len(rows) > 1 else None for rows, met in events]
    found = mt2_hemispheres(*as_arrays(events)).tolist()
    assert found == [None if x is None else pytest.approx(x, rel=1e-8, abs=1e-8) for x in expected]


def test_the_flip_search_ends_where_no_flip_helps_and_is_never_called_exact():
    objects, met = as_arrays(ordinary_events(7, [12] * 100))
    found, exact = solve(objects, met, 50, variable="flip"), mtgen(objects, met, 50)
    assert not ak.any(found.exact)
    assert ak.all(found.value >= exact * (1 - 1e-12))
    assert 0 < ak.sum(found.value > exact * 1.001) < 100
    for i in range(12):
        side = found.side != (ak.local_index(objects) == i)
        assert ak.all(mt2(objects[side], objects[~side], met, 50) >= found.value * (1 - 1e-11))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (mtgen, {"engine": "broadcast", "leave_out": 1}, "leave_out needs the search engine"),
        (mtgen, {"engine": "broadcast", "budget": 5}, "budget needs the search engine"),
        (mtgen, {"engine": "fast"}, "engine must be one of"),
        (mtgen, {"too_few": "zero"}, "Set min_per_side"),
        (mtgen, {"min_per_side": 1.5}, "min_per_side must be an integer"),
        (mtgen, {"leave_out": -1}, "leave_out must be an integer"),
        (mtgen, {"quantum_numbers": ["charge"]}, "list of mtgen.QuantumNumber"),
        (mtgen, {"quantum_numbers": [QuantumNumber("spin")]}, "no field 'spin'"),
        (mtgen, {"quantum_numbers": [QuantumNumber(OBJECTS.pt[:, 1:])]}, "event 1"),
        (mttgen, {"met_max": 10}, "met_max does not apply to mttgen"),
        (mttgen, {"min_per_sid": 1}, "min_per_sid does not apply"),
        (mtgen_rpv, {"chi_b": 10}, "chi_b does not apply to rpv"),
        (mtgen_rpv, {"chi": 10}, "chi does not apply to rpv"),
        (mtgen_lepton_collider, {}, "missing must hold vectors"),
        (solve, {"variable": "flip", "min_per_side": 1}, "does not apply to flip"),
        (solve, {"variable": "rpv", "chi": 10}, "chi does not apply to rpv"),
        (chi_scan, {"chis": [1, 2], "variable": "rpv"}, "cannot be scanned"),
        (chi_scan, {"chis": [1, 2], "chi": 3}, "chi does not apply"),
        (chi_scan, {"chis": [1, -2]}, "not negative"),
        (chi_scan, {"chis": []}, "one or more"),
    ],
)
def test_options_that_make_no_sense_are_refused(function, options, message):
    with pytest.raises(MTGenError, match=message):
        function(OBJECTS, MET, **options)


def test_a_range_must_be_in_order():
    with pytest.raises(MTGenError, match="lowest, highest"):
        QuantumNumber("charge", (1, -1))
