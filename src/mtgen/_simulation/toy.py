"""Toy events with NanoAOD's branch names, so that there is a file to try without a generator."""

import tempfile
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot
import vector

EVENTS = 5000
# The parent decays to a jet and the second mass, and that to a jet and the invisible.
CHAIN = (800.0, 450.0, 100.0)
_JET_MASS = 10.0
# A jet breaks up in two, and each half again, so that there are particles to cluster.
_FRAGMENT_MASSES = (3.0, 0.14)


def toy_file() -> bytes:
    """A ROOT file of pairs of parents with isotropic decays, and no radiation or detector."""
    rng = np.random.default_rng(0)
    pt, phi = rng.gamma(2, 200, EVENTS), rng.uniform(-np.pi, np.pi, EVENTS)
    jets, invisibles = [], []
    for turn in (0, np.pi):
        eta, mass = rng.normal(0, 1, EVENTS), np.full(EVENTS, CHAIN[0])
        heavy: Any = vector.array({"pt": pt, "phi": phi + turn, "eta": eta, "mass": mass})
        for lighter in CHAIN[1:]:
            jet, heavy = _decay(heavy, _JET_MASS, lighter, rng)
            jets.append(jet)
        invisibles.append(heavy)
    met = invisibles[0] + invisibles[1]
    particles = jets
    for fragment in _FRAGMENT_MASSES:
        particles = [half for whole in particles for half in _decay(whole, fragment, fragment, rng)]
    branches = {
        "run": np.ones(EVENTS, "u4"),
        "luminosityBlock": (1 + np.arange(EVENTS) // 1000).astype("u4"),
        "event": (1 + np.arange(EVENTS)).astype("u8"),
        "genWeight": np.ones(EVENTS, "f4"),
        "Jet": _collection(jets),
        "PFCands": _collection(particles),
        "PuppiMET_pt": met.pt.astype("f4"),
        "PuppiMET_phi": met.phi.astype("f4"),
    }
    branches |= {f"PFMET_{part}": branches[f"PuppiMET_{part}"] for part in ("pt", "phi")}
    types = {name: ak.Array(values).type for name, values in branches.items()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "toy.root"
        with uproot.recreate(path) as file:
            file.mktree("Events", types).extend(branches)
            runs = file.mktree("Runs", {"genEventSumw": "f8"})
            runs.extend({"genEventSumw": np.array([float(EVENTS)])})
        return path.read_bytes()


def _collection(momenta: list[Any]) -> ak.Array:
    columns = {
        name: np.column_stack([getattr(momentum, name) for momentum in momenta]).astype("f4")
        for name in ("pt", "eta", "phi", "mass")
    }
    collection = ak.from_regular(ak.zip(columns))
    by_falling_pt: ak.Array = collection[ak.argsort(collection.pt, ascending=False)]
    return by_falling_pt


def _decay(parent: Any, mass_a: float, mass_b: float, rng: np.random.Generator) -> tuple[Any, Any]:
    energy = (parent.mass**2 + mass_a**2 - mass_b**2) / (2 * parent.mass)
    direction = rng.normal(size=(3, EVENTS))
    px, py, pz = direction * np.sqrt(energy**2 - mass_a**2) / np.linalg.norm(direction, axis=0)
    at_rest: Any = vector.array({"px": px, "py": py, "pz": pz, "E": energy})
    daughter = at_rest.boost_p4(parent)
    return daughter, parent - daughter
