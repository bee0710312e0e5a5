"""The search engine, as Python calls it: events in short blocks, on one thread or several."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar, cast

import numpy as np

from mtgen._compile.entry_points import can_compile
from mtgen._compile.machine_code import runs_without_compiling
from mtgen._engines import sweep
from mtgen._engines.event_loop import flip_events, scan_events, search_events
from mtgen._engines.objectives import Spatial, Transverse
from mtgen._engines.problem import Integers, Minima, Task, unknown_minima
from mtgen._engines.workspace import make_workspace
from mtgen._errors import MTGenError

Memory = TypeVar("Memory")

DEFAULT_BUDGET = 20_000_000

# A block, or a turn at a long event, takes a few milliseconds: short enough that Ctrl-C is heard
# and threads end together, and long enough that Python's share is small.
_STEPS_IN_TURN = 50_000

_WHOLE_TREE = np.zeros((1, 3), np.int64)
_per_thread = threading.local()


def search(
    task: Task, budget: int = DEFAULT_BUDGET, threads: int = 1, guesses: Integers | None = None
) -> Minima:
    """The best split of each event. None may be past the workspace's object limit.

    ``guesses`` has one for each event, as ``sweep.as_guesses`` makes them.
    """
    _require_compiler("The search engine")
    run = _Search(task, budget, guesses)
    with _Threads(threads) as pool:
        for count, block in _blocks(task):
            if task.invisibles.points > 1:
                pool.submit(run.scan, block)
            elif takes_sweep(task, count):
                pool.submit(run.sweep, block)
            elif threads == 1:
                pool.submit(run.walk, block, _WHOLE_TREE, budget, False)
            else:
                pool.submit(run.walk_in_turns, block, pool)
    return run.minima


def flip(task: Task) -> Minima:
    """A local minimum of each event."""
    _require_compiler("The flip search")
    minima, work = unknown_minima(task.invisibles), _scratch_from(make_workspace)
    for _, block in _blocks(task):
        flip_events(task.objective, task.objects, task.invisibles, block, work, minima)
    return minima


def takes_sweep(task: Task, count: int) -> bool:
    """Whether events of this many objects go through the sweep, and not the tree."""
    is_plain = task.rules is None and task.invisibles.points == 1
    is_mt2 = isinstance(task.objective, Transverse | Spatial)
    return is_plain and is_mt2 and count <= sweep.MOST_OBJECTS


def is_compiled(task: Task) -> bool:
    """Whether the kernels for this task are in memory or on disk. It needs at least one event."""
    counts = task.objects.counts[task.rows]
    extremes = task._replace(rows=task.rows[[counts.argmin(), counts.argmax()]])
    return runs_without_compiling(lambda: search(extremes, budget=1))


def _require_compiler(what: str) -> None:
    if not can_compile():
        raise MTGenError(
            f"{what} runs only as compiled code, and NUMBA_DISABLE_JIT is set. Unset it, or use "
            "mtgen with engine='reference', and without budget, threads or leave_out."
        )


def _blocks(task: Task) -> Iterator[tuple[int, Integers]]:
    """Events of one multiplicity at a time, the largest first."""
    counts = task.objects.counts[task.rows].astype(np.int8)
    by_count, end = task.rows[counts.argsort(kind="stable")], len(counts)
    for count, size in reversed(list(enumerate(np.bincount(counts).tolist()))):
        group, end = by_count[end - size : end], end - size
        usual_steps = (1 + count**3 // 50) * task.invisibles.points
        length = _STEPS_IN_TURN // usual_steps + 1
        for start in range(0, size, length):
            yield count, group[start : start + length]


def _scratch_from(make: Callable[[], Memory]) -> Memory:
    """It is made once for each thread."""
    made = vars(_per_thread)
    if make.__name__ not in made:
        made[make.__name__] = make()
    return cast(Memory, made[make.__name__])


class _Threads:
    """Runs jobs, which may submit more. With one thread it runs each at once."""

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self._futures: deque[Future[object]] = deque()

    def submit(self, job: Callable[..., object], *arguments: object) -> None:
        if self._pool is None:
            job(*arguments)
        else:
            self._futures.append(self._pool.submit(job, *arguments))

    def __enter__(self) -> "_Threads":
        return self

    def __exit__(self, error_type: object, *details: object) -> None:
        try:
            while self._futures and error_type is None:
                self._futures.popleft().result()
        finally:
            if self._pool is not None:
                self._pool.shutdown(cancel_futures=True)


class _Search:
    """One task's kernels, which all write into ``minima``."""

    def __init__(self, task: Task, budget: int, guesses: Integers | None = None) -> None:
        self.task, self.budget = task, budget
        self.guesses = np.zeros(0, np.int64) if guesses is None else guesses
        self.symmetric = task.is_symmetric
        self.minima = unknown_minima(task.invisibles)

    def sweep(self, rows: Integers) -> None:
        objective, _, objects, invisibles, _ = self.task
        scratch = _scratch_from(sweep.make_scratch)
        sweep.sweep_events(
            objective, objects, invisibles, rows, self.symmetric, self.guesses, scratch, self.minima
        )

    def scan(self, rows: Integers) -> None:
        work = _scratch_from(make_workspace)
        scan_events(*self.task._replace(rows=rows), self.budget, work, self.minima)

    def walk(
        self, rows: Integers, roots: Integers, steps: int, pause: bool
    ) -> tuple[int, Integers]:
        """Returns how many events were finished, and the open nodes of the one that paused."""
        work = _scratch_from(make_workspace)
        finished, waiting = search_events(
            *self.task._replace(rows=rows), roots, steps, pause, work, self.minima
        )
        return finished, work.members[: 3 * waiting].reshape(waiting, 3).copy()

    def walk_in_turns(self, rows: Integers, pool: _Threads) -> None:
        """An event that outlasts its turn has its open nodes dealt out among the threads."""
        steps = min(self.budget, _STEPS_IN_TURN)
        finished, open_nodes = self.walk(rows, _WHOLE_TREE, steps, steps < self.budget)
        if finished < len(rows):
            _LongEvent(self, rows[finished], pool).deal_out(open_nodes)
            pool.submit(self.walk_in_turns, rows[finished + 1 :], pool)


class _LongEvent:
    """One event on many threads, which pool their best split and their budget."""

    def __init__(self, run: _Search, row: int, pool: _Threads) -> None:
        objective, rules, objects, invisibles, _ = run.task
        offsets, places = objects.places_of(np.array([row]))
        if rules is not None:
            rules = rules._replace(numbers=rules.numbers.take(places, axis=1))
        alone = objects.select(offsets, places), invisibles.select(np.array([row]))
        self._task = Task(objective, rules, *alone, np.array([0]))
        self._pooled = Minima(*(column[row] for column in run.minima))
        self._pooled.lower[0] = np.inf
        self._budget, self._pool, self._lock = run.budget, pool, threading.Lock()

    def deal_out(self, open_nodes: Integers) -> None:
        for hand in (open_nodes[::2], open_nodes[1::2]):
            if len(hand):
                self._pool.submit(self._take_turn, hand.copy())

    def _take_turn(self, roots: Integers) -> None:
        pooled, turn = self._pooled, _Search(self._task, self._budget)
        with self._lock:
            turn.minima.upper[0] = pooled.upper
            steps = min(max(self._budget - int(pooled.steps[0]), 0), _STEPS_IN_TURN)
        finished, open_nodes = turn.walk(self._task.rows, roots, steps, steps > 0)
        found = Minima(*(column[0] for column in turn.minima))
        with self._lock:
            pooled.steps[0] += found.steps[0]
            if found.upper[0] < pooled.upper[0]:
                pooled.upper[0] = found.upper[0]
                pooled.on_a[0], pooled.on_b[0] = found.on_a[0], found.on_b[0]
            if finished:
                pooled.lower[0] = min(pooled.lower[0], found.lower[0])
        self.deal_out(open_nodes)
