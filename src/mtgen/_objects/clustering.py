"""Jets from particles, with FastJet (Cacciari, Salam and Soyez, arXiv:1111.6097)."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._objects.flat import POLAR, Floats, Objects, one_after_another
from mtgen._variables.events import unusable
from mtgen._variables.flattening import flat_columns

CARTESIAN = ("px", "py", "pz", "E")
# A ClusterSequence holds about 400 bytes a particle, and the GIL while it is built.
PARTICLES_PER_BATCH = 75_000


@dataclass(frozen=True)
class Clustering:
    """A jet algorithm and its parameters, named as in the config."""

    algorithm: str
    radius: float
    power: float | None = None
    exclusive_jets: int | None = None
    y_cut: float | None = None

    def jets(self, particles: ak.Array, pt_min: float) -> Objects:
        """The jets of particles given as px, py, pz, E, unsorted. Some may be under ``pt_min``.

        An event with a broken particle gets one jet of NaN, which marks it.
        """
        counts, columns = flat_columns(particles, CARTESIAN)
        momenta = [np.ascontiguousarray(columns[name], np.float64) for name in CARTESIAN]
        broken = _broken_events(counts, momenta)
        if broken.any():
            momenta = [values[np.repeat(~broken, counts)] for values in momenta]
            counts = np.where(broken, 0, counts)
        batches = [self._cluster(batch, pt_min) for batch in _batches(counts, momenta)]
        jets = one_after_another([Objects.from_awkward(batch) for batch in batches])
        places = jets.starts[broken]
        marked = {name: np.insert(jets[name], places, np.nan) for name in POLAR}
        return Objects(jets.counts + broken, marked)

    def _cluster(self, batch: ak.Array, pt_min: float) -> ak.Array:
        import fastjet

        silence_banner(fastjet)
        sequence = fastjet.ClusterSequence(batch, self._definition(fastjet))
        if self.algorithm != "durham":
            # The exact cut is the caller's; FastJet's on pT squared may round the other way.
            return sequence.inclusive_jets(min_pt=pt_min * (1 - 1e-9))
        return self._exclusive_jets(sequence)

    def _definition(self, fastjet: Any) -> Any:
        algorithm = getattr(fastjet, f"{self.algorithm.replace('durham', 'ee_kt')}_algorithm")
        if self.algorithm == "durham":
            return fastjet.JetDefinition0Param(algorithm)
        if self.algorithm == "ee_genkt":
            return fastjet.JetDefinition2Param(algorithm, self.radius, self.power)
        return fastjet.JetDefinition(algorithm, self.radius)

    def _exclusive_jets(self, sequence: Any) -> ak.Array:
        # fastjet's warning about unsuitable algorithms fires for Durham too, and it replaces
        # the format of all warnings on the way.
        format_warning = warnings.formatwarning
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "dcut and exclusive jets")
                if self.y_cut is not None:
                    return sequence.exclusive_jets_ycut(self.y_cut)
                return sequence.exclusive_jets_up_to(self.exclusive_jets)
        finally:
            warnings.formatwarning = format_warning


def silence_banner(fastjet: Any) -> None:
    """The banner would land in output that programs read. FastJet is credited in --cite.

    The switch is only in fastjet's private module. Should that change, the banner is printed.
    """
    with suppress(AttributeError, TypeError):
        fastjet._swig.ClusterSequence.set_fastjet_banner_stream(None)


def _broken_events(counts: NDArray[np.int64], momenta: list[Floats]) -> NDArray[np.bool_]:
    """FastJet crashes the whole process on a NaN, or on a momentum whose square overflows."""
    broken = np.zeros(len(counts), np.bool_)
    for values in momenta:
        broken[np.searchsorted(np.cumsum(counts), unusable(values), side="right")] = True
    return broken


def _batches(counts: NDArray[np.int64], momenta: list[Floats]) -> Iterator[ak.Array]:
    """Packed float64 px, py, pz, E without behaviours: the form that fastjet need not convert."""
    offsets = np.concatenate([[0], np.cumsum(counts)])
    cuts = np.flatnonzero(np.diff(offsets[:-1] // PARTICLES_PER_BATCH)) + 1
    for start, stop in pairwise([0, *cuts, len(counts)]):
        first, last = offsets[start], offsets[stop]
        records = ak.contents.RecordArray(
            [ak.contents.NumpyArray(values[first:last]) for values in momenta], CARTESIAN
        )
        index = ak.index.Index64(offsets[start : stop + 1] - first)
        yield ak.Array(ak.contents.ListOffsetArray(index, records))
