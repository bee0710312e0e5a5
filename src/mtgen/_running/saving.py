"""The output of a user's own Runner, made into an ordinary result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mtgen._analysis.choices import choices_of_outputs, resolve_auto
from mtgen._analysis.lumi_mask import LUMI_MASK, GoodLumis
from mtgen._analysis.provenance import (
    BASE_IDENTITY,
    Maker,
    differences,
    makers,
    mask_path,
    settings_of,
)
from mtgen._config.config import Config, parse_config
from mtgen._config.loading import laid_over
from mtgen._errors import ConfigError, InputError
from mtgen._io.files import describe
from mtgen._io.info import Span
from mtgen._plots.public_result import Result, plotter
from mtgen._results.folder import claim
from mtgen._results.result import Output
from mtgen._results.scans import expand_scans, flags_of
from mtgen._results.store import store
from mtgen._results.summarising import Tally, require_processor_output, summarise, take_sums
from mtgen._running.inputs import check_samples, list_files
from mtgen._running.plan import Input

_SOURCE = "The output"


def save_output(output: Any, directory: Path, given: Config, overwrite: bool) -> Result:
    sums = _by_dataset(output)
    made = {name: _one(makers(own), name) for name, own in sums.items() if makers(own)}
    datasets = _datasets(sums, made)
    made = {maker.scan or name: maker for name, maker in made.items()}
    asked, config = _whole_config(given, datasets, made)
    with claim(directory, overwrite) as folder:
        warnings = [f"the output has no sample {k!r}." for k in given.samples if k not in datasets]
        if given.run.writes_events:
            warnings.append("run.per_event has no effect here: a Runner keeps no events.")
        tallies = {}
        for name in config.samples:
            points = {point: own for point, own in datasets[name].items() if point != name}
            tallies[name] = Tally(datasets[name].get(name, {}), [], [], points=points)
            warnings += _look_up_files(asked, name, tallies[name])
        config, tallies, about_scans = expand_scans(config, tallies)
        sums = {name: tally.sums for name, tally in tallies.items()}
        warnings = take_sums(config, tallies, sums, _SOURCE) + warnings + about_scans
        processor = next((maker.processor for maker in made.values()), BASE_IDENTITY)
        summary = summarise(config, tallies, warnings, processor)
        return Result._of(store(folder, tallies, summary, plotter(config.run.plots)))


def _by_dataset(output: Any) -> dict[str, Any]:
    """Takes off what Runner's metrics, ``dask.compute`` and ``apply_to_fileset`` put around it."""
    output = output[0] if isinstance(output, tuple) and output else output
    if isinstance(output, Mapping) and "out" in output and "processed" in output:
        output = output["out"]
    if not isinstance(output, Mapping) or not output:
        raise InputError("mtgen.save takes what a Runner returned: {dataset: {...}}.")
    sums: dict[str, Any] = {}
    for name, own in output.items():
        # apply_to_fileset puts what `process` returned under the dataset's name once more.
        is_nested = isinstance(own, Mapping) and own and all(map(_is_sums, own.values()))
        sums |= own if is_nested and all(key.startswith(name) for key in own) else {name: own}
    for name in sums:
        require_processor_output(sums, name, _SOURCE)
        if hasattr(sums[name]["events_read"], "compute"):
            raise InputError("This output is still lazy. Call dask.compute on it first.")
    return sums


def _is_sums(value: object) -> bool:
    return isinstance(value, Mapping) and "events_read" in value


def _one(found: list[Maker], name: str) -> Maker:
    if len(found) > 1:
        raise InputError(f"Dataset {name!r} is a sum of different analyses. Save each by itself.")
    return found[0]


def _datasets(
    sums: Mapping[str, Output], made: Mapping[str, Maker]
) -> dict[str, dict[str, Output]]:
    """The entries of the output that each dataset gave: one, or for a scan one a mass point."""
    patterns = {maker.scan: {"scan": maker.sample["scan"]} for maker in made.values() if maker.scan}
    scans = parse_config({"samples": patterns})
    # An entry without events does not say what made it, so its name must.
    scan_of = {name: scan for scan in scans.samples for name in flags_of(scans, scan, sums)}
    datasets: dict[str, dict[str, Output]] = {}
    for name, own in sums.items():
        scan = made[name].scan if name in made else scan_of.get(name)
        datasets.setdefault(scan or name, {})[name] = own
    return datasets


def _whole_config(
    given: Config, datasets: Mapping[str, Mapping[str, Output]], made: Mapping[str, Maker]
) -> tuple[Config, Config]:
    """The settings that made the output, and from the config what only a result needs.

    They come before and after "auto" is resolved.
    """
    if len({str(maker[:2]) for maker in made.values()}) > 1:
        raise InputError("These datasets come from different analyses. Save each by itself.")
    used = next((maker.config for maker in made.values()), {})
    own = {name: made[name].sample if name in made else {} for name in datasets}
    keys, order = given.given(), [*(k for k in given.samples if k in datasets), *datasets]
    samples = {name: laid_over(own[name], keys.get("samples", {}).get(name, {})) for name in order}
    choices = [
        (name, choice, where)
        for name, entries in datasets.items()
        for _, choice, where in choices_of_outputs(entries)
    ]
    asked = parse_config(laid_over(used, keys) | {"samples": samples}).with_cross_sections()
    config = resolve_auto(asked, choices)
    truth = resolve_auto(parse_config(used | {"samples": own}), choices)
    for name, maker in made.items():
        ours, theirs = settings_of(config, name), settings_of(truth, name)
        if not maker.treats_data_apart:
            theirs["is_data"] = ours["is_data"]
        theirs["input"]["tree"] = ours["input"]["tree"]
        found = list(differences(ours, theirs))
        if given.lumi_masks and not found:
            found = _other_mask(mask_path(config, name), datasets[name].get(name, {}))
        if found:
            raise ConfigError(
                f"The config and the processor that made {name!r} disagree: {'; '.join(found)}. "
                "Remove those keys from the config, or give them to the processor and run again."
            )
    return asked, config


def _other_mask(path: str | None, sums: Output) -> list[str]:
    if path and sums.get(LUMI_MASK) and set(sums[LUMI_MASK]) != {GoodLumis.read(path).digest}:
        return [f"selection.lumi_mask ({path}) is not the mask that was applied"]
    return []


def _look_up_files(config: Config, name: str, tally: Tally) -> list[str]:
    """The files state cross-sections and sums before a skim, and let a merge see overlaps."""
    sample = config.samples[name]
    read = sum(sums.get("events_read", 0) for sums in (tally.sums, *tally.points.values()))
    scaled = config.luminosity_fb is not None and not sample.is_data
    alone = config.model_copy(update={"samples": {name: sample}})
    listed = list_files(alone, None) if sample.files else []
    inputs = [
        Input(name, describe(x.path, x.options, config.run.timeout), x.options) for x in listed
    ]
    entries = sum(source.info.entries for source in inputs)
    if inputs and entries == read:
        tally.files = [
            x.record([Span(0, x.info.entries)] if x.info.entries else []) for x in inputs
        ]
        return check_samples(alone, inputs)
    mismatch = f"the output has {read:,} events of {name!r}, and the config's files {entries:,}"
    has_cross_section = sample.cross_section_pb or sample.cross_section_table
    needs_files = sample.sum_of_weights == "runs" or not has_cross_section
    if scaled and (needs_files or (inputs and sample.sum_of_weights != "events")):
        raise ConfigError(
            f"samples.{name} cannot be scaled: {mismatch}. List the files that were run and "
            "process them whole, or give cross_section_pb and normalise by the events read."
        )
    return [f"{mismatch}. The files are left out of the summary."] if inputs else []
