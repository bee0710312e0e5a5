"""F and the missing momentum of each event, in each variation of the jets."""

from dataclasses import dataclass
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._analysis.candidates import CandidateFinder, Candidates, Identified, event_ranges
from mtgen._analysis.choices import Choices
from mtgen._analysis.hooks import Hooks
from mtgen._config.config import Config
from mtgen._errors import ConfigError
from mtgen._io.record import EventRecord
from mtgen._objects.corrections import CorrectedJets, Missing
from mtgen._objects.flat import POLAR, Floats, Mask, Objects, side_by_side
from mtgen._variables.flattening import as_numpy

Quantities = dict[str, NDArray[Any]]
"""What cuts and histograms may use, with a value for each event."""

_AXES = ("px", "py", "pz")
_JETS_FOR_DPHI = 4


@dataclass(frozen=True)
class FinalState:
    """What the variables are computed from."""

    objects: Objects
    """F, with the label is_jet."""
    jets: Objects
    identified: Identified
    """These two hold all that pass their cuts, in F or not."""
    corrected: CorrectedJets
    """The jets before their cuts."""
    met: Missing
    is_balanced: bool
    finite: Mask
    """The events in which no momentum is NaN or infinite."""

    def quantities(self, with_dphi: bool) -> Quantities:
        """What is known of each event before the search. min_dphi costs more than all the rest."""
        objects, jets = self.objects, self.jets
        met, ht = np.hypot(self.met["px"], self.met["py"]), jets.per_event(jets["pt"])
        is_only_jets = objects["pt"] is jets["pt"]
        values: Quantities = {
            "n_jets": jets.counts - jets.count(jets.broken("pt")),
            "n_objects": objects.counts,
            "ht": ht,
            "met": met,
            "meff": met + (ht if is_only_jets else objects.per_event(objects["pt"])),
        }
        leptons = {f"n_{k}": x.counts for k, x in self.identified.items() if k != "photons"}
        if leptons:
            values |= leptons | {"n_leptons": np.sum(list(leptons.values()), axis=0)}
        if "is_b" in jets.columns:
            values["n_b_jets"] = jets.count(np.flatnonzero(jets["is_b"]))
        if with_dphi:
            values["min_dphi"] = self._least_dphi()
        return values

    @np.errstate(invalid="ignore")
    def _least_dphi(self) -> Floats:
        """π where there is no jet, so that such an event passes any lower bound."""
        leading = self.jets.leading(_JETS_FOR_DPHI)
        apart = leading["phi"] - np.arctan2(self.met["py"], self.met["px"])[leading.event]
        apart -= 2 * np.pi * np.rint(apart / (2 * np.pi))
        least = np.full(len(leading.counts), np.pi)
        np.minimum.at(least, leading.event, np.abs(apart))
        return least

    def same_events(self, other: "FinalState") -> Mask:
        """The events whose jets and MET are those of another variation, to the last bit."""
        ours, theirs = self.corrected.jets, other.corrected.jets
        same = np.flatnonzero(ours["pt"] == theirs["pt"])
        for name in POLAR[1:]:
            if ours[name] is not theirs[name]:
                same = same[ours[name][same] == theirs[name][same]]
        same_met = (self.met["px"] == other.met["px"]) & (self.met["py"] == other.met["py"])
        return np.asarray(same_met & (ours.count(same) == ours.counts))


class FinalStates:
    """The final states of one chunk. Reading and clustering are done once for all variations."""

    def __init__(self, record: EventRecord, config: Config, choices: Choices, hooks: Hooks) -> None:
        self._record = record
        self._config = config
        self._choices = choices
        self._hooks = hooks
        self._found: dict[bool, Candidates] = {}
        self._nominal_missing: dict[tuple[bool, bool], Missing] = {}

    def variations(self) -> list[str]:
        """The names of the jets' variations, without the nominal one."""
        return self._candidates(self._config.history).variations

    def at(self, variation: str, history: bool) -> FinalState:
        candidates, settings = self._candidates(history), self._config.jets
        corrected = candidates.corrected(variation)
        passing = corrected.jets.passing(settings.pt_min, settings.eta_max)
        jets = corrected.jets.where(passing)
        in_f = jets.where(jets["is_b"]) if settings.only_b else jets
        if settings.leading:
            in_f = in_f.leading(settings.leading)
        in_f = in_f.with_columns(is_jet=np.ones(len(in_f.event), np.bool_))
        others = [x for k, x in candidates.identified.items() if getattr(self._config, k).include]
        objects = side_by_side([in_f, *others])

        finite = corrected.jets.finite_events(among=passing)
        for kind in candidates.identified.values():
            finite &= kind.finite_events()
        is_balanced = self._choices.met == "balanced"
        if is_balanced:
            met = {axis: -objects.total(axis) for axis in _AXES[:2]}
        else:
            met = self._measured_missing(corrected, history, spatial=False)
            finite &= np.isfinite(met["px"]) & np.isfinite(met["py"])
        return FinalState(objects, jets, candidates.identified, corrected, met, is_balanced, finite)

    def missing_momentum(
        self, state: FinalState, history: bool, beam_momentum: tuple[float, ...] | None
    ) -> Missing:
        """The beams' three-momentum less that of all visible particles, or of F if balanced."""
        self._record.require_lepton_beams()
        beams = self._record.layout.beams
        in_file = beams.momentum if beams else (0.0, 0.0, 0.0)
        wanted = dict(zip(_AXES, beam_momentum or in_file, strict=True))
        if state.is_balanced:
            return {axis: wanted[axis] - state.objects.total(axis) for axis in _AXES}
        missing = self._measured_missing(state.corrected, history, spatial=True)
        return {
            axis: missing[axis] + (wanted[axis] - assumed)
            for axis, assumed in zip(_AXES, in_file, strict=True)
        }

    def _candidates(self, history: bool) -> Candidates:
        if history not in self._found:
            source = self._choices.jets
            finder = CandidateFinder(self._record, self._config, source, history, self._hooks)
            self._found[history] = finder.find()
        return self._found[history]

    def _measured_missing(self, corrected: CorrectedJets, history: bool, spatial: bool) -> Missing:
        """The file's, moved by the detector, the nominal correction and then the variation."""
        candidates = self._candidates(history)
        if (history, spatial) not in self._nominal_missing:
            stored = self._read_missing_momentum() if spatial else self._read_met()
            if error := candidates.met_error:
                stored = {axis: values + error[axis] for axis, values in stored.items()}
            nominal = candidates.nominal.missing(stored, candidates.jets)
            self._nominal_missing[history, spatial] = nominal
        return corrected.missing(self._nominal_missing[history, spatial], candidates.nominal.jets)

    def _read_met(self) -> Missing:
        layout = self._record.layout
        if layout.require_met(self._record.file) in layout.mets:
            return _components([self._record.met()])
        return _components([self._record[x].met() for x in event_ranges(self._hooks.n_events)])

    def _read_missing_momentum(self) -> Missing:
        if not self._record.layout.has_particles:
            raise ConfigError(
                f"{self._record.file} has no particles from which to measure the missing pz for "
                "lepton_collider. With `met: balanced` it is taken from the beams and F."
            )
        blocks = event_ranges(self._hooks.n_events)
        return _components([self._record[events].missing_momentum() for events in blocks])


def _components(vectors: list[ak.Array]) -> Missing:
    return {
        axis: np.concatenate([as_numpy(block[axis]) for block in vectors])
        for axis in vectors[0].fields
    }
