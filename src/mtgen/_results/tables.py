"""A result's samples as tables of text, the same on the screen and in the report."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from mtgen._results.summary import SampleSummary, Summary

# A scan with more points than this takes one row.
MOST_POINTS = 8

# One sample, or all the points of a scan.
_Samples = Sequence[SampleSummary]


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    notes: list[str]


def counts_table(summary: Summary) -> Table:
    """What was read of each sample, and how much of it is in the histograms."""
    headings = ["sample", "chi [GeV]", "files", "events read", "filled", "sum of weights"]
    rows = [
        [
            name,
            _span(own, lambda x: x.chi),
            f"{len({file.path for x in own for file in x.files}):,}",
            f"{sum(x.events_read for x in own):,}",
            f"{sum(x.events_filled for x in own):,}",
            f"{sum(x.sum_of_weights for x in own):.6g}",
            _span(own, lambda x: x.scale_factor if x.is_scaled else None) or "not scaled",
        ]
        for name, own in by_row(summary).items()
    ]
    return Table([*headings, "scaled by"], rows, [])


def normalisation_table(summary: Summary, every_point: bool = False) -> Table:
    """Each sample's cross-section, sum of weights and luminosity, and where each came from."""
    headings = ["sample", "cross-section [pb]", "sum of weights", "luminosity [1/fb]", "scaled by"]
    rows, samples = [], by_row(summary, every_point)
    sources: dict[str, int] = {}

    def cited(number: str, bases: Iterable[str | None]) -> str:
        """The sources are long and mostly shared, so they are numbered and listed below."""
        marks = (sources.setdefault(basis, len(sources) + 1) for basis in bases if basis)
        listed = ",".join(str(mark) for mark in sorted(set(marks)))
        return f"{number} [{listed}]" if number and listed else number

    for name, own in samples.items():
        scaled = [x for x in own if x.is_scaled]
        rated = [x for x in own if x.cross_section_pb]
        cross_section = _span(rated, lambda x: x.cross_section_pb)
        if len(own) == 1 and rated and own[0].cross_section_uncertainty:
            cross_section += f" ± {own[0].cross_section_uncertainty:.1%}"
        total = _span(scaled, lambda x: x.normalising_sum_of_weights)
        rows.append(
            [
                name,
                cited(cross_section, (x.cross_section_basis for x in rated)),
                cited(total, (x.sum_of_weights_basis for x in scaled)),
                cited(_span(own, lambda x: x.luminosity_fb), (x.luminosity_basis for x in own)),
                _span(scaled, lambda x: x.scale_factor)
                or ("data" if own[0].is_data else "not scaled"),
            ]
        )
    notes = [f"[{mark}] {basis}" for basis, mark in sources.items()]
    if len(samples) < len(summary.samples):
        notes.append("A scan's row gives the range over its points. summary.json has each point.")
    return Table(headings, rows, notes)


def by_row(summary: Summary, every_point: bool = False) -> dict[str, list[SampleSummary]]:
    """Each row's name and samples."""
    scans: dict[str | None, list[SampleSummary]] = {}
    for sample in summary.samples.values():
        scans.setdefault(sample.scan, []).append(sample)
    rows = {}
    for name, sample in summary.samples.items():
        points = scans[sample.scan]
        if sample.scan and len(points) > MOST_POINTS and not every_point:
            rows[f"{sample.scan} ({len(points):,} points)"] = points
        else:
            rows[name] = [sample]
    return rows


def _span(samples: _Samples, value_of: Callable[[SampleSummary], float | None]) -> str:
    values = [value for value in map(value_of, samples) if value is not None]
    if not values:
        return ""
    low, high = min(values), max(values)
    return f"{low:.6g}" if low == high else f"{low:.3g} to {high:.3g}"
