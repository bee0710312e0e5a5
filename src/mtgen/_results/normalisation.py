"""The factor σ L / Σw that takes a sample's raw sums of weights to expected events."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Literal

from mtgen._config.config import Config
from mtgen._config.samples import Sample
from mtgen._errors import ConfigError
from mtgen._results.result import Output
from mtgen._results.summary import FileRead, Normalisation, Skipped

FB_PER_PB = 1000.0
_FROM_THE_CONFIG = "from the config"
# Files of one process estimate one cross-section. Beyond this ratio they are likely not.
_SAME_PROCESS = 1.2
# The Runs tree sums in double precision what the events store in single.
_UNSKIMMED = 1e-3
# A skim that removes negative weights may raise their sum a little.
_ABOVE_THE_WHOLE = 1.1
_OFTEN_SKIMMED = ("NanoAOD", "NanoGEN", "PFNano", "PHYSLITE", "flat")
_SUMMED_WEIGHTS = {
    "PHYSLITE": ("EventInfoAuxDyn.mcEventWeights[0]",),
    "flat": ("genWeight", "Generator_weight", "weight_mc"),
}
_FOR_A_SKIM = (
    "For a skim, give the sum of weights before it, as `sum_of_weights: NUMBER`; for a whole "
    "sample, set `sum_of_weights: events`."
)


def check_scalable(config: Config, name: str, files: Sequence[FileRead]) -> None:
    """Refuse, before the work, a sample that could not be scaled after it."""
    sample = config.samples[name]
    if sample.scan or sample.point:
        _check_scan(config, name, files)
        return
    if sample.sum_of_weights == "runs":
        _check_summed_weight(config, name, files)
        _check_sums_before_skim(name, files)
        _sum_before_skim(name, files)
    if config.luminosity_of(name) is None or sample.is_data:
        return
    for file in (file for file in files if file.entries):
        refusal = f"samples.{name} cannot be scaled to luminosity_fb"
        if not (sample.cross_section_pb or file.cross_section_pb):
            raise ConfigError(
                f"{refusal} by {file.path}: {file.cross_section_basis}. "
                "Give the sample cross_section_pb, or is_data: true."
            )
        is_whole = file.entries_before_skim == file.entries
        if file.format == "PHYSLITE" and not is_whole and _is_left_open(sample):
            remedy = f"has no whole CutBookkeepers, and PHYSLITE is often skimmed. {_FOR_A_SKIM}"
            if file.entries_before_skim:
                remedy = (
                    f"holds {file.entries:,} of {file.entries_before_skim:,} events. To take the "
                    "sum of weights from its CutBookkeepers, set `sum_of_weights: runs`."
                )
            raise ConfigError(f"{refusal}: {file.path} {remedy}")


def _check_scan(config: Config, name: str, files: Sequence[FileRead]) -> None:
    sample = config.samples[name]
    if files:
        # This refuses a pattern that matches nothing, and a mass that the table does not reach.
        alone = config.model_copy(update={"samples": {name: sample}, "groups": {}})
        alone.with_points({name: {flag for file in files for flag in file.points or ()}})
    if config.luminosity_of(name) and not (sample.cross_section_pb or sample.cross_section_table):
        raise ConfigError(
            f"samples.{name} cannot be scaled to luminosity_fb: a scan needs a cross-section for "
            "each mass. Give it `cross_section_pb: TABLE.csv`, with columns mass,cross_section_pb."
        )
    if sample.sum_of_weights != "runs":
        return
    _check_summed_weight(config, name, files)
    for file in files:
        for flag, sums in (file.points or {}).items():
            if sums.sum_of_weights is None:
                raise ConfigError(
                    f"samples.{name}.sum_of_weights: {file.path} has {flag}, but no sum of "
                    "weights for it in a Runs tree. If the files are not skimmed, set "
                    "`sum_of_weights: events`."
                )


def normalise(
    config: Config,
    name: str,
    files: Sequence[FileRead],
    sums: Output,
    skipped: Sequence[Skipped] = (),
) -> tuple[Normalisation, list[str]]:
    """The factor from the files and weights that were read, and any warnings about it."""
    sample, luminosity = config.samples[name], config.luminosity_of(name)
    read = [file for file in files if file.events_read]
    weights = [
        f"{x.weight} ({x.weight_basis})" if x.weight else "1" for x in read if x.weight_basis
    ]
    found = Normalisation(
        weight=_distinct(weights),
        era=sample.era,
        luminosity_fb=luminosity,
        luminosity_basis=_luminosity_basis(config, sample),
    )
    if sample.is_data:
        return found, []
    cross_section, basis = _cross_section(sample, read)
    found = replace(
        found,
        cross_section_pb=cross_section,
        cross_section_basis=basis,
        cross_section_uncertainty=sample.cross_section_uncertainty,
    )
    if luminosity is None:
        return found, _not_scaled(name, sample)
    total, basis = _total(name, sample, files, sums["sum_of_weights"])
    has_events = sums["sum_of_weights"] or (sums["events_read"] if sample.point else read)
    # A point that a skim has emptied is still a signal, with a known rate of zero.
    if cross_section is None or not (has_events or (sample.point and total > 0)):
        return found, [f"sample {name!r} has no events to scale."]
    if not 0 < total < math.inf:
        raise ConfigError(
            f"samples.{name} cannot be scaled, since its weights sum to {total:g}. "
            "Add events, or remove luminosity_fb."
        )
    notices = [] if sample.cross_section_pb else _doubts(name, read)
    if sample.point and any(file.events_read < file.entries for file in files):
        notices += _about_a_part_of_a_scan(name, sample)
    elif sample.sum_of_weights == "events":
        notices += _signs_of_a_skim(name, sample, files, total)
    elif sample.sum_of_weights != "runs" or any(file.sum_is_of_data_set for file in files):
        notices += _signs_of_a_wrong_number(name, files, skipped, sums["sum_of_weights"] / total)
    factor = cross_section * FB_PER_PB * luminosity / total
    scaled = replace(found, scale_factor=factor, normalising_sum_of_weights=total)
    return replace(scaled, sum_of_weights_basis=basis), notices


def _luminosity_basis(config: Config, sample: Sample) -> str | None:
    if not isinstance(config.luminosity_fb, Mapping):
        return _FROM_THE_CONFIG if config.luminosity_fb else None
    return f"{_FROM_THE_CONFIG}, for " + (f"era {sample.era}" if sample.era else "all eras")


def _cross_section(sample: Sample, read: Sequence[FileRead]) -> tuple[float | None, str | None]:
    if sample.cross_section_pb and sample.cross_section_table:
        return sample.cross_section_pb, f"from the table {Path(sample.cross_section_table).name}"
    if sample.cross_section_pb:
        return sample.cross_section_pb, _config_basis(sample, "cross_section_pb")
    return _stated_cross_section(read), _distinct([file.cross_section_basis for file in read])


def _config_basis(sample: Sample, key: Literal["cross_section_pb", "sum_of_weights"]) -> str:
    source = sample.metadata_source(key)
    return f"{_FROM_THE_CONFIG}: {source} in the metadata" if source else _FROM_THE_CONFIG


def _not_scaled(name: str, sample: Sample) -> list[str]:
    unused = []
    if sample.cross_section_pb:
        unused.append("a cross-section")
    if sample.sum_of_weights != "events":
        unused.append("a sum_of_weights")
    if not unused:
        return []
    return [
        f"sample {name!r} has {' and '.join(unused)} but is not scaled: there is no luminosity_fb."
    ]


def _about_a_part_of_a_scan(name: str, sample: Sample) -> list[str]:
    if sample.sum_of_weights != "runs":
        return []
    return [
        f"the yield of {name!r} is only a rough guess, since a part of its files was read, and the "
        "points of a scan are not spread evenly through a file. Read the files whole."
    ]


def _distinct(texts: Sequence[str]) -> str | None:
    return "; ".join(dict.fromkeys(texts)) or None


def _is_left_open(sample: Sample) -> bool:
    return "sum_of_weights" not in sample.model_fields_set


def _total(
    name: str, sample: Sample, files: Sequence[FileRead], of_events: float
) -> tuple[float, str]:
    if sample.sum_of_weights == "events":
        return of_events, "of the events read"
    if sample.sum_of_weights == "runs":
        total, basis = _sum_before_skim(name, files), "as the files record it from before any skim"
        if where := _distinct([file.sum_basis for file in files if file.sum_basis]):
            basis = f"{basis}: {where}"
    else:
        total, basis = sample.sum_of_weights, _config_basis(sample, "sum_of_weights")
    read, entries = sum(x.events_read for x in files), sum(x.entries for x in files)
    if read == entries:
        return total, basis
    return total * read / entries, f"{basis}, for the {read:,} of {entries:,} events that were read"


def _check_summed_weight(config: Config, name: str, files: Sequence[FileRead]) -> None:
    """A sum from before a skim fits only the weight that was summed."""
    given = config.read_options(name).weight
    for file in files:
        summed = _SUMMED_WEIGHTS.get(file.format, _SUMMED_WEIGHTS["flat"])
        summed = (file.summed_weight,) if file.summed_weight else summed
        has_sums = file.runs_sum_of_weights or file.points
        if file.entries and file.weight not in summed and (given or has_sums):
            cause = f"input.weight is {given!r}" if given else f"{file.path} has no such branch"
            raise ConfigError(
                f"samples.{name}.sum_of_weights: the total from before the skim sums {summed[0]}, "
                f"but {cause}. Keep that weight in the skim, or give the sum that goes with these "
                "weights as a number."
            )


def _check_sums_before_skim(name: str, files: Sequence[FileRead]) -> None:
    for file in _with_a_say(files):
        if file.runs_sum_of_weights is None:
            raise ConfigError(
                f"samples.{name}.sum_of_weights: {file.path} has no Runs tree with a sum of "
                f"weights, and no whole CutBookkeepers. {_FOR_A_SKIM}"
            )


def _with_a_say(files: Sequence[FileRead]) -> list[FileRead]:
    """Where the sum is a branch of the events, a file without events cannot hold it."""
    in_events = any(file.sum_is_of_data_set for file in files)
    return [file for file in files if file.entries or not in_events]


def _distinct_sums(files: Sequence[FileRead]) -> list[float]:
    """Each file's own sum, and once each sum that the files of a data set repeat."""
    own = [file.runs_sum_of_weights or 0.0 for file in files if not file.sum_is_of_data_set]
    return own + list({x.runs_sum_of_weights or 0.0 for x in files if x.sum_is_of_data_set})


def _sum_before_skim(name: str, files: Sequence[FileRead]) -> float:
    data_sets = {
        file.runs_sum_of_weights if file.sum_is_of_data_set else None: file.path
        for file in _with_a_say(files)
    }
    if len(data_sets) > 1:
        first, second, *_ = data_sets.values()
        raise ConfigError(
            f"samples.{name}: {first} and {second} state different sums of weights for their whole "
            "data set, so they are of different data sets. Give each data set a sample of its own, "
            "and add them up in `groups`."
        )
    return math.fsum(_distinct_sums(files))


def _stated_cross_section(read: Sequence[FileRead]) -> float | None:
    """Each file estimates the whole sample's, so average them, by their trials or events."""
    values = [file.cross_section_pb for file in read if file.cross_section_pb]
    if not values or len(values) < len(read):
        return None
    shares = [(x.cross_section_trials or 0) * x.events_read / x.entries for x in read]
    shares = shares if all(shares) else [file.events_read for file in read]
    return math.fsum(x * share for x, share in zip(values, shares, strict=True)) / sum(shares)


def _doubts(name: str, read: Sequence[FileRead]) -> list[str]:
    doubts = {
        "is often a placeholder" if file.cross_section_pb == 1 else file.cross_section_doubt: file
        for file in read
    }
    notices = [
        f"sample {name!r}: the cross-section of {file.path}, {file.cross_section_pb:.6g} pb, "
        f"{doubt}. To set another, give the sample cross_section_pb."
        for doubt, file in doubts.items()
        if doubt
    ]
    stated = [file.cross_section_pb for file in read if file.cross_section_pb]
    if stated and max(stated) > _SAME_PROCESS * min(stated):
        notices.append(
            f"the files of sample {name!r} state cross-sections from {min(stated):.4g} to "
            f"{max(stated):.4g} pb, which were averaged. Different processes need a sample each."
        )
    return notices


def _signs_of_a_skim(
    name: str, sample: Sample, files: Sequence[FileRead], total: float
) -> list[str]:
    scaled = f"sample {name!r} is scaled by its events' sum of weights, {total:.6g}"
    sums = [file.runs_sum_of_weights for file in _with_a_say(files)]
    if None in sums or not any(sums):
        is_open = _is_left_open(sample) and (
            not files or any(file.format in _OFTEN_SKIMMED for file in files)
        )
        unknown = "Its files hold no such sum, so a skim cannot be told from a whole sample"
        return [f"{scaled}. {unknown}. {_FOR_A_SKIM}"] if is_open else []
    before, read = math.fsum(_distinct_sums(files)), sum(file.events_read for file in files)
    share = read / sum(file.entries for file in files)
    if share == 1:
        is_whole = math.isclose(total, before, rel_tol=_UNSKIMMED)
    elif all(file.entries_before_skim for file in files):
        is_whole = all(file.entries_before_skim == file.entries for file in files)
    else:
        is_whole = math.isclose(total, before * share, rel_tol=3 / math.sqrt(read + 9))
    if is_whole:
        return []
    return [
        f"{scaled}, but its files give {before * share:.6g} as the sum before any skim. If it is "
        "skimmed, set `sum_of_weights: runs`."
    ]


def _signs_of_a_wrong_number(
    name: str, files: Sequence[FileRead], skipped: Sequence[Skipped], kept: float
) -> list[str]:
    signs = []
    if kept > _ABOVE_THE_WHOLE:
        signs.append(f"its events' weights sum to {kept:.3g} times that, which no skim can do")
    if lost := {part.file for part in skipped} - {file.path for file in files}:
        signs.append(f"{len(lost):,} of its files were skipped, so its yields are too low")
    if any(x.entries and x.runs_sum_of_weights and x.weight_basis and not x.weight for x in files):
        signs.append("its events have no weights, so the number must be a count of events")
    return [f"sample {name!r} is scaled by its sum_of_weights, but {sign}." for sign in signs]


def across_releases(config: Config, files: Mapping[str, Sequence[FileRead]]) -> list[str]:
    """For a merge. What mtgen 0.1.0 read is judged by the newer files of the same format."""
    read = [(name, file) for name, own in files.items() for file in own if file.events_read]
    older = {(name, file.format): file.path for name, file in read if file.revised is None}
    newer = {(name, x.format, what): x.path for name, x in read for what in x.revised or ()}
    for name, file in read:
        # Earlier releases gave data the weight that was named for simulation.
        if config.is_data(name) and file.weight and config.read_options(name).weight == "none":
            raise ConfigError(
                f"sample {name!r} cannot be added up: an earlier release weighted the data of "
                f"{file.path} by {file.weight}, which is simulation's. Run that part again."
            )
    notices = []
    for ((name, kind), old), ((other, same, what), new) in product(older.items(), newer.items()):
        sample = config.samples[name]
        matters = {
            "cross-section": config.luminosity_fb
            and not (sample.cross_section_pb or sample.is_data),
            "MET": config.for_sample(name).met != "balanced",
        }
        if kind != same or not matters.get(what, True):
            continue
        cause = f"{old} was read by mtgen 0.1.0, which took another {what} from files such as {new}"
        if name == other and what != "MET":
            raise ConfigError(f"sample {name!r} cannot be added up: {cause}. Run that part again.")
        notices.append(f"sample {name!r}: {cause}. If they are of one kind, run that part again.")
    return notices
