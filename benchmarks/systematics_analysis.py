"""An analysis with all its systematics: six regions, 30 jet variations and 30 weight variations.

Every jet moves in every jet variation, nearly every event is selected, and the scale factors
depend on the jets. So no event's work can be skipped. by_hand.py has the same analysis in plain
coffea.
"""

import awkward as ak
import numpy as np

from mtgen import MTGenProcessor

CHI, PT_MIN, ETA_MAX, MIN_JETS = 100.0, 30.0, 2.4, 2
SOURCES = 15
REGIONS = {
    f"{jets}_{met}": {"n_jets": n_jets, "met": bounds}
    for jets, n_jets in (("few", {"max": 3}), ("many", {"min": 4}))
    for met, bounds in (
        ("low", {"max": 150}),
        ("middle", {"min": 150, "max": 300}),
        ("high", {"min": 300}),
    )
}
CONFIG = {
    "chi": CHI,
    "jets": {"pt_min": PT_MIN, "eta_max": ETA_MAX},
    "selection": {"n_jets": {"min": MIN_JETS}},
    "regions": REGIONS,
}


def jet_shifts(sources):
    """Each variation's relative shift of a central jet's energy, from 0.2 to 3%."""
    sizes = np.linspace(0.002, 0.03, sources)
    return {
        f"jes{source}{side}": sign * size
        for source, size in enumerate(sizes)
        for side, sign in (("Up", 1), ("Down", -1))
    }


def jet_factors(jets, sources=SOURCES):
    """A factor for each jet in each variation. The shifts grow with |η|."""
    shape = 1 + abs(ak.values_astype(jets.eta, np.float64)) / 4
    return {name: 1 + shift * shape for name, shift in jet_shifts(sources).items()}


def add_scale_factors(weights, jets, sources=SOURCES):
    """Each a little under 1 for every jet, with an up and a down variation."""
    n_jets = ak.to_numpy(ak.num(jets))
    for source in range(sources):
        factor = 1 - (0.001 + 0.0001 * source) * n_jets
        weights.add(f"sf{source}", factor, weightUp=factor * 1.02, weightDown=factor * 0.97)


class Systematics(MTGenProcessor):
    sources = SOURCES

    def correct_jets(self, events, jets):
        return jet_factors(jets, self.sources)

    def add_weights(self, events, objects, weights):
        add_scale_factors(weights, objects, self.sources)


class OnDemand(Systematics):
    """Holds one variation's factors at a time, so that the memory measured is mtgen's."""

    def correct_jets(self, events, jets):
        shape = 1 + abs(ak.values_astype(jets.eta, np.float64)) / 4
        shifts = jet_shifts(self.sources)
        return {name: lambda shift=shift: 1 + shift * shape for name, shift in shifts.items()}


class TenTimesTheVariations(OnDemand):
    sources = 10 * SOURCES
