"""Small NanoAOD-like files with known content, and ways to run the command on them."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import pyarrow.parquet as pq
import uproot
from oracles.brute_force import brute_mtgen

from mtgen import load
from mtgen._cli.main import main
from mtgen._running.checkpoints import Checkpoints

COMMAND = [sys.executable, "-c", "from mtgen._cli.main import main; raise SystemExit(main())"]
BASKET = 100
HERE = {"executor": "iterative", "plots": False}


@dataclass
class Written:
    path: Path
    jets: ak.Array
    met: np.ndarray
    weights: np.ndarray

    def mtgen(self, chi=0.0, pt_min=10, eta_max=2, measured=True):
        jets = self.jets[(self.jets.pt > pt_min) & (abs(self.jets.eta) < eta_max)]
        return brute_mtgen(jets, self.met if measured else None, chi)


def write_nano(path, events, seed, *, runs_sum=None, weighted=True, with_met=True, points=()):
    """Two to five jets an event. Weights are multiples of 1/4, so that their sums are exact.

    The events take turns among the `points` of a scan, such as "600_1". Each has `runs_sum`.
    """
    rng = np.random.default_rng(seed)
    counts = rng.integers(2, 6, events)
    pt = 15 + rng.exponential(60, counts.sum())
    flat = {
        "pt": pt,
        "eta": rng.uniform(-2.5, 2.5, len(pt)),
        "phi": rng.uniform(-np.pi, np.pi, len(pt)),
        "mass": pt * rng.uniform(0.05, 0.2, len(pt)),
    }
    jets = ak.unflatten(ak.zip({k: v.astype("f4") for k, v in flat.items()}), counts)
    met_pt = rng.exponential(80, events).astype("f4")
    met_phi = rng.uniform(-np.pi, np.pi, events).astype("f4")
    weights = rng.integers(-2, 9, events) / 4 if weighted else np.ones(events)
    branches = {name: np.ones(events, "u4") for name in ("run", "luminosityBlock", "event")}
    branches["Jet"] = jets
    branches |= {"MET_pt": met_pt, "MET_phi": met_phi} if with_met else {}
    branches |= {"genWeight": weights.astype("f4")} if weighted else {}
    for turn, point in enumerate(points):
        branches[f"GenModel_T2tt_{point}"] = np.arange(events) % len(points) == turn
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w+b") as sink, uproot.recreate(sink) as file:
        types = {k: v.type.content if k == "Jet" else v.dtype for k, v in branches.items()}
        tree = file.mktree("Events", types)
        for start in range(0, events, BASKET):
            tree.extend({k: v[start : start + BASKET] for k, v in branches.items()})
        if runs_sum is not None:
            names = [f"genEventSumw_T2tt_{point}" for point in points] or ["genEventSumw"]
            runs = file.mktree("Runs", dict.fromkeys(names, "f8"))
            runs.extend(dict.fromkeys(names, np.array([runs_sum])))
    size, angle = met_pt.astype("f8"), met_phi.astype("f8")
    met = np.stack([size * np.cos(angle), size * np.sin(angle)], axis=-1)
    return Written(path, jets, met, weights)


def damage_basket(path, number):
    """Spoil the jets of entries 100 * number onward, for 100. Returns the file's good bytes."""
    good = path.read_bytes()
    with uproot.open(path) as file:
        branch = file["Events"]["Jet_eta"]
        start = branch.member("fBasketSeek")[number] + branch.basket_key(number).fKeylen
    path.write_bytes(good[: start + 20] + bytes(60) + good[start + 80 :])
    return good


def write_config(path, **keys):
    path.write_text(json.dumps(keys, default=str), encoding="utf-8")
    return path


def mtgen_command(*words):
    return main([str(word) for word in words])


def run_here(output, *words):
    """The exit code of a quick run in this process."""
    return mtgen_command("run", *words, "-o", output, "--executor", "iterative", "--no-plots")


def result_of(output, *words):
    assert run_here(output, *words) == 0
    return load(output)


def stop_after(tasks, monkeypatch, output, *words):
    """Start a run that meets Ctrl-C once so many tasks are finished."""
    save = Checkpoints.save

    def save_and_stop(self, *task):
        save(self, *task)
        if len(self.done) == tasks:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "save", save_and_stop)
        assert run_here(output, *words) == 130


def per_event(output):
    table = pq.read_table(output / "events").sort_by(
        [("file", "ascending"), ("entry", "ascending")]
    )
    return {name: table[name].to_numpy() for name in table.column_names}


def filled(like, values, weights):
    """Bin contents and variances on the axis of `like`, flow included, from plain numpy."""
    edges = [-np.inf, *like.axes[0].edges, np.inf]
    return [np.histogram(values, edges, weights=w)[0] for w in (weights, weights**2)]


def assert_same_histograms(found, expected):
    assert list(found) == list(expected)
    for sample, output in expected.items():
        assert output["events_filled"] > 0
        for key in ("events_read", "events_filled", "cutflow"):
            assert found[sample][key] == output[key]
        for key, histogram in output.items():
            if isinstance(histogram, hist.Hist):
                for part in ("value", "variance"):
                    ours, theirs = (
                        h.view(flow=True)[part] for h in (found[sample][key], histogram)
                    )
                    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)


def assert_same_events(found, expected):
    ours, theirs = per_event(found), per_event(expected)
    assert list(ours) == list(theirs)
    for name, column in theirs.items():
        if name in ("mtgen", "mttgen"):
            # The process that compiles a kernel may differ in the last bit from one that loads it.
            np.testing.assert_allclose(ours[name], column, rtol=1e-12)
        else:
            np.testing.assert_array_equal(ours[name], column)
