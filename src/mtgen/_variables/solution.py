"""The records that ``solve`` returns."""

from typing import Any

import awkward as ak
import numpy as np
import vector

from mtgen._engines import search
from mtgen._engines.hemispheres import hemisphere_labels
from mtgen._engines.problem import OUT, A, Flags, Floats, Integers, Labels, Minima, Task
from mtgen._engines.status import Status
from mtgen._variables.algorithms import Problem, labels_of, minimise, outcome_of, table_of
from mtgen._variables.constraints import counting_rules
from mtgen._variables.layouts import Index64, ListOffsetArray, NumpyArray, RecordArray
from mtgen._variables.results import events_giving_none, warn_about, with_nones

_HARDEST_FOR_LOWER_BOUND = 16


def solution_records(problem: Problem) -> ak.Array:
    minima, status = minimise(problem)
    warn_about(status)
    value = outcome_of(problem, minima.upper, status).value[:, 0]
    labels = labels_of(problem.objects, minima)
    too_large = np.flatnonzero(status == Status.TOO_MANY_OBJECTS)
    if len(too_large):
        _bound_large_events(problem, too_large, minima, labels)

    bounded = np.isin(
        status[:, 0], [Status.APPROXIMATE, Status.TOO_MANY_OBJECTS, Status.OVER_BUDGET]
    )
    has_split = np.isfinite(minima.upper[:, 0])
    table = table_of(problem, labels)
    invisible_a = np.where(has_split, table.invisibles_of_a(problem.objective), np.nan)
    left_out = (labels == OUT) & np.repeat(has_split, problem.objects.counts)
    columns = {
        "value": NumpyArray(value),
        "side": _per_object(problem, labels == A, left_out if problem.options.leave_out else None),
        "left_out": _per_object(problem, left_out, None),
        "invisible_a": _momenta(problem, invisible_a),
        "invisible_b": _momenta(problem, np.array(table.missing) - invisible_a),
        "exact": NumpyArray(status[:, 0] == Status.EXACT),
        "lower": NumpyArray(np.where(bounded, minima.lower[:, 0], value)),
        "upper": NumpyArray(np.where(bounded, minima.upper[:, 0], value)),
    }
    records = RecordArray(list(columns.values()), list(columns))
    layout = with_nones(records, events_giving_none(problem, status))
    return ak.Array(layout, behavior=vector.backends.awkward.behavior)


def _bound_large_events(problem: Problem, rows: Integers, minima: Minima, labels: Labels) -> None:
    """From below by the hardest objects alone, and from above by the hemispheres."""
    offsets, places = problem.objects.places_of(rows)
    objects, invisibles = problem.objects.select(offsets, places), problem.invisibles.select(rows)
    event = np.repeat(np.arange(len(rows)), objects.counts)
    by_pt = np.lexsort((-np.hypot(objects.px, objects.py), event))
    hardest = by_pt[offsets[:-1, np.newaxis] + np.arange(_HARDEST_FOR_LOWER_BOUND)]
    core = objects.select(np.arange(len(rows) + 1) * hardest.shape[1], hardest.ravel())
    leave_out = int(problem.options.leave_out)
    rules = counting_rules(core, leave_out=leave_out) if leave_out else None
    unbalanced = problem.objective._replace(balanced=False)
    minima.lower[rows] = search.search(
        Task(unbalanced, rules, core, invisibles, np.arange(len(rows)))
    ).lower

    if problem.options.min_per_side <= 1 and not problem.options.quantum_numbers:
        labels[places] = hemisphere_labels(objects)
        minima.upper[rows, 0] = table_of(problem, labels).values(problem.objective)[rows]


def _per_object(problem: Problem, flags: Flags, absent: Flags | None) -> Any:
    """Lists in the shape of the user's own objects, with None where those had None."""
    kept = problem.events.kept
    if kept is not None:
        given_flags, given_absent = np.zeros(len(kept), bool), ~kept
        given_flags[kept] = flags
        given_absent[kept] = False if absent is None else absent
        flags, absent = given_flags, given_absent
    offsets = Index64(problem.events.given_offsets)
    return ListOffsetArray(offsets, with_nones(NumpyArray(flags), absent))


def _momenta(problem: Problem, components: Floats) -> Any:
    names = ["px", "py", "pz"] if problem.variable.spatial else ["px", "py"]
    contents = [NumpyArray(row) for row in components[: len(names)]]
    return RecordArray(contents, names, parameters={"__record__": f"Momentum{len(names)}D"})
