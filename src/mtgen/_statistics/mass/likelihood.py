"""The binned likelihood, for many points of the parameters at once.

A row of parameters holds the masses, the signal's events, a factor on each floating background,
the nuisance parameters' pulls, and those of the shape parts that were split off, in that order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from mtgen._statistics.edges.descent import solve_free
from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.mass.counts import MOST_EVENTS, Counts, StoredAxis
from mtgen._statistics.mass.morph import Morph
from mtgen._statistics.mass.shapes import FitBins

Mask = NDArray[np.bool_]

# How far beyond the templates the fit looks, as a share of their span.
_MARGIN = 0.2
# Keeps the logarithm finite where the model expects nothing, in events.
_FEWEST_EXPECTED = 1e-3
_MOST_ROWS = 2000


@dataclass(frozen=True)
class TemplateModel:
    """The data, and all that is expected of it."""

    data: Counts
    axis: StoredAxis
    signal: Morph
    backgrounds: Sequence[Morph] = ()
    nuisances: Sequence[str] = ()

    @property
    def n_masses(self) -> int:
        return len(self.signal.grid.span)

    @property
    def rate(self) -> int:
        """The place of the signal's events among the parameters."""
        return self.n_masses

    @cached_property
    def first_pull(self) -> int:
        return self.rate + 1 + sum(one.process.floats for one in self.backgrounds)

    @cached_property
    def weight(self) -> float:
        """That of a typical data event."""
        return float(self.data.values.sum() / self.data.events())

    @cached_property
    def units(self) -> Floats:
        """A large change of each parameter."""
        units = np.ones(self.first_pull + len(self.nuisances) + len(self.signal.split))
        observed = self.data.values.sum()
        floating = [one.process.nominal for one in self.backgrounds if one.process.floats]
        factors = [observed / np.abs(counts.values).sum() for counts in floating]
        units[: self.first_pull] = *self.signal.grid.span, observed, *factors
        return units

    @property
    def limits(self) -> Floats:
        grid = self.signal.grid
        limits = np.outer([-np.inf, np.inf], self.units)
        limits[0, self.rate : self.first_pull] = 0
        limits[:, : self.n_masses] = grid.low - _MARGIN * grid.span, grid.high + _MARGIN * grid.span
        return limits

    def has_both_sides(self, nuisance: str) -> bool:
        shifts = (one.process.shifts.get(nuisance, {}) for one in (self.signal, *self.backgrounds))
        return any(sides.up and sides.down for own in shifts for sides in own.values())

    def sizes(self, rows: Floats) -> Floats:
        """The factor on each background before any pull: rows by backgrounds."""
        sizes = np.ones((len(rows), len(self.backgrounds)))
        floating = [index for index, one in enumerate(self.backgrounds) if one.process.floats]
        sizes[:, floating] = rows[:, self.rate + 1 : self.first_pull]
        return sizes

    def background(self, parameters: Floats) -> Counts:
        """All of them in the stored bins, before any pull."""
        values, variances = np.zeros((2, *self.data.values.shape))
        for size, one in zip(self.sizes(parameters[None])[0], self.backgrounds, strict=True):
            values += size * one.process.nominal.values[0]
            variances += size**2 * one.process.nominal.variances[0]
        return Counts(values, variances)


class Likelihood:
    """In fixed bins. The fine structure and the MC statistical uncertainty are those at ``anchor``.

    That uncertainty enters as in Barlow and Beeston's method with one factor a bin, in the form
    that Dembinski and Abdelmotteleb give for weights (arXiv:2206.12346).
    """

    def __init__(self, model: TemplateModel, bins: FitBins, anchor: Floats, fine: bool) -> None:
        self.model, self.bins = model, bins
        self._morphs = [model.signal, *model.backgrounds]
        self.placements = [morph.smooth.place(bins) for morph in self._morphs]
        self.data = Counts(bins.sums(model.data.values), bins.sums(model.data.variances))
        plenty = self.data.values**2 > 4 * self.data.variances
        plenty &= (self.data.values > 0) & (self.data.variances > 0)
        self.weights = np.divide(
            self.data.variances, self.data.values, np.full(len(bins), model.weight), where=plenty
        )
        masses, nominal = anchor[: model.n_masses], np.zeros((1, len(anchor) - model.first_pull))
        shares = model.signal.finely(masses, bins)
        smooth = model.signal.smoothly(masses[None], nominal, self.placements[0])[0][0]
        self._details = [shares - smooth if fine else np.zeros(len(bins))]
        self._totals = [float(one.process.nominal.values.sum()) for one in model.backgrounds]
        of_templates, cancelled, self.calibration_variances = (
            anchor[model.rate] ** 2 * part for part in model.signal.variances(masses, bins, shares)
        )
        self.cancelled_variances = cancelled
        variances = of_templates + self.calibration_variances
        sizes = model.sizes(anchor[None])[0]
        for index, one in enumerate(model.backgrounds):
            values = bins.sums(one.process.nominal.values[0])
            smooth = one.smoothly(nominal[:, :0], nominal, self.placements[index + 1])[0][0]
            self._details.append(values - self._totals[index] * smooth)
            variances += sizes[index] ** 2 * _background_variances(one.process.nominal[0], bins)
        expected = self.expected(anchor[None])[0]
        self.simulated_events = expected**2 / np.maximum(variances, expected**2 / MOST_EVENTS)
        self.simulated_events = np.maximum(self.simulated_events, 0.1)

    def parts(self, rows: Floats) -> list[Floats]:
        """The expected signal, and then each background: rows by bins."""
        model = self.model
        masses, pulls = rows[:, : model.n_masses], rows[:, model.first_pull :]
        shares, _ = model.signal.smoothly(masses, pulls, self.placements[0])
        parts = [rows[:, model.rate, None] * np.maximum(shares + self._details[0], 0)]
        for index, size in enumerate(model.sizes(rows).T, start=1):
            shares, factor = self._morphs[index].smoothly(
                rows[:, :0], pulls, self.placements[index]
            )
            contents = self._totals[index - 1] * shares + self._details[index]
            parts.append((size * factor)[:, None] * contents)
        return parts

    def expected(self, rows: Floats) -> Floats:
        if len(rows) > _MOST_ROWS:
            return np.vstack([self.expected(half) for half in np.array_split(rows, 2)])
        return np.asarray(np.maximum(sum(self.parts(rows)), _FEWEST_EXPECTED * self.weights))

    def deviance(self, rows: Floats) -> Floats:
        """Twice the negative log-likelihood of each row, zero for a perfect fit."""
        seen = np.maximum(self.data.values, 0) / self.weights
        mean, simulated = self.expected(rows) / self.weights, self.simulated_events
        excess = (seen - mean) / (mean + simulated)
        terms = xlogy(seen, seen / mean) - (seen + simulated) * np.log1p(excess)
        return np.asarray(2 * terms.sum(axis=1) + (rows[:, self.model.first_pull :] ** 2).sum(1))

    def linearised(self, rows: Floats) -> tuple[Floats, Floats]:
        """The expected contents, and their slopes as rows by bins by parameters."""
        steps = 1e-5 * self.model.units
        nudged = rows[:, None] + np.vstack([np.zeros_like(steps), np.diag(steps)])
        expected = self.expected(nudged.reshape(-1, len(steps))).reshape(*nudged.shape[:2], -1)
        return expected[:, 0], (expected[:, 1:] - expected[:, :1]).transpose(0, 2, 1) / steps

    def variances(self, expected: Floats) -> tuple[Floats, Floats]:
        """Of the data, and of the simulation."""
        return expected * self.weights, expected**2 / self.simulated_events

    def profile(self, rows: Floats, free: Mask, steps: int = 12) -> tuple[Floats, Floats]:
        """Each row's best free parameters and deviance, by damped Fisher scoring.

        Minuit would take seconds over a scan. It is kept for the fit that is reported.
        """
        units, (lower, upper) = self.model.units, self.model.limits
        prior = np.arange(len(units)) >= self.model.first_pull
        best, deviance = rows.copy(), self.deviance(rows)
        active, damping = np.arange(len(rows)), np.full(len(rows), 1e-4)
        for _ in range(steps):
            here = best[active]
            expected, slopes = self.linearised(here)
            slopes = slopes * units
            weighted = (slopes / np.add(*self.variances(expected))[..., None]).transpose(0, 2, 1)
            score = (weighted @ (self.data.values - expected)[..., None])[..., 0] - prior * here
            held = ((here <= lower) & (score <= 0)) | ((here >= upper) & (score >= 0))
            step = solve_free(
                weighted @ slopes + np.diag(prior),
                score,
                (free & ~held).astype(float),
                damping[active],
            )
            trial = np.clip(here + step * units, lower, upper)
            gain = deviance[active] - self.deviance(trial)
            best[active[gain > 0]] = trial[gain > 0]
            deviance[active] -= np.where(gain > 0, gain, 0)
            damping[active] = np.where(gain > 0, damping[active] / 10, damping[active] * 10 + 0.05)
            # Far above the best row, rough values will do.
            active = active[~(np.abs(gain) < 0.003 * (1 + deviance[active] - deviance.min()))]
            if not len(active):
                break
        return best, deviance


def _background_variances(counts: Counts, bins: FitBins) -> Floats:
    """The bins that a background leaves empty share the variance of one of its lightest events."""
    values, variances = bins.sums(counts.values), bins.sums(counts.variances)
    filled = (variances > 0) & (values > 0)
    if not filled.any():
        return variances
    lightest = (variances[filled] / values[filled]).min()
    return np.where(variances > 0, variances, lightest**2 / max((variances == 0).sum(), 1))
