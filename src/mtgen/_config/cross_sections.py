"""Tables of a cross-section against a mass."""

import math
from bisect import bisect_left
from typing import NamedTuple

from mtgen._errors import ConfigError
from mtgen._text import read_text


class Row(NamedTuple):
    mass: float
    pb: float
    uncertainty: float | None
    """Relative."""


class CrossSectionTable(NamedTuple):
    path: str
    rows: list[Row]

    @classmethod
    def read(cls, path: str) -> "CrossSectionTable":
        rows = []
        for line in read_text(path, error=ConfigError).split()[1:]:
            mass, pb, *rest = map(float, line.split(","))
            rows.append(Row(mass, pb, rest[0] if rest else None))
        return cls(path, sorted(rows))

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
