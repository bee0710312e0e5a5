"""The processor on dask-awkward arrays.

The whole analysis of a partition is one task on concrete arrays, so that users' methods are the
same in every coffea mode, and the graph stays small. dask-awkward asks which branches that task
needs by calling it on a typetracer; we answer by rehearsing on zero events whose buffers report
being read.
"""

import uuid
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import awkward as ak
import dask_awkward as dak
import numpy as np
from coffea.processor import accumulate
from dask.highlevelgraph import HighLevelGraph
from dask_awkward.layers import AwkwardTreeReductionLayer
from dask_awkward.lib.core import new_scalar_object

Analysis = Callable[[ak.Array], dict[str, Any]]


def analyse_lazily(analysis: Analysis, events: dak.Array) -> dict[str, dak.Scalar]:
    """The output of ``analysis``, summed over partitions, with each value left uncomputed."""
    keys = _rehearse(analysis, events._meta)
    # A processor may hold any state, so no two calls may share a name in the graph.
    token = uuid.uuid4().hex
    parts = dak.map_partitions(
        partial(_analyse_partition, analysis), events, label="mtgen", token=token, meta=_no_array()
    )
    total = _reduce(parts, f"mtgen-sum-{token}", accumulate)
    return {
        key: _reduce(total, f"mtgen-{index}-{token}", partial(_value_of_first, key))
        for index, key in enumerate(keys)
    }


def _analyse_partition(analysis: Analysis, events: ak.Array) -> Any:
    if ak.backend(events) == "typetracer":
        _rehearse(analysis, events)
        return _no_array()
    return analysis(_as_own_origin(events.layout, events))


def _rehearse(analysis: Analysis, tracer: ak.Array) -> dict[str, Any]:
    """Run on zero events, and mark in ``tracer`` every buffer that this reads."""
    form, _, buffers = ak.to_buffers(tracer.layout.form.length_zero_array())
    nodes = dict(zip((node.form_key for node in _walk(form)), _walk(tracer.layout), strict=True))
    container = {
        key: partial(_touch, nodes[key.split("-")[0]], buffer) for key, buffer in buffers.items()
    }
    layout = ak.from_buffers(form, 0, container, highlevel=False)
    return analysis(_as_own_origin(layout, tracer))


def _walk(node: Any) -> Iterable[Any]:
    """The nodes of a form or layout, depth first."""
    yield node
    if node.is_record or node.is_union:
        for content in node.contents:
            yield from _walk(content)
    elif node.is_list or node.is_option or node.is_indexed:
        yield from _walk(node.content)


def _touch(node: Any, buffer: Any) -> Any:
    node._touch_data(recursive=False)
    return buffer


def _as_own_origin(layout: Any, like: ak.Array) -> ak.Array:
    """NanoEvents whose cross-references, such as Muon.matched_jet, stay in this partition."""
    events = ak.Array(layout, behavior=like.behavior, attrs=dict(like.attrs))
    events.attrs["@original_array"] = events
    return events


def _no_array() -> ak.Array:
    """What dask-awkward is told that a task gives. Only our own reduction sees the real thing."""
    return ak.Array(ak.to_layout(np.empty(0)).to_typetracer(forget_length=True))


def _value_of_first(key: str, outputs: list[Any]) -> Any:
    is_rehearsal = isinstance(outputs[0], ak.Array)
    return outputs[0] if is_rehearsal else outputs[0][key]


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
