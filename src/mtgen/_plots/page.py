"""One HTML page that needs no other file, no script and no network: its parts, and writing it."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from mtgen._errors import FileError

Cell = str | int | float | None

_MOST_ROWS = 500
_MOST_OPEN_WARNINGS = 3
_NUMBER = re.compile(r"[-+−]?\d[\d,.]*(e[-+]?\d+)?%?( ?[±(\[].*)?")
_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 76rem; margin: 1.5rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; overflow-wrap: anywhere; }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; }
.table { overflow-x: auto; margin-bottom: 1rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: left; border-bottom: 1px solid #e4e4e4; }
.number { text-align: right; }
td.number { white-space: nowrap; }
.plots { display: grid; gap: 1rem;
         grid-template-columns: repeat(auto-fill, minmax(min(30rem, 100%), 1fr)); }
figure { margin: 0; }
figure.wide { grid-column: 1 / -1; }
img { width: 100%; }
figcaption, .note { color: #555; overflow-wrap: anywhere; }
p.note { margin: .4rem 0; }
.result { font-size: 1.2rem; font-weight: 600; }
.warning { background: #fff3cd; border-left: 4px solid #d39e00; padding: .4rem .8rem;
           margin: .4rem 0; overflow-wrap: anywhere; }
summary { cursor: pointer; margin: .5rem 0; }
code, pre { background: #f5f5f5; }
code { padding: 0 .2em; }
pre { padding: .8rem; overflow: auto; max-height: 40rem; }
</style>"""


@dataclass(frozen=True)
class Picture:
    """A PNG file that has been written."""

    path: Path
    caption: str
    remarks: Sequence[str] = ()
    """What the plot leaves out."""
    is_wide: bool = False


def page(title: str, opening: str, sections: Mapping[str, str]) -> str:
    """``opening`` and the sections' contents are HTML. An empty section is left out."""
    heading = f"<title>{escape(title)}</title>\n</head>\n<body>\n<h1>{escape(title)}</h1>"
    body = [f"<h2>{escape(name)}</h2>\n{content}" for name, content in sections.items() if content]
    return "\n".join([_HEAD, heading, opening, *body, "</body></html>\n"])


def write_text(path: Path, text: str) -> Path:
    try:
        path.write_text(text, encoding="utf-8", errors="xmlcharrefreplace")
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error
    return path


def paragraphs(kind: str, texts: Iterable[str]) -> str:
    return "".join(f'<p class="{kind}">{_prose(text)}</p>\n' for text in texts)


def warning_boxes(texts: Sequence[str]) -> str:
    """The first few, with the rest a click away, so that the plots stay on the first screen."""
    boxes, rest = paragraphs("warning", texts[:_MOST_OPEN_WARNINGS]), texts[_MOST_OPEN_WARNINGS:]
    if len(rest) < 2:
        return boxes + paragraphs("warning", rest)
    return boxes + folded(f"{len(rest):,} more warnings", paragraphs("warning", rest))


def folded(title: str, content: str) -> str:
    return f"<details><summary>{escape(title)}</summary>\n{content}</details>\n"


def gallery(pictures: Iterable[Picture]) -> str:
    figures = []
    for picture in pictures:
        source = base64.b64encode(picture.path.read_bytes()).decode()
        caption = " ".join([f"{picture.caption} ({picture.path.name}).", *picture.remarks])
        opening = '<figure class="wide">' if picture.is_wide else "<figure>"
        figures.append(
            f'{opening}<img alt="{escape(picture.caption)}" src="data:image/png;base64,{source}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>\n"
        )
    return f'<div class="plots">\n{"".join(figures)}</div>\n' if figures else ""


def table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """A column that has numbers is set to the right."""
    texts = [list(map(_text, row)) for row in rows]
    styles = [
        ' class="number"' if index and _holds_numbers(column) else ""
        for index, column in enumerate(zip(header, *texts, strict=True))
    ]

    def line(tag: str, cells: Sequence[str]) -> str:
        tagged = (
            f"<{tag}{x}>{_prose(text)}</{tag}>" for x, text in zip(styles, cells, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>\n"

    lines = [line("th", header), *(line("td", row) for row in texts[:_MOST_ROWS])]
    html = f'<div class="table"><table>\n{"".join(lines)}</table></div>\n'
    if len(texts) > _MOST_ROWS:
        html += paragraphs("note", [f"{len(texts) - _MOST_ROWS:,} more are in summary.json."])
    return html


def _holds_numbers(column: Sequence[str]) -> bool:
    cells = [text for text in column[1:] if text not in ("", "–", "blinded")]
    return 2 * sum(bool(_NUMBER.fullmatch(text)) for text in cells) > len(cells)


def _text(value: Cell) -> str:
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.6g}"
    return "–" if value is None else value


def _prose(text: str) -> str:
    """Messages put commands and keys between backticks."""
    return re.sub(r"`([^`\n]+)`", r"<code>\1</code>", escape(text))
