"""A user's subclass, written against commit 9fe1c7d. Never change it."""

import awkward as ak
import hist

import mtgen


class Search(mtgen.MTGenProcessor):
    def select_objects(self, events, kind, candidates):
        return events.Jet[events.Jet.jetId >= 2] if kind == "jets" else candidates

    def correct_jets(self, events, jets):
        factor = 1 + 0.01 * abs(jets.eta)
        return {"nominal": factor, "jecUp": factor * 1.02, "jecDown": factor * 0.98}

    def select_events(self, events, objects, met):
        return {"no clear b jet": ak.all(objects.btag < 0.99, axis=1)}

    def extra_histograms(self, events, objects, values):
        return {"jet_pt": (hist.axis.Regular(4, 0, 400), objects.pt)}

    def process(self, events):
        output = super().process(events[events.event % 50 != 0])
        output[events.metadata["dataset"]]["stored jets"] = int(ak.sum(ak.num(events.Jet)))
        return output
