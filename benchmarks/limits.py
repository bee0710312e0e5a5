"""Limits against pyhf on the same models: the speed of toys, and of a search with many bins.

python benchmarks/limits.py

Times are CPU times, so the toys' ratio is for one core. pyhf runs with its defaults, numpy and
SLSQP, on the workspace that `mtgen export` writes.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyhf
from scipy.stats import norm

from mtgen._cores import usable_cores
from mtgen._statistics.limits.asymptotics import Asymptotics
from mtgen._statistics.limits.inference import upper_limit
from mtgen._statistics.limits.likelihood import Likelihood
from mtgen._statistics.limits.toys import Toys
from mtgen._statistics.limits.workspace import workspace

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from samples.searches import in_pyhf_order, model_of, write_large_search, write_sparse_search


class OutOfTime(Exception):
    pass


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def in_pyhf(model):
    space = pyhf.Workspace(workspace(model))
    pdf = space.model()
    return space.data(pdf), pdf


def compare_toys(folder, our_toys, their_toys):
    model = model_of(write_sparse_search(folder, weight=0.01))
    start = time.perf_counter()
    limit, whole = timed(lambda: upper_limit(folder, toys=our_toys))
    wall = time.perf_counter() - start
    mu = np.array([limit.observed])
    ours, our_time = timed(lambda: Toys(Asymptotics(Likelihood(model)), our_toys, 1).cls(mu)[0, 0])

    def with_pyhf():
        np.random.seed(1)  # noqa: NPY002 (pyhf draws from the global generator)
        toys = pyhf.infer.calculators.ToyCalculator(
            *in_pyhf(model), ntoys=their_toys, track_progress=False
        )
        return toys.pvalues(toys.teststatistic(mu[0]), *toys.distributions(mu[0]))

    (_, without, theirs), their_time = timed(with_pyhf)
    spread = np.sqrt(ours * without / their_toys) / without
    print(f"Toys: {len(model.channels[0].observed)} bins, {len(model.systematics)} systematics")
    print(f"  limit {limit.observed:.3f} +- {limit.observed_uncertainty:.3f} with its bands, from")
    print(f"  {our_toys:,} toys: {whole:.1f} CPU-s, {wall:.1f} s on {usable_cores()} core(s)")
    print(f"  mtgen  CLs there {ours:.3f}, {our_toys:,} toys in {our_time:.2f} s")
    print(
        f"  pyhf   CLs there {theirs:.3f} +- {spread:.3f}, {their_toys} toys in {their_time:.1f} s"
    )
    print(f"  ratio of speeds: {their_time / their_toys / (our_time / our_toys):,.0f}")


def compare_large(folder, bins, systematics, seconds):
    """pyhf only tests the one μ that we found. Its own search for a limit takes ten or more."""
    model = model_of(write_large_search(folder, bins, systematics))
    limit, our_time = timed(lambda: upper_limit(folder))
    print(f"A search of {bins} bins and {systematics} systematics")
    print(f"  mtgen  limit {limit.observed:.4f} with its bands, in {our_time:.2f} s")
    data, pdf = in_pyhf(model)
    cls = cls_from_our_fits(model, data, pdf, limit.observed)
    print(f"  pyhf   CLs there {cls:.4f}, from its likelihood at our minima. The limit's is 0.05")
    logpdf, start = pdf.logpdf, time.process_time()

    def until_the_deadline(*arguments):
        if time.process_time() - start > seconds:
            raise OutOfTime
        return logpdf(*arguments)

    pdf.logpdf = until_the_deadline
    try:
        cls, their_time = timed(lambda: pyhf.infer.hypotest(limit.observed, data, pdf))
    except OutOfTime:
        print(f"  pyhf   had not finished its own fits of that one point after {seconds:g} s")
        print(f"  ratio of speeds: over {seconds / our_time:,.0f}")
    else:
        print(f"  pyhf   CLs there {cls:.4f}, from its own fits, in {their_time:.1f} s")
        print(f"  ratio of speeds: {their_time / our_time:,.0f}")


def cls_from_our_fits(model, data, pdf, mu):
    """By equation 66 of arXiv:1007.1727, where pyhf's own minimiser would take too long."""
    fits = Asymptotics(likelihood := Likelihood(model))

    def point(fit, ours):
        return in_pyhf_order(model, pdf, likelihood, fit.parameters, ours)

    def statistic(best, ours, theirs):
        fixed = point(fits.at_mu(np.array([mu]), ours), ours)
        return 2 * (pdf.logpdf(best, theirs) - pdf.logpdf(fixed, theirs))[0]

    null = point(fits.background_only, likelihood.observed)
    q = statistic(point(fits.best, likelihood.observed), likelihood.observed, data)
    asimov = statistic(null, fits.asimov, pdf.expected_data(null))
    root = q**0.5 if q <= asimov else (q + asimov) / (2 * asimov**0.5)
    return norm.sf(root) / norm.cdf(asimov**0.5 - root)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--toys", type=int, default=200, help="pyhf's, for each hypothesis")
    parser.add_argument("--seconds", type=float, default=45, help="the most for a pyhf test")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as folder:
        compare_toys(Path(folder, "sparse"), 5000, args.toys)
        compare_large(Path(folder, "medium"), 24, 10, args.seconds)
        compare_large(Path(folder, "large"), 282, 40, args.seconds)


if __name__ == "__main__":
    main()
