"""Let the reference engine answer a process's first small calls, if the search is not compiled yet.

Compiling takes several seconds, and a few hundred ordinary events take the reference engine a
fraction of one. The change is one-way: once a call goes to the search, all later calls do.
Only the array functions come here. A run of the processor uses one engine from start to end.
"""

from dataclasses import replace

import numpy as np

from mtgen._engines import reference, search
from mtgen._engines.objectives import Transverse
from mtgen._engines.problem import Task
from mtgen._variables.algorithms import Problem, task_of

_MOST_OBJECTS = 16
_COST_OF_A_BATCH = 1500  # numpy's overhead, in splits.
_TIE = 1e-6  # Of an event's summed momenta. It is ten times what the engines may differ by.

splits_left = 400_000  # About a fifth of the time that compiling takes.


def choose_engine(problem: Problem, *, needs_split: bool = False) -> Problem:
    """The problem, with the reference engine in place of ``"auto"`` if that spares compiling."""
    global splits_left
    if not splits_left or not _either_engine_will_do(problem):
        return problem
    task = task_of(problem, problem.status)
    cost = _cost(task)
    if len(task.rows) and (
        cost > splits_left
        or search.is_compiled(task)
        or (needs_split and not _split_is_certain(task))
    ):
        splits_left = 0
        return problem
    splits_left = max(splits_left - int(cost), 0)
    return replace(problem, options=replace(problem.options, engine="reference"))


def _either_engine_will_do(problem: Problem) -> bool:
    """The lepton collider's MT2 is left out, as too slow in numpy."""
    options, variable = problem.options, problem.variable
    is_exact_search = variable.is_searched and not variable.approximate
    is_open = options.engine == "auto" and not options.needs_search
    return is_exact_search and is_open and isinstance(problem.objective, Transverse)


def _cost(task: Task) -> float:
    """The reference engine's work, in splits."""
    counts = task.objects.counts[task.rows]
    if counts.max(initial=0) > _MOST_OBJECTS:
        return np.inf
    splits = np.sum(2.0**counts) / (2 if task.is_symmetric else 1)
    return float(splits * task.invisibles.points + _COST_OF_A_BATCH * len(np.unique(counts)))


@np.errstate(all="ignore")
def _split_is_certain(task: Task) -> bool:
    """Whether the search would surely give the same split, with the same side called a.

    Rounding decides between splits that tie. The sweep names the sides as the reference engine
    does, and the tree does not.
    """
    if not search.takes_sweep(task, int(task.objects.counts[task.rows].max())):
        return False
    for batch in reference.batches(task):  # Each holds all the splits of events this small.
        values = reference.mt2_of_every_split(task.objective, batch)
        px, py, pz, mass2 = batch.objects
        scale = np.sqrt(px**2 + py**2 + pz**2 + mass2).sum(axis=-1)
        least = values.min(axis=-1, keepdims=True)
        if np.any(np.sum(values <= least + _TIE * (least + scale), axis=-1) > 1):
            return False
    return True
