"""Which fields of a record hold a momentum, and how they become Cartesian."""

from collections.abc import Mapping, Sequence

import numpy as np

from mtgen._engines.problem import Floats
from mtgen._errors import NotAVectorError

# In order of preference. A record with pt and x (a secondary vertex, say) has its position in x.
_TRANSVERSE = (
    {"px": "px", "py": "py"},
    {"pt": "pt", "phi": "phi"},
    {"px": "x", "py": "y"},
    {"pt": "rho", "phi": "phi"},
    {"px": "Px", "py": "Py"},
    {"pt": "PT", "phi": "Phi"},
    {"pt": "pT", "phi": "phi"},
    {"pt": "met", "phi": "phi"},
    {"pt": "MET", "phi": "Phi"},
    {"px": "mpx", "py": "mpy"},
)
_PZ = [("pz", name) for name in ("pz", "Pz")]
_ANGLES = [("eta", "eta"), ("eta", "Eta"), ("theta", "theta")]
_MASSES = [("mass", name) for name in ("mass", "m", "M", "Mass")]
_ENERGIES = [("energy", name) for name in ("E", "e", "energy", "t")]
_WANTED = {
    2: "pt and phi, or px and py",
    3: "px, py and pz, or pt, eta and phi",
    4: "pt, eta, phi and mass, or px, py, pz and E",
}

# E² − p² below this fraction of E² is the rounding of a massless object's components.
_ROUNDING = 4 * np.finfo(np.float64).eps


def find_coordinates(fields: Sequence[str]) -> dict[str, str]:
    """Each coordinate's field: the transverse two, then a longitudinal one, then mass or energy."""
    found = next((dict(pair) for pair in _TRANSVERSE if set(pair.values()) <= set(fields)), {})
    lengths = [*_PZ, ("pz", "z")]
    longitudinal = lengths + _ANGLES if "px" in found else _ANGLES + lengths
    for choices in (longitudinal, [*_MASSES, *_ENERGIES, ("mass", "tau")]):
        choice = next(((role, name) for role, name in choices if name in fields), None)
        if not found or choice is None:
            break
        found[choice[0]] = choice[1]
    return found


def require_coordinates(fields: Sequence[str], dimensions: int, argument: str) -> dict[str, str]:
    found = find_coordinates(fields)
    if len(found) < dimensions:
        listed = ", ".join(fields[:12]) + (", ..." if len(fields) > 12 else "")
        has = f"its records have the fields {listed}" if fields else "it holds no records"
        raise NotAVectorError(
            f"{argument} must hold vectors, with the fields {_WANTED[dimensions]}, but {has}. "
            "Build them with ak.zip."
        )
    return dict(list(found.items())[:dimensions])


def cartesian(columns: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
    """px, py and pz. The last is 0 for two-vectors."""
    if "pt" in columns:
        px, py = columns["pt"] * np.cos(columns["phi"]), columns["pt"] * np.sin(columns["phi"])
    else:
        px, py = columns["px"], columns["py"]
    if "eta" not in columns and "theta" not in columns:
        return px, py, columns["pz"] if "pz" in columns else np.zeros(len(px))
    pt = columns["pt"] if "pt" in columns else np.hypot(px, py)
    return (
        px,
        py,
        pt * np.sinh(columns["eta"]) if "eta" in columns else pt / np.tan(columns["theta"]),
    )


def mass_squared(columns: Mapping[str, Floats], px: Floats, py: Floats, pz: Floats) -> Floats:
    """Negative masses, which files hold from rounding, count as 0. NaN and infinity give NaN."""
    if "mass" in columns:
        return np.asarray(np.square(columns["mass"]) * (columns["mass"] > 0))
    energy2 = np.square(columns["energy"])
    mass2 = energy2.copy()
    for component in (px, py, pz):
        mass2 -= np.square(component)
    energy2 *= _ROUNDING
    mass2 *= mass2 > energy2
    return mass2
