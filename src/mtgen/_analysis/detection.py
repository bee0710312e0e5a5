"""The config's detector, applied to the blocks of one chunk."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import awkward as ak
import numpy as np

from mtgen._analysis.choices import has_reconstructed_jets
from mtgen._config.config import Config
from mtgen._config.detector import Detector
from mtgen._config.objects import KINDS
from mtgen._errors import ConfigError
from mtgen._io.formats.generated import HEAVY_FLAVOUR
from mtgen._io.layout import INVISIBLES, Layout
from mtgen._io.record import EventRecord
from mtgen._objects import detector as response
from mtgen._objects.corrections import Missing
from mtgen._objects.flat import Mask, Objects
from mtgen._objects.overlap import used_particles
from mtgen._objects.random_streams import RandomStreams
from mtgen._variables.flattening import as_numpy, flat_columns

EVENT_LEVEL = "event level"
"""The output's key that counts the events read, under the stage that their objects are from."""
GENERATOR, FAST_DETECTOR, RECONSTRUCTED = "generator", "fast_detector", "reconstructed"

_ELECTRON = 11
_RULE = "it acts only where jets, leptons and MET all come from generator particles"


def event_level(config: Config, layout: Layout, source: str) -> str:
    """Where the jets come from. ``config`` has a detector only if that is applied."""
    if config.detector:
        return FAST_DETECTOR
    is_reconstructed = (
        has_reconstructed_jets(layout) if source == "stored" else not layout.generator_level
    )
    return RECONSTRUCTED if is_reconstructed else GENERATOR


def level_of(output: Mapping[str, Any]) -> str | None:
    """A sample's one level, or "mixed". None if it has no events, or an older release made it."""
    levels = list(output.get(EVENT_LEVEL, ()))
    return "mixed" if len(levels) > 1 else next(iter(levels), None)


def with_applicable_detector(
    config: Config, sample: str, record: EventRecord, source: str
) -> Config:
    """Without the detector, if any part of the events may have been through one already."""
    if config.detector is None:
        return config
    layout = record.layout
    is_stored = source == "stored" or any(
        getattr(config, kind) and kind in layout.identified for kind in KINDS
    )
    is_asked_for = sample in config.samples and bool(config.samples[sample].detector)
    if layout.generator_level and layout.met == INVISIBLES and not is_stored:
        if config.uses_b_tags and _flavoured(record[:0]) is None:
            raise ConfigError(
                f"{record.file} ({layout.format}) does not hold the b and c hadrons from which "
                "the detector makes b-tags. Use LHE or new files of `mtgen generate`, or leave "
                "out n_b_jets, only_b and b_tags."
            )
        if config.is_data(sample) and not is_asked_for:
            record.notices.append(
                "This data is at generator level, so the detector was applied to it as to "
                "pseudo-data. Confirm this with `detector: true` in the sample."
            )
        return config
    if is_asked_for:
        raise ConfigError(
            f"samples.{sample}.detector cannot be applied to {record.file} ({layout.format}), "
            f"since {_RULE}. Remove it."
        )
    if config.uses_b_tags and not config.jets.btag:
        raise ConfigError(
            f"The detector gives no b-tags to {record.file}, since {_RULE}. Give its sample "
            "`detector: false` and `jets: {btag: {branch: NAME, min: SCORE}}`."
        )
    if not config.is_data(sample):
        record.notices.append(
            f"The detector was not applied to the {layout.format} input, since {_RULE}. "
            "Confirm this with `detector: false` in the sample."
        )
    return config.model_copy(update={"detector": None})


def _flavoured(record: EventRecord) -> Objects | None:
    """The hadrons or quarks that give jets their flavour, if the file has them."""
    is_partons = record.layout.format == "LHE"
    array = record.particles("pdg_id") if is_partons else record.collection(HEAVY_FLAVOUR, "pdg_id")
    return None if array is None else Objects.from_awkward(array, ["pdg_id"])


@dataclass(frozen=True)
class Detection:
    """The response to one block of events."""

    detector: Detector
    block: EventRecord
    particles: Objects
    """The visible final state, with pdg_id."""
    streams: RandomStreams

    @classmethod
    def of(cls, block: EventRecord, array: ak.Array, detector: Detector) -> "Detection":
        """``array`` is the block's particles, with pdg_id."""
        particles = Objects.from_awkward(array, ["pdg_id"])
        counts, momenta = flat_columns(array, ["px", "py"])
        streams = RandomStreams.of_events(counts, momenta["px"], momenta["py"], detector.seed)
        return cls(detector, block, particles, streams)

    def identified(self, kind: str, true: Objects, pt_min: float) -> Objects:
        own = getattr(self.detector, kind)
        return response.measured_particles(true, self.particles, own, self.streams, pt_min)

    def used_by(self, identified: Objects) -> Mask:
        """Which particles are these leptons and photons, or were taken in by the electrons."""
        electrons = identified.where(np.abs(identified["pdg_id"]) == _ELECTRON)
        radius = self.detector.electrons.dressing_dr
        dressing = response.is_dressing(self.particles, electrons, radius)
        return used_particles(self.particles, identified) | dressing

    @np.errstate(invalid="ignore", over="ignore")
    def jets(self, true: Objects) -> tuple[Objects, Missing]:
        """The measured jets, and the measured less the true missing momentum."""
        detector, streams = self.detector, self.streams.of_objects("jets", true.event, true.rank())
        jets = response.measured_jets(true, detector.jets, streams)
        if (hadrons := _flavoured(self.block)) is not None:
            jets = jets.with_columns(is_b=response.b_tags(jets, hadrons, detector.btag, streams))
        vector = self.block.met()
        met = {axis: as_numpy(vector[axis]) for axis in ("px", "py")}
        sum_et = response.summed_et(self.particles)
        responses = (detector.jets, detector.met)
        return jets, response.met_error(met, sum_et, true, jets, responses, self.streams)
