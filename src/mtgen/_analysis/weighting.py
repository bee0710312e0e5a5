"""Each event's weight, and its variations. Each variation changes one thing."""

from typing import TYPE_CHECKING

import numpy as np

from mtgen._analysis.cutflow import require_distinct
from mtgen._analysis.hooks import Hooks
from mtgen._config.config import Config
from mtgen._errors import ConfigError
from mtgen._io.record import EventRecord
from mtgen._objects.flat import Floats, Objects
from mtgen._variables.flattening import as_numpy

if TYPE_CHECKING:
    from coffea.analysis_tools import Weights

GENERATOR_WEIGHT = "genWeight"


def generator_weight(record: EventRecord, n_events: int) -> Floats:
    weight = record.weight()
    return np.ones(n_events) if weight is None else as_numpy(weight)


class EventWeights:
    """The generator's weight, times the config's scale factors, times those of a subclass."""

    def __init__(
        self, record: EventRecord, config: Config, hooks: Hooks, objects: Objects, is_data: bool
    ) -> None:
        """``objects`` is the nominal F. Data has neither scale factors nor variations."""
        self._record = record
        self._hooks = hooks
        self.generator = generator_weight(record, hooks.n_events)
        factors = {} if is_data else config.scale_factors
        self._in_file = {} if is_data else config.variations.named_weights
        self._factors = {name: self._read(name, x.nominal) for name, x in factors.items()}
        self._varied_factors = {
            variation: (name, branch)
            for name, factor in factors.items()
            for variation, branch in factor.varied(name).items()
        }
        for variation, (_, branch) in self._varied_factors.items():
            record.check_direction(variation, branch)
        for variation, branch in self._in_file.items():
            record.check_direction(variation, branch)
        self._configured = np.prod(list(self._factors.values()), axis=0)
        self._own: Weights | None = None
        self._unconfigured = self.generator
        if "add_weights" in hooks.overridden and not is_data:
            from coffea import analysis_tools

            self._own = self._added_to(
                analysis_tools.Weights(hooks.n_events, storeIndividual=True), objects
            )
            self._unconfigured = self._own.weight()
        self._own_factor = self._product_of_own() if self._own and self._in_file else 1.0
        self.nominal: Floats = self._unconfigured * self._configured
        # Weights.variations is a set, whose order differs between processes.
        own = sorted(self._own.variations) if self._own else []
        self.variations = [*self._varied_factors, *own, *self._in_file]
        require_distinct("variation", self.variations)

    def of_varied_jets(self, objects: Objects) -> Floats:
        """The nominal weight where F is ``objects``, on which a subclass's factors may depend."""
        if self._own is None:
            return self.nominal
        from mtgen._analysis.nominal_weights import NominalWeights

        weights = self._added_to(NominalWeights(self._hooks.n_events), objects)
        return np.asarray(weights.weight() * self._configured)

    def varied(self, variation: str) -> Floats:
        """The weight in one of ``variations``, with the nominal jets."""
        if variation in self._varied_factors:
            name, branch = self._varied_factors[variation]
            others = np.prod([x for key, x in self._factors.items() if key != name], axis=0)
            return np.asarray(self._unconfigured * others * self._read(name, branch))
        if variation in self._in_file:
            weight = as_numpy(self._record.weight(self._in_file[variation])) * self._configured
            return np.asarray(weight * self._own_factor)
        assert self._own is not None
        return np.asarray(self._own.weight(variation) * self._configured)

    def _added_to(self, weights: "Weights", objects: Objects) -> "Weights":
        weights.add(GENERATOR_WEIGHT, self.generator)
        self._hooks.add_weights(objects, weights)
        return weights

    def _product_of_own(self) -> Floats:
        """The subclass's factors, in the order of their names, so that they always round alike."""
        assert self._own is not None
        product = np.ones(self._hooks.n_events)
        for name in sorted(self._own.weightStatistics.keys() - {GENERATOR_WEIGHT}):
            product *= self._own.partial_weight(include=[name])
        return product

    def _read(self, name: str, branch: str | None) -> Floats:
        if not branch:
            return np.ones(len(self.generator))
        try:
            return as_numpy(self._record.number(branch))
        except ConfigError as error:
            raise ConfigError(f"scale_factors.{name}: {error}") from None
