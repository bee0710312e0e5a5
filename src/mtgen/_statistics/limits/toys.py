"""CLs from pseudo-experiments, by the LHC convention (ATL-PHYS-PUB-2011-11, CMS-NOTE-2011-005).

Each hypothesis has its nuisance parameters fitted to the data. Its toys draw the counts and the
constraints' centres about that fit, and each toy is fitted for the test statistic q̃_μ.

The toys of both hypotheses serve for both tail probabilities, each weighted by how likely the one
or the other was to draw it. The far tail of signal plus background, which its own toys seldom
reach, is where those of the background lie.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr

from mtgen._cores import usable_cores
from mtgen._results.systematics import Floats
from mtgen._statistics.limits import cls_scan
from mtgen._statistics.limits.asymptotics import Asymptotics
from mtgen._statistics.limits.minimiser import Minimiser
from mtgen._statistics.limits.model import NoLimit

FEWEST_TOYS, MOST_TOYS = 100, 1_000_000
# Called with the number of toys fitted so far, and the number planned so far.
Progress = Callable[[int, int], None]

_MOST_TOYS_PER_TASK = 2500
_NUMBERS_PER_TASK = 500_000
_REPLICAS = 50
# Toys with the data's own counts tie with the data, as in an exact Poisson sum, if the constraints
# move their q by less than this. Else a negligible uncertainty would split them, and so
# strengthen the limit.
_TIE_OF_SAME_COUNTS = 0.25
_TIE = 1e-4


class _Outcomes(NamedTuple):
    """Of some data sets, tested against one μ."""

    q: Floats
    labels: NDArray[np.int64]
    """Equal where the counts are equal, in the bins that have signal."""
    signal_odds: Floats
    """The logarithm of how much likelier signal plus background is to draw each."""


@dataclass(frozen=True)
class _Hypothesis:
    mu: float
    expected: Floats
    minimiser: Minimiser
    stream: int
    """Of random numbers. Stream 0 is the background's, whose toys are the same for every μ."""


class _Distribution:
    """The toys of both hypotheses at one μ, with the background's first."""

    def __init__(self, toys: _Outcomes, observed: _Outcomes) -> None:
        self._order = np.argsort(-toys.q, kind="stable")
        self._q, self._labels, odds = (x[self._order] for x in toys)
        self._weights = expit(np.array([odds, -odds]))
        self._observed = float(observed.q[0]), int(observed.labels[0])

    def cls(self, copies: Floats) -> Floats:
        """Observed and expected, with each toy counted as often as ``copies`` says."""
        weights = self._weights * copies[self._order]
        weights /= weights.sum(axis=1, keepdims=True)
        places = np.searchsorted(np.cumsum(weights[1]), ndtr(cls_scan.BANDS))
        expected = zip(self._q[places], self._labels[places], strict=True)
        tails = np.array([self._tail(*x) for x in (self._observed, *expected)])
        with_signal, without = weights @ tails.T
        if not without[0]:
            raise NoLimit(
                "The data lie farther below the background than any toy. Take more --toys, and "
                "check the background's prediction."
            )
        return np.asarray(with_signal / without)

    def toys_beyond_data(self) -> int:
        return int(self._tail(*self._observed).sum())

    def _tail(self, q: float, label: int) -> Floats:
        tie = np.where(self._labels == label, _TIE_OF_SAME_COUNTS, _TIE)
        return (self._q >= q - tie).astype(np.float64)


class Toys:
    """The results depend on the seed, and not on the number of cores."""

    def __init__(
        self, fits: Asymptotics, count: int, seed: int, progress: Progress | None = None
    ) -> None:
        self._fits, self._likelihood = fits, fits.likelihood
        self._count, self._seed, self._progress = count, seed, progress
        self._distributions: dict[float, _Distribution] = {}
        self._done = self._planned = 0
        keys = np.random.default_rng(0).integers(2**62, size=self._likelihood.bins)
        self._label_keys = np.where(self._likelihood.has_signal, keys, 0)
        most = np.clip(
            _NUMBERS_PER_TASK // self._likelihood.numbers_per_fit, 10, _MOST_TOYS_PER_TASK
        )
        self._task_sizes = [len(x) for x in np.array_split(np.arange(count), -(-count // most))]

    def limits(self, level: float, asymptotic: Floats) -> tuple[Floats, Floats]:
        """The observed limit and the five expected, and their uncertainties from the bootstrap."""
        first = _spread_out(1.1 * asymptotic)
        resolution = 0.15 * asymptotic.min()
        mus, table = cls_scan.scan(
            self.cls, first, level, gap=0.6, resolution=resolution, stride=1.3
        )
        random, replicas = np.random.default_rng([self._seed, 0]), []
        for _ in range(_REPLICAS):
            # Never quite 0, so that a replica keeps the last toys of a tail.
            background = random.exponential(size=self._count)
            rows = [
                self._distributions[mu].cls(
                    np.append(background, random.exponential(size=self._count))
                )
                for mu in mus
            ]
            replicas.append(_limits(mus, np.array(rows), level))
        return _limits(mus, table, level), np.std(replicas, axis=0, ddof=1)

    def toys_beyond_data(self, mu: float) -> int:
        """How many toys the observed CLs rests on, at the scanned point nearest to this."""
        nearest = min(self._distributions, key=lambda scanned: abs(scanned - mu))
        return self._distributions[nearest].toys_beyond_data()

    def cls(self, mus: Floats) -> Floats:
        likelihood, data = self._likelihood, self._likelihood.observed
        hypotheses: list[_Hypothesis] = []
        for mu, fitted in zip(mus, self._fits.at_mu(mus, data).parameters.T, strict=True):
            point, stream = fitted[:, None], len(self._distributions) + len(hypotheses) + 1
            expected = likelihood.expected_data(point, data)
            hypotheses.append(_Hypothesis(mu, expected, Minimiser(likelihood, point), stream))
        self._planned += 2 * self._count * len(mus)
        # numpy releases the interpreter's lock while it works on a batch, so threads will do.
        pool = ThreadPoolExecutor(usable_cores())
        try:
            tasks = [
                [
                    pool.submit(self._draw_and_test, one, has_signal, batch)
                    for has_signal in (False, True)
                    for batch in range(len(self._task_sizes))
                ]
                for one in hypotheses
            ]
            for one, own in zip(hypotheses, tasks, strict=True):
                batches = [self._counted(task.result()) for task in own]
                toys = _Outcomes(*map(np.concatenate, zip(*batches, strict=True)))
                self._distributions[one.mu] = _Distribution(toys, self._test(one, data))
        finally:
            pool.shutdown(cancel_futures=True)
        return np.array([self._distributions[mu].cls(np.ones(2 * self._count)) for mu in mus])

    def _draw_and_test(self, one: _Hypothesis, has_signal: bool, batch: int) -> _Outcomes:
        stream, expected = (one.stream, one.expected) if has_signal else (0, self._fits.asimov)
        random = np.random.default_rng([self._seed, 1, stream, batch])
        return self._test(one, self._likelihood.toys(expected, self._task_sizes[batch], random))

    def _test(self, one: _Hypothesis, data: Floats) -> _Outcomes:
        likelihood = self._likelihood
        fixed = one.minimiser.fit(data, one.mu, one.mu)
        free = one.minimiser.fit(data, 0, one.mu, start=fixed.parameters)
        counts = data[: likelihood.bins]
        # Counts that are not whole numbers, as those of weighted pseudo-data, tie with no toy's.
        labels = self._label_keys @ np.round(counts * 1001).astype(np.int64)
        odds = [likelihood.log_probability(data, x) for x in (one.expected, self._fits.asimov)]
        return _Outcomes(2 * np.maximum(fixed.cost - free.cost, 0), labels, odds[0] - odds[1])

    def _counted(self, batch: _Outcomes) -> _Outcomes:
        self._done += len(batch.q)
        if self._progress:
            self._progress(self._done, self._planned)
        return batch


def _limits(mus: Floats, table: Floats, level: float) -> Floats:
    """With whole numbers of events, neighbouring bands may coincide, and then fall either way."""
    observed, *expected = cls_scan.crossings(mus, table, level)
    return np.array([observed, *sorted(expected)])


def _spread_out(mus: Floats) -> Floats:
    """Without those that lie within 15% of a lower one."""
    kept = [mus.min()]
    for mu in np.sort(mus):
        if mu > 1.15 * kept[-1]:
            kept.append(mu)
    return np.array(kept)
