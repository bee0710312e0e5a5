"""One analysis on stored and on clustered jets, run in each way that this coffea offers."""

import json
import sys
from importlib.util import find_spec
from pathlib import Path

import awkward as ak
import numpy as np
import uproot
from coffea.nanoevents import PFNanoAODSchema
from coffea.processor import IterativeExecutor, Runner

import mtgen

EVENTS = 200
FILESET = {"toy": {"files": {"pfnano.root": "Events"}}}
JETS = {
    "stored": {"source": "stored", "pt_min": 30},
    "cluster": {"source": "cluster", "algorithm": "antikt", "radius": 0.4, "pt_min": 30},
}


def write_events():
    rng = np.random.default_rng(7)

    def collection(most, mean_pt):
        counts = rng.integers(2, most, EVENTS)
        size = counts.sum()
        columns = {"pt": 1 + rng.exponential(mean_pt, size), "mass": rng.uniform(0, 1, size)}
        columns |= {"eta": rng.uniform(-2.5, 2.5, size), "phi": rng.uniform(-3.1, 3.1, size)}
        return ak.unflatten(ak.zip(columns), counts)

    branches = {name: np.ones(EVENTS, "u4") for name in ("run", "luminosityBlock", "event")}
    branches |= {"Jet": collection(8, 90), "PFCands": collection(60, 15)}
    branches |= {"MET_pt": rng.exponential(90, EVENTS), "MET_phi": rng.uniform(-3, 3, EVENTS)}
    branches["genWeight"] = rng.uniform(1, 2, EVENTS)
    with uproot.recreate("pfnano.root") as file:
        file.mktree("Events", {k: ak.Array(v).type.content for k, v in branches.items()})
        file["Events"].extend(branches)


def outputs(keys):
    config = keys | {"samples": FILESET, "run": {"executor": "iterative", "plots": False}}
    yield "run", mtgen.run(config, output="result", overwrite=True)

    processor = mtgen.MTGenProcessor(**keys)
    runner = Runner(executor=IterativeExecutor(status=False), schema=PFNanoAODSchema, chunksize=80)
    yield "Runner", runner({"toy": ["pfnano.root"]}, processor, treename="Events")

    if find_spec("dask_awkward"):
        import dask
        from coffea.dataset_tools import apply_to_fileset

        lazy = apply_to_fileset(processor, FILESET, schemaclass=PFNanoAODSchema)
        yield "apply_to_fileset", dask.compute(lazy, scheduler="synchronous")[0]["toy"]


def histograms():
    found = {}
    for source, jets in JETS.items():
        keys = {"jets": jets, "chi": 50, "variations": {"jet_energy_scale": 0.03}}
        keys |= {"regions": {"high": {"met": {"min": 100}}}, "binning": {"bins": 50, "high": 1000}}
        for way, output in outputs(keys):
            for name in ("mtgen", "mttgen", "meff_half", "n_jets"):
                found[f"{source}/{way}/{name}"] = output["toy"][name].values(flow=True).tolist()
    return found


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(histograms()))
