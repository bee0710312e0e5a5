"""The process that loads matplotlib during a run, and then draws it."""

import sys
import warnings

import pytest
from samples.searches import binned, write_search

import mtgen
from mtgen._plots import drawing, outputs

NO_FONT_HAS_IT = "\U00013000"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A result, in a program that seems to have just started, on two cores."""
    monkeypatch.setattr(drawing, "usable_cores", lambda: 2)
    monkeypatch.setattr(drawing, "_SLOW_IMPORTS", set())
    folder = write_search(tmp_path / "a b", {NO_FONT_HAS_IT: binned([5, 3], [5, 3])})
    summary = (folder / "summary.json").read_text()
    cutflow = '"cutflow": {"all": 9, "filled": 9}, "chi"'
    (folder / "summary.json").write_text(summary.replace('"chi"', cutflow))
    return folder


def test_it_writes_the_same_files_and_passes_its_warnings_on(folder, tmp_path, monkeypatch):
    result = mtgen.load(folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        drawing.draw(result, tmp_path)
    monkeypatch.setattr(outputs, "write_plots_and_report", None)
    with drawing.drawing_ahead(True), pytest.warns(mtgen.MTGenWarning, match="no installed font"):
        drawing.draw(result, folder)
    for name in ("report.html", "cutflow.csv", "plots/mtgen_log.png"):
        assert (folder / name).read_bytes() == (tmp_path / name).read_bytes()


def test_the_run_draws_by_itself_if_the_process_dies(folder, monkeypatch):
    drawn = []
    monkeypatch.setattr(outputs, "write_plots_and_report", lambda _, path: drawn.append(path))
    with drawing.drawing_ahead(True):
        drawing._waiting[0].kill()
        drawing.draw(mtgen.load(folder), folder)
    assert drawn == [folder]


def test_a_run_that_fails_leaves_no_process(folder):
    with pytest.raises(SystemExit), drawing.drawing_ahead(True):  # noqa: PT012
        (process,) = drawing._waiting
        sys.exit(1)
    assert process.returncode is not None
