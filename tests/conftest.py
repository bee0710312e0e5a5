from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def compiled_from_the_first_call():
    """So that engine="auto" means the compiled search, whatever the cache holds."""
    from mtgen._variables import first_calls

    first_calls.splits_left = 0


def shared_folder(name):
    folder = SHARED / name
    if not folder.is_dir():
        pytest.skip(f"needs the outside files of ../shared/{name}, which is absent")
    return folder


@pytest.fixture(scope="session")
def shared_data():
    return shared_folder("data")


@pytest.fixture(scope="session")
def shared_reference():
    return shared_folder("reference")


@pytest.fixture(scope="session")
def shared_cases():
    return shared_folder("cases")


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", ())
    if count := sum("../shared/" in str(report.longrepr) for report in skipped):
        terminalreporter.write_sep("=", "not everything was tested", yellow=True)
        terminalreporter.write_line(
            f"{count} tests were skipped for lack of ../shared. That folder holds the experiments' "
            "real files,\nand the values for the comparison with the library of MTGEN's authors.\n"
            "See tests/README.md.",
            yellow=True,
        )
