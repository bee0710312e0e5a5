"""Objects as flat columns, on which cuts cost no more than numpy, and the cuts themselves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import DTypeLike, NDArray

from mtgen._errors import NotAVectorError
from mtgen._variables.coordinates import cartesian, mass_squared, require_coordinates
from mtgen._variables.flattening import flat_columns

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

POLAR = ("pt", "eta", "phi", "mass")
# Columns of px, py and pz over pT. Variations of the jets' energies all share them.
DIRECTIONS = {"px": "cos(phi)", "py": "sin(phi)", "pz": "sinh(eta)"}


class LazyColumn:
    """An array that is made when it is first read."""

    def __init__(self, dtype: DTypeLike, make: Callable[[], NDArray[Any]]) -> None:
        self.dtype = np.dtype(dtype)
        self._source: Callable[[], NDArray[Any]] | NDArray[Any] = make
        self._is_finite: bool | None = None

    @classmethod
    def of(cls, values: "NDArray[Any] | LazyColumn") -> "LazyColumn":
        return values if isinstance(values, LazyColumn) else cls(values.dtype, lambda: values)

    def read(self) -> NDArray[Any]:
        if callable(self._source):
            # Events with NaN or infinite momenta are counted later, in the cutflow.
            with np.errstate(invalid="ignore", over="ignore"):
                self._source = self._source()
        return self._source

    @property
    def is_finite(self) -> bool:
        """Whether all its values are. Columns that variations share are checked only once."""
        if self._is_finite is None:
            self._is_finite = bool(np.isfinite(self.read()).all())
        return self._is_finite


class _CutColumn(LazyColumn):
    """Some of another column's values."""

    def __init__(self, whole: LazyColumn, places: Indices) -> None:
        super().__init__(whole.dtype, lambda: whole.read()[places])
        self.whole, self.places = whole, places


class LazyColumns(Mapping[str, NDArray[Any]]):
    """Arrays by name. One that nobody reads is never read from the file, computed or cut."""

    def __init__(self, columns: Mapping[str, NDArray[Any] | LazyColumn]) -> None:
        self.lazy = {name: LazyColumn.of(values) for name, values in columns.items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.lazy[name].read()

    def __contains__(self, name: object) -> bool:
        return name in self.lazy

    def __iter__(self) -> Iterator[str]:
        return iter(self.lazy)

    def __len__(self) -> int:
        return len(self.lazy)

    def take(self, places: Indices) -> dict[str, LazyColumn]:
        """The values at these places. A column that is cut twice is copied only once."""
        taken: dict[str, LazyColumn] = {}
        both_cuts: dict[int, Indices] = {}
        for name, column in self.lazy.items():
            if isinstance(column, _CutColumn):
                if id(column.places) not in both_cuts:
                    both_cuts[id(column.places)] = column.places[places]
                taken[name] = _CutColumn(column.whole, both_cuts[id(column.places)])
            else:
                taken[name] = _CutColumn(column, places)
        return taken


class Objects:
    """The objects of some events, one event after another.

    ``counts`` says how many each event has. The columns are pt, eta, phi and mass in float64,
    the ``DIRECTIONS``, and any labels.
    """

    def __init__(self, counts: Indices, columns: Mapping[str, NDArray[Any] | LazyColumn]) -> None:
        self.counts = counts
        self.columns = LazyColumns(columns)
        self._totals: dict[str, Floats] = {}
        if DIRECTIONS["px"] not in self.columns:
            self.columns.lazy |= _directions(self.columns.lazy["eta"], self.columns.lazy["phi"])

    @classmethod
    def from_awkward(cls, array: ak.Array, labels: Sequence[str] = ()) -> "Objects":
        """Read the momenta, and those of ``labels`` that the records have. Nothing else is read.

        A missing object is left out. A missing event gets one object of NaN, which marks it.
        """
        fields = momentum_fields(array)
        present = [label for label in labels if label in array.fields]
        counts, columns = flat_columns(array, [*fields.values(), *present])
        momenta = {
            role: columns[name].astype(np.float64, copy=False) for role, name in fields.items()
        }
        return cls(counts, _to_polar(momenta) | {label: columns[label] for label in present})

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    @cached_property
    def event(self) -> Indices:
        """The event that each object is in."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def starts(self) -> Indices:
        """The place of each event's first object."""
        return np.cumsum(self.counts) - self.counts

    def per_event(self, values: NDArray[Any]) -> Floats:
        """The sum over each event's objects."""
        sums = np.bincount(self.event, weights=values, minlength=len(self.counts))
        return sums.astype(np.float64, copy=False)

    def count(self, chosen: Mask | Indices) -> Indices:
        """How many of these objects each event has."""
        return np.bincount(self.event[chosen], minlength=len(self.counts))

    @np.errstate(invalid="ignore", over="ignore")
    def component(self, axis: str) -> Floats:
        """Each object's px, py or pz."""
        return np.asarray(self["pt"] * self[DIRECTIONS[axis]])

    def total(self, axis: str) -> Floats:
        """Each event's summed px, py or pz."""
        if axis not in self._totals:
            values = self.component(axis)
            if axis == "pz":  # An object without pT has no finite eta.
                values[self["pt"] == 0] = 0.0
            self._totals[axis] = self.per_event(values)
        return self._totals[axis]

    def where(self, keep: Mask) -> "Objects":
        """Only these objects, in all the events."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        event = self.event[kept]
        chosen = Objects(np.bincount(event, minlength=len(self.counts)), self.columns.take(kept))
        chosen.event = event
        return chosen

    def in_events(self, keep: Mask) -> "Objects":
        """Only these events."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep[self.event])
        return Objects(self.counts[np.flatnonzero(keep)], self.columns.take(kept))

    def between(self, start: int, stop: int) -> "Objects":
        """A range of events."""
        first, counts = self.counts[:start].sum(), self.counts[start:stop]
        return Objects(counts, self.columns.take(np.arange(first, first + counts.sum())))

    def detached(self) -> "Objects":
        """With every column read, so that the objects that these were cut from can be freed."""
        names = (name for name in self.columns if name not in DIRECTIONS.values())
        return Objects(self.counts, {name: self[name] for name in names})

    def with_columns(self, **columns: NDArray[Any] | LazyColumn) -> "Objects":
        """With further labels, or another pt or mass. For other angles, see ``with_momenta``."""
        changed = Objects(self.counts, {**self.columns.lazy, **columns})
        changed.event = self.event
        return changed

    def with_momenta(self, other: "Objects") -> "Objects":
        """The same objects and labels, with the four-momenta of ``other``."""
        names = ["pt", "mass"]
        if not all(np.array_equal(self[angle], other[angle]) for angle in ("eta", "phi")):
            names += ["eta", "phi", *DIRECTIONS.values()]
        return self.with_columns(**{name: other.columns.lazy[name] for name in names})

    @np.errstate(invalid="ignore", over="ignore")
    def scaled(self, factor: float | NDArray[Any]) -> "Objects":
        """With each four-momentum times ``factor``."""
        return self.with_columns(pt=self["pt"] * factor, mass=self["mass"] * factor)

    def passing(self, pt_min: float, eta_max: float | None) -> Mask:
        """pT > pt_min and |eta| < eta_max, or broken in a way that leaves this undecided.

        Keeping broken objects gets their event flagged, where dropping them would quietly
        give it a wrong value.
        """
        pt, eta = self["pt"], self["eta"]
        passes = pt > pt_min
        if eta_max is not None:
            passes &= ((-eta_max < eta) & (eta < eta_max)) | self.broken("eta")
        return np.asarray(passes | self.broken("pt"))

    def broken(self, *names: str) -> Mask:
        """The objects with NaN or an infinite value in any of these columns."""
        broken = np.zeros(len(self[names[0]]), np.bool_)
        for name in names:
            if not self.columns.lazy[name].is_finite:
                broken |= ~np.isfinite(self[name])
        return broken

    def rank(self) -> Indices:
        """Each object's place in its event by falling pT. A broken one comes first."""
        key = np.where(np.isnan(self["pt"]), -np.inf, -self["pt"])
        rank = np.zeros(len(key), np.int64)
        # Events of one multiplicity make a matrix, whose short rows sort quickly.
        for count in np.flatnonzero(np.bincount(self.counts)):
            starts = self.starts[self.counts == count, np.newaxis]
            hardest_first = np.argsort(key[starts + np.arange(count)], axis=1, kind="stable")
            rank[starts + hardest_first] = np.arange(count)
        return rank

    def leading(self, number: int) -> "Objects":
        """Each event's ``number`` hardest objects, in the order that they had."""
        crowded = self.counts > number
        keep = ~crowded[self.event]
        keep[~keep] = self.in_events(crowded).rank() < number
        return self.where(keep)

    def finite_events(self, among: Mask | None = None) -> Mask:
        """Whether the momenta of all an event's objects, or of those ``among`` them, are finite."""
        broken = self.broken(*POLAR)
        finite = np.ones(len(self.counts), np.bool_)
        finite[self.event[broken if among is None else broken & among]] = False
        return finite


def one_after_another(blocks: Sequence[Objects]) -> Objects:
    """The events of all the blocks."""
    if len(blocks) == 1:
        return blocks[0]
    names = (name for name in blocks[0].columns if name not in DIRECTIONS.values())
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in names}
    return Objects(np.concatenate([block.counts for block in blocks]), columns)


def side_by_side(kinds: Sequence[Objects]) -> Objects:
    """Each event's objects of all kinds. A label that a kind lacks is zero for it."""
    if len(kinds) == 1:
        return kinds[0]
    order = np.argsort(np.concatenate([kind.event for kind in kinds]), kind="stable")

    def joined(name: str) -> LazyColumn:
        dtype = np.result_type(*(x.columns.lazy[name].dtype for x in kinds if name in x.columns))

        def make() -> NDArray[Any]:
            parts = [x[name] if name in x.columns else np.zeros(len(x.event), dtype) for x in kinds]
            return np.concatenate(parts, dtype=dtype)[order]

        return LazyColumn(dtype, make)

    names = dict.fromkeys(name for kind in kinds for name in kind.columns)
    counts = np.sum([kind.counts for kind in kinds], axis=0)
    return Objects(counts, {name: joined(name) for name in names})


def momentum_fields(array: ak.Array) -> dict[str, str]:
    if not isinstance(array, ak.Array) or array.ndim != 2:
        raise NotAVectorError("The objects must be an awkward array, with a list for each event.")
    return require_coordinates(array.fields, 4, "The objects")


def _directions(eta: LazyColumn, phi: LazyColumn) -> dict[str, LazyColumn]:
    return {
        DIRECTIONS["px"]: LazyColumn(np.float64, lambda: np.cos(phi.read())),
        DIRECTIONS["py"]: LazyColumn(np.float64, lambda: np.sin(phi.read())),
        DIRECTIONS["pz"]: LazyColumn(np.float64, lambda: np.sinh(eta.read())),
    }


def _to_polar(momenta: dict[str, Floats]) -> dict[str, Floats]:
    if momenta.keys() == set(POLAR):
        return {name: momenta[name] for name in POLAR}
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        px, py, pz = cartesian(momenta)
        pt, mass = np.sqrt(px * px + py * py), np.sqrt(mass_squared(momenta, px, py, pz))
        return {"pt": pt, "eta": np.arcsinh(pz / pt), "phi": np.arctan2(py, px), "mass": mass}
