"""Make the toy inputs of run2.yaml, laid out as NanoAOD, in run2_inputs/ beside this script.

The events are pairs of parents that each decay to a jet and an invisible particle, with a further
soft jet. They and the cross-sections are invented: only the bookkeeping is that of a real search.
"""

import json
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

LUMINOSITY_FB = {"2017": 41.5, "2018": 59.8}
TRIGGERS = {"2017": "HLT_PFMET120_PFMHT120_IDTight_PFHT60", "2018": "HLT_PFMET120_PFMHT120_IDTight"}
RUNS = {"2017": 300_000, "2018": 320_000}
CROSS_SECTION_PB = {"ttbar": 0.05, "zjets": 0.02}
# The parents of a background have this mass on average, in GeV, with a long tail.
MASS_SCALE = {"ttbar": 230.0, "zjets": 290.0}
ZJETS_EVENTS = {"2017": 6000, "2018": 8000}
POINTS = [(mass, invisible) for mass in range(700, 1501, 200) for invisible in (1, 200, 400)]
SKIM_MET = 150
GOOD_BLOCKS = 90

Columns = dict[str, np.ndarray]


def pairs(rng: np.random.Generator, mass: np.ndarray, invisible: float = 0.0) -> Columns:
    """An event for each parent mass. The parents decay at rest."""
    size = len(mass)
    momentum = (mass**2 - invisible**2) / (2 * mass)
    cosine = rng.uniform(-1, 1, (size, 2))
    hard = momentum[:, None] * np.sqrt(1 - cosine**2) * rng.normal(1, 0.1, (size, 2))
    pt = np.column_stack([hard, 20 + rng.exponential(30, size)])
    phi = rng.uniform(-np.pi, np.pi, (size, 3))
    missing = -(pt * np.exp(1j * phi)).sum(axis=1)
    return {
        "Jet_pt": pt,
        "Jet_eta": np.column_stack([np.arctanh(cosine), rng.uniform(-3, 3, size)]),
        "Jet_phi": phi,
        "Jet_mass": 0.1 * pt,
        "MET_pt": np.abs(missing),
        "MET_phi": np.angle(missing),
        "run": np.ones(size, np.uint32),
        "luminosityBlock": np.ones(size, np.uint32),
        "event": np.arange(size, dtype=np.uint64),
    }


def background(rng: np.random.Generator, process: str, era: str, size: int) -> Columns:
    events = pairs(rng, MASS_SCALE[process] * rng.lognormal(0, 0.4, size))
    return events | {TRIGGERS[era]: rng.random(size) < 0.95}


def data(rng: np.random.Generator, era: str) -> Columns:
    """The backgrounds alone. The luminosity is that of the good blocks, nine in ten."""
    parts = [
        background(rng, process, era, rng.poisson(pb * 1000 * LUMINOSITY_FB[era] / 0.9))
        for process, pb in CROSS_SECTION_PB.items()
    ]
    events = joined(parts)
    size = len(events["event"])
    blocks = rng.integers(1, 101, size, dtype=np.uint32)
    return events | {"run": np.full(size, RUNS[era], np.uint32), "luminosityBlock": blocks}


def write_scan(path: Path, rng: np.random.Generator, points: list[tuple[int, int]]) -> None:
    names = [f"T2tt_{mass}_{invisible}" for mass, invisible in points]
    parts, sums = [], {}
    for name, (mass, invisible) in zip(names, points, strict=True):
        size = rng.integers(200, 400)
        part = pairs(rng, np.full(size, float(mass)), invisible)
        part["genWeight"] = rng.uniform(0.9, 1.1, size).astype(np.float32)
        parts.append(part | {f"GenModel_{x}": np.full(size, x == name) for x in names})
        sums[f"genEventSumw_{name}"] = part["genWeight"].sum(dtype=np.float64)
    write_skim(path, joined(parts), sums | {"genEventSumw": sum(sums.values())})


def joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def write_skim(path: Path, events: Columns, runs: dict[str, float] | None = None) -> None:
    kept = events["MET_pt"] > SKIM_MET
    branches = {
        name: values[kept].astype(np.float32 if values.dtype.kind == "f" else values.dtype)
        for name, values in events.items()
    }
    jets = {key: branches.pop(f"Jet_{key}") for key in ("pt", "eta", "phi", "mass")}
    tree = {name: ak.Array(values) for name, values in branches.items()}
    tree["Jet"] = ak.from_regular(ak.zip(jets))
    with uproot.recreate(path) as file:
        file.mktree("Events", {name: x.type.content for name, x in tree.items()}).extend(tree)
        if runs:
            sums = {name: np.array([total]) for name, total in runs.items()}
            file.mktree("Runs", dict.fromkeys(sums, np.float64)).extend(sums)


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    rng = np.random.default_rng(2)
    for era in LUMINOSITY_FB:
        write_skim(folder / f"data_{era}.root", data(rng, era))
        golden = {RUNS[era]: [[1, GOOD_BLOCKS]]}
        (folder / f"golden_{era}.json").write_text(json.dumps(golden))
        for part in (1, 2):
            weights = rng.choice([70.0, -70.0], 8000, p=[0.95, 0.05])
            events = background(rng, "ttbar", era, len(weights)) | {"genWeight": weights}
            write_skim(folder / f"ttbar_{era}_{part}.root", events, {"genEventSumw": weights.sum()})
        events = background(rng, "zjets", era, ZJETS_EVENTS[era])
        write_skim(folder / f"zjets_{era}.root", events | {"genWeight": np.ones(ZJETS_EVENTS[era])})
        # As in a real production, each file lacks some of the points.
        write_scan(folder / f"T2tt_{era}_1.root", rng, POINTS[:-2])
        write_scan(folder / f"T2tt_{era}_2.root", rng, POINTS[2:])
    print(f"Wrote {folder}")


if __name__ == "__main__":
    main(Path(__file__).parent / "run2_inputs")
