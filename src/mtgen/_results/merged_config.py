"""The one config of several results, which must be parts of one analysis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from mtgen._analysis.choices import AUTO, asked_for, resolve_auto
from mtgen._config.config import PRESENTATION_KEYS, Config
from mtgen._config.presentation import Group
from mtgen._config.samples import Sample
from mtgen._config.selection import CUTS_BY_ERA
from mtgen._results.finished_run import (
    FinishedRun,
    require_same_masks,
    require_same_processor,
    require_same_settings,
    require_same_weights,
    year_is_a_label,
)


def aligned_by_era(parts: Sequence[FinishedRun]) -> list[FinishedRun]:
    """The parts as if each had been run with one config that covers the eras of all."""
    if len({frozenset(part.eras) for part in parts}) > 1:
        parts = [_with_data_in_its_era(part) for part in parts]
        parts = _with_distinct_names(parts)
    luminosity = _by_era(parts, [part.config.luminosity_fb for part in parts], is_shared=False)
    selections = _cuts_by_era(parts, [part.config.selection for part in parts])
    names = dict.fromkeys(name for part in parts for name in part.config.regions)
    regions = {
        name: _cuts_by_era(parts, [part.config.regions.get(name, {}) for part in parts])
        for name in names
    }
    aligned = []
    for number, part in enumerate(parts):
        update = {
            "luminosity_fb": luminosity or part.config.luminosity_fb,
            "selection": selections[number],
            "regions": {name: regions[name][number] for name in part.config.regions},
        }
        aligned.append(replace(part, config=part.config.model_copy(update=update)))
    return aligned


def common_config(parts: Sequence[FinishedRun]) -> tuple[Config, list[str]]:
    """With the samples of all the parts, and any warnings. Raises ConfigError if they differ."""
    for first, second in combinations({str(x.processor): x for x in parts}.values(), 2):
        require_same_processor(first, second.processor, second.folder)
    # A part without events has left its MET at auto, which agrees with any other.
    reference = next((part for part in parts if part.config.met != AUTO), parts[0])
    having: dict[str, list[FinishedRun]] = {}
    for part in parts:
        others = [having[name][0] for name in part.tallies if name in having]
        for other in {id(other): other for other in (reference, *others)}.values():
            require_same_settings(other.config, part.config, (other.folder, part.folder))
        for name in part.tallies:
            having.setdefault(name, []).append(part)
    warnings = require_same_weights(parts) + require_same_masks(parts)
    sources = sorted({part.config.jets.source for part in parts} - {AUTO})
    if len(sources) > 1:
        warnings.append(f"these results differ in jets.source: {' and '.join(sources)}.")
    source = sources[0] if len(sources) == 1 else AUTO
    masked = next((part for part in parts if any(part.masks.values())), reference)
    update = _looks(parts) | {
        "samples": {name: _with_all_files(name, own) for name, own in having.items()},
        "groups": _groups(parts),
        "selection": masked.config.selection,
        "jets": reference.config.jets.model_copy(update={"source": source}),
    }
    choices = [
        (name, asked_for(part.config, name), str(part.folder))
        for part in parts
        for name in part.tallies
    ]
    return resolve_auto(reference.config.model_copy(update=update), choices), warnings


def _with_all_files(name: str, parts: Sequence[FinishedRun]) -> Sample:
    files = dict.fromkeys(file for part in parts for file in part.config.samples[name].files)
    return parts[0].config.samples[name].model_copy(update={"files": tuple(files)})


def _looks(parts: Sequence[FinishedRun]) -> dict[str, Any]:
    """Each key as the first part that sets it has it."""
    looks: dict[str, Any] = {}
    for config in (part.config for part in parts):
        for key in config.model_dump(include=set(PRESENTATION_KEYS), exclude_defaults=True):
            looks.setdefault(key, getattr(config, key))
    return looks


def _groups(parts: Sequence[FinishedRun]) -> dict[str, Group]:
    """Groups of one name are joined. A sample goes where the last part to group it puts it."""
    groups: dict[str, Group] = {}
    group_of: dict[str, str] = {}
    for part in parts:
        for name, group in part.config.groups.items():
            groups[name] = group
            group_of |= dict.fromkeys(group.samples, name)
    members: dict[str, list[str]] = {name: [] for name in groups}
    for sample, name in group_of.items():
        members[name].append(sample)
    return {
        name: groups[name].model_copy(update={"samples": tuple(samples)})
        for name, samples in members.items()
        if samples
    }


def _by_era(parts: Sequence[FinishedRun], values: Sequence[Any], is_shared: bool) -> Any:
    """Each era's value, from the parts that have samples of it. None if they cannot be joined.

    ``is_shared`` says whether one value may serve several eras of a part.
    """
    if all(value == values[0] for value in values) or None in values:
        return None
    used: dict[str, Any] = {}
    unused: dict[str, Any] = {}
    for part, value in zip(parts, values, strict=True):
        if isinstance(value, Mapping):
            unused = {**value, **unused}
        elif None in part.eras or (len(part.eras) > 1 and not is_shared):
            return None
        for era in filter(None, part.eras):
            own = value.get(era) if isinstance(value, Mapping) else value
            if own is not None and used.setdefault(era, own) != own:
                return None
    return unused | used


def _cuts_by_era(
    parts: Sequence[FinishedRun], blocks: Sequence[dict[str, Any]]
) -> list[dict[str, Any]]:
    joined = {}
    for key in CUTS_BY_ERA:
        if by_era := _by_era(parts, [cuts.get(key) for cuts in blocks], is_shared=True):
            joined[key] = by_era
    if "lumi_mask" not in joined and all("lumi_mask" in cuts for cuts in blocks):
        # Paths may differ where the masks do not. Those that were applied are the ones to keep.
        applied = {
            part.config.era_of(name): mask.path
            for part in parts
            for name, mask in part.masks.items()
            if "lumi_mask" not in part.config.samples[name].selection
        }
        if len(set(applied.values())) > 1 and len(applied) > 1 and None not in applied:
            joined["lumi_mask"] = applied
    return [cuts | joined for cuts in blocks]


def _with_data_in_its_era(part: FinishedRun) -> FinishedRun:
    """In a run of one era, the data need not have named it."""
    eras = part.eras - {None}
    if len(eras) != 1:
        return part
    update = {"era": next(iter(eras))}
    samples = {
        name: sample.model_copy(update=update) if sample.is_data else sample
        for name, sample in part.config.samples.items()
    }
    return replace(part, config=part.config.model_copy(update={"samples": samples}))


def _with_distinct_names(parts: Sequence[FinishedRun]) -> list[FinishedRun]:
    """One name in different eras, as from one config a year, becomes NAME_ERA in each."""
    known = {(_family(name, x), x.era) for part in parts for name, x in part.config.samples.items()}
    eras = {era for _, era in known if era}
    one_luminosity = len({str(part.config.luminosity_fb) for part in parts}) == 1
    renamed = []
    for part in parts:
        clashing = set()
        for name, sample in part.config.samples.items():
            family = _family(name, sample)
            others = _in_other_eras(family, eras - {sample.era})
            is_label = one_luminosity and year_is_a_label(part.config, name)
            if sample.era and known.intersection(others) and not is_label:
                clashing.add(family)
        renamed.append(_renamed(part, clashing) if clashing else part)
    return renamed


def _family(name: str, sample: Sample) -> str:
    """The name that the user gave: for a mass point, that of its scan."""
    return sample.point.of if sample.point else name


def _in_other_eras(name: str, eras: set[str]) -> Iterator[tuple[str, str]]:
    for era in eras:
        yield from ((name, era), (f"{name}_{era}", era))


def _renamed(part: FinishedRun, families: set[str]) -> FinishedRun:
    config = part.config
    names = {name: name for name in config.samples}
    for name, sample in config.samples.items():
        if (family := _family(name, sample)) in families:
            names[name] = f"{family}_{sample.era}{name.removeprefix(family)}"
    if len(set(names.values())) < len(names):
        return part
    samples = {}
    for name, sample in config.samples.items():
        update: dict[str, Any] = {}
        if sample.point and sample.point.of in families:
            update["point"] = sample.point.model_copy(
                update={"of": f"{sample.point.of}_{sample.era}"}
            )
        if (alternative := sample.alternative) and alternative.of in names:
            update["alternative"] = alternative.model_copy(update={"of": names[alternative.of]})
        samples[names[name]] = sample.model_copy(update=update)
    groups = {
        name: group.model_copy(update={"samples": tuple(names.get(x, x) for x in group.samples)})
        for name, group in config.groups.items()
    }
    return replace(
        part,
        config=config.model_copy(update={"samples": samples, "groups": groups}),
        tallies={
            names[name]: replace(tally, rows_named=frozenset([name]))
            for name, tally in part.tallies.items()
        },
        masks={names[name]: mask for name, mask in part.masks.items()},
    )
