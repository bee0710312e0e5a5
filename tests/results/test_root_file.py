import itertools
import shutil
import subprocess

import hist
import numpy as np
import pytest
import uproot
from samples.plot_results import result_of

from mtgen._results.root_file import write_root

REGIONS = ["inclusive", "a", "a_much_longer_name"]
VARIATIONS = ["nominal", "jesUp"]
TITLE = "tt̄ " * 70


def histograms():
    rng = np.random.default_rng(1)
    region = hist.axis.StrCategory(REGIONS, name="region")
    variation = hist.axis.StrCategory(VARIATIONS, name="variation")
    regular = hist.axis.Regular(50, 0, 500, name="x", label="X [GeV]")
    found = {
        "plain": hist.Hist(regular, storage="weight"),
        "regions": hist.Hist(region, hist.axis.Integer(0, 9, name="n"), storage="weight"),
        "both": hist.Hist(region, variation, regular, storage="weight"),
        "uneven": hist.Hist(region, hist.axis.Variable([0, 1, 5], name="x"), storage="weight"),
        "no_flow": hist.Hist(region, hist.axis.Regular(3, 0, 1, flow=False), storage="weight"),
        "two_axes": hist.Hist(region, regular, hist.axis.Regular(2, 0, 1), storage="weight"),
        "counts": hist.Hist(region, regular),
    }
    for histogram in found.values():
        bins = np.asarray(histogram.view(flow=True))
        for numbers in [bins[name] for name in bins.dtype.names or ()] or [bins]:
            numbers[...] = rng.random(bins.shape)
    return found


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("root") / "histograms.root"
    assert write_root(result_of({TITLE: histograms()}, stored_as="tt"), path) == []
    return path


def parts():
    for name, histogram in histograms().items():
        axes = [axis for axis in histogram.axes if axis.name in ("region", "variation")]
        for keys in itertools.product(*axes):
            chosen = {axis.name: key for axis, key in zip(axes, keys, strict=True)}
            yield "/".join(["tt", name, *keys]), histogram[chosen]


def test_each_histogram_is_as_uproot_would_write_it(written, tmp_path):
    with uproot.recreate(tmp_path / "theirs.root") as file:
        for key, part in parts():
            part.name = TITLE
            file[key] = part
    with uproot.open(written) as ours, uproot.open(tmp_path / "theirs.root") as theirs:
        assert ours.classnames() == theirs.classnames()
        assert ours.file.streamers.keys() == theirs.file.streamers.keys()
        for key, _ in parts():
            found, expected = ours[key], theirs[key]
            assert (found.name, found.title) == (key.rpartition("/")[2], TITLE)
            assert found.to_hist() == expected.to_hist()
            for name in ("fEntries", "fTsumw", "fTsumw2", "fTsumwx", "fTsumwx2"):
                assert found.member(name) == pytest.approx(expected.member(name), rel=1e-12)


def test_the_file_can_be_added_to(written, tmp_path):
    copy = shutil.copy(written, tmp_path / "copy.root")
    with uproot.update(copy) as file:
        file["tt/both/a/mine"] = file["note"] = "text"
    with uproot.open(copy) as file:
        assert file["note"] == file["tt/both/a/mine"] == "text"
        for key, part in parts():
            np.testing.assert_array_equal(file[key].values(), part.values())


@pytest.mark.skipif(not shutil.which("hadd"), reason="ROOT is not installed")
def test_root_itself_reads_the_file(written, tmp_path):
    words = ["hadd", tmp_path / "sum.root", written, written]
    log = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert all(line.startswith("Info") for line in log.splitlines())
    with uproot.open(tmp_path / "sum.root") as file:
        for key, part in parts():
            np.testing.assert_allclose(file[key].values(), 2 * part.values())
