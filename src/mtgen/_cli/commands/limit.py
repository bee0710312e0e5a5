"""Set CLs upper limits on a signal's strength, and give its discovery significance.

mtgen limit DIR --signal gluino --json
mtgen limit DIR --toys 5000            # when the limit rests on a few events
mtgen limit DIR --float zjets          # let a control region set that background's rate
mtgen limit DIR --region low high      # every signal, and the excluded masses

The strength mu multiplies the signal's cross-section, so a limit below 1 excludes the signal.
"""

import argparse
import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from mtgen._cli.model_flags import add_model_flags, describe, scope_of
from mtgen._cli.shared_flags import add_format_flag, typed_path
from mtgen._errors import warn

if TYPE_CHECKING:
    from mtgen._results.prediction import Process
    from mtgen._statistics.limits.doubts import Doubt
    from mtgen._statistics.limits.exclusion import MassScan
    from mtgen._statistics.limits.inference import Limit, Method
    from mtgen._statistics.limits.search import Search

# More signals than this are shown as a table.
_MOST_PARAGRAPHS = 6
_SECONDS_BETWEEN_LOG_LINES = 10


@dataclass
class _Findings:
    description: list[str] = field(default_factory=list)
    limits: list["Limit"] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, list["Doubt"]] = field(default_factory=dict)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_flags(parser)
    add = parser.add_argument
    add("--cl", type=float, default=0.95, help="the confidence level (default: 0.95)")
    add(
        "--toys",
        type=int,
        metavar="N",
        help="pseudo-experiments for each hypothesis, in place of the asymptotic formulae",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the toys (default: 0)")
    add("--json", action="store_true", help="print JSON, with the fields of mtgen.Limit")
    add("-o", "--output", type=typed_path, metavar="DIR", help="for the plot (default: DIR/plots)")
    add_format_flag(add)


def main(args: argparse.Namespace) -> int:
    from mtgen._results.prediction import Prediction
    from mtgen._results.result import load_stored
    from mtgen._statistics.limits.inference import Method
    from mtgen._statistics.limits.search import Search, signals_of

    method, scope = Method(args.cl, args.toys, args.seed), scope_of(args)
    prediction = Prediction(load_stored(args.result))
    signals = signals_of(prediction, args.signal)
    found = _set_limits(Search(prediction, signals, scope), signals, method, args.histogram)
    _warn_once_of_each_kind(found)
    scan, plots = _scan_of(signals, found.limits), []
    if scan:
        from mtgen._plots.limits import save_limit_plots

        found.limits = scan.found
        plots = save_limit_plots(
            prediction, scan, args.output or args.result / "plots", args.format
        )
    if args.json:
        points = [asdict(limit) for limit in found.limits]
        whole = {"signals": points, "failed": found.failed} if len(signals) > 1 else points[0]
        if scan:
            whole |= {**_exclusion(scan), "plots": list(map(str, plots))}
        print(json.dumps(whole, indent=2))
        return 0
    print(*found.description, *_notes(found.limits), "", *_limit_lines(found.limits), sep="\n")
    for line in (*(_exclusion_lines(scan) if scan else ()), *(f"Plot: {path}" for path in plots)):
        print(line)
    return 0


def _set_limits(
    search: "Search", signals: Sequence["Process"], method: "Method", histogram: str
) -> _Findings:
    from mtgen._statistics.limits.inference import set_limit
    from mtgen._statistics.limits.model import NoLimit

    found = _Findings()
    with _progress(len(signals), has_toys=bool(method.toys)) as (next_signal, show_toys):
        for signal in signals:
            try:
                model = search.model(signal)
                limit, doubts = set_limit(model, signal, histogram, method, show_toys)
            except NoLimit as error:
                if signal is signals[-1] and not found.limits:
                    raise
                found.failed[signal.name] = str(error)
            else:
                found.description = found.description or describe(model, histogram)
                found.limits.append(limit)
                found.doubts[signal.name] = doubts
            next_signal()
    return found


@contextmanager
def _progress(
    signals: int, has_toys: bool
) -> Iterator[tuple[Callable[[], None], Callable[[int, int], None]]]:
    """Bars on a terminal. In a log file, a line now and then."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, last_line = Console(stderr=True), time.monotonic()
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    is_shown = has_toys or (signals > 1 and console.is_terminal)
    with Progress(*columns, console=console, disable=not is_shown) as bars:
        points = bars.add_task("Signals", total=signals, visible=signals > 1)
        toys = bars.add_task("Toys", total=None, visible=has_toys)

        def log() -> None:
            nonlocal last_line
            is_due = time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES
            if is_due and not console.is_terminal:
                last_line = time.monotonic()
                shown = (task for task in bars.tasks if task.visible and task.total)
                console.print(*(f"{x.description}: {x.completed:,} of {x.total:,}." for x in shown))

        def next_signal() -> None:
            bars.advance(points)
            log()

        def show_toys(done: int, planned: int) -> None:
            bars.update(toys, completed=done, total=planned)
            log()

        yield next_signal, show_toys


def _warn_once_of_each_kind(found: _Findings) -> None:
    from mtgen._statistics.limits.search import some_of

    messages = [f"No limit for {name}: {reason}" for name, reason in found.failed.items()]
    if len(messages) > _MOST_PARAGRAPHS:
        rest = some_of(list(found.failed)[1:])
        messages = [f"{messages[0]} Nor is there one for {rest}. --json gives each reason."]
    kinds: dict[str, dict[str, Doubt]] = defaultdict(dict)
    for name, doubts in found.doubts.items():
        for doubt in doubts:
            kinds[doubt.advice][name] = doubt
    for kind in kinds.values():
        first, *others = kind
        also = f" The same holds for {some_of(others)}." if others else ""
        messages.append(f"{kind[first].finding}{also} {kind[first].advice}")
    for message in messages:
        warn(message)


def _scan_of(signals: Sequence["Process"], limits: Sequence["Limit"]) -> "MassScan | None":
    if len(signals) == 1:
        return None
    from mtgen._statistics.limits.exclusion import mass_scan
    from mtgen._statistics.limits.search import scan_name

    if not (scan := mass_scan(signals, limits)):
        warn(
            "No limit against mass is drawn: each signal needs a `mass` of its own, or its own "
            "pair of `mass` and `invisible_mass`. Of several scans, name one with --signal."
        )
        return None
    if len(models := sorted({scan_name(one) for one in signals if one.scan})) > 1:
        warn(
            f"The scans {', '.join(models)} are joined as parts of one model. If they are not, "
            "name one with --signal."
        )
    if not scan.mesh and all(len(line.signals) == 1 for line in scan.lines().values()):
        warn(
            "No limit against mass is drawn: no two signals have the same `invisible_mass`, and "
            "they form no grid. To join them into one line, leave that key out."
        )
    return scan


def _exclusion(scan: "MassScan") -> dict[str, object]:
    if len(lines := scan.lines()) == 1:
        return {"excluded_masses": next(iter(lines.values())).excluded_masses()}
    by_line = [
        {"invisible_mass": x, "excluded_masses": y.excluded_masses()} for x, y in lines.items()
    ]
    return {"lines": by_line, "contours": scan.contours} if scan.mesh else {"lines": by_line}


def _exclusion_lines(scan: "MassScan") -> list[str]:
    def spans(ranges: list[list[float]]) -> str:
        return ", ".join(f"{low:.4g} to {high:.4g} GeV" for low, high in ranges) or "none"

    by_line = {
        mass: {kind: spans(x) for kind, x in line.excluded_masses().items() if x is not None}
        for mass, line in scan.lines().items()
    }
    if len(by_line) == 1:
        (only,) = by_line.values()
        return [f"Masses excluded within the scan ({kind}): {text}" for kind, text in only.items()]
    rows = [["invisible mass", *next(iter(by_line.values()))]]
    rows += [["none" if x is None else f"{x:g} GeV", *y.values()] for x, y in by_line.items()]
    return ["", "Masses excluded within the scan:", *_table(rows)]


def _notes(limits: Sequence["Limit"]) -> list[str]:
    notes = list(dict.fromkeys(note for limit in limits for note in limit.notes))
    if len(limits) > _MOST_PARAGRAPHS and (more := len(notes) - len(limits[0].notes)):
        notes = [*limits[0].notes, f"--json gives {more} more such note(s), on other signals."]
    fitted = limits[0].free_rates.items()
    return notes + [f"With no signal, {name} is fitted as {factor:.3g}." for name, factor in fitted]


def _limit_lines(limits: Sequence["Limit"]) -> list[str]:
    first = limits[0]
    lines = [f"{100 * first.confidence_level:g}% CLs upper limits on mu, the factor on the signal:"]
    if len(limits) > _MOST_PARAGRAPHS:
        lines += _limit_table(limits)
    else:
        lines += [line for limit in limits for line in _paragraph(limit)]
    if first.toys:
        lines.append(
            f"From {first.toys:,} toys for each hypothesis, with seed {first.seed}. After +- "
            "stands their Monte Carlo uncertainty. Significances are asymptotic."
        )
    if first.expected_only:
        lines.append("These are expected values only: the data are absent or blinded.")
    return lines


def _paragraph(limit: "Limit") -> list[str]:
    lowest, low, median, high, highest = _expected(limit)
    lines = [f"expected  {median}   (68%: {low} to {high}; 95%: {lowest} to {highest})"]
    significance = f"{limit.expected_significance:.2f} expected for mu = 1"
    if limit.observed is not None:
        lines.insert(0, f"observed  {_number(limit.observed, limit.observed_uncertainty)}")
        significance = f"{limit.significance:.2f} observed, {significance}"
    lines.append(f"discovery significance, in standard deviations: {significance}")
    mass = f", mass {limit.mass:g} GeV" if limit.mass else ""
    if limit.invisible_mass is not None:
        mass += f", invisible mass {limit.invisible_mass:g} GeV"
    return [f"{limit.signal}{mass}", *(f"  {line}" for line in lines)]


def _limit_table(limits: Sequence["Limit"]) -> list[str]:
    rows = []
    for limit in limits:
        _, low, _, high, _ = limit.expected
        row = {
            "signal": limit.signal,
            "expected": _expected(limit)[2],
            "68%": f"{low:.3g} to {high:.3g}",
        }
        if limit.observed is not None:
            row["observed"] = _number(limit.observed, limit.observed_uncertainty)
            row["significance"] = f"{limit.significance:.2f}"
        rows.append(row | {"": "see warning" if limit.warnings else ""})
    return _table([list(rows[0]), *(list(row.values()) for row in rows)])


def _expected(limit: "Limit") -> list[str]:
    if limit.expected_uncertainty is None:
        return [_number(mu, None) for mu in limit.expected]
    return list(map(_number, limit.expected, limit.expected_uncertainty))


def _number(value: float, uncertainty: float | None) -> str:
    return f"{value:.3g}" if uncertainty is None else f"{value:.3g} +- {uncertainty:.2g}"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
