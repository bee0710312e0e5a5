"""Whether the simulation in a mass fit has been through the same detector as the data."""

from collections.abc import Mapping, Sequence

from mtgen._analysis.detection import FAST_DETECTOR, GENERATOR, RECONSTRUCTED
from mtgen._io.layout import INVISIBLES
from mtgen._results.prediction import Prediction, Process

_NOT_CALIBRATED = (
    "The templates are {origin} and the data are reconstructed, but there is no calibration. "
    "Expect a shift of several percent: on events from other programs, the mass comes out 2 to 9% "
    "too low. The uncertainty leaves this out, and the goodness of fit need not show it. To "
    "calibrate, add a signal from the data's own full simulation, with its `mass` and "
    "`calibration: true`"
)
_ORIGINS = {FAST_DETECTOR: "from mtgen's fast detector", GENERATOR: "at generator level"}


def detector_notes(
    prediction: Prediction,
    data: Sequence[str],
    templates: Sequence[Process],
    calibration: Sequence[Process],
    backgrounds: Sequence[Process],
) -> list[str]:
    """What is compared with reconstructed data, though no full simulation has corrected it."""

    def origins(processes: Sequence[Process]) -> Mapping[str, str]:
        levels = ((one.name, _level(prediction, s)) for one in processes for s in one.samples)
        return {name: _ORIGINS[level] for name, level in levels if level in _ORIGINS}

    if RECONSTRUCTED not in {_level(prediction, sample) for sample in data}:
        return []
    notes = []
    if not calibration and (found := origins(templates)):
        notes.append(_NOT_CALIBRATED.format(origin=next(iter(found.values()))))
    for name, origin in origins(calibration).items():
        notes.append(
            f"The calibration sample {name} is {origin}, so it cannot correct the templates for "
            "the data's detector. Use the data's own full simulation"
        )
    if calibration and (found := origins(backgrounds)):
        notes.append(
            "The calibration corrects only the signal. These backgrounds have no full "
            f"simulation: {', '.join(found)}"
        )
    return notes


def _level(prediction: Prediction, sample: str) -> str | None:
    """Earlier releases did not record the level. Their files' MET and their jets tell it."""
    summary = prediction.summary.samples[sample]
    if summary.level:
        return summary.level
    has_detector = prediction.config.for_sample(sample).detector is not None
    if summary.choices.get("jets") == "stored":
        return RECONSTRUCTED
    if not summary.files:
        return FAST_DETECTOR if has_detector and not summary.is_data else None
    if all(file.met == INVISIBLES for file in summary.files):
        return FAST_DETECTOR if has_detector else GENERATOR
    return RECONSTRUCTED
