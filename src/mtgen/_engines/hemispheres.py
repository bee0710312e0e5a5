"""The hemisphere guess at the split that CMS's MT2 searches use."""

import math

import numpy as np

from mtgen._compile.entry_points import entry_point, inlined
from mtgen._engines.problem import A, B, Labels, Momenta
from mtgen._kinematics.pairs import make_ray, pair_mass2

_MOST_ROUNDS = 100  # The assignment can cycle for ever. The last one then stands.

_FourVector = tuple[float, float, float, float]


def hemisphere_labels(objects: Momenta) -> Labels:
    """The side of every object. Events with fewer than two are all on side a."""
    labels = np.full(len(objects.px), A, np.int8)
    with np.errstate(all="ignore"):  # It runs as Python under NUMBA_DISABLE_JIT.
        _assign_events(objects, labels)
    return labels


@entry_point
def _assign_events(objects: Momenta, labels: Labels) -> None:
    for event in range(len(objects.offsets) - 1):
        start, stop = objects.offsets[event], objects.offsets[event + 1]
        if stop - start >= 2:
            _assign_event(objects, start, stop, labels)


@inlined
def _assign_event(objects: Momenta, start: int, stop: int, labels: Labels) -> None:
    seed_a, seed_b = _heaviest_pair(objects, start, stop)
    axis_a, axis_b = _four_vector(objects, seed_a), _four_vector(objects, seed_b)
    for round_number in range(_MOST_ROUNDS):
        sum_a = sum_b = (0.0, 0.0, 0.0, 0.0)
        changed, on_b = round_number == 0, 0
        for i in range(start, stop):
            p = _four_vector(objects, i)
            label = B if _lund_distance(axis_b, p) < _lund_distance(axis_a, p) else A
            changed, labels[i], on_b = changed or label != labels[i], label, on_b + (label == B)
            sum_a, sum_b = (_add(sum_a, p), sum_b) if label == A else (sum_a, _add(sum_b, p))
        if on_b == 0 or on_b == stop - start:  # An empty side has no axis: its seed stays alone.
            labels[seed_a], labels[seed_b] = A, B
            return
        if not changed:
            return
        axis_a, axis_b = sum_a, sum_b


@inlined
def _heaviest_pair(objects: Momenta, start: int, stop: int) -> tuple[int, int]:
    pair, heaviest = (start, start + 1), -1.0
    _, px, py, pz, mass2 = objects
    for i in range(start, stop):
        ray = make_ray(px[i], py[i], pz[i], mass2[i])
        for j in range(i + 1, stop):
            total = mass2[i] + mass2[j] + pair_mass2(ray, make_ray(px[j], py[j], pz[j], mass2[j]))
            if total > heaviest:
                pair, heaviest = (i, j), total
    return pair


@inlined
def _four_vector(objects: Momenta, i: int) -> _FourVector:
    px, py, pz = objects.px[i], objects.py[i], objects.pz[i]
    return px, py, pz, math.sqrt(px * px + py * py + pz * pz + objects.mass2[i])


@inlined
def _add(p: _FourVector, q: _FourVector) -> _FourVector:
    return p[0] + q[0], p[1] + q[1], p[2] + q[2], p[3] + q[3]


@inlined
def _lund_distance(axis: _FourVector, p: _FourVector) -> float:
    """(E_k − |p_k| cos θ) E_k / (E_k + E_i)²."""
    length = math.sqrt(p[0] ** 2 + p[1] ** 2 + p[2] ** 2)
    along = (axis[0] * p[0] + axis[1] * p[1] + axis[2] * p[2]) / length if length else 0.0
    return (axis[3] - along) * axis[3] / (axis[3] + p[3]) ** 2
