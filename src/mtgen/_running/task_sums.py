"""A task's sums as bytes, and the total of many tasks.

A chunk of a scan has the same few histograms for each of hundreds of points, and building a
histogram costs far more than adding its bins. So histograms with the same axes travel as one array,
and are added as arrays.
"""

import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import hist
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mtgen._results.archive import pack, unpack
from mtgen._results.result import Output, add

# The bytes are these two sizes, an archive of all but the bins, and the compressed bins.
_SIZES = struct.Struct("<QQ")
# With many variations, the archive's own compression would be a tenth of a task.
_CODEC = "zstd"
_BIN = np.dtype([("value", "<f8"), ("variance", "<f8")])


@dataclass
class _Alike:
    """One histogram of several samples, in all of which it has the same axes and labels."""

    axes: tuple[Any, ...]
    labels: dict[str, Any]
    bins: dict[str, NDArray[np.float64]] = field(default_factory=dict, compare=False)
    """Each sample's values and variances, flat, in the order in which hist keeps them."""

    @classmethod
    def like(cls, histogram: "hist.Hist[Any]") -> "_Alike":
        labels = {key: value for key, value in vars(histogram).items() if key[0] not in "_@"}
        return cls(tuple(histogram.axes), labels)

    def histograms(self) -> Iterator[tuple[str, "hist.Hist[Any]"]]:
        empty: Any = hist.Hist(*self.axes, storage=hist.storage.Weight())
        vars(empty).update(self.labels)
        for sample, bins in self.bins.items():
            histogram = empty.copy()
            view = np.asarray(histogram.view(flow=True))
            view[...] = bins.view(_BIN).reshape(view.shape, order="F")
            yield sample, histogram


def pack_sums(outputs: Mapping[str, Output]) -> bytes:
    alike: dict[str, _Alike] = {}
    rest: dict[str, Output] = {sample: {} for sample in outputs}
    for sample, output in outputs.items():
        for key, value in output.items():
            is_weighted = isinstance(value, hist.Hist) and value.storage_type is hist.storage.Weight
            if is_weighted and alike.setdefault(key, own := _Alike.like(value)) == own:
                view = np.asarray(value.view(flow=True), _BIN)
                alike[key].bins[sample] = view.ravel(order="F").view("<f8")
            else:
                rest[sample][key] = value
    stacks = {
        # The archive can store an axis only as that of a histogram.
        key: {"axes": list(map(hist.Hist, x.axes)), "labels": x.labels, "samples": list(x.bins)}
        for key, x in alike.items()
    }
    keys = dict.fromkeys(key for output in outputs.values() for key in output)
    archive = pack({"keys": list(keys), "stacks": stacks, "rest": rest})
    bins = b"".join(own.data for x in alike.values() for own in x.bins.values())
    compressed: bytes = pa.compress(bins, _CODEC, asbytes=True)
    return _SIZES.pack(len(archive), len(bins)) + archive + compressed


def unpack_sums(packed: bytes, name: object) -> dict[str, Any]:
    """The parts as they were packed. ``name`` says where the bytes came from, for errors."""
    archive_size, bins_size = _SIZES.unpack_from(packed)
    body = packed[_SIZES.size :]
    parts = unpack(body[:archive_size], name)
    bins = np.frombuffer(pa.decompress(body[archive_size:], bins_size, _CODEC), "<f8")
    for stack in parts["stacks"].values():
        size = 2 * math.prod(holder.size for holder in stack["axes"])
        own, bins = np.split(bins, [len(stack["samples"]) * size])
        stack["bins"] = own.reshape(len(stack["samples"]), size)
    return parts


class Total:
    """The sum of what ``pack_sums`` gave. Its memory does not grow with the number of parts."""

    def __init__(self) -> None:
        self._outputs: dict[str, Output] = {}
        self._alike: dict[str, _Alike] = {}
        self._keys: dict[str, None] = {}

    def add(self, packed: bytes, name: object) -> None:
        part = unpack_sums(packed, name)
        self._keys |= dict.fromkeys(part["keys"])
        self._outputs = add(self._outputs, part["rest"])
        for key, stack in part["stacks"].items():
            alike = _Alike(tuple(holder.axes[0] for holder in stack["axes"]), stack["labels"])
            if self._alike.get(key, alike) != alike:
                self._add_as_histograms(key)  # An axis has grown, which hist knows how to add.
            total = self._alike.setdefault(key, alike).bins
            for sample, bins in zip(stack["samples"], stack["bins"], strict=True):
                total[sample] = total.get(sample, 0.0) + bins

    def outputs(self) -> dict[str, Output]:
        for key in list(self._alike):
            self._add_as_histograms(key)
        return {
            sample: {key: output[key] for key in self._keys if key in output}
            for sample, output in self._outputs.items()
        }

    def _add_as_histograms(self, key: str) -> None:
        for sample, histogram in self._alike.pop(key).histograms():
            output = self._outputs[sample]
            output[key] = output[key] + histogram if key in output else histogram
