import hist
import numpy as np
import pytest
from samples.plot_results import filled, with_edge

from mtgen._errors import InputError
from mtgen._plots.binning import for_display


def test_merged_bins_match_a_direct_histogram():
    rng = np.random.default_rng(3)
    values, weights = rng.uniform(-50, 900, 500), rng.normal(1, 2, 500)
    (shown,) = for_display([filled(values, weights)], limits=(100, 700), rebin=5)
    assert shown.edges.tolist() == pytest.approx(list(range(100, 701, 50)))
    np.testing.assert_allclose(shown.values, np.histogram(values, shown.edges, weights=weights)[0])
    squares = np.histogram(values, shown.edges, weights=weights**2)[0]
    np.testing.assert_allclose(shown.variances, squares)


def test_what_is_not_shown_is_counted_with_the_flow():
    (shown,) = for_display([filled([-5, 50, 150, 160, 900, 7000])], limits=(100, 200))
    assert shown.outside == pytest.approx(4 / 6)
    assert shown.normalised().values.sum() == pytest.approx(2 / 6)


def test_only_a_linear_plot_drops_a_thin_tail():
    histogram = with_edge(700, 20000) + filled([3000])
    (linear,), (log,) = for_display([histogram]), for_display([histogram], whole_tail=True)
    assert 700 < linear.edges[-1] < 900
    assert linear.outside == pytest.approx(1 / 20001)
    assert log.edges[-1] > 3000
    assert log.outside == 0


def test_a_small_sample_is_not_cropped_to_a_large_one():
    _, small = for_display([with_edge(300, 20000), filled([2000], 1e-6)])
    assert small.values.sum() == 1e-6


@pytest.mark.parametrize("rebin", [1, 7, 599])
def test_no_bin_is_narrower_than_the_rest(rebin):
    (shown,) = for_display([filled([5995])], rebin=rebin)
    np.testing.assert_allclose(np.diff(shown.edges), 10 * rebin)
    assert shown.values.sum() + shown.outside == 1


def test_integer_and_uneven_bins_are_never_merged_unasked():
    uneven = np.geomspace(1, 40, 41)
    (shown,) = for_display([hist.Hist(hist.axis.Variable(uneven)).fill([39])])
    np.testing.assert_array_equal(shown.edges, uneven)
    (shown,) = for_display([hist.Hist(hist.axis.Integer(0, 40)).fill([39])])
    assert shown.centres.tolist() == list(range(40))


@pytest.mark.parametrize(
    "options",
    [
        {"limits": (5, 5)},
        {"limits": (7e3, 8e3)},
        {"limits": (np.nan, 1)},
        {"rebin": 0},
        {"rebin": 601},
    ],
)
def test_impossible_bins_are_refused(options):
    with pytest.raises(InputError, match=r"--range|--rebin"):
        for_display([filled([100])], **options)
