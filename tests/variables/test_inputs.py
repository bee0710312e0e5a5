import awkward as ak
import numpy as np
import pytest
import vector
from oracles.brute_force import brute_mtgen
from samples.toy_events import as_arrays, ordinary_events

from mtgen import MTGenError, NonFiniteWarning, chi_scan, meff, mt2_hemispheres, mtgen, solve

EVENTS = ordinary_events(1, [3, 0, 10, 1, 5, 2])
OBJECTS, MET = as_arrays(EVENTS)
VECTORS = ak.Array(OBJECTS, with_name="Momentum4D", behavior=vector.backends.awkward.behavior)
EXPECTED = brute_mtgen(OBJECTS, [met for _, met in EVENTS], 40)


def assert_expected(found, rows=slice(None)):
    np.testing.assert_allclose(found.tolist(), EXPECTED[rows], rtol=1e-10)


@pytest.mark.parametrize(
    "fields",
    [
        "px py pz E",
        "px py pz energy",
        "x y z t",
        "px py pz mass",
        "pt eta phi m",
        "pt eta phi e",
        "pt phi pz M",
        "rho phi theta tau",
        "px py eta mass",
        "pt eta phi mass px py pz E",
    ],
)
def test_coordinates_and_their_synonyms(fields):
    objects = ak.zip({name: getattr(VECTORS, name) for name in fields.split()})
    assert_expected(mtgen(objects, MET, 40))


def test_a_position_is_not_taken_for_a_momentum():
    vertices = ak.zip({**{name: OBJECTS[name] for name in OBJECTS.fields}, "x": 1, "y": 2, "z": 3})
    assert_expected(mtgen(vertices, MET, 40))


def test_vector_arrays_and_polar_met():
    polar = {"pt": np.hypot(MET.px, MET.py), "phi": np.arctan2(MET.py, MET.px)}
    objects = vector.zip({name: OBJECTS[name] for name in OBJECTS.fields})
    as_numpy = vector.array({name: ak.to_numpy(column) for name, column in polar.items()})
    for met in (ak.zip(polar), vector.zip(polar), as_numpy):
        assert_expected(mtgen(objects, met, 40))


@pytest.mark.parametrize("rows", [slice(2, None), slice(None, None, -2), [4, 0, 0], slice(0)])
def test_sliced_and_reordered_arrays(rows):
    assert_expected(mtgen(OBJECTS[rows], MET[rows], 40), rows)


def test_regular_unzipped_and_concatenated_arrays():
    assert_expected(mtgen(ak.to_regular(OBJECTS[[2, 2]]), MET[[2, 2]], 40), [2, 2])
    unzipped = ak.Array({name: OBJECTS[name] for name in OBJECTS.fields})
    assert_expected(mtgen(unzipped, MET, 40))
    union = ak.concatenate([ak.with_field(OBJECTS[:, :2], 1, "charge"), OBJECTS[:, 2:]], axis=1)
    assert_expected(mtgen(union, MET, 40))


def test_a_plain_list_of_vectors_is_one_event():
    rows, (px, py) = EVENTS[0]
    objects = [vector.obj(pt=pt, eta=eta, phi=phi, mass=mass) for pt, eta, phi, mass in rows]
    objects[0] = objects[0].to_xyzt()
    assert mtgen(objects, vector.obj(px=px, py=py), 40) == pytest.approx(EXPECTED[0], rel=1e-10)
    assert len(solve(objects).side) == 3
    assert chi_scan(objects, vector.obj(px=px, py=py), [0, 40])[1] == pytest.approx(EXPECTED[0])
    assert mtgen([], chi=40) == 40


def test_chi_may_differ_by_event():
    chis = np.arange(6) * 30
    expected = brute_mtgen(OBJECTS, None, chis)
    for given in (chis, ak.Array(chis), chis.tolist()):
        np.testing.assert_allclose(mtgen(OBJECTS, chi=given), expected, rtol=1e-10)


def test_a_missing_event_gives_none():
    there = np.array([True, True, False, True, False, True])
    chi = ak.Array([40] * 6)
    for arguments in (
        (OBJECTS.mask[there], MET, 40),
        (OBJECTS, MET.mask[there], 40),
        (OBJECTS, MET, chi.mask[there]),
    ):
        found = mtgen(*arguments)
        assert ak.is_none(found).tolist() == (~there).tolist()
        assert_expected(found[there], there)
    assert mtgen(ak.Array([None, []]), chi=3).tolist() == [None, 3]
    assert chi_scan(OBJECTS.mask[there], MET, [1, 2])[2] is None
    assert solve(OBJECTS.mask[there], MET)[2] is None


def test_a_missing_object_is_left_out():
    assert_expected(mtgen(ak.pad_none(OBJECTS, 7), MET, 40))
    assert mtgen(ak.Array([[None], []]), chi=3).tolist() == [3, 3]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("field", ["pt", "eta", "phi", "mass", "E", "met", "chi"])
def test_a_non_finite_input_gives_nan_and_spares_its_neighbours(field, bad):
    spoilt = np.array([False, False, True, False, True, False])
    objects, met, chi = OBJECTS, MET, 40
    if field == "E":
        objects = ak.zip({name: getattr(VECTORS, name) for name in ("px", "py", "pz", "E")})
    if field == "met":
        met = ak.with_field(MET, np.where(spoilt, bad, MET.py), "py")
    elif field == "chi":
        chi = np.where(spoilt, bad, 40)
    else:
        first = spoilt & (ak.local_index(objects) == 0)
        objects = ak.with_field(objects, ak.where(first, bad, objects[field]), field)
    for engine in ("search", "broadcast", "reference"):
        with pytest.warns(NonFiniteWarning, match="2 of 6 events") as caught:
            found = mtgen(objects, met, chi, engine)
        assert [warning.filename for warning in caught] == [__file__]
        assert np.isnan(found).tolist() == spoilt.tolist()
        assert_expected(found[~spoilt], ~spoilt)


@pytest.mark.parametrize("function", [meff, mt2_hemispheres, lambda objects: solve(objects).value])
def test_the_other_functions_flag_nan_too(function):
    objects = ak.with_field(OBJECTS, OBJECTS.pt * np.array([np.nan, 1, 1, 1, 1, 1]), "pt")
    with pytest.warns(NonFiniteWarning, match="1 of 6 events"):
        found = function(objects)
    assert np.isnan(found[0])
    assert found[1:].tolist() == function(OBJECTS)[1:].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((OBJECTS, MET, -1), "chi is a mass.*not negative"),
        ((OBJECTS, MET, [0, 0, -2, 0, 0, 0]), "-2.0 in event 2"),
        ((OBJECTS, MET, "heavy"), "chi must be a number"),
        ((OBJECTS, MET, [1, 2]), "chi has length 2, but there are 6 events"),
        ((OBJECTS, MET[1:]), "met has length 5, but there are 6 events"),
        ((OBJECTS[["pt", "phi"]], MET), "objects must hold vectors.*have the fields pt, phi"),
        ((OBJECTS.pt, MET), "holds no records"),
        ((OBJECTS, MET.px), "met must hold vectors"),
        ((OBJECTS, ak.singletons(MET)), "ak.firsts"),
        ((OBJECTS[0],), "a list of vectors for each event"),
        (("jets.root",), "objects must be an awkward array"),
        ((None,), "objects must be an awkward array"),
        ((ak.with_field(OBJECTS, "ten", "pt"),), "objects.pt must hold plain numbers"),
    ],
)
def test_bad_input_gets_a_clear_error(arguments, message):
    with pytest.raises(MTGenError, match=message) as caught:
        mtgen(*arguments)
    assert isinstance(caught.value, ValueError)


def test_the_input_is_left_as_it_was():
    objects = ak.zip({name: getattr(VECTORS, name) for name in ("px", "py", "pz", "E")})
    before = objects.tolist(), MET.tolist()
    solve(objects, MET, 40, variable="mttgen")
    assert (objects.tolist(), MET.tolist()) == before
