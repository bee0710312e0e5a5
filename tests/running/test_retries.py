"""The policy for trying again, on a pool that dies when it is told to."""

from collections import Counter

import pytest

from mtgen._errors import FileError
from mtgen._io.containers.remote import UnreachableError
from mtgen._running import retries
from mtgen._running.pool import InProcessPool, WorkerDied
from mtgen._running.retries import Report, run_tasks


class FragilePool(InProcessPool):
    """Four tasks at a time. Like worker processes, it loses all of them if one is deadly."""

    def __init__(self):
        super().__init__()
        self.lost = []

    def has_room(self):
        return not self.lost and self.in_flight() < 4

    def next_finished(self):
        if not self.lost and any("deadly" in task.items for task in self._tasks):
            self.lost = list(self._tasks)
        if self.lost:
            self._tasks.remove(task := self.lost.pop())
            return task, WorkerDied()
        return super().next_finished()


@pytest.mark.parametrize("allowed", [0, 2, 3])
def test_every_item_is_done_once_or_given_up(allowed, monkeypatch):
    pauses, tries = [], Counter()
    monkeypatch.setattr(retries, "sleep", pauses.append)

    def work(items):
        tries.update(items)
        errors = {"damaged": FileError(), "down": UnreachableError()}
        errors["flaky"] = UnreachableError() if tries["flaky"] < 3 else None
        return Report(None, [errors.get(item) for item in items])

    tasks = [
        [0, "deadly", 1],
        ["damaged", 2],
        [3],
        ["flaky", "down", 4],
        *([n] for n in range(5, 20)),
    ]
    outcomes = list(run_tasks(FragilePool(), work, tasks, allowed))
    done = Counter(item for outcome in outcomes for item in outcome.done)
    given_up = Counter(item for outcome in outcomes for item, _ in outcome.given_up)
    assert done + given_up == Counter(item for task in tasks for item in task)
    assert given_up.keys() - {"flaky"} == {"deadly", "damaged", "down"}
    assert ("flaky" in done) == (allowed >= 2)
    assert (tries["damaged"], tries["down"]) == (1, 1 + allowed)
    assert all(tries[number] == 1 for number in range(20))
    assert sorted(set(pauses)) == [0.5, 1.0, 2.0][:allowed]
