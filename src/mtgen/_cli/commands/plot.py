"""Redraw the histograms of a stored result. With no flags, draw what the run drew.

mtgen plot DIR --format pdf
mtgen plot DIR --histogram mtgen met --region tight --log
mtgen plot DIR --histogram mtgen --sample ttbar --variation nominal jesUp jesDown
mtgen plot DIR --histogram mtgen --fit --spectrum sps4
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mtgen._cli.shared_flags import add_format_flag, add_name_flags, typed_path
from mtgen._errors import InputError

if TYPE_CHECKING:
    from mtgen._plots.frame import Mark, View
    from mtgen._plots.style import StyledFigure
    from mtgen._results.prediction import Prediction

_CHOICES = ("histogram", "sample", "region", "variation", "signal", "log", "range", "spectrum")
_MARKED = {
    "true gluino mass": [1000021],
    "true squark masses": [base + quark for base in (1000000, 2000000) for quark in (1, 2, 3, 4)],
    "true chargino mass": [1000024],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", type=typed_path, metavar="DIR", help="the folder that a run wrote"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=typed_path,
        metavar="DIR",
        help="another folder than DIR/plots; the report and the cutflow are then not written",
    )
    add_format_flag(parser.add_argument)
    parser.add_argument(
        "--config",
        type=typed_path,
        metavar="FILE",
        help="take groups, labels and colours from this config",
    )
    names = parser.add_argument_group("what to draw (each takes one or more names)")
    add_name_flags(
        names.add_argument,
        {
            "--histogram": "default: all, or mtgen with --fit",
            "--sample": "samples or groups (default: all)",
            "--region": "several are overlaid (default: inclusive)",
            "--variation": "several get a ratio to the nominal (default: nominal)",
            "--signal": "samples to draw as signals: lines over a stack",
        },
    )
    add = parser.add_argument_group("how to draw it").add_argument
    add("--stack", action="store_true", help="stack the simulation under the data, with a ratio")
    add("--overlay", action="store_true", help="draw lines, even where a run would stack")
    add(
        "--normalise",
        action="store_true",
        help="overlay the samples, each scaled to a sum of 1, counting events outside the range",
    )
    add(
        "--fit",
        action="store_true",
        help="fit, draw and print each sample's edges; the fit uses the stored bins",
    )
    add("--log", action="store_true", help="a logarithmic vertical axis")
    add(
        "--range",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="default: the filled bins, but for the last 0.05%% of a sample on a linear scale, and "
        "the last 2%% of a signal over a stack",
    )
    add(
        "--rebin",
        type=int,
        metavar="N",
        help="merge N stored bins (default: over 40 equal bins are merged to suit the statistics)",
    )
    add(
        "--spectrum",
        type=typed_path,
        metavar="SLHA",
        help="a file or a shipped spectrum, whose gluino, light squarks and chargino are marked",
    )


def main(args: argparse.Namespace) -> int:
    from mtgen._config.loading import load_config
    from mtgen._plots.outputs import write_plots, write_plots_and_report
    from mtgen._results.prediction import Prediction
    from mtgen._results.result import load_stored

    exclusive = [f"--{x}" for x in ("stack", "overlay", "normalise", "fit") if getattr(args, x)]
    if len(exclusive) > 1:
        raise InputError(f"{' and '.join(exclusive)} make different plots. Choose one.")
    result = load_stored(args.result)
    if args.config:
        result._restyle(load_config(args.config))
    prediction = Prediction(result)
    if exclusive or args.rebin is not None or any(getattr(args, flag) for flag in _CHOICES):
        written = _write_chosen(prediction, args)
    elif args.output:
        written = write_plots(prediction, args.output, args.format)
    else:
        written = write_plots_and_report(prediction, args.result, args.format)
    for path in written:
        print(f"Plot: {path}" if path.suffix in (".png", ".pdf") else f"Wrote {path}")
    return 0


def _write_chosen(prediction: "Prediction", args: argparse.Namespace) -> list[Path]:
    from mtgen._plots.frame import View
    from mtgen._plots.style import file_stem, house_style, save, unused_stem
    from mtgen._results.result import require_known

    drawable = prediction.histogram_names(1) + prediction.histogram_names(2)
    require_known("histogram", args.histogram, drawable)
    view = View(
        log=args.log,
        normalise=args.normalise,
        limits=tuple(args.range) if args.range else None,
        rebin=args.rebin,
        marks=_true_masses(args.spectrum) if args.spectrum else (),
    )
    styles = [x for x in ("stack", "overlay", "normalise", "fit", "log") if getattr(args, x)]
    folder = args.output or args.result / "plots"
    taken: set[str] = set()
    written = []
    with house_style():
        for name in args.histogram or (["mtgen"] if args.fit else drawable):
            for label, figure in _figures(prediction, name, view, args):
                words = args.sample[:3] if label is None else [label]
                stem = file_stem(name, *words, *args.region[:3], *args.variation[:3], *styles)
                stem = unused_stem(stem, taken)
                written += [save(figure, folder / f"{stem}.{suffix}") for suffix in args.format]
                if figure.remarks:
                    print(f"{stem}: {' '.join(figure.remarks)}")
    return written


def _figures(
    prediction: "Prediction", name: str, view: "View", args: argparse.Namespace
) -> Iterator[tuple[str | None, "StyledFigure"]]:
    """The figures of one histogram. Where there are several, each has its sample's label."""
    from mtgen._plots.binning import unit_of
    from mtgen._plots.comparison import Choice, described, figures, to_fit
    from mtgen._plots.edges import edge_figure
    from mtgen._plots.series import series_of
    from mtgen._statistics.edges.fit import fit_edges

    unit = unit_of(next(output[name] for output in prediction.result.values() if name in output))
    if unit != "GeV":
        # A mass range means nothing for the jet count, unless that was asked for by name.
        view = replace(view, marks=())
        view = view if args.histogram else replace(view, limits=None, rebin=None)
    stack = args.stack or (False if args.overlay else None)
    choice = Choice(args.sample, args.region, args.variation, args.signal, stack)
    if not args.fit:
        yield from figures(prediction, name, choice, view)
        return
    chosen = to_fit(prediction, args.sample)
    for one in series_of(prediction, name, chosen, args.region, args.variation):
        if one.histogram.ndim == 2:
            raise InputError(f"{name!r} has two axes. `mtgen fit` draws the edge against χ.")
        edges = fit_edges(one.histogram)
        print(f"{one.label}: {name}{f' [{unit}]' if unit else ''}")
        found = [f"fitted edge: {edge}" for edge in edges] or [str(edges)]
        print(*(f"  {line}" for line in (*found, edges.caution, *view.marks) if line), sep="\n")
        own = [process for process in chosen if process.name == one.sample]
        titled = described(prediction, name, own, choice, replace(view, title=one.label))
        yield one.label, edge_figure(one.histogram, edges, titled)


def _true_masses(spectrum: Path) -> tuple["Mark", ...]:
    from mtgen._plots.frame import Mark
    from mtgen._simulation.slha import load_spectrum

    masses = load_spectrum(spectrum).masses
    marks = []
    for label, codes in _MARKED.items():
        if known := [masses[code] for code in codes if code in masses]:
            marks.append(Mark(label, min(known), max(known)))
    if not marks:
        raise InputError(f"{spectrum} has no gluino, squark or chargino to mark. Drop --spectrum.")
    return tuple(marks)
