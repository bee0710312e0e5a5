"""From Pythia's full event records to the columns that are stored."""

from collections.abc import Mapping

import awkward as ak
import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from mtgen._io.formats.generated import HEAVY_FLAVOUR, heaviest_quark
from mtgen._io.history import NO_PARENT
from mtgen._io.pdg import DEFAULT_INVISIBLE
from mtgen._simulation.origin import FIRST_OUTGOING, trace_origins

_LAST_NEUTRINO = 18
_HARD_OUTGOING = (22, 23)
_MOMENTUM = {"px": "px", "py": "py", "pz": "pz", "E": "e"}


def stored_columns(
    events: ak.Array,
    precision: DTypeLike,
    numbers: Mapping[str, np.ndarray],
    parent_codes: NDArray[np.int32] | None = None,
) -> pa.Table:
    """The final-state particles with their origins, the two parents, and the b and c hadrons.

    ``numbers`` are further columns, such as the weight. The parents are the particles with
    ``parent_codes``, or where these are 0 the two that leave the hard process, or else none.
    """
    offsets = np.concatenate([[0], np.cumsum(ak.to_numpy(ak.num(events.prt)))])
    entries = ak.flatten(events.prt)
    pdg_id, status, mother1, mother2 = (
        ak.to_numpy(entries[field]) for field in ("id", "status", "mother1", "mother2")
    )
    momentum = {name: ak.to_numpy(entries["p"][field]) for name, field in _MOMENTUM.items()}
    first_copies = _outgoing_pairs(offsets, mother1, mother2)
    if parent_codes is not None:
        for event in np.flatnonzero(parent_codes[:, 0]):
            here = slice(offsets[event], offsets[event + 1])
            first_copies[event] = _first_copies(pdg_id[here], status[here], parent_codes[event])

    three_momentum = np.column_stack([momentum["px"], momentum["py"], momentum["pz"]])
    origin, parents = trace_origins(
        offsets, pdg_id, status, mother1, mother2, three_momentum, first_copies
    )
    final, parents = np.flatnonzero(status > 0), parents[parents != NO_PARENT]
    parent_offsets = np.concatenate([[0], np.cumsum((first_copies != NO_PARENT).sum(axis=1))])
    particle_fields = {name: values[final].astype(precision) for name, values in momentum.items()}
    particle_fields |= {"pdg_id": pdg_id[final], "origin": origin[final]}
    parent_fields = {name: values[parents] for name, values in momentum.items()}
    parent_fields |= {"mass": ak.to_numpy(entries["m"])[parents], "pdg_id": pdg_id[parents]}
    heavy = _last_heavy_flavour(offsets, pdg_id, status, mother1)
    heavy_fields = {name: values[heavy].astype(precision) for name, values in momentum.items()}
    heavy_fields |= {"pdg_id": pdg_id[heavy]}
    columns = {
        "particles": _lists(np.searchsorted(final, offsets), particle_fields),
        "parents": _lists(parent_offsets, parent_fields),
        HEAVY_FLAVOUR: _lists(np.searchsorted(heavy, offsets), heavy_fields),
        **{name: pa.array(values) for name, values in numbers.items()},
    }
    return pa.table(columns, schema=pa.schema(_never_missing(columns)))


def final_codes(table: pa.Table) -> list[int]:
    """The kinds of particle in the final states, without their signs."""
    lists = table["particles"].chunks
    codes = np.concatenate([chunk.flatten().field("pdg_id").to_numpy() for chunk in lists])
    return list(map(int, np.unique(np.abs(codes))))


def escaping_codes(table: pa.Table) -> list[int]:
    """The invisible particles in the final states, neutrinos aside."""
    codes = final_codes(table)
    return [code for code in codes if code > _LAST_NEUTRINO and code in DEFAULT_INVISIBLE]


def events_without_parents(table: pa.Table) -> int:
    return sum(chunk.value_lengths().to_pylist().count(0) for chunk in table["parents"].chunks)


def _outgoing_pairs(
    offsets: np.ndarray, mother1: np.ndarray, mother2: np.ndarray
) -> NDArray[np.int64]:
    outgoing = (mother1 == FIRST_OUTGOING - 2) & (mother2 == FIRST_OUTGOING - 1)
    is_pair = np.add.reduceat(outgoing, offsets[:-1]) == 2
    return np.where(is_pair[:, None], [FIRST_OUTGOING, FIRST_OUTGOING + 1], NO_PARENT)


def _first_copies(pdg_id: np.ndarray, status: np.ndarray, codes: np.ndarray) -> list[int]:
    """Pythia lists what leaves the hard process before any decay product."""
    is_hard = np.isin(np.abs(status), _HARD_OUTGOING)
    first, second = (np.flatnonzero(is_hard & (pdg_id == code)) for code in codes)
    return [first[0], second[second != first[0]][0]]


def _last_heavy_flavour(
    offsets: np.ndarray, pdg_id: np.ndarray, status: np.ndarray, mother1: np.ndarray
) -> np.ndarray:
    """The b and c hadrons that decay weakly, and such quarks as never hadronised."""
    flavour = heaviest_quark(pdg_id)
    is_hadron = np.abs(pdg_id) > 100
    heavy = np.flatnonzero((flavour > 0) & (is_hadron | (status > 0)))
    mothers = offsets[np.searchsorted(offsets, heavy, side="right") - 1] + mother1[heavy]
    return np.setdiff1d(heavy, mothers[flavour[mothers] == flavour[heavy]])


def _lists(offsets: np.ndarray, fields: dict[str, np.ndarray]) -> pa.ListArray:
    arrays = {name: pa.array(values) for name, values in fields.items()}
    records = pa.StructArray.from_arrays(list(arrays.values()), fields=_never_missing(arrays))
    list_type = pa.list_(*_never_missing({"element": records}))
    return pa.ListArray.from_arrays(offsets.astype(np.int32), records, type=list_type)


def _never_missing(arrays: dict[str, pa.Array]) -> list[pa.Field]:
    """Arrow's fields are nullable by default, which awkward would read as option types."""
    return [pa.field(name, array.type, nullable=False) for name, array in arrays.items()]
