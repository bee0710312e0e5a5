"""The limit on one signal, and whether it can be trusted."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

from mtgen._errors import InputError, MTGenWarning
from mtgen._results.prediction import Prediction, Process
from mtgen._results.result import StoredResult, as_names, load_stored
from mtgen._statistics.limits.asymptotics import Asymptotics
from mtgen._statistics.limits.doubts import (
    Doubt,
    doubts_of_formulae,
    doubts_of_model,
    doubts_of_toys,
)
from mtgen._statistics.limits.likelihood import Likelihood
from mtgen._statistics.limits.model import SearchModel
from mtgen._statistics.limits.search import Scope, Search, signals_of, some_of
from mtgen._statistics.limits.toys import FEWEST_TOYS, MOST_TOYS, Progress, Toys


@dataclass(frozen=True)
class Limit:
    """Upper limits on μ, the factor on a signal's cross-section, which is excluded if μ < 1.

    The fields are the keys of ``mtgen limit --json``.
    """

    signal: str
    mass: float | None
    invisible_mass: float | None
    cross_section_pb: float | None
    """The one that μ multiplies. None if the signal is not scaled to a luminosity."""
    cross_section_uncertainty: float | None
    """Relative, from a table of cross-sections. It is not in the fit."""
    observed: float | None
    """None if any channel has no data or is blinded."""
    expected: list[float]
    """Were there no signal: at -2, -1, 0, +1 and +2 standard deviations."""
    significance: float | None
    """Local, in standard deviations, and 0 for a deficit. It is asymptotic, also with toys."""
    expected_significance: float
    """The median, were the signal there with μ = 1."""
    expected_only: bool
    confidence_level: float
    method: Literal["asymptotic", "toys"]
    toys: int | None
    """For each hypothesis."""
    seed: int | None
    observed_uncertainty: float | None
    """One standard deviation, from the finite number of toys. None without toys."""
    expected_uncertainty: list[float] | None
    histogram: str
    channels: dict[str, list[float]]
    """Each one's bin edges."""
    backgrounds: list[str]
    free_rates: dict[str, float]
    """The factors on the floating backgrounds, fitted with no signal."""
    notes: list[str]
    """What was done to the histograms."""
    warnings: list[str]
    """Why the limit may not be trusted."""


@dataclass(frozen=True)
class Method:
    confidence_level: float = 0.95
    toys: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0.6 <= (level := self.confidence_level) <= 0.9999:
            raise InputError(f"--cl must be from 0.6 to 0.9999, such as 0.95, not {level:g}.")
        if self.toys is not None and not (
            isinstance(self.toys, Integral) and FEWEST_TOYS <= self.toys <= MOST_TOYS
        ):
            raise InputError(
                f"--toys must be a whole number from {FEWEST_TOYS} to {MOST_TOYS:,}, such as "
                f"5000, not {self.toys}."
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"--seed must be a whole number of 0 or more, not {self.seed}.")


def upper_limit(
    result: StoredResult | str | os.PathLike[str],
    signal: str | None = None,
    histogram: str = "mtgen",
    *,
    regions: str | Sequence[str] = (),
    bins: Sequence[float] | Mapping[str, Sequence[float]] = (),
    without: str | Sequence[str] = (),
    floating: str | Sequence[str] = (),
    blind: bool = False,
    confidence_level: float = 0.95,
    toys: int | None = None,
    seed: int = 0,
) -> Limit:
    """The CLs upper limit on a signal's strength μ, as ``mtgen limit`` gives it.

    The limit is the μ at which CLs = P(q ≥ q_obs | μ) / P(q ≥ q_obs | 0) falls to 1 - CL, where
    q is the profile likelihood ratio q̃_μ of arXiv:1007.1727.

    Args:
        result: What ``run`` or ``load`` returned, or the folder of a result.
        signal: A sample or group. By default, the result's only signal.
        histogram: The one to fit.
        regions: The channels. By default, all that share no events.
        bins: Edges out of the stored ones, for all regions or by region.
        without: Systematics to leave out.
        floating: Backgrounds whose rate is free, each as "zjets" or "zjets:REGION,REGION".
        blind: Whether to use no data.
        confidence_level: From 0.6 to 0.9999.
        toys: Pseudo-experiments for each hypothesis, in place of the asymptotic formulae.
        seed: Of the toys.

    With no data or blinded data, ``observed`` is None. An ``MTGenWarning`` says when the limit
    rests on too few events, real or simulated. A signal with no selected events, and a model
    past the size that can be fitted, raise ``InputError``.

    >>> import awkward as ak, mtgen, numpy as np, uproot
    >>> def sample(name, events, met):
    ...     jets = ak.Array([[{"pt": 300.0, "eta": 0.0, "phi": x, "mass": 0.0} for x in (0, 2.0)]])
    ...     missing = {"MET_pt": np.full(events, met), "MET_phi": np.full(events, -2.0)}
    ...     with uproot.recreate(f"{name}.root") as file:
    ...         file["Events"] = {"Jet": jets[[0] * events], **missing}
    ...     return {"files": f"{name}.root", "cross_section_pb": 0.1}
    >>> samples = {"z": sample("z", 5000, 300.0), "s": sample("s", 5000, 300.0)}
    >>> result = mtgen.run({"samples": samples, "luminosity_fb": 1}, "out")
    Executor...
    >>> limit = mtgen.upper_limit(result, signal="s")  # 100 events on a background of 100
    >>> limit.observed, round(limit.expected[2], 2)
    (None, 0.21)
    """
    method = Method(confidence_level, toys, seed)
    prediction = Prediction(result if isinstance(result, StoredResult) else load_stored(result))
    process, *others = signals = signals_of(prediction, as_names(signal or ()))
    if others:
        names = some_of([one.name for one in signals])
        raise InputError(f"A limit is on one signal. Name one of these as `signal`: {names}.")
    by_region = {x: list(own) for x, own in bins.items()} if isinstance(bins, Mapping) else {}
    edges = [] if isinstance(bins, Mapping) else list(bins)
    scope = Scope(
        histogram,
        as_names(regions),
        edges,
        by_region,
        as_names(without),
        as_names(floating),
        not blind,
    )
    model = Search(prediction, signals, scope).model(process)
    limit, doubts = set_limit(model, process, histogram, method)
    for doubt in doubts:
        warnings.warn(str(doubt), MTGenWarning, stacklevel=2)
    return limit


def set_limit(
    model: SearchModel,
    signal: Process,
    histogram: str,
    method: Method,
    progress: Progress | None = None,
) -> tuple[Limit, list[Doubt]]:
    if not model.backgrounds:
        raise InputError("A limit needs a background, and every sample here is data or signal.")
    fits, level = Asymptotics(Likelihood(model)), 1 - method.confidence_level
    limits, uncertainties = fits.limits(level), None
    doubts = doubts_of_model(model, fits, limits)
    if method.toys:
        toys = Toys(fits, method.toys, method.seed, progress)
        limits, uncertainties = toys.limits(level, limits)
        doubts += doubts_of_toys(toys, limits[0])
    else:
        doubts += doubts_of_formulae(model, fits, limits, level)
    factors = fits.background_only.parameters[1:, 0]
    limit = Limit(
        signal=signal.name,
        mass=signal.mass,
        invisible_mass=signal.invisible_mass,
        cross_section_pb=signal.cross_section_pb,
        cross_section_uncertainty=signal.cross_section_uncertainty,
        observed=float(limits[0]) if model.has_data else None,
        expected=limits[1:].tolist(),
        significance=fits.significance() if model.has_data else None,
        expected_significance=fits.expected_significance(),
        expected_only=not model.has_data,
        confidence_level=method.confidence_level,
        method="toys" if method.toys else "asymptotic",
        toys=method.toys,
        seed=method.seed if method.toys else None,
        observed_uncertainty=(
            float(uncertainties[0]) if uncertainties is not None and model.has_data else None
        ),
        expected_uncertainty=None if uncertainties is None else uncertainties[1:].tolist(),
        histogram=histogram,
        channels={channel.name: channel.edges.round(9).tolist() for channel in model.channels},
        backgrounds=model.backgrounds,
        free_rates={x.name: float(y) for x, y in zip(model.free_rates, factors, strict=False)},
        notes=model.notes,
        warnings=list(map(str, doubts)),
    )
    return limit, doubts
