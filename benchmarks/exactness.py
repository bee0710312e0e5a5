"""A long search for a wrong value.

    python benchmarks/exactness.py [--events N] [--large N] [--seed N]

Events of up to 12 objects are checked against brute force over the mt2 package. Larger ones are
checked against a search that prunes on the sides' masses alone. The package loses digits on
massless and degenerate events, so 110-digit arithmetic settles every difference above 1e-8.
The search gets every event. The slower reference engine gets the first few of each kind.
"""

import argparse
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numba
import numpy as np
from baseline import KINDS, Sample, baseline, mass_of, met_of, package_mt2, toy_sample
from mt2 import mt2

import mtgen

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from oracles.high_precision import precise_mt2, precise_mtgen

DEGENERATE = ("duplicates", "collinear pair", "back to back", "zero MET", "MET along a jet", "MeV")
MOST_RECOILING = 16  # Their masses rule out few splits, so the check must try nearly all.
REFERENCE_SPLITS = 2**17  # Twice what it tries, for each kind and multiplicity.


def mixed_sample(count, events, kind, seed):
    if kind in KINDS:
        return toy_sample(count, events, kind, seed)
    p, met, chi = toy_sample(count, events, "standard", seed + 1 + DEGENERATE.index(kind))
    if kind == "MeV":
        return Sample(p * 1e3, met * 1e3, chi * 1e3)
    if kind == "zero MET":
        met[:] = 0
    elif kind == "MET along a jet" and count:
        met = 0.7 * p[:, 0, :2]
    elif count >= 2:
        factors = {"duplicates": 1, "collinear pair": 0.4, "back to back": [-1, -1, -1, 1]}
        p[:, 1] = p[:, 0] * factors[kind]
    return Sample(p, met, chi)


@numba.njit
def light_splits(p, heaviest):
    """Every split whose sides are both lighter than this, as a bit mask of side b."""
    found, count = [0], len(p)
    stack = [(1, 0, (p[0, 0], p[0, 1], p[0, 2], p[0, 3]), (0.0, 0.0, 0.0, 0.0))]
    while stack:
        i, on_b, a, b = stack.pop()
        if i == count:
            found.append(on_b)
            continue
        for bit, s in ((0, a), (1, b)):
            s = (s[0] + p[i, 0], s[1] + p[i, 1], s[2] + p[i, 2], s[3] + p[i, 3])
            if s[3] ** 2 - s[0] ** 2 - s[1] ** 2 - s[2] ** 2 <= heaviest**2:
                stack.append((i + 1, on_b | bit << i, a if bit else s, s if bit else b))
    return np.array(found)


def sides_of(masks, count):
    return masks[:, np.newaxis] >> np.arange(count) & 1


def rivals(p, met, chi, claimed):
    """The splits that could reach the claimed value, and their MT2. Objects are sorted anew."""
    p = p[np.argsort(-np.hypot(p[:, 0], p[:, 1]))]
    masks = light_splits(p, claimed * (1 + 1e-6) - chi + 1e-6 * p[:, 3].sum())
    blocks = (sides_of(block, len(p)) for block in np.array_split(masks, 1 + len(masks) // 2**16))
    values = [package_mt2((1.0 - on_b) @ p, (1.0 * on_b) @ p, met, chi) for on_b in blocks]
    return p, masks, np.where(masks == 0, mass_of(p.sum(axis=0)) + chi, np.concatenate(values))


def precise_value(sample, row, claimed, massless):
    """The least precise value of the splits that the package puts within 1% of the claim."""
    met = met_of(sample)[row]
    p, masks, values = rivals(sample.p[row], met, sample.chi, claimed)
    close = masks[values <= max(claimed, values.min()) * 1.01 + 1e-2]
    splits = sides_of(close, len(p)).tolist() if len(p) > 3 else None
    objects = np.column_stack([p[:, :3], mass_of(p) ** 2 * (not massless)])
    return precise_mtgen(objects, met, sample.chi, splits=splits)


def check(count, events, kind, seed):
    sample = mixed_sample(count, events, kind, seed)
    ours, met = mtgen.mtgen(*sample.arguments(), engine="search").to_numpy(), met_of(sample)
    if count <= 12:
        theirs = baseline(sample)
    else:
        theirs = np.array(
            [rivals(sample.p[i], met[i], sample.chi, ours[i])[2].min() for i in range(events)]
        )
    tallies = {"search": compare(sample, ours, theirs, kind, "search")}
    if few := min(REFERENCE_SPLITS >> count, events):
        values = mtgen.mtgen(*sample.take(slice(few)).arguments(), engine="reference").to_numpy()
        tallies["reference"] = compare(sample, values, theirs[:few], kind, "reference")
    return tallies


def compare(sample, ours, theirs, kind, engine):
    tally = Counter(events=len(ours))
    for row in np.flatnonzero(~(np.abs(ours - theirs) <= 1e-8 * theirs)):
        truth = precise_value(sample, row, ours[row], kind == "massless")
        scale = sample.p[row, :, 3].sum()
        if abs(ours[row] - truth) <= (1e-7 * scale if truth < 1e-7 * scale else 1e-8 * truth):
            tally["settled"] += 1
        else:
            tally["wrong"] += 1
            where = f"{kind}, {sample.p.shape[1]} objects, event {row}"
            print(f"{where}: {engine} {ours[row]!r}, truth {truth!r}")
    return tally


def single_split_errors(seed, events=2000):
    """Both solvers get the same masses, and are compared with high precision."""
    p, met, chi = toy_sample(2, events, seed=seed)
    p[..., 3] = mass_of(p)
    sides = [[dict(zip(("px", "py", "pz", "mass"), x, strict=True)) for x in event] for event in p]
    ours = mtgen.mt2(
        [[a] for a, _ in sides], [[b] for _, b in sides], [{"px": x, "py": y} for x, y in met], chi
    )

    theirs = mt2(*p[:, 0, [3, 0, 1]].T, *p[:, 1, [3, 0, 1]].T, *met.T, chi, chi)
    p[..., 3] **= 2
    truth = np.array(
        [precise_mt2(*event, missing, chi) for event, missing in zip(p, met, strict=True)]
    )
    for name, values in (("mtgen.mt2", ours.to_numpy()), ("the mt2 package", theirs)):
        error = np.abs(values / truth - 1)
        print(f"{name}: mean relative error {error.mean():.1e}, worst {error.max():.1e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=1_000_000, help="of 0 to 12 objects")
    parser.add_argument("--large", type=int, default=20_000, help="of 13 to 26 objects")
    parser.add_argument("--seed", type=int, default=100)
    args = parser.parse_args()
    np.seterr(all="ignore")  # The package divides by zero for an empty side.
    single_split_errors(args.seed)
    wrong = 0
    for counts, total in ((range(13), args.events), (range(13, 27), args.large)):
        if not total:
            continue
        cases = [
            (count, kind)
            for count in counts
            for kind in KINDS + DEGENERATE
            if kind != "recoiling" or count <= MOST_RECOILING
        ]
        tallies = defaultdict(Counter)
        for count, kind in cases:
            for engine, tally in check(count, -(-total // len(cases)), kind, args.seed).items():
                tallies[engine] += tally
        for engine, tally in tallies.items():
            print(
                f"{engine}, {counts[0]} to {counts[-1]} objects: {tally['events']:,} events,"
                f" {tally['wrong']} wrong,"
                f" {tally['settled']:,} differences settled in our favour",
                flush=True,
            )
            wrong += tally["wrong"]
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
