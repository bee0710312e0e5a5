"""The one event record that every format becomes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._config.reading import ReadOptions
from mtgen._config.scan import flags_among
from mtgen._errors import ConfigError
from mtgen._io import pdg
from mtgen._io.branches import find_collection, first_branch
from mtgen._io.columns import Columns, MaskedColumns, SlicedColumns
from mtgen._io.layout import INVISIBLES, Collection, Layout
from mtgen._io.momenta import (
    MOMENTUM_COMPONENTS,
    Fields,
    as_vectors,
    cartesian,
    in_gev,
    read_label,
    read_momenta,
    require_unsigned_pt,
    zip_objects,
)
from mtgen._io.values import one_per_event
from mtgen._io.weights import (
    misnamed_shower_weight,
    read_flag,
    read_nominal,
    read_number,
    read_variation,
)


class _Species(NamedTuple):
    code: int
    mass: float


_SPECIES = {
    "electrons": _Species(11, 0.00051099895),
    "muons": _Species(13, 0.1056583755),
    "photons": _Species(22, 0.0),
}
_IDENTIFIERS = {
    "run": ("run", "runNumber", "RunNumber", "EventInfoAuxDyn.runNumber", "EventHeader.runNumber"),
    "luminosityBlock": ("luminosityBlock", "lumiBlock", "lumi", "EventInfoAuxDyn.lumiBlock"),
    "event": (
        *("event", "eventNumber", "EventNumber", "EventInfoAuxDyn.eventNumber"),
        *("EventHeader.eventNumber", "Event.Number"),
    ),
}


class EventRecord:
    """Some events, in GeV and float64. Each method reads only the branches that it needs.

    Objects are jagged ``vector`` records in the file's order, with no cuts. ``labels`` are
    further fields to attach under the names given: "charge", "pdg_id", "origin" (0 or 1 for the
    parent, -1 for the rest), or any per-object branch by its short or whole name. A part that
    the file lacks raises ``ConfigError``; ``layout`` tells beforehand what there is.
    """

    def __init__(self, columns: Columns, layout: Layout, options: ReadOptions) -> None:
        self._columns = columns
        self._options = options
        self.layout = layout
        self.file = columns.file
        self.notices = list(layout.notices)
        """Warnings for the user, which grow as parts are read. The caller shows them."""

    def __getitem__(self, events: slice) -> "EventRecord":
        """A range of the events, to bound the memory of ``particles``. Notices are shared."""
        part = EventRecord(SlicedColumns(self._columns, events), self.layout, self._options)
        part.notices = self.notices
        return part

    def jets(self, *labels: str) -> ak.Array:
        """The stored jets, as pt, eta, phi, mass or as px, py, pz, E."""
        if self.layout.jets is None:
            remedy = "Use --jets cluster or --jets particles" if self.layout.particles else None
            raise self._lacks("stored jets", "jets", remedy)
        fields = self._momenta(self._columns, self.layout.jets)
        fields |= {name: read_label(self._columns, self.layout.jets, name) for name in labels}
        return zip_objects(fields, self._columns, self.layout.jets)

    def jet_fields(self) -> dict[str, np.dtype[Any]]:
        """The short name and type of each further branch of the stored jets. It reads no events."""
        jets = self.layout.jets
        if jets is None or not jets.prefix:
            return {}
        # A schema renames "Jet_pt" to "Jet.pt", so find the prefix as these columns spell it.
        prefixes = (jets.prefix, f"{jets.name}.", f"{jets.name.removeprefix('Analysis')}.")
        momenta = {jets.branches[key] for key in jets.branches if key in MOMENTUM_COMPONENTS}
        names = (
            name.removeprefix(prefix)
            for name in self._columns.names
            for prefix in prefixes
            if name.startswith(prefix)
        )
        branches = {name: jets.prefix + name for name in names if jets.prefix + name not in momenta}
        types = {name: self._columns.list_dtype(branch) for name, branch in branches.items()}
        return {name: dtype for name, dtype in types.items() if dtype is not None}

    def jet_field(self, name: str) -> ak.Array:
        """One of ``jet_fields``, with a value for each of ``jets``."""
        assert self.layout.jets is not None
        return read_label(self._columns, self.layout.jets, name)

    def particles(self, *labels: str) -> ak.Array:
        """The visible final-state particles as px, py, pz, E, with pile-up weights applied."""
        if not self.layout.particles:
            raise self._lacks("particles", "particles", "Use --jets stored")
        if "origin" in labels and not self.layout.has_origin:
            raise ConfigError(
                f"{self.file} ({self.layout.format}) has no generator history to take F from. "
                "Select F by cuts, or use HepMC, LHE or the files of `mtgen generate`."
            )
        parts = [self._visible(part, labels) for part in self.layout.particles]
        return parts[0] if len(parts) == 1 else ak.concatenate(parts, axis=1)

    def electrons(self, *labels: str) -> ak.Array:
        """px, py, pz, E, charge, pdg_id and particle_index.

        ``particle_index`` is the object's place in ``particles()``, from which it must be taken
        out so as not to count twice. It is -1 for objects that are stored on their own.
        """
        return self._identified("electrons", labels)

    def muons(self, *labels: str) -> ak.Array:
        """With the same fields as ``electrons``."""
        return self._identified("muons", labels)

    def photons(self, *labels: str) -> ak.Array:
        """With the same fields as ``electrons``."""
        return self._identified("photons", labels)

    def collection(self, name: str, *labels: str) -> ak.Array | None:
        """Any other objects that the file stores, or None if it has none of this name."""
        if (objects := find_collection(self._columns, name)) is None:
            return None
        fields = self._momenta(self._columns, objects)
        fields |= {label: read_label(self._columns, objects, label) for label in labels}
        return zip_objects(fields, self._columns, objects)

    def met(self) -> ak.Array:
        """The measured MET, as px and py."""
        choice = self.layout.require_met(self.file)
        if choice == INVISIBLES:
            return as_vectors(self._sum_of_invisibles(), "Momentum2D")
        stored = self.layout.mets[choice]
        fields = {}
        for component, branch in stored.branches.items():
            values = self._columns[branch]
            if stored.term:
                values = values[self._columns[stored.term[0]] == stored.term[1]]
            values = one_per_event(values, branch, self.file)
            fields[component] = values if component == "phi" else in_gev(values, self.layout.unit)
        if "pt" in fields:
            pt, phi = fields["pt"], fields["phi"]
            with np.errstate(invalid="ignore"):
                fields = {"px": pt * np.cos(phi), "py": pt * np.sin(phi)}
        return as_vectors(fields, "Momentum2D")

    def missing_momentum(self) -> ak.Array:
        """At a lepton collider: the beams' px, py, pz less those of all visible particles.

        Beams that the file does not state are taken to meet head-on at equal energies.
        """
        self.require_lepton_beams()
        beams = self.layout.beams.momentum if self.layout.beams else (0.0, 0.0, 0.0)
        seen = self.particles()
        axes = zip(("px", "py", "pz"), beams, strict=True)
        return as_vectors({p: beam - ak.sum(seen[p], axis=1) for p, beam in axes}, "Momentum3D")

    def require_lepton_beams(self) -> None:
        """Refuse files whose beams are known to be hadrons."""
        ids = self.layout.beams.ids if self.layout.beams else ()
        if any(abs(code) not in (11, 13) for code in ids):
            raise ConfigError(
                f"{self.file} has beams with PDG codes {ids}, so its missing pz is unknown. "
                "The lepton-collider form needs lepton beams: use plain MTGEN."
            )

    def weight(self, name: str | None = None) -> ak.Array | None:
        """The generator weight, or None for a file without weights.

        ``name`` asks for a variation, as a whole weight and never a ratio: a named weight of
        HepMC or LHE, a branch, or an element such as ``LHEScaleWeight[8]``.
        """
        return read_variation(self._columns, name, self._nominal) if name else self._nominal

    @cached_property
    def _nominal(self) -> ak.Array | None:
        name = self.layout.weight
        return None if name is None else read_nominal(self._columns, name)

    def check_direction(self, variation: str, branch: str) -> None:
        """Add a notice if the file describes this weight otherwise than the variation's name."""
        self._warn(misnamed_shower_weight(self._columns, variation, branch))

    def has(self, branch: str) -> bool:
        return branch in self._columns

    def scan_flags(self) -> list[str]:
        """The branches that flag the mass points of the sample's ``scan``, or CMS's without one."""
        # NanoAODSchema makes GenModel.T2tt_600_1 of GenModel_T2tt_600_1.
        names = [*self._columns.names, *(x.replace(".", "_", 1) for x in self._columns.names)]
        return [flag for flag in flags_among(names, self._options.scan) if self.has(flag)]

    def number(self, branch: str) -> ak.Array:
        """A branch with one value an event, or an element such as ``PSWeight[2]``, as it is."""
        return read_number(self._columns, branch)

    def flag(self, branch: str) -> NDArray[np.bool_]:
        """Whether a branch with one value an event is above 0, as a trigger's is when it fired."""
        return read_flag(self._columns, branch)

    def identifiers(self) -> dict[str, ak.Array]:
        """Those of the run, luminosity block and event numbers that the file has."""
        found = {key: first_branch(self._columns, *names) for key, names in _IDENTIFIERS.items()}
        return {key: self.number(branch) for key, branch in found.items() if branch}

    def _momenta(self, columns: Columns, objects: Collection, mass: float = 0.0) -> Fields:
        return read_momenta(columns, objects, self.layout.unit, self.notices, mass)

    def _visible(self, part: Collection, labels: Sequence[str]) -> ak.Array:
        columns = self._visible_columns(part)
        fields = cartesian(self._momenta(columns, part))
        if self._is_weighted(part):
            scale = read_label(columns, part, "pileup_weight")
            fields = {name: values * scale for name, values in fields.items()}
        for name in labels:
            fields[name] = self._particle_label(columns, part, name, fields["px"])
        return zip_objects(fields, columns, part)

    def _particle_label(
        self, columns: Columns, part: Collection, name: str, like: ak.Array
    ) -> ak.Array:
        is_tower = len(self.layout.particles) > 1 and "charge" not in part.branches
        if is_tower and name in ("charge", "pdg_id"):
            code = 22 if name == "pdg_id" and "Photon" in part.name else 0
            return ak.full_like(like, code, dtype=np.int32)
        return read_label(columns, part, name)

    def _is_weighted(self, part: Collection) -> bool:
        return self._options.pileup_weights and "pileup_weight" in part.branches

    def _visible_columns(self, part: Collection) -> Columns:
        columns = self._final_state(part)
        if part == self.layout.truth:
            columns = MaskedColumns(columns, ~self._is_invisible(columns, part))
            self._warn(pdg.final_state_warnings(read_label(columns, part, "pdg_id"), self._options))
        if self._is_weighted(part):
            columns = MaskedColumns(columns, read_label(columns, part, "pileup_weight") != 0)
        return columns

    def _final_state(self, part: Collection) -> Columns:
        if "status" not in part.branches:
            return self._columns
        return MaskedColumns(self._columns, read_label(self._columns, part, "status") == 1)

    def _is_invisible(self, columns: Columns, truth: Collection) -> ak.Array:
        codes = read_label(columns, truth, "pdg_id")
        return pdg.has_code(codes, pdg.invisible_codes(self._options))

    def _warn(self, notices: Sequence[str]) -> None:
        self.notices += [notice for notice in notices if notice not in self.notices]

    def _sum_of_invisibles(self) -> dict[str, ak.Array]:
        truth = self.layout.truth
        assert truth is not None  # or this would not be among the MET choices
        if not self.layout.generator_level or self.layout.has_jets:
            self._visible_columns(truth)  # for its notices, since the particles may go unread
        final = self._final_state(truth)
        unseen = MaskedColumns(final, self._is_invisible(final, truth))
        momenta = cartesian(self._momenta(unseen, truth))
        return {axis: ak.sum(momenta[axis], axis=1) for axis in ("px", "py")}

    def _identified(self, kind: str, labels: Sequence[str]) -> ak.Array:
        source, species = self.layout.identified.get(kind), _SPECIES[kind]
        wanted = [*labels, "charge"] if kind != "photons" else list(labels)
        if isinstance(source, Collection):
            fields = cartesian(self._momenta(self._columns, source, species.mass))
            if kind != "photons":
                require_unsigned_pt(self._columns, source, kind)
            fields |= {name: read_label(self._columns, source, name) for name in wanted}
            fields["particle_index"] = ak.full_like(fields["px"], -1, dtype=np.int64)
            objects = zip_objects(fields, self._columns, source)
        else:
            objects = self._picked_from_particles(kind, source, wanted)
        fields = {name: objects[name] for name in objects.fields}
        fields["charge"] = ak.values_astype(fields.get("charge", fields["px"] * 0), np.float64)
        code = ak.where(fields["charge"] > 0, -species.code, species.code)
        return as_vectors(fields | {"pdg_id": code}, "Momentum4D", depth=2)

    def _picked_from_particles(self, kind: str, indices: str | None, labels: list[str]) -> ak.Array:
        # Energy-flow and PF candidates are not identified well enough to stand in for leptons.
        has_codes = [("pdg_id" in part.branches) for part in self.layout.particles] == [True]
        if indices is None and (not has_codes or self.layout.format == "PFNano"):
            raise self._lacks(kind, kind, f"Leave the {kind} out")
        particles = self.particles(*labels, *(() if indices else ("pdg_id",)))
        particles["particle_index"] = ak.local_index(particles, axis=1)
        if indices:
            return particles[self._columns[indices]]
        return particles[abs(particles["pdg_id"]) == _SPECIES[kind].code]

    def _lacks(self, what: str, key: str, remedy: str | None) -> ConfigError:
        return ConfigError(
            f"{self.file} ({self.layout.format}) has no {what}. "
            f"{remedy or 'Run `mtgen inspect` on it'}, or name them under `input: {{{key}: ...}}`."
        )
