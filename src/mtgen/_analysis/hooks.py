"""The methods that a user's subclass has overridden, with plain arrays going in and out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import awkward as ak
import hist
import numpy as np
from numpy.typing import NDArray

from mtgen._config.config import check_histogram_name
from mtgen._config.variations import NOMINAL
from mtgen._errors import InputError
from mtgen._io.chunk import Chunk
from mtgen._io.momenta import as_vectors
from mtgen._objects.corrections import Correction, Missing
from mtgen._objects.flat import Indices, Mask, Objects
from mtgen._objects.records import from_records, to_records
from mtgen._variables.coordinates import cartesian, require_coordinates
from mtgen._variables.flattening import as_numpy, list_columns

if TYPE_CHECKING:
    from coffea.analysis_tools import Weights

HOOK_NAMES = (
    *("select_objects", "correct_jets", "select_events", "add_weights"),
    *("select_regions", "extra_histograms"),
)


class Hooks:
    """Each call costs nothing unless its method is overridden: not even building the events."""

    def __init__(
        self, overridden: Mapping[str, Callable[..., Any]], events: Chunk | ak.Array
    ) -> None:
        self.overridden = overridden
        self.n_events = len(events)
        self._events = events
        self._last_records: tuple[Objects, ak.Array] | None = None

    @property
    def take_values(self) -> bool:
        """Whether any of them is given the quantities of the events."""
        return "select_regions" in self.overridden or "extra_histograms" in self.overridden

    def select_objects(self, kind: str, candidates: Objects, labels: Sequence[str]) -> Objects:
        if "select_objects" not in self.overridden:
            return candidates
        objects = from_records(self._call("select_objects", kind, to_records(candidates)), labels)
        _require_all_events("select_objects", objects.counts, self.n_events)
        return objects

    def correct_jets(self, jets: Objects) -> Mapping[str, Correction]:
        if "correct_jets" not in self.overridden:
            return {}
        returned = self._call("correct_jets", to_records(jets))
        if not isinstance(returned, Mapping):
            returned = {NOMINAL: returned}
        return _Corrections(returned, jets.counts)

    def add_weights(self, objects: Objects, weights: "Weights") -> None:
        returned = self._call("add_weights", self._records(objects), weights)
        if returned is not None and returned is not weights:
            raise InputError("add_weights must call add() on the weights that it is given.")

    def select_events(self, objects: Objects, met: Missing) -> dict[str, Mask]:
        if "select_events" not in self.overridden:
            return {}
        cuts = self._call("select_events", self._records(objects), as_vectors(met, "Momentum2D"))
        return dict(self._masks("select_events", cuts))

    def select_regions(
        self, objects: Objects, values: Mapping[str, Any]
    ) -> Iterator[tuple[str, Mask]]:
        if "select_regions" in self.overridden:
            regions = self._call("select_regions", self._records(objects), values)
            yield from self._masks("select_regions", regions)

    def extra_histograms(
        self, objects: Objects, values: Mapping[str, Any]
    ) -> Mapping[str, tuple[Any, Any]]:
        if "extra_histograms" not in self.overridden:
            return {}
        extras = self._call("extra_histograms", self._records(objects), values)
        if not isinstance(extras, Mapping) or not all(map(_is_axis_and_values, extras.values())):
            raise InputError("extra_histograms must return {name: (a hist axis, values)}.")
        for name, (_, array) in extras.items():
            check_histogram_name(name)
            _require_all_events(f"extra_histograms ({name})", array, self.n_events)
        return extras

    def _call(self, hook: str, *arguments: Any) -> Any:
        events = self._events.events if isinstance(self._events, Chunk) else self._events
        return self.overridden[hook](events, *arguments)

    def _records(self, objects: Objects) -> ak.Array:
        """Built once for all the hooks of a variation. Each may add fields to its own copy."""
        if self._last_records is None or self._last_records[0] is not objects:
            self._last_records = objects, to_records(objects)
        return ak.Array(self._last_records[1])

    def _masks(self, hook: str, returned: Any) -> Iterator[tuple[str, Mask]]:
        if isinstance(returned, Mapping):
            for name, passed in returned.items():
                yield str(name), self._mask(f"{hook} ({name})", passed)
        elif _is_packed_selection(returned):
            for name in returned.names:
                yield str(name), self._mask(f"{hook} ({name})", returned.all(name))
        else:
            yield hook, self._mask(f"{hook} ({hook})", returned)

    def _mask(self, where: str, passed: Any) -> Mask:
        if isinstance(passed, ak.Array) and passed.ndim == 1:
            passed = ak.to_numpy(ak.fill_none(passed, False) if passed.layout.is_option else passed)
        if not isinstance(passed, np.ndarray) or passed.ndim != 1 or passed.dtype != np.bool_:
            raise InputError(f"{where} must give one bool for each event.")
        _require_all_events(where, passed, self.n_events)
        return np.asarray(np.ma.filled(passed, False))


class _Corrections(Mapping[str, Correction]):
    """What ``correct_jets`` returned. Each is checked and converted when its turn comes."""

    def __init__(self, returned: Mapping[Any, Any], counts: Indices) -> None:
        self._returned = {str(name): value for name, value in returned.items()}
        self._counts = counts

    def __iter__(self) -> Iterator[str]:
        return iter(self._returned)

    def __len__(self) -> int:
        return len(self._returned)

    def __contains__(self, name: object) -> bool:
        return name in self._returned

    def __getitem__(self, name: str) -> Correction:
        where, returned = f"correct_jets ({name})", self._returned[name]
        if callable(returned):
            returned = returned()
        change, met = returned if isinstance(returned, tuple) else (returned, None)
        return Correction(self._change(where, change), self._met(where, met))

    def _change(self, where: str, change: Any) -> float | NDArray[Any] | Objects:
        if isinstance(change, Real):
            return float(change)
        if not isinstance(change, ak.Array) or change.ndim != 2:
            raise InputError(f"{where} must give a factor or a four-vector for each jet.")
        _require_all_events(where, change, len(self._counts))
        flat: NDArray[Any] | Objects
        if change.fields:
            flat = Objects.from_awkward(change)
            counts = flat.counts
        else:
            factors = list_columns(change.layout, None, where)
            flat, counts = factors.columns[""].with_nan(), np.diff(factors.offsets)
        if not np.array_equal(counts, self._counts):
            raise InputError(f"{where} must keep every jet. Drop jets in select_objects.")
        return flat

    def _met(self, where: str, met: Any) -> Missing | None:
        if met is None:
            return None
        _require_all_events(where, met, len(self._counts))
        fields = require_coordinates(ak.fields(met), 2, f"The MET of {where}")
        px, py, _ = cartesian({key: as_numpy(met[x]).astype(float) for key, x in fields.items()})
        return {"px": px, "py": py}


def _require_all_events(where: str, array: Any, n_events: int) -> None:
    if len(array) != n_events:
        raise InputError(
            f"{where} gave {len(array)} entries for {n_events} events. "
            "Keep every event, and cut in select_events."
        )


def _is_packed_selection(returned: Any) -> bool:
    if isinstance(returned, ak.Array | np.ndarray):
        return False
    from coffea.analysis_tools import PackedSelection

    return isinstance(returned, PackedSelection)


def _is_axis_and_values(entry: Any) -> bool:
    return (
        isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[0], hist.axis.AxesMixin)
    )
