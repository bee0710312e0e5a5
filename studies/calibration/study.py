"""Masses from Delphes events of two generators, fitted with fast templates and one calibration.

    python studies/calibration/study.py [--toys 40] [--folder output/calibration]

Programs, events and histograms are kept in the folder, so a second call only fits. README.md
beside this file has the method.
"""

import argparse
from dataclasses import dataclass

import hist
import numpy as np
from samples import (
    CALIBRATION,
    FOR_CHOOSING,
    HELD_OUT,
    JET_RADIUS,
    LSP,
    TEMPLATE_MASSES,
    folder_argument,
    make_samples,
)

import mtgen
from mtgen._statistics.mass.inputs import FitInputs, Simulated
from mtgen._statistics.mass.measurement import measure_mass

ANALYSIS = {
    "chi": LSP,
    "jets": {"algorithm": "antikt", "radius": JET_RADIUS, "pt_min": 30, "eta_max": 2.5},
    "detector": "cms",
    "selection": {"n_jets": {"min": 4}, "met": {"min": 250}},
    "variations": {"jet_energy_scale": 0.02},
}
# The share of the data and of the calibration sample that a pseudo-experiment keeps.
KEPT = 0.5


def analysed(folder):
    """The Delphes samples are not marked as data, so that they have the jet scale's variations."""
    home = folder / "result"
    if not (home / "summary.json").exists():
        samples = {
            f"template_{mass}": {"files": [f"{folder}/templates/gluinos_{mass}_{LSP}/*.parquet"]}
            for mass in TEMPLATE_MASSES
        }
        for sample in (*CALIBRATION.values(), *FOR_CHOOSING, *HELD_OUT):
            for card in sample.cards:
                samples[sample.name(card)] = {
                    "files": [str(file) for file in sample.files(folder, card)],
                    "detector": False,
                    "jets": {"source": "stored"},
                }
        mtgen.run({"samples": samples, **ANALYSIS}, output=home, overwrite=True)
    return mtgen.load(home)


def nominal(histogram):
    return histogram[{"variation": "nominal"}]


def jet_scale(histogram):
    return {"jes": tuple([histogram[{"variation": side}]] for side in ("jesUp", "jesDown"))}


def sorted_events(histogram):
    """A value for each event, spread evenly within the bins."""
    running = np.append(0, np.cumsum(histogram.values()))
    return np.interp(np.arange(running[-1]) + 0.5, running, histogram.axes[0].edges)


def drawn(histogram, random, pull=0.0):
    """A random share of the events, with the jet scale off by so many standard deviations.

    Unlike drawing with replacement, that gives exactly the fluctuations of a smaller sample.
    """
    values = sorted_events(nominal(histogram))
    up, down = (
        np.quantile(sorted_events(histogram[{"variation": side}]), np.linspace(0, 1, len(values)))
        for side in ("jesUp", "jesDown")
    )
    values = (values + pull * (up - down) / 2)[random.random(len(values)) < KEPT]
    return hist.Hist(nominal(histogram).axes[0], storage=hist.storage.Weight()).fill(values)


@dataclass
class Case:
    """One sample as data, with the calibration sample of its detector."""

    mass: float
    data: hist.Hist
    calibration_mass: float
    calibration: hist.Hist
    templates: dict

    def fit(self, calibrated):
        calibration = {self.calibration_mass: nominal(self.calibration)} if calibrated else None
        return mtgen.fit_mass(nominal(self.data), self.templates, calibration=calibration)

    def pseudo_experiment(self, random, with_jet_scale):
        """With the jet scale, its true value is drawn from its prior. Without, it is right."""
        templates = [
            Simulated(str(mass), [nominal(one)], (mass,), jet_scale(one) if with_jet_scale else {})
            for mass, one in self.templates.items()
        ]
        full = Simulated("full", [drawn(self.calibration, random)], (self.calibration_mass,))
        data = drawn(self.data, random, random.normal() if with_jet_scale else 0)
        return measure_mass(FitInputs([data], templates, calibration=[full]), with_closure=False)

    def coverage(self, random, toys, with_jet_scale):
        """A fit that gives no mass counts as a miss."""
        fits = [self.pseudo_experiment(random, with_jet_scale) for _ in range(toys)]
        return np.mean([fit.valid and abs(fit.mass - self.mass) < fit.error for fit in fits])


def described(fit, true):
    if not fit.valid:
        return f"no mass (p = {fit.p_value:.1g})"
    return f"{fit.mass:.0f} ± {fit.error:.0f} ({fit.mass / true - 1:+.1%})"


def print_jet_scale(templates):
    """For each quantile of MTGEN, the change of mass that moves it as far as the jet scale does."""
    levels = (0.05, 0.2, 0.5, 0.8, 0.95, 0.99)
    central, up, down = (
        np.array(
            [np.quantile(sorted_events(h[{"variation": name}]), levels) for h in templates.values()]
        )
        for name in ("nominal", "jesUp", "jesDown")
    )
    slopes = np.polyfit(list(templates), central, 1)[0]
    shifts = (up - down).mean(axis=0) / 2 / slopes
    listed = (f"{shift:.0f} at {level:.0%}" for shift, level in zip(shifts, levels, strict=True))
    print(f"\nThe jet scale in GeV of mass, by quantile: {', '.join(listed)}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    folder_argument(parser)
    parser.add_argument("--toys", type=int, default=40, help="for each coverage")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    make_samples(args.folder)
    result, random = analysed(args.folder), np.random.default_rng(args.seed)
    templates = {mass: result[f"template_{mass}"]["mtgen"] for mass in TEMPLATE_MASSES}
    print("| Data | Card | True | Uncalibrated | Calibrated | Coverage | Without the jet scale |")
    print("| --- " * 7 + "|")
    for sample in (*FOR_CHOOSING, *HELD_OUT):
        for card in sample.cards:
            full = CALIBRATION[card]
            data, calibration = (result[one.name(card)]["mtgen"] for one in (sample, full))
            case = Case(sample.mass, data, full.mass, calibration, templates)
            cells = [
                sample.generator.title() + ("" if sample in HELD_OUT else " †"),
                card,
                str(sample.mass),
                *(described(case.fit(calibrated), sample.mass) for calibrated in (False, True)),
                *(f"{case.coverage(random, args.toys, scale):.0%}" for scale in (True, False)),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)
    print("\n† seen while the method was chosen. The other samples were held out.")
    print_jet_scale(templates)


if __name__ == "__main__":
    main()
