"""Jet algorithms straight from their definitions, one pair at a time."""

from itertools import combinations

import numpy as np


def _recombine(particles, pair_distance, beam_distance, stop=lambda left, distance: False):
    left, jets = [np.array(p, dtype=float) for p in particles], []
    while left:
        pairs = combinations(range(len(left)), 2)
        options = [(pair_distance(left[i], left[j]), i, j) for i, j in pairs]
        options += [(beam_distance(p), i, -1) for i, p in enumerate(left)]
        distance, i, j = min(options)
        if stop(left, distance):
            break
        if j < 0:
            jets.append(left.pop(i))
        else:
            left[i] = left[i] + left.pop(j)
    return np.array(jets + left).reshape(-1, 4)


def hadron_collider_jets(particles, power, radius):
    """Power 1 is kT, 0 Cambridge/Aachen and -1 anti-kT. Rows are (px, py, pz, E)."""

    def scale(p):
        return np.hypot(p[0], p[1]) ** (2 * power)

    def distance(a, b):
        d_rapidity = np.arctanh(a[2] / a[3]) - np.arctanh(b[2] / b[3])
        d_phi = np.angle(complex(*a[:2]) / complex(*b[:2]))
        return min(scale(a), scale(b)) * (d_rapidity**2 + d_phi**2) / radius**2

    return _recombine(particles, distance, scale)


def _one_minus_cos(a, b):
    return 1 - a[:3] @ b[:3] / np.linalg.norm(a[:3]) / np.linalg.norm(b[:3])


def durham_jets(particles, n_jets=0, y_cut=np.inf):
    energy = np.sum(particles, axis=0)[3]
    return _recombine(
        particles,
        lambda a, b: 2 * min(a[3], b[3]) ** 2 * _one_minus_cos(a, b) / energy**2,
        lambda p: np.inf,
        lambda left, y: len(left) <= n_jets or y > y_cut,
    )


def generalised_ee_jets(particles, power, radius):
    def scale(p):
        return p[3] ** (2 * power)

    def distance(a, b):
        return min(scale(a), scale(b)) * _one_minus_cos(a, b) / (1 - np.cos(radius))

    return _recombine(particles, distance, scale)
