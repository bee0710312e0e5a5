"""What "auto" means: for one file, and for all the samples of a run, an output or a merge."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from mtgen._config.config import Config
from mtgen._config.objects import CLUSTERING_KEYS, KINDS
from mtgen._config.reading import ReadOptions
from mtgen._config.samples import SampleJets
from mtgen._errors import ConfigError
from mtgen._io.info import FileInfo
from mtgen._io.layout import INVISIBLES, Collection, Layout

AUTO = "auto"


class Choices(NamedTuple):
    """The source of jets and the kind of MET."""

    jets: str
    met: str

    def __str__(self) -> str:
        return f"jets={self.jets} met={self.met}"

    @classmethod
    def from_text(cls, text: str) -> "Choices":
        return cls(*(word.partition("=")[2] for word in text.split()))


Found = tuple[str, Choices, str]
"""A sample, the choices for a part of it, and that part's name for messages."""


def choose(
    config: Config, layout: Layout, file: str, options: ReadOptions | None = None
) -> Choices:
    """Prefer what the file has stored, unless the config asks for what only particles give.

    ``config`` and ``options`` are those of the file's sample.
    """
    options = options or config.input
    truth_is_asked_for = (
        config.jets.source in ("cluster", "particles") or config.uses_history or options.particles
    )
    has_only_truth = layout.generator_level and not truth_is_asked_for
    jets: str = config.jets.source
    if jets == AUTO:
        reclusters = config.jets.names_a_clustering and layout.has_particles
        if has_only_truth and has_reconstructed_jets(layout):
            reclusters = False
        jets = (
            "stored" if layout.has_jets and not (config.uses_history or reclusters) else "cluster"
        )
    met: str = config.met
    if met == AUTO:
        met = "measured" if layout.has_met else "balanced"
    if met == "measured":
        layout.require_met(file)
    if jets == "stored" and not layout.has_jets:
        raise ConfigError(
            f"{file} ({layout.format}) has no stored jets. Use --jets cluster or --jets particles."
        )
    if jets != "stored" and not layout.has_particles:
        raise ConfigError(
            f"{file} ({layout.format}) has no particles, which jets={jets} needs. "
            "Use --jets stored, or name their collection in the config's input.particles."
        )
    config.check_source(jets)
    if has_only_truth and met == "measured" and not layout.met_is_truth:
        _refuse_truth_objects(config, layout, file, jets)
    return Choices(jets, met)


def has_reconstructed_jets(layout: Layout) -> bool:
    return layout.has_jets and not layout.jets_are_truth


def kinds_from_particles(config: Config, layout: Layout) -> list[str]:
    """The leptons and photons that the config turns on, and the file has no collection of."""
    wanted = (kind for kind in KINDS if getattr(config, kind))
    return [kind for kind in wanted if not isinstance(layout.identified.get(kind), Collection)]


def _refuse_truth_objects(config: Config, layout: Layout, file: str, jets: str) -> None:
    kinds = kinds_from_particles(config, layout) if jets == "stored" else ["jets"]
    if kinds:
        raise ConfigError(
            f"{file} ({layout.format}) has a detector's MET ({layout.met}), but its {kinds[0]} "
            f"could come only from generator particles. Name reconstructed ones with `input: "
            f"{{{kinds[0]}: NAME}}`, or ask for the generator's with `input: {{particles: "
            f"{layout.particles[0].name}}}`."
        )


def choices_of_files(config: Config, files: Iterable[tuple[str, FileInfo]]) -> list[Found]:
    """What each sample's files would get. An empty file gets nothing."""
    found = []
    settings: dict[str, tuple[Config, ReadOptions]] = {}
    for sample, info in files:
        if info.entries:
            if sample not in settings:
                settings[sample] = config.for_sample(sample), config.read_options(sample)
            own, options = settings[sample]
            found.append((sample, choose(own, info.layout, info.path, options), info.path))
    return found


def choices_of_outputs(outputs: Mapping[str, Mapping[str, Any]]) -> list[Found]:
    """What each dataset of the processor's output got."""
    return [
        (sample, Choices.from_text(text), f"dataset {sample!r}")
        for sample, output in outputs.items()
        for text in output.get("choices", ())
    ]


def asked_for(config: Config, sample: str) -> Choices:
    """What the config says for the sample, which may be "auto"."""
    own = config.samples.get(sample)
    jets = own.jets.source if own and own.jets else None
    return Choices(jets or config.jets.source, (own and own.met) or config.met)


def resolve_auto(config: Config, found: Iterable[Found]) -> Config:
    """The config with each "auto" replaced by what it came to mean.

    Samples may differ in their jets, as reconstructed data and generated templates do. They may
    not differ in MET unless the config says so, since measured and balanced MET are two analyses.
    """
    jets: dict[str, dict[str, str]] = defaultdict(dict)
    met: dict[str, str] = {}
    for sample, choices, where in found:
        asked = asked_for(config, sample)
        for key, wanted, chosen in zip(("jets.source", "met"), asked, choices, strict=True):
            if AUTO not in (wanted, chosen) and wanted != chosen:
                raise ConfigError(
                    f"{where} has {key} {chosen}, and the config has {wanted} for sample "
                    f"{sample!r}. Give both the same jets.source and met."
                )
        if asked.jets == AUTO != choices.jets:
            jets[sample].setdefault(choices.jets, where)
        if asked.met == AUTO != choices.met:
            met.setdefault(choices.met, where)
    for sample, sources in jets.items():
        remedy = (
            f"Choose for all of them with --jets or samples.{sample}.jets.source, or list them as "
            "separate samples of a config."
        )
        _require_one("jets", sources, remedy)
    _require_one("met", met, "Choose for all of them with --met, or set samples.NAME.met in each.")
    config = config.model_copy(update={"met": next(iter(met), config.met)})
    return _with_sources(config, {sample: next(iter(own)) for sample, own in jets.items()})


def _require_one(key: str, first_places: Mapping[str, str], remedy: str) -> None:
    if len(first_places) > 1:
        cases = "; ".join(f"{where} would get {key}={x}" for x, where in first_places.items())
        raise ConfigError(f"the files call for different choices: {cases}. {remedy}")


def _with_sources(config: Config, sources: Mapping[str, str]) -> Config:
    """A source of jets that all the samples share goes to the top level."""
    if len(shared := set(sources.values())) == 1:
        jets = config.jets.model_copy(update={"source": shared.pop()})
        return config.model_copy(update={"jets": jets})
    samples = dict(config.samples)
    for name, source in sources.items():
        own = (samples[name].jets or SampleJets()).model_copy(update={"source": source})
        samples[name] = samples[name].model_copy(update={"jets": own})
    return config.model_copy(update={"samples": samples})


def doubtful_jets(config: Config, sample: str, layout: Layout, choices: Choices) -> list[str]:
    """Warnings about settings of the clustering. ``config`` is the sample's."""
    given = " and ".join(
        f"jets.{key}" for key in CLUSTERING_KEYS if key in config.jets.model_fields_set
    )
    if given and choices.jets == "stored" and layout.generator_level:
        return [
            f"{given}: not used for sample {sample!r}, whose only particles are the generator's. "
            "It keeps its stored jets. Confirm this with `jets: {source: stored}` in the sample, "
            "or cluster the generator's particles with `source: cluster`."
        ]
    if given and choices.jets != "cluster":
        return [
            f"{given}: not used, and so of no effect, since jets.source is {choices.jets}. "
            "To cluster the particles, set `jets: {source: cluster}`."
        ]
    if given and config.jets.source == AUTO and has_reconstructed_jets(layout):
        return [
            f"sample {sample!r} has calibrated jets, but because of {given} its particles are "
            "clustered again, with no calibration. To keep the file's jets, set `jets: {source: "
            "stored}` in the sample. To confirm the clustering, set `source: cluster`."
        ]
    return []


def doubtful_inputs(config: Config, files: Sequence[tuple[str, FileInfo]]) -> list[str]:
    """Warnings about how the config meets the files. Give it the config before ``resolve_auto``.

    A key at the top of the config is in use if the file of any sample has a use for it.
    """
    reasons: dict[str, list[str | None]] = defaultdict(list)
    by_source: dict[str, str] = {}
    notices = []
    # Files of one sample and one format have the same uses.
    for (sample, _), info in {(name, x.format): x for name, x in files if x.entries}.items():
        own, options = config.for_sample(sample), config.read_options(sample)
        choices = choose(own, info.layout, info.path, options)
        if own.jets.source == AUTO:
            by_source.setdefault(choices.jets, sample)
            if choices.jets == "cluster" or info.layout.generator_level:
                notices += doubtful_jets(own, sample, info.layout, choices)
        unused = _unused_input_keys(own, info, choices)
        for key in options.model_dump(exclude_defaults=True):
            if key in config.samples[sample].input.model_fields_set:
                reasons[f"samples.{sample}.input.{key}"].append(unused.get(key))
            else:
                reasons[f"input.{key}"].append(unused.get(key))
        are_puppi = options.pileup_weights and "pileup_weights" not in unused
        is_default = options.met is None and own.met != "balanced"
        if are_puppi and is_default and info.layout.met in ("MET", "PFMET"):
            notices.append(
                f"sample {sample!r} has jets of PUPPI candidates, and the measured MET is "
                f"{info.layout.met}. For MET of the same kind, set `input: {{met: PuppiMET}}`."
            )
    if len(by_source) > 1 and not config.jets.names_a_clustering:
        notices.append(
            f"sample {by_source['stored']!r} keeps its stored jets, and {by_source['cluster']!r} "
            f"is clustered with {config.jets.algorithm}, R = {config.jets.radius:g}. Set "
            "jets.algorithm and jets.radius to those of the stored jets."
        )
    for key, why in reasons.items():
        if all(why):
            notices.append(f"{key}: not used, and so of no effect, since {why[0]}.")
    return notices


def _unused_input_keys(config: Config, info: FileInfo, choices: Choices) -> dict[str, str]:
    """The keys of ``input`` that could have no effect on this file, each with the reason."""
    layout = info.layout
    jets, met = choices
    kinds = [kind for kind in KINDS if getattr(config, kind)]
    uses_particles = jets != "stored" or bool(kinds_from_particles(config, layout))
    uses_particles |= any(x.variable == "lepton_collider" for x in config.variants.values())
    uses_truth = (uses_particles and layout.generator_level) or layout.met == INVISIBLES
    has_pileup_weights = any("pileup_weight" in part.branches for part in layout.particles)
    rules = {
        "tree": (info.tree, "only ROOT files have trees"),
        "jets": (jets == "stored", f"jets.source is {jets}"),
        "particles": (uses_particles or layout.met == INVISIBLES, "jets.source is stored"),
        "met": (met == "measured" or config.variants, "met is balanced"),
        "pileup_weights": (uses_particles and has_pileup_weights, "no PF candidates are read"),
        "parents": (config.uses_history, "history is off"),
        **dict.fromkeys(("invisible", "visible"), (uses_truth, "no generator particles are read")),
        **{kind: (kind in kinds, f"the config has no `{kind}` block") for kind in KINDS},
    }
    return {key: reason for key, (is_used, reason) in rules.items() if not is_used}
