import awkward as ak
import numpy as np
import pytest
from mt2 import mt2 as package_mt2
from oracles.brute_force import four_momenta, split_mt2
from oracles.high_precision import from_polar, precise_mt2
from samples.toy_events import as_arrays, balance, ordinary_events

from mtgen import mt2, mtgen_lepton_collider, solve


@pytest.mark.parametrize(("chi", "chi_b"), [(0, None), (100, None), (30, 250)])
@pytest.mark.parametrize("balanced", [False, True])
def test_matches_the_mt2_package(chi, chi_b, balanced):
    events = ordinary_events(1, [2] * 3000)
    objects, met = as_arrays(events)
    a, b = np.array([four_momenta(*rows.T) for rows, _ in events]).transpose(1, 0, 2)
    missing = np.array([balance(rows) if balanced else met for rows, met in events]).T
    expected = split_mt2(a, b, missing, chi, chi if chi_b is None else chi_b)
    found = mt2(objects[:, 0], objects[:, 1], None if balanced else met, chi, chi_b=chi_b)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_the_precise_oracle_agrees_with_the_package():
    found = precise_mt2((410, 20, 0, 100**2), (-210, -300, 0, 150**2), (-200, 280), 100)
    assert found == pytest.approx(
        package_mt2(100, 410, 20, 150, -210, -300, -200, 280, 100, 100), 1e-13
    )


def near_degenerate_split(rng):
    """Angles, masses and MET that are zero, or anywhere from 1e-16 away from it."""

    def small():
        return rng.choice([0, 10 ** rng.uniform(-16, -1)])

    pt, phi = rng.uniform(30, 300), rng.uniform(-3, 3)
    pt_b = rng.choice([pt * (1 + small()), rng.uniform(30, 300), pt * 10 ** rng.uniform(-6, 6)])
    phi_b = phi + rng.choice([small(), np.pi + 1e-6 + small(), rng.uniform(-3, 3)])
    mass, eta = rng.choice([pt * small(), 20]), rng.uniform(-2, 2)
    mass_b = rng.choice([mass * (1 + small()), pt_b * small()])
    rows = np.array([[pt, eta, phi, mass], [pt_b, eta + small(), phi_b, mass_b]])
    along = four_momenta(*rows[0])[:3] * rng.choice([0, rng.uniform(-2, 2)])
    return rows, along + rng.normal(0, 100, 3) * rng.choice([1, small()])


@pytest.mark.parametrize(("chi", "chi_b"), [(0, None), (1e-3, None), (80, None), (0, 80)])
@pytest.mark.parametrize("form", ["measured", "balanced", "spatial"])
def test_near_degenerate_splits_match_high_precision(chi, chi_b, form):
    rng = np.random.default_rng(2)
    events = [near_degenerate_split(rng) for _ in range(15 if form == "spatial" else 50)]
    objects, missing = as_arrays(events)
    if form == "spatial":
        found = mtgen_lepton_collider(objects, missing, chi, chi_b=chi_b, min_per_side=1)
    else:
        met = missing if form == "measured" else None
        found = mt2(objects[:, 0], objects[:, 1], met, chi, chi_b=chi_b)
    for value, (rows, met) in zip(found, events, strict=True):
        a, b = (from_polar(*row) for row in rows)
        if form == "spatial":
            expected = min(
                precise_mt2(*pair, met, chi, chi_b, dimensions=3) for pair in [(a, b), (b, a)]
            )
        else:
            expected = precise_mt2(a, b, met[:2] if form == "measured" else None, chi, chi_b)
        scale = rows[:, 0].sum()
        assert value == pytest.approx(
            expected, rel=1e-8, abs=1e-7 * scale * (expected < 1e-6 * scale)
        )


def test_massless_balanced_sides_follow_the_papers_formula():
    a, b = (
        {"px": 30.0, "py": 40.0, "pz": 9.0, "mass": 0},
        {"px": -5.0, "py": 12.0, "pz": 0, "mass": 0},
    )
    big_a = 50 * 13 + 30 * -5 + 40 * 12
    assert mt2(a, b, chi=70) ** 2 == pytest.approx(
        70**2 + big_a + np.sqrt(big_a**2 + 2 * big_a * 70**2)
    )


def test_a_side_may_be_a_list_of_its_members():
    objects, met = as_arrays(ordinary_events(3, [0, 1, 5, 9] * 10))
    best = solve(objects, met, 40)
    np.testing.assert_allclose(
        mt2(objects[best.side], objects[~best.side], met, 40), best.value, rtol=1e-12
    )


def test_a_missing_side_gives_none_and_a_nan_gives_nan():
    side = {"pt": 50.0, "eta": 0.0, "phi": 0.0, "mass": 5.0}
    with pytest.warns(UserWarning, match="1 of 3 events"):
        found = mt2(ak.Array([side, None, side]), ak.Array([{**side, "phi": np.nan}, side, side]))
    assert np.isnan(found[0])
    assert found[1] is None
    assert found[2] == pytest.approx(package_mt2(5, 50, 0, 5, 50, 0, -100, 0, 0, 0))
