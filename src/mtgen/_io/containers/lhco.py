"""LHC Olympics text, as Delphes and PGS write it: a row for an event, then one for each object."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import awkward as ak
import numpy as np

from mtgen._io.containers.dialect import FileFacts, FirstPass
from mtgen._io.info import CrossSection
from mtgen._io.layout import Collection, Layout, StoredMet
from mtgen._text import fortran_float

# Unless its output is cleaned, PGS marks each part of an event, and lists the generated one.
_GENERATED = r"BeginStdhep(?s:.*?)(?:EndStdhep|\Z)"
_MARKS = re.compile(rf"(?m)^[ \t]*(?:{_GENERATED}|(?:Begin|End)(?:Event|Reco)\b.*)")
_EVENT_START = re.compile(rb"(?m)^(?:\xef\xbb\xbf)?[ \t]*(?:(0[ \t])|%b)" % _GENERATED.encode())
_CROSS_SECTION = re.compile(rb"(Matched )?Integrated weight \(pb\) *: *(\S+)")
_COLUMNS = ("type", "eta", "phi", "pt", "mass", "ntrk", "btag", "hadem")
_TAU, _MET = 3, 6
# As Delphes reads the format, taus are among the jets.
_TYPES = {"Photon": (0,), "Electron": (1,), "Muon": (2,), "Jet": (_TAU, 4)}


def _objects(name: str, *labels: str) -> Collection:
    keys = ("pt", "eta", "phi", "mass", *labels)
    return Collection(name, {key: f"{name}.{key}" for key in keys}, f"{name}.")


_LAYOUT = Layout(
    "LHCO",
    jets=_objects("Jet"),
    identified={
        "electrons": _objects("Electron", "charge"),
        "muons": _objects("Muon", "charge"),
        "photons": _objects("Photon"),
    },
    mets={"MET": StoredMet({"pt": "MET.pt", "phi": "MET.phi"})},
    met="MET",
)


class LHCO:
    name = "LHCO"

    def find_starts(self, text: bytes) -> list[int]:
        return [match.start() for match in _EVENT_START.finditer(text) if match.lastindex]

    def tally(self, event: bytes) -> Iterable[float]:
        return ()

    def summarise(self, first_pass: FirstPass, weight: str | None) -> FileFacts:
        if any(
            words[0].isdigit() and len(words) > len(_COLUMNS) for words in _rows(first_pass.header)
        ):
            raise ValueError("its first event has no row that starts with 0")
        # MadGraph puts its banner in front, with the merged cross-section after the other.
        found = sorted(_CROSS_SECTION.findall(first_pass.header), key=lambda match: match[0])
        stated = fortran_float(found[-1][1].decode("latin-1")) if found else 0.0
        banner = CrossSection(stated, "MadGraph's banner") if stated > 0 else CrossSection()
        if parse(first_pass.first).weight is None:
            return FileFacts(_LAYOUT, banner)
        return FileFacts(replace(_LAYOUT, weight="weight"), banner, nominal_weight="weight")

    def is_closed(self, last: bytes, is_event: bool) -> bool:
        if is_event:
            parse(last)
        elif any(words[0].isdigit() for words in _rows(last)):
            raise ValueError("it has objects, but no row that starts with 0")
        return True


def _rows(text: bytes) -> list[list[str]]:
    lines = _MARKS.sub("", text.decode("utf-8-sig", "replace")).splitlines()
    rows = (line.partition("#")[0].replace("\ufeff", "").split() for line in lines)
    # The columns' titles may come again, with or without their "#".
    return [words for words in rows if words and "eta" not in words]


class LHCOEvent(NamedTuple):
    number: int
    trigger: int
    weight: float | None
    objects: list[list[float]]
    """A row of ``_COLUMNS`` for each."""


def parse(event: bytes) -> LHCOEvent:
    first, *rows = _rows(event)
    if len(first) > 4:
        row = " ".join(first)
        raise ValueError(f"its first row is more than 0, a number, a trigger and a weight: {row}")
    objects, previous = [], 0
    for words in rows:
        if not len(_COLUMNS) < len(words) <= len(_COLUMNS) + 3 or int(words[0]) <= previous:
            raise ValueError(f"this row is cut short or out of place: {' '.join(words)[:80]}")
        # Fortran writes stars for a ratio that is too large for its column.
        numbers = [*words[1:8], words[8].strip("*") or "inf"]
        objects.append([fortran_float(word) for word in numbers])
        previous = int(words[0])
    kinds = [row[0] for row in objects]
    if unknown := set(kinds) - {0, 1, 2, _TAU, 4, _MET}:
        raise ValueError(f"it has an object of type {min(unknown):g}, which LHCO does not define")
    if kinds.count(_MET) != 1:
        raise ValueError(f"it has {kinds.count(_MET)} rows of type 6, for the MET, and needs one")
    number, trigger = (int(word) for word in [*first[1:3], "0", "0"][:2])
    return LHCOEvent(number, trigger, fortran_float(first[3]) if first[3:] else None, objects)


def columns_of(events: list[LHCOEvent]) -> dict[str, ak.Array]:
    numbers = np.array([(event.number, event.trigger) for event in events], np.int64)
    counts = [len(event.objects) for event in events]
    rows = np.array([row for event in events for row in event.objects])
    values, place = dict(zip(_COLUMNS, rows.T, strict=True)), np.repeat(range(len(events)), counts)
    kind = values.pop("type")
    columns = {"event": ak.Array(numbers[:, 0].copy()), "trigger": ak.Array(numbers[:, 1].copy())}
    if events[0].weight is not None:
        columns["weight"] = ak.Array(np.array([event.weight for event in events]))
    columns |= {f"MET.{key}": ak.Array(values[key][kind == _MET]) for key in ("pt", "phi")}
    for name, types in _TYPES.items():
        own = np.isin(kind, types)
        # The count of a lepton's tracks carries its charge.
        further = {"is_tau": kind == _TAU} if name == "Jet" else {"charge": np.sign(values["ntrk"])}
        lengths = np.bincount(place[own], minlength=len(events))
        for key, column in (values | further).items():
            columns[f"{name}.{key}"] = ak.unflatten(column[own], lengths)
    return columns
