"""The mass fit on gluino pairs at 13 TeV, with ISR, a detector and an equal background.

    python benchmarks/mass.py [--toys 120] [--events 10000] [--folder build/mass-benchmark]

Events and histograms are kept in the folder, so a second call only fits. Pseudo-data never come
from a template's sample. A toy keeps each event of a sample with some probability. Unlike drawing
with replacement, that gives exactly the fluctuations of a smaller sample.
"""

import argparse
import time
from dataclasses import dataclass

import hist
import numpy as np
from mass_samples import (
    BACKGROUND,
    CASCADE_DATA,
    GRID,
    GRID_DATA,
    ISR_DATA,
    ISR_TEMPLATE,
    LSP,
    PSEUDO_DATA,
    SAMPLES,
    TEMPLATES,
    add_arguments,
    sample_files,
)

import mtgen
from mtgen._statistics.mass.inputs import FitInputs, Simulated
from mtgen._statistics.mass.measurement import measure_mass

SIGNAL = 1000
JET_SCALE = 0.02
# The share of each template's events that a toy of the coverage study keeps.
FRESH_SHARE = 1 / 3
VARIABLES = {"MTGEN": "mtgen", "Meff/2": "meff_half", "hemisphere MT2": "hemispheres"}
PLANE = "mtgen_vs_met"
ANALYSIS = {
    "chi": LSP,
    "detector": "cms",
    "jets": {"algorithm": "antikt", "radius": 0.4, "pt_min": 30, "eta_max": 2.5},
    "selection": {"n_jets": {"min": 4}, "met": {"min": 250}},
    "variations": {"jet_energy_scale": JET_SCALE},
    "variants": {"hemispheres": {"variable": "hemispheres", "chi": LSP}},
    "histograms": {PLANE: {"of": ["mtgen", "met"], "binning": [{"bins": 150, "high": 3000}] * 2}},
    "run": {"executor": "iterative"},
}
(MIDDLE,) = (sample for sample in PSEUDO_DATA if sample.mass == ISR_DATA.mass)


def analysed(sample, files, folder):
    home = folder / "results" / f"{sample.name}_{len(files)}"
    if not (home / "summary.json").exists():
        config = {"samples": {"events": {"files": [str(f.resolve()) for f in files]}}, **ANALYSIS}
        mtgen.run(config, output=home, overwrite=True)
    return mtgen.load(home)


@dataclass
class Study:
    results: dict
    toys: int
    random: np.random.Generator

    def whole(self, sample, name="mtgen", variation="nominal"):
        return self.results[sample].select("events", name, variation=variation)

    def split(self, histogram, share):
        """A random share of its unweighted events, and the rest."""
        counts = np.rint(histogram.values(flow=True)).astype(int)
        kept = self.random.binomial(counts, share)
        return like(histogram, kept), like(histogram, counts - kept)

    def toy(self, sample, name, signal=SIGNAL):
        """Pseudo-data, and a background template from the events that they left."""
        pool, z = self.whole(sample, name), self.whole(BACKGROUND, name)
        if (share := signal / size(z)) < 0.7:
            in_data, rest = self.split(z, share)
            template = rest * (share / (1 - share))
        else:
            # Too few would be left, so both are drawn from the sample's shape.
            in_data, rest = (
                like(z, self.random.poisson(z.values(flow=True) * f)) for f in (share, 1)
            )
            template = rest * share
        return self.split(pool, signal / size(pool))[0] + in_data, template

    def fits(self, sample, name="mtgen", toys=None, fresh=1.0):
        """With statistical uncertainties alone."""
        found = []
        for _ in range(toys or self.toys):
            data, background = self.toy(sample, name)
            templates = [
                Simulated(one.name, [self.split(self.whole(one, name), fresh)[0]], (one.mass,))
                for one in TEMPLATES
            ]
            inputs = FitInputs([data], templates, [Simulated("Z", [background])])
            found.append(measure_mass(inputs, with_closure=False))
        return found

    def with_systematics(self, data, background, further=()):
        """The public fit, with the jet scale and ISR as nuisance parameters."""
        alternatives = {"ISR": {ISR_TEMPLATE.mass: self.whole(ISR_TEMPLATE)}, **dict(further)}
        templates = {one.mass: self.results[one]["events"]["mtgen"] for one in TEMPLATES}
        return mtgen.fit_mass(data, templates, backgrounds=[background], alternatives=alternatives)

    def expected(self, sample, name="mtgen", variation="nominal"):
        """The sample's whole shape as data that do not fluctuate, and the whole background."""
        signal, z = self.whole(sample, name, variation), self.whole(BACKGROUND, name, variation)
        signal, z = signal * (SIGNAL / size(signal)), z * (SIGNAL / size(z))
        nominal = self.results[BACKGROUND]["events"][name]
        scale = SIGNAL / size(self.whole(BACKGROUND, name, variation))
        return like(signal, (signal + z).values(flow=True)), nominal * scale


def like(histogram, counts):
    made = hist.Hist(*histogram.axes, storage=hist.storage.Weight())
    made.view(flow=True)[...] = np.stack([counts, counts], axis=-1)
    return made


def size(histogram):
    return histogram.values(flow=True).sum()


def column(fits, name):
    return np.array([getattr(fit, name) for fit in fits if fit.valid])


def print_table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def one_mass(study):
    """The bias includes the fluctuations of the two whole samples, which no toy averages out."""
    rows, figures, covered = [], [], []
    for sample in PSEUDO_DATA:
        fits = study.fits(sample, toys=max(study.toys // 2, 2))
        fresh = study.fits(sample, fresh=FRESH_SHARE)
        bias = column(fits, "mass").mean() / sample.mass - 1
        error = column(fits, "statistical_error").mean()
        of_templates = np.mean([fit.errors["template statistics"] for fit in fits if fit.valid])
        left = error * np.sqrt(SIGNAL / size(study.whole(sample)) + 1 / len(fits))
        doubt = np.hypot(left, of_templates) / sample.mass
        hits = np.abs(column(fresh, "mass") - sample.mass) < column(fresh, "error")
        valid = np.mean([fit.valid for fit in (*fits, *fresh)])
        cells = f"{100 * bias:+.2f} ± {doubt:.2%}", f"{error / sample.mass:.2%}"
        rows.append([sample.mass, *cells, f"{hits.mean():.0%}", f"{valid:.1%}"])
        figures.append((bias, doubt, error / sample.mass))
        covered.extend(hits)
    header = ["Mass [GeV]", "Bias", "Statistical uncertainty", "Coverage", "Valid"]
    print_table(f"One mass, from {SIGNAL} signal events", header, rows)
    (biases, doubts, errors), coverage = np.transpose(figures), np.mean(covered)
    worst = np.argmax(np.abs(biases))
    measured = f"{biases.mean():+.2%} on average, "
    measured += f"{100 * biases[worst]:+.2f} ± {doubts[worst]:.2%} at worst"
    # Samples this small cannot tell a bias of 0.5% from none.
    unresolved = abs(biases[worst]) >= 0.005 and np.all(np.abs(biases) < 2 * doubts)
    return [
        ("bias", "under 0.5%", measured, None if unresolved else abs(biases[worst]) < 0.005),
        (
            "statistical uncertainty",
            "under 1.5%",
            f"{max(errors):.2%} at worst",
            max(errors) < 0.015,
        ),
        (
            "68% intervals, with fresh templates",
            "cover 63 to 73%",
            f"{coverage:.1%} of {len(covered)}",
            0.63 <= coverage <= 0.73,
        ),
    ]


def mismodelled(study):
    cases = {
        "less ISR": (ISR_DATA, "nominal"),
        f"jet scale +{JET_SCALE:.0%}": (MIDDLE, "jesUp"),
        f"jet scale -{JET_SCALE:.0%}": (MIDDLE, "jesDown"),
    }
    for title, (sample, variation) in cases.items():
        fit = study.with_systematics(*study.expected(sample, variation=variation))
        shift, error = fit.mass / sample.mass - 1, fit.error / sample.mass
        measured = f"{shift:+.2%}, with an uncertainty of {error:.2%}" if fit.valid else fit.reason
        yield f"pseudo-data with {title}", "inside the uncertainty", measured, abs(shift) < error


def both_masses(study):
    near = [one for one in TEMPLATES if one.mass in {point.mass for point in GRID}]
    templates = {(one.mass, one.lsp): study.whole(one, PLANE) for one in (*near, *GRID)}
    fits = []
    for _ in range(max(study.toys // 10, 2)):
        data, background = study.toy(GRID_DATA, PLANE, 2 * SIGNAL)
        fits.append(mtgen.fit_mass(data, templates, backgrounds=[background]))
    for title, (value, error), true, target in (
        ("parent", ("mass", "error"), GRID_DATA.mass, 0.03),
        ("invisible", ("invisible_mass", "invisible_error"), GRID_DATA.lsp, 0.15),
    ):
        found, quoted = column(fits, value) / true - 1, column(fits, error).mean() / true
        missed = np.sqrt(np.mean(found**2))
        yield (
            f"both masses at ({GRID_DATA.mass}, {GRID_DATA.lsp}): the {title}",
            f"to {target:.0%}",
            f"uncertainty {quoted:.1%}, rms miss {missed:.1%}, {len(found)} of {len(fits)} valid",
            max(quoted, missed) < target,
        )


def ten_nuisances(study):
    """Beside the jet scale and ISR, eight ripples of 3% on every template."""

    def rippled(histogram, waves):
        places = np.linspace(0, 1, len(histogram.values(flow=True)))
        made = histogram.copy()
        made.view(flow=True).value *= 1 + 0.03 * np.cos(2 * np.pi * waves * places)
        return made

    further = {
        f"ripple {waves}": {one.mass: rippled(study.whole(one), waves) for one in TEMPLATES}
        for waves in range(1, 9)
    }
    data, background = study.toy(MIDDLE, "mtgen")
    began = time.process_time()
    fit = study.with_systematics(data, background, further)
    seconds = time.process_time() - began
    title = f"a one-mass fit with {len(fit.pulls)} nuisance parameters"
    return [(title, "under 5 s", f"{seconds:.1f} s of CPU time", seconds < 5 and fit.valid)]


def compare_variables(study):
    def fitted(sample, name):
        data, background = study.expected(sample, name)
        templates = {one.mass: study.whole(one, name) for one in TEMPLATES}
        return mtgen.fit_mass(data, templates, backgrounds=[background[{"variation": "nominal"}]])

    def shift(sample, name):
        fit = fitted(sample, name)
        text = f"{fit.details.best[0] / sample.mass - 1:+.1%}"
        return text if fit.valid else f"({text}, not valid)"

    rows = [
        [
            title,
            *(f"{fitted(one, name).statistical_error / one.mass:.2%}" for one in PSEUDO_DATA[::2]),
            *(shift(one, name) for one in (MIDDLE, ISR_DATA, CASCADE_DATA)),
        ]
        for title, name in VARIABLES.items()
    ]
    header = ["Variable", *(f"Uncertainty at {one.mass}" for one in PSEUDO_DATA[::2])]
    header += ["Shift: same model", "less ISR", "cascade decay"]
    title = f"Statistical uncertainties, and shifts at {MIDDLE.mass} GeV with no nuisance parameter"
    print_table(title, header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_arguments(parser)
    parser.add_argument("--toys", type=int, default=120, help="at each mass, for the coverage")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    files = sample_files(args.folder, args.events, args.workers)
    results = {sample: analysed(sample, files[sample], args.folder) for sample in SAMPLES}

    def study():
        return Study(results, args.toys, np.random.default_rng(args.seed))

    rows = [
        [*cells, {True: "met", False: "missed", None: "needs more --events"}[met]]
        for part in (one_mass, mismodelled, both_masses, ten_nuisances)
        for *cells, met in part(study())
    ]
    print_table("Summary", ["", "Target", "Measured", ""], rows)
    compare_variables(study())
    print(
        "\nThe background is Z(νν) + jets from Pythia, whose shower gives too few hard jets. "
        "A real one\nreaches further under the signal, so these uncertainties are low."
    )


if __name__ == "__main__":
    main()
