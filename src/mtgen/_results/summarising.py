"""From the sums of a run or a merge to its summary: the scale factors and the warnings."""

import platform
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from mtgen._analysis.blinding import blinded_regions
from mtgen._analysis.whole_output import doubtful_weights
from mtgen._config.config import Config
from mtgen._results.names import storable_names
from mtgen._results.normalisation import across_releases, normalise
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


def package_versions() -> dict[str, str]:
    ours = {"mtgen": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _PACKAGES}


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
    warnings = _shared_files(config, tallies) + doubtful_weights(config, outputs)
    warnings += across_releases(config, {name: tally.files for name, tally in tallies.items()})
    notices = {notice for sums in outputs.values() for notice in sums["notices"]}
    samples = {}
    for name, tally in tallies.items():
        own = config.for_sample(name)
        scaling, doubts = normalise(
            config, name, tally.files, tally.sums["sum_of_weights"], tally.skipped
        )
        warnings += [*_losses(name, tally.sums), *doubts, *tally.sums["notices"]]
        blinded = []
        if config.is_data(name):
            blinded = blinded_regions(config.blind, _regions_of(outputs.values()), notices)
            warnings += _about_data(config, name, tally.files)
        samples[name] = SampleSummary(
            **{key: tally.sums[key] for key in COUNTS},
            **vars(scaling),
            is_data=config.samples[name].is_data,
            blinded_regions=blinded,
            chi=config.chi_of(name),
            choices={"jets": own.jets.source, "met": own.met},
            stored_as=stored_as[name],
            skipped_files=tally.skipped,
            files=tally.files,
        )
    return Summary(
        samples,
        config.model_dump(mode="json"),
        processor=dict(processor),
        versions=package_versions(),
        warnings=list(dict.fromkeys(warnings + about_inputs)),
        input_warnings=about_inputs,
        work=work,
        supplements=supplements,
    )


def _regions_of(outputs: Iterable[Output]) -> list[str]:
    axes = (output["n_jets"].axes for output in outputs if "n_jets" in output)
    return [region for each in axes if "region" in each.name for region in each["region"]]


def _about_data(config: Config, name: str, files: Sequence[FileRead]) -> list[str]:
    blinded = (
        f"the data of {', '.join(config.blind)} are blinded: they are in no histogram, row of the "
        "cutflow or per-event value. To see them, remove `blind` and run again."
    )
    warnings = [blinded] * bool(config.blind)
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
    users: dict[str, dict[str, str]] = defaultdict(dict)
    for name, tally in tallies.items():
        for file in tally.files:
            # An alternative is never added to anything.
            if file.entries and not config.samples[name].alternative:
                users[file.identity][name] = file.path
    example = {tuple(paths): next(iter(paths.values())) for paths in users.values()}
    return [
        f"samples {' and '.join(map(repr, names))} list the same file, {path}. "
        "Adding or stacking them counts its events twice."
        for names, path in example.items()
        if len(names) > 1
    ]
