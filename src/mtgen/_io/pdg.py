"""What PDG codes say: which particles escape unseen, and their charges."""

from collections.abc import Iterable
from functools import cache

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._config.reading import ReadOptions
from mtgen._io.values import map_values

NEUTRINOS = (12, 14, 16, 18)
_DARK_MATTER = range(51, 61)
_SNEUTRINOS = (1000012, 1000014, 1000016, 2000012, 2000014, 2000016)
_NEUTRALINO, _GRAVITINO = 1000022, 1000039
DEFAULT_INVISIBLE = frozenset((*NEUTRINOS, *_DARK_MATTER, *_SNEUTRINOS, _NEUTRALINO, _GRAVITINO))

_SUPERPARTNERS = (*range(1, 7), 11, 13, 15, 21, 23, 24, 25, 35, 37, 45)
_UNSTABLE = frozenset(
    (
        *(6, 7, 8, 23, 24, 25, *range(32, 38), 42, 45, 46),
        *(family + code for family in (1_000_000, 2_000_000) for code in _SUPERPARTNERS),
    )
)
"""Top, W, Z, Higgs bosons, their heavier kin, and the superpartners but for the usual LSPs."""

# What nearly every final state is made of. Only other codes need a closer look.
_EVERYDAY = (
    *(1, 2, 3, 4, 5, 11, 13, 15, 21, 22),
    *(111, 130, 211, 310, 321, 2112, 2212, 3112, 3122, 3222, 3312, 3322, 3334),
)


def invisible_codes(options: ReadOptions) -> frozenset[int]:
    return (DEFAULT_INVISIBLE | set(options.invisible)) - set(options.visible)


def among(codes: NDArray[np.integer], wanted: Iterable[int]) -> NDArray[np.bool_]:
    """Whether each code, or its antiparticle's, is wanted."""
    # A table for the short codes is several times faster than np.isin.
    table_size = 4096
    listed = np.fromiter(wanted, np.int64)
    table = np.zeros(table_size + 1, np.bool_)
    table[listed[listed < table_size]] = True
    sizes = np.abs(codes.astype(np.int64, copy=False) if codes.dtype.kind != "i" else codes)
    found: NDArray[np.bool_] = table.take(sizes, mode="clip")
    long = np.flatnonzero(sizes >= table_size)
    found[long] = np.isin(sizes[long], listed)
    return found


def has_code(pdg_id: ak.Array, wanted: Iterable[int]) -> ak.Array:
    """``among`` for the lists of codes of some events."""
    return map_values(pdg_id, lambda codes: among(codes, wanted))


def charges(pdg_id: ak.Array) -> ak.Array:
    """In units of e. NaN where the code does not tell."""

    def look_up(codes: NDArray[np.integer]) -> NDArray[np.float64]:
        distinct, position = np.unique(codes, return_inverse=True)
        return np.array([_charge(int(code)) for code in distinct], np.float64)[position]

    return map_values(pdg_id, look_up)


def final_state_warnings(visible: ak.Array, options: ReadOptions) -> list[str]:
    """About those of these codes that should have decayed, or that a detector might not see."""
    if ak.backend(visible) == "typetracer":
        return []
    codes = ak.to_numpy(ak.flatten(visible))
    unusual = np.unique(np.abs(codes[~among(codes, (*_EVERYDAY, *options.visible))]))
    warnings = []
    for code in unusual.tolist():
        if code in _UNSTABLE:
            warnings.append(
                f"The particle with PDG code {code} was never decayed, and is treated as one "
                "visible particle, so MTGEN is not what a detector would give. It must be decayed "
                "first: for a Les Houches file, run `mtgen generate FILE --isr -o DIR`, with "
                "`--slha SPECTRUM` if its header has no decay tables. If it really is stable, set "
                f"`input: {{visible: [{code}]}}` or `input: {{invisible: [{code}]}}`."
            )
        elif not _leaves_a_trace(code):
            warnings.append(
                f"The stable particle with PDG code {code} is not known to be charged or to "
                f"interact, and is treated as visible. If it escapes, set `input: {{invisible: "
                f"[{code}]}}`; if it is seen, `input: {{visible: [{code}]}}`."
            )
    return warnings


def is_standard_hadron(code: int) -> bool:
    from particle import pdgid

    # Seven-digit codes are exotic (R-hadrons, hidden valleys), but for the light 90xxxxx mesons.
    in_range = abs(code) < 1_000_000 or abs(code) // 100_000 == 90
    return in_range and (pdgid.is_hadron(code) or pdgid.is_diquark(code))


@cache
def _leaves_a_trace(code: int) -> bool:
    is_nucleus = code >= 1_000_000_000
    return is_nucleus or is_standard_hadron(code) or abs(_charge(code)) > 0


@cache
def _charge(code: int) -> float:
    from particle import pdgid

    # Model builders pick free codes, which often look like those of charged hadrons or quarks.
    is_partner = abs(code) % 1_000_000 <= 40 and abs(code) < 3_000_000
    is_composite = is_standard_hadron(code) or pdgid.is_Rhadron(code) or pdgid.is_nucleus(code)
    if not (abs(code) <= 100 or is_partner or is_composite):
        return np.nan
    charge = pdgid.charge(code)
    return np.nan if charge is None else float(charge)
