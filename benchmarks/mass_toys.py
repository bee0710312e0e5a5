"""The mass fit's bias and coverage on toy shapes, with fresh templates for every toy.

python benchmarks/mass_toys.py [--toys 200] [--only WORD]
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import hist
import numpy as np

from mtgen._statistics.mass.inputs import FitInputs, Simulated
from mtgen._statistics.mass.measurement import measure_mass


def bell(random, mass, events):
    return mass * random.gamma(25, 0.8 / 25, events)


def narrow(random, mass, events):
    return mass * random.normal(1, 0.02, events)


def triangle(random, mass, events):
    return random.triangular(100, mass, mass, events)


def spiked(random, mass, events):
    """A share that falls with the mass lies at χ = 100, as with `leave_out`."""
    sliding = 100 + (mass - 100) * random.beta(1.5, 2.5, events)
    return np.where(random.random(events) < 0.5 * (1000 / mass) ** 2, 100, sliding)


def bent(random, mass, events):
    return bell(random, mass**2 / 1200, events)


def two_peaks(random, mass, events):
    still = random.normal(400, 60, events)
    return np.where(random.random(events) < 0.4, still, mass * random.normal(0.9, 0.1, events))


def unmoved(random, mass, events):
    return bell(random, 1200, events)


def spread_weights(random, events):
    return random.lognormal(0, 0.7, events) * np.where(random.random(events) < 0.1, -1, 1)


@dataclass(frozen=True)
class ToyCase:
    shape: Callable = bell
    mass: float = 1130
    masses: tuple = (800, 1000, 1200, 1400, 1600)
    signal: int = 1000
    background: int = 0
    template_events: int = 5000
    background_events: int = 5000
    weighted: bool = False
    bins: int = 300
    high: float = 3000
    calibration: tuple = ()
    """The masses of calibration samples. They and the data then pass through another detector."""

    def detected(self, random, mass, events):
        """A response of 93%, and 8% more smearing. The spike at χ stays where it is."""
        values = self.shape(random, mass, events)
        if not self.calibration:
            return values
        return 100 + (values - 100) * random.normal(0.93, 0.08, events)

    def histogram(self, values, weights=None):
        return hist.Hist.new.Reg(self.bins, 0, self.high).Weight().fill(values, weight=weights)

    def simulated(self, random, values):
        weights = spread_weights(random, len(values)) if self.weighted else np.ones(len(values))
        return self.histogram(values, weights / weights.sum())

    def inputs(self, random):
        def falling(events):
            return 100 + random.gamma(2, 250, events)

        signal = self.detected(random, self.mass, random.poisson(self.signal))
        data = self.histogram(np.append(signal, falling(random.poisson(self.background))))
        templates = [
            Simulated(
                str(mass),
                [self.simulated(random, self.shape(random, mass, self.template_events))],
                (mass,),
            )
            for mass in self.masses
        ]
        background = self.simulated(random, falling(self.background_events)) * self.background
        full = [
            Simulated(
                str(mass), [self.simulated(random, self.detected(random, mass, 3000))], (mass,)
            )
            for mass in self.calibration
        ]
        return FitInputs(
            [data], templates, [Simulated("background", [background])], calibration=full
        )


THREE = (1000, 1200, 1400)
CASES = {
    "bell": ToyCase(),
    "bell, equal background": ToyCase(background=1000),
    "three templates": ToyCase(masses=THREE, background=1000),
    "narrow peak, background": ToyCase(narrow, signal=200, background=5000),
    "sharp edge": ToyCase(triangle),
    "sharp edge, background": ToyCase(triangle, background=1000),
    "spike at χ": ToyCase(spiked, masses=THREE),
    "spike at χ, background": ToyCase(spiked, background=1000),
    "not linear in the mass": ToyCase(bent, mass=900, template_events=50_000, signal=5000),
    "one peak stays put": ToyCase(two_peaks),
    "templates of 300 events": ToyCase(template_events=300, background=1000),
    "21 templates of 300 events": ToyCase(masses=tuple(range(1000, 1401, 20)), template_events=300),
    "templates 2% apart": ToyCase(masses=(1100, 1125, 1150), signal=20_000, template_events=20_000),
    "background of 200 events": ToyCase(background=1000, background_events=200),
    "weights, 10% negative": ToyCase(weighted=True, background=1000),
    "50 data events": ToyCase(signal=50),
    "100,000 data events": ToyCase(signal=100_000),
    "100,000 events in each": ToyCase(signal=100_000, template_events=100_000),
    "bins of 200 GeV": ToyCase(bins=15, signal=10_000, template_events=50_000),
    "a third in the overflow": ToyCase(high=1000, bins=100),
    "no signal": ToyCase(signal=0, background=2000),
    "mass above the templates": ToyCase(mass=1700, background=1000),
    "shape that ignores the mass": ToyCase(unmoved),
    "calibrated, 15% away": ToyCase(mass=1380, calibration=(1200,), background=1000),
    "calibrated, two samples": ToyCase(calibration=(1000, 1400), signal=5000),
    "calibrated, sharp edge": ToyCase(triangle, calibration=(1200,), signal=3000),
    "calibrated, narrow peak": ToyCase(narrow, calibration=(1200,), background=5000),
    "calibrated, spike at χ": ToyCase(spiked, calibration=(1200,)),
}


def row(case, toys, seed):
    random = np.random.default_rng(seed)
    fits = [measure_mass(case.inputs(random), with_closure=False) for _ in range(toys)]
    cells = [f"{np.mean([fit.valid for fit in fits]):.0%}"]
    reasons = Counter(fit.reason.split(" (")[0].split(";")[0] for fit in fits if not fit.valid)
    miss, error = np.reshape([(f.mass - case.mass, f.error) for f in fits if f.valid], (-1, 2)).T
    if len(miss) < max(toys / 10, 2):
        cells += [""] * 4
    else:
        cells += [f"{miss.mean() / case.mass:+.2%}", f"{miss.std(ddof=1) / case.mass:.2%}"]
        cells += [f"{error.mean() / case.mass:.2%}", f"{np.mean(np.abs(miss) < error):.0%}"]
    return [*cells, reasons.most_common(1)[0][0] if reasons else ""]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--toys", type=int, default=200, help="of each case")
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print("| Case | Valid | Bias | Spread | Uncertainty | Coverage | Usual reason if not valid |")
    print("| --- " * 7 + "|")
    for number, (name, case) in enumerate(CASES.items()):
        if args.only in name:
            cells = row(case, args.toys, [args.seed, number])
            print(f"| {' | '.join([name, *cells])} |", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
