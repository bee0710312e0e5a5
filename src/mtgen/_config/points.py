"""From the samples that a config lists to those of a result: one for each mass point."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from mtgen._config.cross_sections import CrossSectionTable
from mtgen._config.presentation import Group
from mtgen._config.samples import Sample
from mtgen._config.scan import ScanPoint, matching_flags
from mtgen._errors import ConfigError

Points = dict[str, Sample]
"""The points of one scan, under the numbers in their names, such as ``600_1``."""


def point_name(scan: str, suffix: str) -> str:
    return f"{scan}_{suffix}"


def _point_label(label: str | None, suffix: str) -> str | None:
    return label and f"{label} ({suffix.replace('_', ', ')})"


def points_of_scan(name: str, samples: Mapping[str, Sample], flags: Iterable[str]) -> Points:
    scan = samples[name]
    assert scan.scan is not None
    nominal = samples.get(scan.alternative.of) if scan.alternative else None
    points = {}
    for flag in matching_flags(scan.scan, flags):
        update: dict[str, Any] = {
            "scan": None,
            "point": ScanPoint(of=name, flag=flag.branch),
            "label": _point_label(scan.label, flag.suffix),
        }
        if scan.alternative and nominal and nominal.scan:
            same_point = point_name(scan.alternative.of, flag.suffix)
            update["alternative"] = scan.alternative.model_copy(update={"of": same_point})
        points[flag.suffix] = scan.model_copy(update=update | flag.masses)
    if not points:
        raise ConfigError(
            f"samples.{name}.scan: no branch of its files matches {scan.scan!r}. "
            "`mtgen inspect FILE` lists a file's mass points, and the pattern to write."
        )
    return points


def samples_of_points(
    samples: Mapping[str, Sample], scans: Mapping[str, Points]
) -> dict[str, Sample]:
    """The samples in their order, with each scan's points in its place."""
    expanded: dict[str, Sample] = {}
    for name, sample in samples.items():
        points = {point_name(name, suffix): own for suffix, own in scans.get(name, {}).items()}
        if taken := points.keys() & (samples.keys() | expanded.keys()):
            raise ConfigError(
                f"samples.{name}.scan gives a sample {min(taken)!r}, and there is one of that "
                "name already. Rename one of them."
            )
        expanded |= points or {name: sample}
    return expanded


def groups_of_points(groups: Mapping[str, Group], scans: Mapping[str, Points]) -> dict[str, Group]:
    """A group of scans, such as one model's eras, becomes a group for each mass point."""
    expanded = {}
    for name, group in groups.items():
        if not scans.keys() & set(group.samples):
            expanded[name] = group
            continue
        if others := set(group.samples) - scans.keys():
            raise ConfigError(
                f"groups.{name} mixes a scan with the sample {min(others)!r}, which is no scan. "
                "Take one of them out."
            )
        for suffix in dict.fromkeys(suffix for scan in group.samples for suffix in scans[scan]):
            members = [point_name(scan, suffix) for scan in group.samples if suffix in scans[scan]]
            update = {"samples": tuple(members), "label": _point_label(group.label, suffix)}
            expanded[point_name(name, suffix)] = group.model_copy(update=update)
    return expanded


def with_cross_sections(samples: Mapping[str, Sample]) -> dict[str, Sample]:
    """With a number for each sample that has a mass and a table. A scan's table is only checked."""
    read_once = cache(CrossSectionTable.read)
    resolved = dict(samples)
    for name, sample in samples.items():
        if sample.cross_section_table and sample.cross_section_pb is None:
            try:
                table = read_once(sample.cross_section_table)
                resolved[name] = sample if sample.scan else sample.with_cross_section(table)
            except ConfigError as error:
                cause = str(error).rstrip(".")
                key = f"samples.{sample.point.of if sample.point else name}.cross_section_pb"
                raise ConfigError(f"{key}: {cause}.") from None
    return resolved
