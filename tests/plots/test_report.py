import base64
from html.parser import HTMLParser

import hist
import numpy as np
import pytest
from samples.plot_results import MASS_AXIS, edge_at, filled, result_of, with_edge

from mtgen._plots import outputs
from mtgen._plots.report import Findings, report_page
from mtgen._results.prediction import Prediction
from mtgen._statistics.edges.edge import Edges

NAME = "<b>$x$"
SKIPPED = {
    "file": "<script>a.root",
    "entry_start": 2000,
    "entry_stop": None,
    "reason": "cut & torn",
}


def write_plots_and_report(result, folder):
    return outputs.write_plots_and_report(Prediction(result), folder)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.rows, self.text = set(), [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.text += data
        if self.lasttag in ("td", "th") and data.strip():
            self.rows[-1].append(data)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    chi = hist.axis.Regular(2, -25, 75, name="chi", label="χ [GeV]")
    histograms = {
        "mtgen": with_edge(700, 20000),
        "mtgen_vs_chi": hist.Hist(chi, MASS_AXIS, storage=hist.storage.Weight()).fill(0, [100]),
        "flavours": hist.Hist(hist.axis.StrCategory(["e"], name="flavour")),
    }
    result = result_of({NAME: histograms, "../empty": filled([])}, skipped_files=[SKIPPED])
    result._summary.warnings.append("<i>no closing line: set `blind`")
    return write_plots_and_report(result, tmp_path_factory.mktemp("run"))


def test_the_files_of_a_run(written):
    folder = written[-1].parent
    assert {path for path in folder.rglob("*") if path.is_file()} == set(written)
    assert [path.relative_to(folder).as_posix() for path in written] == [
        "plots/mtgen.png",
        "plots/mtgen_log.png",
        "plots/edge_b-x.png",
        "plots/mtgen_vs_chi_b-x.png",
        "cutflow.csv",
        "cutflow.tex",
        "report.html",
    ]


def test_the_page_holds_its_own_pictures(written):
    sources = [
        source.removeprefix("data:image/png;base64,") for source in Page(written[-1]).sources
    ]
    assert list(map(base64.b64decode, sources)) == [path.read_bytes() for path in written[:-3]]


def test_the_page_opens_with_the_plots_and_the_normalisation(written):
    html = written[-1].read_text()
    assert html.index("<img") < html.index("<h2>") == html.index("<h2>Normalisation")


def test_users_text_stays_text(written):
    page = Page(written[-1])
    assert not page.tags & {"b", "i", "script"}
    assert "<i>no closing line: set blind" in page.text
    assert "code" in page.tags
    assert "`" not in page.text
    assert [NAME, "<script>a.root", "2,000 up to the end", "cut & torn"] in page.rows


def test_the_page_gives_edges_cutflow_config_and_versions(written):
    page = Page(written[-1])
    edge = next(row for row in page.rows if row[-1] == "valid")
    assert edge[0] == NAME
    assert float(edge[1]) == pytest.approx(700, rel=0.02)
    assert "No edge was found in ../empty" in page.text
    assert ["filled", "1,200", "1,200"] in page.rows
    assert ["hist", "2.9"] in page.rows
    assert "luminosity_fb: null" in page.text
    assert "Some input was skipped" in page.text


@pytest.mark.parametrize(("luminosity_fb", "panels"), [(10, 2), (None, 1)])
def test_only_scaled_samples_are_stacked_under_data(tmp_path, monkeypatch, luminosity_fb, panels):
    figures = []
    monkeypatch.setattr(outputs, "save", lambda figure, path: figures.append(figure) or tmp_path)
    monkeypatch.setattr(outputs, "report_page", lambda *parts: "")
    samples = {"mc": filled([1]), "d": filled([1])}
    write_plots_and_report(result_of(samples, ["d"], luminosity_fb), tmp_path)
    assert len(figures[0].axes) == panels


def test_a_run_with_many_samples_says_what_it_did_not_fit(tmp_path):
    result = result_of({f"s{n}": filled(np.arange(n)) for n in range(10)})
    page = Page(write_plots_and_report(result, tmp_path)[-1])
    assert "Only the first 8 samples" in page.text
    assert "Fitted MTGEN edges" not in page.text


def test_an_edge_that_is_not_the_end_of_the_spectrum_says_so():
    edges = {"a": Edges([edge_at(502.0)], share_above=0.6)}
    page = report_page(result_of({})._summary, Findings([], edges, [], [], []))
    assert "valid; 60% of the events lie higher" in page
