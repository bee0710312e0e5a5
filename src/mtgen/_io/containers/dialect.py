"""What the parsers of event text have in common."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mtgen._io.info import CrossSection
from mtgen._io.layout import Layout


class ParsedEvent(NamedTuple):
    """Every particle of one event, final or not."""

    pdg_id: NDArray[np.int32]
    status: NDArray[np.int32]
    momenta: NDArray[np.float64]
    """Rows of px, py, pz, E in GeV."""
    weight: float | None
    mothers: Callable[[], list[Sequence[int]]] | None
    """Gives the places of each particle's mothers. None if the vertices do not all connect."""


@dataclass
class FirstPass:
    """What one pass over the text leaves behind."""

    header: bytes
    first: bytes = b""
    last: bytes = b""
    entries: int = 0
    sums: list[float] = field(default_factory=list)
    """Of what ``Dialect.tally`` gave."""
    checksum: int = 0
    seek_points: list[tuple[int, int]] = field(default_factory=list)


class FileFacts(NamedTuple):
    """What a file says of all its events."""

    layout: Layout
    """With the unit as written, which is converted while parsing."""
    cross_section: CrossSection
    weight_names: tuple[str, ...] = ()
    nominal_weight: str | None = None


class Dialect(Protocol):
    """One text format. Damage raises ``ValueError``, and the caller says where."""

    name: str

    def find_starts(self, text: bytes) -> list[int]:
        """The offsets at which events start."""

    def tally(self, event: bytes) -> Iterable[float]:
        """The numbers whose sums over the file ``summarise`` needs. It must be quick."""

    def summarise(self, first_pass: FirstPass, weight: str | None) -> FileFacts:
        """``weight`` is the config's choice."""

    def is_closed(self, last: bytes, is_event: bool) -> bool:
        """Whether the file's last piece has the closing line. Raises if it is cut short."""


class GeneratorDialect(Dialect, Protocol):
    """One that lists particles."""

    def parse(self, event: bytes) -> ParsedEvent: ...

    def named_weights(self, event: bytes, names: Sequence[str]) -> dict[str, float]: ...
