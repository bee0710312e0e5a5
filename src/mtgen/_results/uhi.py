"""Histograms as plain dicts and arrays, in the UHI form (https://uhi.readthedocs.io).

hist.serialization reads and writes the same, but the oldest hist that we support lacks it.
"""

from typing import Any

import boost_histogram as bh
import hist
import numpy as np

Uhi = dict[str, Any]

# Each storage's name in UHI, and UHI's name for each field of its bins.
_STORAGES: dict[str, tuple[str, dict[str, str]]] = {
    "Int64": ("int", {}),
    "Double": ("double", {}),
    "Weight": ("weighted", {"value": "values", "variance": "variances"}),
    "Mean": ("mean", {"count": "counts", "value": "values", "variance": "variances"}),
    "WeightedMean": (
        "weighted_mean",
        {
            "sum_of_weights": "sum_of_weights",
            "sum_of_weights_squared": "sum_of_weights_squared",
            "value": "values",
            "variance": "variances",
        },
    ),
    "AtomicInt64": ("int", {}),
    "Unlimited": ("double", {}),
}
_USUAL_STORAGE = {kind: name for name, (kind, _) in reversed(_STORAGES.items())}
_TRANSFORMS = {"log": bh.axis.transform.log, "sqrt": bh.axis.transform.sqrt}
_FLOW = ("underflow", "overflow", "circular")
# What UHI cannot say, such as that an axis grows, goes under this name in "writer_info".
_WRITER = "boost-histogram"


def to_uhi(histogram: "hist.Hist[Any]") -> Uhi:
    name = histogram.storage_type.__name__
    if name not in _STORAGES:
        raise TypeError(f"it has a storage of type {name}")
    kind, fields = _STORAGES[name]
    view = histogram.view(flow=True)
    bins = {theirs: getattr(view, ours) for ours, theirs in fields.items()} or {"values": view}
    return {
        "uhi_schema": 1,
        "writer_info": {_WRITER: {} if _USUAL_STORAGE[kind] == name else {"storage_type": name}},
        "axes": [_axis_to_uhi(axis) for axis in histogram.axes],
        "storage": {"type": kind, **bins},
        "metadata": _metadata(histogram),
    }


def from_uhi(stored: Uhi) -> "hist.Hist[Any]":
    bins = stored["storage"]
    name = _extras(stored).get("storage_type") or _extras(bins).get("orig_type")
    name = name if name in _STORAGES else _USUAL_STORAGE[bins["type"]]
    axes = [_axis_from_uhi(axis) for axis in stored["axes"]]
    # Made empty and then filled, since hist copies a histogram that it is given.
    histogram: Any = hist.Hist(bh.Histogram(*axes, storage=getattr(bh.storage, name)()))
    for key, value in stored.get("metadata", {}).items():
        vars(histogram)[key] = value
    shape, fields = histogram.view(flow=True).shape, _STORAGES[name][1]
    if name == "Weight":
        view = histogram.view(flow=True)
        view["value"], view["variance"] = (np.reshape(bins[key], shape) for key in fields.values())
    elif fields:
        histogram[...] = np.stack([np.reshape(bins[key], shape) for key in fields.values()], -1)
    else:
        histogram[...] = np.reshape(bins["values"], shape)
    return histogram  # type: ignore[no-any-return]


def _metadata(owner: Any) -> dict[str, Any]:
    return {
        key: value
        for key, value in vars(owner).items()
        if value is not None and not key.startswith("@") and key != "_variance_known"
    }


def _extras(stored: Uhi) -> dict[str, Any]:
    return dict(stored.get("writer_info", {}).get(_WRITER, {}))


def _axis_to_uhi(axis: Any) -> Uhi:
    extras: dict[str, Any] = {"growth": True} if axis.traits.growth else {}
    flow = {key: getattr(axis.traits, key) for key in _FLOW}
    stored: Uhi
    if isinstance(axis, bh.axis.Boolean):
        stored = {"type": "boolean"}
    elif isinstance(axis, bh.axis.StrCategory | bh.axis.IntCategory):
        kind = "category_str" if isinstance(axis, bh.axis.StrCategory) else "category_int"
        stored = {"type": kind, "categories": list(axis), "flow": axis.traits.overflow}
    elif isinstance(axis, bh.axis.Variable):
        stored = {"type": "variable", "edges": axis.edges, **flow}
    elif isinstance(axis, bh.axis.Integer):
        lower, upper = (int(edge) for edge in axis.edges[[0, -1]])
        stored = {"type": "regular", "lower": lower, "upper": upper, "bins": axis.size, **flow}
        extras["orig_type"] = "Integer"
    else:
        lower, upper = axis.edges[[0, -1]].tolist()
        span = {"lower": lower, "upper": upper, "bins": axis.size}
        stored = {"type": "regular", **span, **flow}
        if axis.transform is not None:
            stored = {"type": "variable", "edges": axis.edges, **flow}
            extras |= _transform_to_uhi(axis.transform, span)
    if extras:
        stored["writer_info"] = {_WRITER: extras}
    return stored | {"metadata": _metadata(axis)}


def _transform_to_uhi(transform: Any, span: dict[str, Any]) -> dict[str, Any]:
    """Nothing for a user's own function. Its axis comes back with the same edges."""
    if isinstance(transform, bh.axis.transform.Pow):
        return {"transform": "pow", "power": transform.power, **span}
    for name in _TRANSFORMS:
        if repr(transform) == name:
            return {"transform": name, **span}
    return {}


def _axis_from_uhi(stored: Uhi) -> Any:
    kind, extras = stored["type"], _extras(stored)
    keys: dict[str, Any] = {"__dict__": dict(stored.get("metadata", {}))}
    if kind == "boolean":
        return bh.axis.Boolean(**keys)
    if name := extras.get("transform"):
        transform = bh.axis.transform.Pow(extras["power"]) if name == "pow" else _TRANSFORMS[name]
        span = extras["bins"], extras["lower"], extras["upper"]
        return bh.axis.Regular(*span, transform=transform, **keys)
    keys["growth"] = extras.get("growth", False)
    if kind in ("category_str", "category_int"):
        category: Any = bh.axis.StrCategory if kind == "category_str" else bh.axis.IntCategory
        return category(stored["categories"], overflow=stored["flow"], **keys)
    keys |= {key: stored[key] for key in _FLOW}
    if kind == "variable":
        return bh.axis.Variable(stored["edges"], **keys)
    if extras.get("orig_type") == "Integer":
        return bh.axis.Integer(stored["lower"], stored["upper"], **keys)
    return bh.axis.Regular(stored["bins"], stored["lower"], stored["upper"], **keys)
