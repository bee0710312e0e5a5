"""What is known of a file before its events are read, and the ranges that it is read in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mtgen._io.layout import NAMED_WEIGHTS, Layout


class Span(NamedTuple):
    """Entries ``start`` up to ``stop`` of a file: one task's work."""

    start: int
    stop: int


class CrossSection(NamedTuple):
    """What a file says of its sample's cross-section."""

    pb: float | None = None
    basis: str = "it states no cross-section"
    """Where the number comes from, or why there is none."""
    trials: float | None = None
    """For a number that is a sum of weights over trials: their count."""
    doubt: str | None = None
    """Completes "the cross-section ...", in a warning for those who scale by it."""


class SumsBeforeSkim(NamedTuple):
    """What a file records of the events that were generated. None where it has no such record."""

    sum_of_weights: float | None = None
    entries: int | None = None


@dataclass(frozen=True)
class FileInfo:
    """A checked file. For one without events, ignore the layout."""

    path: str
    container: str
    """TTree, RNTuple, Parquet, or text with its compression."""
    entries: int
    layout: Layout
    identity: str
    """From the content, so that a copy under another name has the same one."""
    modified: str
    """When the file was last written, where that is known. For checkpoints, with ``identity``."""
    tree: str | None = None
    cross_section: CrossSection = CrossSection()  # noqa: RUF009
    runs_sum_of_weights: float | None = None
    """The sum of generator weights before any skim, where the file keeps a record of it."""
    entries_before_skim: int | None = None
    sum_basis: str | None = None
    """Where ``runs_sum_of_weights`` comes from, such as "the Runs tree"."""
    summed_weight: str | None = None
    """The weight that it sums, where that is not the one usual in the format."""
    sum_is_of_data_set: bool = False
    """Whether each file of the data set repeats one sum, which must then be counted once."""
    text_digest: str | None = None
    """Of a text file once it is decompressed. See ``content``."""
    points: Mapping[str, SumsBeforeSkim] = field(default_factory=dict)
    """The mass points of a scan, each under the branch that flags it. They are those that match
    the sample's ``scan``, or without one all of CMS's ``GenModel_*``."""
    notices: tuple[str, ...] = ()
    """Warnings for the user. The caller shows them."""
    max_chunk: int | None = None
    """The most entries whose particles fit comfortably in memory."""
    min_span: int = 1
    """The fewest entries that are worth a task, given what it costs to reach them."""
    seek_points: tuple[tuple[int, int], ...] = ()
    """For text: entries at which reading can start, each with its byte offset."""

    weight_names: tuple[str, ...] = ()
    """For text: the named weights."""
    nominal_weight: str | None = None
    """For HepMC: which of them fills the column "weight"."""
    stated_unit: str | None = None
    """For text: the unit as written, which is converted while parsing."""

    @property
    def content(self) -> str:
        """Like ``identity``, but also the same for copies that are compressed differently."""
        return self.text_digest or self.identity

    @property
    def cross_section_pb(self) -> float | None:
        return self.cross_section.pb

    @property
    def weight(self) -> str | None:
        """The nominal weight, under the file's own name for it."""
        column = self.layout.weight
        own = self.nominal_weight or ("XWGTUP" if self.format == "LHE" else column)
        return own if column == "weight" else column and column.removeprefix(NAMED_WEIGHTS)

    @property
    def format(self) -> str:
        return self.layout.format
