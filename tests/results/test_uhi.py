import hist
import numpy as np
import pytest

from mtgen._results.archive import pack, unpack
from mtgen._results.uhi import from_uhi, to_uhi

AXES = [
    hist.axis.Regular(4, 0, 3, name="x", label="X [GeV]"),
    hist.axis.Regular(4, 0, 3, name="x", underflow=False, overflow=False),
    hist.axis.Regular(4, 0, 3, name="x", growth=True),
    hist.axis.Regular(4, 0, 3, name="x", circular=True),
    hist.axis.Regular(4, 1, 3, name="x", transform=hist.axis.transform.log),
    hist.axis.Regular(4, 1, 4, name="x", transform=hist.axis.transform.Pow(2)),
    hist.axis.Variable([0, 1, 4], name="x"),
    hist.axis.Integer(0, 2, name="x"),
    hist.axis.IntCategory([2, 1], name="x", growth=True),
    hist.axis.IntCategory([2, 1], name="x", overflow=False),
    hist.axis.Boolean(name="x"),
]
STORAGES = ["Int64", "Double", "Weight", "Mean", "WeightedMean", "AtomicInt64", "Unlimited"]


def examples():
    region = hist.axis.StrCategory(["a", "b"], name="region")
    cases = [(axis, "Weight") for axis in AXES] + [(AXES[0], storage) for storage in STORAGES]
    for axis, storage in cases:
        histogram = hist.Hist(region, axis, storage=getattr(hist.storage, storage)(), label="L")
        sample = {"sample": [1.0, 2.0, 4.0, 3.0, 5.0]} if "Mean" in storage else {}
        yield histogram.fill(["a", "a", "a", "b", "b"], [1, 1, 1, 2, 2], **sample)


def require_equal(ours, theirs):
    assert ours.axes == theirs.axes
    assert (ours.storage_type, ours.label) == (theirs.storage_type, theirs.label)
    assert (ours.axes.name, ours.axes.label) == (theirs.axes.name, theirs.axes.label)
    np.testing.assert_allclose(ours.values(flow=True), theirs.values(flow=True))
    np.testing.assert_allclose(ours.variances(flow=True), theirs.variances(flow=True))


def test_every_kind_of_histogram_comes_back_from_the_archive():
    for histogram in examples():
        require_equal(unpack(pack({"h": histogram}), "archive")["h"], histogram)


def test_the_form_is_that_of_hist():
    theirs = pytest.importorskip("hist.serialization")
    for histogram in examples():
        require_equal(theirs.from_uhi(to_uhi(histogram)), histogram)
        require_equal(from_uhi(theirs.to_uhi(histogram)), histogram)
