"""Which samples of a result are one process, and what they are scaled to."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mtgen._config.samples import Sample
from mtgen._results.eras import InEra, across_eras, without_era
from mtgen._results.result import Kind, StoredResult, require_known

_NO_KEYS = Sample()


@dataclass(frozen=True)
class Process:
    """Samples that are added up: a group of the config, a sample's eras, or one sample."""

    name: str
    label: str
    kind: Kind
    samples: tuple[str, ...]
    colour: str | None = None
    mass: float | None = None
    invisible_mass: float | None = None
    cross_section_pb: float | None = None
    """None unless it is scaled. Eras that differ are averaged, weighted by their luminosities."""
    cross_section_uncertainty: float | None = None
    """Relative, from a table of cross-sections."""
    scan: str | None = None
    """For a mass point: the sample of the config that it was a part of."""


class Processes:
    """The part of a `Prediction` that needs no histogram. ``samples`` are names of samples."""

    def __init__(self, result: StoredResult) -> None:
        self.result = result
        self.summary = result._summary
        self.config = self.summary.config
        self._kinds = {sample: result._kind_of(sample) for sample in result}

    def samples_of(self, kind: Kind) -> list[str]:
        return [sample for sample, own in self._kinds.items() if own == kind]

    def of_kind(self, kind: Kind, grouped: bool = True) -> list[Process]:
        everything = self._grouped if grouped else self.processes(grouped=False)
        return [one for one in everything if one.kind == kind]

    def processes(
        self, names: Sequence[str] = (), signals: Sequence[str] = (), grouped: bool = True
    ) -> list[Process]:
        """The named samples and groups, or else all. Those in ``signals`` are signals in any case.

        Eras are added up. Without ``grouped``, the config's groups are not.
        """
        groups = self._groups if grouped else {}
        members = {sample: [sample] for sample in self.result} | self._eras | groups
        require_known("sample", [*names, *signals], list(members))
        kinds = dict(self._kinds)
        kinds |= {s: "signal" for name in signals for s in members[name] if kinds[s] != "data"}
        # A sample that is asked for by its own name stands alone.
        owner = {sample: name for name in (*names, *signals) for sample in members[name]}
        if not names:
            usual = {s: name for part in (self._eras, groups) for name in part for s in part[name]}
            owner = {sample: owner.get(sample, usual.get(sample, sample)) for sample in self.result}
        # Data or a signal is never added to a background, whatever a group says.
        parts: dict[str, dict[Kind, list[str]]] = defaultdict(dict)
        for sample, name in owner.items():
            parts[name].setdefault(kinds[sample], []).append(sample)
        order = dict.fromkeys((name, kinds[sample]) for sample, name in owner.items())
        return [
            self._process(name, kind, parts[name], is_group=name in groups) for name, kind in order
        ]

    def alternatives(self, samples: Iterable[str]) -> list[str]:
        """The samples that are systematic variations of these."""
        return [other for sample in samples for other in self._alternatives[sample].values()]

    def _keys(self, sample: str) -> Sample:
        return self.config.samples.get(sample, _NO_KEYS)

    @cached_property
    def _grouped(self) -> list[Process]:
        return self.processes()

    @cached_property
    def _eras(self) -> dict[str, list[str]]:
        if not isinstance(self.config.luminosity_fb, Mapping):
            return {}
        samples, groups = {}, self.config.groups
        for name, kind in self._kinds.items():
            keys, era = self._keys(name), self.summary.samples[name].era
            if era is not None:
                identity = (kind, keys.mass, keys.invisible_mass)
                samples[name] = InEra(era, identity, kind in ("signal", "calibration"))
        return across_eras(samples, self._kinds, {k: x.samples for k, x in groups.items()})

    @cached_property
    def _groups(self) -> dict[str, list[str]]:
        """A group may name a process, and then has all of its eras."""
        members = {sample: [sample] for sample in self.result} | self._eras
        groups = {
            name: list(dict.fromkeys(s for one in group.samples for s in members.get(one, ())))
            for name, group in self.config.groups.items()
        }
        return {name: samples for name, samples in groups.items() if samples}

    @cached_property
    def _alternatives(self) -> dict[str, dict[str, str]]:
        """For each sample, the sample that is each of its variations."""
        found: dict[str, dict[str, str]] = defaultdict(dict)
        for other in self.samples_of("alternative"):
            if alternative := self._keys(other).alternative:
                # It may name a process, and then varies that process's sample of its own era.
                era, eras = self._keys(other).era, self._eras.get(alternative.of, ())
                nominal = next((x for x in eras if self._keys(x).era == era), alternative.of)
                found[nominal][alternative.name] = other
        return found

    def _process(
        self, name: str, kind: Kind, parts: Mapping[Kind, list[str]], is_group: bool
    ) -> Process:
        samples = parts[kind]
        keys = [self._keys(sample) for sample in samples]
        looks: list[Any] = [self.config.groups[name]] if is_group else []
        if not is_group or len(samples) == 1:
            looks += keys
        label = next((x.label for x in looks if x.label), name)
        if len(parts) > 1 and kind != "background":
            label = f"{label} ({kind})"
        summaries = [self.summary.samples[sample] for sample in samples]
        cross_section = uncertainty = None
        if kind != "data" and not self.unscaled(samples):
            rates = [(x.cross_section_pb or 0.0) * (x.luminosity_fb or 0.0) for x in summaries]
            cross_section = math.fsum(x.cross_section_pb or 0.0 for x in summaries)
            if self._eras and len({x.era for x in summaries}) > 1:
                by_era = {x.era: x.luminosity_fb or 0.0 for x in summaries}
                cross_section = math.fsum(rates) / math.fsum(by_era.values())
            shares = [x.cross_section_uncertainty for x in summaries]
            if all(share is not None for share in shares):
                uncertainty = float(np.average(np.array(shares), weights=rates))
        return Process(
            name,
            label,
            kind,
            tuple(samples),
            colour=next((x.colour for x in looks if x.colour), None),
            mass=_shared(x.mass for x in keys),
            invisible_mass=_shared(x.invisible_mass for x in keys),
            cross_section_pb=cross_section,
            cross_section_uncertainty=uncertainty,
            scan=summaries[0].scan,
        )

    # Normalisation

    @property
    def luminosity_fb(self) -> float | None:
        """The total of the eras that the result has samples of."""
        return self.luminosity_of(self.result)

    def luminosity_of(self, samples: Iterable[str]) -> float | None:
        """The total of the eras that these samples belong to."""
        if not isinstance(self.config.luminosity_fb, Mapping):
            return self.config.luminosity_fb
        summaries = (self.summary.samples[sample] for sample in samples)
        by_era = {sample.era: sample.luminosity_fb or 0.0 for sample in summaries}
        # Data without an era stand for all of them.
        return by_era.get(None) or math.fsum(by_era.values()) or None

    @property
    def luminosity_uncertainty(self) -> float | None:
        return self.config.luminosity_uncertainty

    def unscaled(self, samples: Iterable[str]) -> list[str]:
        """The simulated samples whose sizes cannot be compared with the data's, or each other's."""
        return [
            name
            for name in samples
            if not (sample := self.summary.samples[name]).is_data
            and not (sample.luminosity_fb and sample.cross_section_pb)
        ]

    def incomplete(self, samples: Iterable[str]) -> list[str]:
        """A warning for each way in which a fit of these samples would see only a part of them."""
        summaries = {sample: self.summary.samples[sample] for sample in samples}
        warnings = []
        if skipped := [name for name, sample in summaries.items() if sample.skipped_files]:
            warnings.append(
                f"Some input of {', '.join(skipped)} was skipped, and is missing from the model."
            )
        most = self.config.run.max_events
        for name, sample in summaries.items():
            if not sample.is_data or sample.skipped_files:
                continue
            entries = sum(file.entries for file in sample.files)
            if sample.events_read < entries:
                warnings.append(
                    f"Only {sample.events_read:,} of the {entries:,} events of {name!r} were "
                    "read, as with max_events, so the data are only a part of luminosity_fb."
                )
            elif most and sample.events_read >= most and not sample.files:
                warnings.append(
                    "The run had max_events, so the data may be only a part of luminosity_fb."
                )
        return list(dict.fromkeys(warnings + self.lacking_eras(list(summaries))))

    def lacking_eras(self, samples: Sequence[str]) -> list[str]:
        """A warning for each part of these samples that lacks an era which the others have."""
        if not isinstance(self.config.luminosity_fb, Mapping):
            return []
        era_of = {
            x: self.summary.samples[x].era for x in samples if self._kinds[x] != "alternative"
        }
        parts = {
            f"the {kind}": [sample for sample in era_of if self._kinds[sample] == kind]
            for kind in ("data", "background")
        }
        for process in self._grouped:
            own = [sample for sample in process.samples if sample in era_of]
            # A background that is not named after its era may have any name in the others.
            is_named = all(without_era(x, era_of[x] or x) != x for x in own)
            if process.kind != "data" and (process.kind != "background" or is_named):
                parts[repr(process.name)] = own
        warnings = []
        for words, own in parts.items():
            eras = {era_of[sample] for sample in own}
            lacking = sorted(era for era in set(era_of.values()) - eras if era)
            if eras and None not in eras and lacking:
                warnings.append(
                    f"There is no sample of era {', '.join(lacking)} for {words}, though the other "
                    "samples include that era. Add one, or run without that era."
                )
        return warnings


def _shared(values: Iterable[float | None]) -> float | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None
