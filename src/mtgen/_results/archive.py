"""Nested dicts of numbers, text and histograms as bytes, with no pickle.

The bytes are a numpy ``.npz``. Its entry ``tree`` is JSON, with histograms in the UHI form
(https://uhi.readthedocs.io), and the other entries are their bin contents.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import hist
import numpy as np

from mtgen._errors import FileError
from mtgen._results.uhi import from_uhi, to_uhi

FORMAT_VERSION = 1
WHAT_IS_STORED = "A result holds hist.Hist, numbers, numpy arrays, and lists and dicts of these."

_DAMAGE = (
    AttributeError,
    EOFError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def pack(content: Mapping[str, Any]) -> bytes:
    arrays: dict[str, Any] = {}
    tree = {"format_version": FORMAT_VERSION, "content": _encode(content, arrays)}
    arrays["tree"] = np.frombuffer(json.dumps(tree).encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    # As numpy.savez_compressed, whose level of compression takes three times as long.
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asarray(array, order="C"), allow_pickle=False)
    return buffer.getvalue()


def unpack(data: bytes, name: object) -> dict[str, Any]:
    """The reverse of `pack`. `name` says where the bytes came from, for errors."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            tree = json.loads(arrays["tree"].tobytes())
            check_format_version(tree, name)
            return dict(_decode(tree["content"], arrays))
    except _DAMAGE as error:
        raise FileError(f"{name} is damaged ({error}). Copy it again, or redo the run.") from error


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}.") from error


def check_format_version(stored: object, name: object) -> None:
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if not isinstance(version, int):
        raise FileError(f"{name} has no format_version, so mtgen did not write it.")
    if version > FORMAT_VERSION:
        raise FileError(
            f"{name} has format_version {version}, and this mtgen reads up to {FORMAT_VERSION}. "
            "Upgrade mtgen."
        )


def unstorable(content: Mapping[Any, Any]) -> list[tuple[Any, str]]:
    """The keys whose values would not come back from the archive, each with a description."""
    found = []
    for key, value in content.items():
        try:
            _encode({_checked_key(key): value}, {})
        except (NotImplementedError, TypeError, ValueError) as error:
            found.append((key, f"{key!r}, which cannot be stored ({error})"))
    return found


def is_plain(content: dict[Any, Any]) -> bool:
    """Whether it maps text to bare numbers. Thousands of regions give millions of those."""
    return set(map(type, content.values())) <= {int, float} and set(map(type, content)) <= {str}


def _checked_key(key: Any) -> str:
    if not isinstance(key, str):
        raise TypeError("its name is not text")
    return key


# Every JSON object is a one-key tag, so that no name of the user's can be taken for one.
def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, dict) and is_plain(value):
        return {"dict": value}
    if isinstance(value, hist.Hist):
        return {"histogram": _encode(to_uhi(value), arrays)}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        key = f"array_{len(arrays)}"
        arrays[key] = value
        return {"array": key}
    if isinstance(value, Mapping) and not all(isinstance(key, str) for key in value):
        return {"pairs": [[_plain(key), _encode(item, arrays)] for key, item in value.items()]}
    if isinstance(value, Mapping):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    return _plain(value)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"it holds a {type(value).__name__}")
    return value


def _decode(node: Any, arrays: Any) -> Any:
    if isinstance(node, list):
        return [_decode(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    if "histogram" in node:
        return from_uhi(_decode(node["histogram"], arrays))
    if "pairs" in node:
        return {key: _decode(item, arrays) for key, item in node["pairs"]}
    if "array" in node:
        return arrays[node["array"]]
    if is_plain(node["dict"]):
        return node["dict"]
    return {key: _decode(item, arrays) for key, item in node["dict"].items()}
