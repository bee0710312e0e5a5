"""The processor on its way to workers that may not see the user's files."""

import functools
import inspect
import io
import json
import linecache
import pickle
import threading
import uuid
from contextlib import ExitStack
from typing import Any

import cloudpickle

from mtgen._analysis.own_code import is_installed, own_classes, own_modules
from mtgen._analysis.processor import MTGenProcessor
from mtgen._errors import ProcessorError

_CACHED_FUNCTION = type(functools.cache(len))
# A processor may hold large tables of corrections, so a worker unpacks it once a run.
_last_unpacked = threading.local()


class ShippedProcessor:
    """Pickles as plain bytes, so that a worker's failure to unpack it can be explained."""

    def __init__(self, processor: MTGenProcessor) -> None:
        self._id = uuid.uuid4()
        self._processor: MTGenProcessor | None = processor
        self._packed: tuple[bytes, dict[str, list[str]]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        self._packed = self._packed or _pack(self.open())
        return {"_id": self._id, "_processor": None, "_packed": self._packed}

    def open(self) -> MTGenProcessor:
        if self._processor is None and getattr(_last_unpacked, "id", None) == self._id:
            self._processor = _last_unpacked.processor
        if self._processor is None:
            assert self._packed is not None
            for file, lines in self._packed[1].items():
                # For tracebacks. With no time of change, the entry is never checked on disk.
                linecache.cache[file] = (len(lines), None, lines, file)
            try:
                self._processor = pickle.loads(self._packed[0])
            except Exception as error:
                raise ProcessorError(
                    f"a worker cannot load the processor: {error!r}. Install the packages that "
                    "it imports on every worker."
                ) from error
            _last_unpacked.id, _last_unpacked.processor = self._id, self._processor
        return self._processor


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED_FUNCTION) and value.__module__ in (
            "__main__",
            *cloudpickle.list_registry_pickle_by_value(),
        ):
            # It would go by its name, which means nothing on the worker.
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _pack(processor: MTGenProcessor) -> tuple[bytes, dict[str, list[str]]]:
    modules = {m: f for m, f in own_modules(type(processor)).items() if not is_installed(f)}
    packed = io.BytesIO()
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(packed).dump(processor)
        except Exception as error:
            raise ProcessorError(
                f"{type(processor).__name__} cannot be sent to workers: {error}. Open files and "
                "the like inside its methods, or use the executor iterative."
            ) from error
    return packed.getvalue(), {
        str(file): linecache.getlines(str(file)) for file in modules.values()
    }


def processor_state(processor: MTGenProcessor) -> list[Any]:
    """What tells this processor from another with the same config, for checkpoints."""
    state = {k: v for k, v in vars(processor).items() if k not in ("_config", "_in_a_run")}
    marks: list[Any] = [_plain(state)]
    for kind in own_classes(type(processor)):
        # A class from a notebook or a factory is not settled by the text of a file.
        if processor._identity["code"] is None or "<locals>" in kind.__qualname__:
            marks += [_of_attribute(inspect.unwrap(value)) for value in vars(kind).values()]
    return marks


def _of_attribute(value: Any, depth: int = 3) -> Any:
    if not inspect.isfunction(value) or not depth:
        return _plain(value)
    used = inspect.getclosurevars(value)
    others = [_of_attribute(x, depth - 1) for x in {**used.nonlocals, **used.globals}.values()]
    return [_plain(value.__code__), _plain(value.__defaults__), others]


def _plain(value: Any) -> str:
    def simplified(part: Any) -> Any:
        if inspect.iscode(part):
            return [part.co_code.hex(), part.co_names, part.co_consts]
        if isinstance(part, set | frozenset):
            return sorted(map(repr, part))
        if hasattr(part, "tolist") and not isinstance(part, type):
            return part.tolist()
        return vars(part) if hasattr(type(part), "__dataclass_fields__") else type(part).__name__

    try:
        return json.dumps(value, default=simplified, skipkeys=True)
    except (TypeError, ValueError):
        return repr(value)
