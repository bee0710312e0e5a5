"""Signal scans: files that mix mass points, with one flag branch for each point."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field

from mtgen._config.fields import Name, Section

CMS_FLAG_PREFIX = "GenModel_"
_EXAMPLE = '"GenModel_T2tt_{mass}_{invisible_mass}"'
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
# A branch's name cannot hold a decimal point, so CMS writes 99.5 as 99p5.
_NUMBER = r"[0-9]{1,9}(?:[p.][0-9]{1,9})?"
_MASSES = ("mass", "invisible_mass")


class ScanPoint(Section):
    """Marks a sample as one point of a scan. mtgen fills this in when it expands the scan."""

    of: Name
    """The name of the scan."""
    flag: Name
    """The branch that is true in this point's events."""


class Flag(NamedTuple):
    """A branch that matches a scan's pattern."""

    branch: str
    suffix: str
    """The numbers in its name, as in ``600_1``."""
    masses: dict[str, float]
    """Under those of "mass" and "invisible_mass" that the pattern has."""


def placeholders(pattern: str) -> list[str]:
    return _PLACEHOLDER.findall(pattern)


def _checked(pattern: str) -> str:
    names = placeholders(pattern)
    texts = _PLACEHOLDER.split(pattern)[::2]
    if "mass" not in names or re.search(r"[{}*\s]", "".join(texts)):
        raise ValueError(
            f"must be the name of the points' branches, with {{mass}} for the parent's mass, as in "
            f"{_EXAMPLE}. `mtgen inspect FILE` prints it"
        )
    if len(set(names)) < len(names) or not all(texts[1:-1]):
        raise ValueError(f"each {{name}} may stand once, with text between them, as in {_EXAMPLE}")
    for name in names:
        if name not in _MASSES and not re.fullmatch(r"other[0-9]?", name):
            raise ValueError(
                f"{{{name}}} is unknown. Write {{mass}}, {{invisible_mass}}, and for any further "
                "numbers {other}, {other2} and so on"
            )
    return pattern


ScanPattern = Annotated[str, Field(max_length=200), AfterValidator(_checked)]


@cache
def _expression(pattern: str) -> re.Pattern[str]:
    texts = _PLACEHOLDER.split(pattern)[::2]
    return re.compile(f"({_NUMBER})".join(re.escape(text) for text in texts))


def matching_flags(pattern: str, branches: Iterable[str]) -> list[Flag]:
    """The branches that match the pattern, each once, in the order of their numbers."""
    names, expression = placeholders(pattern), _expression(pattern)
    found = {}
    for branch in branches:
        if match := expression.fullmatch(branch):
            numbers = [float(word.replace("p", ".")) for word in match.groups()]
            masses = {name: x for name, x in zip(names, numbers, strict=True) if name in _MASSES}
            found[tuple(numbers), branch] = Flag(branch, "_".join(match.groups()), masses)
    return [found[key] for key in sorted(found)]


def flags_among(branches: Iterable[str], pattern: str | None) -> list[str]:
    """Those that match the pattern, or without one all that are named as CMS names its flags."""
    if pattern:
        return [flag.branch for flag in matching_flags(pattern, branches)]
    return list(dict.fromkeys(name for name in branches if name.startswith(CMS_FLAG_PREFIX)))


def patterns_of(branches: Iterable[str]) -> list[str]:
    """For each model among CMS's flags, the pattern that its points would match."""
    patterns = []
    for branch in branches:
        words = branch.split("_")
        places = [i for i, word in enumerate(words) if re.fullmatch(_NUMBER, word)]
        if not places:
            continue
        # CMS names the heaviest particle first, and the lightest last.
        for number, place in enumerate(places[1:-1], start=1):
            words[place] = "{other}" if number == 1 else f"{{other{number}}}"
        words[places[-1]] = "{invisible_mass}"
        words[places[0]] = "{mass}"
        patterns.append("_".join(words))
    return list(dict.fromkeys(patterns))
