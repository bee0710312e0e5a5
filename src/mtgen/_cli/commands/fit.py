"""Fit the edges of a stored result, or of histograms in a ROOT file.

No fit window is needed. A χ scan gives the upper edge against χ.

    mtgen fit DIR
    mtgen fit DIR --sample data --background ttbar qcd --region tight
    mtgen fit histograms.root --histogram signal/mt2 --json
"""

import argparse
import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mtgen._cli.shared_flags import add_fit_output_flags, add_name_flags
from mtgen._errors import FileError, InputError, MTGenWarning

if TYPE_CHECKING:
    import hist

    from mtgen._statistics.edges.edge import Edges

FORMAT_VERSION = 1
_SCAN = "mtgen_vs_chi"


@dataclass(frozen=True)
class _Target:
    sample: str | None
    name: str
    histogram: "hist.Hist[Any]"
    background: "hist.Hist[Any] | None"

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
        "--histogram": "default: mtgen, and the χ scan if there is one; in a ROOT file, its path",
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
    from mtgen._plots.public_result import load
    from mtgen._plots.series import select
    from mtgen._results.processes import unscaled_simulation
    from mtgen._results.result import histogram_names, require_known, require_unblinded

    result = load(folder)
    known = histogram_names(result, 1) + histogram_names(result, 2)
    require_known("histogram", args.histogram, known)
    samples = args.sample or [sample for sample in result if sample not in args.background]
    _require_apart(samples, args.background)
    for sample in set(samples) & set(result):
        require_unblinded(result, sample, args.region or INCLUSIVE)
    bins = ([args.region] if args.region else [], [args.variation] if args.variation else [])
    targets = []
    for name in args.histogram or ["mtgen", *[_SCAN] * (_SCAN in known)]:
        parts = select(result, name, args.background, *bins) if args.background else []
        background = _summed([part.histogram for part in parts])
        chosen = select(result, name, samples, *bins)
        targets += [_Target(one.sample, name, one.histogram, background) for one in chosen]
    if unscaled := unscaled_simulation(result, args.background):
        warnings.warn(
            f"The background holds raw sums of weights for {', '.join(unscaled)}. To scale them, "
            "run with luminosity_fb and each sample's cross_section_pb.",
            MTGenWarning,
            stacklevel=1,
        )
    return targets


def _from_root_file(path: Path, args: argparse.Namespace) -> list[_Target]:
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
    return [_Target(None, name, histograms[name], background) for name in names]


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
    from mtgen._plots.edges import save_edge_plot, save_edge_scan_plot
    from mtgen._plots.style import file_stem, unused_stem

    chosen = [word for word in (args.region, args.variation) if word]
    taken: set[str] = set()
    written = []
    for target, found in fitted:
        words = [*[target.sample or ""] * (target.sample is not None), *chosen]
        stem = unused_stem(file_stem("edges", target.name, *words), taken)
        title = ", ".join(words) or target.name
        for path in (folder / f"{stem}.{suffix}" for suffix in args.format):
            if None in found:
                written.append(save_edge_plot(target.histogram, found[None], title, path))
            else:
                written.append(save_edge_scan_plot(found, title, path))
    return written
