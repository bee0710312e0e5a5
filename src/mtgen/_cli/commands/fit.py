"""Fit the edges of a stored result, or of histograms in a ROOT file.

No fit window is needed. A χ scan gives the upper edge against χ. The exit code is 0 even if no
edge is found, and blinded data are refused. --json prints format_version and fits, each with its
sample, histogram, chi, edges, reason and caution.

    mtgen fit DIR
    mtgen fit DIR --sample data --background ttbar qcd --region tight
    mtgen fit histograms.root --histogram signal/mt2 --json
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mtgen._cli.shared_flags import add_fit_output_flags, add_name_flags
from mtgen._errors import FileError, InputError

if TYPE_CHECKING:
    import hist

    from mtgen._plots.frame import View
    from mtgen._statistics.edges.edge import Edges

FORMAT_VERSION = 1
_SCAN = "mtgen_vs_chi"


@dataclass(frozen=True)
class _Target:
    sample: str | None
    name: str
    histogram: "hist.Hist[Any]"
    background: "hist.Hist[Any] | None"
    view: "View"

    @property
    def title(self) -> str:
        return self.name if self.sample is None else f"{self.sample}: {self.name}"


# The edges at each χ of a scan, or under None for a plain histogram.
_Found = dict[Any, "Edges"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=Path,
        metavar="DIR | FILE",
        help="the folder that a run wrote, or a ROOT file",
    )
    add = parser.add_argument_group("what to fit").add_argument
    meanings = {
        "--histogram": "default: mtgen, and the χ scan if there is one. In a ROOT file it is a "
        "path, by default the only histogram or those called mtgen",
        "--sample": "default: all but the backgrounds",
        "--background": "samples, or histograms in the ROOT file, that add up to the background",
    }
    add_name_flags(add, meanings)
    add("--region", metavar="NAME", help="default: inclusive")
    add("--variation", metavar="NAME", help="default: nominal")
    add("--resolution", type=float, metavar="GEV", help="the Gaussian smearing (default: fit it)")
    add_fit_output_flags(parser, "default: DIR/plots, or here for a file")


def main(args: argparse.Namespace) -> int:
    source = args.source.expanduser()
    if not source.exists():
        raise FileError(f"{source} does not exist. Give a result's folder or a ROOT file.")
    targets = _from_result(source, args) if source.is_dir() else _from_root_file(source, args)
    fitted = [(target, _fit(target, args.resolution)) for target in targets]
    if args.json:
        fits = [record for target, found in fitted for record in _records(target, found)]
        print(json.dumps({"format_version": FORMAT_VERSION, "fits": fits}, indent=2))
    else:
        print(*(line for target, found in fitted for line in _lines(target, found)), sep="\n")
    if args.plots:
        folder = args.output or (source / "plots" if source.is_dir() else Path())
        written = _draw(fitted, folder.expanduser(), args)
        if not args.json:
            print(*(f"Plot: {path}" for path in written), sep="\n")
    return 0


def _from_result(folder: Path, args: argparse.Namespace) -> list[_Target]:
    from mtgen._config.selection import INCLUSIVE
    from mtgen._plots.comparison import Choice, described, to_fit, warn_of_unscaled
    from mtgen._plots.frame import View
    from mtgen._plots.series import series_of
    from mtgen._results.prediction import Prediction
    from mtgen._results.result import load_stored, require_known

    prediction = Prediction(load_stored(folder))
    known = prediction.histogram_names(1) + prediction.histogram_names(2)
    require_known("histogram", args.histogram, known)
    backgrounds = prediction.processes(args.background) if args.background else []
    in_background = [sample for process in backgrounds for sample in process.samples]
    fitted = to_fit(prediction, args.sample)
    if not args.sample:
        fitted = [process for process in fitted if set(process.samples).isdisjoint(in_background)]
    samples = [sample for process in fitted for sample in process.samples]
    _require_apart(samples, in_background)
    prediction.require_visible([*samples, *in_background], args.region or INCLUSIVE)
    bins = ([args.region] if args.region else [], [args.variation] if args.variation else [])
    targets = []
    for name in args.histogram or [name for name in ("mtgen", _SCAN) if name in known]:
        parts = series_of(prediction, name, backgrounds, *bins) if backgrounds else []
        background = _summed([part.histogram for part in parts])
        for one in series_of(prediction, name, fitted, *bins):
            own = [process for process in fitted if process.name == one.sample]
            view = described(prediction, name, own, Choice((), *bins), View(one.sample))
            targets.append(_Target(one.sample, name, one.histogram, background, view))
    warn_of_unscaled(prediction, in_background, "background")
    return targets


def _from_root_file(path: Path, args: argparse.Namespace) -> list[_Target]:
    from mtgen._plots.frame import View
    from mtgen._statistics.edges.root_file import read_histograms

    if args.sample or args.region or args.variation:
        raise InputError(
            "--sample, --region and --variation are for a result's folder. In a ROOT file, "
            "give the histogram's whole path with --histogram."
        )
    parts = read_histograms(path, args.background) if args.background else {}
    histograms = read_histograms(path, args.histogram)
    names = [name for name in histograms if args.histogram or name not in parts]
    _require_apart(names, list(parts))
    background = _summed(list(parts.values()))
    return [_Target(None, name, histograms[name], background, View(name)) for name in names]


def _require_apart(fitted: list[str], backgrounds: list[str]) -> None:
    if not fitted or set(fitted) & set(backgrounds):
        raise InputError("--background includes what is to be fitted. Name only the backgrounds.")


def _summed(parts: list["hist.Hist[Any]"]) -> "hist.Hist[Any] | None":
    if not parts:
        return None
    total = parts[0].copy()
    for part in parts[1:]:
        try:
            total += part
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The backgrounds cannot be added ({error}). Give them the same axes and storage."
            ) from error
    return total


def _fit(target: _Target, resolution: float | None) -> _Found:
    from mtgen._statistics.edges.fit import fit_edges, fit_edges_vs_chi

    options: dict[str, Any] = {"background": target.background, "resolution": resolution}
    try:
        if target.histogram.ndim == 1:
            return {None: fit_edges(target.histogram, **options)}
        return fit_edges_vs_chi(target.histogram, **options)
    except InputError as error:
        raise InputError(f"{target.title}: {error}") from None


def _records(target: _Target, found: _Found) -> list[dict[str, Any]]:
    return [
        {
            "sample": target.sample,
            "histogram": target.name,
            "chi": chi,
            "edges": [edge.as_dict() for edge in edges],
            "reason": edges.reason,
            "caution": edges.caution,
        }
        for chi, edges in found.items()
    ]


def _lines(target: _Target, found: _Found) -> list[str]:
    from mtgen._plots.binning import unit_of

    unit = unit_of(target.histogram)
    heading = f"{target.title} [{unit}]" if unit else target.title
    if None not in found:
        return [heading, *(f"  χ = {chi:<6g} {_highest(edges)}" for chi, edges in found.items())]
    if not (edges := found[None]):
        return [heading, f"  {edges}"]
    lines = [f"{edge.kind} at {edge}; {edge.significance:.1f} σ" for edge in edges]
    return [heading, *(f"  {line}" for line in (*lines, edges.caution) if line)]


def _highest(edges: "Edges") -> str:
    if not edges:
        return str(edges)
    return f"{edges[0]}; {edges.caution}" if edges.caution else str(edges[0])


def _draw(
    fitted: list[tuple[_Target, _Found]], folder: Path, args: argparse.Namespace
) -> list[Path]:
    from mtgen._plots.edges import edge_figure, edge_scan_figure
    from mtgen._plots.style import file_stem, house_style, save, unused_stem

    taken: set[str] = set()
    written = []
    with house_style():
        for target, found in fitted:
            words = [word for word in (target.sample, args.region, args.variation) if word]
            stem = unused_stem(file_stem("edges", target.name, *words), taken)
            if None in found:
                figure = edge_figure(target.histogram, found[None], target.view)
            else:
                figure = edge_scan_figure(found, target.view)
            written += [save(figure, folder / f"{stem}.{suffix}") for suffix in args.format]
    return written
