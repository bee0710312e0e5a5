"""The processor on dask-awkward arrays.

The whole analysis of a partition is one task on concrete arrays, so that users' methods are the
same in every coffea mode, and the graph stays small.
"""

import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import awkward as ak
import dask_awkward as dak
import numpy as np
from coffea.processor import accumulate
from dask.highlevelgraph import HighLevelGraph
from dask_awkward.layers import AwkwardTreeReductionLayer
from dask_awkward.lib.core import new_scalar_object

from mtgen._analysis.branch_tracing import Analysis, as_own_origin, trace_branches


def analyse_lazily(analysis: Analysis, events: dak.Array) -> dict[str, dict[str, dak.Scalar]]:
    """The outputs of ``analysis``, summed over partitions, with each value left uncomputed."""
    of_no_events = trace_branches(analysis, events._meta)
    # A processor may hold any state, so no two calls may share a name in the graph.
    token = uuid.uuid4().hex
    parts = dak.map_partitions(
        partial(_analyse_partition, analysis), events, label="mtgen", token=token, meta=_no_array()
    )
    total = _reduce(parts, f"mtgen-sum-{token}", accumulate)
    outputs: dict[str, dict[str, dak.Scalar]] = {sample: {} for sample in of_no_events}
    for number, (sample, output) in enumerate(of_no_events.items()):
        for index, (key, empty) in enumerate(output.items()):
            pick = partial(_pick_value, sample, key, empty)
            outputs[sample][key] = _reduce(total, f"mtgen-{number}-{index}-{token}", pick)
    return outputs


def _analyse_partition(analysis: Analysis, events: ak.Array) -> Any:
    if ak.backend(events) == "typetracer":
        trace_branches(analysis, events)
        return _no_array()
    return analysis(as_own_origin(events.layout, events))


def _no_array() -> ak.Array:
    """What dask-awkward is told that a task gives. Only our own reduction sees the real thing."""
    return ak.Array(ak.to_layout(np.empty(0)).to_typetracer(forget_length=True))


def _pick_value(sample: str, key: str, empty: Any, totals: list[Any]) -> Any:
    """``empty`` stands in for a point of a scan that has no events."""
    (total,) = totals
    if isinstance(total, ak.Array):  # dask-awkward is tracing
        return total
    return total[sample][key] if sample in total else empty


def _unchanged(value: Any) -> Any:
    return value


def _reduce(source: Any, name: str, combine: Callable[[list[Any]], Any]) -> dak.Scalar:
    layer = AwkwardTreeReductionLayer(
        name=name,
        name_input=source.name,
        npartitions_input=source.npartitions,
        concat_func=combine,
        tree_node_func=_unchanged,
        split_every=8,
    )
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[source])
    return new_scalar_object(graph, name, dtype=np.dtype("float64"))
