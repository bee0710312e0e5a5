"""A run's report: its plots, normalisation, edges, cutflow, samples and config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import yaml

from mtgen._plots.page import (
    Cell,
    Picture,
    folded,
    gallery,
    page,
    paragraphs,
    table,
    warning_boxes,
)
from mtgen._plots.tables import efficiency_text, grid, yield_text
from mtgen._results.cutflow_table import Row
from mtgen._results.summary import SampleSummary, Summary
from mtgen._results.tables import normalisation_table
from mtgen._statistics.edges.edge import Edges

# The plots of MTGEN, on a linear and a logarithmic scale.
_OPENING_PLOTS = 2
# libyaml, where there is one, writes the config of a large scan ten times faster.
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


@dataclass(frozen=True)
class Findings:
    """What a report shows besides the summary."""

    pictures: Sequence[Picture]
    edges: Mapping[str, Edges]
    """By process."""
    cutflow: Sequence[Row]
    samples: Sequence[str]
    """Those with a column of their own: all but most points of a scan."""
    left_out: Sequence[str]
    """Sentences on what has no plot."""


def report_page(summary: Summary, findings: Findings) -> str:
    first, further = findings.pictures[:_OPENING_PLOTS], findings.pictures[_OPENING_PLOTS:]
    left_out = paragraphs("note", [" ".join(findings.left_out)] if findings.left_out else [])
    shown = {name: summary.samples[name] for name in findings.samples}
    samples = _samples(shown)
    if len(shown) < len(summary.samples):
        samples += folded(f"All {len(summary.samples):,} samples", _samples(summary.samples))
    config = yaml.dump(summary.stored_config, Dumper=_DUMPER, sort_keys=False, allow_unicode=True)
    provenance = folded("Config", f"<pre>{escape(config)}</pre>")
    provenance += folded("Versions", table(["Package", "Version"], summary.versions.items()))
    sections = {
        "Normalisation": _normalisation(summary),
        "More plots": gallery(further),
        "Fitted MTGEN edges": _edges(findings.edges),
        "Cutflow": _cutflow(findings.cutflow) + _counts(shown),
        "Samples": samples,
        "Skipped files": _skipped(summary.samples),
        "Config and versions": provenance,
    }
    opening = warning_boxes(_warnings(summary)) + gallery(first) + left_out
    return page("mtgen report", opening, sections)


def _warnings(summary: Summary) -> list[str]:
    partial = dict.fromkeys(
        sample.scan or name for name, sample in summary.samples.items() if sample.skipped_files
    )
    if not partial:
        return summary.warnings
    skipped = f"Some input was skipped, for: {', '.join(partial)}. See Skipped files below."
    return [skipped, *summary.warnings]


def _normalisation(summary: Summary) -> str:
    brief = normalisation_table(summary)
    html = table(brief.headings, brief.rows) + paragraphs("note", brief.notes)
    if any(sample.scan for sample in summary.samples.values()):
        whole = normalisation_table(summary, every_point=True)
        html += folded("Every point of the scans", table(whole.headings, whole.rows))
    return html


def _samples(samples: Mapping[str, SampleSummary]) -> str:
    header = ["Sample", "Kind", "Events read", "Events filled", "χ [GeV]", "Jets", "MET"]
    rows: list[list[Cell]] = [
        [
            name,
            "data" if sample.is_data else "simulation",
            sample.events_read,
            _count(sample, "filled"),
            sample.chi,
            sample.choices.get("jets"),
            sample.choices.get("met"),
        ]
        for name, sample in samples.items()
    ]
    return table(header, rows)


def _edges(edges: Mapping[str, Edges]) -> str:
    rows = []
    for sample, found in edges.items():
        for edge in found:
            numbers = (edge.position, edge.statistical_error, edge.method_error)
            verdict = "valid" if edge.valid else f"not valid: {edge.problem}"
            if found.caution and edge is found[0]:
                verdict += f"; {found.caution}"
            rows.append([sample, *map(edge.rounded, numbers), edge.kind, verdict])
    if not rows:
        return ""
    html = table(["Sample", "Edge [GeV]", "Stat. unc.", "Method unc.", "Kind", "Fit"], rows)
    if without := [sample for sample, found in edges.items() if not found]:
        note = f"No edge was found in {', '.join(without)}. `mtgen fit` says why."
        html += paragraphs("note", [note])
    return html


def _cutflow(rows: Sequence[Row]) -> str:
    tables = {
        "Expected events, with the MC statistical uncertainty in regions.": yield_text,
        "Efficiency from the first row, and in brackets from the previous cut.": efficiency_text,
    }
    parts = []
    for title, cell in tables.items():
        header, *lines = grid(rows, cell)
        parts += [paragraphs("note", [title]), table(header, lines)]
    return "".join(parts)


def _counts(samples: Mapping[str, SampleSummary]) -> str:
    steps = dict.fromkeys(step for sample in samples.values() for step in sample.cutflow)
    rows = [[step, *(_count(sample, step) for sample in samples.values())] for step in steps]
    return paragraphs("note", ["Unweighted events."]) + table(["Events", *samples], rows)


def _count(sample: SampleSummary, step: str) -> Cell:
    return "blinded" if sample.blinded_regions and step != "all" else sample.cutflow.get(step)


def _skipped(samples: Mapping[str, SampleSummary]) -> str:
    # The points of a scan share their files.
    rows = dict.fromkeys(
        (sample.scan or name, part.file, _entries(part.entry_start, part.entry_stop), part.reason)
        for name, sample in samples.items()
        for part in sample.skipped_files
    )
    return table(["Sample", "File", "Entries", "Reason"], rows) if rows else ""


def _entries(start: int | None, stop: int | None) -> str:
    if not start and stop is None:
        return "all"
    return f"{start or 0:,} up to {'the end' if stop is None else f'{stop:,}'}"
