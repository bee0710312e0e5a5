"""Reads a collection's branches into four-momenta in GeV."""

from collections.abc import Mapping

import awkward as ak
import numpy as np
import vector

from mtgen._errors import ConfigError
from mtgen._io.columns import Columns
from mtgen._io.layout import Collection
from mtgen._io.pdg import charges
from mtgen._io.values import any_true, as_float64, map_values

Fields = dict[str, ak.Array]

_PER_GEV = {"GeV": 1.0, "MeV": 1000.0}
MOMENTUM_COMPONENTS = ("px", "py", "pz", "pt", "eta", "phi", "mass", "energy")


def in_gev(values: ak.Array, unit: str) -> ak.Array:
    return values if unit == "GeV" else map_values(values, lambda flat: flat / _PER_GEV[unit])


def read_momenta(
    columns: Columns, objects: Collection, unit: str, notices: list[str], mass: float = 0.0
) -> Fields:
    """pt, eta, phi, mass where they are stored so, and otherwise px, py, pz, E.

    ``mass`` is for collections that store neither a mass nor an energy.
    """
    fields = {}
    for component in MOMENTUM_COMPONENTS:
        if branch := objects.branches.get(component):
            values = as_float64(_per_object(columns, branch), branch, columns.file)
            fields[component] = values if component in ("eta", "phi") else in_gev(values, unit)
    try:
        if objects.has_signed_pt:
            fields["pt"] = map_values(fields["pt"], np.abs)
        elif "pt" in fields and any_true(fields["pt"] < 0):
            fields = _without_negative_pt(fields, objects.branches["pt"], notices)
        return _four_components(fields, mass)
    except ValueError:
        raise unequal_lists(columns, objects) from None


def _without_negative_pt(fields: Fields, branch: str, notices: list[str]) -> Fields:
    """Such objects keep their places, with no momentum, so that further branches still match."""
    notice = (
        f"{branch} has negative values. Those objects are taken for padding, and left out. If the "
        "sign is the charge, put `charge: sign` among the collection's branches under `input`."
    )
    if notice not in notices:
        notices.append(notice)
    return {name: ak.where(fields["pt"] < 0, 0.0, values) for name, values in fields.items()}


def require_unsigned_pt(columns: Columns, leptons: Collection, key: str) -> None:
    """Refuse to lose half of the leptons. Padding, such as -999 or -1, has no true azimuth."""
    if leptons.has_signed_pt or "pt" not in leptons.branches:
        return
    pt, phi = (read_label(columns, leptons, name) for name in ("pt", "phi"))
    if any_true(pt < 0) and any_true((pt < 0) & (abs(phi) < 2 * np.pi) & (phi != 0) & (phi != pt)):
        raise ConfigError(
            f"{columns.file}: {leptons.branches['pt']} has negative values. If their sign is the "
            f"charge, list the branches under input.{key}, with `charge: sign` among them."
        )


def _four_components(fields: Fields, mass: float) -> Fields:
    if "mass" in fields:
        # Rounding leaves slightly negative masses in many files.
        fields["mass"] = map_values(fields["mass"], lambda flat: np.maximum(flat, 0.0))
    elif "energy" not in fields:
        fields["mass"] = ak.full_like(next(iter(fields.values())), mass)
    return fields if "pt" in fields and "mass" in fields else cartesian(fields)


@np.errstate(invalid="ignore", over="ignore")  # such events are counted later, as not finite
def cartesian(fields: Fields) -> Fields:
    if "pt" in fields:
        pt, eta, phi = fields["pt"], fields["eta"], fields["phi"]
        # Delphes gives objects without pT an eta of 999.9, whose sinh overflows.
        px, py, pz = pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta * (pt != 0))
    else:
        px, py, pz = fields["px"], fields["py"], fields["pz"]
    if "mass" in fields:
        energy = np.sqrt(px**2 + py**2 + pz**2 + fields["mass"] ** 2)
    else:
        energy = fields["energy" if "energy" in fields else "E"]
    return {"px": px, "py": py, "pz": pz, "E": energy}


def read_label(columns: Columns, objects: Collection, name: str) -> ak.Array:
    """A further value for each object: by its role, its short name, or its branch's whole name."""
    if name == "charge" and objects.has_signed_pt:
        return map_values(read_label(columns, objects, "pt"), np.sign)
    if name in objects.branches:
        return _per_object(columns, objects.branches[name])
    if name == "charge" and "pdg_id" in objects.branches:
        return charges(read_label(columns, objects, "pdg_id"))
    if name in ("charge", "pdg_id") and objects.prefix + name not in columns:
        raise ConfigError(
            f"{columns.file} has no {name} for {objects.name}. Map the collection's branches in "
            f"the config's `input` block, with `{name}: BRANCH` among them."
        )
    if objects.prefix + name in columns or name not in columns:
        return _per_object(columns, objects.prefix + name)
    # ATLAS keeps tagger scores in a collection of their own, to which each jet has a link.
    link = f"{objects.prefix}btaggingLink.m_persIndex"
    if name.startswith("BTagging_") and link in columns:
        return columns[name][ak.values_astype(columns[link], np.int64)]
    return _per_object(columns, name)


def zip_objects(fields: Mapping[str, ak.Array], columns: Columns, objects: Collection) -> ak.Array:
    try:
        return as_vectors(fields, "Momentum4D", depth=2)
    except ValueError:
        raise unequal_lists(columns, objects) from None


def as_vectors(fields: Mapping[str, ak.Array], name: str, depth: int = 1) -> ak.Array:
    behavior = vector.backends.awkward.behavior
    return ak.zip(fields, depth_limit=depth, with_name=name, behavior=behavior)


def unequal_lists(columns: Columns, objects: Collection) -> ConfigError:
    return ConfigError(
        f"{columns.file}: the branches read for {objects.name} hold different numbers of objects "
        "in one event. Check that they all belong to one collection."
    )


def _per_object(columns: Columns, branch: str) -> ak.Array:
    values = columns[branch]
    if values.ndim != 2:
        raise ConfigError(
            f"{columns.file}: {branch} is not a list with one value for each object. "
            "Name a branch that is."
        )
    return ak.from_regular(values) if values.layout.purelist_isregular else values
