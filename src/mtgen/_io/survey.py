"""A look into one file: its collections, and for a flat file a proposed mapping."""

from dataclasses import dataclass, field, replace
from typing import Any

from mtgen._config.reading import MetBranches, ReadOptions
from mtgen._io.branches import collection_names
from mtgen._io.columns import Columns
from mtgen._io.containers import columnar
from mtgen._io.containers.storage import Stored, naming_failures
from mtgen._io.files import DEFAULT_TIMEOUT, describe
from mtgen._io.formats.flat import FLAT
from mtgen._io.formats.recognition import apply_options, recognise, unit_is_assumed
from mtgen._io.formats.settling import looks_like_mev
from mtgen._io.guesses import BY_NAME, likely_jets, likely_mets, weight_names
from mtgen._io.info import FileInfo
from mtgen._io.layout import Collection, Layout, is_truth


@dataclass(frozen=True)
class Survey:
    info: FileInfo
    options: ReadOptions
    """The ``input`` block with which ``info`` was read."""
    collections: tuple[str, ...] = ("particles",)
    branches: tuple[str, ...] = ()
    alternatives: dict[str, list[str]] = field(default_factory=dict)
    """For keys of the ``input`` block: what else could serve, the likeliest first."""


def survey(path: str, tree: str | None = None, weight: str | None = None) -> Survey:
    """Unlike ``describe``, this accepts a flat file in which no objects can be found."""
    options = ReadOptions(tree=tree, weight=weight)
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
            options = ReadOptions(
                **_proposal(layout, columns) | options.model_dump(exclude_defaults=True)
            )
            layout = apply_options(layout, columns, options)
    if layout.has_jets or layout.has_particles:
        info = describe(path, options)
        if options.weight and not weight:
            info = replace(info, layout=replace(info.layout, weight_basis=BY_NAME))
    else:
        info = columnar.bare_info(table, layout)
    jets = info.layout.jets.name if info.layout.jets else ""
    taken = set(options.met.given().values()) if isinstance(options.met, MetBranches) else None
    mets = likely_mets(columns, jets) if info.format == FLAT else {}
    alternatives = {
        "jets": [x.name for x in likely_jets(columns) if not _is_taken(x, info.layout.jets)],
        "met": [name for name, met in mets.items() if set(met.branches.values()) != taken],
        "weight": [x for x in weight_names(columns) if x != info.weight and info.format == FLAT],
    }
    return Survey(info, options, names, tuple(columns.names), alternatives)


def _is_taken(jets: Collection, taken: Collection | None) -> bool:
    return taken is not None and set(jets.branches.values()) == set(taken.branches.values())


def _proposal(layout: Layout, columns: Columns) -> dict[str, Any]:
    keys = _flat_mapping(layout, columns) if layout.format == FLAT else {}
    mapped = apply_options(layout, columns, ReadOptions(**keys))
    if not (mapped.has_jets or mapped.has_particles):
        return {}
    in_mev = looks_like_mev(mapped, columns)
    return keys | {"unit": "MeV"} if in_mev else keys | ({"unit": "GeV"} if keys else {})


def _flat_mapping(layout: Layout, columns: Columns) -> dict[str, Any]:
    listed = [x for x in likely_jets(columns) if columns[next(iter(x.branches.values()))].ndim == 2]
    # The generator's jets are proposed only where there is nothing else.
    usable = [jets for jets in listed if not (layout.particles and is_truth(jets.name))]
    objects = layout.jets or next(iter(usable), None)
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
