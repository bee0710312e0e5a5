import os
import subprocess
import sys

import pytest

from mtgen._cli.commands import compile as command
from mtgen._cli.main import main
from mtgen._compile import cache_files, machine_code

EVERY_CALL = """
import awkward as ak, numpy as np, mtgen
from numba.core import event

rng = np.random.default_rng(1)
counts = np.arange(28)
columns = rng.uniform(0.1, 3, (4, counts.sum())).astype(np.float32)
jets = ak.unflatten(ak.zip(dict(zip(("pt", "eta", "phi", "mass"), columns))), counts)
met = ak.zip(dict(zip(("px", "py", "pz"), rng.normal(size=(3, len(counts))))))
charge = mtgen.QuantumNumber(ak.ones_like(jets.pt), side=(0, 20))
with event.install_recorder("numba:compile") as compiled:
    for rows in (slice(None), slice(5, 6)):
        for options in ({}, {"chi_b": 2, "threads": 2}, {"leave_out": 1}):
            for variable in ("mtgen", "mttgen", "lepton_collider"):
                mtgen.solve(jets[rows], met[rows], counts[rows] / 9, variable=variable, **options)
                mtgen.chi_scan(jets[rows], met[rows], [0, 1, 2], variable=variable, **options)
    mtgen.mtgen(jets, quantum_numbers=[charge])
    mtgen.mtgen(jets[:9], engine="broadcast")
    mtgen.mt2(jets[:, :1], jets[:, 1:], met, 1)
    for function in (mtgen.mtgen_rpv, mtgen.mtgen_flip, mtgen.mt2_hemispheres, mtgen.mt2_megajets):
        function(jets, met)
print(len(compiled.buffer))
"""


@pytest.mark.optin
def test_nothing_is_left_to_compile_after_the_command(tmp_path):
    portable = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx2"}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    environment |= portable if os.uname().machine == "x86_64" else {}

    def run(program):
        return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)

    assert str(tmp_path) in run("from mtgen._cli.main import main; exit(main(['compile']))")
    assert run(EVERY_CALL) == "0\n"


def test_nowhere_to_write_is_an_error_before_any_work(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache_files, "folders", lambda: [tmp_path / "file" / "cache"])
    assert main(["compile"]) == 1
    output = capsys.readouterr()
    assert "Set NUMBA_CACHE_DIR" in output.err
    assert output.out == ""


def test_success_is_reported_only_if_every_kernel_is_on_disk(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(command, "_call_every_kernel", lambda: None)
    monkeypatch.setattr(machine_code, "files_in_use", {"kernel.nbc"})
    assert main(["compile"]) == 1
    assert "could not be saved" in capsys.readouterr().err
    cache_files.write(tmp_path / "mtgen" / "kernel.nbc", b"machine code")
    assert main(["compile"]) == 0
    assert str(tmp_path) in capsys.readouterr().out
