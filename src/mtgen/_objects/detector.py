"""A parametrised detector's response to generator-level objects."""

from collections.abc import Mapping

import numpy as np

from mtgen._config.detector import (
    JetResponse,
    MetResponse,
    ParticleResponse,
    Resolution,
    TagCurve,
    Tagging,
)
from mtgen._io.formats.generated import heaviest_quark
from mtgen._objects.flat import Floats, Mask, Objects
from mtgen._objects.overlap import near
from mtgen._objects.random_streams import RandomStreams

_PHOTON, _LEPTONS = 22, (11, 13)
_ISOLATION_PT_MIN = 0.5
_FLAVOUR_PT_MIN = 5.0
_CALORIMETER_ETA_MAX = 5.0
# Bounds the memory of all pairs of a centre and a particle.
_CENTRES_PER_BATCH = 2000


def summed_et(particles: Objects) -> Floats:
    """The scalar sum of pT within the calorimeters."""
    inside = np.abs(particles["eta"]) < _CALORIMETER_ETA_MAX
    return particles.per_event(np.where(inside, particles["pt"], 0.0))


def is_dressing(particles: Objects, electrons: Objects, radius: float) -> Mask:
    """Whether each particle is a photon that counts as a part of one of the electrons."""
    return np.asarray((particles["pdg_id"] == _PHOTON) & near(particles, electrons, radius))


@np.errstate(invalid="ignore", over="ignore")
def measured_particles(
    true: Objects,
    particles: Objects,
    response: ParticleResponse,
    streams: RandomStreams,
    pt_min: float,
) -> Objects:
    """The leptons or photons that are found, isolated and measured above ``pt_min``.

    ``particle_index`` is each one's place among ``particles``, the visible final state.
    """
    streams = streams.of_objects("particles", true.event, true["particle_index"])
    code, dressing_dr = np.abs(particles["pdg_id"]), getattr(response, "dressing_dr", 0.0)
    is_photon = code == _PHOTON
    pt = true["pt"]
    if dressing_dr:
        pt = pt + _pt_in_ring(true, particles, is_photon, 0.0, dressing_dr)
    width = _relative_width(response.resolution, pt, pt * np.cosh(true["eta"]))
    measured = true.with_columns(pt=pt * np.maximum(1 + width * streams.normal("pt"), 0.0))
    found = streams.uniform("found") < _step(response.efficiency, np.abs(true["eta"]))
    found &= measured["pt"] > pt_min
    if response.isolation is not None:
        counted = (particles["pt"] > _ISOLATION_PT_MIN) & ~np.isin(code, _LEPTONS)
        seen, outer = true.where(found), response.isolation_dr
        around = _pt_in_ring(seen, particles, counted & ~is_photon, 0.0, outer)
        around += _pt_in_ring(seen, particles, counted & is_photon, dressing_dr, outer)
        found[found] = around <= response.isolation * pt[found]
    # A broken one stays, to mark its event.
    return measured.where(found | ~np.isfinite(true["pt"]))


def _pt_in_ring(
    centres: Objects, particles: Objects, counted: Mask, inner: float, outer: float
) -> Floats:
    """The pT of the counted particles at inner <= ΔR < outer from each centre, itself aside."""
    chosen = np.flatnonzero(counted)
    counts = np.bincount(particles.event[chosen], minlength=len(particles.counts))
    starts = np.cumsum(counts) - counts
    itself = particles.starts[centres.event] + centres["particle_index"]
    sums = np.zeros(len(centres.event))
    for first in range(0, len(sums), _CENTRES_PER_BATCH):
        event = centres.event[first : first + _CENTRES_PER_BATCH]
        partners = counts[event]
        own = np.repeat(np.arange(len(event)), partners)
        other = chosen[np.arange(len(own)) + (starts[event] - np.cumsum(partners) + partners)[own]]
        own += first
        d_phi = (particles["phi"][other] - centres["phi"][own] + np.pi) % (2 * np.pi) - np.pi
        distance = np.hypot(particles["eta"][other] - centres["eta"][own], d_phi)
        inside = (inner <= distance) & (distance < outer) & (other != itself[own])
        sums += np.bincount(own[inside], particles["pt"][other[inside]], len(sums))
    return sums


def measured_jets(true: Objects, response: JetResponse, streams: RandomStreams) -> Objects:
    """Each four-momentum times a Gaussian factor. ``streams`` are the jets' own."""
    width = _relative_width(response.resolution, true["pt"], true["pt"])
    return true.scaled(response.scale * np.maximum(1 + width * streams.normal("pt"), 0.0))


def b_tags(jets: Objects, hadrons: Objects, tagging: Tagging, streams: RandomStreams) -> Mask:
    """Whether each jet is tagged, given the hadrons or quarks. ``streams`` are the jets' own."""
    flavour = np.where(hadrons["pt"] > _FLAVOUR_PT_MIN, heaviest_quark(hadrons["pdg_id"]), 0)
    rate = np.select(
        [near(jets, hadrons.where(flavour == quark), tagging.match_dr) for quark in (5, 4)],
        [_tag_rate(curve, jets["pt"]) for curve in (tagging.b, tagging.c)],
        _tag_rate(tagging.light, jets["pt"]),
    )
    return np.asarray((streams.uniform("tag") < rate) & (np.abs(jets["eta"]) < tagging.eta_max))


def met_error(
    true_met: Mapping[str, Floats],
    sum_et: Floats,
    true_jets: Objects,
    jets: Objects,
    responses: tuple[JetResponse, MetResponse],
    streams: RandomStreams,
) -> dict[str, Floats]:
    """Measured less true missing px, py and pz.

    The published resolution is a total. So the jets' mismeasurement makes up as much of it as it
    can, which keeps MET correlated with them, and independent noise makes up the rest.
    """
    jet_response, response = responses
    pt, scale = true_jets["pt"], jet_response.scale
    fluctuation = jets["pt"] - scale * pt
    jet_width = scale * pt * _relative_width(jet_response.resolution, pt, pt)
    error = {axis: (1 - scale) * true_jets.total(axis) for axis in ("px", "py")}
    error["pz"] = true_jets.total("pz") - jets.total("pz")
    direction = np.arctan2(true_met["py"], true_met["px"])
    for name, angle in {"along": direction, "across": direction + np.pi / 2}.items():
        terms = getattr(response, name)
        width = np.maximum(terms.constant + terms.stochastic * np.sqrt(sum_et), 0.0)
        total = width**2 + response.pileup**2
        share = np.cos(jets["phi"] - angle[jets.event])
        from_jets = jets.per_event((jet_width * share) ** 2)
        damping = np.sqrt(np.divide(total, from_jets, np.ones_like(total), where=from_jets > total))
        noise = np.sqrt(np.maximum(total - from_jets, 0.0)) * streams.normal(name)
        shift = noise - damping * jets.per_event(fluctuation * share)
        error["px"] += shift * np.cos(angle)
        error["py"] += shift * np.sin(angle)
    return error


def _relative_width(resolution: Resolution, pt: Floats, energy: Floats) -> Floats:
    # An object without momentum stays so, whatever its width.
    energy = np.where(energy > 0, energy, np.inf)
    squares = _step(resolution.constant, pt) ** 2 + (resolution.slope * pt) ** 2
    return np.sqrt(squares + resolution.stochastic**2 / energy + (resolution.noise / energy) ** 2)


def _step(steps: Mapping[float, float], x: Floats) -> Floats:
    return np.array([*steps.values()])[np.searchsorted([*steps], x, side="right") - 1]


def _tag_rate(curve: TagCurve, pt: Floats) -> Floats:
    rising = 1.0 if curve.rise is None else np.tanh(curve.rise * pt)
    return curve.height * rising / (1 + curve.fall * pt) + curve.slope * pt
