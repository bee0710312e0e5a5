"""Samples added up by group, with their uncertainties, as plots, tables and limits take them."""

from collections.abc import Iterable, Sequence

from mtgen._results.prediction import Prediction, Process
from mtgen._results.result import StoredResult
from mtgen._results.systematics import Floats, Yields, added

__all__ = ["Floats", "Process", "Yields", "added", "processes", "unscaled_simulation", "yields"]


def processes(
    result: StoredResult,
    names: Sequence[str] = (),
    signals: Sequence[str] = (),
    grouped: bool = True,
) -> list[Process]:
    return Prediction(result).processes(names, signals, grouped)


def unscaled_simulation(result: StoredResult, samples: Iterable[str]) -> list[str]:
    """The simulated samples whose sizes cannot be compared with the data's, or each other's."""
    summaries, luminosity = result.summary["samples"], result.summary["config"].get("luminosity_fb")
    return [
        sample
        for sample in samples
        if not summaries[sample].get("is_data")
        and not (luminosity and summaries[sample].get("cross_section_pb"))
    ]


def yields(result: StoredResult, samples: Iterable[str], histogram: str, region: str) -> Yields:
    return Prediction(result).yields(list(samples), histogram, region)
