import doctest
import re

import matplotlib.pyplot as plt
import pytest
from samples.pages import PAGES, ROOT

import mtgen

PUBLIC = sorted(set(mtgen.__all__) - {"__version__"})


@pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore::mtgen.MTGenWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstrings_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(mtgen, name)
    tests = doctest.DocTestFinder().find(thing, name)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcomes = [runner.run(test) for test in tests]
    plt.close("all")
    assert not any(outcome.failed for outcome in outcomes)
    if not isinstance(thing, type):
        assert any(outcome.attempted for outcome in outcomes), "A public function needs an example."


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"\.\. auto\w+:: (\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"))
    assert set(listed) == set(PUBLIC)
