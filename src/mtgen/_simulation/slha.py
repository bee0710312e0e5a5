"""SUSY Les Houches Accord spectra (hep-ph/0311123), shipped or the user's own.

Pythia's reader takes ``7.3D+02`` for 7.3 and skips lines that it cannot parse. So it is only ever
given text that has been checked and rewritten here. A file may have any line ends, a byte-order
mark, UTF-16, comments and Fortran exponents, and may lack BLOCK MODSEL, as MadGraph's cards do.
"""

import hashlib
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mtgen._errors import FileError, MTGenWarning
from mtgen._text import fortran_float, read_text

_SHIPPED = Path(__file__).with_name("spectra")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+|[+-]\d{3})?", re.IGNORECASE | re.ASCII)
_INTEGER = re.compile(r"[+-]?\d{1,10}", re.ASCII)
_SCALE = re.compile(r"\bQ\s*=\s*", re.IGNORECASE)
_NUMERIC_BLOCK = re.compile(
    r"MODSEL|SMINPUTS|MINPAR|EXTPAR|ALPHA|GAUGE|MSOFT|QNUMBERS|[AYT][UDE]|RVLAM...|.*MIX"
)
_BRANCHING_TOLERANCE = 0.02
_SKIPPED = ("XSECTION", "DECAY1L")
_MOST_BYTES = 10_000_000


@dataclass(frozen=True)
class Decay:
    branching_fraction: float
    products: tuple[int, ...]


@dataclass(frozen=True)
class Spectrum:
    """Masses (GeV, without their sign) and decays by PDG code, and clean text for Pythia."""

    name: str
    text: str = field(repr=False)
    masses: dict[int, float] = field(repr=False)
    decays: dict[int, list[Decay]] = field(repr=False)
    stable: frozenset[int] = field(default=frozenset(), repr=False)
    """The particles whose DECAY line gives a width of 0."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def text_with_modsel(self) -> str:
        """Without an entry in MODSEL, which MadGraph leaves out, Pythia makes no sparticles."""
        has_entry = re.search(r"^BLOCK MODSEL\b.*\n ", self.text, re.MULTILINE)
        return self.text if has_entry else f"BLOCK MODSEL\n 1 0\n{self.text}"

    @property
    def has_squark_mixing(self) -> bool:
        blocks = set(re.findall(r"^BLOCK (\S+)", self.text, re.MULTILINE))
        return {"STOPMIX", "SBOTMIX"} <= blocks or {"USQMIX", "DSQMIX"} <= blocks


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.slha"))


def load_spectrum(name_or_path: str | Path) -> Spectrum:
    """Read an SLHA file, or else the shipped spectrum of that name."""
    path = Path(name_or_path)
    # A folder may have a spectrum's name: the events go there by default.
    if path.is_dir() or not path.exists():
        name = str(name_or_path).lower()
        if name not in shipped_names():
            raise FileError(
                f"There is no SLHA file {path}. Give a file's path, or one of the shipped "
                f"spectra: {', '.join(shipped_names())}."
            )
        path = _SHIPPED / f"{name}.slha"
    return parse_spectrum(read_text(path, max_bytes=_MOST_BYTES, strict=False), path)


def parse_spectrum(text: str, path: str | Path) -> Spectrum:
    """``path`` names the spectrum, and the text in messages."""
    parser = _Parser()
    for number, line in enumerate(text.split("\n"), start=1):
        if words := line.partition("#")[0].replace("\N{MINUS SIGN}", "-").split():
            try:
                parser.read(words, number)
            except ValueError as error:
                raise FileError(f"{path}, line {number}: {error}: {line.strip()[:80]!r}") from None
    if not parser.masses:
        raise FileError(f"{path} has no masses. An SLHA spectrum needs a BLOCK MASS.")
    for remark in _remarks(parser):
        warnings.warn(f"{path}: {remark}", MTGenWarning, stacklevel=2)
    text = "".join(f"{line}\n" for section in parser.sections.values() for line in section)
    stable = frozenset(code for code, width in parser.widths.items() if width == 0)
    return Spectrum(Path(path).stem, text, parser.masses, parser.decays, stable)


def _remarks(parser: "_Parser") -> Iterator[str]:
    used = [f"{code} (line {at[-1]})" for code, at in parser.decay_lines.items() if len(at) > 1]
    if used:
        yield f"of several DECAY tables the last is used, as in Pythia, for {', '.join(used)}."
    if parser.has_loop_decays:
        yield (
            "the one-loop DECAY1L tables are not used, as in Pythia, but only the DECAY tables. "
            "To use one, rename it to DECAY and put it last."
        )
    for code, decays in parser.decays.items():
        total = sum(abs(decay.branching_fraction) for decay in decays)
        if decays and abs(total - 1) > _BRANCHING_TOLERANCE:
            yield (
                f"the branching fractions of {code} add up to {total:.3g}, and Pythia will "
                "rescale them to 1. Check that the file is complete."
            )


class _Parser:
    """Takes one line at a time, without its comment. Raises ValueError for a bad one."""

    def __init__(self) -> None:
        self.sections: dict[str, list[str]] = {}
        self.masses: dict[int, float] = {}
        self.decays: dict[int, list[Decay]] = {}
        self.widths: dict[int, float] = {}
        self.decay_lines: dict[int, list[int]] = {}
        self.has_loop_decays = False
        self._section = ""
        self._lines: list[str] = []
        self._channels: list[Decay] = []

    def read(self, words: list[str], number: int) -> None:
        keyword = words[0].upper()
        if keyword == "BLOCK":
            self._start_block(words, number)
        elif keyword == "DECAY":
            self._start_decay(words, number)
        elif keyword in _SKIPPED:
            self._section = keyword
            self.has_loop_decays |= keyword == "DECAY1L"
        elif not self._section:
            raise ValueError("expected BLOCK or DECAY; start a comment with #")
        elif self._section == "DECAY":
            self._read_channel(words)
        elif self._section == "MASS":
            self._read_mass(words)
        elif self._section not in _SKIPPED:
            self._read_entry(words)

    def _start_block(self, words: list[str], number: int) -> None:
        if len(words) < 2:
            raise ValueError("a BLOCK needs a name")
        self._section = words[1].upper()
        rest = _SCALE.sub("Q= ", " ".join(words[2:])).split()
        heading = " ".join(["BLOCK", self._section, *map(_tidy, rest)])
        # Pythia would skip a second block of masses, so its entries join the first.
        key = "MASS" if self._section == "MASS" else f"line {number}"
        self._lines = self.sections.setdefault(key, [heading])

    def _start_decay(self, words: list[str], number: int) -> None:
        if len(words) != 3:
            raise ValueError("expected DECAY, a PDG code and a width")
        code = _integer(words[1])
        self._section = "DECAY"
        self.decay_lines.setdefault(code, []).append(number)
        self._channels = self.decays[code] = []
        self.widths[code] = _real(words[2])
        self._lines = self.sections[f"DECAY {code}"] = [f"DECAY {code} {self.widths[code]!r}"]

    def _read_channel(self, words: list[str]) -> None:
        fraction, integers = _real(words[0]), [_integer(word) for word in words[1:]]
        if len(integers) < 2 or integers[0] != len(integers) - 1:
            raise ValueError("expected a branching fraction, a count, and that many PDG codes")
        self._channels.append(Decay(fraction, tuple(integers[1:])))
        self._lines.append(f" {fraction!r} {' '.join(map(str, integers))}")

    def _read_mass(self, words: list[str]) -> None:
        if len(words) != 2:
            raise ValueError("expected a PDG code and a mass")
        code, mass = _integer(words[0]), _real(words[1])
        if self.masses.setdefault(code, abs(mass)) != abs(mass):
            raise ValueError(f"a second mass for {code}; keep one")
        self._lines.append(f" {code} {mass!r}")

    def _read_entry(self, words: list[str]) -> None:
        # Programs put names and messages in blocks of their own, so words are allowed there.
        if _NUMERIC_BLOCK.fullmatch(self._section):
            for word in words:
                _real(word)
        self._lines.append(" " + " ".join(map(_tidy, words)))


def _integer(word: str) -> int:
    if not _INTEGER.fullmatch(word):
        raise ValueError(f"{word[:30]!r} should be a whole number")
    return int(word)


def _real(word: str) -> float:
    value = fortran_float(word) if _NUMBER.fullmatch(word) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{word[:30]!r} should be a finite number, written like 7.33E+02")
    return value


def _tidy(word: str) -> str:
    return repr(_real(word)) if _NUMBER.fullmatch(word) and not _INTEGER.fullmatch(word) else word
