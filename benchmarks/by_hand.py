"""The analysis of systematics_analysis.py as it is written without mtgen.

It uses coffea's Weights and PackedSelection, hist, and the baseline: numpy masks over all the
splits, with the mt2 package.
"""

import contextlib
import io

import awkward as ak
import hist
import numpy as np
import systematics_analysis as analysis
from baseline import Sample, baseline
from coffea.analysis_tools import PackedSelection, Weights
from coffea.nanoevents import BaseSchema
from coffea.processor import IterativeExecutor, ProcessorABC, Runner

POLAR = ("pt", "eta", "phi", "mass")


def least_mt2(jets, met, transverse):
    """MTGEN, or MTTGEN if transverse, for the events of one multiplicity at a time."""
    counts = ak.to_numpy(ak.num(jets))
    values = np.empty(len(counts))
    for count in np.unique(counts):
        rows = counts == count
        pt, eta, phi, mass = (ak.to_numpy(jets[name][rows]) for name in POLAR)
        pz = np.zeros_like(pt) if transverse else pt * np.sinh(eta)
        energy = np.sqrt(pt**2 + pz**2 + mass**2)
        momenta = np.stack([pt * np.cos(phi), pt * np.sin(phi), pz, energy], axis=-1)
        values[rows] = baseline(Sample(momenta, met[rows], analysis.CHI))
    return values


class ByHand(ProcessorABC):
    def __init__(self, sources=analysis.SOURCES):
        self.sources = sources

    def process(self, events):
        jets = ak.zip({x: ak.values_astype(events[f"Jet_{x}"], np.float64) for x in POLAR})
        pt, phi = (ak.to_numpy(events[f"MET_{x}"]).astype(float) for x in ("pt", "phi"))
        met = np.stack([pt * np.cos(phi), pt * np.sin(phi)], axis=1)
        directions = np.cos(jets.phi), np.sin(jets.phi)
        categories = (
            hist.axis.StrCategory([], name="region", growth=True),
            hist.axis.StrCategory([], name="variation", growth=True),
        )
        axes = dict.fromkeys(("mtgen", "mttgen", "meff_half"), hist.axis.Regular(500, 0, 5000))
        axes["n_jets"] = hist.axis.Integer(0, 65)
        output = {k: hist.Hist(*categories, axis, storage="Weight") for k, axis in axes.items()}
        factors = {"nominal": 1.0} | analysis.jet_factors(jets, self.sources)
        for variation, factor in factors.items():
            gain = [ak.sum(jets.pt * (factor - 1) * x, axis=1).to_numpy() for x in directions]
            varied = ak.with_field(jets, jets.pt * factor, "pt")
            varied = ak.with_field(varied, jets.mass * factor, "mass")
            self.fill(output, events, variation, varied, met - np.stack(gain, axis=1))
        return {events.metadata["dataset"]: output}

    def fill(self, output, events, variation, jets, met):
        jets = jets[(jets.pt > analysis.PT_MIN) & (abs(jets.eta) < analysis.ETA_MAX)]
        weights = Weights(len(events))
        weights.add("generator", ak.to_numpy(events.genWeight).astype(float))
        analysis.add_scale_factors(weights, jets, self.sources)

        kept = ak.to_numpy(ak.num(jets)) >= analysis.MIN_JETS
        jets, met = jets[kept], met[kept]
        n_jets, met_pt = ak.to_numpy(ak.num(jets)), np.hypot(*met.T)
        cuts = PackedSelection()
        cuts.add("few", n_jets <= 3)
        cuts.add("many", n_jets >= 4)
        cuts.add("low", met_pt <= 150)
        cuts.add("middle", (met_pt >= 150) & (met_pt <= 300))
        cuts.add("high", met_pt >= 300)
        regions = {"inclusive": np.ones(len(jets), bool)}
        regions |= {name: cuts.all(*name.split("_")) for name in analysis.REGIONS}
        values = {
            "mtgen": least_mt2(jets, met, transverse=False),
            "mttgen": least_mt2(jets, met, transverse=True),
            "meff_half": (met_pt + ak.sum(jets.pt, axis=1).to_numpy()) / 2,
            "n_jets": n_jets,
        }
        modifiers = sorted(weights.variations) if variation == "nominal" else []
        for modifier in (None, *modifiers):
            weight = weights.weight(modifier)[kept]
            for region, inside in regions.items():
                for name, value in values.items():
                    output[name].fill(
                        region, modifier or variation, value[inside], weight=weight[inside]
                    )

    def postprocess(self, accumulator):
        return accumulator


def under_runner(path, processor):
    runner = Runner(IterativeExecutor(status=False), schema=BaseSchema, chunksize=100_000)
    with contextlib.redirect_stdout(io.StringIO()):  # its progress bars
        return runner({"sample": [str(path)]}, processor, treename="Events")["sample"]
