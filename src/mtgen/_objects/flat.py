"""Objects as flat columns, on which cuts cost no more than numpy, and the cuts themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._errors import NotAVectorError
from mtgen._variables.coordinates import cartesian, mass_squared, require_coordinates
from mtgen._variables.flattening import as_numpy as as_numpy
from mtgen._variables.flattening import flat_columns as flat_columns

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

POLAR = ("pt", "eta", "phi", "mass")


@dataclass(frozen=True)
class Objects:
    """The objects of some events, one event after another."""

    counts: NDArray[np.int64]
    """How many each event has."""
    columns: Mapping[str, NDArray[Any]]
    """pt, eta, phi and mass in float64, and any labels."""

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
    def event(self) -> NDArray[np.int64]:
        """The event that each object is in."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """The place of each event's first object."""
        return np.cumsum(self.counts) - self.counts

    def per_event(self, values: NDArray[Any]) -> Floats:
        """The sum over each event's objects."""
        sums = np.bincount(self.event, weights=values, minlength=len(self.counts))
        return sums.astype(np.float64, copy=False)

    def total(self, component: str) -> Floats:
        """Each event's summed px, py or pz."""
        pt = self["pt"]
        with np.errstate(invalid="ignore", over="ignore"):
            if component == "pz":
                return self.per_event(np.where(pt == 0, 0.0, pt * np.sinh(self["eta"])))
            return self.per_event(pt * (np.cos if component == "px" else np.sin)(self["phi"]))

    def where(self, keep: Mask) -> "Objects":
        """Only these objects, in all the events."""
        kept = np.flatnonzero(keep)
        counts = np.bincount(self.event[kept], minlength=len(self.counts))
        return Objects(counts, {name: values[kept] for name, values in self.columns.items()})

    def in_events(self, keep: Mask) -> "Objects":
        """Only these events."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep[self.event])
        return Objects(self.counts[keep], {name: x[kept] for name, x in self.columns.items()})

    def between(self, start: int, stop: int) -> "Objects":
        """A range of events."""
        first, counts = self.counts[:start].sum(), self.counts[start:stop]
        span = slice(first, first + counts.sum())
        return Objects(counts, {name: values[span] for name, values in self.columns.items()})

    def with_columns(self, **columns: NDArray[Any]) -> "Objects":
        return Objects(self.counts, {**self.columns, **columns})

    def scaled(self, factor: float | Floats) -> "Objects":
        """With each four-momentum times ``factor``."""
        return self.with_columns(pt=self["pt"] * factor, mass=self["mass"] * factor)

    def passing(self, pt_min: float, eta_max: float | None) -> Mask:
        """pT > pt_min and |eta| < eta_max, or broken in a way that leaves this undecided.

        Keeping broken objects gets their event flagged, where dropping them would quietly
        give it a wrong value.
        """
        pt, eta = self["pt"], self["eta"]
        central = True if eta_max is None else (np.abs(eta) < eta_max) | ~np.isfinite(eta)
        return np.asarray(((pt > pt_min) & central) | ~np.isfinite(pt))

    def rank(self) -> NDArray[np.int64]:
        """Each object's place in its event by falling pT. A broken one comes first."""
        rank = np.empty(len(self.event), np.int64)
        hardest_first = np.lexsort((np.nan_to_num(-self["pt"], nan=-np.inf), self.event))
        rank[hardest_first] = np.arange(len(rank)) - self.starts[self.event]
        return rank

    def finite_events(self) -> Mask:
        """Whether all of an event's momenta are finite."""
        finite = np.ones(len(self.counts), np.bool_)
        for name in POLAR:
            finite[self.event[~np.isfinite(self[name])]] = False
        return finite


def one_after_another(blocks: Sequence[Objects]) -> Objects:
    """The events of all the blocks."""
    columns = {name: np.concatenate([b[name] for b in blocks]) for name in blocks[0].columns}
    return Objects(np.concatenate([block.counts for block in blocks]), columns)


def side_by_side(kinds: Sequence[Objects]) -> Objects:
    """Each event's objects of all kinds. A label that a kind lacks is zero for it."""
    if len(kinds) == 1:
        return kinds[0]
    order = np.argsort(np.concatenate([kind.event for kind in kinds]), kind="stable")
    types = {name: values.dtype for kind in kinds for name, values in kind.columns.items()}
    columns = {
        name: np.concatenate(
            [kind.columns.get(name, np.zeros(len(kind.event), dtype)) for kind in kinds]
        )[order]
        for name, dtype in types.items()
    }
    return Objects(np.sum([kind.counts for kind in kinds], axis=0), columns)


def momentum_fields(array: ak.Array) -> dict[str, str]:
    if not isinstance(array, ak.Array) or array.ndim != 2:
        raise NotAVectorError("The objects must be an awkward array, with a list for each event.")
    return require_coordinates(array.fields, 4, "The objects")


def _to_polar(momenta: dict[str, Floats]) -> dict[str, Floats]:
    if momenta.keys() == set(POLAR):
        return {name: momenta[name] for name in POLAR}
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        px, py, pz = cartesian(momenta)
        pt, mass = np.sqrt(px * px + py * py), np.sqrt(mass_squared(momenta, px, py, pz))
        return {"pt": pt, "eta": np.arcsinh(pz / pt), "phi": np.arctan2(py, px), "mass": mass}
