"""Checks on the described files, all made before any event is read."""

from collections.abc import Sequence

from mtgen._analysis.choices import Choices, choose
from mtgen._analysis.config import Config, with_overrides
from mtgen._analysis.normalisation import check_scalable
from mtgen._errors import ConfigError
from mtgen._running.plan import Input


def settle_choices(config: Config, inputs: Sequence[Input]) -> Config:
    """The config with "auto" replaced by the one choice that suits every file."""
    first_file: dict[Choices, str] = {}
    for source in inputs:
        if source.info.entries:
            first_file.setdefault(_choices_for(config, source), source.info.path)
    if len(first_file) > 1:
        raise ConfigError(_describe_clash(first_file))
    return with_choices(config, next(iter(first_file))) if first_file else config


def with_choices(config: Config, choices: Choices) -> Config:
    return with_overrides(config, {"met": choices.met, "jets": {"source": choices.jets}})


def check_samples(config: Config, inputs: Sequence[Input]) -> list[str]:
    """Refuse samples that cannot give a right result, and return warnings about the others."""
    warnings = [notice for source in inputs for notice in source.info.notices]
    for name in config.samples:
        own = [source for source in inputs if source.sample == name]
        _refuse_copies(config, name, own)
        check_scalable(config, name, [source.record(()) for source in own])
        weighted = {s.info.layout.has_weights: s.info.path for s in own if s.info.entries}
        if len(weighted) > 1 and not config.samples[name].is_data:
            warnings.append(
                f"sample {name!r} mixes weighted events ({weighted[True]}) with events of "
                f"weight 1 ({weighted[False]}). They likely belong in separate samples."
            )
    return warnings


def _choices_for(config: Config, source: Input) -> Choices:
    path, layout = source.info.path, source.info.layout
    choices = choose(
        config,
        has_stored_jets=layout.has_jets,
        has_particles=layout.has_particles,
        has_met=layout.has_met,
    )
    if choices.met == "measured":
        layout.require_met(path)
    if choices.jets == "stored" and not layout.has_jets:
        raise ConfigError(
            f"{path} ({layout.format}) has no stored jets. Use --jets cluster or --jets particles."
        )
    if choices.jets != "stored" and not layout.has_particles:
        raise ConfigError(
            f"{path} ({layout.format}) has no particles, which jets={choices.jets} needs. "
            "Use --jets stored, or name their collection in the config's input.particles."
        )
    return choices


def _describe_clash(first_file: dict[Choices, str]) -> str:
    remedies = []
    if len({choices.jets for choices in first_file}) > 1:
        remedies.append("--jets (jets.source)")
    if len({choices.met for choices in first_file}) > 1:
        remedies.append("--met (met)")
    cases = "; ".join(f"{path} would get {choices}" for choices, path in first_file.items())
    return (
        f"the files call for different choices: {cases}. "
        f"Choose for all of them with {' and '.join(remedies)}, or run them apart."
    )


def _refuse_copies(config: Config, name: str, inputs: Sequence[Input]) -> None:
    # A file with no events still adds its Runs tree to the normalisation.
    empty_files_count = config.samples[name].sum_of_weights == "runs"
    first_path: dict[str, str] = {}
    for info in (source.info for source in inputs if source.info.entries or empty_files_count):
        if first_path.setdefault(info.identity, info.path) != info.path:
            raise ConfigError(
                f"sample {name!r} lists the same file twice: {info.path} is a copy of "
                f"{first_path[info.identity]}, so its events would count twice. List it once."
            )
