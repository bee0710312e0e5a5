"""From the sums of a run or a merge to its summary: the scale factors and the warnings."""

import platform
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from mtgen._analysis.blinding import OVERLAPS_BLINDED, hidden_regions
from mtgen._analysis.choices import asked_for
from mtgen._analysis.cutflow import REGION_EVENTS
from mtgen._analysis.detection import level_of
from mtgen._analysis.whole_output import doubts, fill_data_variations
from mtgen._config.config import Config
from mtgen._errors import InputError
from mtgen._results.archive import WHAT_IS_STORED, unstorable
from mtgen._results.names import storable_names
from mtgen._results.normalisation import across_releases, normalise
from mtgen._results.prediction import cuts_exclude
from mtgen._results.result import Output
from mtgen._results.summary import FileRead, SampleSummary, Skipped, Summary
from mtgen._version import __version__

_PACKAGES = ("awkward", "coffea", "dask", "fastjet", "hist", "numba", "numpy", "uproot", "vector")
COUNTS = ("events_read", "events_filled", "sum_of_weights", "cutflow", "weighted_cutflow")
_OF_COLLISIONS = ("NanoAOD", "PFNano", "PHYSLITE", "flat")
_LOSSES = {
    "not_finite": "with NaN or infinite input",
    "too_many_objects": "past the search's object limit",
    "over_budget": "past the search's work budget",
}


@dataclass
class Tally:
    """All that is known of one sample once its events are added up."""

    sums: Output
    files: list[FileRead]
    skipped: list[Skipped]
    event_files: list[Path] = field(default_factory=list)
    points: dict[str, Output] = field(default_factory=dict)
    """For a scan: the sums of each mass point. Its own sums are of the events in none."""
    rows_named: frozenset[str] | None = None
    """If the event files are shared, or the sample was renamed: its names in their rows."""


@cache
def package_versions() -> dict[str, str]:
    ours = {"mtgen": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _PACKAGES}


def require_processor_output(sums: Any, sample: str, source: str) -> None:
    own = sums.get(sample) if isinstance(sums, Mapping) else None
    for key in (*COUNTS, "choices", "notices", "mtgen"):
        if not isinstance(own, Mapping) or key not in own:
            raise InputError(
                f"{source} lacks [{sample!r}][{key!r}]. It must keep what MTGenProcessor.process "
                "returned for each dataset."
            )


def take_sums(config: Config, tallies: Mapping[str, Tally], sums: Any, source: str) -> list[str]:
    """Put each sample's sums in its tally. Returns a warning for whatever had to be left out."""
    left_out = []
    for name, tally in tallies.items():
        require_processor_output(sums, name, source)
        refused = dict(unstorable(sums[name]))
        tally.sums = {key: value for key, value in sums[name].items() if key not in refused}
        left_out += [f"{source} gave {what}. {WHAT_IS_STORED}" for what in refused.values()]
    data = [tally.sums for name, tally in tallies.items() if config.is_data(name)]
    fill_data_variations(data, [tally.sums for tally in tallies.values()])
    beside = (key for key in sums if key not in tallies)
    return left_out + [
        f"{source} gave {key!r}, which is no sample and is not stored." for key in beside
    ]


def summarise(
    config: Config,
    tallies: Mapping[str, Tally],
    input_warnings: Iterable[str],
    processor: Mapping[str, Any],
    *,
    work: Mapping[str, Any] | None = None,
    supplements: str | None = None,
) -> Summary:
    stored_as = storable_names(tallies)
    about_inputs = list(dict.fromkeys(input_warnings))
    # Those that bear on the numbers come first, since the screen shows only so many.
    outputs = {name: tally.sums for name, tally in tallies.items()}
    warnings = config.warnings() + _shared_files(config, tallies) + doubts(config, outputs)
    warnings += across_releases(config, {name: tally.files for name, tally in tallies.items()})
    hidden = _hidden_regions(config, outputs)
    samples, about_samples = {}, {}
    for name, tally in tallies.items():
        sample, sums = config.samples[name], tally.sums
        scaling, about_scaling = normalise(config, name, tally.files, sums, tally.skipped)
        about_samples[name] = [*_losses(name, sums), *about_scaling, *sums["notices"]]
        if sample.is_data:
            about_samples[name] += _about_data(config.for_sample(name), name, tally.files)
        samples[name] = SampleSummary(
            **{key: sums[key] for key in COUNTS},
            **vars(scaling),
            is_data=sample.is_data,
            blinded_regions=hidden if sample.is_data else [],
            chi=config.chi_of(name),
            choices=asked_for(config, name)._asdict(),
            scan=sample.point.of if sample.point else None,
            level=level_of(sums),
            stored_as=stored_as[name],
            skipped_files=tally.skipped,
            files=tally.files,
        )
    warnings += _once_a_scan(about_samples, samples)
    summary = Summary(
        samples,
        config.model_dump(mode="json"),
        processor=dict(processor),
        versions=dict(package_versions()),
        warnings=list(dict.fromkeys(warnings + about_inputs)),
        input_warnings=about_inputs,
        work=work,
        supplements=supplements,
    )
    summary.config = config
    return summary


def _hidden_regions(config: Config, outputs: Mapping[str, Output]) -> list[str]:
    """The sums of earlier releases do not say which regions overlap a blinded one."""
    overlapping: dict[str, int] = {}
    for name, sums in outputs.items():
        if not config.blind or OVERLAPS_BLINDED in sums or not sums["choices"]:
            continue
        shared = sums.get(REGION_EVENTS, {})
        for blinded in config.blind:
            overlapping |= shared.get(blinded, {})
            # Data were left out before they were counted, so for them only the cuts can tell.
            for region in shared if config.is_data(name) else ():
                cuts = config.regions.get(blinded, {}), config.regions.get(region, {})
                if not cuts_exclude(*cuts, {config.chi_of(name)}):
                    overlapping[region] = 1
    return hidden_regions(config.blind, [*outputs.values(), {OVERLAPS_BLINDED: overlapping}])


def _once_a_scan(
    warnings: Mapping[str, Sequence[str]], samples: Mapping[str, SampleSummary]
) -> list[str]:
    """Of the warnings of a scan's points that differ only in their numbers, the first."""
    alike: dict[tuple[str | None, str], dict[str, None]] = defaultdict(dict)
    for name, own in warnings.items():
        scan = samples[name].scan
        for warning in own:
            shape = re.sub(r"[-+]?\d[\d.,ep+-]*", "", warning) if scan else warning
            alike[scan, shape][warning] = None
    kept = []
    for (scan, _), (first, *others) in alike.items():
        more = f" {len(others):,} more like this concern other points of {scan!r}."
        kept.append(first + more if others else first)
    return kept


def _about_data(config: Config, name: str, files: Sequence[FileRead]) -> list[str]:
    warnings = []
    if config.blind:
        warnings.append(
            f"the data of {', '.join(config.blind)} are blinded: they are in no histogram, row of "
            "the cutflow or per-event value. To see them, remove `blind` and run again."
        )
    if files and not any(file.format in _OF_COLLISIONS for file in files):
        return warnings
    if "lumi_mask" not in config.selection:
        warnings.append(
            f"data sample {name!r} has no selection.lumi_mask. Unless it is masked elsewhere, it "
            "includes luminosity blocks that failed certification, and that luminosity_fb lacks."
        )
    if not config.triggers:
        warnings.append(
            f"data sample {name!r} has no selection.triggers. Unless they are applied elsewhere, "
            "it is a mixture of whichever triggers fired, which simulation does not describe."
        )
    return warnings


def _losses(name: str, sums: Output) -> list[str]:
    return [
        f"sample {name!r}: {events:,} event(s) {_LOSSES[reason]} are left unfilled ({row})."
        for row, events in sums["cutflow"].items()
        if events and (reason := row.rpartition("/")[2]) in _LOSSES
    ]


def _shared_files(config: Config, tallies: Mapping[str, Tally]) -> list[str]:
    """One file may serve two samples, at two values of χ say, but it is more often a slip."""
    users: dict[tuple[str, str | None], dict[str, str]] = defaultdict(dict)
    for name, tally in tallies.items():
        sample = config.samples[name]
        for file in tally.files:
            # An alternative is never added to anything, and mass points share no event.
            if file.entries and not sample.alternative:
                user, flag = (sample.point.of, sample.point.flag) if sample.point else (name, None)
                users[file.text_digest or file.identity, flag][user] = file.path
    example = {tuple(paths): next(iter(paths.values())) for paths in users.values()}
    return [
        f"samples {' and '.join(map(repr, names))} list the same file, {path}. "
        "Adding or stacking them counts its events twice."
        for names, path in example.items()
        if len(names) > 1
    ]
