"""The figure of one histogram of a result, the same from a run, the command and Python."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from mtgen._config.selection import INCLUSIVE
from mtgen._config.variations import NOMINAL
from mtgen._errors import InputError, MTGenWarning
from mtgen._plots.frame import View
from mtgen._plots.histograms import colour_map, overlay, stack
from mtgen._plots.series import (
    heading_of,
    points_left_out,
    readable,
    samples_with,
    series_of,
    with_few_points,
)
from mtgen._plots.style import StyledFigure
from mtgen._results.prediction import Prediction, Process
from mtgen._results.result import require_known

_ALWAYS_FILLED = ("mtgen", "mttgen", "meff_half", "n_jets", "mtgen_vs_chi")
_MOST_CHIS_LISTED = 3


@dataclass(frozen=True)
class Choice:
    """What to draw. ``stack=None`` stacks the samples if they are scaled parts of an analysis."""

    samples: Sequence[str] = ()
    regions: Sequence[str] = ()
    variations: Sequence[str] = ()
    signals: Sequence[str] = ()
    stack: bool | None = None

    def processes(self, prediction: Prediction) -> list[Process]:
        """Alternative and calibration samples, and most points of a scan, only by their names."""
        found = prediction.processes(self.samples, self.signals)
        if self.samples:
            return found
        found = [one for one in found if one.kind in ("data", "background", "signal")]
        names_a_point = any(one.scan and one.name in self.signals for one in found)
        if names_a_point:
            return [one for one in found if not one.scan or one.name in self.signals]
        return with_few_points(prediction, found)


def to_fit(prediction: Prediction, names: Sequence[str]) -> list[Process]:
    """The named samples or groups, or else each sample, with only a few points of a scan."""
    if names:
        return prediction.processes(names)
    every_process = prediction.processes(grouped=False)
    few = with_few_points(prediction, every_process)
    if note := points_left_out(every_process, few):
        warnings.warn(f"{note} Name others with --sample.", MTGenWarning, stacklevel=1)
    return few


def adds_up(prediction: Prediction, chosen: Sequence[Process]) -> bool:
    """A stack says that its parts add up, which only scaled backgrounds do."""
    kinds = {one.kind for one in chosen}
    is_analysis = bool(kinds & {"data", "signal"} or prediction.config.groups)
    unscaled = prediction.unscaled(sample for one in chosen for sample in one.samples)
    return "background" in kinds and is_analysis and not unscaled


def figures(
    prediction: Prediction, name: str, choice: Choice, view: View
) -> Iterator[tuple[str | None, StyledFigure]]:
    """One figure, or for a histogram with two axes one for each series, with its label."""
    with_one_axis = prediction.histogram_names(1)
    require_known("histogram", [name], with_one_axis + prediction.histogram_names(2))
    chosen = choice.processes(prediction)
    if name in with_one_axis:
        figure = comparison(prediction, name, chosen, choice, view)
        if not choice.samples and (note := points_left_out(prediction.of_kind("signal"), chosen)):
            figure.remarks += (note,)
        yield None, figure
        return
    regions = choice.regions or [INCLUSIVE]
    for process in chosen:
        if len(chosen) > 1 and not any(
            is_drawable(prediction, name, [process], x) for x in regions
        ):
            continue
        named = [replace(process, label=process.name)]
        for one in series_of(prediction, name, named, choice.regions, choice.variations):
            label = one.label if len(choice.variations) < 2 else f"{one.sample}, {one.label}"
            titled = described(prediction, name, named, choice, replace(view, title=label))
            yield label, colour_map(one.histogram, titled)


def is_drawable(
    prediction: Prediction, name: str, chosen: Sequence[Process], region: str = INCLUSIVE
) -> bool:
    """Whether any of the processes has the histogram, and is not blinded there."""
    each = (samples_with(prediction, name, [process]) for process in chosen)
    return any(samples and not prediction.is_hidden(samples, region) for samples in each)


def comparison(
    prediction: Prediction, name: str, chosen: Sequence[Process], choice: Choice, view: View
) -> StyledFigure:
    """A stack or an overlay."""
    is_single = max(len(choice.regions), len(choice.variations)) < 2
    must_stack = bool(choice.signals) if choice.stack is None else choice.stack
    if must_stack and view.normalise:
        raise InputError("--stack and --normalise make different plots. Choose one.")
    if must_stack and not is_single:
        raise InputError("A stack shows one --region and one --variation. Name one of each.")
    series = series_of(
        prediction, name, chosen, choice.regions, choice.variations, not view.normalise
    )
    if len(chosen) == 1 and len(choice.variations) > 1:
        view = replace(view, title=chosen[0].name)
    view = described(prediction, name, chosen, choice, view)
    if must_stack:
        warn_of_unscaled(prediction, samples_with(prediction, name, chosen), "stack")
        return stack(series, view)
    may_stack = choice.stack is None and is_single and not view.normalise
    if may_stack and any(one.is_stacked for one in series) and adds_up(prediction, chosen):
        return stack(series, view)
    return overlay(series, view)


def warn_of_unscaled(prediction: Prediction, samples: Sequence[str], their_sum: str) -> None:
    if unscaled := prediction.unscaled(samples):
        warnings.warn(
            f"The {their_sum} holds raw sums of weights for {', '.join(unscaled)}. To scale them, "
            "run with luminosity_fb and each sample's cross_section_pb.",
            MTGenWarning,
            stacklevel=1,
        )


def described(
    prediction: Prediction, name: str, chosen: Sequence[Process], choice: Choice, view: View
) -> View:
    """With the heading, the region and variation, χ, and a word on blinded data."""
    samples = samples_with(prediction, name, chosen)
    words = [view.title] if view.title else []
    if len(choice.regions) == 1:
        words += choice.regions
    if len(choice.variations) == 1 and choice.variations[0] != NOMINAL:
        words.append(readable(choice.variations[0]))
    notes = []
    chis = sorted({chi for x in samples if (chi := prediction.chi(x, name)) is not None})
    if len(chis) > _MOST_CHIS_LISTED:
        notes.append(f"χ = {chis[0]:g} to {chis[-1]:g} GeV")
    elif chis:
        notes.append(f"χ = {', '.join(f'{chi:g}' for chi in chis)} GeV")
    if any(prediction.is_hidden(samples, region) for region in choice.regions or [INCLUSIVE]):
        notes.append("Data blinded")
    heading = heading_of(prediction, samples)
    return replace(
        view,
        title=", ".join(words),
        heading=replace(heading, luminosity_fb=None) if view.normalise else heading,
        notes=tuple(notes),
        counts_events=_counts_events(prediction, name, samples),
    )


def _counts_events(prediction: Prediction, name: str, samples: Sequence[str]) -> bool:
    """A subclass's histogram may have an entry for each object. Its total then tells."""
    if name in (*_ALWAYS_FILLED, *prediction.config.histograms, *prediction.config.variants):
        return True

    def total(sample: str, histogram: str) -> float:
        return float(prediction.nominal([sample], histogram).values.sum())

    return all(math.isclose(total(x, name), total(x, "mtgen"), rel_tol=1e-9) for x in samples)
