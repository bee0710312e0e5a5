"""The two stages that workers take part in: describing files, and analysing their pieces."""

from collections.abc import Sequence
from typing import Any

from mtgen._analysis.processor import MTGenProcessor
from mtgen._config.config import Config
from mtgen._io.info import FileInfo
from mtgen._results.folder import OutputFolder, writing_to
from mtgen._results.summarising import Tally
from mtgen._running.checkpoints import Checkpoints
from mtgen._running.executors import Executors, is_much_to_analyse, is_much_to_open, suits_threads
from mtgen._running.inputs import by_sample
from mtgen._running.ledger import Ledger
from mtgen._running.plan import (
    Input,
    Listed,
    Piece,
    TaskSize,
    each_sample_first,
    files_per_task,
    joined_pieces,
    tasks_of,
)
from mtgen._running.pool import Pool
from mtgen._running.progress import RunDisplay
from mtgen._running.retries import run_tasks
from mtgen._running.shipping import ShippedProcessor, processor_state
from mtgen._running.worker import Analyser, Describer


class Job:
    def __init__(
        self, config: Config, folder: OutputFolder, display: RunDisplay, executors: Executors
    ) -> None:
        self.triggers_found: set[str] = set()
        self._settings = config.run
        self._folder = folder
        self._display = display
        self._executors = executors
        self._ledger = Ledger(config.run)
        self._worker_seconds = 0.0
        self._events_resumed = 0

    @property
    def work(self) -> dict[str, object]:
        return {
            "executor": self._executors.description,
            "events_from_checkpoints": self._events_resumed,
            "worker_seconds": self._worker_seconds,
        }

    def describe(self, listed: Sequence[Listed], triggers: Sequence[str]) -> list[Input]:
        self._display.begin("Opening files", len(listed))
        pool = self._executors.pool(is_much_work=is_much_to_open(listed))
        step = files_per_task(len(listed), self._executors.size())
        tasks = [listed[start : start + step] for start in range(0, len(listed), step)]
        describer = Describer(self._settings.timeout, triggers)
        infos: dict[Listed, FileInfo] = {}
        for outcome in run_tasks(pool, describer, tasks, self._settings.retries):
            self._worker_seconds += outcome.seconds
            if outcome.value:
                infos.update(zip(outcome.done, outcome.value.infos, strict=True))
                self.triggers_found |= outcome.value.triggers_found
            for file, failure in outcome.given_up:
                self._ledger.could_not_open(file, failure)
            self._display.advance(len(outcome.done) + len(outcome.given_up))
        return [Input(file.sample, infos[file], file.options) for file in listed if file in infos]

    def analyse(
        self,
        processor: MTGenProcessor,
        config: Config,
        inputs: Sequence[Input],
        pieces: Sequence[Piece],
    ) -> dict[str, Tally]:
        processor._configure(_without_files(config), in_a_run=True)
        analyser = Analyser(ShippedProcessor(processor), self._settings)
        size = TaskSize.for_run(pieces, self._settings.chunk_size)
        pieces = joined_pieces(pieces, size)
        is_subclass = type(processor) is not MTGenProcessor
        is_much_work = len(pieces) > 1 and is_much_to_analyse(config, pieces, is_subclass)

        checkpoints = Checkpoints(self._folder.work, config, processor_state(processor))
        checkpoints.resume(pieces)
        if checkpoints.done and is_subclass:
            self._verify(self._executors.pool(is_much_work=is_much_work), analyser, checkpoints)
        pending = checkpoints.pending(pieces)
        self._events_resumed = _events(pieces) - _events(pending)
        if self._events_resumed:
            self._display.say(f"Resuming: {self._events_resumed:,} events are already done.")

        if pending:
            threads = suits_threads(config, is_subclass)
            pool = self._executors.pool(is_much_work=is_much_work, suits_threads=threads)
            self._display.begin("Events", _events(pieces), self._events_resumed)
            tasks = each_sample_first(list(tasks_of(pending, size, self._executors.size())))
            self._analyse(pool, analyser, tasks, checkpoints)
        inputs_of = by_sample(inputs)
        return {
            name: self._ledger.tally(config, name, inputs_of[name], checkpoints.done)
            for name in config.samples
        }

    def _analyse(
        self,
        pool: Pool[Any],
        analyser: Analyser,
        tasks: Sequence[Sequence[Piece]],
        checkpoints: Checkpoints,
    ) -> None:
        for outcome in run_tasks(pool, analyser, tasks, self._settings.retries):
            self._worker_seconds += outcome.seconds
            if outcome.value:
                with writing_to(self._folder.path):
                    checkpoints.save(outcome.done, outcome.value)
            for piece, failure in outcome.given_up:
                self._ledger.could_not_read(piece, failure)
            self._display.advance(_events([*outcome.done, *dict(outcome.given_up)]))

    def _verify(self, pool: Pool[Any], analyser: Analyser, checkpoints: Checkpoints) -> None:
        """Nothing can list all that a subclass reads, so redo some finished tasks and compare.

        Of each sample, the task that filled the most events is the likeliest to show a change.
        """
        probes = {}
        for group in checkpoints.by_sample_and_run():
            probe = max(group, key=lambda checkpoint: checkpoint.events_filled)
            probes.update(dict.fromkeys(probe.pieces, (probe, group)))
        tasks = [probe.pieces for piece, (probe, _) in probes.items() if piece is probe.pieces[0]]
        self._display.begin("Checking checkpoints", len(probes))
        changed_sample = None
        for outcome in run_tasks(pool, analyser, tasks, self._settings.retries):
            self._worker_seconds += outcome.seconds
            for piece, failure in outcome.given_up:
                self._ledger.stop_unless_skipping(piece.input.info.path, failure)
            settled = [*outcome.done, *dict(outcome.given_up)]
            self._display.advance(len(settled))
            if not settled:
                continue
            probe, group = probes[settled[0]]
            if outcome.value is None or len(outcome.done) < len(probe.pieces):
                checkpoints.discard(group)  # Nothing vouches for them.
            elif not probe.agrees_with(outcome.value):
                changed_sample = settled[0].input.sample
        if changed_sample is not None:
            # The change may also touch other samples, in events that their own tasks lack.
            checkpoints.discard(checkpoints.done)
            self._display.say(
                f"Starting afresh: the processor now gives other sums for {changed_sample!r} than "
                "when the run stopped. Something that it reads has changed, or it draws random "
                "numbers without a seed."
            )


def _events(pieces: Sequence[Piece]) -> int:
    return sum(piece.events for piece in pieces)


def _without_files(config: Config) -> Config:
    """Every task carries the config, so leave out its thousands of paths."""
    samples = {
        name: sample.model_copy(update={"files": (), "trees": {}})
        for name, sample in config.samples.items()
    }
    return config.model_copy(update={"samples": samples})
