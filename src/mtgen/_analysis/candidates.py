"""From the event record to the leptons, photons and jets that may join F."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import awkward as ak
import numpy as np

from mtgen._analysis.choices import kinds_from_particles
from mtgen._analysis.cutflow import require_distinct
from mtgen._analysis.detection import Detection
from mtgen._analysis.hooks import Hooks
from mtgen._config.config import Config
from mtgen._config.objects import CLUSTERING_KEYS, KINDS, ObjectCuts
from mtgen._config.selection import Range, range_cuts
from mtgen._config.variations import NOMINAL
from mtgen._errors import InputError
from mtgen._io.record import EventRecord
from mtgen._objects import overlap
from mtgen._objects.clustering import Clustering
from mtgen._objects.corrections import CorrectedJets, Correction, Missing
from mtgen._objects.flat import Mask, Objects, one_after_another, side_by_side
from mtgen._objects.records import with_stored_fields

# Particles are only ever held for this many events, however large the chunk.
EVENTS_PER_BLOCK = 2000

_IDENTITY = ("charge", "pdg_id")
_IDENTIFIED_LABELS = (*_IDENTITY, "particle_index")
_CODES = {"muons": 13, "electrons": 11, "photons": 22}

Identified = dict[str, Objects]
"""Leptons and photons, by kind."""


class Candidates:
    """Objects among which nothing counts twice, with the jets in any variation."""

    def __init__(
        self,
        found: Objects,
        keep: Mask,
        corrections: Mapping[str, Correction],
        scales: Mapping[str, float],
        identified: Identified,
        met_error: Missing,
    ) -> None:
        """``corrections`` are for all the jets ``found``, of which only those in ``keep`` count."""
        self.jets = found.where(keep)
        """As they were read, or clustered and detected. With b-tags, they have the label is_b."""
        self.identified = identified
        """Those that pass their cuts."""
        self.met_error = met_error
        """What the detector adds to the true missing momentum. Empty without one."""
        self.variations = [*(name for name in corrections if name != NOMINAL), *scales]
        require_distinct("variation", self.variations)
        self._keep, self._corrections, self._scales = keep, corrections, scales
        self.nominal = CorrectedJets(self.jets)
        if NOMINAL in corrections:
            self.nominal = corrections[NOMINAL].where(keep).applied_to(self.jets)

    def corrected(self, variation: str) -> CorrectedJets:
        """Made anew on each call, so that only one variation is in memory at a time."""
        if variation == NOMINAL:
            return self.nominal
        if variation in self._scales:
            return Correction(self._scales[variation]).applied_to(self.nominal.jets)
        return self._corrections[variation].where(self._keep).applied_to(self.jets)


def event_ranges(n_events: int) -> Iterator[slice]:
    """The blocks. There is always one, so that tracing on no events reads its branches."""
    for start in range(0, max(n_events, 1), EVENTS_PER_BLOCK):
        yield slice(start, min(start + EVENTS_PER_BLOCK, n_events))


@dataclass(frozen=True)
class _Block:
    """A range of the events, with the particles that all its objects are made from."""

    events: slice
    record: EventRecord
    particles: ak.Array | None = None
    detection: Detection | None = None


@dataclass(frozen=True)
class CandidateFinder:
    """Finds the candidates in one chunk."""

    record: EventRecord
    config: Config
    source: str
    history: bool
    hooks: Hooks

    def find(self) -> Candidates:
        met_error: Missing = {}
        if self.source == "stored":
            identified = self._identified(self._blocks_of_stored_jets())
            jets = self._stored_jets()
            keep = self._identified_as_jets(jets, identified)
        else:
            identified, jets, met_error = self._from_particles()
            keep = np.ones(len(jets.event), np.bool_)
        corrections = self.hooks.correct_jets(jets)
        scales = self.config.variations.scales
        return Candidates(jets, keep, corrections, scales, identified, met_error)

    @property
    def _origin(self) -> tuple[str, ...]:
        return ("origin",) if self.history else ()

    @property
    def _kinds(self) -> dict[str, ObjectCuts]:
        return {kind: cuts for kind in KINDS if (cuts := getattr(self.config, kind))}

    @property
    def _particle_labels(self) -> tuple[str, ...]:
        """What the particles keep when they are taken as jets."""
        needs_identity = self.record.layout.generator_level or self.config.quantum_numbers
        return _IDENTITY if self.source == "particles" and needs_identity else ()

    def _blocks_of_stored_jets(self) -> Iterable[_Block]:
        if kinds_from_particles(self.config, self.record.layout):
            return (_Block(x, self.record[x]) for x in event_ranges(self.hooks.n_events))
        return [_Block(slice(0, self.hooks.n_events), self.record)]

    def _blocks_of_particles(self) -> Iterator[_Block]:
        detector = self.config.detector
        labels = self._particle_labels or (("pdg_id",) if detector else ())
        for events in event_ranges(self.hooks.n_events):
            record = self.record[events]
            particles = record.particles(*labels, *self._origin)
            detection = Detection.of(record, particles, detector) if detector else None
            yield _Block(events, record, particles, detection)

    def _identified(self, blocks: Iterable[_Block]) -> Identified:
        """The leptons and photons of these blocks that pass their cuts."""
        if not self._kinds:
            return {}
        found = [
            {kind: self._read_identified(block, kind, cuts) for kind, cuts in self._kinds.items()}
            for block in blocks
        ]
        identified: Identified = {}
        for kind, cuts in self._kinds.items():
            objects = one_after_another([block[kind] for block in found])
            objects = self.hooks.select_objects(kind, objects, (*_IDENTIFIED_LABELS, *cuts.cuts))
            objects = _with_identity(objects, kind)
            passing = _within(objects, cuts.cuts) & objects.passing(cuts.pt_min, cuts.eta_max)
            objects = objects.where(passing)
            for preferred in identified.values():
                objects = overlap.without_duplicates(objects, preferred)
            identified[kind] = objects
        return identified

    def _read_identified(self, block: _Block, kind: str, cuts: ObjectCuts) -> Objects:
        array = getattr(block.record, kind)(*cuts.cuts, *self._origin)
        objects = Objects.from_awkward(array, (*_IDENTIFIED_LABELS, *cuts.cuts, *self._origin))
        if block.detection:
            objects = block.detection.identified(kind, objects, cuts.pt_min)
        # Half of a generator's particles are soft photons, so those go at once. A stored
        # collection stays whole, for the user to mask with its own branches.
        keep = overlap.stored_apart(objects) | objects.passing(cuts.pt_min, cuts.eta_max)
        if self.history:
            keep &= objects["origin"] >= 0
        return objects.where(keep).detached()

    def _stored_jets(self) -> Objects:
        btag = self.config.jets.btag
        labels = [*self.config.jets.cuts, *([btag.branch] if btag else [])]
        jets = Objects.from_awkward(self.record.jets(*labels), labels)
        if self.hooks.overridden:
            jets = with_stored_fields(jets, self.record.jet_fields(), self.record.jet_field)
        jets = self.hooks.select_objects("jets", jets, labels)
        _require_fields(jets, labels)
        return jets.with_columns(is_b=jets[btag.branch] >= btag.min) if btag else jets

    def _identified_as_jets(self, jets: Objects, identified: Identified) -> Mask:
        keep = _within(jets, self.config.jets.cuts)
        for kind, objects in identified.items():
            keep &= ~overlap.near(jets, objects, self._kinds[kind].overlap_dr)
        return keep

    def _from_particles(self) -> tuple[Identified, Objects, Missing]:
        """The leptons and photons, the jets of the other particles, and the error in the MET."""
        # A user's method takes the whole chunk, so it needs a pass over the particles of its own.
        chosen_by_user = None
        if "select_objects" in self.hooks.overridden:
            chosen_by_user = self._identified(self._blocks_of_particles())
        identified, jets, errors = [], [], []
        for block in self._blocks_of_particles():
            if chosen_by_user is None:
                own = self._identified([block])
            else:
                start, stop = block.events.start, block.events.stop
                own = {kind: x.between(start, stop) for kind, x in chosen_by_user.items()}
            found = self._as_jets(self._unused_particles(block, own))
            if block.detection:
                found, error = block.detection.jets(found)
                errors.append(error)
            identified.append(own)
            jets.append(found.detached())
        tags = ("is_b",) if "is_b" in jets[0].columns else ()
        labels = (*self._particle_labels, *tags)
        chosen = self.hooks.select_objects("jets", one_after_another(jets), labels)
        if self.config.uses_b_tags:
            _require_fields(chosen, tags)
        axes = errors[0] if errors else ()
        return (
            chosen_by_user
            or {k: one_after_another([x[k] for x in identified]) for k in self._kinds},
            chosen,
            {axis: np.concatenate([error[axis] for error in errors]) for axis in axes},
        )

    def _unused_particles(self, block: _Block, identified: Identified) -> ak.Array:
        """Those that are left for the jets."""
        particles = block.particles
        assert particles is not None
        if not identified and not self.history:
            return particles
        keep = ak.flatten(particles["origin"]).to_numpy() >= 0 if self.history else True
        if identified:
            taken = side_by_side(list(identified.values()))
            if block.detection:
                keep = keep & ~block.detection.used_by(taken)
            else:
                keep = keep & ~overlap.used_particles(Objects.from_awkward(particles), taken)
        return particles[ak.unflatten(keep, ak.num(particles))]

    def _as_jets(self, particles: ak.Array) -> Objects:
        settings = self.config.jets
        # A correction or a detector moves MET through every jet, however soft.
        corrected = self.config.variations.scales or "correct_jets" in self.hooks.overridden
        pt_min = 0.0 if corrected or self.config.detector else settings.pt_min
        if self.source == "cluster":
            clustering = Clustering(**{key: getattr(settings, key) for key in CLUSTERING_KEYS})
            return clustering.jets(particles, pt_min)
        objects = Objects.from_awkward(particles, self._particle_labels)
        keep = objects.passing(pt_min, None)
        if self.record.layout.generator_level:
            # A lepton that failed its own cuts must not come back under those of the jets.
            keep &= ~np.isin(np.abs(objects["pdg_id"]), [_CODES[kind] for kind in self._kinds])
        return objects.where(keep)


def _require_fields(objects: Objects, fields: Iterable[str]) -> None:
    if lost := [name for name in fields if name not in objects.columns]:
        raise InputError(f"select_objects must keep the field {lost[0]}, which the config cuts on.")


def _within(objects: Objects, ranges: Mapping[str, Range]) -> Mask:
    """Which objects pass cuts on further branches. A broken one stays, to mark its event."""
    _require_fields(objects, ranges)
    passed = np.all(list(range_cuts(ranges, objects.columns).values()), axis=0)
    return np.asarray(passed | np.isnan(objects["pt"]))


def _with_identity(objects: Objects, kind: str) -> Objects:
    """Fill in what a collection of the user's own does not say."""
    size, code = len(objects.event), _CODES[kind]
    defaults = {"particle_index": np.full(size, -1)}
    if kind == "photons":
        defaults |= {"charge": np.zeros(size, np.int64), "pdg_id": np.full(size, code)}
    elif "charge" in objects.columns:
        defaults["pdg_id"] = np.where(objects["charge"] > 0, -code, code)
    else:
        raise InputError(f"select_objects must give {kind} with their charge.")
    return objects.with_columns(**{k: x for k, x in defaults.items() if k not in objects.columns})
