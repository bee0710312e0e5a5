"""coffea's CorrectedJetsFactory and CorrectedMETFactory in `correct_jets`, on Run 2 NanoAOD.

    mtgen run CONFIG --processor processors/jet_factories.py:JetFactories

The numbers are made up. Give `load_corrections` your experiment's text files in their place.
"""

import tempfile
from pathlib import Path

import awkward as ak
from coffea.jetmet_tools import CorrectedJetsFactory, CorrectedMETFactory, JECStack
from coffea.lookup_tools import extractor

from mtgen import MTGenProcessor

# A factor on the raw energy, 1.10 for |eta| < 1.3 and 1.20 beyond, and an uncertainty of 3%.
MADE_UP_FILES = {
    "Example_V1_MC_L2Relative_AK4PFchs.jec.txt": """\
{1 JetEta 1 JetPt [0]+0*x Correction L2Relative}
-5.2 -1.3 3 1 7000 1.20
-1.3 1.3 3 1 7000 1.10
1.3 5.2 3 1 7000 1.20
""",
    "Example_V1_MC_Uncertainty_AK4PFchs.junc.txt": """\
{1 JetEta 1 JetPt "" Correction Uncertainty}
-5.2 0 6 1 0.03 0.03 7000 0.03 0.03
0 5.2 6 1 0.03 0.03 7000 0.03 0.03
""",
}
FIELD_NAMES = {
    "JetPt": "pt",
    "JetEta": "eta",
    "JetPhi": "phi",
    "JetMass": "mass",
    "JetA": "area",
    "ptRaw": "pt_raw",
    "massRaw": "mass_raw",
    "ptGenJet": "pt_gen",  # Add this field to the jets if you smear them.
    "Rho": "rho_of_event",
    "METpt": "pt",
    "METphi": "phi",
    "UnClusteredEnergyDeltaX": "unclustered_x",
    "UnClusteredEnergyDeltaY": "unclustered_y",
}


def load_corrections(paths):
    tables = extractor()
    tables.add_weight_sets([f"* * {path}" for path in paths])
    tables.finalize()
    evaluator = tables.make_evaluator()
    return JECStack({name: evaluator[name] for name in evaluator.keys()})  # noqa: SIM118


def computed(array):
    """The factories of coffea 2025.7 return dask arrays, whatever they are given."""
    return array if isinstance(array, ak.Array) else array.compute(scheduler="synchronous")


class JetFactories(MTGenProcessor):
    def __init__(self, **config):
        super().__init__(**config)
        # Read here, so that the corrections travel with the processor to the workers.
        with tempfile.TemporaryDirectory() as folder:
            for name, text in MADE_UP_FILES.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            stack = load_corrections(Path(folder, name) for name in MADE_UP_FILES)
        self.jet_factory = CorrectedJetsFactory(dict(FIELD_NAMES), stack)
        self.met_factory = CorrectedMETFactory(dict(FIELD_NAMES))

    def correct_jets(self, events, jets):
        # The factory reads every field that it is given, so give it only those that it needs.
        fields = {name: jets[name] for name in ("pt", "eta", "phi", "mass", "area")}
        fields["pt_raw"] = (1 - jets.rawFactor) * jets.pt
        fields["mass_raw"] = (1 - jets.rawFactor) * jets.mass
        fields["rho_of_event"] = events.fixedGridRhoFastjetAll
        corrected = computed(self.jet_factory.build(ak.zip(fields)))

        # This one moves the stored MET by the corrected less the stored jets.
        stored = {"pt": events.MET.pt, "phi": events.MET.phi}
        stored["unclustered_x"] = events.MET.MetUnclustEnUpDeltaX
        stored["unclustered_y"] = events.MET.MetUnclustEnUpDeltaY
        met = computed(self.met_factory.build(ak.zip(stored), corrected))

        variations = {"nominal": (corrected, met)}
        for side in ("Up", "Down"):
            which = side.lower()
            variations[f"jes{side}"] = (corrected.JES_jes[which], met.JES_jes[which])
            variations[f"unclustered{side}"] = (corrected, met.MET_UnclusteredEnergy[which])
        return variations
