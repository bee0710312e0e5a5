"""One process's spectrum at any masses and nuisance parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.mass.calibration import Calibration
from mtgen._statistics.mass.counts import Counts, StoredAxis
from mtgen._statistics.mass.interpolation import FLEXIBILITIES, MassGrid
from mtgen._statistics.mass.shapes import (
    FINE_LEVELS,
    FitBins,
    Placement,
    ShapeCoding,
    smooth_levels,
)
from mtgen._statistics.mass.shifts import ShiftCoding, Sides

_REPLICAS = 12


@dataclass(frozen=True)
class ProcessCounts:
    """The templates together, or one background. The first axis of ``nominal`` is the sample."""

    name: str
    grid: MassGrid
    nominal: Counts
    shifts: Mapping[str, Mapping[int, Sides]] = field(default_factory=dict)
    """By nuisance parameter, and then by the samples that have it."""
    rates: Mapping[str, float] = field(default_factory=dict)
    floats: bool = True

    def without(self, sample: int) -> "ProcessCounts":
        kept = np.arange(len(self.grid.masses)) != sample
        return replace(self, grid=MassGrid(self.grid.masses[kept]), nominal=self.nominal[kept])


class ShareVariances(NamedTuple):
    """The MC statistical variances of the signal's share in each fit bin."""

    templates: Floats
    cancelled: Floats
    """The part of ``templates`` that cannot move the mass, since the calibration undoes it."""
    calibration: Floats


class Morph:
    """A fine description of the spectrum at one point, and a smooth one of its changes.

    There are two because fluctuations in fine structure would pass for sensitivity to the mass.

    ``split`` lists the nuisance parameters whose effect on the shape, beyond a change of mass, has
    a parameter of its own. Those parameters come after all of ``nuisances``.
    """

    def __init__(
        self,
        process: ProcessCounts,
        axis: StoredAxis,
        nuisances: Sequence[str] = (),
        alternatives: frozenset[str] = frozenset(),
        calibration: Calibration | None = None,
    ) -> None:
        self.process, self.grid, self.calibration = process, process.grid, calibration
        self._axis, nominal = axis, process.nominal
        self.smooth = ShapeCoding(axis, nominal, smooth_levels(nominal))
        self._fine = ShapeCoding(axis, nominal, FINE_LEVELS)
        self._features = self.smooth.features(nominal)
        self._events = nominal.events((1, 2))
        flexibility = self._flexibility()
        by_slice = nominal.events(2).T
        self._operators = [self.grid.operator(flexibility, n) for n in (self._events, *by_slice)]
        corrected = self._features + self._correction(self.smooth)
        self._nominal = self._coefficients(corrected, self.smooth)
        details = self._fine.features(nominal) + self._correction(self._fine)
        self._details = self._coefficients(details, self._fine)
        self._log_rates = np.log1p([process.rates.get(name, 0.0) for name in nuisances])
        self.split, self._shifted, self._parts = self._shifts(nuisances, alternatives)

    def smoothly(
        self, masses: Floats, pulls: Floats, placement: Placement
    ) -> tuple[Floats, Floats]:
        """For each row, the shares of the fit bins, and the factor on the rate."""
        basis = self.grid.basis(masses)
        features = basis @ self._nominal
        log_rate = pulls[:, : len(self._log_rates)] @ self._log_rates
        if self._shifted:
            odd = pulls[:, self._shifted]
            # A parabola through both sides, carried on as a line.
            even = np.where(np.abs(odd) < 1, odd**2, 2 * np.abs(odd) - 1)
            sizes = np.stack([odd, even], axis=-1).reshape(len(odd), -1)
            mixed = (sizes[:, :, None] * basis[:, None]).reshape(len(odd), -1)
            change = mixed @ self._parts.reshape(mixed.shape[1], -1)
            features, log_rate = features + change[:, :-1], log_rate + change[:, -1]
        return self.smooth.shares(features, placement), np.exp(np.clip(log_rate, -30, 30))

    def finely(self, masses: Floats, bins: FitBins) -> Floats:
        """The nominal shares at one point."""
        features = self.grid.basis(masses[None]) @ self._details
        return np.asarray(self._fine.shares(features, self._fine.place(bins))[0])

    def variances(self, masses: Floats, bins: FitBins, shares: Floats) -> ShareVariances:
        """Of those shares."""

        def of_templates(basis: Floats) -> Floats:
            weights = np.array([basis @ operator for operator in self._operators[1:]])
            return _share_variances(self.process.nominal, weights, bins, shares)

        basis = self.grid.basis(masses[None])[0]
        templates = of_templates(basis)
        if self.calibration is None:
            return ShareVariances(templates, np.zeros(len(bins)), np.zeros(len(bins)))
        (weights,) = self.calibration.shares(masses[None])
        remaining = of_templates(basis - weights @ self.grid.basis(self.calibration.masses))
        by_slice = np.tile(weights, (self.smooth.slices, 1))
        of_samples = _share_variances(self.calibration.counts, by_slice, bins, shares)
        return ShareVariances(templates, templates - remaining, of_samples)

    def slope_fluctuations(self, masses: Floats, steps: Floats, placement: Placement) -> Floats:
        """How the shares' slopes change as the samples fluctuate: replicas by bins by masses."""
        random = np.random.default_rng(0)
        basis = self.grid.basis(masses + np.vstack([np.diag(steps), -np.diag(steps)]))

        def slopes(coefficients: Floats) -> Floats:
            above, below = np.split(self.smooth.shares(basis @ coefficients, placement), 2)
            return np.asarray((above - below).T / (2 * steps))

        templates = self.process.nominal.fluctuated(random, _REPLICAS)
        # One call for all replicas is much quicker than one for each.
        values = np.concatenate([replica.values for replica in templates])
        replicas = np.split(self.smooth.features(Counts(values, values)), _REPLICAS)
        if self.calibration is not None:
            samples = self.calibration.counts.fluctuated(random, _REPLICAS)
            for features, *counts in zip(replicas, templates, samples, strict=True):
                features += self._correction(self.smooth, *counts)
        found = [slopes(self._coefficients(features, self.smooth)) for features in replicas]
        return np.array(found) - slopes(self._nominal)

    def _correction(
        self, coding: ShapeCoding, templates: Counts | None = None, samples: Counts | None = None
    ) -> Floats:
        """What the calibration adds to each template's features. The counts may be replicas."""
        if (calibration := self.calibration) is None:
            return np.zeros(1)
        nominal = self.process.nominal
        # The correction has no more detail than the smaller samples can measure.
        levels = min(self.smooth.levels, smooth_levels(calibration.counts), key=len)
        coarse = ShapeCoding(self._axis, nominal, levels)
        coefficients = self._coefficients(coarse.features(templates or nominal), coarse)
        differences = coarse.change(
            self.grid.basis(calibration.masses) @ coefficients,
            coarse.features(samples or calibration.counts),
        )
        correction = calibration.correction(differences, coarse.cells, self.grid.masses)
        return coding.converted(correction, coarse)

    def _shifts(
        self, nuisances: Sequence[str], alternatives: frozenset[str]
    ) -> tuple[list[int], list[int], Floats]:
        """``split``, the pulls that change this process, and their parts' coefficients."""
        process = self.process
        coding = ShiftCoding(
            self.grid, self.smooth, process.nominal, self._features, process.floats
        )
        slopes = self._local_slopes(self._coefficients(self._features, self.smooth))
        corrected_slopes = self._local_slopes(self._nominal)
        changes: dict[int, Floats] = {}
        split: list[int] = []
        for index, name in enumerate(nuisances):
            if name not in process.shifts:
                continue
            parts = coding.parts(process.shifts[name], name in alternatives)
            mass_shifts, is_degenerate = coding.as_mass_shifts(parts, slopes)
            rest = parts - np.einsum("spm,smf->spf", mass_shifts, slopes)
            mass_like = np.einsum("spm,smf->spf", mass_shifts, corrected_slopes)
            if is_degenerate and name not in alternatives:
                changes[index] = mass_like
                changes[len(nuisances) + len(split)] = rest
                split.append(index)
            else:
                changes[index] = mass_like + rest
        coefficients = [
            np.hstack([self._coefficients(p[:, :-1], self.smooth), self._operators[0] @ p[:, -1:]])
            for parts in changes.values()
            for p in parts.transpose(1, 0, 2)
        ]
        rows, features = self._nominal.shape
        shape = len(coefficients), rows, features + 1
        return split, list(changes), np.reshape(coefficients, shape)

    def _local_slopes(self, coefficients: Floats) -> Floats:
        """Samples by masses by features, and a last feature of zero for the rate."""
        return np.pad(self.grid.basis_slopes() @ coefficients, ((0, 0), (0, 0), (0, 1)))

    def _coefficients(self, features: Floats, coding: ShapeCoding) -> Floats:
        starts = coding.cells + len(coding.levels) * np.arange(coding.slices)
        blocks = np.split(features, starts, axis=1)
        return np.hstack([a @ block for a, block in zip(self._operators, blocks, strict=True)])

    def _whitened(self, changes: Floats) -> Floats:
        return self.smooth.whitened(np.broadcast_to(changes, self._features.shape), self._features)

    def _flexibility(self) -> int:
        """The least flexible interpolation that the templates allow, by Mallows' Cp.

        A misfit that looks like a change of mass is judged on its own, since it alone biases.
        """
        directions = [self._whitened(slope) for slope in self.grid.slopes(self._features)]
        if not directions:
            return 0
        mass_like = np.linalg.qr(np.stack(directions, axis=-1))[0]
        freedom, costs = self.smooth.freedom(self._features), []
        for flexibility in range(FLEXIBILITIES):
            fitted = self.grid.basis(self.grid.masses) @ self.grid.operator(
                flexibility, self._events
            )
            misfit = self._whitened(fitted @ self._features - self._features)
            misfit *= np.sqrt(self._events)[:, None]
            along = np.einsum("jf,jfd->jd", misfit, mass_like)
            terms = np.trace(fitted) + 1e-6 * flexibility
            costs.append(
                [
                    (misfit**2).sum() + 4 * freedom * terms,
                    (along**2).sum() + 2 * len(directions) * terms,
                ]
            )
        return int(np.argmin(costs, axis=0).max())


def _share_variances(samples: Counts, weights: Floats, bins: FitBins, shares: Floats) -> Floats:
    """Each sample adds that of its events at the same quantiles. Weights are slices by samples."""
    variances = np.zeros(len(bins))
    for index, by_sample in enumerate(weights):
        here = bins.slice == index
        bounds = np.append(0, np.cumsum(shares[here]))
        for sample, weight in enumerate(by_sample):
            counts = samples[sample, index]
            if (total := counts.values.sum()) > 0:
                running = np.maximum.accumulate(np.append(0, np.cumsum(counts.values)))
                summed = np.append(0, np.cumsum(counts.variances)) / total**2
                own = np.diff(np.interp(bounds, running / running[-1] * bounds[-1], summed))
                variances[here] += weight**2 * own * bounds[-1] ** 2
    return variances
