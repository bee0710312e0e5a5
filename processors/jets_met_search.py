"""A jets + MET search on NanoAOD, with MTGEN as the cut variable.

    mtgen run CONFIG --processor processors/jets_met_search.py:JetsMetSearch
    python processors/jets_met_search.py ttbar/*.root     # under coffea's own Runner

It selects objects and events, and adds weights, regions and histograms. The cuts are illustrations.
"""

import sys

import awkward as ak
import hist
import numpy as np
from coffea.analysis_tools import PackedSelection
from coffea.nanoevents import NanoAODSchema
from coffea.processor import IterativeExecutor, Runner

from mtgen import MTGenProcessor


class JetsMetSearch(MTGenProcessor):
    def __init__(self, met_min=200.0, mtgen_min=400.0):
        super().__init__(
            chi=0,  # so that Standard Model events gather at low values
            met="measured",
            jets={"source": "stored", "pt_min": 30, "eta_max": 2.4},
            selection={"n_jets": {"min": 2}, "met": {"min": met_min}},
            variations={"jet_energy_scale": 0.03},
        )
        self.mtgen_min = mtgen_min

    def select_objects(self, events, kind, candidates):
        return candidates[candidates.neHEF < 0.99]  # against calorimeter noise

    def select_events(self, events, objects, met):
        muons = events.Muon[(events.Muon.pt > 10) & events.Muon.looseId]
        leading = objects[ak.argsort(objects.pt, ascending=False)][:, :4]
        cuts = PackedSelection()
        cuts.add("muon veto", ak.num(muons) == 0)
        # A mismeasured jet makes MET that points along it.
        cuts.add("MET away from jets", ak.all(abs(leading.deltaphi(met)) > 0.3, axis=1))
        return cuts

    def add_weights(self, events, objects, weights):
        # Stands in for a scale factor from correctionlib: 1% less for each jet, give or take 1%.
        n_jets = ak.to_numpy(ak.num(objects))
        weights.add("jet_id", 0.99**n_jets, weightUp=np.ones(len(events)), weightDown=0.98**n_jets)

    def select_regions(self, events, objects, values):
        return {
            "signal": values["mtgen"] >= self.mtgen_min,
            "control": values["mtgen"] < self.mtgen_min,
        }

    def extra_histograms(self, events, objects, values):
        return {
            "met_pt": (hist.axis.Regular(100, 0, 2000, label="MET [GeV]"), values["met"]),
            "jet_pt": (hist.axis.Regular(100, 0, 2000, label="Jet pT [GeV]"), objects.pt),
        }


def run(fileset, **cuts):
    runner = Runner(executor=IterativeExecutor(status=False), schema=NanoAODSchema)
    return runner(fileset, JetsMetSearch(**cuts), treename="Events")


if __name__ == "__main__":
    output = run({"sample": sys.argv[1:]})["sample"]
    print(output["cutflow"])
    for variation in output["mtgen"].axes["variation"]:
        print(variation, output["mtgen"]["signal", variation, :].sum(flow=True))
