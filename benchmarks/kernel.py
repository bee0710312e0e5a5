"""The array functions against the baseline, on one core, after compilation.

    python benchmarks/kernel.py [--folder DIR] [--only-search]

Prints Markdown tables, and draws time against multiplicity into DIR. Times are the least CPU
time of a few repeats, through the public calls. Each timed result is checked against its peer's.
"""

import os

# The baseline's matrix products would otherwise take every core.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import contextlib
import io
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import awkward as ak
import numpy as np
from baseline import CHI, KINDS, Sample, baseline, mass_of, toy_sample
from mt2 import mt2 as package_mt2

import mtgen

TARGETS = {4: 21, 6: 45, 10: 200, 12: 450, 15: 2000, 20: 30_000}
PAST_THE_BASELINE = (30, 40)
COUNTS = (2, 4, 6, 8, 10, 12, 15, 17, 20, 25, 30, 40, 50, 64)


def seconds(call, repeats=5, clock=time.process_time):
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def micro(time_in_seconds):
    return f"{float(f'{time_in_seconds * 1e6:.3g}'):,g}"


def times(ratio):
    return f"{float(f'{ratio:.3g}'):,g}×"


def events_for(count):
    return int(np.clip(4e7 / max(count, 1) ** 3, 300, 100_000))


def our_time(sample, engine="search"):
    arguments, options = sample.arguments(), {"engine": engine}
    assert not ak.any(np.isnan(mtgen.mtgen(*arguments, **options))), "an event was not exact"
    return seconds(partial(mtgen.mtgen, *arguments, **options)) / len(sample.p)


def baseline_time(sample):
    few = sample.take(slice(max(2**19 >> sample.p.shape[1], 2)))
    ours = mtgen.mtgen(*few.arguments(), engine="search")
    np.testing.assert_allclose(ours, baseline(few), rtol=1e-8, atol=1e-4)
    return seconds(partial(baseline, few), 3) / len(few.p)


@cache
def standard_times(count):
    """Ours and the baseline's, timed in turns, so that a drift in the machine's speed hits both."""
    sample = toy_sample(count, events_for(count))
    if count > 20:
        return our_time(sample), None
    turns = [(our_time(sample), baseline_time(sample)) for _ in range(2)]
    return tuple(np.min(turns, axis=0))


def time_of_each(count, events=500):
    """One event is too quick to time, so each is repeated in a call.

    Repeats flatter the processor's branch prediction. The times are therefore scaled so that
    their mean is that of distinct events.
    """
    sample, mean = toy_sample(count, events), standard_times(count)[0]
    overhead = seconds(partial(mtgen.mtgen, *toy_sample(2, 1).arguments()), 20)
    repeats = int(np.clip(2e-3 / mean, 4, None))
    calls = (partial(mtgen.mtgen, *sample.take([i] * repeats).arguments()) for i in range(events))
    each = np.array([seconds(call, 2) - overhead for call in calls])
    return each * mean / each.mean()


def main_table():
    rows = []
    for count in (*TARGETS, *PAST_THE_BASELINE, 64):
        (ours, theirs), each = standard_times(count), time_of_each(count)
        against = ["", "", ""]
        if count in TARGETS:
            against = [micro(theirs), times(theirs / ours), times(TARGETS[count])]
        rows.append(
            [count, micro(ours), micro(np.quantile(each, 0.99)), micro(each.max()), *against]
        )
    header = [
        "objects",
        "mean, µs",
        "99th percentile",
        "worst of 500",
        "baseline, µs",
        "ratio",
        "target",
    ]
    table("The search", header, rows)


def other_samples():
    rows = []
    for kind in KINDS[1:]:
        cells = []
        for count in (*TARGETS, *PAST_THE_BASELINE):
            sample = toy_sample(count, events_for(count), kind)
            ours = our_time(sample)
            ratio = f" ({times(baseline_time(sample) / ours)})" if count in TARGETS else ""
            cells.append(micro(ours) + ratio)
        rows.append([kind, *cells])
    table(
        "Other events",
        ["mean µs (ratio to the baseline), by objects", *TARGETS, *PAST_THE_BASELINE],
        rows,
    )


def real_jets(folder):
    """SPS4 with ISR and the underlying event: anti-kT 0.4 jets down to 10 GeV, and true MET."""
    import fastjet

    from mtgen._cli.main import main as command

    options = ["-n", "2000", "--isr", "--underlying-event", "--events-per-file", "250"]
    with contextlib.redirect_stdout(io.StringIO()):
        if command(["generate", "sps4", *options, "-o", str(folder)]):
            raise SystemExit("The events could not be generated.")
    jets, met, clustering = [], [], 0.0
    fastjet._swig.ClusterSequence.set_fastjet_banner_stream(None)
    definition = fastjet.JetDefinition(fastjet.antikt_algorithm, 0.4)
    for path in sorted(folder.glob("*.parquet")):
        particles = ak.from_parquet(path).particles
        code = abs(particles.pdg_id)
        unseen = (code == 12) | (code == 14) | (code == 16) | (code == 1000022)
        visible = ak.to_packed(particles[~unseen][["px", "py", "pz", "E"]])
        start = time.process_time()
        jets.append(fastjet.ClusterSequence(visible, definition).inclusive_jets(min_pt=10))
        clustering += time.process_time() - start
        met.append(np.transpose([ak.sum(particles[unseen][k], axis=1) for k in ("px", "py")]))
    jets, met = ak.concatenate(jets), np.concatenate(met)
    counts = ak.to_numpy(ak.num(jets))

    rows = []
    for count in TARGETS:
        alike = jets[counts == count]
        p = np.stack([ak.to_numpy(alike[k]) for k in ("px", "py", "pz", "E")], axis=-1)
        sample = Sample(p, met[counts == count], 120.8).take(np.arange(events_for(count)) % len(p))
        ours = our_time(sample)
        rows.append([count, len(p), micro(ours), times(baseline_time(sample) / ours)])
    everything = partial(mtgen.mtgen, jets, ak.zip({"px": met[:, 0], "py": met[:, 1]}), 120.8)
    ours = seconds(everything)
    label = f"all (mean {counts.mean():.1f}, most {counts.max()})"
    rows.append(
        [label, len(jets), micro(ours / len(jets)), f"{times(clustering / ours)} against fastjet"]
    )
    table("Real jets", ["jets", "distinct events", "mean, µs", "ratio to the baseline"], rows)


def single_splits():
    sample = toy_sample(2, 200_000)
    objects, met, chi = sample.arguments()
    ours = partial(mtgen.mt2, ak.to_packed(objects[:, 0]), ak.to_packed(objects[:, 1]), met, chi)
    sides = [x.copy() for p in sample.p.transpose(1, 0, 2) for x in (mass_of(p), p[:, 0], p[:, 1])]
    theirs = partial(package_mt2, *sides, *sample.met.T.copy(), chi, chi)
    np.testing.assert_allclose(ours(), theirs(), rtol=1e-10)
    return [
        "`mt2`, against the `mt2` package",
        times(seconds(theirs) / seconds(ours)),
        "at least 2×",
    ]


def broadcast_engine(count):
    sample = toy_sample(count, 2**21 >> count)
    ratio = standard_times(count)[1] / our_time(sample, engine="broadcast")
    return [f"`broadcast` at {count} objects, against the baseline", times(ratio), "at least 2×"]


def reference_engine():
    sample = toy_sample(10, 200)
    ratio = standard_times(10)[1] / our_time(sample, engine="reference")
    return ["`reference` at 10 objects, against the baseline", times(ratio), ""]


def scan():
    objects, met, _ = toy_sample(15, 5000).arguments()
    call = partial(mtgen.chi_scan, objects, met, np.linspace(0, 380, 20))
    call()
    ratio = seconds(call) / seconds(partial(mtgen.mtgen, objects, met, CHI))
    return ["cost of 20 χ values at 15 objects, in single calls", f"{ratio:.1f}", "at most 8"]


def two_threads(label, sample, **options):
    call = partial(mtgen.mtgen, *sample, **options)
    np.testing.assert_allclose(call(threads=2), call(), rtol=1e-11)

    def side_by_side():
        """Two unrelated calls at once: the most that this machine's two cores can give."""
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: call(), range(2)))

    ways = call, partial(call, threads=2), side_by_side
    rounds = [[seconds(way, 1, time.perf_counter) for way in ways] for _ in range(5)]
    one, two, both = np.transpose(rounds)
    gain, ceiling = np.median(one / two), np.median(2 * one / both)
    measured = f"{times(gain)} (two separate calls: {times(ceiling)})"
    return [f"two threads, {label}", measured, "at least 1.8×"]


def with_long_events():
    """Leaving objects out makes large events slow enough to hold nearly all the work."""
    small, large = toy_sample(6, 2000).arguments(), toy_sample(50, 3).arguments()
    return ak.concatenate([small[0], large[0]]), ak.concatenate([small[1], large[1]]), CHI


def other_ratios():
    rows = [single_splits(), *map(broadcast_engine, (6, 10, 15)), reference_engine(), scan()]
    rows.append(two_threads("20 objects", toy_sample(20, 50_000).arguments()))
    rows.append(two_threads("3 of 2,003 events holding the work", with_long_events(), leave_out=3))
    table("Other ratios", ["what", "measured", "target"], rows)


def flip_search():
    rows = []
    for count in (4, 6, 8, 10, 15, 20, 30, 40):
        arguments = toy_sample(count, 5000).arguments()
        flip, exact = (partial(f, *arguments) for f in (mtgen.mtgen_flip, mtgen.mtgen))
        excess = ak.to_numpy(flip() / exact()) - 1
        stuck = excess[excess > 1e-9]
        sizes = (f"{x:.1%}" for x in np.quantile(stuck, [0.5, 0.9, 1]))
        rows.append(
            [
                count,
                f"{len(stuck) / len(excess):.0%}",
                *sizes,
                times(seconds(exact) / seconds(flip)),
            ]
        )
    header = ["objects", "stuck", "median excess", "90th percentile", "largest", "speed over exact"]
    table("The flip search", header, rows)


def draw(path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for column, label in ((1, "baseline: every split through the mt2 package"), (0, "mtgen")):
        points = [(n, standard_times(n)[column]) for n in COUNTS if standard_times(n)[column]]
        axes.semilogy(*np.transpose(points), "o-", label=label)
    axes.set(xlabel="Objects in the event", ylabel="Mean time an event [s]")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)
    print(f"\nPlot: {path}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=Path("output/benchmarks"))
    parser.add_argument("--only-search", action="store_true", help="print just the first table")
    options = parser.parse_args()
    folder = options.folder
    folder.mkdir(parents=True, exist_ok=True)
    main_table()
    if options.only_search:
        return
    other_samples()
    real_jets(folder / "real_jets")
    other_ratios()
    flip_search()
    draw(folder / "speed.png")


if __name__ == "__main__":
    main()
