"""Which sample each event of a chunk belongs to. A signal scan has one for each mass point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mtgen._config.config import Config
from mtgen._errors import ConfigError
from mtgen._io.record import EventRecord
from mtgen._objects.flat import Indices, Mask

_NO_SAMPLE = -1


@dataclass(frozen=True)
class SampleSplit:
    """The samples that one reading fills."""

    names: list[str]
    of_event: Indices | None = None
    """Each event's place in ``names``, or -1 for none. None where all are of the one sample."""

    def wanted(self, events: Mask) -> Mask:
        """Those of these events that belong to any of the samples."""
        return events if self.of_event is None else events & (self.of_event != _NO_SAMPLE)

    def events(self) -> Iterator[tuple[str, Indices | slice]]:
        """Each sample, with its events."""
        if self.of_event is None:
            yield self.names[0], slice(None)
            return
        order = np.argsort(self.of_event, kind="stable")
        starts = np.searchsorted(self.of_event[order], np.arange(len(self.names) + 1))
        for number, name in enumerate(self.names):
            yield name, order[starts[number] : starts[number + 1]]


def split_samples(record: EventRecord, config: Config, sample: str, n_events: int) -> SampleSplit:
    """For a scan, the points that have events here, and under its own name any other events.

    With no events it gives every point, so that tracing finds all the keys of a lazy output.
    """
    own = config.samples.get(sample)
    if own and own.point:
        is_ours = record.flag(own.point.flag) if record.has(own.point.flag) else False
        return SampleSplit([sample], np.where(is_ours, np.zeros(n_events, np.int64), _NO_SAMPLE))
    if not (own and own.scan):
        return SampleSplit([sample])
    names: list[str] = []
    of_event = np.full(n_events, _NO_SAMPLE)
    for name, flag in config.points_of(sample, record.scan_flags()).items():
        events = np.flatnonzero(record.flag(flag))
        if len(events) and (other := of_event[events].max()) != _NO_SAMPLE:
            raise ConfigError(
                f"samples.{sample}.scan: {record.file} has events that belong to both "
                f"{names[other]} and {name}. The pattern must match one true branch in each event."
            )
        if len(events) or not n_events:
            of_event[events] = len(names)
            names.append(name)
    if (without_point := of_event == _NO_SAMPLE).any() or not names:
        of_event[without_point] = len(names)
        names.append(sample)
    return SampleSplit(names, of_event)


def no_point_notice(config: Config, sample: str) -> str:
    return (
        f"samples.{sample}.scan: some events have no true branch that matches "
        f"{config.samples[sample].scan!r}, so they are in none of its mass points."
    )
