import json

import awkward as ak
import numpy as np
import pytest
import uproot
from samples.event_files import nanoaod_columns, physlite_columns, toy_events, write_table
from samples.runs import filled, mtgen_command, result_of, run_here, write_config, write_nano

LHE_EVENT = """<event>
 2 1 {weight} 100 0.01 0.1
 1 1 0 0 0 0 50 0 0 50 0 0 9
 -1 1 0 0 0 0 -50 0 0 50 0 0 9
</event>
"""


def write_lhe(path, cross_section, weights, error=0.1):
    init = f"<init>\n2212 2212 7000 7000 0 0 0 0 -4 1\n{cross_section} {error} 1 1\n</init>\n"
    events = "".join(LHE_EVENT.format(weight=weight) for weight in weights)
    path.write_text(f'<LesHouchesEvents version="1.0">\n{init}{events}</LesHouchesEvents>\n')
    return path


def configured(tmp_path, samples, **keys):
    return tmp_path / "out", write_config(tmp_path / "run.yaml", samples=samples, **keys)


def test_simulation_is_scaled_by_the_weights_before_cuts_and_data_is_not(tmp_path):
    mc = write_nano(tmp_path / "mc.root", 120, seed=1)
    data = write_nano(tmp_path / "data.root", 50, seed=2, weighted=False)
    samples = {
        "mc": {"files": [mc.path], "cross_section_pb": 40},
        "data": {"files": [data.path], "is_data": True},
    }
    cut = {"n_jets": {"min": 3}}
    result = result_of(*configured(tmp_path, samples, luminosity_fb=10, selection=cut))
    factor = 40 * 1000 * 10 / mc.weights.sum()
    for name, file, scale in (("mc", mc, factor), ("data", data, 1)):
        passed = np.array(
            [sum(abs(eta) < 2 for eta in jets) >= 3 for jets in file.jets.eta.tolist()]
        )
        assert 0 < passed.sum() < len(passed)
        histogram = result[name]["mtgen"]
        values, variances = filled(histogram, file.mtgen()[passed], file.weights[passed])
        np.testing.assert_allclose(histogram.values(flow=True), values * scale)
        np.testing.assert_allclose(histogram.variances(flow=True), variances * scale**2)
        in_root = uproot.open(tmp_path / "out" / "histograms.root")[f"{name}/mtgen"]
        np.testing.assert_allclose(in_root.values(flow=True), values * scale)
        assert result.summary["samples"][name]["scale_factor"] == pytest.approx(scale)


def test_the_runs_tree_counts_once_a_file_even_if_the_skim_left_nothing(tmp_path):
    files = [
        write_nano(tmp_path / "a.root", 90, seed=1, runs_sum=700.0).path,
        write_nano(tmp_path / "b.root", 0, seed=2, runs_sum=300.0).path,
    ]
    samples = {"mc": {"files": files, "cross_section_pb": 2, "sum_of_weights": "runs"}}
    result = result_of(*configured(tmp_path, samples, luminosity_fb=1), "--chunk-size", 30)
    assert result.summary["samples"]["mc"]["scale_factor"] == 2000 / 1000


def test_a_skim_scaled_by_its_events_gets_a_warning(tmp_path, capsys):
    skim = write_nano(tmp_path / "a.root", 20, seed=1, runs_sum=700.0)
    samples = {"mc": {"files": [skim.path], "cross_section_pb": 2}}
    result_of(*configured(tmp_path, samples, luminosity_fb=1))
    assert "set `sum_of_weights: runs`" in capsys.readouterr().err


@pytest.mark.parametrize(("given", "expected"), [(None, (10 + 3 * 14) / 4), (5, 5)])
def test_files_own_cross_sections_are_averaged_unless_one_is_given(given, expected, tmp_path):
    files = [write_lhe(tmp_path / "a.lhe", 10, [2]), write_lhe(tmp_path / "b.lhe", 14, [2, 3, -1])]
    samples = {"mc": {"files": files, "cross_section_pb": given}}
    result = result_of(*configured(tmp_path, samples, luminosity_fb=1), "--jets", "particles")
    assert result.summary["samples"]["mc"]["cross_section_pb"] == expected
    assert result["mc"]["mtgen"].sum(flow=True).value == pytest.approx(expected * 1000)
    assert any("averaged" in text for text in result.summary["warnings"]) == (given is None)


def test_nothing_is_scaled_without_a_luminosity(tmp_path, capsys):
    mc = write_nano(tmp_path / "mc.root", 20, seed=1)
    result = result_of(*configured(tmp_path, {"mc": {"files": [mc.path], "cross_section_pb": 4}}))
    assert result["mc"]["mtgen"].sum(flow=True).value == mc.weights.sum()
    assert "there is no luminosity_fb" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "states no cross-section"),
        ({"cross_section_pb": 1, "sum_of_weights": "runs"}, "has no Runs tree"),
        ({"sum_of_weights": "runs", "input": {"weight": "none"}}, "sums genWeight"),
    ],
)
def test_a_sample_that_cannot_be_scaled_is_refused(keys, message, tmp_path, capsys):
    samples = {"mc": {"files": [write_nano(tmp_path / "mc.root", 5, seed=1).path], **keys}}
    assert run_here(*configured(tmp_path, samples, luminosity_fb=1)) == 1
    assert message in capsys.readouterr().err


def test_weights_that_cancel_are_refused(tmp_path, capsys):
    samples = {"mc": [write_lhe(tmp_path / "a.lhe", 10, [2, -2])]}
    assert run_here(*configured(tmp_path, samples, luminosity_fb=1), "--jets", "particles") == 1
    assert "weights sum to 0" in capsys.readouterr().err


def scaled(tmp_path, paths, *flags, **keys):
    samples = {"mc": {"files": paths, "cross_section_pb": 2, **keys}}
    return *configured(tmp_path, samples, luminosity_fb=1), "--overwrite", *flags


def total(result):
    return result["mc"]["mtgen"].sum(flow=True).value


@pytest.mark.parametrize("source", ["runs", 1000, "events"])
@pytest.mark.parametrize("events", [30, 60, 100])
def test_a_trial_is_scaled_by_its_share_of_the_sample(tmp_path, source, events):
    parts = [
        write_nano(tmp_path / f"{seed}.root", size, seed, runs_sum=before)
        for seed, (size, before) in enumerate([(50, 500.0), (0, 100.0), (50, 400.0)])
    ]
    words = scaled(tmp_path, [x.path for x in parts], "--max-events", events, sum_of_weights=source)
    result = result_of(*words)
    read = np.concatenate([part.weights for part in parts])[:events].sum()
    assert total(result) == pytest.approx(
        2000 * (1 if source == "events" else read / (10 * events))
    )
    assert any("If it is skimmed" in x for x in result.summary["warnings"]) == (source == "events")


def test_a_skim_that_lost_its_weights_is_refused(tmp_path, capsys):
    path = write_nano(tmp_path / "a.root", 5, seed=1, runs_sum=700.5, weighted=False).path
    assert run_here(*scaled(tmp_path, [path], sum_of_weights="runs")) == 1
    assert "sums genWeight, but" in capsys.readouterr().err
    assert run_here(*scaled(tmp_path, [path], sum_of_weights=700.5)) == 0
    assert "its events have no weights" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, "a skim cannot be told from a whole sample"),
        ({"sum_of_weights": "events"}, None),
        ({"sum_of_weights": 1e4}, None),
        ({"sum_of_weights": 0.5}, "which no skim can do"),
    ],
)
def test_files_without_a_record_of_their_sum(tmp_path, keys, warning):
    path = write_table(tmp_path / "a.parquet", nanoaod_columns(toy_events(6)), "Parquet")
    warnings = result_of(*scaled(tmp_path, [path], **keys)).summary["warnings"]
    assert [warning in text for text in warnings] == ([True] if warning else [])


def test_a_number_cannot_make_up_for_a_skipped_file(tmp_path, capsys):
    (tmp_path / "b.root").write_text("gone")
    paths = [write_nano(tmp_path / "a.root", 5, seed=1).path, tmp_path / "b.root"]
    assert run_here(*scaled(tmp_path, paths, "--skip-bad-files", sum_of_weights=100)) == 0
    assert "yields are too low" in capsys.readouterr().err


def test_physlite_is_not_scaled_by_its_events_unasked(tmp_path, capsys):
    toys = toy_events(6)
    path = write_table(tmp_path / "a.root", physlite_columns(toys), tree="CollectionTree")
    assert run_here(*scaled(tmp_path, [path])) == 1
    assert "has no whole CutBookkeepers" in capsys.readouterr().err
    expected = 2000 * sum(toy.weight for toy in toys) / 50
    assert total(result_of(*scaled(tmp_path, [path], sum_of_weights=50))) == pytest.approx(expected)


def test_cut_bookkeepers_give_the_sum_before_the_skim(tmp_path, capsys):
    toys = toy_events(6)
    path = write_table(tmp_path / "a.root", physlite_columns(toys), tree="CollectionTree")
    books = {
        "name": ["Kernel", "AllExecutedEvents", "AllExecutedEvents", "AllExecutedEvents"],
        "inputStream": ["StreamAOD", "StreamAOD", "StreamAOD", "StreamDAOD_PHYS"],
        "cycle": [1, 0, 1, 2],
        "sumOfEventWeights": [9.0, 70.0, 50.0, 20.0],
        "nAcceptedEvents": [6, 60, 40, 15],
    }
    fields = ak.Array([{"CutBookkeepersAux": books, "IncompleteCutBookkeepersAux": {"cycle": [1]}}])
    fields["IncompleteCutBookkeepersAux", "cycle"] = ak.Array([[1]])[:, :0]
    with uproot.update(path) as file:
        file.mkrntuple("MetaData", fields)
    assert run_here(*scaled(tmp_path, [path])) == 1
    assert "holds 6 of 40 events" in capsys.readouterr().err
    found = total(result_of(*scaled(tmp_path, [path], sum_of_weights="runs")))
    assert found == pytest.approx(2000 * sum(toy.weight for toy in toys) / 50)


def write_open_data(path, weights, total):
    """As in ATLAS Open Data, every event repeats the numbers of its whole data set."""
    size = len(weights)
    jets = {"pt": [50.0, 60.0], "eta": [0.0, 1.0], "phi": [0.0, 2.0], "m": [1.0, 1.0]}
    columns = {f"jet_{name}": ak.Array([values] * size) for name, values in jets.items()}
    columns |= {"mcWeight": ak.Array(weights)}
    columns |= {"XSection": ak.Array([5.0] * size), "SumWeights": ak.Array([total] * size)}
    return write_table(path, columns, tree="mini")


def test_a_sum_that_each_file_repeats_counts_once(tmp_path, capsys):
    def words(*paths):
        keys = {"cross_section_pb": None, "sum_of_weights": "runs", "input": {"weight": "mcWeight"}}
        return scaled(tmp_path, paths, **keys)

    first = write_open_data(tmp_path / "a.root", [1.0, 2.0], 400.0)
    second = write_open_data(tmp_path / "b.root", [3.0], 400.0)
    assert total(result_of(*words(first, second))) == pytest.approx(5000 * 6 / 400)
    table = capsys.readouterr().out
    assert "5 [1]" in table
    assert "[1] XSection" in table
    assert "the branch SumWeights" in table
    other = write_open_data(tmp_path / "c.root", [3.0], 500.0)
    assert run_here(*words(first, other)) == 1
    assert "different data sets" in capsys.readouterr().err


def test_a_merge_does_not_mix_what_the_first_release_read_otherwise(tmp_path, capsys):
    def run(name, stated, as_first_release=False):
        samples = {
            "mc": [write_lhe(tmp_path / f"{name}.lhe", stated, [10, 10 + len(name) / 100], 1)]
        }
        config = write_config(tmp_path / "run.yaml", samples=samples, luminosity_fb=1)
        summary = result_of(tmp_path / name, config, "--jets", "particles").summary
        if as_first_release:
            file = summary["samples"]["mc"]["files"][0]
            summary["samples"]["mc"]["files"] = [dict(list(file.items())[:7])]
            (tmp_path / name / "summary.json").write_text(json.dumps(summary))
        return tmp_path / name

    old, alike, revised = run("a", 10, as_first_release=True), run("bb", 10), run("ccc", 1)
    assert mtgen_command("merge", old, alike, "-o", tmp_path / "sum", "--no-plots") == 0
    assert mtgen_command("merge", old, revised, "-o", tmp_path / "mix", "--no-plots") == 1
    assert "took another cross-section" in capsys.readouterr().err


def test_the_cases(shared_cases, shared_data, tmp_path, capsys):
    def words(path, source):
        return scaled(tmp_path, [path], cross_section_pb=6077, sum_of_weights=source)

    assert run_here(*words(shared_cases / "skim_without_genweight.root", "runs")) == 1
    assert "genWeight" in capsys.readouterr().err
    for path, source in (
        (shared_cases / "skim_with_genweight.root", "runs"),
        (shared_data / "nano_dy.parquet", 1.5166686735e10),
    ):
        assert total(result_of(*words(path, source))) == pytest.approx(231.9, abs=0.05)
    samples = {"mc": [shared_data / "nano_dy.root"]}
    varied = configured(tmp_path, samples, variations={"weights": ["btagWeight_CSVV2"]})
    assert "belongs under scale_factors" in result_of(*varied, "--overwrite").summary["warnings"][0]
