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
