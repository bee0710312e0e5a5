"""How often a true signal is excluded at 95% CL, in pseudo-experiments with a nearly empty tail.

python benchmarks/limits_coverage.py

Each experiment draws its data, and its own simulation of the background, from the truth. That
simulation is off by a rate uncertainty, and its last bin holds 5 simulated events on average.
"""

import argparse

import numpy as np

from mtgen._results.systematics import Yields
from mtgen._statistics.limits.asymptotics import Asymptotics
from mtgen._statistics.limits.likelihood import Likelihood
from mtgen._statistics.limits.model import Channel, NoLimit, SearchModel
from mtgen._statistics.limits.toys import Toys

BACKGROUND = np.array([400, 40, 3, 0.3])
SIGNAL = np.array([1, 1, 0.5, 2.3])
WEIGHT, RATE_UNCERTAINTY = 0.06, 0.2


def experiment(mu, random):
    rate = (1 + RATE_UNCERTAINTY) ** random.normal()
    simulated = random.poisson(rate * BACKGROUND / WEIGHT)
    counts = [simulated * WEIGHT, random.poisson(BACKGROUND + mu * SIGNAL) * 1.0, SIGNAL]
    # As the command does, merge a bin with no simulated background into its neighbour.
    starts = np.flatnonzero(simulated)
    values, data, signal = (np.add.reduceat(x, starts) for x in counts)
    sides = values * (1 + RATE_UNCERTAINTY), values / (1 + RATE_UNCERTAINTY)
    background = Yields(values, WEIGHT * values, {"rate": sides})
    samples = {"signal": Yields(signal, 0 * signal), "background": background}
    channel = Channel("search", np.append(starts, 4), samples, background, data, has_data=True)
    return SearchModel("signal", [channel], None, [], [])


def cls_by_toys(fits, mu, toys, seed):
    # Where the best fit lies above μ, q̃ is 0 and CLs is 1.
    if fits.best.parameters[0, 0] >= mu:
        return 1
    try:
        return Toys(fits, toys, seed).cls(np.array([mu]))[0, 0]
    except NoLimit:
        # Data beyond all toys get no limit. Assume the worst of them.
        return 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=1000)
    parser.add_argument("--toys", type=int, default=400)
    parser.add_argument("--mu", type=float, nargs="+", default=[1, 1.3, 2])
    args = parser.parse_args()
    random = np.random.default_rng(1)
    for mu in args.mu:
        excluded = np.zeros(2)
        for seed in range(args.experiments):
            fits = Asymptotics(Likelihood(experiment(mu, random)))
            by_formulae = fits.cls(np.array([mu]))[0, 0]
            excluded += np.array([by_formulae, cls_by_toys(fits, mu, args.toys, seed)]) < 0.05
        shares = excluded / args.experiments
        spreads = np.sqrt(shares * (1 - shares) / args.experiments)
        formulae, toys = (f"{x:.1%} +- {y:.1%}" for x, y in zip(shares, spreads, strict=True))
        print(
            f"true mu {mu:g}: excluded by the formulae in {formulae}, by toys in {toys}", flush=True
        )


if __name__ == "__main__":
    main()
