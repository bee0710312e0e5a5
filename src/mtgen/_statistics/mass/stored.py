"""The inputs of a mass fit, taken from the prediction of a stored result."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import hist

from mtgen._config.selection import INCLUSIVE
from mtgen._errors import InputError, MTGenWarning
from mtgen._results.prediction import Prediction, Process
from mtgen._results.result import Kind, require_known
from mtgen._statistics.mass.assembly import FEWEST_SIMULATED_EVENTS
from mtgen._statistics.mass.detector_notes import detector_notes
from mtgen._statistics.mass.inputs import FitInputs, Simulated

_DEFAULT = "mtgen"


@dataclass(frozen=True)
class FitChoices:
    """What the user picked. No backgrounds or calibration is a choice, so None is their default."""

    histogram: str | None = None
    regions: Sequence[str] = ()
    data: Sequence[str] = ()
    templates: Sequence[str] = ()
    backgrounds: Sequence[str] | None = None
    calibration: Sequence[str] | None = None
    floating: Sequence[str] = ()
    without: Sequence[str] = ()
    invisible_mass: float | None = None
    disjoint: bool = False


def stored_inputs(prediction: Prediction, choices: FitChoices) -> tuple[str, FitInputs]:
    """The name of the histogram that is fitted, and the fit's inputs."""
    data = _samples(_chosen(prediction, "data", choices.data or None))
    if not data:
        raise InputError("This result has no data. Give a sample `is_data: true`, and run again.")
    notes: list[str] = []
    templates = _templates(prediction, choices, notes)
    both_masses = len({one.invisible_mass for one in templates}) > 1
    calibration = _calibration(prediction, choices, templates, notes)
    backgrounds = _chosen(prediction, "background", choices.backgrounds)
    require_known("background", choices.floating, [one.name for one in backgrounds])
    name = choices.histogram or _default_histogram(prediction, data[0], both_masses)
    regions = list(choices.regions or [INCLUSIVE])
    observed = [prediction.histogram(data, name, region) for region in regions]
    _require_independent_entries(prediction, data, name, regions, choices.disjoint)
    templates = _without_empty_points(prediction, templates, name, regions, notes)
    simulation = _samples([*templates, *backgrounds])
    used = [*data, *simulation, *prediction.alternatives(simulation), *_samples(calibration)]
    prediction.require_one_chi(used, name)

    for warning in prediction.incomplete([*data, *simulation]):
        warnings.warn(warning, MTGenWarning, stacklevel=2)
        notes.append(warning.rstrip("."))
    unscaled = [one.name for one in backgrounds if prediction.unscaled(one.samples)]
    for one in unscaled:
        notes.append(f"The rate of {one} is fitted, since it is not scaled to a luminosity")
    notes += detector_notes(prediction, data, templates, calibration, backgrounds)

    def simulated(process: Process) -> Simulated:
        return replace(
            _simulated(prediction, process, name, regions),
            masses=_masses(process, both_masses),
            floats=process.name in (*choices.floating, *unscaled),
        )

    varied = _without([simulated(one) for one in (*templates, *backgrounds)], choices.without)
    return name, FitInputs(
        data=observed,
        templates=varied[: len(templates)],
        backgrounds=varied[len(templates) :],
        region_names=["" if region == INCLUSIVE else region for region in regions],
        notes=notes,
        calibration=[simulated(one) for one in calibration],
    )


def _simulated(
    prediction: Prediction, process: Process, name: str, regions: Sequence[str]
) -> Simulated:
    by_region = [prediction.shifts(process.samples, name, region) for region in regions]
    shifts = {
        key: (
            [one[key].up for one in by_region],
            None if first.down is None else [one[key].down for one in by_region],
        )
        for key, first in by_region[0].items()
    }
    return Simulated(
        process.name,
        [prediction.histogram(process.samples, name, region) for region in regions],
        shifts=shifts,
        rates=prediction.rate_uncertainties(process.samples),
        alternatives=frozenset(key for key, one in by_region[0].items() if one.is_independent),
    )


def _samples(processes: Sequence[Process]) -> list[str]:
    return [sample for process in processes for sample in process.samples]


def _chosen(prediction: Prediction, kind: Kind, names: Sequence[str] | None) -> list[Process]:
    """All processes of a kind, or those named. A name may also be one era, or a whole scan."""
    every = prediction.of_kind(kind, grouped=False)
    if names is None:
        return every
    members = {one.name: [one.name] for one in every} | {one: [one] for one in _samples(every)}
    for scan in {one.scan for one in every if one.scan}:
        members[scan] = [one.name for one in every if one.scan == scan]
    require_known("template" if kind == "signal" else f"{kind} sample", names, list(members))
    chosen = list(dict.fromkeys(member for name in names for member in members[name]))
    return prediction.processes(chosen, grouped=False) if chosen else []


def _masses(process: Process, both: bool) -> tuple[float, ...]:
    if process.kind == "background":
        return ()
    masses = (process.mass, process.invisible_mass) if both else (process.mass,)
    return tuple(mass for mass in masses if mass is not None)


def _templates(prediction: Prediction, choices: FitChoices, notes: list[str]) -> list[Process]:
    signals = _chosen(prediction, "signal", choices.templates or None)
    templates = [one for one in signals if one.mass]
    if not templates:
        raise InputError(
            "This result has no templates. Give each simulated signal its `mass`, and run again. "
            "`mtgen generate --mass ...` makes such samples."
        )
    if massless := [one.name for one in signals if not one.mass]:
        notes.append(f"Signals without a mass are left out: {', '.join(massless)}")
    invisible = dict.fromkeys(one.invisible_mass for one in templates)
    if (wanted := choices.invisible_mass) is not None:
        known = [f"{mass:g}" for mass in invisible if mass is not None]
        require_known("invisible mass", [f"{wanted:g}"], known)
        return [one for one in templates if one.invisible_mass == wanted]
    if len(invisible) > 1 and None in invisible:
        raise InputError("Only some templates have an invisible_mass. Give it to all, or to none.")
    return templates


def _calibration(
    prediction: Prediction, choices: FitChoices, templates: Sequence[Process], notes: list[str]
) -> list[Process]:
    """Another invisible mass changes the spectrum too, which must not pass for the detector."""
    samples = _chosen(prediction, "calibration", choices.calibration)
    invisible = {one.invisible_mass for one in templates}
    if len(invisible) > 1:
        if lacking := [one.name for one in samples if one.invisible_mass is None]:
            raise InputError(
                f"Both masses are fitted, so the calibration sample {lacking[0]!r} needs an "
                "invisible_mass. Give it one and run again, or use --invisible-mass."
            )
        return samples
    if None in invisible:
        return samples
    others = [one for one in samples if one.invisible_mass not in (None, *invisible)]
    if others:
        notes.append(
            "Calibration samples with another invisible mass than the templates' are left out: "
            + ", ".join(one.name for one in others)
        )
    return [one for one in samples if one not in others]


def _without_empty_points(
    prediction: Prediction,
    templates: Sequence[Process],
    name: str,
    regions: Sequence[str],
    notes: list[str],
) -> list[Process]:
    """A scan usually reaches masses at which hardly an event passes the selection."""

    def is_empty(point: Process) -> bool:
        parts = [prediction.nominal(point.samples, name, region) for region in regions]
        total = sum(part.values.sum() for part in parts)
        variance = sum(part.variances.sum() for part in parts)
        return bool(total <= 0 or total**2 < FEWEST_SIMULATED_EVENTS * variance)

    empty = [one.name for one in templates if one.scan and is_empty(one)]
    if empty:
        notes.append(
            f"Scan points with fewer than {FEWEST_SIMULATED_EVENTS} effective events are left "
            f"out: {', '.join(empty)}"
        )
    return [one for one in templates if one.name not in empty]


def _default_histogram(prediction: Prediction, data: str, both_masses: bool) -> str:
    """MTGEN, and for two masses MTGEN against MET."""
    if not both_masses:
        return _DEFAULT
    for name, value in prediction.result[data].items():
        if isinstance(value, hist.Hist) and {_DEFAULT, "met"} <= set(value.axes.name):
            return name
    raise InputError(
        "The templates differ in both masses, which MTGEN alone can hardly tell apart. Add "
        "`histograms: {mtgen_vs_met: {of: [mtgen, met]}}` and run again, name another with "
        "--histogram, or fit the parent alone with --invisible-mass."
    )


def _require_independent_entries(
    prediction: Prediction, data: Sequence[str], name: str, regions: Sequence[str], vouched: bool
) -> None:
    """The fit must see every event of the regions, and each only once."""
    for region in regions:
        prediction.require_visible(data, region)
    for first, second in combinations(regions, 2):
        shared = prediction.share_events(first, second)
        if shared:
            raise InputError(
                f"Regions {first!r} and {second!r} share events, which would count twice. "
                "Choose regions that do not overlap."
            )
        if shared is None and not vouched:
            raise InputError(
                f"No cut of the config keeps regions {first!r} and {second!r} apart, so an event "
                "could count twice. Give them ranges of one quantity that do not meet, or add "
                "--disjoint if you know that they share no event."
            )
    config, whole = prediction.config, prediction.histogram(data, name)
    if name in (*config.variants, *config.histograms) or "chi" in whole.axes.name:
        return
    entries, events = (prediction.nominal(data, one).variances.sum() for one in (name, _DEFAULT))
    if entries > 1.2 * events:
        raise InputError(
            f"{name} has several entries an event, which a fit would count as independent. "
            "Choose a histogram with one."
        )


def _without(samples: list[Simulated], names: Sequence[str]) -> list[Simulated]:
    known = dict.fromkeys(name for one in samples for name in (*one.shifts, *one.rates))
    require_known("systematic", names, list(known))
    return [
        replace(
            one,
            shifts={name: shift for name, shift in one.shifts.items() if name not in names},
            rates={name: rate for name, rate in one.rates.items() if name not in names},
        )
        for one in samples
    ]
