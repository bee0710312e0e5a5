"""``met_of``: the command's choice of MET, for users' own events.

It must import and run beside coffea 0.7 and awkward 1, so it needs nothing of the config.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import awkward as ak

from mtgen._errors import InputError
from mtgen._io.branches import find_collection
from mtgen._io.columns import ArrayColumns
from mtgen._io.formats.recognition import recognise, with_default_met, with_jets
from mtgen._io.layout import INVISIBLES, Layout

_EVENTS = "The array of events"


def met_of(events: ak.Array, jets: str | None = None) -> ak.Array:
    """The missing transverse momentum that goes with the events' jets, as ``mtgen run`` takes it.

    In NanoAOD that is ``PuppiMET`` where ``Jet`` holds PUPPI jets, as it does from Run 3 on, and
    otherwise ``MET`` or ``PFMET``. Generator jets go with ``GenMET``, and Delphes has
    ``MissingET``. Generator particles alone give the sum of the invisible ones.

    Args:
        events: NanoEvents of any schema, eager, virtual or dask, or a record of branches an event.
        jets: the name of the jets that you use, such as ``"GenJet"``, if not the usual ones.

    Returns:
        A vector for each event, with ``pt`` and ``phi``, in the unit of the events' own momenta.
        Under NanoAOD's schema it is the collection itself, such as ``events.PuppiMET``.

    Raises:
        InputError: if the events have no whole MET, as in PHYSLITE.

    Examples:
        >>> import awkward as ak, mtgen
        >>> jet = {"pt": 90.0, "eta": 0.5, "phi": 1.0, "mass": 8.0, "btagPNetB": 0.1}
        >>> met, puppi_met = {"pt": 70.0, "phi": -2.0}, {"pt": 80.0, "phi": -2.1}
        >>> events = ak.Array([{"Jet": [jet], "MET": met, "PuppiMET": puppi_met}])
        >>> mtgen.met_of(events).pt.tolist()
        [80.0]
    """
    concrete = events._meta if hasattr(type(events), "__dask_graph__") else events
    if not isinstance(concrete, ak.Array) or not concrete.fields or concrete.ndim != 1:
        raise InputError("The events must be NanoEvents, or an awkward array of a record an event.")
    kind = _Awkward1Columns if ak.__version__.startswith("1.") else ArrayColumns
    columns = kind(concrete, _EVENTS)
    layout = _layout(concrete, columns, jets)
    if layout.met is None:
        raise InputError(
            f"These events ({layout.format}) have no MET that mtgen knows. Pass your own, or "
            "leave it out to take minus the summed pT of the objects."
        )
    if layout.met == INVISIBLES or layout.mets[layout.met].term:
        return _from_the_record(events, layout)
    branches = layout.mets[layout.met].branches
    paths = {component: columns.path(branch) or () for component, branch in branches.items()}
    if layout.format != "Delphes" and paths == {x: (layout.met, x) for x in ("pt", "phi")}:
        return events[layout.met]
    return _as_vector({component: _per_event(events, path) for component, path in paths.items()})


def _layout(events: ak.Array, columns: ArrayColumns, jets: str | None) -> Layout:
    # Events from read_events know their file's layout, with the user's `input` block in it.
    chunk = getattr(events, "attrs", {}).get("@mtgen_chunk")
    if chunk is not None and jets is None:
        layout: Layout = chunk.layout
        return layout
    layout = recognise(columns)
    if jets is not None:
        if (collection := find_collection(columns, jets)) is None:
            raise InputError(f"These events have no collection of jets called {jets!r}.")
        layout = with_jets(layout, collection)
    return with_default_met(layout, columns)


def _per_event(events: ak.Array, path: tuple[str, ...]) -> ak.Array:
    values = events
    for field in path:
        values = values[field]
    # Delphes and EDM4hep store a list of one.
    return values[:, 0] if values.ndim == 2 else values


def _as_vector(components: dict[str, ak.Array]) -> ak.Array:
    import vector

    behavior = vector.backends.awkward.behavior
    return ak.zip(components, depth_limit=1, with_name="Momentum2D", behavior=behavior)


def _from_the_record(events: Any, layout: Layout) -> ak.Array:
    from mtgen._config.reading import ReadOptions
    from mtgen._io.record import EventRecord

    if not isinstance(events, ak.Array):
        return events.map_partitions(lambda part: _from_the_record(part, layout))
    # Calling the unit GeV leaves the numbers in the unit of the events' jets.
    unconverted = replace(layout, unit="GeV")
    return EventRecord(ArrayColumns(events, _EVENTS), unconverted, ReadOptions()).met()


class _Awkward1Columns(ArrayColumns):
    """Only the branches' names and titles, from layouts that have no forms of today's kind."""

    @cached_property
    def _paths(self) -> dict[str, tuple[str, ...]]:
        paths: dict[str, tuple[str, ...]] = {}
        for outer in self._events.fields:
            name = outer.rpartition("/")[2]
            members = self._events.layout[outer].keys()
            paths |= {f"{name}.{inner}": (outer, inner) for inner in members} or {name: (outer,)}
        return paths

    def title(self, name: str) -> str:
        field = self._counted(name) or name
        if field not in self._events.fields:
            return ""
        return str(self._events.layout[field].purelist_parameter("__doc__") or "")
