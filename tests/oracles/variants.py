"""Each variant of MTGEN, by listing every assignment of the objects."""

import itertools

import numpy as np

from oracles.brute_force import four_momenta, invariant_mass, split_mt2
from oracles.high_precision import precise_mt2

A, B, OUT = 0, 1, 2


def assignments(count, min_per_side=0, leave_out=0, numbers=()):
    """Rows of labels. ``numbers`` holds (values, range of side a, range of side b)."""
    places = (A, B, OUT) if leave_out else (A, B)
    labels = np.array(list(itertools.product(places, repeat=count)), int).reshape(
        len(places) ** count, count
    )
    keep = (labels == OUT).sum(axis=1) <= leave_out
    for side in (A, B):
        keep &= (labels == side).sum(axis=1) >= min_per_side
        for values, *ranges in numbers:
            total = (labels == side) @ np.asarray(values, float)
            keep &= (ranges[side][0] <= total) & (total <= ranges[side][1])
    return labels[keep]


def side_sums(rows, labels):
    p = four_momenta(*rows.T)
    return (labels == A) @ p, (labels == B) @ p


def least_mt2(rows, met, chi, chi_b=None, **rules):
    labels = assignments(len(rows), **rules)
    if not len(labels):
        return None
    return split_mt2(*side_sums(rows, labels), met, chi, chi if chi_b is None else chi_b).min()


def least_larger_mass(rows, **rules):
    a, b = side_sums(rows, assignments(len(rows), **rules))
    return np.maximum(invariant_mass(a), invariant_mass(b)).min() if len(a) else None


def megajet_mt2s(rows, met, chi):
    """MT2 of every split that ties for the least ma² + mb²."""
    a, b = side_sums(rows, assignments(len(rows), min_per_side=1))
    total = invariant_mass(a) ** 2 + invariant_mass(b) ** 2
    best = total <= total.min() * (1 + 1e-9)
    return split_mt2(a[best], b[best], met, chi, chi)


def hemisphere_mt2(rows, met):
    p = four_momenta(*rows.T)
    pairs = map(list, itertools.combinations(range(len(p)), 2))
    seeds = max(pairs, key=lambda pair: invariant_mass(p[pair].sum(axis=0)))
    axes, labels = p[seeds], None
    for _ in range(100):
        length = np.linalg.norm(axes[:, :3], axis=1)
        cosine = p[:, :3] @ axes[:, :3].T / np.outer(np.linalg.norm(p[:, :3], axis=1), length)
        energy = axes[:, 3]
        nearest = ((energy - length * cosine) * energy / (energy + p[:, 3:]) ** 2).argmin(axis=1)
        if labels is not None and (nearest == labels).all():
            break
        emptied = len(set(nearest)) == 1
        if emptied:
            nearest[seeds] = A, B
        labels, axes = nearest, np.array([p[nearest == k].sum(axis=0) for k in (A, B)])
        if emptied:
            break
    return precise_mt2((*axes[A, :3], 0), (*axes[B, :3], 0), met)
