"""One chunk, from its event record to histograms, cutflow and per-event columns.

In each variation of the jets an event goes through the same steps:

    FinalStates.at       its objects and MET
    apply_cuts           the selection
    Measurer.measure     MTGEN and the other variables
    Regions              its regions
    Histograms.add       its bins
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._analysis import blinding, cutflow
from mtgen._analysis.choices import choose, doubtful_jets
from mtgen._analysis.cuts import (
    TRIGGERS_FOUND,
    TRIGGERS_LACKING,
    EventCuts,
    Regions,
    trigger_notices,
)
from mtgen._analysis.detection import EVENT_LEVEL, event_level, with_applicable_detector
from mtgen._analysis.filling import Bins, Histograms, histogram_axes, histogram_entries
from mtgen._analysis.final_state import FinalState, FinalStates, Quantities
from mtgen._analysis.hooks import Hooks
from mtgen._analysis.lumi_mask import LUMI_MASK, GoodLumis, refuse_undeclared_data
from mtgen._analysis.measurement import (
    CHI_SCAN,
    STANDARD,
    Measured,
    Measurer,
    needs_only_f_and_met,
)
from mtgen._analysis.scan import SampleSplit, no_point_notice, split_samples
from mtgen._analysis.weighting import EventWeights
from mtgen._config.config import Config
from mtgen._config.variations import NOMINAL
from mtgen._io.record import EventRecord
from mtgen._objects.flat import POLAR, Floats, Indices, Mask
from mtgen._variables.flattening import as_numpy

Output = dict[str, Any]
"""The histograms and counts of one sample."""

# Bounds the memory of a config with hundreds of weight variations.
_WEIGHTS_AT_ONCE = 16


@dataclass(frozen=True)
class _Analysed:
    """The events of the chunk in one variation of the jets."""

    state: FinalState
    measurer: Measurer
    measured: dict[str, Measured]
    values: Quantities
    rows: dict[str, Mask]
    """Of the cutflow."""
    regions: Regions
    blinded: Mask
    """The selected events in blinded regions. In data, they are in no row but "all"."""
    extras: Mapping[str, tuple[Any, Any]]
    """What ``extra_histograms`` gave."""


class ChunkAnalysis:
    """Runs the config's analysis on one chunk of one sample.

    Making it analyses the nominal jets. ``outputs`` adds the variations, and fills the histograms.
    """

    def __init__(
        self,
        record: EventRecord,
        config: Config,
        sample: str,
        hooks: Hooks,
        lumi_masks: Mapping[str, GoodLumis],
    ) -> None:
        self._record = record
        self._sample = sample
        self._hooks = hooks
        self._chi = config.chi_of(sample)
        self._is_data = config.is_data(sample)
        own = config.for_sample(sample)
        self._choices = choose(own, record.layout, record.file, config.read_options(sample))
        self._config = with_applicable_detector(own, sample, record, self._choices.jets)
        good_lumis = lumi_masks.get(own.selection.get("lumi_mask", ""))
        refuse_undeclared_data(record, own, sample, good_lumis)
        self._good_lumis = good_lumis if self._is_data else None
        self._samples = split_samples(record, config, sample, hooks.n_events)
        self._needs_dphi = hooks.take_values or own.uses("min_dphi")
        self._cuts = EventCuts(record, hooks.n_events, self._good_lumis)
        self._states = FinalStates(record, self._config, self._choices, hooks)

        state = self._states.at(NOMINAL, own.history)
        self._weights = EventWeights(record, self._config, hooks, state.objects, self._is_data)
        self._nominal = self._analyse(NOMINAL, state, self._weights.nominal)

    def outputs(self) -> dict[str, Output]:
        """The processor's output for the sample, or for each point of a scan."""
        config, nominal, weights = self._config, self._nominal, self._weights
        of_jets = [] if self._is_data else self._states.variations()
        variations = [NOMINAL, *weights.variations, *of_jets]
        histograms = Histograms(
            histogram_axes(config, nominal.extras),
            list(nominal.regions),
            config.variation_names if self._is_data else variations,
            self._samples,
        )
        if of_jets:
            _keep_freed_memory()
        lost_by_weight = self._fill_nominal_jets(histograms)
        rows = dict(nominal.rows)
        for name in of_jets:
            state = self._states.at(name, config.history)
            weight = weights.of_varied_jets(state.objects)
            varied = self._analyse(name, state, weight)
            histograms.add(self._locate(histograms, varied), varied.regions, {name: weight})
            rows |= cutflow.losses(name, varied.rows)
        if self._is_data:
            histograms.repeat_nominal()
        return self._by_sample(histograms, rows | lost_by_weight)

    def _analyse(self, variation: str, state: FinalState, weight: Floats) -> _Analysed:
        config, hooks = self._config, self._hooks
        values = state.quantities(self._needs_dphi)
        rows = cutflow.apply_cuts(
            state.finite & np.isfinite(weight),
            self._cuts.masks(config.selection, values),
            hooks.select_events(state.objects, state.met),
        )
        rows["selected"] = self._samples.wanted(rows["selected"])
        measurer, measured = self._measure(variation, state, rows["selected"])
        values |= _values_of(measured)
        regions = Regions(
            hooks.n_events,
            chain(
                self._cuts.regions(config.regions, values),
                hooks.select_regions(state.objects, values),
            ),
        )
        blinded = blinding.blinded_events(config.blind, regions, rows["selected"])
        if self._is_data and blinded.any():
            # Any row that kept them would give their number away, by a difference.
            rows = {name: x if name == "all" else x & ~blinded for name, x in rows.items()}
            measured = {name: x.without(blinded) for name, x in measured.items()}
            values |= _values_of(measured)
        rows |= cutflow.search_rows(rows, [measured[x] for x in STANDARD], _further(measured))
        extras = hooks.extra_histograms(state.objects, values)
        return _Analysed(state, measurer, measured, values, rows, regions, blinded, extras)

    def _measure(
        self, variation: str, state: FinalState, selected: Mask
    ) -> tuple[Measurer, dict[str, Measured]]:
        """An event that the variation leaves as it was keeps its nominal values."""
        known = np.zeros_like(selected)
        nominal = {} if variation == NOMINAL else self._nominal.measured
        if nominal and needs_only_f_and_met(self._config):
            known = selected & self._nominal.rows["selected"]
            known &= state.same_events(self._nominal.state)
        measurer = Measurer(self._config, self._states, variation, state, selected & ~known)
        measured = measurer.measure(self._chi, nominal)
        if known.any():
            for name, own in measured.items():
                own.copy_from(nominal[name], known)
        return measurer, measured

    def _locate(self, histograms: Histograms, events: _Analysed) -> list[Bins]:
        filled, further = events.rows["filled"], _further(events.measured)
        entries = histogram_entries(self._config, events.values, filled, further, events.extras)
        return histograms.locate(entries)

    def _fill_nominal_jets(self, histograms: Histograms) -> dict[str, Mask]:
        """With every weight. Returns the cutflow's rows for weights that are not finite."""
        nominal, names = self._nominal, [NOMINAL, *self._weights.variations]
        located = self._locate(histograms, nominal)
        lost: dict[str, Mask] = {}
        for start in range(0, len(names), _WEIGHTS_AT_ONCE):
            weights = {
                name: self._weights.nominal if name == NOMINAL else self._weights.varied(name)
                for name in names[start : start + _WEIGHTS_AT_ONCE]
            }
            histograms.add(located, nominal.regions, weights)
            for name, weight in weights.items():
                broken = nominal.rows["filled"] & ~np.isfinite(weight)
                lost |= cutflow.losses(name, {"not_finite": broken})
        return lost

    def _by_sample(self, histograms: Histograms, rows: dict[str, Mask]) -> dict[str, Output]:
        weights, regions, facts = self._weights, self._nominal.regions, self._facts()
        outputs = {}
        for (name, events), own in zip(self._samples.events(), histograms.by_sample(), strict=True):
            output: Output = own | cutflow.counts(rows, weights.nominal, weights.generator, events)
            if len(regions) > 1:
                filled = np.zeros_like(rows["filled"])
                filled[events] = rows["filled"][events]
                output[cutflow.REGION_EVENTS] = regions.shared_events(filled)
            # Only the keys of a dict come through coffea's adding unchanged.
            n_events = output["events_read"]
            for key, texts in facts.items():
                output[key] = dict.fromkeys(texts if n_events or key == "notices" else (), n_events)
            outputs[name] = output
        sample = self._config.samples.get(self._sample)
        if sample and sample.scan and (rest := outputs.get(self._sample)) and rest["events_read"]:
            rest["notices"][no_point_notice(self._config, self._sample)] = rest["events_read"]
        return outputs

    def _facts(self) -> dict[str, list[str]]:
        """What the output says of how these events were analysed, by its keys."""
        config, record, nominal = self._config, self._record, self._nominal
        overlaps = blinding.overlapping_regions(config.blind, nominal.regions, nominal.blinded)
        lacking = [name for name in config.triggers if not record.has(name)]
        facts = {
            "choices": [str(self._choices)],
            "notices": [
                *record.notices,
                *doubtful_jets(config, self._sample, record.layout, self._choices),
                *trigger_notices(config, self._sample, lacking),
                *map(blinding.overlap_notice, overlaps),
            ],
            EVENT_LEVEL: [event_level(config, record.layout, self._choices.jets)],
        }
        if config.blind:
            facts[blinding.OVERLAPS_BLINDED] = overlaps
        if config.triggers:
            facts[TRIGGERS_FOUND] = [name for name in config.triggers if name not in lacking]
            facts[TRIGGERS_LACKING] = lacking
        if self._good_lumis:
            facts[LUMI_MASK] = [self._good_lumis.digest]
        return facts

    def per_event_rows(self, entries: Indices, with_split: bool) -> list[dict[str, Any]]:
        """The columns of the per-event files. A scan has a set for each point, with its name."""
        columns = {"entry": entries} | self._columns(with_split)
        if self._samples.of_event is None:
            return [columns]
        return [
            {"sample": sample} | {name: values[events] for name, values in columns.items()}
            for sample, events in self._samples.events()
        ]

    def _columns(self, with_split: bool) -> dict[str, Any]:
        """Nominal values of every event. Variables are NaN where an event has none."""
        nominal = self._nominal
        columns: dict[str, Any] = {
            name: np.nan_to_num(as_numpy(numbers), nan=-1).astype(np.int64)
            for name, numbers in self._record.identifiers().items()
        }
        names = ("n_jets", "mtgen", "mttgen", "meff", *self._config.variants)
        selected = nominal.rows["selected"]
        # Blinded events must look like those that were cut, so neither kind is described.
        shown = selected if self._is_data and self._config.blind else np.ones_like(selected)
        for name in names:
            hidden = -1 if name == "n_jets" else np.nan
            columns[name] = np.where(shown, nominal.values[name], hidden)
        columns |= {"weight": self._weights.nominal, "selected": selected}
        if with_split:
            objects = nominal.state.objects
            lists = {f"object_{name}": objects[name] for name in POLAR}
            lists["side"] = nominal.measurer.sides(objects, self._chi, nominal.rows["filled"])
            for name, flat in lists.items():
                columns[name] = ak.unflatten(flat[shown[objects.event]], objects.counts * shown)
            for axis, values in nominal.state.met.items():
                columns[f"met_{axis}"] = np.where(shown, values, np.nan)
        return columns


def empty_output(config: Config) -> Output:
    """The output for no events, where there is not even a chunk. ``config`` is the sample's."""
    nothing, nobody = np.empty(0), np.empty(0, np.bool_)
    values: dict[str, NDArray[Any]] = defaultdict(lambda: nothing)
    names = [*config.variants, CHI_SCAN] if config.chi_scan else config.variants
    further = dict.fromkeys(names, Measured(nothing, np.empty(0, np.int8)))
    rows = cutflow.apply_cuts(nobody, EventCuts(None, 0, None).masks(config.selection, values))
    rows |= cutflow.search_rows(rows, [], further)
    regions = Regions(0, ((name, nobody) for name in config.regions))
    axes, variations = histogram_axes(config, {}), config.variation_names
    output: Output = Histograms(axes, list(regions), variations, SampleSplit([""])).by_sample()[0]
    output |= cutflow.counts(rows, nothing, nothing, slice(None))
    if config.regions:
        output[cutflow.REGION_EVENTS] = regions.shared_events(nobody)
    return output | {"choices": {}, "notices": {}, EVENT_LEVEL: {}}


def _keep_freed_memory() -> None:
    """Each variation frees its arrays, and glibc would hand the pages back to fault them in again.

    It keeps twice as much as the largest block that it has seen freed, up to 32 MB a block.
    """
    np.empty(31_000_000, np.uint8)


def _values_of(measured: Mapping[str, Measured]) -> dict[str, Floats]:
    return {name: own.value for name, own in measured.items() if name != CHI_SCAN}


def _further(measured: Mapping[str, Measured]) -> dict[str, Measured]:
    """The variants and the scan over chi, whose histograms may hold other events than MTGEN's."""
    return {name: own for name, own in measured.items() if name not in STANDARD}
