"""The output of the Delphes detector simulation."""

from dataclasses import replace

from mtgen._io.branches import (
    find_collection,
    find_identified,
    find_mets,
    first_branch,
    vector_names,
)
from mtgen._io.columns import Columns
from mtgen._io.guesses import likely_jets
from mtgen._io.layout import Collection, Layout, is_truth

_ENERGY_FLOW = ("EFlowTrack", "EFlowPhoton", "EFlowNeutralHadron")


def layout(columns: Columns) -> Layout | None:
    if not first_branch(columns, "Jet.PT", "Particle.PID", "EFlowTrack.PT", "GenJet.PT"):
        return None
    truth = find_collection(columns, "Particle")
    if truth and not {"status", "pdg_id"} <= truth.branches.keys():
        truth = None
    flow = [part for name in _ENERGY_FLOW if (part := find_collection(columns, name))]
    # Some of the three would be only part of the event.
    particles = flow if len(flow) == len(_ENERGY_FLOW) else [truth] if truth else []
    identified = find_identified(
        columns, electrons=("Electron",), muons=("Muon",), photons=("Photon",)
    )
    mets = find_mets(columns, vector_names(columns, r"MissingET\.Phi$"))
    jets = find_collection(columns, "Jet")
    if not jets and len(flow) < len(_ENERGY_FLOW):
        # A card may call its jets anything, and they come before the generator's particles.
        jets = next((each for each in likely_jets(columns) if not is_truth(each.name)), None)
    return Layout(
        "Delphes",
        jets=jets,
        particles=tuple(part if part is truth else _without_energy(part) for part in particles),
        truth=truth,
        identified={kind: _without_energy(part) for kind, part in identified.items()},
        mets=mets,
        met="MissingET" if "MissingET" in mets else None,
        weight=first_branch(columns, "Event.Weight"),
    )


def _without_energy(collection: Collection) -> Collection:
    """Towers and photons are massless: a mass from their float32 energy is only rounding."""
    branches = {key: name for key, name in collection.branches.items() if key != "energy"}
    return replace(collection, branches=branches)
