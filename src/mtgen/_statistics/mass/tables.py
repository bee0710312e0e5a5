"""A mass fit in words and tables, for the terminal and the report alike."""

import math

from mtgen._statistics.mass.outcome import (
    Correction,
    KnownMassFit,
    MassFit,
    masses_text,
    rounded,
    with_error,
)

Table = list[list[str]]


def headline(fit: MassFit) -> str:
    if not fit.valid:
        return f"No mass: {fit.reason}."
    text = f"Mass: {with_error(fit.mass, fit.error)} GeV"
    if fit.invisible_errors:
        text += f". Invisible mass: {with_error(fit.invisible_mass, fit.invisible_error)} GeV"
    return text


def findings(fit: MassFit) -> list[str]:
    if fit.details is None:
        return []
    signal = f"Signal: {with_error(fit.signal_events, fit.signal_events_error)} events"
    lines = [f"{signal}, {fit.significance:.1f} σ" if math.isfinite(fit.significance) else signal]
    if fit.valid and fit.correction:
        lines += _correction_lines(fit.correction)
    lines += [
        f"Rate of {n}: × {with_error(*factor)}" for n, factor in fit.background_factors.items()
    ]
    if fit.degrees_of_freedom > 0:
        lines.append(
            f"Goodness of fit: χ² = {fit.chi2:.1f} for {fit.degrees_of_freedom} degrees of "
            f"freedom, p = {fit.p_value:.2g}"
        )
    if fit.invisible_errors:
        lines.append(f"Correlation of the masses: {fit.correlation:+.2f}")
    return lines


def tables(fit: MassFit) -> dict[str, Table]:
    """Those that have rows, each with its header first."""
    found = {
        "Uncertainties": _uncertainties(fit),
        "Calibration": _calibration(fit.correction) if fit.correction else [],
        "Closure test": _closure(fit),
    }
    return {title: table for title, table in found.items() if len(table) > 1}


def as_text(fit: MassFit, histogram: str) -> str:
    blocks = ["\n".join([f"Template fit of {histogram}", headline(fit), *findings(fit)])]
    for table in tables(fit).values():
        first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
        rows = ([row[0].ljust(first), *map(str.rjust, row[1:], widths)] for row in table)
        blocks.append("\n".join(f"  {'   '.join(row)}".rstrip() for row in rows))
    return "\n\n".join(blocks + [f"Note: {note}." for note in fit.notes])


def _correction_lines(correction: Correction) -> list[str]:
    names = ("mass", "invisible mass")
    return [
        f"Calibration: the {name} is corrected by {_change(before + shift, before)}, "
        f"from {before:.1f} GeV"
        for name, shift, before in zip(
            names, correction.shift, correction.uncalibrated, strict=False
        )
    ]


def _change(after: float, before: float) -> str:
    text = f"{after - before:+.1f} GeV"
    return f"{text} ({after / before - 1:+.1%})" if before > 0 else text


def _uncertainties(fit: MassFit) -> Table:
    columns = {"Mass [GeV]": (fit.errors, fit.error)}
    if fit.invisible_errors:
        columns["Invisible mass [GeV]"] = (fit.invisible_errors, fit.invisible_error)
    rows = [
        [
            source,
            *(rounded(parts[source], total / 10) for parts, total in columns.values()),
            "{:+.2f} ± {:.2f}".format(*fit.pulls[source]) if source in fit.pulls else "",
        ]
        for source in fit.errors
    ]
    return [["Source of uncertainty", *columns, "Pull" if fit.pulls else ""], *rows]


def _calibration(correction: Correction) -> Table:
    rows = [
        [
            name,
            masses_text(point.true),
            _fitted(point),
            ", ".join(map(_change, point.true, point.fitted)),
        ]
        for name, point in correction.samples.items()
    ]
    return [["Calibration sample", "True mass", "Uncalibrated fit", "Correction"], *rows]


def _closure(fit: MassFit) -> Table:
    rows = [[masses_text(point.true), _fitted(point)] for point in fit.closure]
    return [["Template left out", "Fitted by the rest"], *rows]


def _fitted(point: KnownMassFit) -> str:
    return ", ".join(map(with_error, point.fitted, point.error))
