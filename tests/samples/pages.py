"""The code blocks of the manual's pages."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKTHROUGHS = [page for page in PAGES if page.name.startswith("walkthrough-")]
_FENCE = re.compile(r"^ *```(\S*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
_NOT_RUN = re.compile(r"^(%|<!--) not run: \w.*\s*\Z", re.MULTILINE)


@dataclass
class Block:
    language: str
    text: str
    page: Path
    line: int
    file_name: str | None
    is_run: bool

    def commands(self):
        lines = self.text.replace("\\\n", " ").splitlines()
        return [words for line in lines if (words := shlex.split(line, comments=True))]

    def run(self, names):
        """Run Python among the names that the page's earlier blocks left, as a notebook would."""
        # The blank lines make a traceback give the page's line numbers.
        code = compile("\n" * (self.line - 1) + self.text, str(self.page), "exec")
        names.setdefault("__name__", "__main__")
        exec(code, names)  # noqa: S102
        return names


def blocks_of(page):
    """A block is a file if the text above it says "Save this as `NAME`"."""
    text = page.read_text("utf-8")
    prose_start = 0
    for fence in _FENCE.finditer(text):
        prose = text[prose_start : fence.start()]
        prose_start = fence.end()
        named = re.search(r"[Ss]ave\s+this\s+as\s+`(\S+)`", prose)
        line = text.count("\n", 0, fence.start()) + 2
        is_run = not _NOT_RUN.search(prose)
        yield Block(fence[1], fence[2], page, line, named and named[1], is_run)
