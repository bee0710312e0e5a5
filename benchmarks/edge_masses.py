"""Fitted jet-level edges against the true masses of generated squark and gluino pairs.

    python benchmarks/edge_masses.py [--events 20000] [--directory output/edge_masses]

Every sample has the paper's jets and cuts, the true χ and MET, and `fit_edges` with no options.
Events and results are kept in the directory, so a second call only fits. Exits with 1 if an edge
without ISR is missing or more than 3% off.
"""

import argparse
import contextlib
import itertools
import sys
from pathlib import Path

import yaml

import mtgen
from mtgen._cli.main import main as mtgen_command

MASSES = (400, 800, 1300, 2000)
PARENTS = ("squarks", "gluinos")
LSP, LSP_MASS = 1000022, 100
GLUINO = 1000021
SQUARKS = [base + quark for base in (1000000, 2000000) for quark in (1, 2, 3, 4)]
DECOUPLED_MASS = 20_000
TOLERANCE = 0.03
SAMPLES = list(itertools.product(PARENTS, MASSES))

ISR_VARIANTS = {
    "leave_out_1": {"variable": "mtgen", "leave_out": 1},
    "leave_out_2": {"variable": "mtgen", "leave_out": 2},
    "by_history": {"variable": "mtgen", "history": True},
}
ISR_COLUMNS = {
    "MTGEN": "mtgen",
    "MTTGEN": "mttgen",
    "`leave_out: 1`": "leave_out_1",
    "`leave_out: 2`": "leave_out_2",
    "`history: true`": "by_history",
}


def simplified_spectrum(parent, mass):
    """SLHA text for squark → q LSP or gluino → q q̄ LSP, with the other kind out of reach."""
    if parent == "squarks":
        decays = {squark: [f"1.0 2 {LSP} {squark % 10}"] for squark in SQUARKS}
    else:
        decays = {GLUINO: [f"0.25 3 {LSP} {quark} {-quark}" for quark in (1, 2, 3, 4)]}
    lines = ["BLOCK MODSEL", " 1 0", "BLOCK MASS", f" {LSP} {LSP_MASS}"]
    lines += [
        f" {code} {mass if code in decays else DECOUPLED_MASS}" for code in (GLUINO, *SQUARKS)
    ]
    for code, channels in decays.items():
        lines += [f"DECAY {code} 1.0", *(f" {channel}" for channel in channels)]
    return "\n".join([*lines, f"DECAY {LSP} 0.0", ""])


def command(*words):
    with contextlib.redirect_stdout(sys.stderr):
        if code := mtgen_command([str(word) for word in words]):
            sys.exit(code)


def generate(directory, events, isr):
    """The samples of a config, generated unless they are there already."""
    samples = {}
    for seed, (parent, mass) in enumerate(SAMPLES, start=201 if isr else 101):
        name = f"{parent}_{mass}"
        spectrum = directory / f"{name}.slha"
        spectrum.write_text(simplified_spectrum(parent, mass))
        folder = directory / ("events_isr" if isr else "events") / name
        options = ["--process", parent, "--seed", seed, "--workers", 1, *["--isr"] * isr]
        command("generate", spectrum, "-n", events, "-o", folder, *options)
        samples[name] = {"files": [str(folder.resolve() / "*.parquet")]}
    return samples


def result_of(directory, events, isr):
    output = directory / ("isr" if isr else "no_isr")
    if not (output / "summary.json").exists():
        settings = {"chi": LSP_MASS, "met": "measured", "variants": ISR_VARIANTS if isr else {}}
        config = output.with_suffix(".yaml")
        config.write_text(yaml.safe_dump({"samples": generate(directory, events, isr), **settings}))
        command("run", config, "-o", output, "--executor", "iterative", "--no-plots")
    return mtgen.load(output)


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def report_without_isr(result):
    """Print the table, and say whether every edge is within the tolerance."""
    rows, passed = [], True
    for parent, mass in SAMPLES:
        edges = mtgen.fit_edges(result[f"{parent}_{mass}"]["mtgen"])
        edge = edges.upper
        shift = f"{edge.position / mass - 1:+.1%}" if edge else "none"
        rows.append([parent, str(mass), str(edges[0] if edges else edges), shift])
        passed &= edge is not None and abs(edge.position / mass - 1) <= TOLERANCE
    print_table(["pair", "mass [GeV]", "edge [GeV]", "shift"], rows)
    return passed


def isr_cell(histogram, mass):
    """The edge's shift, and the share of events that break the bound."""
    above = histogram[mass * 1j :: sum].value / histogram.sum(flow=True).value
    edges = mtgen.fit_edges(histogram)
    if not edges:
        return f"none; {above:.1%}"
    shift = f"{100 * (edges[0].position / mass - 1):+.1f} ± {100 * edges[0].error / mass:.1f}%"
    return f"{shift}; {above:.1%}" if edges[0].valid else f"({shift}); {above:.1%}"


def report_with_isr(result):
    def cells(parent, mass):
        return [isr_cell(result[f"{parent}_{mass}"][key], mass) for key in ISR_COLUMNS.values()]

    rows = [[parent, str(mass), *cells(parent, mass)] for parent, mass in SAMPLES]
    print_table(["pair", "mass [GeV]", *ISR_COLUMNS], rows)
    print("Each cell: the shift (in brackets if not valid); the share of events above the mass.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--events", type=int, default=20_000, help="in each sample")
    parser.add_argument("--directory", type=Path, default=Path("output/edge_masses"))
    args = parser.parse_args()
    directory = args.directory / str(args.events)
    directory.mkdir(parents=True, exist_ok=True)
    passed = report_without_isr(result_of(directory, args.events, isr=False))
    report_with_isr(result_of(directory, args.events, isr=True))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
