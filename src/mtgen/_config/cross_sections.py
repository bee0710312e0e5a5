"""Tables of a cross-section against a mass, as the LHC SUSY cross-section working group has them.

Three forms are read: columns of text under a header, rows copied from the group's web pages
(``600 GeV  0.205E+00 ± 8.12 %``), and its JSON files.
"""

import math
import re
from bisect import bisect_left
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from mtgen._config.document import parse_json
from mtgen._errors import ConfigError
from mtgen._text import read_text

_MAX_BYTES = 4 * 2**20
_EXAMPLE = "mass,cross_section_pb,uncertainty_percent"
_IN_GEV = {"gev": 1.0, "tev": 1000.0}
_IN_PB = {"nb": 1000.0, "pb": 1.0, "fb": 1e-3, "ab": 1e-6}
_UNITS = "|".join((*_IN_GEV, *_IN_PB, "%"))
_PLUS_MINUS = r"±|\+/?-|&plusmn;"
_CELL = re.compile(
    rf"\s*({_PLUS_MINUS})?\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)(?:\s*({_UNITS}))?"
    rf"(?=\s|$|{_PLUS_MINUS})"
)
# A relative uncertainty changes slowly with the mass, and an absolute one by powers of ten.
_MOST_CHANGE_OF_A_FRACTION = 30


class Row(NamedTuple):
    mass: float
    pb: float
    uncertainty: float | None
    """Relative."""


class CrossSectionTable(NamedTuple):
    path: str
    rows: list[Row]
    """By rising mass."""

    @classmethod
    def read(cls, path: str) -> "CrossSectionTable":
        """Raises ConfigError, with the line, for whatever could be read in two ways."""
        text = read_text(path, max_bytes=_MAX_BYTES, error=ConfigError, strict=False)
        try:
            rows = _json_rows(text) if text.lstrip().startswith("{") else _text_rows(text)
            return cls(path, _in_order(rows))
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None

    def at(self, mass: float) -> Row:
        """Linear in the logarithm of the cross-section, between the two nearest rows."""
        first, last = self.rows[0].mass, self.rows[-1].mass
        if not first <= mass <= last:
            raise ConfigError(
                f"{self.path} runs from {first:g} to {last:g} GeV, and has no cross-section for "
                f"{mass:g} GeV. A table is never extrapolated: add a row for that mass"
            )
        place = bisect_left([row.mass for row in self.rows], mass)
        above = self.rows[place]
        if above.mass == mass:
            return above
        below = self.rows[place - 1]
        share = (mass - below.mass) / (above.mass - below.mass)
        pb = below.pb * math.exp(share * math.log(above.pb / below.pb))
        if below.uncertainty is None or above.uncertainty is None:
            return Row(mass, pb, None)
        return Row(mass, pb, below.uncertainty + share * (above.uncertainty - below.uncertainty))


def _in_order(rows: list[Row]) -> list[Row]:
    if not rows:
        raise ConfigError(f"it has no rows. Give the columns {_EXAMPLE}, of which the last may go")
    ordered = sorted(dict.fromkeys(rows), key=lambda row: row.mass)
    for first, second in pairwise(ordered):
        if first.mass == second.mass:
            raise ConfigError(f"it has two rows for the mass {first.mass:g}. Keep one")
    return ordered


def _row(mass: float, pb: float, ups: list[float], downs: list[float]) -> Row:
    """Relative uncertainties add in quadrature, and then the two directions are averaged."""
    if not (0 < mass < math.inf and 0 < pb < math.inf):
        raise ConfigError(f"the mass ({mass:g}) and the cross-section ({pb:g}) must be above 0")
    sides = [math.hypot(*side) for side in (ups, downs) if side]
    if not all(map(math.isfinite, sides)):
        raise ConfigError(f"the uncertainty at the mass {mass:g} is no number")
    return Row(mass, pb, sum(sides) / len(sides) if sides else None)


def _json_rows(text: str) -> list[Row]:
    try:
        return [_json_row(key, entry) for key, entry in parse_json(text)["data"].items()]
    except ConfigError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, ArithmeticError):
        raise ConfigError(
            'a JSON table must be like {"data": {"600": {"xsec_pb": 0.205, "unc_pb": 0.017}}}, '
            "with one mass to each cross-section"
        ) from None


def _json_row(key: str, entry: dict[str, Any]) -> Row:
    pb = float(entry["xsec_pb"])
    ups, downs = (
        [float(entry[name]) / pb for name in (own, "unc_pb") if name in entry][:1]
        for own in ("unc_up_pb", "unc_down_pb")
    )
    return _row(float(entry.get("mass_GeV", key)), pb, ups, downs)


class _Cell(NamedTuple):
    value: float
    unit: str | None
    follows_plus_minus: bool


class _Column(NamedTuple):
    role: Literal["mass", "cross-section", "uncertainty", "remark"]
    unit: str | None = None
    direction: Literal["up", "down"] | None = None


def _text_rows(text: str) -> list[Row]:
    # TWiki and Markdown draw bold type, borders and rules with these.
    lines = [re.sub(r'[*"]', "", line).strip(" \t|") for line in text.lower().split("\n")]
    lines = [line.replace("\N{MINUS SIGN}", "-") for line in lines]
    header: list[_Column] | None = None
    comments: list[str] = []
    rows: list[Row] = []
    unitless: list[float] = []
    for number, line in enumerate(lines, 1):
        try:
            if line.startswith("#"):
                comments.append(line.lstrip("# \t"))
            elif re.fullmatch(r"[-\s|:=,;]*|sep=.|```\w*", line):
                continue
            elif header is None and not re.match(r"\s*[-+.]?[0-9]", line):
                header = _header(line)
            else:
                cells = _cells(line.partition("#")[0], header or [])
                header = header or _implied_header(comments, cells)
                columns = _columns_of(cells, header)
                rows.append(_text_row(cells, columns))
                unitless += [
                    abs(cell.value)
                    for cell, column in zip(cells, columns, strict=True)
                    if column.role == "uncertainty" and column.unit is None
                ]
        except ConfigError as error:
            raise ConfigError(f"line {number}: {error}") from None
    _require_fractions([value for value in unitless if value])
    return rows


def _require_fractions(values: list[float]) -> None:
    if values and (max(values) >= 1 or max(values) > _MOST_CHANGE_OF_A_FRACTION * min(values)):
        raise ConfigError(
            "its uncertainties have no unit, and do not look like fractions. Call their column "
            "uncertainty_percent, uncertainty_pb or uncertainty_fraction"
        )


def _cells(line: str, header: list[_Column]) -> list[_Cell]:
    remarks = [place for place, column in enumerate(header) if column.role == "remark"]
    separator = next((mark for mark in "|;\t," if mark in line.strip()), ",")
    cells = []
    for place, part in enumerate(line.rstrip(f"{separator} \t").split(separator)):
        if place in remarks:
            continue
        rest = part.strip()
        if not rest and separator != "\t":
            raise ConfigError("a cell is empty. Fill it in, or remove its row or its column")
        while rest:
            if not (found := _CELL.match(rest)):
                raise ConfigError(
                    f"{rest[:40]!r} is no number. Write a decimal point, and no thousands separator"
                )
            cells.append(_Cell(float(found[2]), found[3], bool(found[1])))
            rest = rest[found.end() :].strip()
    return cells


def _header(line: str) -> list[_Column]:
    separator = next((mark for mark in "|;\t," if mark in line), None)
    if separator:
        titles = line.split(separator)
    else:
        titles = re.split(r"(?<=[\])])\s+|\s{2,}(?![\[(])" if "[" in line else r"\s+(?!\()", line)
    columns = [_column(title.strip()) for title in titles if title.strip()]
    roles = [column.role for column in columns]
    if roles.count("mass") != 1 or roles.count("cross-section") != 1:
        raise ConfigError(f"it needs one column of masses and one of cross-sections: {_EXAMPLE}")
    return columns


def _column(title: str) -> _Column:
    if re.fullmatch(r"(remark|comment|note|reference|source|order)s?", title):
        return _Column("remark")
    words = re.findall(r"[^\W_]+|%", title)
    units = [word for word in words if re.fullmatch(_UNITS, word)]
    unit = units[-1] if units else None
    is_cross_section = re.search(r"cross|x[-_ ]?s|sigma|σ", title)
    is_both = is_cross_section and re.search(_PLUS_MINUS, title)
    if re.search(r"unc|err|delta|δ", title) and not is_both:
        if {"percent", "pct"} & set(words):
            unit = "%"
        elif unit is None and {"fraction", "frac"} & set(words):
            unit = "fraction"
        if title.startswith("+") or "up" in words:
            return _Column("uncertainty", unit, "up")
        is_down = title.startswith("-") or "down" in words
        return _Column("uncertainty", unit, "down" if is_down else None)
    if is_cross_section:
        return _Column("cross-section", next((unit for unit in units if unit in _IN_PB), None))
    is_mass = "mass" in title or title.startswith("m") or unit in _IN_GEV
    if is_mass and "mev" not in words:
        return _Column("mass", unit)
    raise ConfigError(
        f"the column {title[:40]!r} is none of {_EXAMPLE}. Rename or remove it. "
        "A line of other text must start with #"
    )


def _implied_header(comments: list[str], cells: list[_Cell]) -> list[_Column]:
    """That of the last comment, if it is one, and otherwise mass, cross-section, uncertainty."""
    if comments:
        try:
            return _header(comments[-1])
        except ConfigError:
            pass
    has_own_unit = len(cells) > 1 and cells[1].unit
    if re.search(r"(?<![a-z])[fn]b(?![a-z])", " ".join(comments)) and not has_own_unit:
        raise ConfigError(
            "the comments speak of a unit other than pb. Put a header above the rows, such as "
            "mass,cross_section_fb"
        )
    return [_Column("mass"), _Column("cross-section"), _Column("uncertainty")][: max(len(cells), 2)]


def _columns_of(cells: list[_Cell], header: list[_Column]) -> list[_Column]:
    """The column of each cell, with the unit that the cell itself gives or implies."""
    header = [column for column in header if column.role != "remark"]
    if len(cells) == len(header) + 1 and cells[-1].follows_plus_minus:
        header = [*header, _Column("uncertainty")]
    if len(cells) != len(header):
        raise ConfigError(f"it has {len(cells)} numbers, and the table {len(header)} columns")
    columns: list[_Column] = []
    for cell, column in zip(cells, header, strict=True):
        unit = cell.unit or column.unit
        if cell.follows_plus_minus and unit is None:
            unit = (columns[-1].unit if columns else None) or "pb"
        allowed = {
            "mass": [*_IN_GEV],
            "cross-section": [*_IN_PB],
            "uncertainty": [*_IN_PB, "%", "fraction"],
        }[column.role]
        is_misplaced = cell.follows_plus_minus and column.role != "uncertainty"
        if is_misplaced or unit not in (None, *allowed) or column.unit not in (None, unit):
            raise ConfigError(
                f"{cell.value:g} {unit or ''} does not suit its column, {column.role}"
            )
        columns.append(column._replace(unit=unit))
    return columns


def _text_row(cells: list[_Cell], columns: list[_Column]) -> Row:
    values = list(zip((cell.value for cell in cells), columns, strict=True))
    mass = next(x * _IN_GEV[column.unit or "gev"] for x, column in values if column.role == "mass")
    pb = next(x * _IN_PB[own.unit or "pb"] for x, own in values if own.role == "cross-section")
    ups, downs = [], []
    for value, column in values:
        if column.role != "uncertainty" or pb <= 0:
            continue
        if column.unit in _IN_PB:
            relative = value * _IN_PB[column.unit] / pb
        else:
            relative = value / 100 if column.unit == "%" else value
        if column.direction != "down":
            ups.append(relative)
        if column.direction != "up":
            downs.append(relative)
    return _row(mass, pb, ups, downs)
