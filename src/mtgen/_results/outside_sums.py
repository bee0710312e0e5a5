"""Sums that have been through a user's hands, checked before they are stored."""

from collections.abc import Mapping
from typing import Any

from mtgen._analysis.whole_output import fill_data_variations
from mtgen._config.config import Config
from mtgen._errors import InputError
from mtgen._results.archive import WHAT_IS_STORED, unstorable
from mtgen._results.summarising import COUNTS, Tally


def require_processor_output(sums: Any, sample: str, source: str) -> None:
    own = sums.get(sample) if isinstance(sums, Mapping) else None
    for key in (*COUNTS, "choices", "notices", "mtgen"):
        if not isinstance(own, Mapping) or key not in own:
            raise InputError(
                f"{source} lacks [{sample!r}][{key!r}]. It must keep what MTGenProcessor.process "
                "returned for each dataset."
            )


def take_sums(config: Config, tallies: Mapping[str, Tally], sums: Any, source: str) -> list[str]:
    """Put each sample's sums in its tally. Returns a warning for whatever had to be left out."""
    left_out = []
    for name, tally in tallies.items():
        require_processor_output(sums, name, source)
        refused = dict(unstorable(sums[name]))
        tally.sums = {key: value for key, value in sums[name].items() if key not in refused}
        left_out += [f"{source} gave {what}. {WHAT_IS_STORED}" for what in refused.values()]
    data = [tally.sums for name, tally in tallies.items() if config.is_data(name)]
    fill_data_variations(data, [tally.sums for tally in tallies.values()])
    beside = (key for key in sums if key not in tallies)
    return left_out + [
        f"{source} gave {key!r}, which is no sample and is not stored." for key in beside
    ]
