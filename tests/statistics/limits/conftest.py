import json

import pytest
from samples.runs import mtgen_command


@pytest.fixture
def limit(capsys):
    """What `mtgen limit --json` prints. What it said on stderr is then in ``limit.stderr``."""

    def run(folder, *words):
        capsys.readouterr()
        assert mtgen_command("limit", folder, "--json", *words) == 0
        out, run.stderr = capsys.readouterr()
        return json.loads(out)

    return run


@pytest.fixture
def pyhf():
    """With Minuit: its default minimiser fails now and then, depending on scipy's release."""
    module = pytest.importorskip("pyhf")
    module.set_backend("numpy", module.optimize.minuit_optimizer(tolerance=1e-3))
    yield module
    module.set_backend("numpy", "scipy")
