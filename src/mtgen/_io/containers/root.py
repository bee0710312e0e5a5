"""ROOT files, with a TTree or an RNTuple, through uproot."""

import re
from bisect import bisect_left
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import awkward as ak
import numpy as np
import uproot

from mtgen._config.scan import CMS_FLAG_PREFIX, flags_among
from mtgen._errors import FileError
from mtgen._io.columns import as_in_a_ttree
from mtgen._io.containers import vectors
from mtgen._io.containers.other_formats import refuse_root_layout
from mtgen._io.containers.schemas import require_newer_coffea
from mtgen._io.containers.storage import Stored, damaged
from mtgen._io.containers.table import Table
from mtgen._io.info import FileInfo, Span, SumsBeforeSkim

_TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
_USUAL_TREES = ("Events", "CollectionTree", "EventData", "Delphes", "events")
_BOOKKEEPING = {
    *("Runs", "LuminosityBlocks", "MetaData", "ParameterSets"),
    *("podio_metadata", "runs", "sumWeights"),
}
# The tree that is left whole by a skim, its sum of weights, and its count of events.
_RECORDS = (
    ("Runs", "genEventSumw", "genEventCount"),
    ("Runs", "genEventSumw_", "genEventCount_"),
    ("sumWeights", "totalEventsWeighted", "totalEvents"),
)
_RNTUPLE_LIST = re.compile(
    r"(?:std::vector|ROOT::(?:VecOps::)?RVec)<(?:std::)?(bool|float|double|u?int\d+)(?:_t)?>"
)
_NO_BRANCHES = {"filter_name": lambda _: False}
_ALL_EVENTS = [
    ("AllExecutedEvents", f"Stream{name}") for name in ("AOD", "DAOD_PHYSLITE", "EVGEN", "EVNT")
]


def open_root(stored: Stored, tree: str | None) -> Table:
    # A file object keeps uproot from reading colons in a local name, and from mapping the whole
    # file into memory. A URL lets it ask for many baskets at once.
    if stored.url_options is None:
        directory = uproot.open(stored.file, array_cache=None, use_threads=False)
    else:
        directory = uproot.open({stored.path: None}, array_cache=None, **stored.url_options)
    if directory.file.fEND > stored.size:
        raise damaged(stored.path, f"it has {stored.size:,} of its {directory.file.fEND:,} bytes")
    name = _choose_tree(directory, tree, stored.path)
    is_ttree = isinstance(directory[name], uproot.TTree)
    table = (_TTree if is_ttree else _RNTuple)(stored, directory, name)
    refuse_root_layout(stored.path, set(table.names))
    return table


def _choose_tree(directory: Any, wanted: str | None, path: str) -> str:
    classes = directory.classnames(cycle=False)
    trees: list[str] = [name for name, kind in classes.items() if kind in _TREE_CLASSES]
    refuse_root_layout(path, set(classes.values()))
    if not trees:
        raise FileError(f"{path} is a ROOT file with no TTree or RNTuple. Give a file of events.")
    if wanted is None:
        candidates = [name for name in _USUAL_TREES if name in trees][:1]
        candidates = candidates or [name for name in trees if name not in _BOOKKEEPING]
    else:
        candidates = [name for name in trees if name == wanted.strip("/")]
    if len(candidates) == 1:
        return candidates[0]
    cause = f"has no tree {wanted!r}" if wanted else "has no one tree that plainly holds the events"
    raise FileError(
        f"{path} {cause}. Name one with `input: {{tree: NAME}}` in a config, or with --tree for "
        f"`mtgen inspect`: {', '.join(trees)}."
    )


class _RootTable(Table):
    _readable_only: dict[str, Any]
    """Tells coffea which branches to build events of."""

    def __init__(self, stored: Stored, directory: Any, name: str) -> None:
        super().__init__(stored)
        self._directory = directory
        self._tree = directory[name]
        self.tree_name = name
        self.entries = int(self._tree.num_entries)

    def with_own_facts(self, info: FileInfo) -> FileInfo:
        if info.format == "PHYSLITE" or not info.entries:
            with suppress(KeyError, ValueError):
                total_weight, entries = _cut_bookkeepers(self._directory["MetaData"])
                return replace(
                    info,
                    runs_sum_of_weights=total_weight,
                    entries_before_skim=entries,
                    sum_basis="the CutBookkeepers",
                )
        for tree, total, count in _RECORDS:
            with suppress(KeyError):
                record = self._directory[tree]
                if not hasattr(record, "num_entries"):
                    continue
                stated = float(np.sum(record[total].array()))
                info = replace(info, runs_sum_of_weights=stated, sum_basis=f"the {tree} tree")
                return replace(info, entries_before_skim=int(np.sum(record[count].array())))
        return info

    def point_sums(self, flags: Iterable[str], pattern: str | None) -> dict[str, SumsBeforeSkim]:
        points = super().point_sums(flags, pattern)
        if not (points or pattern) or "Runs" not in self._directory:
            return points
        runs = self._directory["Runs"]
        names = set(runs.keys())
        models = [name.removeprefix("genEventSumw_") for name in names if "genEventSumw_" in name]
        for flag in flags_among([*points, *(CMS_FLAG_PREFIX + x for x in models if x)], pattern):
            model = flag.removeprefix(CMS_FLAG_PREFIX)
            total, count = (
                np.sum(ak.to_numpy(runs[name].array())).item() if name in names else None
                for name in (f"genEventSumw_{model}", f"genEventCount_{model}")
            )
            points[flag] = SumsBeforeSkim(total, count)
        return points

    def build_events(self, info: FileInfo, span: Span, metadata: dict[str, Any]) -> ak.Array:
        from coffea.nanoevents import NanoEventsFactory

        wanted = _NO_BRANCHES if self._schemas.is_filled else self._readable_only
        return self._schemas.nanoevents(
            info.format,
            lambda schema: NanoEventsFactory.from_root(
                self._directory,
                treepath=self.tree_name,
                entry_start=span.start,
                entry_stop=span.stop,
                schemaclass=schema,
                metadata=metadata,
                iteritems_options=wanted,
            ),
        )


def _cut_bookkeepers(metadata: Any) -> SumsBeforeSkim:
    """As ATLAS's own algorithm has it: the latest count of all the events that were run."""
    if ak.count(metadata["IncompleteCutBookkeepersAux.cycle"].array()):
        raise ValueError("some input was read only in part")
    keys = ("cycle", "sumOfEventWeights", "nAcceptedEvents", "name", "inputStream")
    columns = [metadata[f"CutBookkeepersAux.{key}"].array().tolist() for key in keys]
    latest = [
        max(row for row in zip(*entry, strict=True) if row[3:] in _ALL_EVENTS)
        for entry in zip(*columns, strict=True)
    ]
    _, totals, counts, *_ = zip(*latest, strict=True)
    return SumsBeforeSkim(sum(totals), sum(counts))


def _is_readable(branch: Any) -> bool:
    """Older coffea fails on a whole file for one branch that uproot cannot interpret."""
    unknown = uproot.interpretation.identify.UnknownInterpretation
    return not isinstance(branch.interpretation, unknown) and all(
        _is_readable(member) for member in branch.branches if _is_grouped(branch)
    )


def _is_grouped(branch: Any) -> bool:
    return isinstance(branch.interpretation, uproot.AsGrouped)


def _block_end(boundaries: list[int], stop: int) -> int:
    return boundaries[min(bisect_left(boundaries, stop), len(boundaries) - 1)]


class _TTree(_RootTable):
    container = "TTree"

    def __init__(self, stored: Stored, directory: Any, name: str) -> None:
        super().__init__(stored, directory, name)
        self._branches: dict[str, tuple[Any, tuple[str, ...]]] = {}
        """Each column's branch, and the path to it among the members of a vector."""
        self._index(self._tree)
        self._readable_only = {"filter_branch": _is_readable}
        self.names = self._branches.keys()

    def _index(self, parent: Any, prefix: str = "") -> None:
        for branch in parent.branches:
            name = branch.name if branch.name.startswith(prefix) else prefix + branch.name
            # Delphes lets two collections share a name. As in ROOT, the first is meant.
            if name in self._branches:
                continue
            self._branches[name] = branch, ()
            if not vectors.is_vector(branch):
                self._index(branch, prefix)
            elif branch.branches:
                # The members of a split vector may go by bare names, such as "fE".
                self._index(branch, prefix or f"{name.rstrip('.')}.")
            else:
                for member in vectors.members(branch):
                    self._branches[".".join((name.rstrip("."), *member))] = branch, member

    def fetch(self, name: str, start: int, stop: int) -> ak.Array:
        branch, member = self._branches[name]
        stop = _block_end(branch.entry_offsets, stop)
        if not member:
            return branch.array(entry_start=start, entry_stop=stop)
        # uproot fails on a range of objects that ends where another basket starts.
        while stop < self.entries and stop in branch.entry_offsets:
            stop += 1
        return vectors.read_member(branch, member, {"entry_start": start, "entry_stop": stop})

    def title(self, name: str) -> str:
        return str(self._branches[name][0].title) if name in self._branches else ""

    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        branch, member = self._branches[name]
        kind = branch.interpretation
        if member or not isinstance(kind, uproot.AsJagged):
            return None
        dtype = getattr(kind.content, "to_dtype", None)
        return dtype if dtype is not None and dtype.kind in "biuf" else None

    def count_values(self, name: str) -> int:
        return int(self._branches[name][0].member("fTotBytes")) // 4


class _RNTuple(_RootTable):
    container = "RNTuple"

    def __init__(self, stored: Stored, directory: Any, name: str) -> None:
        super().__init__(stored, directory, name)
        paths = _field_paths(self._tree.field_records)
        self._paths = paths | {as_in_a_ttree(name): path for name, path in paths.items()}
        self.names = self._paths.keys()
        self._readable_only = {}
        self._type_names: dict[tuple[str, ...], str] = {
            (record.field_name,): record.type_name
            for index, record in enumerate(self._tree.field_records)
            if record.parent_field_id == index
        }
        clusters = self._tree.cluster_summaries
        self._boundaries = [0, *(c.num_first_entry + c.num_entries for c in clusters)]

    def fetch(self, name: str, start: int, stop: int) -> ak.Array:
        field = self._tree[".".join(self._paths[name])]
        return field.array(entry_start=start, entry_stop=_block_end(self._boundaries, stop))

    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        found = _RNTUPLE_LIST.fullmatch(self._type_names.get(self._paths[name], ""))
        return np.dtype({"float": "float32"}.get(found[1], found[1])) if found else None

    def build_events(self, info: FileInfo, span: Span, metadata: dict[str, Any]) -> ak.Array:
        require_newer_coffea(info.path, self.container)
        return super().build_events(info, span, metadata)

    def count_values(self, name: str) -> int:
        sample = self.fetch(name, 0, 1)
        return int(ak.count(sample)) * self.entries // max(len(sample), 1)


def _field_paths(records: list[Any]) -> dict[str, tuple[str, ...]]:
    """The leaves' names. uproot's own ``keys`` takes seconds for the fields of NanoAOD."""
    paths: list[tuple[str, ...]] = []
    for index, record in enumerate(records):
        above = () if record.parent_field_id == index else paths[record.parent_field_id]
        # The items of a list are called "_0", and base classes ":_0", ":_1" and so on.
        is_nameless = record.field_name == "_0" or record.field_name.startswith(":_")
        paths.append(above if is_nameless else (*above, record.field_name))
    parents = {path[:-1] for path in paths}
    leaves = (path for path in paths if path not in parents)
    return {".".join(path): path for path in leaves if not path[0].startswith("_collection")}
