import io
from html import escape

import matplotlib
import numpy as np
import pytest
from matplotlib.patches import StepPatch
from samples.plot_results import edge_at, filled, result_of, with_edge, with_regions_and_variations

from mtgen._errors import InputError, MTGenWarning
from mtgen._plots.edges import edge_figure, edge_scan_figure
from mtgen._plots.frame import Mark, View
from mtgen._plots.histograms import overlay, stack
from mtgen._plots.mass_report import fit_figure
from mtgen._plots.public_result import Result
from mtgen._plots.series import series_of as picked_series
from mtgen._plots.style import Heading, file_stem, house_style, save, unused_stem
from mtgen._plots.typesetting import axis_title, luminosity_text
from mtgen._results.prediction import Prediction
from mtgen._statistics.edges.edge import Edges
from mtgen._statistics.mass.outcome import FitDetails, FittedSlice, MassFit

AWKWARD_NAMES = ["<b>$x$", "_x", "ttH/γγ $x$", r"$\nonsense{$", "50% & up"]
MTGEN_TITLE = r"$\mathit{M}_{TGEN}$ [GeV]"
FOUR_BINS = View(limits=(0, 400), rebin=10)


@pytest.fixture(autouse=True)
def styled():
    with house_style():
        yield


def select(result, name, **choices):
    prediction = Prediction(result)
    return picked_series(prediction, name, prediction.processes(), **choices)


def series_of(histograms, **options):
    return select(result_of(histograms, **options), "mtgen")


def drawn_text(figure):
    """As SVG, in which plain text stays whole and typeset text is cut into glyphs."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(buffer := io.StringIO(), format="svg")
    return buffer.getvalue()


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def steps_of(axes):
    return [patch.get_data().values.tolist() for patch in axes.patches if type(patch) is StepPatch]


@pytest.mark.parametrize("draw", [overlay, stack])
def test_names_show_as_typed(draw):
    series = series_of({name: filled([100]) for name in AWKWARD_NAMES})
    svg = drawn_text(draw(series, View(title="$a_b$ region")))
    for name in [*AWKWARD_NAMES, "$a_b$ region"]:
        assert f">{escape(name)}</text>" in svg


def test_a_users_matplotlibrc_cannot_send_names_to_latex(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        figure = Result._of(result_of({r"\input{x}": filled([100])})).plot()
        figure.savefig(path := tmp_path / "a.pdf")
        assert matplotlib.rcParams["text.usetex"]
    assert path.read_bytes().startswith(b"%PDF")


def test_characters_without_a_font_get_one_warning(tmp_path):
    with pytest.warns(MTGenWarning, match="no installed font") as caught:
        save(overlay(series_of({"\U00013000\U00013001": filled([1])}), View()), tmp_path / "a.png")
    assert len(caught) == 1


def test_the_stack_and_the_ratio_hold_the_right_numbers():
    samples = {
        "small": filled([50, 150], 1.0),
        "large": filled([50, 150], [3.0, 1.0]),
        "signal": filled([150], 100.0),
        "run 1": filled([50, 150, 150]),
        "run 2": filled([50, 150, 350]),
    }
    result = Result._of(result_of(samples, data=["run 1", "run 2"], luminosity_fb=1))
    figure = result.plot(signal="signal", range=(0, 400), rebin=10)
    upper, lower = figure.axes
    assert [1, 1, 0, 0] in steps_of(upper)
    assert [4, 2, 0, 0] in steps_of(upper)
    assert legend_of(figure) == [
        "Data (2 samples)",
        "large",
        "small",
        "MC stat. unc.",
        "signal",
    ]
    assert lower.containers[0][0].get_xydata().tolist() == [[50, 0.5], [150, 1.5]]
    np.testing.assert_allclose(steps_of(lower), [[1 + 10**0.5 / 4, 1 + 2**0.5 / 2, 1, 1]])
    # The event with no prediction is flagged, not lost.
    assert lower.lines[-1].get_xdata().tolist() == [350]
    assert (upper.get_ylabel(), lower.get_xlabel()) == ("Events / 100 GeV", MTGEN_TITLE)


def test_counts_have_poisson_intervals():
    axes = overlay(series_of({"d": filled([50, 150, 150])}, data=["d"]), FOUR_BINS).axes[0]
    bars = np.array(axes.containers[0][2][0].get_segments())[:, :, 1]
    np.testing.assert_allclose(bars, [[0.173, 3.300], [0.708, 4.638]], atol=1e-3)


def test_only_data_cannot_be_stacked():
    with pytest.raises(InputError, match="nothing to stack"):
        stack(series_of({"d": filled([1])}, data=["d"]), View())


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("histogram", "linear_note", "log_note"),
    [
        (filled([]), "No events", "No events"),
        (filled([100, 100], [1, -1]), "No events", "No events"),
        (filled([100, 200], -2), "Events / ", "Negative bins"),
        (filled([9000]), "100% of a sample", "100% of a sample"),
        (filled([100, 200], [np.nan, 1]), "not finite", "not finite"),
    ],
    ids=["empty", "cancelling", "negative", "overflow", "nan"],
)
@pytest.mark.filterwarnings("error")
def test_odd_contents_are_drawn_and_explained(histogram, linear_note, log_note, log):
    series = series_of({"mc": histogram, "d": filled([])}, data=["d"])
    figure = stack(series, View(log=log))
    drawn = drawn_text(figure)
    assert (log_note if log else linear_note) in drawn + " ".join(figure.remarks)
    assert not any(remark in drawn for remark in figure.remarks)
    low, high = overlay(series, View(log=log, normalise=True)).axes[0].get_ylim()
    assert -np.inf < low < high < np.inf


def test_negative_bins_are_inside_a_linear_plot():
    low, high = overlay(series_of({"a": filled([50, 150], [-2, 5])}), FOUR_BINS).axes[0].get_ylim()
    assert low < -2
    assert high > 5


def test_a_long_legend_goes_beside_the_axes():
    figure = overlay(series_of({f"sample {n}": filled([n]) for n in range(30)}), View())
    figure.draw_without_rendering()
    legend, axes = figure.axes[0].get_legend().get_window_extent(), figure.axes[0].bbox
    assert axes.x1 <= legend.x0 < legend.x1 <= figure.bbox.x1
    assert axes.width > 5 * figure.dpi


def test_regions_and_variations_are_picked_and_named():
    simulation = with_regions_and_variations(
        {("inclusive", "nominal"): [1] * 5, ("tight", "nominal"): [1] * 2, ("tight", "up"): [1] * 3}
    )
    data = with_regions_and_variations({("inclusive", "nominal"): [1], ("tight", "nominal"): [1]})
    result = result_of({"mc": simulation, "d": data}, data=["d"])
    assert select(result, "mtgen")[0].histogram.sum().value == 5
    picked = select(result, "mtgen", regions=["tight"], variations=["nominal", "up"])
    sums = {one.label: one.histogram.sum().value for one in picked}
    assert sums == {"mc, nominal": 2, "mc, up": 3, "d": 1}
    with pytest.raises(InputError, match=r"no region 'tihgt'.*'tight'"):
        select(result, "mtgen", regions=["tihgt"])


def test_a_fit_is_scaled_to_the_merged_bins_and_marks_are_in_range():
    edges = Edges([edge_at(250.0), edge_at(150.0, "unstable")])
    figure = edge_figure(with_edge(250, 500), edges, View(rebin=4, marks=(Mark("true", 900, 950),)))
    assert legend_of(figure) == [
        "Fitted edge: 250.0 ± 5.0 GeV",
        "Fitted edge: 150.0 ± 5.0 GeV (not valid)",
        "true: 900 to 950 GeV",
    ]
    curves = [line.get_ydata()[-1] for line in figure.axes[0].lines if len(line.get_ydata()) == 20]
    assert curves[-2:] == pytest.approx([4, 12])
    assert figure.axes[0].get_xlim()[1] > 950


def test_the_edge_against_chi_sets_doubtful_points_apart():
    scan = {0.0: Edges([edge_at(700.0)]), 50.0: Edges([edge_at(1.0, "bad")]), 100.0: Edges()}
    figure = edge_scan_figure(scan | {150.0: Edges([edge_at(2.0)], share_above=0.6)}, View())
    assert legend_of(figure) == [
        "Upper edge",
        "Not valid, or not the spectrum's end",
        "No edge found",
    ]
    assert figure.axes[0].containers[0][0].get_xydata().tolist() == [[0, 700]]


@pytest.mark.parametrize(
    ("label", "experiment", "title"),
    [
        ("Meff/2 [GeV]", "", r"$\mathit{M}_{eff}$/2 [GeV]"),
        ("Jet pT [GeV]", "", r"Jet $\mathit{p}_{T}$ [GeV]"),
        ("MET [GeV]", "CMS", r"$\mathit{p}_{T}^{miss}$ [GeV]"),
        ("MET [GeV]", "ATLAS", r"$\mathit{E}_{T}^{miss}$ [GeV]"),
        ("$x^2$ of MET", "", "$x^2$ of MET"),
    ],
)
def test_axes_have_symbols(label, experiment, title):
    assert axis_title(label, experiment) == (title, True)


@pytest.mark.parametrize(
    "label", ["jet_pt", "METRE", "pT in $", r"pT \x", "$\\nonsense{$", "横 pT", ""]
)
def test_other_axis_labels_show_as_typed(label):
    assert axis_title(label) == (label, False)


def test_a_luminosity_has_a_unit_that_suits_it():
    texts = [luminosity_text(fb) for fb in (1e-5, 0.036, 41.5 + 59.8, 3000, 2e4)]
    assert texts == [f"{x}$^{{-1}}$" for x in ("10 nb", "36 pb", "101.3 fb", "3000 fb", "20 ab")]


@pytest.mark.parametrize("weight", [1e-7, 1, 54321, 3e8])
def test_the_vertical_title_sits_by_its_numbers_inside_the_figure(weight):
    figure = overlay(series_of({"a": filled([50], weight)}), FOUR_BINS)
    figure.draw_without_rendering()
    axis = figure.axes[0].yaxis
    title = axis.label.get_window_extent()
    numbers = min(label.get_window_extent().x0 for label in axis.get_ticklabels()[:-1])
    assert 0 <= title.x0 < title.x1 < numbers < title.x1 + 0.2 * figure.dpi
    assert not axis.get_offset_text().get_text()


def test_a_histogram_of_objects_does_not_count_events():
    histograms = {"mtgen": filled([50, 60]), "jets": filled([1, 2, 3]), "leading": filled([2, 3])}
    result = Result._of(result_of({"a": histograms}))
    titles = [result.plot(name, rebin=1).axes[0].get_ylabel() for name in ("jets", "leading")]
    assert titles == ["Entries / 10 GeV", "Events / 10 GeV"]


def test_a_mass_fit_names_its_narrowest_bin_and_stacks_the_signal_on_top():
    data, signal, top = np.array([[9.0, 8], [2, 4], [6, 4]])
    part = FittedSlice("", np.array([0.0, 40, 200]), data, data, signal, {"top": top}, signal)
    details = FitDetails("MTGEN [GeV]", [part], *[np.zeros(1)] * 4)
    figure = fit_figure(MassFit(1130, 20), details, Heading())
    assert figure.axes[0].get_ylabel() == "Events / 40 GeV"
    assert steps_of(figure.axes[0])[:2] == [[6, 1], [8, 2]]
    assert figure.axes[0].containers[0][0].get_ydata().tolist() == [9, 2]
    assert legend_of(figure) == ["Data", "Fitted signal", "top", "MC stat. unc."]


def test_file_names_are_safe_and_distinct():
    taken = set()
    names = ["../../up", "a/b", "a b", "A|B", "γγ", "ττ", "x" * 500]
    stems = [unused_stem(file_stem("edge", name), taken) for name in names]
    assert stems[:4] == ["edge_up", "edge_a-b", "edge_a-b_2", "edge_A-B_3"]
    assert len(set(stems)) == len(names)
    assert max(map(len, stems)) < 60
