"""The closure test: each inner template is left out, and fitted by the rest as if it were data."""

from collections.abc import Sequence

import numpy as np

from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.mass.counts import Counts, StoredAxis
from mtgen._statistics.mass.estimate import estimate
from mtgen._statistics.mass.likelihood import TemplateModel
from mtgen._statistics.mass.morph import Morph
from mtgen._statistics.mass.outcome import KnownMassFit

# Leaving a template out doubles the gap, and an interpolation's error grows at least as its square.
_GAIN_FROM_FULL_GRID = 4


def fit_known_mass(
    sample: Counts, masses: Floats, axis: StoredAxis, templates: Morph
) -> KnownMassFit:
    """A simulated signal, fitted with no background and no systematic uncertainty."""
    found = estimate(TemplateModel(sample, axis, templates))
    columns = masses, found.masses, found.mass_uncertainties
    return KnownMassFit(*(tuple(column.tolist()) for column in columns))


def closure_test(model: TemplateModel) -> list[KnownMassFit]:
    templates, points = model.signal.process, []
    for index, masses in enumerate(templates.grid.masses):
        others = templates.without(index)
        # One on the rim of a grid would be held from one side only, and slide along the valley.
        nudges = 1e-3 * np.diag(templates.grid.span)
        around = masses + np.vstack([nudges, -nudges])
        if not others.grid.is_flat and all(map(others.grid.surrounds, around)):
            morph = Morph(others, model.axis)
            points.append(fit_known_mass(templates.nominal[index], masses, model.axis, morph))
    return points


def morphing_uncertainty(
    points: Sequence[KnownMassFit], model: TemplateModel, masses: Floats
) -> Floats:
    """From how far the points near these masses miss, beyond twice their uncertainty."""
    if not points:
        return np.zeros_like(masses)
    grid = model.signal.grid
    true, fitted, uncertainties = np.array(points).transpose(1, 0, 2)
    excess = np.maximum((fitted - true) ** 2 - 4 * uncertainties**2, 0)
    nearness = 1 / (((grid.scaled(true) - grid.scaled(masses)) ** 2).sum(axis=1) + 1e-6)
    return np.asarray(np.sqrt(nearness @ excess / nearness.sum()) / _GAIN_FROM_FULL_GRID)


def failed_point(points: Sequence[KnownMassFit], model: TemplateModel) -> KnownMassFit | None:
    """One that surely lands a good part of the way to another template, as a wrong label would."""
    grid = model.signal.grid
    for point in points:
        true, fitted, uncertainties = np.array(point)
        gap = np.sort(grid.distances(true))[1] * grid.span / 2
        if np.any(np.abs(fitted - true) > np.maximum(5 * uncertainties, 0.4 * gap)):
            return point
    return None
