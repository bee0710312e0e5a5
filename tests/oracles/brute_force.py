"""MTGEN by trying every split with the mt2 package."""

import awkward as ak
import numpy as np
from mt2 import mt2


def four_momenta(pt, eta, phi, mass):
    """Rows of (px, py, pz, E) in float64. Negative masses count as 0."""
    pt, eta, phi, mass = (np.asarray(x, dtype=np.float64) for x in (pt, eta, phi, mass))
    energy = np.hypot(pt * np.cosh(eta), np.clip(mass, 0, None))
    return np.stack([pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta), energy], axis=-1)


def invariant_mass(p):
    return np.sqrt(np.clip(p[..., 3] ** 2 - np.sum(p[..., :3] ** 2, axis=-1), 0, None))


def split_mt2(a, b, met, chi_a, chi_b):
    """MT2 of sides given as (px, py, pz, E). An empty side is all zeros."""
    mass_a, mass_b = invariant_mass(a), invariant_mass(b)
    with np.errstate(all="ignore"):  # It divides by zero for an empty side.
        values = mt2(
            mass_a, a[..., 0], a[..., 1], mass_b, b[..., 0], b[..., 1], met[0], met[1], chi_a, chi_b
        )
    has_empty_side = (a[..., 3] == 0) | (b[..., 3] == 0)
    return np.where(has_empty_side, np.maximum(mass_a + chi_a, mass_b + chi_b), values)


def event_mtgen(p, met=None, chi=0.0):
    """One event: rows of (px, py, pz, E), and MET as (px, py), or None for balanced."""
    p = np.asarray(p, dtype=np.float64).reshape(-1, 4)
    met = -p[:, :2].sum(axis=0) if met is None else met
    on_b = (np.arange(2 ** max(len(p) - 1, 0))[:, None] >> np.arange(len(p))) & 1
    return float(split_mt2((1.0 - on_b) @ p, on_b.astype(float) @ p, met, chi, chi).min())


def brute_mtgen(objects, met=None, chi=0.0):
    """Jagged records with px, py, pz, E or pt, eta, phi, mass, and MET as rows of (px, py)."""
    cartesian = "px" in objects.fields
    names = ("px", "py", "pz", "E") if cartesian else ("pt", "eta", "phi", "mass")
    columns = [ak.to_list(objects[name]) for name in names]
    chis = np.broadcast_to(chi, len(objects))
    values = []
    for index, event in enumerate(zip(*columns, strict=True)):
        p = np.array(event).T if cartesian else four_momenta(*event)
        values.append(event_mtgen(p, None if met is None else met[index], chis[index]))
    return np.array(values)
