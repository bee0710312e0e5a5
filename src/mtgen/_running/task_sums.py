"""A task's sums as bytes, and the total of many tasks.

A chunk of a scan has the same few histograms for each of hundreds of points, and building a
histogram costs far more than adding its bins. So histograms with the same axes travel as one array,
and are added as arrays.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import hist
import numpy as np
from numpy.typing import NDArray

from mtgen._results.archive import pack, unpack
from mtgen._results.result import Output, add


@dataclass
class _Alike:
    """One histogram of several samples, in all of which it has the same axes."""

    model: "hist.Hist[Any]"
    """Only its axes and labels count."""
    bins: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """Each sample's values and variances."""

    def fits(self, other: "hist.Hist[Any]") -> bool:
        return bool(other.axes == self.model.axes and vars(other) == vars(self.model))

    def histogram(self, sample: str) -> "hist.Hist[Any]":
        histogram = self.model.copy()
        view: Any = histogram.view(flow=True)
        view["value"], view["variance"] = self.bins[sample]
        return histogram


def pack_sums(outputs: Mapping[str, Output]) -> bytes:
    alike: dict[str, _Alike] = {}
    rest: dict[str, Output] = {sample: {} for sample in outputs}
    for sample, output in outputs.items():
        for key, value in output.items():
            is_weighted = isinstance(value, hist.Hist) and value.storage_type is hist.storage.Weight
            if is_weighted and key not in alike:
                alike[key] = _Alike(value.copy().reset())
            if is_weighted and alike[key].fits(value):
                view = np.asarray(value.view(flow=True))
                alike[key].bins[sample] = np.stack([view["value"], view["variance"]])
            else:
                rest[sample][key] = value
    stacks = {
        key: {"model": own.model, "samples": list(own.bins), "bins": np.stack([*own.bins.values()])}
        for key, own in alike.items()
    }
    keys = dict.fromkeys(key for output in outputs.values() for key in output)
    return pack({"keys": list(keys), "stacks": stacks, "rest": rest})


class Total:
    """The sum of what ``pack_sums`` gave. Its memory does not grow with the number of parts."""

    def __init__(self) -> None:
        self._outputs: dict[str, Output] = {}
        self._alike: dict[str, _Alike] = {}
        self._keys: dict[str, None] = {}

    def add(self, packed: bytes, name: object) -> None:
        """``name`` says where the bytes came from, for errors."""
        part = unpack(packed, name)
        self._keys |= dict.fromkeys(part["keys"])
        self._outputs = add(self._outputs, part["rest"])
        for key, stack in part["stacks"].items():
            if key in self._alike and not self._alike[key].fits(stack["model"]):
                self._add_as_histograms(key)  # An axis has grown, which hist knows how to add.
            total = self._alike.setdefault(key, _Alike(stack["model"])).bins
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
        alike = self._alike.pop(key)
        for sample in alike.bins:
            output, histogram = self._outputs[sample], alike.histogram(sample)
            output[key] = output[key] + histogram if key in output else histogram
