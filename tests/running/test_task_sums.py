import copy

import hist
import numpy as np
from coffea.processor import accumulate

from mtgen._running.task_sums import Total, pack_sums


def output(rng):
    """Histograms with fixed axes, with axes that grow differently, and without variances."""
    x, weight = rng.normal(size=20), rng.integers(-2, 9, 20) / 4
    axes = hist.Hist.new.Reg(4, -1, 1, name="x", label="X").StrCat(["a", "b"], name="kind")
    fixed = axes.Weight(label="Fixed")
    growing = hist.Hist.new.IntCat([], name="run", growth=True).Weight()
    return {
        "events_read": 20,
        "fixed": fixed.fill(x, rng.choice(["a", "b", "other"], 20), weight=weight),
        "cutflow": {f"row {rng.integers(3)}": 1},
        "growing": growing.fill(np.full(20, rng.integers(3)), weight=weight),
        "counts": hist.Hist.new.Reg(4, -1, 1).Int64().fill(x),
        "mean": hist.Hist.new.Reg(1, -9, 9).Mean().fill(x, sample=weight),
    }


def test_the_total_is_that_of_coffeas_own_adding():
    rng = np.random.default_rng(1)
    parts = [{name: output(rng) for name in names} for names in ("abc", "b", "", "cad", "abcd")]
    total = Total()
    for part in parts:
        total.add(pack_sums(part), "a part")
    found, expected = total.outputs(), accumulate(copy.deepcopy(parts))
    assert list(found) == list("abcd")
    for name, own in found.items():
        assert list(own) == list(expected[name])
        for key in ("events_read", "cutflow", "fixed", "counts"):
            assert own[key] == expected[name][key]
        assert (own["fixed"].label, own["fixed"].axes["x"].label) == ("Fixed", "X")
        np.testing.assert_allclose(own["mean"].values(), expected[name]["mean"].values())
        assert set(own["growing"].axes[0]) == set(expected[name]["growing"].axes[0])
        for run in own["growing"].axes[0]:
            assert own["growing"][hist.loc(run)] == expected[name]["growing"][hist.loc(run)]
