"""The benchmark's analysis, against the same one written by hand in coffea."""

from pathlib import Path

import numpy as np


def test_both_fill_the_same_bins(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    import by_hand
    import systematics_analysis as analysis
    from whole_run import stored_jets

    path = stored_jets(tmp_path, 300)
    processor = analysis.OnDemand(**analysis.CONFIG)
    processor.sources = 3
    ours = by_hand.under_runner(path, processor)
    theirs = by_hand.under_runner(path, by_hand.ByHand(sources=3))

    assert len(theirs["mtgen"].axes["variation"]) == 13
    for name, expected in theirs.items():
        bins = {axis: list(expected.axes[axis]) for axis in ("region", "variation")}
        assert {k: sorted(ours[name].axes[k]) for k in bins} == {k: sorted(bins[k]) for k in bins}
        regions, variations = (ours[name].axes[k].index(x) for k, x in bins.items())
        found = np.asarray(ours[name].view(flow=True))[np.ix_(regions, variations)]
        assert found["value"].sum(axis=2).min() > 0
        for part in ("value", "variance"):
            np.testing.assert_allclose(found[part], expected.view(flow=True)[part], rtol=1e-12)
