import awkward as ak
import numpy as np
import pytest
import vector
from hypothesis import given
from hypothesis import strategies as st
from oracles.brute_force import four_momenta, invariant_mass
from samples.toy_events import as_arrays

from mtgen import chi_scan, meff, mt2, mtgen, mtgen_flip, mtgen_lepton_collider, mttgen


def numbers(lowest, highest):
    """Round values are common, so that ties and exact degeneracies come up."""
    return st.integers(1000 * lowest, 1000 * highest).map(lambda k: k / 1000) | st.integers(
        lowest, highest
    ).map(float)


an_object = st.tuples(
    numbers(1, 500), numbers(-3, 3), numbers(-3, 3), st.just(0.0) | numbers(0, 100)
)
some_objects = st.lists(an_object, max_size=11).map(lambda rows: np.array(rows).reshape(-1, 4))
a_met = st.tuples(numbers(-400, 400), numbers(-400, 400)).map(np.array)
a_chi = st.just(0.0) | numbers(0, 300)
SLACK = 1e-4  # GeV: a value of zero is only known to 1e-7 of the event's scale.


def value(rows, met, chi, variable=mtgen):
    return variable(*as_arrays([(rows, met)]), chi)[0]


def close_to(expected, unit=1.0):
    return pytest.approx(expected, rel=1e-9, abs=unit * SLACK * (expected < unit * 0.1))


@given(some_objects, a_met, a_chi)
def test_order_of_bounds(rows, met, chi):
    total_mass = invariant_mass(four_momenta(*rows.T).sum(axis=0))
    chain = [chi, value(rows, met, chi, mttgen), value(rows, met, chi), total_mass + chi]
    assert np.diff(chain).min() > -SLACK


@given(some_objects, a_met, a_chi, st.randoms())
def test_no_split_is_lower(rows, met, chi, random):
    on_a = np.array([random.random() < 0.5 for _ in rows], bool)
    (a, missing), (b, _) = as_arrays([(rows[on_a], met)]), as_arrays([(rows[~on_a], met)])
    assert value(rows, met, chi) <= mt2(a, b, missing, chi)[0] + SLACK


@given(some_objects, st.tuples(an_object, an_object), a_chi, st.integers(0, 11))
def test_true_decays_are_bounded_by_the_heavier_parent(rows, invisibles, chi, cut):
    unseen = four_momenta(*np.array(invisibles).T[:3], [chi, chi])
    seen = four_momenta(*rows.T)
    parents = np.array([seen[:cut].sum(axis=0), seen[cut:].sum(axis=0)]) + unseen
    missing = unseen.sum(axis=0)
    transverse = value(rows, missing[:2], chi)
    spatial = value(rows, missing[:3], chi, mtgen_lepton_collider)
    assert transverse - SLACK <= spatial <= invariant_mass(parents).max() + SLACK


@given(some_objects, a_met, a_chi, st.randoms())
def test_reordering(rows, met, chi, random):
    order = random.sample(range(len(rows)), len(rows))
    assert value(rows[order], met, chi) == close_to(value(rows, met, chi))


@given(some_objects, a_met, a_chi, numbers(-3, 3))
def test_rotating_about_z(rows, met, chi, angle):
    turned = complex(*met) * np.exp(1j * angle)
    found = value(rows + np.array([0, 0, angle, 0]), [turned.real, turned.imag], chi)
    assert found == close_to(value(rows, met, chi))


@given(some_objects, a_met, a_chi)
def test_reflecting_z(rows, met, chi):
    assert value(rows * [1, -1, 1, 1], met, chi) == close_to(value(rows, met, chi))


@given(some_objects, a_met, a_chi, numbers(-4, 4))
def test_boosting_along_z(rows, met, chi, rapidity):
    _, _, pz, energy = four_momenta(*rows.T).T
    boosted = rows.copy()
    boosted[:, 1] = np.arcsinh((pz * np.cosh(rapidity) + energy * np.sinh(rapidity)) / rows[:, 0])
    assert value(boosted, met, chi) == close_to(value(rows, met, chi))


@given(some_objects, a_met, a_chi, st.sampled_from([1e-9, 1e-3, 7.0, 1e3, 1e12]))
def test_scaling(rows, met, chi, factor):
    found = value(rows * [factor, 1, 1, factor], met * factor, chi * factor)
    assert found == close_to(factor * value(rows, met, chi), factor)


@given(some_objects, a_met, st.lists(a_chi, min_size=2, max_size=10))
def test_never_falls_as_chi_grows(rows, met, chis):
    values = ak.to_numpy(chi_scan(*as_arrays([(rows, met)]), sorted(chis))[0])
    assert np.diff(values).min() > -SLACK
    assert values[-1] == close_to(value(rows, met, max(chis)))


@given(some_objects, some_objects, an_object, a_met, a_chi)
def test_adding_an_object_never_lowers_a_splits_mt2(side_a, side_b, extra, met, chi):
    (a, missing), (b, _) = as_arrays([(side_a, met)]), as_arrays([(side_b, met)])
    grown, _ = as_arrays([(np.vstack([side_a, extra]), met)])
    assert mt2(grown, b, missing, chi)[0] >= mt2(a, b, missing, chi)[0] - SLACK


@given(some_objects, a_met, a_chi)
def test_negative_masses_count_as_zero(rows, met, chi):
    assert value(rows * [1, 1, 1, -1], met, chi) == value(rows * [1, 1, 1, 0], met, chi)


@given(an_object, a_met, a_chi)
def test_no_objects_give_chi_and_one_gives_its_mass_more(row, met, chi):
    assert value(np.zeros((0, 4)), met, chi) == chi
    assert value(np.array([row]), met, chi) == pytest.approx(row[3] + chi, rel=1e-14)


@given(some_objects, a_met, a_chi)
def test_mttgen_is_mtgen_at_zero_rapidity(rows, met, chi):
    assert value(rows, met, chi, mttgen) == close_to(value(rows * [1, 0, 1, 1], met, chi))


@given(some_objects, a_met, a_chi)
def test_the_flip_search_is_an_upper_bound(rows, met, chi):
    assert value(rows, met, chi, mtgen_flip) >= value(rows, met, chi) - SLACK


@given(some_objects, a_met)
def test_meff(rows, met):
    objects, missing = as_arrays([(rows, met)])
    assert meff(objects, missing)[0] == pytest.approx(np.hypot(*met) + rows[:, 0].sum())
    recoil = sum((vector.obj(pt=pt, phi=phi) for pt, _, phi, _ in rows), vector.obj(px=0, py=0))
    assert meff(objects)[0] == pytest.approx(recoil.pt + rows[:, 0].sum())
