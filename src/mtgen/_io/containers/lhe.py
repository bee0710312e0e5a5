"""Les Houches events. pylhe parses the lines; the XML around them is too often invalid to parse."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from pylhe import LHEEventInfo, LHEInitInfo, LHEParticle, LHEProcInfo

from mtgen._io.containers.dialect import FileFacts, FirstPass, ParsedEvent
from mtgen._io.containers.storage import UnreadError
from mtgen._io.formats.generated import generator_layout
from mtgen._io.generators import Init, WeightSums, les_houches_cross_section
from mtgen._io.layout import Beams
from mtgen._text import fortran_float

# Comments are matched too, so that an <event> inside one is passed over.
_EVENT_OR_COMMENT = re.compile(rb"<(?:(event[\s>])|!--.*?(?:-->|\Z))|#[^\n]*", re.DOTALL)
_COMMENT = re.compile(r"<!--.*?-->|#[^\n<]*(?:<(?!/event>|/init>)[^\n<]*)*", re.DOTALL)
_EVENT_BODY = re.compile(r"<event[^>]*>([^<]*)")
_FIRST_LINE = re.compile(rb"<event([^>]*)>\s*[\d.]+\s+\S+\s+([^\s#<]+)")
_TRIALS = re.compile(rb"\b(?:trials|ntries)\s*=\s*['\"]([^'\"]*)")
_INIT_BODY = re.compile(r"<init(?:\s[^>]*|/)?>([^<]*)")
_DECLARED_WEIGHT = re.compile(r"<weight(?:info)?\s[^>]*?\b(?:id|name)\s*=\s*['\"]([^'\"]*)")
_NAMED_WEIGHT = re.compile(r"<wgt\s[^>]*?\bid\s*=\s*['\"]([^'\"]*)['\"][^>]*>([^<]*)")
_WEIGHT_LIST = re.compile(r"<weights>([^<]*)")
_PARTICLE_LINE = re.compile(r"\n *(?:-?\d+ +){6}(?:\S*\.\S* +){6}\S+ *\r?\n")
_CLOSING = "</LesHouchesEvents>"


class LesHouches:
    name = "LHE"

    def find_starts(self, text: bytes) -> list[int]:
        return [match.start() for match in _EVENT_OR_COMMENT.finditer(text) if match.lastindex]

    def tally(self, event: bytes) -> Iterable[float]:
        found = _FIRST_LINE.match(event) or _FIRST_LINE.match(_without_comments(event).encode())
        if not found:
            raise ValueError("it has no weight")
        weight = fortran_float(found[2].decode("latin-1"))
        trials = _TRIALS.search(found[1])
        # The events of a group are one trial, in which an emission meets its counter-terms.
        count = float(trials[1]) if trials else event.count(b"</eventgroup")
        return weight, weight * weight, abs(weight) != 1, count

    def summarise(self, first_pass: FirstPass, weight: str | None) -> FileFacts:
        text = _without_comments(first_pass.header)
        if "</event>" in text.rpartition("</init>")[2]:
            raise ValueError("its first event has no <event>")
        blocks = _INIT_BODY.findall(text)
        if not blocks:
            raise ValueError("it has no <init> block")
        beams, init = _init(_lines(blocks[-1]))
        sums = WeightSums(first_pass.entries, *(first_pass.sums or [np.nan] * 4))
        cross_section = les_houches_cross_section(init, sums, text)
        is_revised = init.cross_section > 0 and cross_section.pb != init.cross_section
        revised = frozenset(["cross-section"] if is_revised else [])
        names = self.named_weights(first_pass.first, _DECLARED_WEIGHT.findall(text))
        layout = replace(generator_layout(self.name, beams), revised=revised)
        return FileFacts(layout, cross_section, tuple(names))

    def is_closed(self, last: bytes, is_event: bool) -> bool:
        text = _without_comments(last)
        _, found, rest = text.partition("</event>" if is_event else "</init>")
        if not found:
            raise ValueError(f"it ends inside {'an event' if is_event else 'its header'}")
        before_closing = rest.partition(_CLOSING)[0].rstrip()
        if "<!--" in before_closing or re.search(r"<(e|ev|eve|even|event)?\Z", before_closing):
            raise ValueError("it ends inside an event or a comment")
        return _CLOSING in rest

    def parse(self, event: bytes) -> ParsedEvent:
        return _parse_event(event)

    def named_weights(self, event: bytes, names: Sequence[str]) -> dict[str, float]:
        text = _without_comments(event)
        listed = _WEIGHT_LIST.search(text)
        pairs = [*zip(names, listed[1].split(), strict=False)] if listed else []
        pairs += _NAMED_WEIGHT.findall(text)
        return {name: fortran_float(value.strip()) for name, value in pairs}


def _init(lines: list[str]) -> tuple[Beams | None, Init]:
    """Programs that have no use for the block fill it with anything, or leave it empty."""
    beams, init = None, Init()
    with suppress(ValueError, IndexError):
        run = LHEInitInfo.fromstring(_numbers(lines[0], 10))
        if run.beamA and run.energyA > 0:
            beams = Beams((run.beamA, run.beamB), (0.0, 0.0, run.energyA - run.energyB))
        init = Init(abs(run.weightingStrategy), abs(run.numProcesses))
        listed = [LHEProcInfo.fromstring(_numbers(lines[1 + n], 4)) for n in range(init.processes)]
        total, error = sum(x.xSection for x in listed), math.hypot(*(x.error for x in listed))
        init = init._replace(cross_section=total, error=error)
    return beams, init


def _parse_event(event: bytes) -> ParsedEvent:
    text = _without_comments(event)
    body = _EVENT_BODY.match(text)
    _, closed, rest = text.partition("</event>")
    if not (body and closed):
        raise ValueError("it is cut short, with no </event>")
    if "<init" in rest:
        raise UnreadError("is not read, since a second file is joined on. List each by itself.")
    if "</event>" in rest or _PARTICLE_LINE.search(text, body.end()):
        raise ValueError("the next event has no <event>")
    try:
        return _parse_lines(_lines(body[1]))
    except (ValueError, IndexError):
        # Rare spellings cost time, so they are tried only when the plain one fails.
        lines = _lines(body[1]) or [""]
        count = int(_numbers(lines[0], 6).split()[0].partition(".")[0])
        respelled = [_numbers(line, 13) for line in lines[1 : 1 + count]]
        return _parse_lines([_numbers(lines[0], 6), *respelled, *lines[1 + count :]])


def _parse_lines(lines: list[str]) -> ParsedEvent:
    info = LHEEventInfo.fromstring(lines[0])
    particles = [LHEParticle.fromstring(line) for line in lines[1 : 1 + info.nparticles]]
    # Generators may append lines of their own, but one that is laid out as a particle is one.
    further = [line.split() for line in lines[1 + info.nparticles :]]
    surplus = sum(len(words) == 13 and words[1].lstrip("-").isdigit() for words in further)
    if len(particles) + surplus != info.nparticles:
        raise ValueError(
            f"it declares {info.nparticles} particles and has {len(particles) + surplus}"
        )
    return ParsedEvent(
        np.array([p.id for p in particles], np.int32),
        np.array([p.status for p in particles], np.int32),
        np.array([(p.px, p.py, p.pz, p.e) for p in particles]).reshape(-1, 4),
        info.weight,
        partial(_mothers, particles),
    )


def _mothers(particles: list[LHEParticle]) -> list[Sequence[int]]:
    """The format gives the first and the last mother, counted from 1."""
    return [
        range(max(p.mother1 - 1, 0), min(max(p.mother1, p.mother2), len(particles)))
        if p.mother1 > 0
        else ()
        for p in particles
    ]


def _without_comments(text: bytes) -> str:
    decoded = text.decode("utf-8", "replace")
    return _COMMENT.sub("", decoded) if "#" in decoded or "<!--" in decoded else decoded


def _lines(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.strip()]


def _numbers(line: str, count: int) -> str:
    """A line of numbers, in the spelling that pylhe reads."""
    words = line.split()
    if len(words) < count:
        raise ValueError(f"a line has {len(words)} of its {count} numbers: {line.strip()[:80]!r}")
    return " ".join(repr(fortran_float(word)).removesuffix(".0") for word in words[:count])
