"""The search engine, as Python calls it: events in short blocks, on one thread or several."""

import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from mtgen._engines.event_loop import Subtree, flip_events, search_events
from mtgen._engines.objectives import Objective
from mtgen._engines.problem import (
    OUT,
    A,
    B,
    Integers,
    Invisibles,
    Minima,
    Objects,
    Rules,
    unknown_minima,
)
from mtgen._engines.workspace import MOST_OBJECTS, Workspace, make_workspace

DEFAULT_BUDGET = 20_000_000

# Rough steps an event, by multiplicity. They only size the blocks, so that Ctrl-C is heard
# and threads finish together.
_USUAL_STEPS = 5.0 + 2.0 * 1.3 ** np.arange(MOST_OBJECTS + 1)
_STEPS_IN_BLOCK = 100_000
_STEPS_FOR_FIRST_BOUND = 3_000
_OBJECTS_FIXED_IN_SUBTREE = 7

_per_thread = threading.local()


def _workspace() -> Workspace:
    if not hasattr(_per_thread, "workspace"):
        _per_thread.workspace = make_workspace()
    return _per_thread.workspace  # type: ignore[no-any-return]


def search(
    objective: Objective,
    rules: Rules | None,
    objects: Objects,
    invisibles: Invisibles,
    rows: Integers,
    budget: int = DEFAULT_BUDGET,
    threads: int = 1,
) -> Minima:
    """The best split of each event in ``rows``. None may have more than ``MOST_OBJECTS``."""
    minima = unknown_minima(len(invisibles.px), invisibles.chi_a.shape[1])
    points = minima.upper.shape[1]

    def run(block: Integers, steps: int = budget) -> None:
        search_events(
            objective, rules, objects, invisibles, block, Subtree(), steps, _workspace(), minima
        )

    usual = _USUAL_STEPS[objects.counts[rows]] * points
    if threads == 1:
        for block in _blocks(rows, usual):
            run(block)
        return minima

    # An event that may be a good part of all the work is shared out between the threads.
    shared = usual > max(usual.sum() / (20 * threads), _STEPS_IN_BLOCK * points / 2)
    run(rows[shared], min(budget, _STEPS_FOR_FIRST_BOUND))
    longest_first = np.flatnonzero(~shared)[
        np.argsort(-objects.counts[rows[~shared]].astype(np.int8), kind="stable")
    ]
    whole = [partial(run, block) for block in _blocks(rows[longest_first], usual[longest_first])]
    parts = [
        task
        for row in rows[shared]
        for task in _SharedEvent(objective, rules, objects, invisibles, row, budget, minima).tasks()
    ]
    pool = ThreadPoolExecutor(threads)
    try:
        for future in [pool.submit(task) for task in parts + whole]:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)
    return minima


def flip(objective: Objective, objects: Objects, invisibles: Invisibles, rows: Integers) -> Minima:
    """A local minimum of each event in ``rows``."""
    minima = unknown_minima(len(invisibles.px), invisibles.chi_a.shape[1])
    for block in _blocks(rows, 5.0 * objects.counts[rows]):
        flip_events(objective, objects, invisibles, block, _workspace(), minima)
    return minima


def _blocks(rows: Integers, steps: np.ndarray) -> list[Integers]:
    reached = np.cumsum(steps)
    blocks, start = [], 0
    while start < len(rows):
        stop = int(np.searchsorted(reached, reached[start] + _STEPS_IN_BLOCK))
        blocks.append(rows[start:stop])
        start = stop
    return blocks


class _SharedEvent:
    """One event searched as many subtrees, which pool their best value and their budget."""

    def __init__(
        self,
        objective: Objective,
        rules: Rules | None,
        objects: Objects,
        invisibles: Invisibles,
        row: int,
        budget: int,
        minima: Minima,
    ) -> None:
        rows = np.array([row])
        offsets, places = objects.places_of(rows)
        if rules is not None:
            rules = rules._replace(numbers=rules.numbers.take(places, axis=1))
        self._problem = objective, rules, objects.select(offsets, places), invisibles.select(rows)
        self._budget = budget
        self._minima = Minima(*(column[row : row + 1] for column in minima))
        self._lock = threading.Lock()

    def tasks(self) -> Iterator[Callable[[], None]]:
        _, rules, _, invisibles = self._problem
        if np.array_equal(self._minima.lower, self._minima.upper):
            return
        self._minima.lower[:] = np.inf
        leave_out = rules.leave_out if rules else 0
        symmetric = np.array_equal(invisibles.chi_a, invisibles.chi_b)
        symmetric = symmetric and (rules is None or rules.symmetric)
        places = (A, B, OUT) if leave_out else (A, B)
        for labels in itertools.product(places, repeat=_OBJECTS_FIXED_IN_SUBTREE):
            if labels.count(OUT) <= leave_out and not (symmetric and labels[0] == B):
                sets = (sum(1 << i for i, at in enumerate(labels) if at == to) for to in places)
                yield partial(self._search, Subtree(*sets))

    def _search(self, subtree: Subtree) -> None:
        pooled, found = self._minima, unknown_minima(*self._minima.upper.shape)
        with self._lock:
            found.upper[:] = pooled.upper
            steps = max(self._budget - int(pooled.steps.max()), 0)
        search_events(*self._problem, np.array([0]), subtree, steps, _workspace(), found)
        with self._lock:
            better = found.upper < pooled.upper
            for name in ("upper", "on_a", "on_b"):
                np.copyto(getattr(pooled, name), getattr(found, name), where=better)
            np.minimum(pooled.lower, found.lower, out=pooled.lower)
            pooled.steps[:] += found.steps
