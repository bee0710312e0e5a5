"""Recognises a format from its branches, and lays the config's ``input`` block over it."""

from __future__ import annotations

from dataclasses import replace
from os.path import commonprefix
from typing import TYPE_CHECKING

from mtgen._errors import ConfigError
from mtgen._io.branches import collection_names, find_collection, find_mets
from mtgen._io.columns import Columns
from mtgen._io.formats import delphes, edm4hep, flat, generated, nanoaod, physlite
from mtgen._io.guesses import weight_names
from mtgen._io.layout import INVISIBLES, Collection, Layout, StoredMet
from mtgen._io.weights import require_weight

if TYPE_CHECKING:  # mtgen.met_of comes here where the config's libraries may be too old.
    from mtgen._config.reading import MetBranches, ObjectBranches, ReadOptions

SIGN = "sign"
_GENERATOR_METS = ("GenMET", "GenMissingET", "genMET", "GenMet", "gen_met", "truth_met")
_PUPPI_METS = ("PuppiMET", "PuppiMissingET")
_KNOWN = (generated, physlite, delphes, edm4hep, nanoaod)


def recognise(columns: Columns) -> Layout:
    layouts = (known.layout(columns) for known in _KNOWN)
    return next((layout for layout in layouts if layout), None) or flat.layout(columns)


def apply_options(layout: Layout, columns: Columns, options: ReadOptions) -> Layout:
    layout = _with_objects(layout, columns, options)
    layout = _with_met(layout, columns, options)
    layout = _with_weight(layout, columns, options)
    return _with_unit(layout, columns, options)


def unit_is_assumed(layout: Layout, columns: Columns) -> bool:
    """NanoAOD's names are widely borrowed for flat trees, in either unit."""
    is_borrowed = layout.format == "NanoAOD" and "luminosityBlock" not in columns
    return is_borrowed or layout.format == flat.FLAT


def with_jets(layout: Layout, jets: Collection) -> Layout:
    return replace(layout, jets=jets, puppi_jets=layout.puppi_jets and "CHS" not in jets.name)


def _with_objects(layout: Layout, columns: Columns, options: ReadOptions) -> Layout:
    if options.jets:
        layout = with_jets(layout, _collection(columns, options.jets, "jets"))
    names = [part.name for part in layout.particles]
    if options.particles and [options.particles] != names:
        particles = _collection(columns, options.particles, "particles")
        labels = particles.branches.keys()
        generated = "pdg_id" in labels and (layout.format == flat.FLAT or "status" in labels)
        generated |= particles == layout.truth or particles.name == "GenCands"
        layout = replace(
            layout,
            particles=(particles,),
            truth=particles if generated else layout.truth,
            # Indices would point into the particles that were replaced.
            identified={k: v for k, v in layout.identified.items() if isinstance(v, Collection)},
        )
    named = {
        kind: _collection(columns, given, kind)
        for kind in ("electrons", "muons", "photons")
        if (given := getattr(options, kind))
    }
    return replace(layout, identified={**layout.identified, **named})


def _collection(columns: Columns, given: str | ObjectBranches, key: str) -> Collection:
    if isinstance(given, str):
        if found := find_collection(columns, given):
            return found
        raise ConfigError(
            f"input.{key}: {columns.file} has no collection {given!r}. Name its branches one by "
            f"one, or choose from: {', '.join(collection_names(columns)) or 'none found'}."
        )
    if given.charge == SIGN and SIGN not in columns:
        if not given.pt:
            raise ConfigError(f"input.{key}: `charge: {SIGN}` needs pt. Name the charge's branch.")
        given = given.model_copy(update={"charge": given.pt})
    branches = _existing(columns, given, key)
    prefix = commonprefix(list(branches.values()))  # noqa: RUF071
    prefix = prefix.removesuffix("f").removesuffix("fCoordinates.") if ".f" in prefix else prefix
    return Collection(prefix.rstrip("_.") or key, branches, prefix)


def _existing(columns: Columns, given: ObjectBranches | MetBranches, key: str) -> dict[str, str]:
    branches = given.given()
    for component, branch in branches.items():
        columns.require(branch, f"input.{key}.{component}")
    return branches


def _with_met(layout: Layout, columns: Columns, options: ReadOptions) -> Layout:
    given = options.met
    if given is None:
        return with_default_met(layout, columns, names_particles=bool(options.particles))
    if not isinstance(given, str):
        branches = _existing(columns, given, "met")
        name = ", ".join(branches.values())
        return replace(layout, mets={**layout.mets, name: StoredMet(branches)}, met=name)
    if given in layout.met_choices:
        return replace(layout, met=given)
    is_partial = given.startswith("MET_Core")
    if not is_partial and (found := find_mets(columns, [given])):
        return replace(layout, mets={**layout.mets, **found}, met=given)
    cause = f"holds only soft terms in {given}" if is_partial else f"has no MET called {given!r}"
    raise ConfigError(
        f"input.met: {columns.file} {cause}. Its choices are: "
        f"{', '.join(layout.met_choices) or 'none'}. `met: balanced`, outside `input`, needs none."
    )


def with_default_met(layout: Layout, columns: Columns, *, names_particles: bool = False) -> Layout:
    """With the MET that is of one kind with the objects, for a config that names none."""
    # The truth stands in for a measurement only where nothing was reconstructed. A flat
    # file's particles may be the visible ones alone, whose "invisibles" would sum to zero.
    simulated_only = layout.generator_level and (names_particles or not layout.has_jets)
    if layout.met is None and simulated_only and layout.format not in (flat.FLAT, "PFNano"):
        return replace(layout, met=INVISIBLES)
    if layout.jets is None:
        return layout
    names: tuple[str, ...]
    if layout.jets_are_truth:
        kind, names = "generator", _GENERATOR_METS
    elif layout.puppi_jets or "puppi" in layout.jets.name.lower():
        kind, names = "PUPPI", _PUPPI_METS
    else:
        return layout
    if layout.met in names:
        return layout
    if found := find_mets(columns, names):
        mets, revised = {**layout.mets, **found}, layout.revised | {"MET"}
        return replace(layout, mets=mets, met=next(iter(found)), revised=revised)
    if layout.met is None:
        return layout
    notice = (
        f"{layout.jets.name} holds {kind} jets, and no MET of that kind was found, so "
        f"{layout.met} is the measured MET. To choose, set `input: {{met: NAME}}`."
    )
    return replace(layout, notices=(*layout.notices, notice))


def _with_weight(layout: Layout, columns: Columns, options: ReadOptions) -> Layout:
    if options.weight is None:
        unused = weight_names(columns) if layout.format == flat.FLAT and not layout.weight else []
        notice = (
            f"No event weight is used, though {', '.join(unused[:8])} may hold one. "
            "Name it with `input: {weight: BRANCH}`, or set `input: {weight: none}`."
        )
        return replace(layout, notices=(*layout.notices, notice)) if unused else layout
    is_none = options.weight.lower() == "none"
    weight = None if is_none else require_weight(columns, options.weight, "input.weight")
    revised = layout.revised - {"weight"}
    return replace(layout, weight=weight, weight_basis="from input.weight", revised=revised)


def _with_unit(layout: Layout, columns: Columns, options: ReadOptions) -> Layout:
    if options.unit and unit_is_assumed(layout, columns):
        return replace(layout, unit=options.unit)
    if options.unit not in (None, layout.unit):
        raise ConfigError(
            f"input.unit is {options.unit}, but {columns.file} is {layout.format}, which fixes its "
            "own unit. Set the unit only in the `input` block of the samples that are flat files."
        )
    if layout.format != flat.FLAT or not (layout.has_jets or layout.has_particles):
        return layout
    objects = layout.jets or layout.particles[0]
    notice = (
        f"A flat file states no unit, so GeV is assumed, with objects from {objects.name}, MET "
        f"from {layout.met or 'no branch'} and weights from {layout.weight or 'no branch'}. "
        "Confirm it with `input: {unit: GeV}`; `mtgen inspect` prints the whole mapping."
    )
    return replace(layout, notices=(*layout.notices, notice))
