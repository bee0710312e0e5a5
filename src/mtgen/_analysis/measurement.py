"""The config's variables, evaluated on the selected events of one chunk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtgen._analysis.final_state import FinalState, FinalStates
from mtgen._config.config import Config
from mtgen._config.variants import QuantumNumberRule, Variant
from mtgen._engines.problem import Momenta, offsets_of
from mtgen._engines.status import Status
from mtgen._errors import ConfigError
from mtgen._objects.corrections import Missing
from mtgen._objects.flat import Floats, Indices, Mask, Objects
from mtgen._variables.algorithms import Problem, labels_of, minimise
from mtgen._variables.coordinates import cartesian, mass_squared
from mtgen._variables.evaluate import compute, compute_and_guess, pose
from mtgen._variables.events import Events, from_momenta
from mtgen._variables.flattening import Column
from mtgen._variables.options import QuantumNumber

CHI_SCAN = "mtgen_vs_chi"
STANDARD = {name: Variant(variable=name) for name in ("mtgen", "mttgen")}
NOT_SELECTED = -1
_LEPTON_CODES = {"electron_number": (11,), "muon_number": (13,), "lepton_number": (11, 13, 15)}
_B_QUARK = 5


@dataclass(frozen=True)
class Measured:
    """One variable in a chunk."""

    value: Floats
    """For each event, or for each event and chi. NaN where there is none."""
    status: NDArray[np.int8]
    """Shaped like the values. NOT_SELECTED for events that were cut."""
    best_split: Indices | None = None
    """Each event's, from which the search starts in a variation of the jets."""

    @property
    def has_value(self) -> Mask:
        """For a scan, at every chi: each slice of its histogram then holds the same events."""
        return ~_in_any_column(np.isnan(self.value))

    def without(self, events: Mask) -> "Measured":
        """As if these events had been cut."""
        value, status = self.value.copy(), self.status.copy()
        value[events], status[events] = np.nan, NOT_SELECTED
        return Measured(value, status)

    def copy_from(self, other: "Measured", events: Mask) -> None:
        rows = np.flatnonzero(events)
        self.value[rows], self.status[rows] = other.value[rows], other.status[rows]

    def having(self, status: Status) -> Mask:
        return _in_any_column(self.status == status.value)


def needs_only_f_and_met(config: Config) -> bool:
    """Whether two final states with the same jets and MET have the same value of every variant."""
    return not any(
        variant.kind.spatial or variant.history not in (None, config.history)
        for variant in config.variants.values()
    )


class Measurer:
    """Evaluates variables in one variation of the jets."""

    def __init__(
        self, config: Config, states: FinalStates, variation: str, state: FinalState, selected: Mask
    ) -> None:
        self._config = config
        self._states = states
        self._variation = variation
        self._selected = selected
        self._rows = np.flatnonzero(selected)
        self._inputs = {config.history: self._prepared(state)}

    def measure(self, sample_chi: float, nominal: Mapping[str, Measured]) -> dict[str, Measured]:
        """MTGEN, MTTGEN, the config's variants, and its scan over chi.

        The ``nominal`` results, if there are any yet, speed up the search. It stays exact.
        """
        measured = {}
        for name, variant in (STANDARD | self._config.variants).items():
            problem = self._posed(variant, variant.chi_given(sample_chi))
            best_split = nominal[name].best_split if nominal else None
            if best_split is None:
                best_split = np.zeros(len(self._selected), np.int64)
                (value, status), best_split[self._rows] = compute_and_guess(problem)
            else:
                value, status = compute(problem, best_split[self._rows])
            own = self._for_all_events(value[:, 0], status[:, 0])
            measured[name] = replace(own, best_split=best_split)
        if self._config.chi_scan:
            problem = self._posed(STANDARD["mtgen"], self._config.chi_scan, scan=True)
            measured[CHI_SCAN] = self._for_all_events(*compute(problem))
        return measured

    def sides(self, objects: Objects, chi: float, filled: Mask) -> NDArray[np.int8]:
        """For each object of F, 0 or 1 in MTGEN's winning split, or -1 where there is none."""
        problem = self._posed(STANDARD["mtgen"], chi)
        sides = np.full(len(objects.event), -1, np.int8)
        sides[self._selected[objects.event]] = labels_of(problem.objects, minimise(problem)[0])
        sides[~filled[objects.event]] = -1
        return sides

    def _posed(self, variant: Variant, chi: Any, scan: bool = False) -> Problem:
        history = self._config.history if variant.history is None else variant.history
        if history not in self._inputs:
            self._inputs[history] = self._prepared(self._states.at(self._variation, history))
        state, objects, events = self._inputs[history]
        options = variant.options(self._config.engine, self._config.budget)
        if variant.quantum_numbers:
            options["quantum_numbers"] = [_rule(rule, objects) for rule in variant.quantum_numbers]
        if variant.kind.spatial:
            missing = self._states.missing_momentum(state, history, variant.beam_momentum)
            events = from_momenta(events.objects, self._of_selected(missing), spatial=True)
        return pose(variant.variable, events, None, chi, options, scan=scan)

    @np.errstate(all="ignore")
    def _prepared(self, state: FinalState) -> tuple[FinalState, Objects, Events]:
        objects = state.objects.in_events(self._selected)
        px, py, pz = (objects.component(axis) for axis in ("px", "py", "pz"))
        mass2 = mass_squared(objects.columns, px, py, pz)
        momenta = Momenta(offsets_of(objects.counts), px, py, pz, mass2)
        met = None if state.is_balanced else self._of_selected(state.met)
        return state, objects, from_momenta(momenta, met, spatial=False)

    def _of_selected(self, missing: Missing) -> tuple[Floats, Floats, Floats]:
        return cartesian({axis: values[self._rows] for axis, values in missing.items()})

    def _for_all_events(self, values: Floats, statuses: NDArray[np.int8]) -> Measured:
        value = np.full((len(self._selected), *values.shape[1:]), np.nan)
        value[self._rows] = values
        status = np.full(value.shape, NOT_SELECTED, np.int8)
        status[self._rows] = statuses
        return Measured(value, status)


def _rule(rule: QuantumNumberRule, objects: Objects) -> QuantumNumber:
    # The engines take flat columns too, which the public type leaves unsaid.
    values: Any = Column(_carried(rule.of, objects).astype(np.float64), None)
    return QuantumNumber(values, **rule.model_dump(exclude={"of"}, exclude_none=True))


def _carried(quantity: str, objects: Objects) -> NDArray[Any]:
    """How much of the quantity each object has. A jet has no charge or lepton number."""
    if quantity == "b_tags" and "is_b" in objects.columns:
        return objects["is_b"]
    label = "charge" if quantity == "charge" else "pdg_id"
    if label not in objects.columns:
        raise ConfigError(f"To count {quantity}, select_objects must keep the field {label}.")
    if quantity == "charge":
        return objects["charge"]
    codes = objects["pdg_id"]
    if quantity == "b_tags":
        return np.asarray(np.abs(codes) == _B_QUARK)
    return np.asarray(np.sign(codes) * np.isin(np.abs(codes), _LEPTON_CODES[quantity]))


def _in_any_column(flags: Mask) -> Mask:
    return flags if flags.ndim == 1 else np.asarray(flags.any(axis=1))
