"""A user's program, written against commit 9fe1c7d. Never change it, or the files beside it.

That commit ran it in an empty folder, and wrote the answers.json and the result/ that are here.
It also wrote generated/, by `mtgen generate --process squarks --mass 600 --lsp-mass 100 -n 6`.
"""

import contextlib
import io
import json
import runpy
import shutil
from importlib import metadata
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import uproot
from coffea.nanoevents import NanoAODSchema
from coffea.processor import IterativeExecutor, Runner

import mtgen

HERE = Path(__file__).parent
EVENTS = 1500
# The mean pT of each sample's jets, above 30 GeV.
HARDNESS = {"top": 60, "top_shower": 63, "z": 50, "s800": 80, "s1000": 100, "data": 56}
CONFIG = """
samples:
  top: {files: ["topPART.root"], cross_section_pb: 0.4, uncertainties: {top_rate: 0.1},
        sum_of_weights: runs}
  top_shower: {files: ["top_showerPART.root"], cross_section_pb: 0.4, sum_of_weights: runs,
               alternative: {of: top, name: shower}}
  z: {files: ["zPART.root"], cross_section_pb: 0.35, sum_of_weights: runs, metadata: {tag: 1}}
  s800: {files: ["s800PART.root"], cross_section_pb: 0.05, mass: 800, sum_of_weights: runs}
  s1000: {files: ["s1000PART.root"], cross_section_pb: 0.01, mass: 1000, sum_of_weights: runs}
  data: {files: ["dataPART.root"], is_data: true}
luminosity_fb: 2
luminosity_uncertainty: 0.02
jets: {pt_min: 30, eta_max: 2.4}
selection: {lumi_mask: golden.json, triggers: [HLT_MET], n_jets: {min: 2}}
regions: {low: {met: {max: 100}}, high: {met: {min: 100.001}}, tail: {met: {min: 400}}}
scale_factors: {pileup: {nominal: puWeight, up: puWeightUp, down: puWeightDown}}
binning: {edges: [0, 100, 200, 300, 450, 3000]}
histograms: {met: [0, 100, 200, 1000], mtgen_met: {of: [mtgen, met]}}
groups: {Standard Model: {samples: [top, z], colour: "#3f90da"}}
label: {experiment: CMS, sqrt_s_tev: 13}
blind: [tail]
run: {executor: iterative}
"""


def write_events(path, hardness, seed):
    rng = np.random.RandomState(seed)  # whose stream numpy keeps frozen
    counts = rng.randint(1, 6, EVENTS)
    size = counts.sum()
    jets = {"pt": 30 + rng.exponential(hardness, size), "eta": rng.uniform(-2.6, 2.6, size)}
    jets |= {"phi": rng.uniform(-3.1, 3.1, size), "mass": rng.uniform(0, 9, size)}
    jets |= {"btag": rng.rand(size), "jetId": rng.choice([0, 2, 6, 6, 6, 6], size)}
    entry = np.arange(EVENTS, dtype=np.int32)
    branches = {"run": np.ones(EVENTS, np.int32), "luminosityBlock": 1 + entry // 100}
    branches |= {"event": entry, "Jet": ak.unflatten(ak.zip(jets), counts)}
    branches |= {"MET_pt": rng.exponential(90, EVENTS), "MET_phi": rng.uniform(-3, 3, EVENTS)}
    branches["HLT_MET"] = rng.rand(EVENTS) < 0.9
    is_simulation = not path.name.startswith("data")
    if is_simulation:
        pileup = rng.uniform(0.9, 1.1, EVENTS)
        branches |= {"genWeight": rng.uniform(1, 2, EVENTS), "puWeight": pileup}
        branches |= {"puWeightUp": pileup * 1.03, "puWeightDown": pileup * 0.98}
    with uproot.recreate(path) as file:
        file.mktree("Events", {k: ak.Array(v).type.content for k, v in branches.items()})
        file["Events"].extend(branches)
        if is_simulation:
            total = np.array([branches["genWeight"].sum()])
            file.mktree("Runs", {"genEventSumw": "f8"}).extend({"genEventSumw": total})


def write_inputs(part):
    Path("golden.json").write_text('{"1": [[1, 15]]}')
    shutil.copy(HERE / "search.py", "search.py")
    for seed, (sample, hardness) in enumerate(HARDNESS.items()):
        write_events(Path(f"{sample}{part}.root"), hardness, 10 * part + seed)


def command(*words):
    (script,) = metadata.entry_points(group="console_scripts", name="mtgen")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert script.load()(list(words)) == 0, words
    return printed.getvalue()


def run(part, folder):
    Path("search.yaml").write_text(CONFIG.replace("PART", part))
    flags = "--processor", "search.py:Search", "--no-plots"
    command("run", "search.yaml", "-o", folder, *flags)


def checksums(output):
    """A sum of each histogram in which every bin counts differently."""
    found = {k: v.values(flow=True).ravel() for k, v in output.items() if isinstance(v, hist.Hist)}
    return {name: float(bins @ np.sqrt(1 + np.arange(bins.size))) for name, bins in found.items()}


def answers_from(folder):
    result = mtgen.load(folder)
    answers = {"summary": {}, "sums": {}}
    for sample in result:
        answers["sums"][sample] = checksums(result[sample])
        answers["sums"][sample]["stored jets"] = result[sample]["stored jets"]
        about = result.summary["samples"][sample]
        answers["summary"][sample] = {key: about[key] for key in about if key != "files"}
        answers["summary"][sample]["file keys"] = dict.fromkeys(about["files"][0], True)
    answers["summary keys"] = dict.fromkeys(result.summary, True)
    answers["kinds"] = [result.samples_of(kind) for kind in ("data", "background", "signal")]
    answers["blind"] = [result.is_blind("data", x) for x in ("inclusive", "low", "high", "tail")]
    answers["selected"] = result.select("top", "met", "high", "jecUp").values().tolist()
    answers["cutflow"] = result.cutflow()
    return answers


def main():
    write_inputs(1)
    run("1", "result")
    answers = {"result": answers_from("result")}
    with uproot.open("result/histograms.root") as file:
        answers["root keys"] = sorted(file.keys(cycle=False, filter_name="top/met/*"))
        answers["root"] = file["top/mtgen/high/jecDown"].values().tolist()
    answers["files"] = {path.name: True for path in Path("result").glob("[!.]*")}
    axes = mtgen.load("result").plot("mtgen", region="low").axes
    answers["panels"] = len(axes)

    scope = "--region", "low", "--signal", "s800"
    answers["limit"] = json.loads(command("limit", "result", *scope, "--json"))
    answers["limits"] = json.loads(command("limit", "result", "--region", "low", "--json"))
    command("export", "result", *scope, "--pyhf", "workspace.json", "--combine", "cards")
    (channel,) = json.loads(Path("workspace.json").read_text())["channels"]
    answers["workspace"] = {sample["name"]: sample["data"] for sample in channel["samples"]}

    search = runpy.run_path("search.py")["Search"](chi=20, jets={"pt_min": 40})
    runner = Runner(executor=IterativeExecutor(status=False), schema=NanoAODSchema)
    output = runner({"top": ["top1.root"]}, search, treename="Events")
    samples = {"top": {"files": ["top1.root"], "cross_section_pb": 3}}
    config = {"samples": samples, "luminosity_fb": 5, "run": {"plots": False}}
    saved = mtgen.save(output, "saved", config)
    answers["runner keys"] = dict.fromkeys(output["top"], True)
    answers["saved"] = checksums(saved["top"])

    generated = {"samples": {"squarks": str(HERE / "generated" / "*.parquet")}, "chi": 100}
    generated |= {"detector": "cms", "luminosity_fb": 1}
    generated["run"] = {"executor": "iterative", "plots": False}
    answers["generated"] = checksums(mtgen.run(generated, output="squarks")["squarks"])

    rng = np.random.RandomState(3)

    def peak(mass, events):
        return hist.Hist.new.Reg(100, 0, 2000).Weight().fill(mass * rng.normal(0.8, 0.15, events))

    fit = mtgen.fit_mass(peak(1130, 1000), {mass: peak(mass, 9000) for mass in (1000, 1200, 1400)})
    answers["mass"] = {"mass": fit.mass, "error": fit.error, "errors": dict(fit.errors)}
    Path("answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main()
