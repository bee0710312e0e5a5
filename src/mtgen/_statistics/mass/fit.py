"""A mass from the shape of a histogram, by a fit of simulated templates."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeAlias, TypeVar

import numpy as np

from mtgen._config.selection import INCLUSIVE
from mtgen._config.variations import NOMINAL
from mtgen._errors import InputError
from mtgen._results.systematics import Role, roles
from mtgen._statistics.mass.inputs import FitInputs, Histogram, Pair, Regions, Simulated
from mtgen._statistics.mass.measurement import measure_mass
from mtgen._statistics.mass.outcome import MassFit, masses_text

__all__ = ["MassFit", "fit_mass"]

Masses = TypeVar("Masses", bound=float | tuple[float, float])
"""The parent's mass, or (the parent's, the invisible's)."""
SampleKey: TypeAlias = Hashable
"""A template's masses, or a background's name or place in the list."""


def fit_mass(
    data: Histogram,
    templates: Mapping[Masses, Histogram],
    *,
    backgrounds: Sequence[Histogram] | Mapping[str, Histogram] = (),
    regions: Sequence[str] | None = None,
    alternatives: Mapping[str, Mapping[SampleKey, Histogram]] | None = None,
    uncertainties: Mapping[str, Mapping[SampleKey, float]] | None = None,
    floating: Sequence[str | int] = (),
    calibration: Mapping[Masses, Histogram] | None = None,
) -> MassFit:
    """Measure a mass by a likelihood fit of templates, morphed between the simulated masses.

    Bin i is Poisson distributed about ``s f_i(m, θ) + b_i(θ)``, where f is the signal's shape at
    the mass m, s its fitted rate and b the backgrounds. Each nuisance parameter θ has a unit
    Gaussian constraint.

    All histograms have the same one or two numeric axes, and come from hist, boost-histogram or
    uproot. Fine bins are best: the fit merges them. Flow bins count. Use ``Weight`` storage for
    weighted events. A hist axis ``variation`` gives nuisance parameters: XUp and XDown are a pair,
    and others are mirrored.

    Args:
        data: The observed histogram.
        templates: The signal by its mass, or by (parent's, invisible's) to fit both. Only their
            shapes matter, since the signal's rate is fitted.
        backgrounds: Scaled to the data's luminosity. A list, or a dict by name.
        regions: The bins of an axis ``region`` to fit together. They must share no event.
            By default it is ``inclusive``.
        alternatives: Systematics from other histograms, as in ``{"shower": {1200: h}}``. An inner
            key is a template's mass, or a background's name or place in the list.
        uncertainties: Relative ones on backgrounds' rates, as in ``{"xsec": {"ttbar": 0.1}}``.
        floating: The backgrounds whose rates are fitted.
        calibration: Fully simulated signals by their masses, which must lie among the
            templates'. They correct the templates for the data's detector.

    Returns:
        A ``MassFit``, with ``mass``, its uncertainty ``error`` and the parts of that, ``errors``.
        A mass outside the templates, a bad fit or no significant signal is not ``valid``:
        ``reason`` then says why, and the mass is NaN.

    Raises:
        InputError: If the histograms' bins differ, regions share events, or a key is unknown.

    Example:
        >>> import hist, mtgen, numpy as np
        >>> random = np.random.default_rng(1)
        >>> def sample(mass, events, response=1.0):
        ...     values = response * mass * random.normal(0.8, 0.15, events)
        ...     return hist.Hist.new.Reg(200, 0, 2000).Weight().fill(values)
        >>> templates = {mass: sample(mass, 9000) for mass in (1000, 1200, 1400)}
        >>> fit = mtgen.fit_mass(sample(1130, 1000), templates)
        >>> fit.valid, abs(fit.mass - 1130) < 2 * fit.error
        (True, True)

        A detector that measures 5% less than the templates' needs a calibration sample:

        >>> data, full = sample(1130, 1000, 0.95), {1200: sample(1200, 4000, 0.95)}
        >>> fit = mtgen.fit_mass(data, templates, calibration=full)
        >>> abs(fit.mass - 1130) < 2 * fit.error, 45 < fit.correction.shift[0] < 70
        (True, True)
    """
    alternatives, uncertainties = alternatives or {}, uncertainties or {}
    calibration = {} if calibration is None else calibration
    for argument, given in (("templates", templates), ("calibration", calibration)):
        if not isinstance(given, Mapping):
            raise InputError(f"{argument} must be a dict by mass, as in {{1000: h1, 1200: h2}}.")
    by_key = _by_key(backgrounds)
    floating = [floating] if isinstance(floating, str) else floating
    _require_keys(
        "alternatives",
        [key for one in alternatives.values() for key in one],
        [*templates, *by_key],
    )
    _require_keys(
        "uncertainties", [key for one in uncertainties.values() for key in one], list(by_key)
    )
    _require_keys("floating", floating, list(by_key))
    names = _region_names(data, regions)

    def variations(key: SampleKey, histogram: Histogram) -> list[str]:
        own = [name for name in _bins(histogram, "variation") if name != NOMINAL]
        return own + [name for name, others in alternatives.items() if key in others]

    known = roles([variations(*item) for item in (*templates.items(), *by_key.items())])

    def simulated(name: str, key: SampleKey, histogram: Histogram) -> Simulated:
        varied = {
            one: _in_regions(alternatives[one][key], names, f"{name} under {one}")
            if key in alternatives.get(one, ())
            else _in_regions(histogram, names, name, one)
            for one in variations(key, histogram)
        }
        return Simulated(
            name,
            _in_regions(histogram, names, name),
            shifts=_pairs(varied, known),
            alternatives=frozenset(known[one].systematic for one in varied if one in alternatives),
        )

    points, full_points = _masses(list(templates), list(calibration))
    signal = [
        replace(simulated(f"the template at {masses_text(masses)}", *item), masses=masses)
        for masses, item in zip(points, templates.items(), strict=True)
    ]
    others = [
        replace(
            simulated(key if isinstance(key, str) else f"background {key}", key, histogram),
            rates={
                n: _relative(n, sizes[key]) for n, sizes in uncertainties.items() if key in sizes
            },
            floats=key in floating,
        )
        for key, histogram in by_key.items()
    ]
    full = []
    for masses, histogram in zip(full_points, calibration.values(), strict=True):
        name = f"the calibration sample at {masses_text(masses)}"
        full.append(Simulated(name, _in_regions(histogram, names, name), masses))
    observed = _in_regions(data, names, "the data")
    return measure_mass(FitInputs(observed, signal, others, names, calibration=full))


def _by_key(
    backgrounds: Sequence[Histogram] | Mapping[str, Histogram],
) -> dict[SampleKey, Histogram]:
    if isinstance(backgrounds, Mapping):
        return dict(backgrounds.items())
    return dict(enumerate([backgrounds] if hasattr(backgrounds, "axes") else backgrounds or ()))


def _masses(
    templates: Sequence[object], calibration: Sequence[object]
) -> tuple[list[tuple[float, ...]], list[tuple[float, ...]]]:
    """An invisible mass that all templates share is not fitted, and so is dropped."""
    keys = [*templates, *calibration]
    points = [key if isinstance(key, tuple) else (key,) for key in keys]
    for key, point in zip(keys, points, strict=True):
        finite = all(isinstance(mass, Real) and math.isfinite(mass) for mass in point)
        if not finite or len(point) != len(points[0]) or len(point) not in (1, 2):
            raise InputError(
                "Each key of templates and calibration must be a mass, or each a pair "
                f"(parent's, invisible's). Got {key!r}."
            )
    if len({point[1:] for point in points[: len(templates)]}) == 1:
        if len({point[1:] for point in points}) > 1:
            raise InputError("Give calibration samples with the templates' invisible mass.")
        points = [point[:1] for point in points]
    masses = [tuple(map(float, point)) for point in points]
    return masses[: len(templates)], masses[len(templates) :]


def _bins(histogram: Histogram, name: str) -> list[str]:
    axes = [axis for axis in getattr(histogram, "axes", ()) if axis.traits.discrete]
    return next((list(axis) for axis in axes if getattr(axis, "name", "") == name), [])


def _region_names(data: Histogram, regions: Sequence[str] | None) -> list[str]:
    known = _bins(data, "region")
    if regions is None and (not known or INCLUSIVE in known):
        return [""]
    names = [regions] if isinstance(regions, str) else list(regions or ())
    if not names or not set(names) <= set(known):
        raise InputError(f"Choose regions that share no event, from the data's: {known}.")
    overlap = len(set(names)) < len(names) or (len(names) > 1 and INCLUSIVE in names)
    if not overlap and len(names) > 1 and INCLUSIVE in known:
        # Squared weights cannot cancel, so those of separate regions never exceed the whole's.
        parts = _in_regions(data, [INCLUSIVE, *names], "the data")
        whole, *squares = (part.variances(flow=True) for part in parts)
        overlap = whole is not None and bool(np.any(sum(squares) > whole * (1 + 1e-9)))
    if overlap:
        raise InputError(f"The regions {names} share events, which would count twice.")
    return names


def _in_regions(
    histogram: Histogram, regions: list[str], name: str, variation: str = NOMINAL
) -> Regions:
    parts = []
    for region in regions:
        wanted = {"region": region or INCLUSIVE, "variation": variation}
        index = {axis: bin_ for axis, bin_ in wanted.items() if _bins(histogram, axis)}
        for axis in ["region", *index] if region else index:
            if wanted[axis] not in _bins(histogram, axis):
                raise InputError(f"There is no {axis} {wanted[axis]!r} in {name}.")
        parts.append(histogram[index] if index else histogram)
    return parts


def _pairs(varied: Mapping[str, Regions], known: Mapping[str, Role]) -> dict[str, Pair]:
    pairs: dict[str, Pair] = {}
    for name, shifted in varied.items():
        systematic, is_down = known[name]
        up, down = pairs.get(systematic, (None, None))
        pairs[systematic] = (up, shifted) if is_down else (shifted, down)
    return pairs


def _require_keys(argument: str, keys: Sequence[SampleKey], known: list[SampleKey]) -> None:
    for key in keys:
        if known.count(key) != 1:
            raise InputError(f"{argument} names {key!r}, which must be just one of {known}.")


def _relative(name: str, size: object) -> float:
    if not (isinstance(size, Real) and 0 <= float(size) < math.inf):
        raise InputError(f"The uncertainty {name!r} must be a fraction such as 0.1, not {size!r}.")
    return float(size)
