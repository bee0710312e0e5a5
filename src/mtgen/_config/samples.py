"""The config's ``samples``, in our own form or in that of a coffea fileset."""

import glob
import os
import re
from collections.abc import Mapping
from itertools import pairwise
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
from mtgen._config.objects import Branch, BTag, ObjectCuts
from mtgen._config.reading import ReadOptions
from mtgen._config.scan import ScanPattern, ScanPoint, placeholders
from mtgen._config.selection import OwnCuts, Range
from mtgen._config.variations import Fraction

OwnSource = Literal["cluster", "stored", "particles"]
OwnMet = Literal["measured", "balanced"]
WeightSum = Literal["events", "runs"]

_COFFEA_CACHES = ("form", "compressed_form", "did", "preload", "format")
_METADATA_KEYS = {
    "cross_section_pb": "cross_section_pb",
    "cross_section": "cross_section_pb",
    "xsec": "cross_section_pb",
    "chi": "chi",
    "year": "era",
    "is_data": "is_data",
    "isData": "is_data",
}
_FINITE = Field(allow_inf_nan=False)
_PATH_AND_TREE = re.compile(r"(.+\.root):([^:]+)")


def _as_list(files: Any) -> Any:
    listed = [files] if isinstance(files, str | os.PathLike) else files or []
    if not isinstance(listed, list | tuple):
        return listed
    return [os.fspath(file) if isinstance(file, os.PathLike) else file for file in listed]


FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class SampleJets(Section):
    """The algorithm and the cuts on pT and eta are the same for all samples."""

    source: Annotated[OwnSource, spellings(OwnSource), offered(OwnSource)] | None = None
    btag: BTag | None = None
    cuts: dict[Branch, Range] | None = None


class Alternative(Section):
    """What makes a sample a systematic variation of another, as with another shower."""

    of: Name
    name: Name
    """The variation's. Names that differ only by ending in Up and Down are a pair."""


def _word_or_number(given: Any) -> Any:
    is_word = isinstance(given, str) and given[:1].isalpha()
    kind: Any = Annotated[WeightSum, spellings(WeightSum, None, "Or give the number")]
    return TypeAdapter(kind if is_word else Annotated[Positive, _FINITE]).validate_python(given)


class Sample(Section):
    """The files of one process or data set."""

    files: Annotated[
        tuple[FileName, ...],
        BeforeValidator(_as_list, json_schema_input_type=str | list[str] | dict[str, Any]),
    ] = ()
    """Paths, globs or URLs. Relative paths start at the config's folder."""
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
    """Overrides the top-level chi."""
    jets: SampleJets | None = None
    """Overrides these keys of the top-level jets."""
    electrons: ObjectCuts | None = None
    """Overrides the keys that it has of the top-level electrons. So do muons and photons."""
    muons: ObjectCuts | None = None
    photons: ObjectCuts | None = None
    met: Annotated[OwnMet, spellings(OwnMet), offered(OwnMet)] | None = None
    """Overrides the top-level met."""
    detector: OwnDetector = None
    """False for none, or keys that override the top-level detector's."""
    is_data: bool = False
    """Collision data is never scaled or varied."""
    sum_of_weights: Annotated[
        WeightSum | float, PlainValidator(_word_or_number, json_schema_input_type=str | float)
    ] = "events"
    """Normalise by the events read; or for a skim, by the files' own record or by this number."""
    signal: bool = False
    """It is then no background. Neither is a sample with a mass."""
    mass: Positive | None = None
    """The parent's, which makes the sample a template of `mtgen mass` and a point of a limit."""
    invisible_mass: NonNegative | None = None
    """The true one, for a fit of both masses. It does not set chi."""
    calibration: bool = False
    """A fully simulated signal of known mass, by which `mtgen mass` corrects its templates."""
    label: str | None = None
    """What the plots call the sample. By default its name."""
    colour: Colour | None = None
    """A matplotlib colour, such as red or "#3f90da"."""
    alternative: Alternative | None = None
    uncertainties: dict[Name, Fraction] = Field(default_factory=dict)
    """Relative errors on the sample's rate. Samples that share a name move together."""
    input: ReadOptions = Field(default_factory=ReadOptions)
    """Overrides keys of the top-level input."""
    metadata: dict[str, Any] | None = None
    """As in a coffea fileset. A subclass finds it in events.metadata."""
    trees: dict[str, str] = Field(default_factory=dict)
    """The tree of each file, where a coffea fileset names several."""

    @model_validator(mode="before")
    @classmethod
    def _from_coffea(cls, entry: Any) -> Any:
        if isinstance(entry, str | os.PathLike | list | tuple):
            entry = {"files": entry}
        if not isinstance(entry, Mapping):
            return entry
        keys = {key: value for key, value in entry.items() if key not in _COFFEA_CACHES}
        if "color" in keys and "colour" not in keys:
            keys["colour"] = keys.pop("color")
        keys = keys_from_metadata(keys.get("metadata") or {}) | keys
        if _names_a_table(keys.get("cross_section_pb")):
            keys["cross_section_table"] = os.fspath(keys.pop("cross_section_pb"))
        treename = keys.pop("treename", None)
        trees = _trees_of(keys.get("files"), treename)
        if not trees or not any(trees.values()):
            return keys | ({"files": list(trees)} if trees else {})
        keys["files"] = list(trees)
        names = set(trees.values())
        if len(names) == 1 and isinstance(keys.get("input", {}), Mapping):
            return keys | {"input": {"tree": names.pop(), **keys.get("input", {})}}
        return keys | {"trees": {file: tree for file, tree in trees.items() if tree}}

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


def keys_from_metadata(metadata: Any) -> dict[str, Any]:
    """The keys of a sample that a coffea dataset's metadata gives."""
    if not isinstance(metadata, Mapping):
        raise ValueError("metadata must be a block of 'key: value' pairs")
    keys = {ours: metadata[theirs] for theirs, ours in _METADATA_KEYS.items() if theirs in metadata}
    for name in ("isMC", "is_mc"):
        if name in metadata:
            keys.setdefault("is_data", str(metadata[name]).lower() in ("false", "0"))
    if keys.get("is_data") in (True, "True", "true"):
        # Filesets often give data a placeholder, such as 1 or -1.
        keys.pop("cross_section_pb", None)
    return keys


def _trees_of(files: Any, treename: Any) -> dict[str, Any]:
    """Each file's tree or None, or nothing where the list of files can stand as it is."""
    if isinstance(files, Mapping):
        return {file: _tree_in(file, spec) or treename for file, spec in files.items()}
    files = _as_list(files)
    if not isinstance(files, list) or not all(isinstance(file, str) for file in files):
        return {}
    matches = [_PATH_AND_TREE.fullmatch(file) for file in files]
    if not treename and not any(matches):
        return {}
    trees: dict[str, Any] = {}
    for file, match in zip(files, matches, strict=True):
        path, tree = match.groups() if match else (file, treename)
        if path in trees:
            raise ValueError(f"{path} is listed twice. Keep one")
        trees[path] = tree
    return trees


def _tree_in(file: str, spec: Any) -> Any:
    if not isinstance(spec, Mapping):
        return spec
    if spec.get("steps") and not _covers_file(spec["steps"], spec.get("num_entries")):
        raise ValueError(
            f"the steps of {file} cover only a part of it, but files are always read whole. "
            "Remove its steps"
        )
    return spec.get("object_path")


def _covers_file(steps: Any, entries: Any) -> bool:
    try:
        joined = all(first[1] == second[0] for first, second in pairwise(steps))
        return joined and steps[0][0] == 0 and entries in (None, steps[-1][1])
    except (TypeError, LookupError):
        return False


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
