"""The config's ``samples``."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    field_serializer,
    model_validator,
)
from pydantic_core import to_jsonable_python

from mtgen._config.cross_sections import CrossSectionTable
from mtgen._config.detector import OwnDetector
from mtgen._config.fields import Colour, Name, NonNegative, Positive, Section, offered, spellings
from mtgen._config.filesets import file_list, metadata_name, sample_keys
from mtgen._config.objects import Branch, BTag, ObjectCuts
from mtgen._config.reading import ReadOptions
from mtgen._config.scan import ScanPattern, ScanPoint, placeholders
from mtgen._config.selection import OwnCuts, Range
from mtgen._config.variations import Fraction

OwnSource = Literal["cluster", "stored", "particles"]
OwnMet = Literal["measured", "balanced"]
WeightSum = Literal["events", "runs"]

_FINITE = Field(allow_inf_nan=False)
FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class SampleJets(Section):
    """A sample's own keys for jets. The algorithm and the cuts on pT and η are common to all."""

    source: Annotated[OwnSource, spellings(OwnSource), offered(OwnSource)] | None = None
    """Where this sample's jets come from."""
    btag: BTag | None = None
    """Which of its stored jets count as b-tagged."""
    cuts: dict[Branch, Range] | None = None
    """Ranges of further branches of its stored jets."""


class Alternative(Section):
    """What makes a sample a systematic variation of another, as with another shower."""

    of: Name
    """The name of the nominal sample."""
    name: Name
    """The variation's name. Names that differ only by ending in Up and Down are a pair."""


def _word_or_number(given: Any) -> Any:
    is_word = isinstance(given, str) and given[:1].isalpha()
    kind: Any = Annotated[WeightSum, spellings(WeightSum, None, "Or give the number")]
    return TypeAdapter(kind if is_word else Annotated[Positive, _FINITE]).validate_python(given)


class Sample(Section):
    """The files of one process or data set. Flags override its `chi`, `met` and `jets.source`."""

    files: Annotated[
        tuple[FileName, ...],
        BeforeValidator(file_list, json_schema_input_type=str | list[str] | dict[str, Any]),
    ] = ()
    """Paths, globs or URLs. `~` is expanded, and relative paths start at the config's folder."""
    era: Name | None = None
    """The data-taking period, such as 2018 or 2016_PreVFP. By default the metadata's year."""
    cross_section_pb: Annotated[
        Positive | None, BeforeValidator(lambda x: x, json_schema_input_type=float | str | None)
    ] = None
    """A number, or the path of a table of cross-sections by mass. By default the files' own."""
    cross_section_table: FileName | None = None
    """The table that cross_section_pb named. mtgen fills this in."""
    cross_section_uncertainty: NonNegative | None = None
    """The relative theory uncertainty, for the lines of a limit plot. By default the table's."""
    scan: ScanPattern | None = None
    """The branches that flag mass points, as in "GenModel_T2tt_{mass}_{invisible_mass}". Each
    point becomes a sample. Write {other} for any further number in their names."""
    point: ScanPoint | None = None
    """Which point of which scan this sample is. mtgen fills this in."""
    selection: OwnCuts = Field(default_factory=dict)
    """Overrides the top-level selection, key by key. An empty list or null waives a cut, and
    `triggers: []` waives the regions' triggers too."""
    chi: NonNegative | None = None
    """Overrides the top-level `chi`."""
    jets: SampleJets | None = None
    """Overrides these keys of the top-level `jets`."""
    electrons: ObjectCuts | None = None
    """Overrides the top-level `electrons`, key by key."""
    muons: ObjectCuts | None = None
    """Overrides the top-level `muons`, key by key."""
    photons: ObjectCuts | None = None
    """Overrides the top-level `photons`, key by key."""
    met: Annotated[OwnMet, spellings(OwnMet), offered(OwnMet)] | None = None
    """Overrides the top-level `met`."""
    detector: OwnDetector = None
    """`false` for none, or keys that override those of the top-level `detector`."""
    is_data: bool = False
    """Marks collision data, which get the luminosity mask and are never scaled or varied."""
    sum_of_weights: Annotated[
        WeightSum | float, PlainValidator(_word_or_number, json_schema_input_type=str | float)
    ] = "events"
    """What the sample is normalised by: `events` for the sum over the events read. For a skim,
    `runs` for the sum from before it that the files store, or that sum as a number."""
    signal: bool = False
    """Marks a signal, which plots and limits keep out of the background. A sample with a `mass` is
    one too."""
    mass: Positive | None = None
    """The parent's true mass. It makes the sample a template for `mtgen mass` and a point of a
    limit."""
    invisible_mass: NonNegative | None = None
    """The invisible particle's true mass, for a mass plane or a fit of both masses. It does not set
    `chi`."""
    calibration: bool = False
    """A fully simulated signal of known mass, by which `mtgen mass` corrects its templates."""
    label: str | None = None
    """What the plots call the sample. By default its name."""
    colour: Colour | None = None
    """A matplotlib colour, such as red or "#3f90da"."""
    alternative: Alternative | None = None
    """Makes the sample a systematic variation of another, as in `{of: ttbar, name: shower}`."""
    uncertainties: dict[Name, Fraction] = Field(default_factory=dict)
    """Relative uncertainties on the sample's rate, as in `{top_rate: 0.1}`. Those that share a name
    are correlated."""
    input: ReadOptions = Field(default_factory=ReadOptions)
    """Overrides the top-level `input`, key by key."""
    metadata: dict[str, Any] | None = None
    """As in a coffea fileset. A subclass finds it in `events.metadata`."""
    trees: dict[str, str] = Field(default_factory=dict)
    """The tree of each file, where they differ. mtgen fills this in from a fileset."""

    @model_validator(mode="before")
    @classmethod
    def _from_coffea(cls, entry: Any) -> Any:
        if isinstance(entry, str | os.PathLike | list | tuple):
            entry = {"files": entry}
        if not isinstance(entry, Mapping):
            return entry
        keys = sample_keys(entry)
        if "color" in keys and "colour" not in keys:
            keys["colour"] = keys.pop("color")
        if _names_a_table(keys.get("cross_section_pb")):
            # The None counts as written, so that the metadata's number never takes its place.
            table = os.fspath(keys["cross_section_pb"])
            keys |= {"cross_section_table": table, "cross_section_pb": None}
        return keys

    @model_validator(mode="after")
    def _data_is_not_scaled(self) -> "Sample":
        has_cross_section = self.cross_section_pb or self.cross_section_table
        if self.is_data and (has_cross_section or self.sum_of_weights != "events"):
            raise ValueError(
                "data is never scaled. Remove is_data, or cross_section_pb and sum_of_weights"
            )
        return self

    @model_validator(mode="after")
    def _masses_are_known(self) -> "Sample":
        if self.scan:
            if self.is_data or self.point:
                raise ValueError(f"scan cannot go with {'is_data' if self.is_data else 'point'}")
            for key in placeholders(self.scan):
                if getattr(self, key, None) is not None:
                    raise ValueError(f"the scan gives each point its {key}. Remove {key}")
            if not isinstance(self.sum_of_weights, str):
                raise ValueError(
                    "one sum_of_weights cannot serve every point of a scan. Set it to runs"
                )
        elif self.mass is None and self.calibration:
            raise ValueError("a calibration sample needs its true mass. Add mass")
        elif self.mass is None and self.cross_section_table:
            raise ValueError("a table in cross_section_pb needs a mass. Add mass or scan")
        if self.calibration and self.is_data:
            raise ValueError("a calibration sample is simulation. Remove is_data or calibration")
        return self

    @field_serializer("input", "electrons", "muons", "photons", "detector")
    def _only_what_was_given(self, block: BaseModel | bool | None) -> Any:
        """A default that was written out would override the top level when read back."""
        if not isinstance(block, BaseModel):
            return block
        return block.model_dump(mode="json", exclude_unset=True)

    @field_serializer("metadata", when_used="json")
    def _as_json(self, metadata: dict[str, Any] | None) -> Any:
        return to_jsonable_python(metadata, fallback=str)

    def metadata_source(self, key: Literal["cross_section_pb", "sum_of_weights"]) -> str | None:
        """The name in the metadata from which this key has its value, such as "xsec"."""
        name = metadata_name(self.metadata or {}, key)
        try:
            return (
                name if name and float((self.metadata or {})[name]) == getattr(self, key) else None
            )
        except (TypeError, ValueError):
            return None

    def anchored(self, folder: Path) -> "Sample":
        """With ``~`` expanded, and relative paths starting at ``folder``."""
        files = tuple(_anchored(file, folder) for file in self.files)
        trees = {_anchored(file, folder): tree for file, tree in self.trees.items()}
        update: dict[str, Any] = {"files": files, "trees": trees}
        if self.cross_section_table:
            update["cross_section_table"] = str(absolute_path(self.cross_section_table, folder))
        if self.selection:
            update["selection"] = with_anchored_mask(self.selection, folder)
        return self.model_copy(update=update)

    def with_cross_section(self, table: CrossSectionTable) -> "Sample":
        """With the table's values at the sample's mass."""
        assert self.mass is not None
        row = table.at(self.mass)
        update = {"cross_section_pb": row.pb}
        if self.cross_section_uncertainty is None and row.uncertainty is not None:
            update["cross_section_uncertainty"] = row.uncertainty
        return self.model_copy(update=update)


def _names_a_table(cross_section: Any) -> bool:
    """A number with a unit or a comma is no path, and gets the message for numbers."""
    if isinstance(cross_section, str):
        return bool(re.search(r"/[^\W\d]|\.[A-Za-z]{2,4}$", cross_section))
    return isinstance(cross_section, os.PathLike)


def with_anchored_mask(cuts: dict[str, Any], folder: Path) -> dict[str, Any]:
    """With the path of the luminosity mask, or of each era's, starting at ``folder``."""

    def anchored(mask: str) -> str:
        return mask if "://" in mask else str(absolute_path(mask, folder))

    masks = cuts.get("lumi_mask")
    if isinstance(masks, dict):
        return cuts | {"lumi_mask": {era: anchored(mask) for era, mask in masks.items()}}
    return cuts | {"lumi_mask": anchored(masks)} if masks else cuts


def absolute_path(file: str, folder: Path) -> Path:
    """With ``~`` expanded, and starting at ``folder`` if relative."""
    # os.path leaves an unknown user's name as it is, where Path.expanduser raises.
    return folder / os.path.expanduser(file)  # noqa: PTH111


def _anchored(file: str, folder: Path) -> str:
    if "://" in file:
        return file
    literal = absolute_path(file, folder)
    if glob.has_magic(file) and not os.path.lexists(literal):
        return str(absolute_path(file, Path(glob.escape(str(folder)))))
    return str(literal)
