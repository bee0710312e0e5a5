"""What a run or a merge prints when it is done."""

import sys
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from mtgen._results.result import StoredResult
from mtgen._results.summary import SUMMARY, Summary
from mtgen._results.tables import Table, by_row, counts_table, normalisation_table

MOST_WARNINGS = 20
WIDTH_OF_A_LOG = 400


def print_result(result: StoredResult, directory: Path) -> None:
    summary = result._summary
    _print_table(counts_table(summary))
    if any(sample.is_scaled for sample in summary.samples.values()):
        _print_table(normalisation_table(summary))
    _print_weights(summary)
    for name, samples in by_row(summary).items():
        for part in samples[0].skipped_files:
            print(f"{name}: skipped {part}: {part.reason}")
    if any(sample.skipped_files for sample in summary.samples.values()):
        print(f"To do what was skipped, run again with --only-skipped {directory} and a new -o.")
    sys.stdout.flush()
    for warning in summary.warnings[:MOST_WARNINGS]:
        print(f"mtgen: warning: {warning}", file=sys.stderr)
    if (more := len(summary.warnings) - MOST_WARNINGS) > 0:
        print(f"mtgen: warning: {more} more are in {directory / SUMMARY}", file=sys.stderr)
    print(f"Wrote {directory}")


def _print_table(table: Table) -> None:
    drawn = RichTable(box=box.SIMPLE_HEAD)
    for place, heading in enumerate(table.headings):
        drawn.add_column(Text(heading), justify="right" if place else "left", overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = WIDTH_OF_A_LOG
    console.print(drawn)
    for note in table.notes:
        print(f"  {note}")


def _print_weights(summary: Summary) -> None:
    users: dict[str, list[str]] = {}
    for name, samples in by_row(summary).items():
        if samples[0].weight:
            users.setdefault(samples[0].weight, []).append(name)
    for weight, names in users.items():
        print(f"{', '.join(names)}: weighted by {weight}")
