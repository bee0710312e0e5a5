"""One toy sample of squark pairs, written in every format with the field's own libraries."""

import bz2
import gzip
import json
import lzma
from dataclasses import dataclass

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pyhepmc
import uproot
from backports import zstd

SQUARK, LSP = 1000002, 1000022
SQUARK_MASS, LSP_MASS = 600.0, 120.0
CROSS_SECTION_PB = 2.5
WEIGHT_NAMES = ("nominal", "scale_up")
COMPRESSORS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstd.compress}


@dataclass
class Particle:
    pdg_id: int
    status: int
    p: np.ndarray
    mothers: tuple = ()
    origin: int = -1

    @property
    def mass(self):
        return float(np.sqrt(max(self.p[3] ** 2 - self.p[:3] @ self.p[:3], 0)))


@dataclass
class Event:
    particles: list
    weight: float

    def final(self, invisible=None):
        chosen = [p for p in self.particles if p.status == 1]
        if invisible is None:
            return chosen
        return [p for p in chosen if (abs(p.pdg_id) in (12, 14, LSP)) == invisible]

    def visible_momenta(self):
        return np.array([p.p for p in self.final(invisible=False)])

    def met(self):
        return sum(p.p[:2] for p in self.final(invisible=True))


def _on_shell(momentum, mass):
    return np.append(momentum, np.sqrt(momentum @ momentum + mass**2))


def _decay(rng, parent, parent_mass, heavy_mass):
    """A massless daughter, and a heavy one."""
    direction = rng.normal(size=3)
    energy = (parent_mass**2 - heavy_mass**2) / (2 * parent_mass)
    at_rest = energy * direction / np.linalg.norm(direction)
    along = (parent[:3] @ at_rest / (parent[3] + parent_mass) + energy) / parent_mass
    light = _on_shell(at_rest + along * parent[:3], 0.0)
    return light, parent - light


def toy_events(count, seed=1):
    """One squark gives a quark and the LSP, the other a lepton and a neutrino as well."""
    rng = np.random.default_rng(seed)
    events = []
    for number in range(count):
        gluon = _on_shell(rng.normal(0, 50, 3), 0.0)
        first = _on_shell(rng.normal(0, 200, 3), SQUARK_MASS)
        second = _on_shell(np.append(-first[:2] - gluon[:2], rng.normal(0, 200)), SQUARK_MASS)
        quark, lsp = _decay(rng, first, SQUARK_MASS, LSP_MASS)
        antiquark, chargino = _decay(rng, second, SQUARK_MASS, 350.0)
        lepton, sneutrino = _decay(rng, chargino, 350.0, 200.0)
        neutrino, other_lsp = _decay(rng, sneutrino, 200.0, LSP_MASS)
        flavour = (11, -13)[number % 2]
        particles = [
            Particle(2212, 4, np.array([0, 0, 7000.0, 7000.0])),
            Particle(2212, 4, np.array([0, 0, -7000.0, 7000.0])),
            Particle(SQUARK, 2, first, (0, 1), 0),
            Particle(-SQUARK, 2, second, (0, 1), 1),
            Particle(21, 1, gluon, (0, 1)),
            Particle(2, 1, quark, (2,), 0),
            Particle(LSP, 1, lsp, (2,), 0),
            Particle(-1, 1, antiquark, (3,), 1),
            Particle(1000024, 2, chargino, (3,), 1),
            Particle(flavour, 1, lepton, (8,), 1),
            Particle((-12, 14)[number % 2], 1, neutrino, (8,), 1),
            Particle(LSP, 1, other_lsp, (8,), 1),
        ]
        events.append(Event(particles, -0.5 if number % 5 == 3 else 1.0 + number % 3))
    return events


def write_hepmc(path, events, version=3, unit="GeV"):
    scale = 1000.0 if unit == "MeV" else 1.0
    run = pyhepmc.GenRunInfo()
    run.weight_names = list(WEIGHT_NAMES)
    with pyhepmc.open(path, "w", format=f"hepmc{version}") as file:
        for number, toy in enumerate(events):
            event = pyhepmc.GenEvent(getattr(pyhepmc.Units, unit.upper()), pyhepmc.Units.MM)
            event.run_info, event.event_number = run, number
            event.weights = [toy.weight, 1.25 * toy.weight]
            _fill_history(event, toy, scale)
            estimate = pyhepmc.GenCrossSection()
            event.cross_section = estimate
            # The estimate settles on its value only at the last event.
            estimate.set_cross_section(CROSS_SECTION_PB + len(events) - 1 - number, 0.1)
            file.write(event)
    return path


def _fill_history(event, toy, scale):
    particles = [pyhepmc.GenParticle(tuple(p.p * scale), p.pdg_id, p.status) for p in toy.particles]
    for mothers in dict.fromkeys(p.mothers for p in toy.particles if p.mothers):
        vertex = pyhepmc.GenVertex()
        for mother in mothers:
            vertex.add_particle_in(particles[mother])
        for daughter, source in zip(particles, toy.particles, strict=True):
            if source.mothers == mothers:
                vertex.add_particle_out(daughter)
        event.add_vertex(vertex)


def write_lhe(path, events, beams="2212 2212 7.0E+03 7.0E+03"):
    lines = [
        '<LesHouchesEvents version="3.0">',
        "<header>\n<initrwgt>\n<weight id='scale_up'>muR = 2</weight>\n</initrwgt>\n</header>",
        f"<init>\n{beams} 0 0 0 0 -4 2",
        "1.0E+00 1.0E-01 1.0E+00 1\n1.5E+00 1.0E-01 1.0E+00 2\n</init>",
    ]
    for event in events:
        lines += ["<event>", f"{len(event.particles)} 1 {event.weight:.8E} 6.0E+02 7.8E-03 1.0E-01"]
        for p in event.particles:
            first, last = (p.mothers[0] + 1, p.mothers[-1] + 1) if p.mothers else (0, 0)
            numbers = " ".join(f"{value:.16E}" for value in (*p.p, p.mass))
            status = -1 if p.status == 4 else p.status
            lines.append(f"{p.pdg_id} {status} {first} {last} 0 0 {numbers} 0. 9.")
        lines += [
            f"<rwgt>\n<wgt id='scale_up'>{1.25 * event.weight:.8E}</wgt>\n</rwgt>",
            "</event>",
        ]
    path.write_text("\n".join([*lines, "</LesHouchesEvents>", ""]))
    return path


def write_text(path, events, dialect):
    if dialect == "lhe":
        return write_lhe(path, events)
    return write_hepmc(path, events, version=int(dialect[-1]))


def final_state(events, invisible=None):
    """Jagged px, py, pz, E, pdg_id and origin."""
    names = ("px", "py", "pz", "E", "pdg_id", "origin")
    rows = [[(*p.p, p.pdg_id, p.origin) for p in event.final(invisible)] for event in events]
    return ak.Array([[dict(zip(names, row, strict=True)) for row in event] for event in rows])


def weights(events):
    return np.array([event.weight for event in events])


def write_generated(path, events, **header):
    header = {
        "format": "mtgen-events",
        "format_version": 1,
        "cross_section_pb": CROSS_SECTION_PB,
        "beams": {"ids": [2212, 2212], "sqrt_s": 14000.0},
    } | header
    array = ak.Array({"particles": final_state(events), "weight": weights(events)})
    table = ak.to_arrow_table(array, extensionarray=False)
    pq.write_table(table.replace_schema_metadata({"mtgen": json.dumps(header)}), path, 7)
    return path


def write_table(path, columns, container="TTree", tree="Events", block=7, runs=None):
    """Named columns as a TTree, an RNTuple or Parquet, in blocks of some entries."""
    columns = {name: ak.Array(values) for name, values in columns.items()}
    if container == "Parquet":
        ak.to_parquet(ak.Array(columns), path, row_group_size=block)
        return path
    with uproot.recreate(path) as file:
        make = file.mktree if container == "TTree" else file.mkrntuple
        make(tree, {name: values.type.content for name, values in columns.items()})
        for start in range(0, len(next(iter(columns.values()))), block):
            file[tree].extend({name: v[start : start + block] for name, v in columns.items()})
        if runs:
            file.mktree("Runs", runs)
    return path


def polar(prefix, objects, names=("pt", "eta", "phi", "mass"), scale=1.0):
    pt = np.hypot(objects.px, objects.py)
    mass = np.sqrt(np.maximum(objects.E**2 - pt**2 - objects.pz**2, 0))
    values = (
        pt * scale,
        np.arcsinh(objects.pz / pt),
        np.arctan2(objects.py, objects.px),
        mass * scale,
    )
    return {prefix + name: column for name, column in zip(names, values, strict=False)}


def cartesian(prefix, objects, names=("px", "py", "pz", "E"), scale=1.0):
    values = (objects.px, objects.py, objects.pz, objects.E)
    return {prefix + name: column * scale for name, column in zip(names, values, strict=True)}


def met_xy(events):
    return np.array([event.met() for event in events])


def lists_of_one(values):
    return ak.Array([[value] for value in values])


def nanoaod_columns(events, met="MET"):
    """The visible particles stand in for jets."""
    visible, (x, y) = final_state(events, invisible=False), met_xy(events).T
    muons = visible[abs(visible.pdg_id) == 13]
    return {
        "luminosityBlock": np.ones(len(events), np.uint32),
        **polar("Jet_", visible),
        "Jet_btagDeepB": visible.origin * 0.25,
        **polar("Muon_", muons),
        "Muon_charge": -np.sign(muons.pdg_id),
        f"{met}_pt": np.hypot(x, y),
        f"{met}_phi": np.arctan2(y, x),
        "PuppiMET_pt": 2 * np.hypot(x, y),
        "PuppiMET_phi": np.arctan2(y, x),
        "genWeight": weights(events),
        "PSWeight": ak.Array([[1.0, 0.5]] * len(events)),
        "HLT_Jet": np.arange(len(events)) % 2 == 0,
    }


def physlite_columns(events):
    visible, (x, y) = final_state(events, invisible=False), 1000 * met_xy(events).T
    return {
        **polar("AnalysisJetsAuxDyn.", visible, ("pt", "eta", "phi", "m"), 1000),
        "MET_Core_AnalysisMETAuxDyn.mpx": ak.Array([[1.0, 2.0]] * len(events)),
        "MET_Core_AnalysisMETAuxDyn.mpy": ak.Array([[1.0, 2.0]] * len(events)),
        "MET_TruthAuxDyn.mpx": ak.Array([[-value, value] for value in x]),
        "MET_TruthAuxDyn.mpy": ak.Array([[-value, value] for value in y]),
        "MET_TruthAuxDyn.source": ak.Array([[0x22000, 0x21000]] * len(events)),
        "EventInfoAuxDyn.mcEventWeights": ak.Array([[w, 7.0] for w in weights(events)]),
    }


def delphes_columns(events):
    visible, (x, y) = final_state(events, invisible=False), met_xy(events).T
    return {
        **polar("Jet.", visible, ("PT", "Eta", "Phi", "Mass")),
        "MissingET.MET": lists_of_one(np.hypot(x, y)),
        "MissingET.Phi": lists_of_one(np.arctan2(y, x)),
        "Event.Weight": lists_of_one(weights(events)),
    }


def edm4hep_columns(events):
    visible, (x, y) = final_state(events, invisible=False), met_xy(events).T
    names = ("momentum.x", "momentum.y", "momentum.z", "energy")
    return {
        **cartesian("Jet.", visible, names),
        **cartesian("ReconstructedParticles.", visible, names),
        "ReconstructedParticles.goodnessOfPID": visible.px * 0,
        "ReconstructedParticles.charge": ak.where(abs(visible.pdg_id) == 13, 1.0, 0.0),
        "Muon_objIdx.index": ak.local_index(visible)[abs(visible.pdg_id) == 13],
        "MissingET.momentum.x": lists_of_one(x),
        "MissingET.momentum.y": lists_of_one(y),
        "EventHeader.weight": lists_of_one(weights(events)),
    }


FLAT_INPUT = {
    "unit": "MeV",
    "particles": {"px": "p1", "py": "p2", "pz": "p3", "energy": "p0", "pdg_id": "code"},
    "weight": "w",
}


def flat_columns(events):
    """The whole final state in MeV, under names that only ``FLAT_INPUT`` explains."""
    particles = final_state(events)
    momenta = cartesian("p", particles, "1230", scale=1000)
    return momenta | {"code": particles.pdg_id, "w": weights(events)}
