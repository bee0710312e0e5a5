"""Seeded events for the array functions."""

import awkward as ak
import numpy as np
from oracles.brute_force import four_momenta

POLAR = ("pt", "eta", "phi", "mass")


def ordinary_event(rng, count):
    """Rows of (pt, eta, phi, mass), and MET as (px, py)."""
    pt = 10 + rng.exponential(80, count)
    angles = rng.uniform(-2, 2, count), rng.uniform(-np.pi, np.pi, count)
    rows = np.stack([pt, *angles, pt * rng.uniform(0.05, 0.2, count)], axis=-1)
    return rows, balance(rows) + rng.normal(0, 60, 2)


def balance(rows):
    return -four_momenta(*rows.T)[:, :2].sum(axis=0)


def hard_event(rng, count, kind):
    """An ordinary event of two or more objects, made degenerate in one way. Half are massless."""
    rows, met = ordinary_event(rng, count)
    if kind == "massless" or rng.random() < 0.5:
        rows[:, 3] = 0
    if kind == "zero MET":
        met = np.zeros(2)
    elif kind == "collinear":
        rows[:, 1:3] = rows[0, 1:3]
    elif kind == "nearly collinear":
        rows[:, 1:3] = rows[0, 1:3] + rng.normal(0, 10 ** rng.uniform(-12, -3), (count, 2))
    elif kind == "back to back":
        rows[1] = rows[0] * [1, -1, 1, 1] + [0, 0, np.pi, 0]
    elif kind == "duplicates":
        rows[1::2] = rows[0]
    elif kind == "MET along a jet":
        met = four_momenta(*rows[0])[:2] * rng.choice([-1.3, 0.7])
    elif kind == "pT ratio of 1e6":
        rows[0] *= [1e6, 1, 1, 1e6] if rng.random() < 0.5 else [1e-6, 1, 1, 1e-6]
    elif kind == "MeV":
        rows, met = rows * [1e3, 1, 1, 1e3], met * 1e3
    return rows, met


HARD_KINDS = (
    "massless",
    "zero MET",
    "collinear",
    "nearly collinear",
    "back to back",
    "duplicates",
    "MET along a jet",
    "pT ratio of 1e6",
    "MeV",
)


def as_arrays(events, dtype=np.float64):
    """A list of (rows, met) as the objects and the MET of a call."""
    rows = np.concatenate([rows for rows, _ in events]).astype(dtype)
    objects = ak.zip({name: rows[:, k].copy() for k, name in enumerate(POLAR)})
    met = np.array([met for _, met in events], dtype)
    components = {
        name: met[:, k].copy() for k, name in enumerate(("px", "py", "pz")[: met.shape[1]])
    }
    return ak.unflatten(objects, [len(rows) for rows, _ in events]), ak.zip(components)


def ordinary_events(seed, counts):
    rng = np.random.default_rng(seed)
    return [ordinary_event(rng, count) for count in counts]


def mixed_events(seed, counts):
    """Every third event is degenerate, in the ways that the mt2 package handles precisely."""
    rng, events = np.random.default_rng(seed), []
    for index, count in enumerate(counts):
        rows, met = ordinary_event(rng, count)
        if count >= 2 and index % 3 == 0:
            kind = index // 3 % 4
            if kind == 0:
                rows[1] = rows[0]
            elif kind == 1:
                rows[:, 1:3] = rows[0, 1:3]
            elif kind == 2:
                met = np.zeros(2)
            else:
                met = four_momenta(*rows[0])[:2]
        events.append((rows, met))
    return events
