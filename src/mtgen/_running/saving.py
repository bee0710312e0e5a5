"""The output of a user's own Runner, made into an ordinary result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mtgen._analysis.choices import Choices, settled
from mtgen._analysis.provenance import BASE_IDENTITY, Maker, makers
from mtgen._config.config import Config, parse_config
from mtgen._config.loading import laid_over
from mtgen._errors import ConfigError, InputError
from mtgen._io.files import describe
from mtgen._io.info import Span
from mtgen._plots.public_result import Result, plotter
from mtgen._results.finished_run import differences
from mtgen._results.folder import claim
from mtgen._results.outside_sums import require_processor_output, take_sums
from mtgen._results.store import store
from mtgen._results.summary import Tally, summarise
from mtgen._running.inputs import check_samples
from mtgen._running.plan import Input
from mtgen._running.run import list_files

_SOURCE = "The output"


def save_output(output: Any, directory: Path, given: Config, overwrite: bool) -> Result:
    sums = _by_dataset(output)
    made = {name: _one(makers(own), name) for name, own in sums.items() if makers(own)}
    config = _whole_config(given, sums, made)
    with claim(directory, overwrite) as folder:
        tallies = {name: Tally({}, [], []) for name in config.samples}
        warnings = take_sums(config, tallies, sums, _SOURCE)
        warnings += [f"the output has no sample {k!r}." for k in given.samples if k not in sums]
        if given.run.writes_events:
            warnings.append("run.per_event has no effect here: a Runner keeps no events.")
        for name, tally in tallies.items():
            warnings += _look_up_files(config, name, tally)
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
    sums = {
        name: own[name] if isinstance(own, Mapping) and list(own) == [name] else own
        for name, own in output.items()
    }
    for name in sums:
        require_processor_output(sums, name, _SOURCE)
        if hasattr(sums[name]["events_read"], "compute"):
            raise InputError("This output is still lazy. Call dask.compute on it first.")
    return sums


def _one(found: list[Maker], name: str) -> Maker:
    if len(found) > 1:
        raise InputError(f"Dataset {name!r} is a sum of different analyses. Save each by itself.")
    return found[0]


def _whole_config(given: Config, sums: Mapping[str, Any], made: Mapping[str, Maker]) -> Config:
    """The settings that made the output, and from the config what only a result needs."""
    if len({str(maker[:2]) for maker in made.values()}) > 1:
        raise InputError("These datasets come from different analyses. Save each by itself.")
    used = next((maker.config for maker in made.values()), {})
    own = {name: made[name].sample if name in made else {} for name in sums}
    keys, order = given.given(), [*(k for k in given.samples if k in sums), *sums]
    samples = {name: laid_over(own[name], keys.get("samples", {}).get(name, {})) for name in order}
    config = _with_choices(parse_config(laid_over(used, keys) | {"samples": samples}), sums)
    truth = _with_choices(parse_config(used | {"samples": own}), sums)
    for name in made:
        ours, theirs = config.analysis_settings(name), truth.analysis_settings(name)
        if not made[name].treats_data_apart:
            theirs["is_data"] = ours["is_data"]
        theirs["input"]["tree"] = ours["input"]["tree"]
        if "lumi_mask" in ours["selection"] and "lumi_mask" in theirs["selection"]:
            theirs["selection"]["lumi_mask"] = ours["selection"]["lumi_mask"]
        if found := list(differences(ours, theirs)):
            raise ConfigError(
                f"The config and the processor that made {name!r} disagree: {'; '.join(found)}. "
                "Remove those keys from the config, or give them to the processor and run again."
            )
    return config


def _with_choices(config: Config, sums: Mapping[str, Any]) -> Config:
    """With "auto" replaced by what it came to mean, as in a run."""
    found: dict[str, set[str]] = {"jets": set(), "met": set()}
    for name, own in sums.items():
        sample = config.samples[name]
        for choices in map(Choices.from_text, own["choices"]):
            found["jets"] |= set() if sample.jets and sample.jets.source else {choices.jets}
            found["met"] |= set() if sample.met else {choices.met}
    chosen = []
    for key, asked in (("jets", config.jets.source), ("met", config.met)):
        if len(choices_made := found[key] | ({asked} - {"auto"})) > 1:
            raise ConfigError(
                f"The output and the config have {key} {' and '.join(sorted(choices_made))}. "
                "Set jets.source and met in the processor, for all samples or for each."
            )
        chosen.append(next(iter(choices_made), asked))
    return settled(config, Choices(*chosen))


def _look_up_files(config: Config, name: str, tally: Tally) -> list[str]:
    """The files state cross-sections and sums before a skim, and let a merge see overlaps."""
    sample, read = config.samples[name], tally.sums["events_read"]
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
    needs_files = sample.sum_of_weights == "runs" or not sample.cross_section_pb
    if scaled and (needs_files or (inputs and sample.sum_of_weights != "events")):
        raise ConfigError(
            f"samples.{name} cannot be scaled: {mismatch}. List the files that were run and "
            "process them whole, or give cross_section_pb and normalise by the events read."
        )
    return [f"{mismatch}. The files are left out of the summary."] * bool(inputs)
