"""One whole measurement: the fit, its checks, and all that is reported of it."""

from dataclasses import replace

import numpy as np

from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.edges.windows import Indices
from mtgen._statistics.mass import verdict
from mtgen._statistics.mass.assembly import assemble, require_grid
from mtgen._statistics.mass.closure import closure_test, fit_known_mass, morphing_uncertainty
from mtgen._statistics.mass.counts import SliceReader, UnfitContents
from mtgen._statistics.mass.estimate import Estimate, estimate, mass_points
from mtgen._statistics.mass.inputs import FitInputs
from mtgen._statistics.mass.morph import Morph
from mtgen._statistics.mass.outcome import (
    CALIBRATION_DISTANCE,
    CALIBRATION_STATISTICS,
    DATA_STATISTICS,
    MORPHING,
    TEMPLATE_STATISTICS,
    Correction,
    FitDetails,
    FittedSlice,
    MassFit,
    masses_text,
)
from mtgen._statistics.mass.uncertainty import MOST_FALSE_SENSITIVITY, LopsidedPair, lopsided_pairs

# Along each mass, for one mass and for two, over so many standard deviations to each side.
_SCAN_POINTS = {1: 41, 2: 25}
_SCAN_REACH = 3.5
_MOST_SLICES = (6, 3, 2)
# Well above the 5 to 10% that Delphes' detectors need.
_SUSPECT_CORRECTION = 0.15


def measure_mass(inputs: FitInputs, with_closure: bool = True) -> MassFit:
    """Studies with many toys may skip the closure test, which takes most of the time."""
    require_grid(inputs)
    try:
        reader, found = _first_estimate(inputs)
    except UnfitContents as problem:
        return MassFit(reason=str(problem), notes=inputs.notes)
    if lopsided := lopsided_pairs(found.likelihood, found.parameters, found.budget):
        inputs = _mirrored(inputs, lopsided)
        reader, found = _first_estimate(inputs)
    model = found.likelihood.model
    closure = closure_test(model) if with_closure else []
    correction = _correction(inputs, reader, found)
    significance = verdict.significance(found)
    reason = verdict.objection(found, significance, closure)
    fitted = list(zip(found.parameters.tolist(), found.budget.parameters.tolist(), strict=True))
    floating = [one.process.name for one in model.backgrounds if one.process.floats]
    notes = list(inputs.notes)
    if correction:
        notes += _correction_notes(correction, model.limits[:, : model.n_masses])
    if not closure:
        notes.append("No template lies between others, so the morphing is unchecked")
    if unknown := ", ".join(dict.fromkeys(reader.without_variances)):
        notes.append(
            f"No variances are stored for {unknown}. Data are then taken as counts, and the MC "
            "statistical uncertainty is judged from the contents. Weight storage would give it"
        )
    fit = MassFit(
        reason=reason,
        signal_events=fitted[model.rate][0],
        signal_events_error=fitted[model.rate][1],
        significance=significance,
        chi2=found.deviance,
        degrees_of_freedom=verdict.freedom(found),
        p_value=verdict.p_value(found),
        pulls=dict(zip(model.nuisances, fitted[model.first_pull :], strict=False)),
        background_factors=dict(zip(floating, fitted[model.rate + 1 :], strict=False)),
        calibration=closure,
        notes=notes,
        details=_details(found, reader, valid=reason is None),
    )
    if reason:
        # The uncalibrated mass and the shift would add up to a mass, and there is none.
        return replace(
            fit, correction=correction and replace(correction, shift=(), uncalibrated=())
        )
    return _with_masses(replace(fit, correction=correction), found)


def _first_estimate(inputs: FitInputs) -> tuple[SliceReader, Estimate]:
    """Each range of a second axis adds MC fluctuations, so small templates get fewer ranges."""
    for most_slices in _MOST_SLICES:
        reader = SliceReader(inputs, most_slices)
        found = estimate(assemble(inputs, reader))
        has_one_axis = len(reader.titles) == len(inputs.data)
        if has_one_axis or found.budget.false_sensitivity < MOST_FALSE_SENSITIVITY:
            break
    return reader, found


def _mirrored(inputs: FitInputs, pairs: list[LopsidedPair]) -> FitInputs:
    keeps_up = {pair.name: pair.up_is_larger for pair in pairs}
    listed = "; ".join(f"{x.name}, {x.up[0]:+.3g} and {x.down[0]:+.3g} GeV" for x in pairs)
    note = (
        "Where Up and Down move the mass the same way, or one much further than the other, the "
        f"larger is mirrored: {listed}"
    )
    return replace(
        inputs,
        templates=[one.mirrored(keeps_up) for one in inputs.templates],
        backgrounds=[one.mirrored(keeps_up) for one in inputs.backgrounds],
        notes=[*inputs.notes, note],
    )


def _correction(inputs: FitInputs, reader: SliceReader, found: Estimate) -> Correction | None:
    """The calibration's size, from fits of the data and of its samples without it."""
    model = found.likelihood.model
    if (calibration := model.signal.calibration) is None:
        return None
    before = estimate(assemble(replace(inputs, calibration=()), reader)).masses
    templates = Morph(model.signal.process, model.axis)
    samples = {
        name: fit_known_mass(calibration.counts[i], calibration.masses[i], model.axis, templates)
        for i, name in enumerate(calibration.names)
    }
    return Correction(tuple((found.masses - before).tolist()), tuple(before.tolist()), samples)


def _correction_notes(correction: Correction, limits: Floats) -> list[str]:
    notes = [
        f"The uncalibrated templates fit {name} as {masses_text(np.round(point.fitted))}, which is "
        f"far from its mass of {masses_text(point.true)}. Check that mass, and that the sample has "
        "the templates' process and objects"
        for name, point in correction.samples.items()
        if abs(point.fitted[0] / point.true[0] - 1) > _SUSPECT_CORRECTION
    ]
    fits = [correction.uncalibrated, *(point.fitted for point in correction.samples.values())]
    if np.isclose(np.array(fits)[:, None], limits, rtol=1e-3).any():
        notes.append(
            "An uncalibrated fit stops at the end of the templates' reach, so the correction is "
            "larger than shown. Add templates on that side to see its size"
        )
    return notes


def _with_masses(fit: MassFit, found: Estimate) -> MassFit:
    model, budget = found.likelihood.model, found.budget
    parts = {
        DATA_STATISTICS: np.sqrt(np.diag(budget.data)),
        TEMPLATE_STATISTICS: np.sqrt(np.maximum(np.diag(budget.templates), 0)),
        MORPHING: morphing_uncertainty(fit.closure, model, found.masses),
    }
    if fit.correction and (calibration := model.signal.calibration):
        parts[CALIBRATION_STATISTICS] = np.sqrt(np.diag(budget.calibration))
        parts[CALIBRATION_DISTANCE] = calibration.distance_uncertainty(
            found.masses, np.array(fit.correction.shift)
        )
    # A shape part that was split off counts under the name of its systematic.
    names = [*model.nuisances, *(model.nuisances[index] for index in model.signal.split)]
    for name, shift in zip(names, budget.shifts, strict=True):
        parts[name] = np.hypot(parts.get(name, 0), shift)
    totals = np.linalg.norm(list(parts.values()), axis=0).tolist()
    splits = [{name: float(part[i]) for name, part in parts.items()} for i in range(model.n_masses)]
    fit = replace(fit, mass=float(found.masses[0]), error=totals[0], errors=splits[0])
    if model.n_masses == 1:
        return fit
    return replace(
        fit,
        invisible_mass=float(found.masses[1]),
        invisible_error=totals[1],
        invisible_errors=splits[1],
        correlation=float(budget.covariance[0, 1] / (totals[0] * totals[1])),
    )


def _details(found: Estimate, reader: SliceReader, valid: bool) -> FitDetails:
    model = found.likelihood.model
    reach = _SCAN_REACH * found.mass_uncertainties if valid else np.inf
    low, high = model.limits[:, : model.n_masses]
    low, high = np.maximum(low, found.masses - reach), np.minimum(high, found.masses + reach)
    points = mass_points(low, high, _SCAN_POINTS[model.n_masses])
    slices = [_slice(found, index, title) for index, title in enumerate(reader.titles)]
    grid = model.signal.grid.masses
    # The uncertainties are widened for MC fluctuations, so the scan is stretched to match.
    stretch = found.mass_uncertainties / found.budget.parameters[: model.n_masses] if valid else 1
    scan = found.profile(found.masses + (points - found.masses) / stretch)
    return FitDetails(model.axis.label, slices, grid, found.masses, points, scan)


def _slice(found: Estimate, index: int, title: str) -> FittedSlice:
    likelihood, model = found.likelihood, found.likelihood.model
    here, best = likelihood.bins.slice == index, found.parameters[None]
    signal, *backgrounds = (part[0, here] for part in likelihood.parts(best))
    names = [one.process.name for one in model.backgrounds]
    return FittedSlice(
        title=title,
        edges=_drawn_edges(model.axis.edges, likelihood.bins.start[here], model.data.values[index]),
        data=likelihood.data.values[here],
        data_variances=likelihood.data.variances[here],
        signal=signal,
        backgrounds=dict(zip(names, backgrounds, strict=True)),
        simulation_variances=likelihood.variances(likelihood.expected(best)[0])[1][here],
    )


def _drawn_edges(edges: Floats, starts: Indices, data: Floats) -> Floats:
    """The end bins are open. They are drawn as far as all but stray events of theirs reach."""
    bounds = np.concatenate([[-np.inf], edges, [np.inf]])
    finite = np.flatnonzero(np.isfinite(bounds))
    bounds = np.pad(
        bounds[finite], (finite[0], len(bounds) - 1 - finite[-1]), "reflect", reflect_type="odd"
    )
    running = np.cumsum(np.maximum(data, 0))
    first, last = np.searchsorted(running, np.array([0.002, 0.998]) * running[-1])
    inner = starts[1:]
    ends = min(first, inner.min(initial=first + 1) - 1), max(last, inner.max(initial=first)) + 1
    return np.asarray(bounds[[ends[0], *inner, ends[1]]])
