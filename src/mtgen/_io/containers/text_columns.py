"""The text of some events, as columns."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import awkward as ak
import numpy as np

from mtgen._config.reading import ReadOptions
from mtgen._errors import ConfigError
from mtgen._io.chunk import plain_events
from mtgen._io.columns import Columns
from mtgen._io.containers import lhco
from mtgen._io.containers.dialect import GeneratorDialect, ParsedEvent
from mtgen._io.containers.storage import damaged
from mtgen._io.history import origins
from mtgen._io.info import FileInfo
from mtgen._io.layout import NAMED_WEIGHTS

_MOMENTA = ("particles.px", "particles.py", "particles.pz", "particles.E")
_ORIGIN = "particles.origin"


@contextmanager
def blaming(path: str, where: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError, OverflowError, RuntimeError) as problem:
        raise damaged(path, f"{where}: {problem}") from None


class TextColumns(Columns):
    def __init__(self, file: str, arrays: dict[str, ak.Array]) -> None:
        self.file = file
        self._arrays = arrays

    @property
    def names(self) -> Collection[str]:
        return self._arrays.keys()

    def _read(self, name: str) -> ak.Array:
        return self._arrays[name]

    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        values = self._arrays.get(name)
        return None if values is None or values.ndim != 2 else values.layout.content.dtype

    def as_events(self, metadata: dict[str, object]) -> ak.Array:
        return plain_events({name: self[name] for name in self.names if name != _ORIGIN}, metadata)


def text_columns(
    info: FileInfo, dialect: Any, texts: list[bytes], start: int, options: ReadOptions
) -> TextColumns:
    if not isinstance(dialect, lhco.LHCO):
        return _GeneratorColumns(info, dialect, texts, start, options)
    events = []
    for number, text in enumerate(texts, start + 1):
        with blaming(info.path, f"event {number}"):
            events.append(lhco.parse(text))
            if (events[-1].weight is None) == bool(info.nominal_weight):
                raise ValueError("of this event and the first, only one has a weight")
    return TextColumns(info.path, lhco.columns_of(events))


class _GeneratorColumns(TextColumns):
    """The final state of some events. History and named weights are parsed only on demand."""

    def __init__(
        self,
        info: FileInfo,
        dialect: GeneratorDialect,
        texts: list[bytes],
        start: int,
        options: ReadOptions,
    ) -> None:
        self.file = info.path
        self._dialect = dialect
        self._texts = texts
        self._start = start
        self._parents = options.parents
        self._weight_names = info.weight_names
        self._arrays = self._final_state()
        if info.nominal_weight not in (None, *info.weight_names[:1]):
            self._arrays["weight"] = self[f"{NAMED_WEIGHTS}{info.nominal_weight}"]

    @property
    def names(self) -> Collection[str]:
        return [*self._arrays, _ORIGIN, *(NAMED_WEIGHTS + name for name in self._weight_names)]

    def _read(self, name: str) -> ak.Array:
        if name.startswith(NAMED_WEIGHTS):
            return self._named_weight(name.removeprefix(NAMED_WEIGHTS))
        return self._origin if name == _ORIGIN else self._arrays[name]

    def _parsed(self) -> Iterator[tuple[int, ParsedEvent]]:
        for number, text in enumerate(self._texts, self._start + 1):
            with blaming(self.file, f"event {number}"):
                event = self._dialect.parse(text)
            yield number, event

    def _final_state(self) -> dict[str, ak.Array]:
        momenta, codes, weights = [], [], []
        for number, event in self._parsed():
            if event.weight is None and self._weight_names:
                raise damaged(self.file, f"event {number}: it has no weight, unlike the first")
            is_final = event.status == 1
            momenta.append(event.momenta[is_final])
            codes.append(event.pdg_id[is_final])
            weights.append(1.0 if event.weight is None else event.weight)
        counts = np.array([len(event) for event in codes])
        flat = dict(zip(_MOMENTA, np.concatenate(momenta).T.copy(), strict=True))
        flat["particles.pdg_id"] = np.concatenate(codes)
        arrays = {name: ak.unflatten(values, counts) for name, values in flat.items()}
        return arrays | {"weight": ak.Array(np.array(weights))}

    @cached_property
    def _origin(self) -> ak.Array:
        final = []
        for number, event in self._parsed():
            if event.mothers is None:
                raise ConfigError(
                    f"{self.file}, event {number}: some of its vertices are not connected to the "
                    "rest, so its history is not known. Select F by cuts."
                )
            origin = origins(event.pdg_id, event.momenta, event.mothers(), self._parents)
            if origin is None:
                raise ConfigError(
                    f"{self.file}, event {number}: its history shows no one pair of parents. "
                    "Name their PDG codes with `input: {parents: [...]}`, or select F by cuts."
                )
            final.append(origin[event.status == 1])
        return ak.unflatten(np.concatenate(final), [len(event) for event in final])

    @cached_property
    def _weights(self) -> list[dict[str, float]]:
        with blaming(self.file, f"a weight after event {self._start}"):
            return [self._dialect.named_weights(text, self._weight_names) for text in self._texts]

    def _named_weight(self, name: str) -> ak.Array:
        for number, weights in enumerate(self._weights, self._start + 1):
            if name not in weights:
                raise damaged(self.file, f"event {number} lacks the weight {name!r}")
        return ak.Array(np.array([weights[name] for weights in self._weights]))
