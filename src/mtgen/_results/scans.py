"""From a signal scan, which is read once, to an ordinary sample for each of its mass points."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from mtgen._analysis.chunk_analysis import empty_output
from mtgen._config.config import Config
from mtgen._config.scan import placeholders
from mtgen._errors import FileError
from mtgen._results.summarising import Tally
from mtgen._results.summary import FileRead


def expand_scans(
    config: Config, tallies: Mapping[str, Tally]
) -> tuple[Config, dict[str, Tally], list[str]]:
    """The config and the tallies with each scan's points in its place, and any warnings."""
    flags, warnings = {}, []
    for name, tally in tallies.items():
        if not config.samples[name].scan:
            continue
        if tally.skipped and not tally.files:
            raise FileError(
                f"every file of the scan {name!r} was skipped, so its mass points are unknown. "
                f"The first: {tally.skipped[0].reason}"
            )
        flags[name] = [flag for file in tally.files for flag in file.points or ()]
        flags[name] += flags_of(config, name, tally.points).values()
        if unclaimed := tally.sums.get("events_read"):
            warnings.append(
                f"{unclaimed:,} event(s) of {name!r} are in no point of its scan, and are left "
                f"out. `mtgen inspect FILE` lists a file's points, to check samples.{name}.scan."
            )
    expanded = config.with_points(flags)
    points = {}
    for name, sample in expanded.samples.items():
        if sample.point and sample.point.of in flags:
            points[name] = _point(expanded, name, sample.point.flag, tallies[sample.point.of])
        elif sample.point:
            # A config that a result stored has each point as a sample, with all the scan's files.
            files = _files_of(sample.point.flag, tallies[name])
            points[name] = replace(tallies[name], files=files)
    return (
        expanded,
        {name: points.get(name) or tallies[name] for name in expanded.samples},
        warnings,
    )


def flags_of(config: Config, scan: str, names: Iterable[str]) -> dict[str, str]:
    """Those of the names that are points of the scan, each with the branch that flags it."""
    pattern = config.samples[scan].scan or ""
    keys, flags = placeholders(pattern), []
    for name in names:
        numbers = name.removeprefix(f"{scan}_").split("_")
        if name.startswith(f"{scan}_") and len(numbers) == len(keys):
            flags.append(pattern.format(**dict(zip(keys, numbers, strict=True))))
    return config.points_of(scan, flags)


def _point(config: Config, name: str, flag: str, scan: Tally) -> Tally:
    sums = scan.points.get(name, {})
    if "choices" not in sums:
        sums = empty_output(config.for_sample(name)) | sums
    files = _files_of(flag, scan)
    return Tally(sums, files, scan.skipped, scan.event_files, rows_named=frozenset([name]))


def _files_of(flag: str, scan: Tally) -> list[FileRead]:
    """Those that have the point. What a file says of all its events is not the point's."""
    return [
        replace(
            file,
            runs_sum_of_weights=file.points[flag].sum_of_weights,
            sum_basis="the Runs tree",
            entries_before_skim=None,
            cross_section_pb=None,
            cross_section_basis="it mixes mass points",
            points=None,
        )
        for file in scan.files
        if file.points and flag in file.points
    ]
