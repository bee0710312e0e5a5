"""Small seeded inputs for the processor, and what it should make of them."""

import awkward as ak
import numpy as np
import uproot
from oracles.brute_force import brute_mtgen, four_momenta

from mtgen import MTGenProcessor
from mtgen._analysis.provenance import MADE_BY
from mtgen._config.reading import ReadOptions
from mtgen._io.chunk import Chunk
from mtgen._io.columns import ArrayColumns
from mtgen._io.files import as_record
from mtgen._io.info import FileInfo, Span

POLAR = ("pt", "eta", "phi", "mass")
PARENT_MASS, LSP_MASS, LSP = 600.0, 100.0, 1000022


def _collection(rng, counts, mass_fraction, **more):
    size = counts.sum()
    pt = 15 + rng.exponential(70, size)
    columns = {
        "pt": pt,
        "eta": rng.uniform(-3, 3, size),
        "phi": rng.uniform(-np.pi, np.pi, size),
        "mass": pt * mass_fraction,
    }
    columns = {name: values.astype(np.float32) for name, values in columns.items()}
    return ak.unflatten(ak.zip(columns | {k: draw(size) for k, draw in more.items()}), counts)


def nano_events(n=120, seed=1):
    """Records laid out as NanoAOD, with some negative weights."""
    rng = np.random.default_rng(seed)

    def charge(size):
        return rng.choice([-1, 1], size).astype(np.int32)

    def flag(size):
        return rng.random(size) < 0.7

    def fraction(size):
        return rng.random(size) * 1.1

    met = {"pt": rng.exponential(150, n), "phi": rng.uniform(-np.pi, np.pi, n)}
    counts = rng.integers(0, 8, n)
    branches = {
        "Jet": _collection(rng, counts, 0.1, btagDeepB=rng.random, neHEF=fraction),
        "Muon": _collection(rng, rng.integers(0, 3, n), 0.001, charge=charge, looseId=flag),
        "MET": ak.zip(met),
        "genWeight": rng.choice([-1.0, 2.0, 3.5], n),
        "PSWeight": ak.from_regular(rng.uniform(0.5, 1.5, (n, 2))),
        "run": np.ones(n, np.int32),
        "luminosityBlock": np.ones(n, np.int32),
        "event": np.arange(n),
    }
    return ak.zip(branches, depth_limit=1)


def write_nano(path, events):
    branches = {name: events[name] for name in events.fields}
    with uproot.recreate(path) as file:
        file.mktree("Events", {name: values.type.content for name, values in branches.items()})
        if len(events):
            file["Events"].extend(branches)
    return str(path)


def typed_events(**collections):
    """One event from rows of (pt, eta, phi, mass[, charge]) under Jet, Muon, ..."""
    event = {"luminosityBlock": 1, "MET": {"pt": 50.0, "phi": 0.0}}
    for name, rows in collections.items():
        event[name] = [dict(zip((*POLAR, "charge"), map(float, row), strict=False)) for row in rows]
    return ak.Array([event])


def rows_of(objects):
    """For each event, rows of (px, py, pz, E)."""
    return [four_momenta(*(event[name] for name in POLAR)) for event in objects]


def met_of(events):
    pt, phi = (ak.to_numpy(events.MET[name]).astype(float) for name in ("pt", "phi"))
    return np.stack([pt * np.cos(phi), pt * np.sin(phi)], axis=1)


def good_jets(events, pt_min=30, eta_max=2.4):
    return events.Jet[(events.Jet.pt > pt_min) & (abs(events.Jet.eta) < eta_max)]


def mtgen_of_scaled_jets(events, factors, met=None):
    """By brute force. Unless it is given, MET loses what all the jets gain."""
    jets, gain = events.Jet, events.Jet.pt * (factors - 1.0)
    if met is None:
        phi = ak.values_astype(jets.phi, float)
        gained = [ak.sum(gain * along(phi), axis=1).to_numpy() for along in (np.cos, np.sin)]
        met = met_of(events) - np.stack(gained, axis=1)
    scaled = {"pt": jets.pt * factors, "eta": jets.eta, "phi": jets.phi}
    scaled = ak.zip(scaled | {"mass": jets.mass * factors})
    return brute_mtgen(scaled[(scaled.pt > 30) & (abs(scaled.eta) < 2.4)], met)


def _boost(p, frame):
    mass = np.sqrt(frame[3] ** 2 - frame[:3] @ frame[:3])
    energy = (p[3] * frame[3] + p[:3] @ frame[:3]) / mass
    return np.append(p[:3] + frame[:3] * (p[3] + energy) / (frame[3] + mass), energy)


def _decay(rng, parent, mass_1, mass_2):
    squared = parent[3] ** 2 - parent[:3] @ parent[:3]
    size = np.sqrt((squared - (mass_1 + mass_2) ** 2) * (squared - (mass_1 - mass_2) ** 2))
    direction = rng.normal(size=3)
    p = size / (2 * np.sqrt(squared)) * direction / np.linalg.norm(direction)
    first = _boost(np.append(p, np.sqrt(p @ p + mass_1**2)), parent)
    return first, parent - first


def generator_events(n=30, seed=2, *, isr=0, lsp_code=LSP):
    """Pairs at rest overall, each decaying to a b or light quark, a muon and the LSP."""
    rng = np.random.default_rng(seed)
    events = []
    for _ in range(n):
        rest, particles = np.array([0.0, 0.0, 0.0, 3000.0]), []
        for _ in range(isr):
            gluon, rest = _decay(rng, rest, 5.0, 0.9 * np.sqrt(rest[3] ** 2 - rest[:3] @ rest[:3]))
            particles.append((*gluon, 21, -1))
        for origin, parent in enumerate(_decay(rng, rest, PARENT_MASS, PARENT_MASS)):
            quark, middle = _decay(rng, parent, 5.0, 350.0)
            muon, lsp = _decay(rng, middle, 0.106, LSP_MASS)
            particles.append((*quark, rng.choice([5, -5, 2]), origin))
            particles.append((*muon, rng.choice([13, -13]), origin))
            particles.append((*lsp, lsp_code, origin))
        names = ("px", "py", "pz", "E", "pdg_id", "origin")
        records = [dict(zip(names, row, strict=True)) for row in particles]
        events.append({"particles": records, "weight": 0.5})
    return ak.Array(events)


def cartesian_rows(particles):
    events = particles[["px", "py", "pz", "E"]].tolist()
    return [np.array([list(p.values()) for p in event]).reshape(-1, 4) for event in events]


def visible(events):
    return events.particles[events.particles.pdg_id != LSP]


def true_met(events):
    unseen = events.particles[events.particles.pdg_id == LSP]
    return np.stack([ak.sum(unseen[axis], axis=1).to_numpy() for axis in ("px", "py")], axis=1)


def overriding(**methods):
    """A subclass with these functions as its methods."""
    return type("Mine", (MTGenProcessor,), {k: staticmethod(v) for k, v in methods.items()})


def analyse(events, processor=MTGenProcessor, sample="events", **config):
    """The output for the dataset and the per-event columns, from `process` as a run calls it."""
    options = ReadOptions(**config.get("input", {}))
    info = FileInfo("events", "memory", len(events), as_record(events, options).layout, "", "")
    chunk = Chunk(info, Span(0, len(events)), ArrayColumns(events, "events"), lambda _: events)
    chunk.metadata["dataset"], chunk.rows = sample, []
    instance = processor(**config)
    instance._in_a_run = True
    output = instance.process(chunk)[sample]
    return output, {name: values for name, values in chunk.rows[0].items() if name != "entry"}


def assert_holds(histogram, values, weights):
    """The histogram has just these entries, overflow included."""
    edges = np.concatenate([[-np.inf], histogram.axes[0].edges.round(9), [np.inf]])
    values, weights = np.round(np.asarray(values, float), 6), np.asarray(weights, float)
    for found, power in ((histogram.values(flow=True), 1), (histogram.variances(flow=True), 2)):
        expected = np.bincount(np.digitize(values, edges) - 1, weights**power, len(found))
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


def assert_same_output(found, expected):
    """The same sums, whichever settings made them."""
    found, expected = ({k: v for k, v in x.items() if k != MADE_BY} for x in (found, expected))
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        if hasattr(value, "axes"):
            assert found[key].axes == value.axes
            for part in ("value", "variance"):
                ours, theirs = found[key].view(flow=True)[part], value.view(flow=True)[part]
                np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-9)
        elif key == "weighted_cutflow":
            assert found[key].keys() == value.keys()
            np.testing.assert_allclose([found[key][row] for row in value], list(value.values()))
        elif key == "sum_of_weights":
            np.testing.assert_allclose(found[key], value)
        else:
            assert found[key] == value
