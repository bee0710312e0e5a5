"""The mass and momentum of every subset of an event's objects, for eight events side by side.

A table of all the subsets would not fit the processor's cache. The objects are instead dealt into
three groups of four. Mass² is a sum over objects and pairs, so a subset's is the sum of three
entries: one for each group, with its pairs in that group and its pairs with the next.
"""

from collections.abc import Callable

from mtgen._compile.entry_points import inlined
from mtgen._compile.tracing import formula
from mtgen._engines.problem import Floats, Momenta
from mtgen._kinematics.lanes import WIDTH, Real, load_lanes, store_lanes
from mtgen._kinematics.pairs import Ray, make_ray, pair_mass2
from mtgen._kinematics.reach import Projection
from mtgen._kinematics.sides import Momentum, Side, dot

_GROUPS, _IN_GROUP = 3, 4
MOST_OBJECTS = _GROUPS * _IN_GROUP
_PARTS = 1 << _IN_GROUP  # A part is a subset of one group.

_OBJECT = 5  # Fields: mass², px, py, pz and p·MET.
_RAY = len(Ray._fields)

# Where things start in the table, in lanes. Entries for empty parts are never changed from zero.
_RAYS = _OBJECT * MOST_OBJECTS  # After the objects.
_LINKS = _RAYS + _RAY * MOST_OBJECTS
_MOMENTA = _LINKS + _PARTS
_MASSES = _MOMENTA + _GROUPS * _PARTS * 4
TABLE_LENGTH = (_MASSES + _GROUPS * _PARTS * _PARTS) * WIDTH


@formula
def load_object(table: Floats, lane: int, i: int, objects: Momenta, k: int, scale: float) -> None:
    """Make the k-th of all the objects number i of the event in this lane."""
    at = _OBJECT * i * WIDTH + lane
    table[at] = objects.mass2[k] * scale * scale
    for axis, component in enumerate((objects.px, objects.py, objects.pz), 1):
        table[at + axis * WIDTH] = component[k] * scale


@inlined
def add_up_subsets(table: Floats, count: int, missing: Momentum) -> None:
    """Each part is a smaller one with an object added."""
    for i in range(count):
        _prepare_object(table, i, missing)
    for group in range(_GROUPS):
        start, next_start = group * _IN_GROUP, (group + 1) % _GROUPS * _IN_GROUP
        size = max(min(count - start, _IN_GROUP), 0)
        for k in range(size):
            _link(table, start + k, start, k)
            for part in range(1 << k):
                _grow_part(table, group, part, k)
        for k in range(min(count - next_start, _IN_GROUP)):
            _link(table, next_start + k, start, size)
            for next_part in range(1 << k):
                for part in range(1 << size):
                    _grow_next_part(table, group, part, next_part, k)


@inlined
def _link(table: Floats, i: int, start: int, size: int) -> None:
    """The mass² of object i's pairs with each subset of ``size`` objects from ``start``."""
    for k in range(size):
        pair = pair_mass2(_ray(table, i), _ray(table, start + k))
        for part in range(1 << k):
            put(table, _LINKS + (part | 1 << k), get(table, _LINKS + part) + pair)


@formula
def _grow_part(table: Floats, group: int, part: int, k: int) -> None:
    grown, at = part | 1 << k, _OBJECT * (group * _IN_GROUP + k)
    added = get(table, at) + get(table, _LINKS + part)
    put(table, _mass_place(group, grown, 0), get(table, _mass_place(group, part, 0)) + added)
    for axis in range(4):
        total = get(table, _momentum_place(group, part, axis)) + get(table, at + 1 + axis)
        put(table, _momentum_place(group, grown, axis), total)


@formula
def _grow_next_part(table: Floats, group: int, part: int, next_part: int, k: int) -> None:
    total = get(table, _mass_place(group, part, next_part)) + get(table, _LINKS + part)
    put(table, _mass_place(group, part, next_part | 1 << k), total)


@formula
def masses2(table: Floats, subset: int) -> Real:
    """Of one subset, in every lane."""
    return _sums(lambda place: get(table, place), subset)[0]


@formula
def side_in_lane(table: Floats, lane: int, subset: int, chi: float) -> Side:
    mass2, px, py, pz, _ = _sums(lambda place: table[place * WIDTH + lane], subset)
    return Side(mass2, px, py, pz, chi)


@formula
def projections(table: Floats, subset: int, chi: Real) -> Projection:
    """Of one subset, in every lane."""
    mass2, *_, along = _sums(lambda place: get(table, place), subset)
    return Projection(mass2, along, chi)


def _sums(read: Callable[[int], Real], subset: int) -> list[Real]:
    """Mass², px, py, pz and p·MET. Those that the caller does not use cost nothing."""
    ring = subset | subset << MOST_OBJECTS  # The first group comes next after the last.
    onward = list(enumerate(ring >> group * _IN_GROUP for group in range(_GROUPS)))
    masses = [_mass_place(group, bits & _PARTS**2 - 1, 0) for group, bits in onward]
    momenta = [
        [_momentum_place(group, bits & _PARTS - 1, axis) for group, bits in onward]
        for axis in range(4)
    ]
    return [read(x) + read(y) + read(z) for x, y, z in (masses, *momenta)]


def _mass_place(group: int, part: int, next_part: int) -> int:
    return _MASSES + (group * _PARTS + next_part) * _PARTS + part


def _momentum_place(group: int, part: int, axis: int) -> int:
    return _MOMENTA + (4 * group + axis) * _PARTS + part


@formula
def _prepare_object(table: Floats, i: int, missing: Momentum) -> None:
    mass2, px, py, pz = (get(table, _OBJECT * i + k) for k in range(4))
    put(table, _OBJECT * i + 4, dot(Momentum(px, py, pz), missing))
    for k, field in enumerate(make_ray(px, py, pz, mass2)):
        put(table, _RAYS + _RAY * i + k, field)


@formula
def _ray(table: Floats, i: int) -> Ray:
    return Ray(*(get(table, _RAYS + _RAY * i + k) for k in range(_RAY)))


@formula
def get(array: Floats, place: int) -> Real:
    """From an array of lanes."""
    return load_lanes(array, place * WIDTH)


@formula
def put(array: Floats, place: int, value: Real) -> None:
    store_lanes(array, place * WIDTH, value)
