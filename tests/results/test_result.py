import io
import json
import pickle
import shutil
from pathlib import Path

import hist
import numpy as np
import pytest
from samples.runs import mtgen_command

from mtgen import MTGenError, load
from mtgen._results.archive import pack, unpack

# Three events with weights 2, 3 and -1, each two massless partons of 50 GeV back to back, from a
# file that states 10 pb. They were run with chi = 25 and 1/fb. Never regenerate it.
VERSION_1 = Path(__file__).parent / "result_v1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "result")


def test_a_version_1_result_opens_and_merges(tmp_path):
    assert mtgen_command("merge", VERSION_1, "-o", tmp_path, "--no-plots") == 0
    for result in (load(str(VERSION_1)), load(tmp_path)):
        content = result["partons"]["mtgen"][hist.loc(25)]
        assert content.value == 10_000
        assert content.variance == (4 + 9 + 1) * 2500**2


def test_nothing_is_unpickled(folder, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    (folder / "result.coffea").write_bytes(pickle.dumps(Trap()))
    assert load(folder)["partons"]["events_read"] == 3
    np.savez(folder / "raw_sums.npz", tree=np.array([Trap()]))
    with pytest.raises(MTGenError, match="damaged"):
        load(folder)
    assert not (tmp_path / "sprung").exists()


def newer_archive():
    buffer = io.BytesIO()
    np.savez(buffer, tree=np.frombuffer(b'{"format_version": 2}', np.uint8))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", json.dumps({"format_version": 2}).encode(), "Upgrade mtgen"),
        ("summary.json", b"[1]", "no format_version"),
        ("summary.json", b'{"format_version": 1', "damaged"),
        ("summary.json", b'{"format_version": 1}', "lacks the samples"),
        ("summary.json", None, "no finished result"),
        ("raw_sums.npz", newer_archive(), "Upgrade mtgen"),
        ("raw_sums.npz", pack({"partons": {"events_read": 3}})[:-30], "damaged"),
        ("raw_sums.npz", pack({"partons": {"events_read": 4}}), "different runs"),
        ("raw_sums.npz", None, "cannot read"),
    ],
    ids=range(9),
)
def test_a_result_that_cannot_be_trusted_is_refused(name, content, message, folder):
    (folder / name).unlink()
    if content is not None:
        (folder / name).write_bytes(content)
    with pytest.raises(MTGenError, match=message):
        load(folder)


def test_the_archive_keeps_axes_labels_and_any_name():
    histogram = hist.Hist(
        hist.axis.StrCategory(["2018", "γ"], name="region", overflow=False),
        hist.axis.Variable([0, 1, 5], name="mtgen", label="MTGEN [GeV]"),
        hist.axis.Integer(0, 4, name="n_jets"),
        storage="weight",
    )
    histogram.fill("γ", 7, 1, weight=0.1).fill("2018", 0.5, -1, weight=-3)
    content = {"histogram": histogram, "array": {"dict": 2**60, "nothing": None}}
    restored = unpack(pack(content), "test")
    assert restored == content
    assert restored["histogram"].axes["mtgen"].label == "MTGEN [GeV]"
