"""Exact MTGEN (Lester & Barr, arXiv:0708.1028) for awkward arrays and coffea.

Start with ``mtgen`` inside an analysis of your own, or ``run`` for a whole one.
The names in ``__all__`` are the public surface. Modules that start with ``_`` are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mtgen._errors import (
    ConfigError,
    FileError,
    InputError,
    MTGenError,
    MTGenWarning,
    NonFiniteWarning,
    ProcessorError,
    SearchLimitWarning,
)
from mtgen._requirements import require_coffea
from mtgen._version import __version__

if TYPE_CHECKING:
    from mtgen._analysis.processor import MTGenProcessor
    from mtgen._io.default_met import met_of
    from mtgen._plots.event_display import display_event
    from mtgen._plots.public_result import Result, load
    from mtgen._running.entry_points import read_events, run, save
    from mtgen._statistics.edges.edge import Edge, Edges
    from mtgen._statistics.edges.fit import fit_edges, fit_edges_vs_chi
    from mtgen._statistics.limits.inference import Limit, upper_limit
    from mtgen._statistics.mass.fit import MassFit, fit_mass
    from mtgen._variables.family import (
        chi_scan,
        mtgen,
        mtgen_flip,
        mtgen_lepton_collider,
        mtgen_rpv,
        mttgen,
        solve,
    )
    from mtgen._variables.options import QuantumNumber
    from mtgen._variables.single_split import meff, mt2, mt2_hemispheres, mt2_megajets

__all__ = [
    "ConfigError",
    "Edge",
    "Edges",
    "FileError",
    "InputError",
    "Limit",
    "MTGenError",
    "MTGenProcessor",
    "MTGenWarning",
    "MassFit",
    "NonFiniteWarning",
    "ProcessorError",
    "QuantumNumber",
    "Result",
    "SearchLimitWarning",
    "__version__",
    "chi_scan",
    "display_event",
    "fit_edges",
    "fit_edges_vs_chi",
    "fit_mass",
    "load",
    "meff",
    "met_of",
    "mt2",
    "mt2_hemispheres",
    "mt2_megajets",
    "mtgen",
    "mtgen_flip",
    "mtgen_lepton_collider",
    "mtgen_rpv",
    "mttgen",
    "read_events",
    "run",
    "save",
    "solve",
    "upper_limit",
]

# Imported on first use, so that each caller pays only for the libraries that it needs.
_HOMES = {
    "_analysis.processor": "MTGenProcessor",
    "_io.default_met": "met_of",
    "_plots.event_display": "display_event",
    "_plots.public_result": "Result load",
    "_running.entry_points": "read_events run save",
    "_statistics.edges.edge": "Edge Edges",
    "_statistics.edges.fit": "fit_edges fit_edges_vs_chi",
    "_statistics.limits.inference": "Limit upper_limit",
    "_statistics.mass.fit": "MassFit fit_mass",
    "_variables.family": "chi_scan mtgen mtgen_flip mtgen_lepton_collider mtgen_rpv mttgen solve",
    "_variables.options": "QuantumNumber",
    "_variables.single_split": "meff mt2 mt2_hemispheres mt2_megajets",
}
_NEED_COFFEA = ("_analysis", "_plots", "_running", "_statistics.limits")


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            if module.startswith(_NEED_COFFEA):
                require_coffea(f"mtgen.{name}")
            globals()[name] = getattr(import_module(f"mtgen.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'mtgen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
