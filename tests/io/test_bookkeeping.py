"""Cross-sections and sums of weights from the files, through to a scaled yield."""

import awkward as ak
import numpy as np
import pytest
import uproot
from samples.event_files import delphes_columns, lists_of_one, nanoaod_columns, write_table
from samples.reading import info
from samples.runs import result_of, run_here, write_config

from mtgen._config.config import parse_config
from mtgen._io.files import describe

PATTERN = "GenModel_T2tt_{mass}_{invisible_mass}"


def atlas_file(path, events, container="TTree", **constants):
    jets = {"pt": [90.0, 60.0], "eta": [0.1, -1.0], "phi": [0.0, 2.0], "e": [95.0, 99.0]}
    columns = {f"jet_{name}": ak.Array([values] * events) for name, values in jets.items()}
    columns |= {"met": np.full(events, 50.0), "met_phi": np.zeros(events)}
    columns |= {name: np.full(events, 1.0) * value for name, value in constants.items()}
    return write_table(path, columns, container, tree="mini")


def scaled(tmp_path, files, **keys):
    sample = {"files": files, **keys}
    config = {"samples": {"s": sample}, "luminosity_fb": 10, "input": {"unit": "GeV"}}
    return tmp_path / "out", write_config(tmp_path / "run.json", **config)


def total(result):
    return result["s"]["n_jets"].sum(flow=True).value


@pytest.mark.parametrize(
    "constants",
    [
        {"XSection": 3.0, "SumWeights": 400.0},
        {"xsec": 5.0, "kfac": 1.2, "filteff": 0.5, "sum_of_weights": 400.0},
    ],
)
def test_the_files_of_an_atlas_data_set_share_one_sum(tmp_path, constants):
    files = [atlas_file(tmp_path / f"{n}.root", n, mcWeight=2, **constants) for n in (4, 6)]
    result = result_of(*scaled(tmp_path, files, sum_of_weights="runs"))
    assert total(result) == pytest.approx(10 * 2 * 3.0 * 10_000 / 400)


def test_atlas_data_sets_are_not_mixed_in_one_sample(tmp_path, capsys):
    files = [
        atlas_file(tmp_path / f"{n}.root", n, mcWeight=1, XSection=3, SumWeights=100 * n)
        for n in (4, 6)
    ]
    assert run_here(*scaled(tmp_path, files, sum_of_weights="runs")) != 0
    assert "samples.s" in capsys.readouterr().err


def test_a_file_of_several_processes_states_nothing(tmp_path):
    varying = np.array([1, 1, 2])
    path = atlas_file(
        tmp_path / "a", 3, "Parquet", mcWeight=1, XSection=varying, SumWeights=varying
    )
    found = info(path, unit="GeV")
    assert (found.cross_section_pb, found.runs_sum_of_weights) == (None, None)
    assert "several processes" in found.cross_section.basis


@pytest.mark.parametrize(
    ("top", "own", "expected"),
    [({}, {}, None), ({"weight": "mcWeight"}, {}, None), ({}, {"weight": "prescale"}, "prescale")],
)
def test_data_take_only_a_weight_of_their_own(tmp_path, top, own, expected):
    path = atlas_file(tmp_path / "a.root", 3, mcWeight=0, prescale=4)
    samples = {"data": {"is_data": True, "input": own}}
    config = parse_config({"input": {"unit": "GeV", **top}, "samples": samples})
    found = describe(path, config.read_options("data"))
    assert (found.weight, found.notices) == (expected, ())


@pytest.mark.parametrize(("stated", "expected"), [({}, 1500), ({"sum_genweights": 2000}, 2000)])
def test_pocket_coffea_factor_restores_the_sum_and_weights_no_event(
    tmp_path, toys, stated, expected
):
    columns = nanoaod_columns(toys) | {"genWeight": np.full(20, 3.0)}
    columns["skimRescaleGenWeight"] = np.repeat([10.0, 40.0], 10)
    metadata = {"isMC": "True", "isSkim": "True", "xsec": "0.5", **stated}
    path = write_table(tmp_path / "skim.root", columns)
    result = result_of(*scaled(tmp_path, [path], metadata=metadata))
    assert total(result) == pytest.approx(60 * 0.5 * 10_000 / expected)


@pytest.mark.parametrize(("last", "expected"), [(0.25, 0.25), (0.0, None), (1.6e-23, None)])
def test_delphes_states_its_last_estimate(tmp_path, toys, last, expected):
    estimates = lists_of_one([0.4] * 19 + [last])
    path = write_table(
        tmp_path / "d.root", delphes_columns(toys) | {"Event.CrossSection": estimates}
    )
    assert info(path).cross_section_pb == expected
    if expected:
        assert total(result_of(*scaled(tmp_path, [path]))) == pytest.approx(2500)


def test_each_point_has_the_sums_of_all_runs_even_if_a_skim_emptied_it(tmp_path, toys):
    flags = {"GenModel_T2tt_600_1": np.ones(20, bool), "GenModel_T2bW_600_1": np.zeros(20, bool)}
    path = write_table(tmp_path / "scan.root", nanoaod_columns(toys) | flags)
    sums = {
        "genEventSumw_T2tt_600_1": np.array([10.0, 15.0]),
        "genEventCount_T2tt_600_1": np.array([20, 30]),
        "genEventSumw_T2tt_200_99p5": np.array([7.0, 0.0]),
    }
    with uproot.update(path) as file:
        file.mktree("Runs", {name: values.dtype for name, values in sums.items()}).extend(sums)
    options = parse_config({"samples": {"s": {"scan": PATTERN}}}).read_options("s")
    expected = {"GenModel_T2tt_600_1": (25, 50), "GenModel_T2tt_200_99p5": (7, None)}
    assert describe(path, options).points == expected
    assert info(path).points == expected | {"GenModel_T2bW_600_1": (None, None)}
