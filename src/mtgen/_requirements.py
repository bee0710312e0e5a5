"""Say so plainly when an installed package is too old for what was asked."""

import re
from importlib import metadata

from mtgen._errors import MTGenError

LEAST_COFFEA = "2025.7.3"


class OldPackageError(MTGenError, ImportError):
    """Other parts of mtgen work in this environment, but what was asked for does not."""


def require_package(package: str, least: str, wanted: str, remedy: str) -> None:
    """Refuse ``wanted``, such as "Reading an RNTuple", unless the package is that new."""
    try:
        installed = metadata.version(package)
    except metadata.PackageNotFoundError:
        found = f"{package} is not installed"
    else:
        if _release(installed) >= _release(least):
            return
        found = f"{package} {installed} is installed"
    raise OldPackageError(f"{wanted} needs {package} {least} or later, but {found}. {remedy}")


def require_coffea(wanted: str) -> None:
    remedy = (
        "The array functions, such as mtgen.mtgen(jets, met), work here as it is. For the rest, "
        "install mtgen with its dependencies in an environment of its own."
    )
    require_package("coffea", LEAST_COFFEA, wanted, remedy)


def _release(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version)[:3])
