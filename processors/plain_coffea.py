"""An ordinary coffea processor, in which the only trace of this package is two calls.

python processors/plain_coffea.py ttbar/*.root
"""

import sys

import awkward as ak
import hist
from coffea.nanoevents import NanoAODSchema
from coffea.processor import IterativeExecutor, ProcessorABC, Runner

import mtgen


class MyAnalysis(ProcessorABC):
    def process(self, events):
        jets = events.Jet[(events.Jet.pt > 30) & (abs(events.Jet.eta) < 2.4)]
        met = mtgen.met_of(events)  # PuppiMET beside PUPPI jets
        weight = events.genWeight if "genWeight" in events.fields else ak.ones_like(met.pt)
        selected = ak.num(jets) >= 2

        values = mtgen.mtgen(jets[selected], met[selected], chi=100)

        histogram = hist.Hist.new.Reg(100, 0, 2000, name="mtgen", label="MTGEN [GeV]").Weight()
        histogram.fill(values, weight=weight[selected])
        return {events.metadata["dataset"]: {"mtgen": histogram}}

    def postprocess(self, accumulator):
        return accumulator


def run(fileset):
    runner = Runner(executor=IterativeExecutor(status=False), schema=NanoAODSchema)
    return runner(fileset, MyAnalysis(), treename="Events")


if __name__ == "__main__":
    output = run({"sample": sys.argv[1:]})["sample"]
    print(output["mtgen"][::5j])
