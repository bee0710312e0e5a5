"""Labels as papers print them: symbols with their subscripts, units, and powers of ten."""

import math
import re

from matplotlib.mathtext import MathTextParser

# Histograms store plain words, which ROOT and every terminal can show.
_SYMBOLS = {
    "MTGEN": r"\mathit{M}_{TGEN}",
    "MTTGEN": r"\mathit{M}_{TTGEN}",
    "MT2": r"\mathit{M}_{T2}",
    "MT": r"\mathit{M}_{T}",
    "Meff": r"\mathit{M}_{eff}",
    "HT": r"\mathit{H}_{T}",
    "MET": r"\mathit{p}_{T}^{miss}",
    **dict.fromkeys(("pT", "pt", "PT", "p_T"), r"\mathit{p}_{T}"),
    **{f"p{axis}": rf"\mathit{{p}}_{{{axis}}}" for axis in "xyz"},
}
_ATLAS_SYMBOLS = _SYMBOLS | {"MET": r"\mathit{E}_{T}^{miss}"}
# The font of mathematics has Latin and Greek letters, and no other font to fall back on.
_PAST_GREEK = "\u0400"
_UNSEEN = re.compile(r"\\(tilde|bar|hat|overline|math[a-z]+|text[a-z]*)|[${}^_]")
_LUMINOSITY_UNITS = (("ab", 1e3), ("fb", 1.0), ("pb", 1e-3), ("nb", 1e-6), ("μb", 1e-9))
_MOST_INVERSE_FB = 1e4


class Typeset(str):
    """A label whose author may have meant ``$...$`` as mathematics. Names are drawn as typed."""


def is_mathematics(label: str) -> bool:
    """Whether matplotlib can typeset it."""
    if not isinstance(label, Typeset) or label.count("$") < 2:
        return False
    try:
        MathTextParser("path").parse(label)
    except (ValueError, RecursionError):
        return False
    return True


def drawn_length(label: str) -> int:
    """Roughly, in characters."""
    if not isinstance(label, Typeset):
        return len(label)
    return len(re.sub(r"\\[A-Za-z]+", "xx", _UNSEEN.sub("", label)))


def axis_title(label: str, experiment: str = "") -> tuple[str, bool]:
    """The text to draw, and whether it is mathematics. A label with its own ``$`` is left as is."""
    if "$" in label:
        return label, is_mathematics(Typeset(label))
    if "\\" in label or max(label, default="") >= _PAST_GREEK:
        return label, False
    title = with_symbols(label, experiment)
    return title, title != label


def with_symbols(text: str, experiment: str = "") -> str:
    """Such as ``$M_{TGEN}$ [GeV]`` for "MTGEN [GeV]"."""
    symbols = _ATLAS_SYMBOLS if experiment.upper() == "ATLAS" else _SYMBOLS
    return re.sub(r"\w+", lambda x: f"${symbols[x[0]]}$" if x[0] in symbols else x[0], text)


def luminosity_text(inverse_fb: float) -> str:
    """In the unit that makes it at least 1."""
    units = _LUMINOSITY_UNITS if inverse_fb >= _MOST_INVERSE_FB else _LUMINOSITY_UNITS[1:]
    unit, size = next((pair for pair in units if inverse_fb >= pair[1]), units[-1])
    return f"{scientific(inverse_fb / size)} {unit}$^{{-1}}$"


def power_of_ten(value: float) -> str:
    """A tick of a logarithmic axis, as ROOT writes it."""
    exponent = round(math.log10(value))
    return {0: "1", 1: "10"}.get(exponent, f"$10^{{{exponent}}}$")


def scientific(number: float, always: bool = False) -> str:
    """With a power of ten where Python would write an e."""
    digits, _, exponent = (f"{number:.5e}" if always and number else f"{number:g}").partition("e")
    if not exponent:
        return digits
    return f"{float(digits):g}×$10^{{{int(exponent)}}}$"
