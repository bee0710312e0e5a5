"""What a run or a merge prints when it is done."""

import sys
from collections.abc import Mapping
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mtgen._results.result import StoredResult
from mtgen._results.summary import SUMMARY, SampleSummary

MOST_WARNINGS = 20
WIDTH_OF_A_LOG = 400


def print_result(result: StoredResult, directory: Path) -> None:
    samples = result._summary.samples
    console = Console()
    if not console.is_terminal:
        console.width = WIDTH_OF_A_LOG
    console.print(_table(samples))
    for name, sample in samples.items():
        if taken := _what_was_taken(sample):
            print(f"{name}: {taken}")
        for part in sample.skipped_files:
            print(f"{name}: skipped {part}: {part.reason}")
    if any(sample.skipped_files for sample in samples.values()):
        print(f"To do what was skipped, run again with --only-skipped {directory} and a new -o.")
    sys.stdout.flush()
    warnings = result._summary.warnings
    for warning in warnings[:MOST_WARNINGS]:
        print(f"mtgen: warning: {warning}", file=sys.stderr)
    if len(warnings) > MOST_WARNINGS:
        more = len(warnings) - MOST_WARNINGS
        print(f"mtgen: warning: {more} more are in {directory / SUMMARY}", file=sys.stderr)
    print(f"Wrote {directory}")


def _what_was_taken(sample: SampleSummary) -> str:
    parts = [f"weighted by {sample.weight}"] if sample.weight else []
    if sample.sum_of_weights_basis:
        parts += [
            f"cross-section {sample.cross_section_pb:.6g} pb ({sample.cross_section_basis})",
            f"sum of weights {sample.normalising_sum_of_weights:.6g} "
            f"({sample.sum_of_weights_basis})",
        ]
    return "; ".join(parts)


def _table(samples: Mapping[str, SampleSummary]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("sample", overflow="fold")
    for heading in ("chi [GeV]", "files", "events read", "filled", "sum of weights", "scaled by"):
        table.add_column(heading, justify="right", overflow="fold")
    for name, sample in samples.items():
        scaled = sample.normalising_sum_of_weights is not None
        table.add_row(
            Text(name),
            f"{sample.chi:g}",
            f"{len(sample.files):,}",
            f"{sample.events_read:,}",
            f"{sample.events_filled:,}",
            f"{sample.sum_of_weights:.6g}",
            f"{sample.scale_factor:.6g}" if scaled else "not scaled",
        )
    return table
