"""From outcomes to the arrays and warnings that the user gets."""

import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._engines.problem import Flags
from mtgen._engines.status import Status
from mtgen._engines.workspace import MOST_OBJECTS
from mtgen._errors import NonFiniteWarning, SearchLimitWarning
from mtgen._variables.algorithms import Outcome, Problem
from mtgen._variables.layouts import Index64, IndexedOptionArray, NumpyArray, RegularArray

_PACKAGE = str(Path(__file__).parent.parent)
_WARNINGS = {
    Status.NOT_FINITE: (NonFiniteWarning, "have a NaN or infinite input", "Check that input."),
    Status.TOO_MANY_OBJECTS: (
        SearchLimitWarning,
        f"have more than the search's limit of {MOST_OBJECTS} objects",
        "Tighten the cuts. solve() gives bounds for them.",
    ),
    Status.OVER_BUDGET: (
        SearchLimitWarning,
        "went past the search's work budget",
        "Raise budget, or tighten the cuts. solve() gives bounds for them.",
    ),
}


def warn_about(status: NDArray[np.int8]) -> None:
    """One warning for each reason that events give NaN. ``status`` is events × scan points."""
    if not status.any():
        return
    for reason, (category, fault, remedy) in _WARNINGS.items():
        events = np.flatnonzero((status == reason).any(axis=1))
        if len(events):
            message = f"{len(events)} of {len(status)} events {fault}, and give NaN"
            message += f" (the first is event {events[0]}). {remedy}"
            warnings.warn(message, category, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return depth


def events_giving_none(problem: Problem, status: NDArray[np.int8]) -> Flags | None:
    if not problem.may_be_none:
        return None
    reasons = [Status.MISSING, Status.NO_ALLOWED_SPLIT, Status.VETOED]
    if problem.options.too_few == "none":
        reasons.append(Status.TOO_FEW)
    return np.asarray(np.isin(status, reasons).any(axis=1))


def with_nones(layout: Any, absent: Flags | None) -> Any:
    if absent is None:
        return layout
    index = Index64(np.where(absent, -1, np.arange(len(absent))))
    return IndexedOptionArray(index, layout)


def as_array(problem: Problem, outcome: Outcome, *, scan: bool = False) -> ak.Array:
    warn_about(outcome.status)
    layout = NumpyArray(outcome.value.ravel())
    if scan:
        layout = RegularArray(layout, outcome.value.shape[1])
    return ak.Array(with_nones(layout, events_giving_none(problem, outcome.status)))
