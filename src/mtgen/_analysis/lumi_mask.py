"""The good luminosity blocks of a golden JSON file, and the data that it must apply to."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtgen._config.config import Config
from mtgen._config.document import parse_json
from mtgen._config.samples import absolute_path
from mtgen._errors import ConfigError
from mtgen._io.record import EventRecord
from mtgen._objects.flat import Mask
from mtgen._text import decode_text, read_text
from mtgen._variables.flattening import as_numpy

LUMI_MASK = "lumi mask"
"""The key of data's output that counts the events read, under the digest of their mask."""
_LARGEST = 2**32 - 1


@dataclass(frozen=True)
class GoodLumis:
    """The file's content, which travels with the processor to workers that cannot see the file."""

    text: str

    @classmethod
    def read(cls, path: str) -> "GoodLumis":
        try:
            content = parse_json(_text_of(path))
            runs = {int(run): _in_order(ranges) for run, ranges in content.items()}
            if not runs or not all(0 <= run <= _LARGEST for run in runs):
                raise ValueError
        except ConfigError as error:
            raise ConfigError(f"selection.lumi_mask ({path}): {error}") from None
        except (AttributeError, TypeError, ValueError):
            raise ConfigError(
                f"selection.lumi_mask: {path} is no golden JSON. It should give each run's first "
                'and last good blocks, counted from 1, as in {"315257": [[1, 88], [91, 92]]}.'
            ) from None
        return cls(json.dumps(runs, sort_keys=True))

    @property
    def digest(self) -> str:
        """The same for any two files that certify the same blocks."""
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def runs(self) -> list[int]:
        return [int(run) for run in json.loads(self.text)]

    def passes(self, record: EventRecord) -> Mask:
        found = record.identifiers()
        if not found.keys() >= {"run", "luminosityBlock"}:
            raise ConfigError(
                f"selection.lumi_mask: {record.file} lacks the branches run and "
                "luminosityBlock. Remove the mask, or is_data if this is simulation."
            )
        certified = json.loads(self.text)
        ranges = [(int(run), *blocks) for run, own in certified.items() for blocks in own]
        runs, firsts, lasts = np.array(sorted(ranges), np.int64).reshape(-1, 3).T
        # An event is inside a range if an odd number of the ranges' edges are not above it.
        edges = np.column_stack([_position(runs, firsts), _position(runs, lasts) + 1]).ravel()
        events = _position(as_numpy(found["run"]), as_numpy(found["luminosityBlock"]))
        return np.asarray(np.searchsorted(edges, events, side="right") % 2 == 1)


def _position(runs: NDArray[Any], blocks: NDArray[Any]) -> NDArray[np.uint64]:
    """One number that rises with the run, and within it with the block.

    coffea's LumiMask would give the same answers, after two seconds of compiling in each process.
    """
    return np.asarray((runs.astype(np.uint64) << np.uint64(32)) + blocks.astype(np.uint64))


def refuse_undeclared_data(
    record: EventRecord, config: Config, sample: str, good_lumis: GoodLumis | None
) -> None:
    """Collision data that is taken for simulation would skip the mask and the blinding."""
    own = config.samples.get(sample)
    is_declared = own is not None and "is_data" in own.model_fields_set
    if is_declared or not (good_lumis or config.blind) or record.layout.generator_level:
        return
    found = record.identifiers()
    if not found.keys() >= {"run", "luminosityBlock"}:
        return
    runs = np.unique(as_numpy(found["run"]))
    # CMS simulates run 1, and ATLAS a run that is in no list of good runs.
    is_real = runs > 1
    is_certified = np.isin(runs, good_lumis.runs if good_lumis else [])
    is_weighted = record.layout.has_weights or config.read_options(sample).weight
    if (signs := is_real & is_certified if is_weighted else is_real | is_certified).any():
        skipped = "selection.lumi_mask" if good_lumis else "blind"
        raise ConfigError(
            f"{record.file} looks like collision data (run {runs[signs][0]:.0f}), but sample "
            f"{sample!r} is not marked as such, so {skipped} would not apply to it. Set `is_data: "
            "true` in the sample or its metadata, or `is_data: false` if it is simulation."
        )


def _text_of(path: str) -> str:
    if "://" not in path:
        return read_text(absolute_path(path, Path()), error=ConfigError)
    import fsspec

    try:
        with fsspec.open(path) as file:
            return decode_text(file.read(), path, error=ConfigError)
    except Exception as error:  # Each protocol's library has errors of its own.
        raise ConfigError(f"cannot read it ({error}). Copy it to a local file.") from None


def _in_order(ranges: Any) -> list[list[int]]:
    """Sorted, with ranges that overlap or touch joined, as the search needs them."""
    joined: list[list[int]] = []
    for first, last in sorted(ranges):
        if not (type(first) is type(last) is int and 1 <= first <= last <= _LARGEST):
            raise ValueError
        if joined and first <= joined[-1][1] + 1:
            joined[-1][1] = max(joined[-1][1], last)
        else:
            joined.append([first, last])
    return joined
