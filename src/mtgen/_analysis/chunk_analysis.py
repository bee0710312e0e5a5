"""One chunk, from its event record to histograms, cutflow and per-event columns."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._analysis import filling
from mtgen._analysis.blinding import (
    OVERLAPS_BLINDED,
    blinded_events,
    overlap_notice,
    overlapping_regions,
)
from mtgen._analysis.choices import choose, doubtful_jets
from mtgen._analysis.cutflow import (
    SEARCH_LIMITS,
    apply_cuts,
    counts,
    distinct,
    region_events,
    search_rows,
)
from mtgen._analysis.cuts import EventCuts, lacking_trigger
from mtgen._analysis.detection import EVENT_LEVEL, event_level, with_applicable_detector
from mtgen._analysis.filling import SCAN, Variation
from mtgen._analysis.final_state import FinalState, FinalStates
from mtgen._analysis.hooks import Hooks
from mtgen._analysis.lumi_mask import LUMI_MASK, GoodLumis
from mtgen._analysis.measurement import Measured, Measurer
from mtgen._analysis.weighting import generator_weight, simulation_weights
from mtgen._config.config import Config
from mtgen._config.selection import INCLUSIVE
from mtgen._config.variants import Variant
from mtgen._config.variations import NOMINAL
from mtgen._io.record import EventRecord
from mtgen._objects.flat import POLAR, Floats, Mask, as_numpy

_STANDARD = {name: Variant(variable=name) for name in ("mtgen", "mttgen")}


@dataclass(frozen=True)
class _Pass:
    """The analysis in one variation of the jets."""

    state: FinalState
    measurer: Measurer
    variation: Variation
    other_weights: dict[str, Floats]
    rows: dict[str, Mask]
    values: dict[str, NDArray[Any]]
    withheld: Mask


class ChunkAnalysis:
    """Runs the config's analysis on one chunk of one sample."""

    def __init__(
        self,
        record: EventRecord,
        config: Config,
        sample: str,
        hooks: Hooks,
        good_lumis: GoodLumis | None,
    ) -> None:
        self._record = record
        self._config = config.for_sample(sample)
        self._hooks = hooks
        self._chi = config.chi_of(sample)
        self._is_data = config.is_data(sample)
        self._choices = choose(
            self._config, record.layout, record.file, config.read_options(sample)
        )
        self._sample, self._good_lumis = sample, good_lumis
        self._config = with_applicable_detector(self._config, sample, record, self._choices.jets)
        self._states = FinalStates(record, self._config, self._choices, hooks)
        self._cuts = EventCuts(record, hooks.n_events, good_lumis if self._is_data else None)
        self._generator_weight = generator_weight(record, hooks.n_events)

    def output(self) -> dict[str, Any]:
        """The processor's output for the dataset."""
        nominal, config, n_events = self._nominal, self._config, self._hooks.n_events
        variations, rows = {NOMINAL: nominal.variation}, dict(nominal.rows)
        for name, weight in nominal.other_weights.items():
            variations[name] = replace(nominal.variation, weight=weight)
        for name in [] if self._is_data else self._states.variations():
            varied = self._pass(name)
            variations = distinct("variation", variations, {name: varied.variation})
            rows |= {f"{name}/{row}": x for row, x in varied.rows.items() if _is_failure(row, x)}
        for name, variation in variations.items():
            if (broken := rows["filled"] & ~np.isfinite(variation.weight)).any():
                rows[f"{name}/not_finite"] = broken | rows.get(f"{name}/not_finite", False)
        regions = nominal.variation.regions
        blinded = blinded_events(config.blind, regions, rows["selected"] | nominal.withheld)
        overlaps = overlapping_regions(config.blind, regions, blinded)
        notices = [
            *self._record.notices,
            *doubtful_jets(config, self._sample, self._record.layout, self._choices),
            *(lacking_trigger(name) for name in config.triggers if not self._record.has(name)),
            *map(overlap_notice, overlaps),
        ]
        facts = {EVENT_LEVEL: [event_level(config, self._record.layout, self._choices.jets)]}
        if config.blind:
            facts[OVERLAPS_BLINDED] = overlaps
        if self._is_data and self._good_lumis:
            facts[LUMI_MASK] = [self._good_lumis.digest]
        return {
            **filling.fill(variations),
            **counts(rows, nominal.variation.weight, self._generator_weight),
            **region_events(nominal.variation.regions, rows["filled"]),
            "choices": {str(self._choices): n_events} if n_events else {},
            "notices": dict.fromkeys(notices, n_events),
            **{key: dict.fromkeys(x if n_events else (), n_events) for key, x in facts.items()},
        }

    def columns(self, with_split: bool) -> dict[str, Any]:
        """Nominal values of every event. Variables are NaN where an event has none."""
        nominal = self._nominal
        columns: dict[str, Any] = {
            name: np.nan_to_num(as_numpy(numbers), nan=-1).astype(np.int64)
            for name, numbers in self._record.identifiers().items()
        }
        names = ("n_jets", "mtgen", "mttgen", "meff", *self._config.variants)
        selected = nominal.rows["selected"]
        # Blinded events must look like those that were cut, so neither kind is described.
        shown = selected | (not (self._is_data and self._config.blind))
        for name in names:
            columns[name] = np.where(
                shown, nominal.values[name], -1 if name == "n_jets" else np.nan
            )
        columns |= {"weight": nominal.variation.weight, "selected": selected}
        if with_split:
            objects = nominal.state.objects
            lists = {f"object_{name}": objects[name] for name in POLAR}
            lists["side"] = nominal.measurer.sides(objects, self._chi, nominal.rows["filled"])
            for name, flat in lists.items():
                columns[name] = ak.unflatten(flat[shown[objects.event]], objects.counts * shown)
            for axis, values in nominal.state.met.items():
                columns[f"met_{axis}"] = np.where(shown, values, np.nan)
        return columns

    @cached_property
    def _nominal(self) -> _Pass:
        return self._pass(NOMINAL)

    def _pass(self, variation: str) -> _Pass:
        config, hooks = self._config, self._hooks
        state = self._states.at(variation, config.history)
        weights = self._weights(state, vary=variation == NOMINAL)
        weight = weights.pop(NOMINAL)
        values = state.quantities(with_dphi=bool(hooks.overridden) or config.uses("min_dphi"))
        rows = apply_cuts(
            state.finite_events() & np.isfinite(weight),
            self._cuts.masks(config.selection, values),
            hooks.select_events(state.objects, state.met_vectors),
        )
        measurer = Measurer(config, self._states, variation, state, rows["selected"])
        main = {name: measurer.variant(v, self._chi) for name, v in _STANDARD.items()}
        further = {name: measurer.variant(v, self._chi) for name, v in config.variants.items()}
        values |= {name: measured.value for name, measured in (main | further).items()}
        if config.chi_scan:
            further[SCAN] = measurer.scan(config.chi_scan)
        regions = {INCLUSIVE: self._cuts.all_of({}, values)}
        regions |= {name: self._cuts.all_of(cuts, values) for name, cuts in config.regions.items()}
        regions = distinct("region", regions, hooks.select_regions(state.objects, values))
        withheld = blinded_events(config.blind, regions, rows["selected"]) & self._is_data
        if withheld.any():
            # Any row that kept them would give their number away, by a difference.
            rows = {row: x if row == "all" else x & ~withheld for row, x in rows.items()}
            main, further = (
                {k: x.without(withheld) for k, x in d.items()} for d in (main, further)
            )
            values |= {k: x.value for k, x in (main | further).items() if k in values}
        rows |= search_rows(rows, list(main.values()), further)
        entries = filling.standard_entries(config, values, rows["filled"], further)
        for name, (axis, array) in hooks.extra_histograms(state.objects, values).items():
            extra = filling.user_entries(axis, array, rows["filled"])
            entries = distinct("histogram", entries, {name: extra})
        filled = Variation(entries, regions, weight)
        return _Pass(state, measurer, filled, weights, rows, values, withheld)

    def _weights(self, state: FinalState, vary: bool) -> dict[str, Floats]:
        generator = self._generator_weight
        if self._is_data:
            return dict.fromkeys(self._config.variation_names, generator)
        own = self._hooks.scale_factors(state.objects, generator)
        return simulation_weights(self._record, self._config, generator, own, vary)


def empty_output(config: Config) -> dict[str, Any]:
    """The output for no events, where there is not even a chunk to analyse."""
    nothing, nobody = np.empty(0), np.empty(0, np.bool_)
    values: dict[str, NDArray[Any]] = defaultdict(lambda: np.empty(0, np.int64))
    further = {name: Measured(nothing, np.empty(0, np.int8)) for name in config.variants}
    if config.chi_scan:
        shape = (0, len(config.chi_scan))
        further[SCAN] = Measured(np.empty(shape), np.empty(shape, np.int8))
    rows = apply_cuts(nobody, EventCuts(None, 0, None).masks(config.selection, values))
    rows |= search_rows(rows, [], further)
    regions = dict.fromkeys((INCLUSIVE, *config.regions), nobody)
    entries = filling.standard_entries(config, values, nobody, further)
    variations = dict.fromkeys(config.variation_names, Variation(entries, regions, nothing))
    return (
        filling.fill(variations)
        | counts(rows, nothing, nothing)
        | region_events(regions, nobody)
        | {"choices": {}, "notices": {}, EVENT_LEVEL: {}}
    )


def _is_failure(row: str, events: Mask) -> bool:
    return row.endswith(("not_finite", *SEARCH_LIMITS)) and bool(events.any())
