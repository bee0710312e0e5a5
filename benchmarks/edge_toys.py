"""Bias, coverage and false claims of `fit_edges`, on toy spectra.

    python benchmarks/edge_toys.py [--toys 200] [--seed 2027] [--only WORD]

Exits with 1 if a shape misses a target: bias under 1%, 60 to 80% of the intervals covering the
truth (but see the step on a bin boundary), and an edge claimed in under 5% of the spectra that
have none.
"""

import argparse
import sys
import time
import zlib
from dataclasses import dataclass

import numpy as np
from edge_shapes import WITH_EDGES, WITHOUT_EDGES

from mtgen import fit_edges

# A valid edge farther than this from every true one counts as a false claim.
MATCH = 0.1


@dataclass(frozen=True)
class Score:
    found: float
    bias: float
    spread: float
    error: float
    coverage: float

    def passes(self, most_coverage):
        return abs(self.bias) < 0.01 and 0.6 <= self.coverage <= most_coverage


def fit_toys(name, toy, count, seed):
    """The valid edges of each toy, and the mean CPU time of a fit."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    fitted, seconds = [], 0.0
    for _ in range(count):
        sample, background = toy.histograms(rng)
        began = time.process_time()
        fitted.append([edge for edge in fit_edges(sample, background=background) if edge.valid])
        seconds += time.process_time() - began
    return fitted, seconds / count


def score(fitted, truth):
    """Over the toys that gave an edge near the truth. Lengths are relative to the truth."""
    near = [[e for e in edges if abs(e.position / truth - 1) < MATCH] for edges in fitted]
    matched = [edges[0] for edges in near if edges]
    shifts = np.array([edge.position / truth - 1 for edge in matched])
    errors = np.array([edge.error / truth for edge in matched])
    coverage = np.mean(np.abs(shifts) < errors)
    return Score(
        len(matched) / len(fitted), shifts.mean(), shifts.std(), np.median(errors), coverage
    )


def false_claims(fitted, truths):
    """The share of toys with a valid edge where there is none."""

    def is_false(edge):
        return all(abs(edge.position / truth - 1) >= MATCH for truth in truths)

    return np.mean([any(map(is_false, edges)) for edges in fitted])


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def report_with_edges(toys, count, seed):
    header = ("shape", "edge", "found", "bias", "spread", "error", "coverage", "false", "s a fit")
    print_row(*header)
    print_row(*["---"] * len(header))
    missed = []
    for name, toy in toys.items():
        fitted, seconds = fit_toys(name, toy, count, seed)
        for truth in toy.edges:
            s = score(fitted, truth)
            print_row(
                *(name, str(truth), f"{s.found:.0%}", f"{s.bias:+.2%}", f"{s.spread:.2%}"),
                *(f"{s.error:.2%}", f"{s.coverage:.0%}", f"{false_claims(fitted, toy.edges):.1%}"),
                f"{seconds:.2f}",
            )
            missed += [] if s.passes(toy.most_coverage) else [name]
    return missed


def report_without_edges(toys, count, seed):
    print_row("shape", "edge claimed", "s a fit")
    print_row(*["---"] * 3)
    missed = []
    for name, toy in toys.items():
        fitted, seconds = fit_toys(name, toy, count, seed)
        claimed = false_claims(fitted, ())
        print_row(name, f"{claimed:.1%}", f"{seconds:.2f}")
        missed += [] if claimed < 0.05 else [name]
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--toys", type=int, default=200, help="for each shape")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--only", default="", help="the shapes with this in their name")
    args = parser.parse_args()
    missed = []
    for report, toys in ((report_with_edges, WITH_EDGES), (report_without_edges, WITHOUT_EDGES)):
        if chosen := {name: toy for name, toy in toys.items() if args.only in name}:
            missed += report(chosen, args.toys, args.seed)
            print()
    print(f"Missed a target: {'; '.join(missed)}" if missed else "No target was missed.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
