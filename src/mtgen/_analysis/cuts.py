"""The config's cuts on the events of one chunk: its selection, and its regions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtgen._analysis.cutflow import require_distinct
from mtgen._analysis.lumi_mask import GoodLumis
from mtgen._config.config import Config
from mtgen._config.selection import INCLUSIVE, range_cuts
from mtgen._errors import ConfigError
from mtgen._io.record import EventRecord
from mtgen._objects.flat import Floats, Mask
from mtgen._variables.flattening import as_numpy

TRIGGERS_FOUND, TRIGGERS_LACKING = "triggers found", "triggers lacking"
"""The output's keys that count each trigger's events in files with its branch, and without."""


def unknown_trigger(name: str) -> ConfigError:
    return ConfigError(
        f"triggers: no file has the branch {name!r}. Check its spelling, and give the whole name "
        "with no wildcard or version, as in HLT_IsoMu24. Fast simulation has no triggers: give "
        "such a sample `selection: {triggers: []}`."
    )


def trigger_notices(config: Config, sample: str, lacking: Sequence[str]) -> list[str]:
    """About the triggers that a file lacks. ``config`` is the sample's."""
    if not lacking:
        return []
    cuts = {"the selection": config.selection}
    cuts |= {f"region {name!r}": own for name, own in config.regions.items()}
    for where, own in cuts.items():
        if own.get("triggers") and set(own["triggers"]) <= set(lacking):
            return [
                f"sample {sample!r} has files that lack the trigger {' and '.join(own['triggers'])}"
                f", so none of their events passes {where}. Fast simulation has no triggers: for "
                f"that, set `samples: {{{sample}: {{selection: {{triggers: []}}}}}}`."
            ]
    return [f"Some files lack the trigger {x}, which counts as not fired in them." for x in lacking]


class Regions(Mapping[str, Mask]):
    """The events in each region, the inclusive one first. As bits, for there may be thousands."""

    def __init__(self, n_events: int, masks: Iterable[tuple[str, Mask]]) -> None:
        self._n_events = n_events
        packed = [(INCLUSIVE, _as_bits(np.ones(n_events, np.bool_)))]
        packed += [(name, _as_bits(mask)) for name, mask in masks]
        require_distinct("region", (name for name, _ in packed))
        self._bits = dict(packed)

    def __getitem__(self, name: str) -> Mask:
        return np.unpackbits(self._bits[name].view(np.uint8), count=self._n_events).view(np.bool_)

    def __contains__(self, name: object) -> bool:
        return name in self._bits

    def __iter__(self) -> Iterator[str]:
        return iter(self._bits)

    def __len__(self) -> int:
        return len(self._bits)

    def shared_events(self, among: Mask) -> dict[str, dict[str, int]]:
        """``[a][b]`` counts those of these events that are in both regions, where there are any."""
        names, wanted = np.array(list(self), object), _as_bits(among)
        used = np.flatnonzero(wanted)
        # A row for each word of 64 events, and a column for each region.
        words = np.stack([bits[used] & wanted[used] for bits in self._bits.values()], axis=1)
        shared = {}
        for name, own in zip(names, words.T, strict=True):
            rows = np.flatnonzero(own)
            found = np.bitwise_count(words[rows] & own[rows, np.newaxis]).sum(axis=0)
            others = np.flatnonzero(found)
            shared[name] = dict(zip(names[others].tolist(), found[others].tolist(), strict=True))
        return shared


def _as_bits(mask: Mask) -> NDArray[np.uint64]:
    packed = np.packbits(mask)
    words = np.zeros(-(-len(packed) // 8), np.uint64)
    words.view(np.uint8)[: len(packed)] = packed
    return words


class EventCuts:
    """A cut on branches is the same in every variation of the jets, so it is made only once."""

    def __init__(
        self, record: EventRecord | None, n_events: int, good_lumis: GoodLumis | None
    ) -> None:
        """With no events, there need be no record."""
        self._record = record
        self._everything = np.ones(n_events, np.bool_)
        self._good_lumis = good_lumis
        self._numbers: dict[str, Floats] = {}
        self._flag_cuts: dict[tuple[str, Any], Mask] = {}

    def masks(self, cuts: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Mask]:
        """Who passes each cut, under the name of its row in the cutflow."""
        masks: list[tuple[str, Mask]] = []
        for key, cut in cuts.items():
            if key in ("lumi_mask", "triggers", "filters"):
                if (key, cut) not in self._flag_cuts:
                    self._flag_cuts[key, cut] = self._flag_cut(key, cut)
                masks.append((key, self._flag_cuts[key, cut]))
            elif key == "branches":
                masks += range_cuts(cut, {name: self._number(name) for name in cut}).items()
            else:
                masks += range_cuts({key: cut}, values).items()
        if "branches" in cuts:
            require_distinct("cut", (name for name, _ in masks))
        return dict(masks)

    def regions(
        self, regions: Mapping[str, Mapping[str, Any]], values: Mapping[str, Any]
    ) -> Iterator[tuple[str, Mask]]:
        """Who passes all the cuts of each region."""
        for name, cuts in regions.items():
            inside = self._everything
            for passed in self.masks(cuts, values).values():
                inside = inside & passed
            yield name, inside

    def _flag_cut(self, key: str, branches: Any) -> Mask:
        if self._record is None:
            return self._everything
        if key == "lumi_mask":
            return self._good_lumis.passes(self._record) if self._good_lumis else self._everything
        if key == "triggers":
            fired = [self._record.flag(name) for name in branches if self._record.has(name)]
            return np.asarray(np.any([~self._everything, *fired], axis=0))
        return np.asarray(np.all([self._everything, *map(self._record.flag, branches)], axis=0))

    def _number(self, branch: str) -> Floats:
        if self._record is None:
            return np.empty(0)
        if branch not in self._numbers:
            self._numbers[branch] = as_numpy(self._record.number(branch))
        return self._numbers[branch]
