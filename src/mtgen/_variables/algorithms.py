"""How each variable is computed from a posed problem, as arrays of events × scan points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtgen._engines import reference, search
from mtgen._engines.broadcast import broadcast
from mtgen._engines.hemispheres import hemisphere_labels
from mtgen._engines.objectives import MassQuadrature, Objective
from mtgen._engines.problem import (
    OUT,
    A,
    B,
    Floats,
    Integers,
    Invisibles,
    Labels,
    Minima,
    Momenta,
    Rules,
    Task,
)
from mtgen._engines.split_table import SplitTable
from mtgen._engines.status import Status
from mtgen._engines.workspace import MOST_OBJECTS
from mtgen._errors import InputError
from mtgen._variables.constraints import counting_rules, mark
from mtgen._variables.events import Events
from mtgen._variables.options import Options
from mtgen._variables.table import Variable


class Outcome(NamedTuple):
    """``value`` is NaN where there is none. With ``too_few="zero"``, ``TOO_FEW`` events have 0."""

    value: Floats
    status: NDArray[np.int8]


@dataclass(frozen=True)
class Problem:
    """One variable on some events, in the engines' terms."""

    variable: Variable
    options: Options
    events: Events
    objects: Momenta
    invisibles: Invisibles
    objective: Objective
    rules: Rules | None
    status: NDArray[np.int8]  # EXACT for the events that are still to be computed.
    may_be_none: bool  # By the arguments' types alone, so that a result's type never varies.
    guesses: Integers | None = None  # See ``evaluate.compute_and_guess``.


def least_split(problem: Problem) -> Outcome:
    minima, status = minimise(problem)
    return outcome_of(problem, minima.upper, status)


def scalar_sum(problem: Problem) -> Outcome:
    objects, (px, py, _) = problem.objects, problem.events.missing
    with np.errstate(all="ignore"):
        total = np.sqrt(px**2 + py**2) + objects.sum_by_event(
            np.sqrt(objects.px**2 + objects.py**2)
        )
    return outcome_of(problem, total[:, np.newaxis], problem.status[:, np.newaxis])


def massless_hemispheres(problem: Problem) -> Outcome:
    table = table_of(problem, hemisphere_labels(problem.objects))
    for side in table.sides:
        side.mass2[:] = 0.0
    return _of_one_split(problem, table, problem.status[:, np.newaxis])


def lightest_sides(problem: Problem) -> Outcome:
    lightest = replace(
        problem,
        objective=MassQuadrature(),
        rules=counting_rules(problem.objects, min_per_side=1),
        invisibles=problem.invisibles._replace(chi_a=np.zeros((1, 1)), chi_b=np.zeros((1, 1))),
    )
    minima, status = minimise(lightest)
    return _of_one_split(problem, table_of(problem, labels_of(problem.objects, minima)), status)


def _of_one_split(problem: Problem, table: SplitTable, status: NDArray[np.int8]) -> Outcome:
    values = np.empty((len(status), problem.invisibles.points))
    for point in range(values.shape[1]):
        table.set_invisibles(problem.invisibles, point)
        values[:, point] = table.values(problem.objective)
    return outcome_of(problem, values, np.repeat(status, values.shape[1], axis=1))


def task_of(problem: Problem, status: NDArray[np.int8]) -> Task:
    """What an engine is given: the events that ``status`` leaves to be computed."""
    rows = np.flatnonzero(status == Status.EXACT)
    return Task(problem.objective, problem.rules, problem.objects, problem.invisibles, rows)


def minimise(problem: Problem) -> tuple[Minima, NDArray[np.int8]]:
    """The best splits, and the status of each event at each scan point."""
    options, objects, status = problem.options, problem.objects, problem.status.copy()
    if options.tries_every_split:
        _refuse_large_events(objects, status, options.engine)
    mark(status, objects.counts > MOST_OBJECTS, Status.TOO_MANY_OBJECTS)
    task = task_of(problem, status)
    if problem.variable.approximate:
        minima = search.flip(task)
        status[task.rows] = Status.APPROXIMATE
    elif options.engine == "reference":
        minima = reference.reference(task)
    elif options.engine == "broadcast":
        minima = broadcast(task)
    else:
        budget = int(options.budget or search.DEFAULT_BUDGET)
        minima = search.search(task, budget, int(options.threads), problem.guesses)
    status = np.repeat(status[:, np.newaxis], minima.upper.shape[1], axis=1)
    mark(status, minima.lower < minima.upper, Status.OVER_BUDGET)
    mark(status, np.isinf(minima.upper), Status.NO_ALLOWED_SPLIT)
    return minima, status


def _refuse_large_events(objects: Momenta, status: NDArray[np.int8], engine: str) -> None:
    large = np.flatnonzero((objects.counts > reference.MOST_OBJECTS) & (status == Status.EXACT))
    if len(large):
        raise InputError(
            f"Event {large[0]} has {objects.counts[large[0]]} objects, and the {engine} engine "
            f"takes at most {reference.MOST_OBJECTS}, since it tries every split. "
            "Use engine='search'."
        )


def outcome_of(problem: Problem, values: Floats, status: NDArray[np.int8]) -> Outcome:
    if not status.any():
        return Outcome(values, status)
    values = np.where(status <= Status.APPROXIMATE, values, np.nan)
    if problem.options.too_few == "zero":
        values[status == Status.TOO_FEW] = 0.0
    return Outcome(values, status)


def labels_of(objects: Momenta, minima: Minima) -> Labels:
    """Where each object is in the best split at the first scan point."""
    counts = objects.counts
    position = np.minimum(
        np.arange(objects.offsets[-1]) - np.repeat(objects.offsets[:-1], counts), 63
    )
    labels = np.full(len(position), OUT, np.int8)
    for side, members in ((A, minima.on_a), (B, minima.on_b)):
        labels[np.repeat(members[:, 0], counts) >> position & 1 == 1] = side
    return labels


def table_of(problem: Problem, labels: Labels) -> SplitTable:
    table = SplitTable(len(problem.status), compiled=problem.options.engine != "reference")
    table.add_objects(problem.objects, labels)
    table.set_invisibles(problem.invisibles)
    return table
