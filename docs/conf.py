"""Sphinx's settings. The pages are plain Markdown, which reads as well in the repository."""

import re
import runpy
import shutil
from pathlib import Path

from mtgen import __version__

DOCS = Path(__file__).parent
TABLES = runpy.run_path(str(DOCS / "reference_tables.py"))

project = "mtgen"
release = __version__
author = copyright = "The mtgen developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",  # so that equations show with no network
]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # They are stored with their outputs, and the tests run them.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
smartquotes = False  # It would turn a flag's two hyphens into a dash.
html_theme = "furo"
html_title = f"mtgen {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_sourcelink = False


def borrow_notebooks(app):
    """Sphinx reads pages from its own folder only."""
    shutil.copytree(DOCS.parent / "notebooks", DOCS / "notebooks", dirs_exist_ok=True)


def remove_notebooks(app, error):
    shutil.rmtree(DOCS / "notebooks")


def front_page():
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    readme = re.sub(r'(\]\(|src=")(?!https?:|#)', r"\1../", readme)
    return readme.replace("../docs/", "")


def for_the_site(app, page, source):
    """Add what is generated, and turn the repository's links into the site's."""
    text = source[0]
    if page.startswith("notebooks/"):
        source[0] = text.replace("](../docs/", "](../")
        return
    if page == "index":
        text = front_page() + text
    if page in ("commands", "keys"):
        text += "\n" + TABLES[page]()
    text = text.replace("](../README.md", "](index.md").replace("](../notebooks/", "](notebooks/")
    # The site has no page for a folder of the repository, so such a link becomes its text.
    source[0] = re.sub(
        r"\[([^\]]+)\]\((\.\./[^)#]+)\)",
        lambda link: link[1] if (DOCS / link[2]).is_dir() else link[0],
        text,
    )


def setup(app):
    app.connect("builder-inited", borrow_notebooks)
    app.connect("source-read", for_the_site)
    app.connect("build-finished", remove_notebooks)
