"""Which branches an analysis needs.

dask-awkward and coffea's tracing ask by calling it on a typetracer, which has no values. We
answer by running on zero events whose buffers report being read.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import awkward as ak

Analysis = Callable[[ak.Array], dict[str, dict[str, Any]]]
"""From events to an output for each sample."""


def trace_branches(analysis: Analysis, tracer: ak.Array) -> dict[str, dict[str, Any]]:
    """Run on zero events, and mark in ``tracer`` every buffer that this reads."""
    form, _, buffers = ak.to_buffers(tracer.layout.form.length_zero_array())
    nodes = dict(zip((node.form_key for node in _walk(form)), _walk(tracer.layout), strict=True))
    container = {
        key: partial(_touch, nodes[key.split("-")[0]], buffer) for key, buffer in buffers.items()
    }
    layout = ak.from_buffers(form, 0, container, highlevel=False)
    return analysis(as_own_origin(layout, tracer))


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


def as_own_origin(layout: Any, like: ak.Array) -> ak.Array:
    """NanoEvents whose cross-references, such as Muon.matched_jet, stay in this partition."""
    events = ak.Array(layout, behavior=like.behavior, attrs=dict(like.attrs))
    events.attrs["@original_array"] = events
    return events
