"""What a run shows while it works."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

from mtgen._config.config import Config

SECONDS_BETWEEN_LOG_LINES = 30.0


@contextmanager
def run_display() -> Iterator["RunDisplay"]:
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, refresh_per_second=2, redirect_stdout=Console().is_terminal
    ) as bars:
        yield RunDisplay(bars)


class RunDisplay:
    """Bars on a terminal. In a log file, a line now and then."""

    def __init__(self, bars: Progress) -> None:
        self._bars = bars
        self._stage = TaskID(0)
        self._last_line = time.monotonic()

    def say(self, text: str) -> None:
        print(text, flush=True)

    def show_choices(self, config: Config) -> None:
        samples: dict[str, list[str]] = {}
        for name in config.samples:
            own = config.for_sample(name)
            # Still "auto" where there are no events to choose for.
            if "auto" not in (own.jets.source, own.met):
                samples.setdefault(f"Jets: {_jets(own)}\nMET: {own.met}", []).append(name)
        for choices, names in samples.items():
            self.say(choices if len(samples) == 1 else f"For {', '.join(names)}:\n{choices}")

    def begin(self, stage: str, total: int, done: int = 0) -> None:
        self._stage = self._bars.add_task(stage, total=total, completed=done)

    def advance(self, steps: int) -> None:
        self._bars.advance(self._stage, steps)
        due = time.monotonic() - self._last_line > SECONDS_BETWEEN_LOG_LINES
        if due and not self._bars.console.is_terminal:
            self._last_line = time.monotonic()
            stage = self._bars.tasks[-1]
            self._bars.console.print(f"{stage.description}: {stage.completed:,} of {stage.total:,}")


def _jets(config: Config) -> str:
    jets = config.jets
    parts: list[str] = [jets.source]
    if jets.source == "cluster":
        radius = "" if jets.algorithm == "durham" else f", R = {jets.radius:g}"
        parts[0] += f" ({jets.algorithm}{radius})"
    parts.append(f"pT > {jets.pt_min:g} GeV")
    if jets.eta_max is not None:
        parts.append(f"|eta| < {jets.eta_max:g}")
    return ", ".join(parts)
