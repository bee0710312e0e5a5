"""Say so plainly when the installed coffea is too old for the processor and the command."""

import re
from importlib import metadata

from mtgen._errors import MTGenError

LEAST_COFFEA = (2025, 7)


class OldStackError(MTGenError, ImportError):
    """The array functions work here, but what was asked for does not."""


def require_coffea(wanted: str) -> None:
    try:
        installed = metadata.version("coffea")
    except metadata.PackageNotFoundError:
        found = "coffea is not installed"
    else:
        if tuple(map(int, re.findall(r"\d+", installed)[:2])) >= LEAST_COFFEA:
            return
        found = f"coffea {installed} is installed"
    least = ".".join(map(str, LEAST_COFFEA))
    raise OldStackError(
        f"{wanted} needs coffea {least} or later, but {found}. The array functions, such as "
        "mtgen.mtgen(jets, met), work here as it is. For the rest, install mtgen with its "
        "dependencies in an environment of its own."
    )
