"""A Les Houches file of hard events (hep-ph/0609017), checked and handed to Pythia in parts.

Pythia never sees the user's file. Each output file gets a small one of its own, rewritten here, so
that no event is used twice, and compression and Fortran's exponents make no difference.
"""

import math
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mtgen._config.reading import ReadOptions
from mtgen._errors import FileError, MTGenWarning
from mtgen._io.containers.decompression import TextStream
from mtgen._io.containers.dialect import ParsedEvent
from mtgen._io.containers.lhe import LesHouches
from mtgen._io.containers.storage import Stored, naming_failures
from mtgen._io.containers.text_columns import blaming
from mtgen._io.files import DEFAULT_TIMEOUT, describe
from mtgen._io.history import is_new_particle, origins
from mtgen._io.info import CrossSection, FileInfo, Span
from mtgen._simulation.slha import Spectrum, parse_spectrum
from mtgen._text import fortran_float

_DIALECT = LesHouches()
_COMMENT = re.compile(r"<!--.*?-->|#[^\n<]*", re.DOTALL)
_SLHA = re.compile(r"<slha[^>]*>(.*?)</slha>", re.DOTALL | re.IGNORECASE)
_INCOMING, _OUTGOING = -1, 1
_LIGHT_PARTONS = (1, 2, 3, 4, 21)
_EVENTS_SURVEYED = 2000
# MadGraph leaves out the odd resonance that is far off shell, whose quarks then look like jets.
_RAREST_MULTIPLICITY = 0.01
_MASS_TOLERANCE = 0.1
_MERGING_SCHEMES = {1: "MLM", 3: "FxFx", 4: "UNLOPS"}


@dataclass(frozen=True)
class HardEvents:
    """Some consecutive events, and what Pythia does not carry through."""

    span: Span
    text: str
    """A whole Les Houches file. Each event's weight in it is its place here, counted from 1."""
    weights: NDArray[np.float64]
    named_weights: dict[str, NDArray[np.float64]]
    parent_codes: NDArray[np.int32]
    """The PDG codes of each event's pair of heavy particles, or zeros."""


@dataclass(frozen=True)
class LesHouchesFile:
    info: FileInfo
    beams: tuple[float, ...]
    """The two PDG codes, and the two energies."""
    cross_section_uncertainty_pb: float
    spectrum: Spectrum | None
    new_masses: dict[int, float]
    """Of the particles beyond the Standard Model, as the events have them."""
    undecayed: frozenset[int]
    """Those of them that are final in some event."""

    @property
    def name(self) -> str:
        return re.sub(r"(?i)(\.lhef?)?(\.(gz|bz2|xz|zst))?$", "", Path(self.info.path).name)

    @property
    def cross_section(self) -> CrossSection:
        return self.info.cross_section

    def hard_events(self, span: Span) -> HardEvents:
        path, names = self.info.path, self.info.weight_names
        lines = ['<LesHouchesEvents version="1.0">', "<init>"]
        # Strategy 4 makes Pythia take every event in turn, and hand back its weight.
        lines += [_plain([*self.beams, 0, 0, 0, 0, 4, 1]), "1 0 1 1", "</init>"]
        weights, named, parents = [], [], []
        with naming_failures(path):
            stored = Stored(path, DEFAULT_TIMEOUT)
            stored.require_unchanged(self.info.identity)
            for place, text in enumerate(islice(_pieces(stored), span.start + 1, span.stop + 1)):
                with blaming(path, f"event {span.start + place + 1}"):
                    event = _DIALECT.parse(text)
                    lines += _rewritten(text, len(event.pdg_id), weight=place + 1)
                    own = _DIALECT.named_weights(text, names)
                    if lacking := [name for name in names if name not in own]:
                        raise ValueError(f"it lacks the weight {lacking[0]!r}")
                weights.append(event.weight)
                named.append([own[name] for name in names])
                parents.append(_parent_codes(event))
        return HardEvents(
            span,
            "\n".join([*lines, "</LesHouchesEvents>\n"]),
            np.array(weights, np.float64),
            dict(zip(names, np.array(named, np.float64).T, strict=True)),
            np.array(parents, np.int32),
        )


def is_les_houches(path: Path) -> bool:
    if not path.is_file():
        return False
    with naming_failures(str(path)):
        return "<LesHouchesEvents" in TextStream(Stored(str(path), DEFAULT_TIMEOUT)).head


def open_les_houches(path: Path, spectrum: Spectrum | None = None) -> LesHouchesFile:
    """Refuses a file that cannot be showered as it is. ``spectrum`` replaces its header's."""
    info = describe(path, ReadOptions())
    if info.format != _DIALECT.name or not info.entries:
        raise FileError(f"{path} holds no Les Houches events. Give an LHE file.")
    with naming_failures(info.path):
        pieces = _pieces(Stored(info.path, DEFAULT_TIMEOUT))
        header = next(pieces).decode("utf-8", "replace")
        step = math.ceil(info.entries / _EVENTS_SURVEYED)
        surveyed = []
        for index, text in enumerate(islice(pieces, 0, None, step)):
            with blaming(info.path, f"event {index * step + 1}"):
                surveyed.append(_DIALECT.parse(text))
        with blaming(info.path, "its <init> block"):
            beams, uncertainty = _beams_and_uncertainty(header)
    _require_incoming_partons(path, surveyed)
    if reason := _needs_matching(header) or _mixed_multiplicities(surveyed):
        raise FileError(
            f"{path} needs jet matching, which `mtgen generate` does not do: {reason}. Showering "
            "it without would count radiation twice. Shower it with its generator's own Pythia "
            "interface, and give the HepMC file to `mtgen run`. Or generate it again at leading "
            "order with one jet multiplicity (in MadGraph, ickkw = 0 and no added jets)."
        )
    if spectrum is None and (block := _SLHA.search(header)):
        card = re.sub(r"<!\[CDATA\[|\]\]>", "", block[1])
        # Blank lines in front keep the line numbers of messages those of the file.
        spectrum = parse_spectrum("\n" * header.count("\n", 1, block.start(1)) + card, path)
    masses, undecayed = _new_particles(surveyed)
    if spectrum:
        _require_same_masses(path, spectrum, {code: masses[code] for code in undecayed})
    for notice in (*info.notices, *_cross_section_notices(path, info.cross_section)):
        warnings.warn(notice, MTGenWarning, stacklevel=2)
    return LesHouchesFile(info, beams, uncertainty, spectrum, masses, undecayed)


def _pieces(stored: Stored) -> Iterator[bytes]:
    """The header, and then each event."""
    return TextStream(stored).pieces(_DIALECT.find_starts)


def _rows(text: str, tag: str) -> list[list[str]]:
    """The words of each line between the last such tag and whichever follows it."""
    body = re.findall(rf"<{tag}(?:\s[^>]*)?>([^<]*)", _COMMENT.sub("", text))[-1]
    return [line.split() for line in body.splitlines() if line.strip()]


def _plain(numbers: Iterable[float]) -> str:
    return " ".join(repr(float(number)).removesuffix(".0") for number in numbers)


def _rewritten(text: bytes, particles: int, weight: int) -> list[str]:
    first, *rows = _rows(text.decode("utf-8", "replace"), "event")
    scale_and_couplings = map(fortran_float, first[3:6])
    lines = [_plain([particles, 1, weight, *scale_and_couplings])]
    lines += [_plain(map(fortran_float, row[:13])) for row in rows[:particles]]
    return ["<event>", *lines, "</event>"]


def _beams_and_uncertainty(header: str) -> tuple[tuple[float, ...], float]:
    run, *processes = _rows(header, "init")
    count = abs(int(fortran_float(run[9])))
    uncertainty = math.hypot(*(fortran_float(row[1]) for row in processes[:count]))
    return tuple(map(fortran_float, run[:4])), uncertainty


def _mothers(event: ParsedEvent) -> list[Sequence[int]]:
    return event.mothers() if event.mothers else []


def _parent_codes(event: ParsedEvent) -> list[int]:
    origin = origins(event.pdg_id, event.momenta, _mothers(event), ())
    if origin is None:
        return [0, 0]
    # A mother comes before her daughters.
    return [int(event.pdg_id[np.argmax(origin == side)]) for side in (0, 1)]


def _require_incoming_partons(path: Path, events: Sequence[ParsedEvent]) -> None:
    if any(np.count_nonzero(event.status == _INCOMING) != 2 for event in events):
        raise FileError(
            f"{path} has events without two incoming particles (status -1), which Pythia cannot "
            "shower. `mtgen run` reads the file as it is."
        )


def _needs_matching(header: str) -> str | None:
    """What the generator's card in the header says."""

    def number(key: str) -> float:
        found = re.search(rf"(?im)^[ \t]*([-+]?\d[\d.de+-]*)[ \t]*=[ \t]*{key}\b", header)
        return fortran_float(found[1]) if found else 0.0

    if ickkw := int(number("ickkw")):
        return f"its run card has ickkw = {ickkw} ({_MERGING_SCHEMES.get(ickkw, 'merging')})"
    for key in ("ktdurham", "ptlund"):
        if number(key) > 0:
            return f"its run card has a {key} cut, for CKKW-L merging"
    if re.search(r"(?im)^[^#\n]*=[ \t]*parton_shower\b|<eventgroup", header):
        return "it is at next-to-leading order"
    if re.search(r"(?i)POWHEG[- ]?BOX|powheg\.input", header):
        return "it is from POWHEG, whose hardest emission the shower must veto"
    return None


def _mixed_multiplicities(events: Sequence[ParsedEvent]) -> str | None:
    """Whether one process comes with different numbers of extra partons."""
    extra_partons: dict[tuple[int, ...], Counter[int]] = defaultdict(Counter)
    for event in events:
        produced = [
            abs(int(code))
            for code, mothers in zip(event.pdg_id, _mothers(event), strict=True)
            if len(mothers) and event.status[mothers[0]] == _INCOMING
        ]
        process = tuple(sorted(code for code in produced if code not in _LIGHT_PARTONS))
        extra_partons[process][len(produced) - len(process)] += 1
    for counts in extra_partons.values():
        common = sorted(n for n in counts if counts[n] > _RAREST_MULTIPLICITY * len(events))
        if len(common) > 1:
            return f"it has one process with {' and with '.join(map(str, common))} extra partons"
    return None


def _new_particles(events: Sequence[ParsedEvent]) -> tuple[dict[int, float], frozenset[int]]:
    codes = np.abs(np.concatenate([event.pdg_id for event in events]))
    is_final = np.concatenate([event.status for event in events]) == _OUTGOING
    momenta = np.concatenate([event.momenta for event in events])
    masses = np.sqrt(np.maximum(momenta[:, 3] ** 2 - (momenta[:, :3] ** 2).sum(axis=1), 0))
    new = [code for code in np.unique(codes).tolist() if is_new_particle(code)]
    medians = {code: round(float(np.median(masses[codes == code])), 3) for code in new}
    return medians, frozenset(code for code in new if is_final[codes == code].any())


def _require_same_masses(path: Path, spectrum: Spectrum, masses: dict[int, float]) -> None:
    for code, mass in masses.items():
        listed = spectrum.masses.get(code, mass)
        if not math.isclose(listed, mass, rel_tol=_MASS_TOLERANCE, abs_tol=1):
            raise FileError(
                f"Particle {code} has a mass of {mass:g} GeV in the events of {path}, but of "
                f"{listed:g} GeV in the spectrum {spectrum.name!r}. Give the spectrum that the "
                "events were made with, with --slha."
            )


def _cross_section_notices(path: Path, stated: CrossSection) -> list[str]:
    remedy = "To scale the sample, give it cross_section_pb in the config."
    if not stated.pb:
        return [f"{path} gives no cross-section: {stated.basis}. {remedy}"]
    if stated.doubt:
        return [f"The cross-section of {path}, {stated.pb:.6g} pb, {stated.doubt}. {remedy}"]
    return []
