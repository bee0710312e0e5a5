"""Which weight is nominal, and what it is normalised to, as each generator writes them."""

import numpy as np
import pytest
from samples.reading import gather, info, record
from samples.runs import per_event, result_of, run_here, write_config

import mtgen
from mtgen._errors import ConfigError, FileError

PARTICLES = ((1, 200, 0, 200), (-1, 0, 150, 150), (12, -200, -150, 250))


def hepmc2(path, names, rows, cross_section=10.0, before=""):
    lines = ["HepMC::Version 2.06.10", "HepMC::IO_GenEvent-START_EVENT_LISTING"]
    for number, row in enumerate(rows):
        weights = " ".join(map(str, [len(row), *row]))
        lines += [f"E {number} -1 -1 -1 -1 0 -1 {1 + bool(before)} 1 2 0 {weights}"]
        lines += [f"N {len(names)} " + " ".join(f'"{name}"' for name in names), "U GEV MM"]
        lines += [f"C {cross_section} 1"] * bool(cross_section) + before.splitlines()
        lines += ["V -1 0 0 0 0 0 2 3 0"]
        lines += [f"P {n} 2212 0 0 {z} 6500 0 4 0 0 -1 0" for n, z in ((1, 6500), (2, -6500))]
        lines += [
            f"P {n} {code} {x} {y} 0 {e} 0 1 0 0 0 0"
            for n, (code, x, y, e) in enumerate(PARTICLES, 3)
        ]
    path.write_text("\n".join([*lines, "HepMC::IO_GenEvent-END_EVENT_LISTING", ""]))
    return path


def lhe(path, weights, strategy=3, process="1 1 1 1", header="", trials=None, init=None):
    init = f"2212 2212 6500 6500 0 0 -1 -1 {strategy} 1\n{process}" if init is None else init
    text = f'<LesHouchesEvents version="1.0">\n<header>\n{header}\n</header>\n'
    text += f"<init>\n{init}\n</init>\n"
    particles = "".join(f"{code} 1 0 0 0 0 {x} {y} 0 {e} 0 0 9\n" for code, x, y, e in PARTICLES)
    for number, weight in enumerate(weights):
        text += f"<event trials='{trials[number]}'>" if trials else "<event>"
        text += f"\n3 1 {weight} 100 0.01 0.1\n{particles}</event>\n"
    path.write_text(text + "</LesHouchesEvents>\n")
    return path


def scaled(tmp_path, *paths, flags=(), **keys):
    samples = {"mc": {"files": paths, **keys}}
    config = write_config(tmp_path / "run.yaml", samples=samples, luminosity_fb=1, chi=50)
    return tmp_path / "out", config, "--jets", "particles", "--per-event", "--overwrite", *flags


def total(result):
    return result["mc"]["mtgen"].sum(flow=True).value


@pytest.mark.parametrize(
    ("names", "nominal"),
    [
        (["MEWeight", "MUR0.5_MUF1_PDF261000", "NTrials", "Weight", "WeightNormalisation"], 3),
        (["EXTRA__MEWeight", "EXTRA__NTrials", "Weight"], 2),
        (["MUF=1.0_MUR=2.0_MERGING=0.000", "Weight", "Weight_MERGING=0.000"], 2),
        (["MUR=2_MERGING=45.000", *(f"Weight_MERGING={x}.000" for x in (30, 45, 60))], 2),
        (["1001", "1002", "Default"], 2),
        (["AUX_1001", "Weight", "fsr:muRfac=0.5"], 1),
        (["0", "1", "10", "2"], 0),
        (["mine", "another"], 0),
    ],
)
def test_the_nominal_weight_is_found_by_its_name(tmp_path, names, nominal):
    rows = np.arange(2.0 * len(names)).reshape(2, -1) + 1
    path = hepmc2(tmp_path / "a.hepmc", names, rows)
    assert gather(path, "weight", chunk_size=1).tolist() == rows[:, nominal].tolist()
    assert info(path).weight == names[nominal]
    assert next(mtgen.read_events(path)).weight.tolist() == rows[:, nominal].tolist()


@pytest.mark.parametrize("names", [["a", "b"], ["Weight_MERGING=30.000", "Weight_MERGING=45.000"]])
def test_names_that_do_not_tell_stop_and_ask(tmp_path, names):
    path = hepmc2(tmp_path / "a.hepmc", names, [[1, 2]])
    with pytest.raises(FileError, match=r"which weight is nominal.*input: \{weight: NAME\}"):
        info(path)
    assert record(path, weight=names[1]).weight().tolist() == [2]


def test_a_merging_veto_in_the_weights_lowers_the_cross_section(tmp_path):
    names = ["MUR=2_MERGING=45.000", "Weight_MERGING=30.000", "Weight_MERGING=45.000"]
    path = hepmc2(tmp_path / "a.hepmc", names, [[3, 0, 2.5], [0, 0, 0], [3, 2.5, 2.5], [0, 0, 0]])
    assert info(path).cross_section_pb == 5
    assert info(path, weight=names[1]).cross_section_pb == 2.5


def test_sherpas_trials_stand_in_for_a_missing_estimate(tmp_path):
    path = hepmc2(tmp_path / "a.hepmc", ["NTrials", "Weight"], [[1, 30], [3, 10]], None)
    assert info(path).cross_section_pb == 10


MANY = [4.0, 6.0] * 60


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"weights": [300, 500], "trials": [1, 3]}, 200),
        ({"weights": [300, 500], "trials": [1, 3], "process": "0 0 0 1", "strategy": 1}, 200),
        ({"weights": [300, 500], "trials": [1, 3], "process": "210 1 1 1"}, 210),
        *(({"weights": [3, -1, 7], "strategy": s, "process": "-1 -1 1 1"}, 3) for s in (4, -4, -1)),
        ({"weights": ["3.0D+00"], "strategy": 4, "process": "1 0 1 1"}, 3),
        *(({"weights": [3, 7], "strategy": s, "process": "-1 -1 1 1"}, None) for s in (2, 3, -3)),
        ({"weights": [1, -1, 1], "strategy": -4}, None),
        ({"weights": [1, 1]}, None),
        *(({"weights": MANY, "strategy": s, "process": "40 1 1 1"}, 40) for s in (2, -2, 3, -3)),
        ({"weights": MANY, "strategy": -4, "process": "5.1 0.1 1 1"}, 5.1),
        ({"weights": MANY, "strategy": -4, "process": "600 0.1 1 1"}, 600),
        ({"weights": MANY, "strategy": -4, "process": "40 1 1 1"}, None),
        (
            {"weights": MANY, "strategy": -4, "process": "40 1 1 1", "header": "sum = event_norm"},
            40,
        ),
        (
            {"weights": MANY, "strategy": -4, "process": "40 1 1 1", "header": "bias = event_norm"},
            5,
        ),
        ({"weights": [1] * 120, "strategy": -4, "process": "40 1 1 1"}, 40),
    ],
)
def test_the_cross_section_of_les_houches_events(tmp_path, keys, expected):
    assert info(lhe(tmp_path / "a.lhe", **keys)).cross_section_pb == pytest.approx(expected)


@pytest.mark.parametrize("init", ["", "0 0 0 0 0 0 0 0 0 0", "0 0 0 0 0 0 0 0 3 1", "to be filled"])
def test_a_placeholder_init_block_is_read_and_not_scaled(tmp_path, capsys, init):
    path = lhe(tmp_path / "a.lhe", [2, 3], init=init)
    assert record(path).weight().tolist() == [2, 3]
    assert run_here(*scaled(tmp_path, path)) == 1
    assert "is a placeholder. Give the sample cross_section_pb" in capsys.readouterr().err


def test_a_cross_section_at_odds_with_the_weights_is_never_taken_silently(tmp_path, capsys):
    assert run_here(*scaled(tmp_path, lhe(tmp_path / "a.lhe", MANY, -4, "40 1 1 1"))) == 1
    assert "says 40 pb, but the mean weight is 5 pb" in capsys.readouterr().err
    assert run_here(*scaled(tmp_path, lhe(tmp_path / "a.lhe", [5, 5], -4, "40 1 1 1"))) == 0
    assert "is far from the mean weight, 5 pb" in capsys.readouterr().err


def test_trials_are_summed_over_files_and_a_trial_run_keeps_the_yield(tmp_path, capsys):
    first = lhe(tmp_path / "a.lhe", [300, 500], trials=[1, 3])
    second = lhe(tmp_path / "b.lhe", [400, 400], trials=[5, 7])
    assert total(result_of(*scaled(tmp_path, first, second))) == pytest.approx(1600 / 16 * 1000)
    printed = capsys.readouterr().out
    assert "weighted by XWGTUP (the format's own)" in printed
    assert "] the summed" in printed
    trial = result_of(*scaled(tmp_path, first, flags=("--max-events", 1)))
    assert total(trial) == pytest.approx(200_000)


def test_only_the_history_needs_every_vertex_to_connect(tmp_path):
    loose = "V -2 0 0 0 0 0 0 1 0\nP 7 22 3 4 0 5 0 1 0 0 0 0"
    events = record(hepmc2(tmp_path / "a.hepmc", ["0"], [[2.0]], before=loose))
    assert sorted(events.particles().px[0].tolist()) == [0, 3, 200]
    assert (events.weight().tolist(), events.met().py.tolist()) == ([2], [-150])
    with pytest.raises(ConfigError, match="not connected"):
        events.particles("origin")


@pytest.mark.parametrize("code", [3000011, 5000001, 6000013, 9000006])
def test_a_new_particles_charge_is_not_guessed_from_its_digits(tmp_path, code):
    path = lhe(tmp_path / "a.lhe", [1])
    path.write_text(path.read_text().replace("\n12 1", f"\n{code} 1"))
    events = record(path)
    assert np.isnan(events.particles("charge").charge[0, 2])
    assert f"PDG code {code} is not known" in events.notices[0]


def test_the_cases(shared_cases, tmp_path, capsys):
    def run(name, **keys):
        return result_of(*scaled(tmp_path, shared_cases / name, **keys))

    assert total(run("sherpa_sorted_weights.hepmc")) == pytest.approx(10_000)
    assert per_event(tmp_path / "out")["weight"].tolist() == [30, 10]
    assert total(run("sherpa_placeholder_xsec.lhe")) == pytest.approx(200_000)
    run("hepmc2_detached_vertex.hepmc")
    assert per_event(tmp_path / "out")["mtgen"] == pytest.approx([254.76], abs=0.01)
    assert "PDG code 5000001" in run("neutral_5000001.lhe").summary["warnings"][0]
    run("neutral_5000001.lhe", input={"invisible": [5000001]})
    assert per_event(tmp_path / "out")["mtgen"] == pytest.approx([254.76], abs=0.01)


def test_real_files_keep_the_cross_section_of_their_init_block(shared_data):
    fxfx = info(shared_data / "pylhe-testfile-madgraph-2.2.1-Z-fxfx.lhe.gz").cross_section
    assert fxfx.pb == pytest.approx(1103.1729 + 2315.2232)
    assert "merging" in fxfx.doubt
    whizard = info(shared_data / "pylhe-testfile-whizard-3.1.4-eeWW.lhe")
    assert whizard.cross_section_pb == 7.1988749153
