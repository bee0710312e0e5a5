import json
import shutil

import numpy as np
import pytest
from samples.runs import (
    assert_same_events,
    assert_same_histograms,
    mtgen_command,
    result_of,
    write_config,
    write_nano,
)

from mtgen import load
from mtgen._results.archive import pack, unpack
from mtgen._results.prediction import Prediction


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    return [write_nano(folder / f"{n}.root", 30 * n, n, runs_sum=100.0 * n) for n in (1, 2, 3)]


def run(output, files, *flags, name="a", sample=(), **keys):
    samples = {
        name: {"files": [file.path for file in files], "cross_section_pb": 2, **dict(sample)}
    }
    config = write_config(
        output.with_suffix(".yaml"), samples=samples, **{"luminosity_fb": 3} | keys
    )
    result_of(output, config, *flags)
    return output


def merge(output, *folders):
    return mtgen_command("merge", *folders, "-o", output, "--no-plots")


@pytest.mark.parametrize("source", ["events", "runs"])
def test_merged_parts_equal_one_run(source, files, tmp_path):
    sample = {"sum_of_weights": source}
    whole = run(tmp_path / "whole", files, "--per-event", sample=sample)
    parts = [
        run(tmp_path / f"part{n}", [file], "--per-event", "--chunk-size", 20 * n, sample=sample)
        for n, file in enumerate(files, 1)
    ]
    assert merge(tmp_path / "two", *parts[:2]) == 0
    assert merge(tmp_path / "all", tmp_path / "two", parts[2]) == 0
    merged = load(tmp_path / "all")
    assert_same_histograms(merged, load(whole))
    assert_same_events(tmp_path / "all", whole)
    assert merged.summary["samples"] == load(whole).summary["samples"]
    total = 600 if source == "runs" else sum(file.weights.sum() for file in files)
    assert merged.summary["samples"]["a"]["scale_factor"] == pytest.approx(6000 / total)


def test_different_samples_stand_side_by_side(files, tmp_path):
    first = run(tmp_path / "first", files[:1], sample={"chi": 10})
    second = run(tmp_path / "second", files[1:2], name="b", sample={"chi": 20})
    assert merge(tmp_path / "out", first, second) == 0
    assert_same_histograms(load(tmp_path / "out"), {**load(first), **load(second)})


def test_a_run_on_an_empty_file_merges_with_any_choices(files, tmp_path):
    empty = run(tmp_path / "empty", [write_nano(tmp_path / "empty.root", 0, 0)])
    full = run(tmp_path / "full", files[:1])
    assert merge(tmp_path / "out", empty, full) == 0
    assert_same_histograms(load(tmp_path / "out"), load(full))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chi": 5}, "chi is 0.0 and 5.0"),
        ({"sample": {"chi": 5}}, "samples.a.chi"),
        ({"sample": {"cross_section_pb": 7}}, "samples.a.cross_section_pb"),
        ({"sample": {"sum_of_weights": "runs"}}, "samples.a.sum_of_weights"),
        ({"sample": {"met": "balanced"}}, "samples.a.met"),
        ({"luminosity_fb": 4}, "luminosity_fb"),
        ({"met": "balanced"}, "met is measured and balanced"),
        ({"name": "b", "jets": {"pt_min": 30}}, "jets.pt_min"),
    ],
)
def test_different_settings_are_refused(changes, message, files, tmp_path, capsys):
    first, second = run(tmp_path / "a", files[:1]), run(tmp_path / "b", files[1:2], **changes)
    assert merge(tmp_path / "out", first, second) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_overlapping_inputs_are_refused(files, tmp_path, capsys):
    copy = write_nano(tmp_path / "copy.root", 1, 0)
    shutil.copyfile(files[1].path, copy.path)
    first = run(tmp_path / "first", files[:2])
    for other in (first, run(tmp_path / "second", files[1:]), run(tmp_path / "third", [copy])):
        assert merge(tmp_path / "out", first, other) == 1
        assert "count twice" in capsys.readouterr().err


def test_incomplete_per_event_files_are_not_passed_on(files, tmp_path, capsys):
    first = run(tmp_path / "first", files[:1], "--per-event")
    second = run(tmp_path / "second", files[1:], "--per-event")
    next((second / "events").rglob("*.parquet")).unlink()
    assert merge(tmp_path / "out", first, second) == 0
    assert f"no per-event files are written, since {second}" in capsys.readouterr().err
    assert not (tmp_path / "out" / "events").exists()


def test_a_merge_never_replaces_its_own_input(files, tmp_path, capsys):
    first, second = run(tmp_path / "first", files[:1]), run(tmp_path / "second", files[1:])
    assert merge(first, first, second, "--overwrite") == 1
    assert "would replace the input" in capsys.readouterr().err
    assert load(first)["a"]["events_read"] == 30


def masked(output, file, mask, blocks, name="data", **sample):
    """Every event of these files is in block 1 of run 1."""
    mask.write_text(json.dumps({"1": blocks}))
    samples = {name: {"files": [file.path], "is_data": True, **sample}}
    keys = {"samples": samples, "selection": {"lumi_mask": mask}}
    result_of(output, write_config(output.with_suffix(".yaml"), **keys))
    return output


@pytest.mark.parametrize("name", ["data", "other_data"])
def test_a_mask_that_changed_in_place_is_refused(name, files, tmp_path, capsys):
    first = masked(tmp_path / "a", files[0], tmp_path / "golden.json", [[1, 5]])
    second = masked(tmp_path / "b", files[1], tmp_path / "golden.json", [[2, 5]], name)
    assert merge(tmp_path / "out", first, second) == 1
    assert "certifies other blocks" in capsys.readouterr().err


def test_one_mask_under_two_paths_is_the_same(files, tmp_path):
    first = masked(tmp_path / "a", files[0], tmp_path / "here.json", [[1, 5]])
    second = masked(tmp_path / "b", files[1], tmp_path / "there.json", [[4, 5], [1, 3]])
    simulation = run(
        tmp_path / "c", files[2:], luminosity_fb=None, selection={"lumi_mask": "there.json"}
    )
    assert merge(tmp_path / "out", simulation, first, second) == 0
    assert load(tmp_path / "out")["data"]["events_filled"] == 30 + 60


def test_eras_keep_their_own_masks(files, tmp_path):
    first = masked(tmp_path / "a", files[0], tmp_path / "a.json", [[1, 5]], era="A")
    second = masked(tmp_path / "b", files[1], tmp_path / "b.json", [[2, 5]], era="B")
    assert merge(tmp_path / "out", first, second) == 0
    merged = load(tmp_path / "out")
    assert {name: x["events_filled"] for name, x in merged.items()} == {"data_A": 30, "data_B": 0}
    masks = merged.summary["config"]["selection"]["lumi_mask"]
    assert masks == {"A": str(tmp_path / "a.json"), "B": str(tmp_path / "b.json")}


def test_eras_merge_in_any_steps_and_may_differ_in_their_variations(files, tmp_path, capsys):
    def of_era(folder, file, era, luminosity, **keys):
        return run(tmp_path / folder, [file], sample={"era": era}, luminosity_fb=luminosity, **keys)

    varied = {"variations": {"jet_energy_scale": 0.1}}
    early, late = of_era("early", files[0], 2017, 3, **varied), of_era("late", files[1], 2018, 5)
    assert merge(tmp_path / "two", early, late) == 0
    assert merge(tmp_path / "all", tmp_path / "two", of_era("later", files[2], 2018, 5)) == 0
    prediction = Prediction(load(tmp_path / "all"))
    (process,) = prediction.processes()
    assert (process.name, process.samples) == ("a", ("a_2017", "a_2018"))
    found = prediction.yields(process.samples, "mtgen")
    assert (prediction.luminosity_fb, found.values.sum()) == (8, pytest.approx(2000 * 8))
    alone = (
        load(early).select("a", "mtgen", variation="jesUp") + load(early).select("a", "mtgen") * -1
    )
    assert abs(alone.values()).sum() > 0
    np.testing.assert_allclose(
        found.shifts["jes"][0] - found.values, alone.values(flow=True), atol=1e-9
    )
    for name, luminosity, keys in (("variations", 5, varied), ("luminosity_fb", 6, {})):
        other = of_era(name, files[2], 2018, luminosity, **keys)
        capsys.readouterr()
        assert merge(tmp_path / "out", tmp_path / "two", other) == 1
        assert f"different settings: {name}" in capsys.readouterr().err


def test_an_earlier_releases_data_stay_hidden_where_they_were(files, tmp_path):
    regions = {"signal": {"met": {"min": 100}}, "wide": {"met": {"min": 50}}}
    regions["control"] = {"met": {"max": 40}}
    samples = {"data": {"files": [files[1].path], "is_data": True}}
    config = write_config(tmp_path / "c.yaml", samples=samples, regions=regions, blind="signal")
    result_of(tmp_path / "old", config)
    archive = tmp_path / "old" / "raw_sums.npz"
    raw = unpack(archive.read_bytes(), archive)
    del raw["data"]["overlaps blinded"]
    archive.write_bytes(pack({"data": raw["data"] | {"notices": {}}}))
    assert merge(tmp_path / "out", tmp_path / "old") == 0
    merged = load(tmp_path / "out")
    assert [merged.is_blind("data", name) for name in regions] == [True, True, False]
    assert merged.select("data", "mtgen", "wide").sum(flow=True).value == 0
