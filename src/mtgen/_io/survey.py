"""A look into one file: its collections, and for a flat file a proposed mapping."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mtgen._config.reading import MetBranches, ReadOptions
from mtgen._io.branches import collection_names
from mtgen._io.columns import Columns
from mtgen._io.containers import columnar
from mtgen._io.containers.storage import Stored, naming_failures
from mtgen._io.files import DEFAULT_TIMEOUT, describe
from mtgen._io.formats.first_events import (
    DELPHES_GENERATOR_MET,
    is_zero,
    looks_like_mev,
    misses_new_invisibles,
)
from mtgen._io.formats.flat import FLAT
from mtgen._io.formats.recognition import apply_options, recognise, unit_is_assumed
from mtgen._io.guesses import BY_NAME, likely_jets, likely_mets, weight_names
from mtgen._io.info import FileInfo
from mtgen._io.layout import Collection, Layout, is_truth

_SAME_AZIMUTH = 1e-5


@dataclass(frozen=True)
class Survey:
    info: FileInfo
    options: ReadOptions
    """The ``input`` block with which ``info`` was read."""
    collections: tuple[str, ...] = ("particles",)
    branches: tuple[str, ...] = ()
    alternatives: dict[str, list[str]] = field(default_factory=dict)
    """For keys of the ``input`` block: what else could serve, the likeliest first."""
    is_data: bool = False
    """Whether it looks like collision data."""


def survey(path: str, tree: str | None = None, weight: str | None = None) -> Survey:
    """Unlike ``describe``, this accepts a flat file in which no objects can be found."""
    options = ReadOptions(tree=tree, weight=weight)
    has_zero_weights = False
    with naming_failures(path):
        stored = Stored(path, DEFAULT_TIMEOUT)
        if not columnar.is_columnar(stored.head):
            info = describe(path, options)
            kinds = ("Jet", "Electron", "Muon", "Photon") if info.format == "LHCO" else None
            return Survey(info, options, kinds or ("particles",))
        table = columnar.open_table(stored, tree)
        columns = columnar.first_entries(table)
        layout, names = recognise(columns), tuple(collection_names(columns))
        if table.entries and unit_is_assumed(layout, columns):
            proposed = _proposal(layout, columns)
            has_zero_weights = "weight" in proposed and is_zero(columns, proposed["weight"])
            if has_zero_weights:
                proposed["weight"] = "none"
            options = ReadOptions(**proposed | options.model_dump(exclude_defaults=True))
            layout = apply_options(layout, columns, options)
    if layout.has_jets or layout.has_particles:
        info = describe(path, options)
        if options.weight and not weight:
            info = replace(info, layout=replace(info.layout, weight_basis=BY_NAME))
    else:
        info = columnar.bare_info(table, layout)
    if info.entries and misses_new_invisibles(info.layout, columns, options):
        usable = {name: x for name, x in info.layout.mets.items() if name != DELPHES_GENERATOR_MET}
        info = replace(info, layout=replace(info.layout, mets=usable))
    alternatives = _alternatives(info, columns, options)
    is_data = has_zero_weights or _is_cms_data(info, columns)
    return Survey(info, options, names, tuple(columns.names), alternatives, is_data)


def _is_cms_data(info: FileInfo, columns: Columns) -> bool:
    is_unweighted = not (info.layout.has_weights or info.runs_sum_of_weights)
    is_generated = any(name.startswith("Gen") for name in columns.names)
    return (
        bool(info.entries) and "luminosityBlock" in columns and is_unweighted and not is_generated
    )


def _alternatives(info: FileInfo, columns: Columns, options: ReadOptions) -> dict[str, list[str]]:
    jets = info.layout.jets.name if info.layout.jets else ""
    taken = set(options.met.given().values()) if isinstance(options.met, MetBranches) else None
    mets = likely_mets(columns, jets) if info.format == FLAT else {}
    return {
        "jets": [x.name for x in likely_jets(columns) if not _is_taken(x, info.layout.jets)],
        "met": [name for name, met in mets.items() if set(met.branches.values()) != taken],
        "weight": [x for x in weight_names(columns) if x != info.weight and info.format == FLAT],
    }


def _is_taken(jets: Collection, taken: Collection | None) -> bool:
    return taken is not None and set(jets.branches.values()) == set(taken.branches.values())


def _proposal(layout: Layout, columns: Columns) -> dict[str, Any]:
    keys = _flat_mapping(layout, columns) if layout.format == FLAT else {}
    mapped = apply_options(layout, columns, ReadOptions(**keys))
    if not (mapped.has_jets or mapped.has_particles):
        return {}
    in_mev = looks_like_mev(mapped, columns)
    return keys | {"unit": "MeV"} if in_mev else keys | ({"unit": "GeV"} if keys else {})


def _holds_more(columns: Columns, whole: Collection, part: Collection) -> bool:
    """Whether one collection has all the jets of the other, and further ones."""

    def azimuths(jets: Collection) -> list[list[float]]:
        if "phi" in jets.branches:
            return list(columns[jets.branches["phi"]].tolist())
        return list(np.arctan2(*(columns[jets.branches[x]] for x in ("py", "px"))).tolist())

    events = list(zip(azimuths(whole), azimuths(part), strict=True))
    return any(len(many) > len(few) for many, few in events) and all(
        any(abs(phi - other) < _SAME_AZIMUTH for other in many)
        for many, few in events
        for phi in few
    )


def _flat_mapping(layout: Layout, columns: Columns) -> dict[str, Any]:
    listed = [x for x in likely_jets(columns) if columns[next(iter(x.branches.values()))].ndim == 2]
    # The generator's jets are proposed only where there is nothing else.
    usable = [jets for jets in listed if not (layout.particles and is_truth(jets.name))]
    objects = layout.jets or next(iter(usable), None)
    for other in usable:
        if objects and is_truth(other.name) == is_truth(objects.name):
            objects = other if _holds_more(columns, other, objects) else objects
    keys: dict[str, Any] = {}
    if objects or layout.particles:
        kind, objects = ("jets", objects) if objects else ("particles", layout.particles[0])
        keys[kind] = dict(objects.branches)
        is_generated = is_truth(objects.name) or objects == layout.truth
        mets = likely_mets(columns, objects.name)
        mets = mets if is_generated and kind == "jets" else {**layout.mets, **mets}
        if met := next((x for name, x in mets.items() if is_generated or not is_truth(name)), None):
            keys["met"] = dict(met.branches)
    return keys | ({"weight": layout.weight} if layout.weight else {})
