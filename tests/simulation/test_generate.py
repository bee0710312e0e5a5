"""The command, from its flags to its files."""

import json
import re
import signal
import subprocess
import sys
import time

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest

from mtgen._cli.main import main
from mtgen._simulation import parts

TOPS = ["--process", "ttbar", "--parton-level", "--events-per-file", "20"]
GLUINO = """BLOCK MODSEL
 1 0
BLOCK MASS
 1000021 8.0D+02
 1000022 1.0D+02
DECAY 1000021 1.0D-02
 1.0D+00 3 1000022 1 -1
DECAY 1000022 0.0D+00
"""


def generate(folder, *words):
    return main(["generate", "--workers", "1", "-o", str(folder), *map(str, words)])


def events_of(folder, *words):
    assert generate(folder, *words) == 0
    return ak.from_parquet(sorted(folder.glob("*.parquet")))


def metadata_of(folder):
    return json.loads(pq.read_schema(folder / "part-00000.parquet").metadata[b"mtgen"])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_default_is_the_papers_study(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main(["generate", "sps4", "-n", "1e2"]) == 0
    printed = capfd.readouterr().out
    assert "100 events in sps4" in printed
    assert "PYTHIA" not in printed
    metadata, events = metadata_of(tmp_path / "sps4"), ak.from_parquet(tmp_path / "sps4")
    assert (metadata["format"], metadata["format_version"]) == ("mtgen-events", 1)
    assert metadata["beams"] == {"ids": [2212, 2212], "sqrt_s": 14000}
    assert metadata["lsp_mass"] == pytest.approx(120.769179)
    assert {"PartonLevel:ISR = off", "PartonLevel:MPI = off"} <= set(metadata["settings"])
    assert ak.all(ak.sum(events.particles.pdg_id == 1000022, axis=1) == 2)
    assert ak.all(events.weight == 1)
    # Every final-state particle is there, once.
    np.testing.assert_allclose(ak.to_numpy(ak.sum(events.particles.E, axis=1)), 14000, rtol=1e-5)


def test_the_default_workers_keep_to_a_cpu_quota(tmp_path, monkeypatch):
    monkeypatch.setattr("mtgen._cli.commands.generate.usable_cores", lambda: 1)
    # With two cores and two files, a pool would start.
    monkeypatch.setattr("mtgen._simulation.sample.ProcessPoolExecutor", None)
    assert main(["generate", "-o", str(tmp_path), *TOPS, "-n", "40"]) == 0
    assert len(ak.from_parquet(tmp_path)) == 40


def test_the_files_do_not_depend_on_the_workers(tmp_path):
    events = events_of(tmp_path / "one", *TOPS, "-n", 50)
    assert generate(tmp_path / "two", *TOPS, "-n", 50, "--workers", 2) == 0
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    assert len(set(events.parents.px[:, 0].tolist())) == 50


def test_neighbouring_seeds_share_no_events(tmp_path):
    first, second = (events_of(tmp_path / s, *TOPS, "-n", 40, "--seed", s) for s in "12")
    assert not set(first.parents.px[:, 0].tolist()) & set(second.parents.px[:, 0].tolist())


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [(KeyboardInterrupt(), 130, "resumes"), (OSError(28, "No space left"), 1, "No space left")],
)
def test_a_stopped_run_resumes(tmp_path, monkeypatch, capsys, fault, code, message):
    write_table, calls = pq.write_table, []

    def fail_in_the_second_file(table, file, **options):
        calls.append(write_table(table, file, **options))
        if len(calls) == 2:
            raise fault

    monkeypatch.setattr(parts.pq, "write_table", fail_in_the_second_file)
    assert generate(tmp_path / "stopped", *TOPS, "-n", 50) == code
    assert message in capsys.readouterr().err
    assert list(contents(tmp_path / "stopped")) == ["part-00000.parquet"]
    assert generate(tmp_path / "stopped", *TOPS, "-n", 50) == 0
    assert "20 of them already there" in capsys.readouterr().out
    assert len(calls) == 4
    assert generate(tmp_path / "clean", *TOPS, "-n", 50) == 0
    assert contents(tmp_path / "stopped") == contents(tmp_path / "clean")


def test_a_sample_can_be_extended(tmp_path):
    fewer, more = (events_of(tmp_path, *TOPS, "-n", count) for count in (30, 45))
    assert len(more) == 45
    assert more[:30].tolist() == fewer.tolist()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--seed", 2], "seed 1, not 2"),
        (["--isr"], "PartonLevel:ISR"),
        (["sps4"], "another spectrum"),
        (["-n", 25], "beyond the 25"),
        (["-n", 20], "beyond the 20"),
    ],
)
def test_samples_are_never_mixed_or_cut(tmp_path, capsys, words, message):
    assert generate(tmp_path, *TOPS, "-n", 30) == 0
    before = contents(tmp_path)
    assert generate(tmp_path, *TOPS, "-n", 30, *words) == 1
    assert message in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_files_that_are_damaged_copied_or_newer_are_named(tmp_path, capsys):
    assert generate(tmp_path, *TOPS, "-n", 5) == 0
    part, copy = tmp_path / "part-00000.parquet", tmp_path / "part-00000 (copy).parquet"
    newer = {b"mtgen": json.dumps(metadata_of(tmp_path) | {"format_version": 2})}
    for write, message in [
        (lambda: copy.write_bytes(part.read_bytes()), "renamed copy"),
        (lambda: copy.write_bytes(part.read_bytes()[:100]), "damaged"),
        (
            lambda: pq.write_table(pq.read_table(part).replace_schema_metadata(newer), copy),
            "Upgrade",
        ),
    ]:
        write()
        assert generate(tmp_path, *TOPS, "-n", 5) == 1
        assert re.search(rf"\(copy\).*{message}", capsys.readouterr().err)


def test_a_windows_slha_file_with_fortran_exponents(tmp_path):
    (tmp_path / "my model.slha").write_bytes(GLUINO.replace("\n", "\r\n").encode("utf-8-sig"))
    words = [tmp_path / "my model.slha", "--process", "gluinos", "--parton-level", "-n", 30]
    events = events_of(tmp_path / "γ events", *words)
    np.testing.assert_allclose(ak.to_numpy(events.parents.mass), 800, atol=0.1)
    products = events.particles[events.particles.origin == 0]
    assert ak.sort(products.pdg_id).tolist() == [[-1, 1, 1000022]] * 30


def test_squarks_without_mixing_blocks_get_a_warning(tmp_path, capsys):
    mixing = "BLOCK STOPMIX\n 1 1 1\n 2 2 1\nBLOCK SBOTMIX\n 1 1 1\n 2 2 1\n"
    for name, text in {"without": GLUINO, "with": GLUINO + mixing}.items():
        (tmp_path / "model.slha").write_text(text)
        words = [tmp_path / "model.slha", "--process", "squarks", "--parton-level", "-n", 40]
        codes = events_of(tmp_path / name, *words).parents.pdg_id
        from_two_quarks = ak.any(ak.all(codes > 0, axis=1))
        assert (
            ("STOPMIX" in capsys.readouterr().err) == (not from_two_quarks) == (name == "without")
        )


def test_settings_win_over_the_spectrum_and_are_recorded(tmp_path):
    words = ["sps4", "--process", "squarks", "--parton-level", "--set", "1000022:m0 = 90", "-n", 60]
    events = events_of(tmp_path, *words)
    lsp = ak.flatten(events.particles[events.particles.pdg_id == 1000022])
    np.testing.assert_allclose(ak.to_numpy(lsp.E**2 - lsp.px**2 - lsp.py**2 - lsp.pz**2), 90**2)
    assert metadata_of(tmp_path)["lsp_mass"] == 90
    assert set(ak.flatten(abs(events.parents.pdg_id) % 1000000).tolist()) <= {1, 2, 3, 4}


def test_the_cross_section_is_in_picobarns(tmp_path):
    """Against the QED formula for muon pairs, 4πα²/3s."""
    settings = ["WeakSingleBoson:ffbar2ffbar(s:gm) = on", "SigmaProcess:alphaEMorder = 0"]
    words = [word for setting in settings for word in ("--set", setting)]
    words += ["--process", "custom", "--beams", "ee", "--sqrt-s", 200, "--parton-level"]
    events = events_of(tmp_path, *words, "-n", 4000)
    muon_share = ak.mean(abs(events.parents.pdg_id[:, 0]) == 13)
    expected = 4 * np.pi / 137.036**2 / (3 * 200**2) * 0.3894e9
    assert metadata_of(tmp_path)["cross_section_pb"] * muon_share == pytest.approx(
        expected, rel=0.15
    )
    assert metadata_of(tmp_path)["beams"] == {"ids": [11, -11], "sqrt_s": 200}


def test_isr_and_the_underlying_event_add_particles_from_neither_parent(tmp_path):
    counts = []
    for index, flags in enumerate([[], ["--isr"], ["--isr", "--underlying-event"]]):
        events = events_of(tmp_path / str(index), *TOPS, *flags, "-n", 20)
        counts.append(ak.mean(ak.sum(events.particles.origin < 0, axis=1)))
    assert counts[0] <= 6  # A proton's remnant is at most three partons.
    assert 2 * counts[0] < counts[1] < counts[2] / 2


def test_qcd_parents_are_the_hard_partons(tmp_path):
    events = events_of(tmp_path, "--process", "qcd", "-n", 20)
    assert ak.min(np.hypot(events.parents.px, events.parents.py)) >= 199
    assert metadata_of(tmp_path)["lsp_mass"] is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "needs a spectrum"),
        (["sps4", "-n", 0], "--events must be at least 1"),
        (["sps4", "-n", "1e12"], "over 100,000 files"),
        (["sps4", "--workers", 0], "--workers must be at least 1"),
        (["sps4", "--events-per-file", 0], "--events-per-file must be at least 1"),
        (["sps4", "--sqrt-s", 14], "For 14 TeV give 14000"),
        (["sps4", "--sqrt-s", 500, "--process", "gluinos"], "vanishing cross sections"),
        (["sps4", "--beams", "ee", "--process", "gluinos"], "no process 'gluinos' for ee"),
        (["sps4", "--beams", "ee", "--underlying-event"], "no underlying event"),
        (["sps4", "--set", "PartonLevel:IRS = on"], "does not accept the setting 'PartonLevel:IRS"),
        (["sps4", "--set", "Random:seed = 4"], "Use --seed"),
        (["sps4", "--set", "'Tune:pp = 5'"], "not one Pythia setting"),
        (["--process", "custom"], "switches nothing on"),
        (["--process", "custom", "--set", "WeakSingleBoson:ffbar2W = on"], "no pair of parents"),
    ],
)
def test_mistakes_get_a_remedy(tmp_path, capsys, words, message):
    assert generate(tmp_path, "-n", 5, *words) == 1
    assert message in capsys.readouterr().err
    assert not contents(tmp_path)


def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pythia8mc", None)
    assert generate(tmp_path, "sps4") == 1
    assert "pip install 'pythia8mc" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(
    "stop", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.optin)]
)
def test_workers_do_not_outlive_the_command(tmp_path, stop):
    program = "import sys; from mtgen._cli.main import main; sys.exit(main())"
    words = ["generate", *TOPS, "-n", "20000", "--workers", "2", "-o", tmp_path]
    with subprocess.Popen(
        [sys.executable, "-c", program, *words],
        stderr=subprocess.PIPE,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        while command.poll() is None and not any(tmp_path.glob("*.parquet")):
            time.sleep(0.05)
        command.send_signal(stop)
        # The workers share this pipe, so it closes only when the last of them has gone.
        _, errors = command.communicate(timeout=120)
    assert command.returncode == (130 if stop == signal.SIGINT else -signal.SIGKILL)
    assert b"Traceback" not in errors
    assert 0 < len(list(tmp_path.glob("*.parquet"))) < 1000
    assert all(pq.read_table(path).num_rows == 20 for path in tmp_path.glob("*.parquet"))
