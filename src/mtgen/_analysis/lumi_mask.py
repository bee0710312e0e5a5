"""The good luminosity blocks of a golden JSON file, and the data that it must apply to."""

import base64
import hashlib
import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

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
        runs, blocks = (as_numpy(found[x]).astype(np.uint32) for x in ("run", "luminosityBlock"))
        return np.asarray(_mask(self.text)(runs, blocks))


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
    """coffea's search gives wrong answers for ranges that overlap or are not sorted."""
    joined: list[list[int]] = []
    for first, last in sorted(ranges):
        if not (type(first) is type(last) is int and 1 <= first <= last <= _LARGEST):
            raise ValueError
        if joined and first <= joined[-1][1] + 1:
            joined[-1][1] = max(joined[-1][1], last)
        else:
            joined.append([first, last])
    return joined


@lru_cache(maxsize=2)
def _mask(text: str) -> Any:
    from coffea.lumi_tools import LumiMask

    return LumiMask(f"data:application/json;base64,{base64.b64encode(text.encode()).decode()}")
