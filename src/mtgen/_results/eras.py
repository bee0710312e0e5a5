"""Which samples are one process in different eras."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple


class InEra(NamedTuple):
    """What decides whether a sample is added to one of another era."""

    era: str
    identity: Hashable
    """Samples that differ in this, as in their kind or masses, are never added."""
    is_hypothesis: bool
    """A signal left in pieces would be compared with the data of all eras, one piece at a time."""


def across_eras(
    samples: Mapping[str, InEra], taken: Collection[str], groups: Mapping[str, Collection[str]]
) -> dict[str, list[str]]:
    """Each process that has a sample in several eras, under a name that means nothing else.

    Samples belong together if their names are equal but for the era, as tt_2017 and tt_2018 are.
    Signals that are left over belong together if they have the same masses, one in each era.
    """
    by_name: dict[tuple[str, Hashable], list[str]] = defaultdict(list)
    for name, sample in samples.items():
        by_name[without_era(name, sample.era), sample.identity].append(name)
    found = [(stem, names) for (stem, _), names in by_name.items() if len(names) > 1]
    left_over: dict[Hashable, list[str]] = defaultdict(list)
    for (_, identity), (name, *others) in by_name.items():
        if samples[name].is_hypothesis and not others:
            left_over[identity].append(name)
    found += [("", names) for names in left_over.values() if len(names) > 1]
    processes: dict[str, list[str]] = {}
    for stem, names in found:
        if len({samples[name].era for name in names}) == len(names):
            group = groups.get(stem, names)
            is_free = stem and stem not in taken and stem not in processes
            is_free = is_free and (stem in group or set(names) <= set(group))
            processes[stem if is_free else "+".join(names)] = names
    return processes


def without_era(name: str, era: str) -> str:
    """Such as "tt" for tt_2018, ttUL18 or 2018_tt. The era is not looked for inside a number."""
    spellings = [re.escape(era)]
    if year := re.match(r"20(\d\d)[-_]?(.*)", era):
        # A mass of 18 must stay, so the short form is tried last, and only once.
        part = f"[-_]?{re.escape(year[2])}" if year[2] else ""
        spellings = [f"(UL)?20{year[1]}{part}", f"(UL)?{year[1]}{part}"]
    for spelling in spellings:
        pattern = rf"(?i)[-_. ]?(?<!\d){spelling}(?!\d)"
        if era[:1].isalpha():
            pattern = rf"(?i)(^|[-_. ]){spelling}(?![A-Za-z0-9])"
        stem, count = re.subn(pattern, "", name, count=1)
        if count:
            return stem.strip("-_. ")
    return name
