"""Jet energy corrections from correctionlib, with a pair of variations for each source.

    mtgen run CONFIG --processor processors/corrected_jets.py:CorrectedJets

The numbers are made up. With your experiment's file, use CorrectionSet.from_file and its names.
"""

import tempfile
from pathlib import Path

import correctionlib
from correctionlib import schemav2 as schema

from mtgen import MTGenProcessor

SOURCES = ("Absolute", "RelativeEta")


def write_corrections(path):
    """A factor on the jet's energy, and the relative uncertainty from each source, by |η|."""
    barrel_and_beyond = {"factor": [1.02, 1.05], "Absolute": [0.01, 0.01], "RelativeEta": [0, 0.03]}
    corrections = [
        schema.Correction(
            name=name,
            version=1,
            inputs=[schema.Variable(name="abs_eta", type="real")],
            output=schema.Variable(name=name, type="real"),
            data=schema.Binning(
                nodetype="binning", input="abs_eta", edges=[0, 1.3, 5], content=values, flow="clamp"
            ),
        )
        for name, values in barrel_and_beyond.items()
    ]
    whole = schema.CorrectionSet(schema_version=2, corrections=corrections)
    Path(path).write_text(whole.model_dump_json(exclude_unset=True), encoding="utf-8")


class CorrectedJets(MTGenProcessor):
    def __init__(self, **config):
        super().__init__(**config)
        # Read here, so that the corrections travel with the processor to the workers.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "jet_corrections.json"
            write_corrections(path)
            self.corrections = correctionlib.CorrectionSet.from_file(str(path))

    def correct_jets(self, events, jets):
        def look_up(name):
            return self.corrections[name].evaluate(abs(jets.eta))

        factors = {"nominal": look_up("factor")}
        for source in SOURCES:
            factors[f"jes{source}Up"] = factors["nominal"] * (1 + look_up(source))
            factors[f"jes{source}Down"] = factors["nominal"] * (1 - look_up(source))
        return factors
