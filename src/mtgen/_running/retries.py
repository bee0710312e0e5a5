"""Running tasks on a pool, with the one policy for trying again.

A task is a list of items: files to open, or pieces to analyse. An item that fails is tried again
as a task of its own, ahead of the work that waits, if another try may help:

- A remote file that did not answer gets ``run.retries`` more tries, after pauses that double.
- An item that was lost with its worker may be innocent. After two deaths it runs with nothing
  else beside it, and only two more deaths there are held against it.

No other error is tried again.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from time import perf_counter, sleep
from typing import Any, Generic, TypeVar

from mtgen._errors import MTGenError
from mtgen._io.containers.remote import UnreachableError
from mtgen._running.pool import Pool, WorkerDied

Item = TypeVar("Item")
Value = TypeVar("Value")
Failure = MTGenError | WorkerDied

FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 30.0
DEATHS_BEFORE_ISOLATION = 2
DEATHS_IN_ISOLATION = 2


@dataclass(frozen=True)
class Report(Generic[Value]):
    """What the work makes of a task. The value covers the items whose error is None."""

    value: Value
    errors: Sequence[MTGenError | None]


@dataclass(frozen=True)
class Outcome(Generic[Item, Value]):
    """The items that one try has settled. The value is None if none of them is done."""

    done: list[Item]
    value: Value | None
    given_up: list[tuple[Item, Failure]]
    seconds: float


@dataclass(frozen=True, eq=False)
class _Try(Generic[Item, Value]):
    work: Callable[[Sequence[Item]], Report[Value]]
    items: Sequence[Item]
    outages: int = 0
    deaths: int = 0

    def __call__(self) -> tuple[Report[Value], float]:
        """This runs on the worker."""
        if self.outages:
            sleep(min(FIRST_PAUSE_SECONDS * 2 ** (self.outages - 1), LONGEST_PAUSE_SECONDS))
        started = perf_counter()
        return self.work(self.items), perf_counter() - started

    @property
    def is_isolated(self) -> bool:
        return self.deaths >= DEATHS_BEFORE_ISOLATION

    def again(self, item: Item, failure: Failure, retries: int) -> "_Try[Item, Value] | None":
        """The next try at an item that has failed in this one, or None to give it up."""
        if isinstance(failure, UnreachableError) and self.outages < retries:
            return replace(self, items=[item], outages=self.outages + 1)
        if isinstance(failure, WorkerDied):
            deaths = self.deaths + failure.deaths
            if not self.is_isolated:
                return replace(self, items=[item], deaths=min(deaths, DEATHS_BEFORE_ISOLATION))
            if deaths < DEATHS_BEFORE_ISOLATION + DEATHS_IN_ISOLATION:
                return replace(self, items=[item], deaths=deaths)
        return None


def run_tasks(
    pool: Pool[Any],
    work: Callable[[Sequence[Item]], Report[Value]],
    tasks: Iterable[Sequence[Item]],
    retries: int,
) -> Iterator[Outcome[Item, Value]]:
    """Outcomes as they come. Every item is in exactly one, as done or as given up."""
    waiting = deque(_Try(work, items) for items in tasks)
    isolated: deque[_Try[Item, Value]] = deque()
    while waiting or isolated or pool.in_flight():
        if isolated:
            # The rest waits, or workers that are all too small would go on dying for hours.
            waiting.extendleft(pool.withdraw())
            if not pool.in_flight():
                pool.submit(isolated.popleft())
        else:
            while waiting and pool.has_room():
                task = waiting.popleft()
                pool.submit(task, urgent=bool(task.outages or task.deaths))
        task, answer = pool.next_finished()
        if isinstance(answer, WorkerDied):
            value, failures, seconds = None, [answer] * len(task.items), 0.0
        else:
            report, seconds = answer
            value, failures = report.value, report.errors
        done: list[Item] = []
        given_up: list[tuple[Item, Failure]] = []
        for item, failure in zip(task.items, failures, strict=True):
            if failure is None:
                done.append(item)
            elif again := task.again(item, failure, retries):
                (isolated if again.is_isolated else waiting).appendleft(again)
            else:
                given_up.append((item, failure))
        yield Outcome(done, value if done else None, given_up, seconds)
