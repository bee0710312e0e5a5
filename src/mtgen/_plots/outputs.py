"""The plots, the cutflow's tables and the report that every run writes."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import hist
import numpy as np

from mtgen._config.variations import NOMINAL
from mtgen._plots.comparison import Choice, adds_up, comparison, described, figures, is_drawable
from mtgen._plots.edges import edge_figure
from mtgen._plots.frame import View
from mtgen._plots.histograms import overlay
from mtgen._plots.page import Picture, write_text
from mtgen._plots.report import Findings, report_page
from mtgen._plots.series import Series, points_left_out, readable, with_few_points
from mtgen._plots.style import StyledFigure, file_stem, house_style, save, unused_stem
from mtgen._plots.tables import cutflow_csv, cutflow_latex
from mtgen._results.cutflow_table import cutflow_rows
from mtgen._results.folder import CUTFLOW_CSV, CUTFLOW_LATEX
from mtgen._results.prediction import Prediction, Process
from mtgen._statistics.edges.edge import Edges
from mtgen._statistics.edges.fit import fit_edges

# A figure or a fit for each of hundreds of samples would outlast the run. The report says so.
MOST_OF_A_KIND = 8

# A file's stem, a caption, and the figure.
_Drawn = tuple[str, str, StyledFigure]


def write_plots_and_report(
    prediction: Prediction, directory: Path, formats: Sequence[str] = ()
) -> list[Path]:
    """Write ``plots/*.png``, the cutflow and ``report.html``. The report comes last in the list."""
    fits = _edge_fits(prediction)
    plots = _write_plots(prediction, fits, directory / "plots", dict.fromkeys(["png", *formats]))
    every_process = prediction.processes()
    few = with_few_points(prediction, every_process)
    unshown = set(every_process) - set(few)
    unshown_names = {process.name for process in unshown}
    unshown_samples = {sample for process in unshown for sample in process.samples}
    rows = cutflow_rows(prediction)
    findings = Findings(
        pictures=[picture for picture in plots if picture.path.suffix == ".png"],
        edges={process.name: edges for process, edges in fits.items()},
        cutflow=[row for row in rows if row["sample"] not in unshown_names],
        samples=[sample for sample in prediction.result if sample not in unshown_samples],
        left_out=_left_out(prediction, points_left_out(every_process, few)),
    )
    return [
        *(picture.path for picture in plots),
        write_text(directory / CUTFLOW_CSV, cutflow_csv(rows)),
        write_text(directory / CUTFLOW_LATEX, cutflow_latex(findings.cutflow)),
        write_text(directory / "report.html", report_page(prediction.summary, findings)),
    ]


def write_plots(prediction: Prediction, folder: Path, formats: Sequence[str]) -> list[Path]:
    return [x.path for x in _write_plots(prediction, _edge_fits(prediction), folder, formats)]


def warm_up() -> None:
    """Fit and draw a made-up histogram, which loads the tables, fonts and parser that all need."""
    axis = hist.axis.Regular(50, 0, 1000, label="MTGEN [GeV]")
    histogram: hist.Hist[Any] = hist.Hist(axis, data=1e3 * np.exp(-axis.centers / 100).round(3))
    fit_edges(histogram)
    with house_style():
        figure = overlay([Series("", "", histogram)], View(log=True, notes=("χ",)))
        figure.savefig(io.BytesIO(), format="png")


def _write_plots(
    prediction: Prediction, fits: Mapping[Process, Edges], folder: Path, formats: Iterable[str]
) -> list[Picture]:
    pictures = []
    taken: set[str] = set()
    with house_style():
        for stem, caption, figure in _figures(prediction, fits):
            stem = unused_stem(stem, taken)
            for suffix in formats:
                path = save(figure, folder / f"{stem}.{suffix}")
                pictures.append(Picture(path, caption, figure.remarks))
    return pictures


def _fittable(prediction: Prediction) -> list[Process]:
    processes = with_few_points(prediction, prediction.processes(grouped=False))
    return [process for process in processes if not prediction.is_hidden(process.samples)]


def _edge_fits(prediction: Prediction) -> dict[Process, Edges]:
    return {
        process: fit_edges(prediction.histogram(process.samples, "mtgen"))
        for process in _fittable(prediction)[:MOST_OF_A_KIND]
    }


def _figures(prediction: Prediction, fits: Mapping[Process, Edges]) -> Iterator[_Drawn]:
    chosen = Choice().processes(prediction)
    # A signal shows only in the tails of a search's backgrounds.
    view = View(log=adds_up(prediction, chosen) and any(x.kind == "signal" for x in chosen))

    def drawn(name: str, view: View, *region: str) -> StyledFigure:
        return comparison(prediction, name, chosen, Choice(regions=region), view)

    if is_drawable(prediction, "mtgen", chosen):
        yield "mtgen", "mtgen", drawn("mtgen", View())
        yield "mtgen_log", "mtgen, log scale", drawn("mtgen", View(log=True))
    yield from _edge_figures(prediction, fits)
    names = prediction.histogram_names(1)
    for name in names:
        if name != "mtgen" and is_drawable(prediction, name, chosen):
            yield file_stem(name), name, drawn(name, view)
    asked = [name for name in prediction.config.histograms if name in names]
    for region in prediction.common_regions()[:MOST_OF_A_KIND]:
        for name in dict.fromkeys(["mtgen", *asked]):
            if is_drawable(prediction, name, chosen, region):
                figure = drawn(name, view, region)
                yield file_stem(name, region), f"{name} in region {region}", figure
    yield from _variation_figures(prediction, chosen, view)
    for name in prediction.histogram_names(2):
        if is_drawable(prediction, name, chosen):
            for label, figure in islice(
                figures(prediction, name, Choice(), View()), MOST_OF_A_KIND
            ):
                yield file_stem(name, label or ""), f"{name} for {label}", figure


def _edge_figures(prediction: Prediction, fits: Mapping[Process, Edges]) -> Iterator[_Drawn]:
    for process, edges in fits.items():
        if edges:
            view = described(prediction, "mtgen", [process], Choice(), View(title=process.name))
            figure = edge_figure(prediction.histogram(process.samples, "mtgen"), edges, view)
            yield file_stem("edge", process.name), f"Edge fit for {process.name}", figure


def _variation_figures(
    prediction: Prediction, chosen: Sequence[Process], view: View
) -> Iterator[_Drawn]:
    """Of the whole background, or where there is none to add up, of the first simulation."""
    varied = [one for one in chosen if one.kind != "data"][:1]
    if adds_up(prediction, chosen):
        samples = tuple(x for one in chosen if one.kind == "background" for x in one.samples)
        varied = [Process("Background", "Background", "background", samples)]
    for name, sides in islice(prediction.systematics().items(), MOST_OF_A_KIND if varied else 0):
        figure = comparison(prediction, "mtgen", varied, Choice(variations=[NOMINAL, *sides]), view)
        yield file_stem("variation", name), f"mtgen under {readable(name)}", figure


def _left_out(prediction: Prediction, about_scans: str | None) -> list[str]:
    regions, notes = prediction.regions()[1:], []
    if len(_fittable(prediction)) > MOST_OF_A_KIND:
        notes.append(f"Only the first {MOST_OF_A_KIND} samples have fits and plots of their own.")
    if len(regions) > MOST_OF_A_KIND:
        notes.append(f"Only the first {MOST_OF_A_KIND} regions are drawn.")
    if len(prediction.common_regions()) < len(regions):
        notes.append("Regions that some samples lack are in no plot or table.")
    if len(prediction.systematics()) > MOST_OF_A_KIND:
        notes.append(f"Only the first {MOST_OF_A_KIND} systematics have plots of their own.")
    if about_scans:
        notes.append(f"{about_scans} All are in {CUTFLOW_CSV}.")
    if notes:
        notes.append("`mtgen plot` and `mtgen fit` give the others.")
    return notes
