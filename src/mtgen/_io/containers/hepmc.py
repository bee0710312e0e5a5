"""HepMC2 and HepMC3 text, through pyhepmc.

The library reads "1.5D+02" as 1.5, misplaces columns after a double space, and stops without
an error at a broken event. So it is given only text that was checked, and its counts are compared.
"""

import io
import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyhepmc
from pyhepmc.io import ReaderAscii, ReaderAsciiHepMC2, pyiostream

from mtgen._io.containers.dialect import FileFacts, FirstPass, ParsedEvent
from mtgen._io.containers.storage import UnreadError
from mtgen._io.formats.generated import generator_layout
from mtgen._io.generators import hepmc_cross_section, nominal_weight
from mtgen._io.layout import Beams
from mtgen._text import fortran_float

_EVENT_START = re.compile(rb"\n[ \t]*E[ \t]")
_CROSS_SECTION = re.compile(rb"\n(?:C|A 0 GenCrossSection) (\S+)")
_SIGN_AFTER_DIGIT = re.compile(rb"-(?<=[\d.]-)")
_CLOSING = b"END_EVENT_LISTING"
_BEAM_STATUS = 4
_DIGITS = b"0123456789+-.e"


class _HepMC(ABC):
    name: str
    _tag: bytes
    _reader: Any
    _particle_fields: range
    _irregular: re.Pattern[bytes]
    """Matches in an event, once its digits are deleted, whatever needs a closer look."""

    def find_starts(self, text: bytes) -> list[int]:
        return [match.start() + 1 for match in _EVENT_START.finditer(text)]

    def tally(self, event: bytes) -> Iterable[float]:
        return map(float, self._weights(event))

    def summarise(self, first_pass: FirstPass, weight: str | None) -> FileFacts:
        _require_no_particles(first_pass.header)
        event, first = self.parse(first_pass.first), self._tidy(first_pass.first)
        is_beam = event.status == _BEAM_STATUS
        total = event.momenta[is_beam, :3].sum(axis=0)
        beams = Beams(tuple(event.pdg_id[is_beam].tolist()), tuple(total.tolist()))
        layout = generator_layout(self.name, beams if len(beams.ids) == 2 else None)
        layout = replace(layout, unit="MeV" if b"\nU MEV" in first else "GeV", weight=None)
        count, names = len(self._weights(first)), self._weight_names(first_pass.header, first)
        names = names if len(names) == count else list(map(str, range(count)))
        nominal = None
        if names:
            nominal, basis = nominal_weight(names, may_be_sorted=self.name == "HepMC2")
            if nominal is None and weight is None:
                raise UnreadError(
                    f"does not say which weight is nominal: {basis}. Name it in a config, with "
                    "`input: {weight: NAME}`, or with --weight for `mtgen inspect`."
                )
            revised = frozenset(["weight"] if nominal != names[0] else [])
            layout = replace(layout, weight="weight", weight_basis=basis, revised=revised)
            nominal = weight if weight in names else nominal
        # Generators refine their estimate as they go, so the last event has the best.
        found = _CROSS_SECTION.search(self._tidy(first_pass.last)) or _CROSS_SECTION.search(first)
        stated = fortran_float(found[1].decode()) if found else 0.0
        sums = dict(zip(names, [*first_pass.sums, *[np.nan] * count], strict=False))
        cross_section = hepmc_cross_section(stated, sums, nominal)
        if stated > 0 and cross_section.pb != stated:
            layout = replace(layout, revised=layout.revised | {"cross-section"})
        return FileFacts(layout, cross_section, tuple(names), nominal)

    def is_closed(self, last: bytes, is_event: bool) -> bool:
        is_closed = _CLOSING in last
        if not is_event:
            _require_no_particles(last)
            if (not is_closed and not last.rstrip(b" \t").endswith(b"\n")) or last.endswith(b"\nE"):
                raise ValueError("it ends inside its header")
            return is_closed
        event = self._tidy(last)
        self._require_declared_counts(event)
        final_line = last.rpartition(b"\n")[2].strip()
        if final_line and not (final_line.startswith(b"#") or self._may_end_file(final_line)):
            raise ValueError("it ends inside a line")
        return is_closed

    def parse(self, event: bytes) -> ParsedEvent:
        text = self._tidy(event)
        self._require_declared_counts(text)
        marker = b"HepMC::" + self._tag
        listing = marker + b"START_EVENT_LISTING\n" + text + marker + _CLOSING + b"\n"
        parsed, data = pyhepmc.GenEvent(), pyhepmc.GenEventData()
        with pyiostream(io.BytesIO(listing)) as stream:
            self._reader(stream).read_event(parsed)
        parsed.write_data(data)
        if len(data.particles) != text.count(b"\nP "):
            return self._unconnected(text)
        return _converted(data)

    def _unconnected(self, event: bytes) -> ParsedEvent:
        """An event of which the library kept only a part."""
        raise ValueError("its particles and vertices do not fit together")

    def named_weights(self, event: bytes, names: Sequence[str]) -> dict[str, float]:
        return dict(zip(names, map(float, self._weights(self._tidy(event))), strict=False))

    def _tidy(self, event: bytes) -> bytes:
        """The event as the library's own writer would spell it."""
        event = event.replace(b"\r\n", b"\n") if b"\r" in event else event
        if self._is_tidy(event):
            return event
        # What follows a closing line is the header of a file that was joined on.
        event, _, rest = event.partition(_CLOSING)
        _require_no_particles(rest)
        lines = []
        for line in event.splitlines():
            words = line.partition(b"#")[0].split()
            if words and not b"HepMC::".startswith(line.strip()[:7]):
                lines.append(b" ".join(self._respelled(words, line)))
        return b"\n".join(lines) + b"\n"

    def _is_tidy(self, event: bytes) -> bool:
        if not event.endswith(b"\n") or b"  " in event:
            return False
        if _SIGN_AFTER_DIGIT.search(event):
            return False
        return not self._irregular.search(b"\n" + event.translate(None, _DIGITS))

    def _respelled(self, words: list[bytes], line: bytes) -> list[bytes]:
        kind = words[0]
        if len(kind) > 1 or not kind.isupper():
            raise _unreadable(line)
        if kind == b"P" and len(words) not in self._particle_fields:
            raise _unreadable(line)
        if kind == b"U":
            if words[1:2] not in ([b"GEV"], [b"MEV"]) or words[2:] not in ([b"MM"], [b"CM"]):
                raise _unreadable(line)
        elif kind in b"EVPWC":
            try:
                return [kind, *map(_number, words[1:])]
            except ValueError:
                raise _unreadable(line) from None
        return words

    def _require_declared_counts(self, event: bytes) -> None:
        try:
            declared = self._declared_particles(event)
        except IndexError:
            raise ValueError("a line is cut short") from None
        if (found := event.count(b"\nP ")) != declared:
            raise ValueError(f"it declares {declared} particles and has {found}")

    @abstractmethod
    def _declared_particles(self, event: bytes) -> int: ...

    @abstractmethod
    def _may_end_file(self, line: bytes) -> bool:
        """Whether a last line that has no line end is sure to be whole, or does not matter."""

    @abstractmethod
    def _weights(self, event: bytes) -> list[bytes]: ...

    @abstractmethod
    def _weight_names(self, header: bytes, first: bytes) -> list[str]: ...


class HepMC3(_HepMC):
    name = "HepMC3"
    _tag = b"Asciiv3-"
    _reader = ReaderAscii
    _particle_fields = range(10, 11)
    _irregular = re.compile(
        rb"\n(?!P(?: E?){9}\n|A |[EVW] [ E@,\[\]]*\n|U [GM]EV [MC]M\n|\Z)",
    )

    def _declared_particles(self, event: bytes) -> int:
        return int(_first_line(event)[3])

    def _may_end_file(self, line: bytes) -> bool:
        # The last particle has no daughters, so its status of 1 is not the start of a longer one.
        return line.startswith(b"H") or (line.startswith(b"P") and line.split()[-1] == b"1")

    def _weights(self, event: bytes) -> list[bytes]:
        line = re.search(rb"\nW ([^\n]*)", event)
        return line[1].split() if line else []

    def _weight_names(self, header: bytes, first: bytes) -> list[str]:
        line = re.search(r"\n[ \t]*W[ \t]+([^\r\n]*)", header.decode("utf-8", "replace"))
        names = line[1].strip() if line else ""
        return names.split("\\|") if "\\|" in names else names.split()


class HepMC2(_HepMC):
    name = "HepMC2"
    _tag = b"IO_GenEvent-"
    _reader = ReaderAsciiHepMC2
    _particle_fields = range(13, 100, 2)
    _irregular = re.compile(
        rb"\n(?!P(?: E?){12}(?: {2})*\n|[EVC] [ E]*\n|[NFH] |U [GM]EV [MC]M\n|\Z)",
    )
    # Its counts of incoming particles that come from no vertex, of outgoing ones, and of weights.
    _VERTEX_COUNTS = re.compile(rb"\nV(?: [^ \n]+){6} (\d+) (\d+) \d{1,4}\b")

    def _declared_particles(self, event: bytes) -> int:
        # The library sets memory aside for whatever counts it is told.
        words, names = _first_line(event), re.search(rb"\nN (\S+)", event)
        weights = len(self._weights(event))
        declared_weights = int(words[12 + int(words[11])]) if words[11].isdigit() else -1
        if declared_weights != weights or (names and not 0 <= int(names[1]) <= weights):
            raise ValueError("its weights are not as many as it declares")
        vertices, declared = self._VERTEX_COUNTS.findall(event), int(words[8])
        if len(vertices) != declared:
            raise ValueError(f"it declares {declared} vertices and has {len(vertices)}")
        return sum(int(orphans) + int(outgoing) for orphans, outgoing in vertices)

    def _unconnected(self, event: bytes) -> ParsedEvent:
        # The library leaves out the vertices that no particle leads to.
        rows = np.array([line.split()[1:8] for line in re.findall(rb"\nP (.*)", event)], float)
        momenta = rows[:, 1:5] / (1000.0 if b"\nU MEV" in event else 1.0)
        codes, status = rows[:, 0].astype(np.int32), rows[:, 6].astype(np.int32)
        return ParsedEvent(codes, status, momenta, next(iter(self.tally(event)), None), None)

    def _may_end_file(self, line: bytes) -> bool:
        # A particle's line ends with its colour flow, which is not used.
        return line.startswith((b"H", b"P"))

    def _weights(self, event: bytes) -> list[bytes]:
        words = _first_line(event)
        random_states = int(words[11])
        return words[13 + random_states :]

    def _weight_names(self, header: bytes, first: bytes) -> list[str]:
        line = re.search(r"\nN ([^\n]*)", first.decode("utf-8", "replace"))
        return re.findall(r'"([^"]*)"', line[1]) if line else []


def _require_no_particles(header: bytes) -> None:
    if re.search(rb"\n[PV] ", header):
        raise ValueError("the event after a header has no E line")


def _first_line(event: bytes) -> list[bytes]:
    return event[: event.index(b"\n")].split()


def _number(word: bytes) -> bytes:
    if word == b"@" or word.startswith(b"["):  # the marks in a HepMC3 vertex
        return word
    value = fortran_float(word.decode("latin-1"))
    return repr(value).encode() if word.translate(None, b"0123456789+-") else word


def _unreadable(line: bytes) -> ValueError:
    return ValueError(f"this line cannot be read: {line[:80].decode('latin-1')!r}")


def _converted(data: Any) -> ParsedEvent:
    rows = data.particles
    momenta = np.stack([rows["px"], rows["py"], rows["pz"], rows["e"]], axis=1)
    if data.momentum_unit == pyhepmc.Units.MEV:
        momenta /= 1000.0
    weight = float(data.weights[0]) if len(data.weights) else None
    return ParsedEvent(
        rows["pid"].copy(), rows["status"].copy(), momenta, weight, partial(_mothers, data)
    )


def _mothers(data: Any) -> list[Sequence[int]]:
    """Each link joins a particle (from 1 up) and a vertex (from -1 down), in the order of time."""
    incoming: dict[int, list[int]] = defaultdict(list)
    mothers: list[Sequence[int]] = [()] * len(data.particles)
    for earlier, later in zip(data.links1.tolist(), data.links2.tolist(), strict=True):
        if earlier > 0:
            incoming[later].append(earlier - 1)
        else:
            mothers[later - 1] = incoming[earlier]
    return mothers
