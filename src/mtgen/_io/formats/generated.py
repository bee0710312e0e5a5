"""Generator events: the Parquet of ``mtgen generate``, and HepMC or LHE once parsed."""

import json

import numpy as np
from numpy.typing import NDArray

from mtgen._errors import FileError
from mtgen._io.columns import Columns
from mtgen._io.info import CrossSection
from mtgen._io.layout import INVISIBLES, Beams, Collection, Layout

FORMAT_VERSION = 1
HEAVY_FLAVOUR = "heavy_flavour"
_FIELDS = {
    "px": "px",
    "py": "py",
    "pz": "pz",
    "energy": "E",
    "pdg_id": "pdg_id",
    "origin": "origin",
}
_PARTICLES = Collection(
    "particles", {key: f"particles.{name}" for key, name in _FIELDS.items()}, "particles."
)


def generator_layout(name: str, beams: Beams | None = None) -> Layout:
    return Layout(
        name,
        particles=(_PARTICLES,),
        truth=_PARTICLES,
        met=INVISIBLES,
        weight="weight",
        beams=beams,
    )


def layout(columns: Columns) -> Layout | None:
    if all(name in columns for name in (*_PARTICLES.branches.values(), "weight")):
        return generator_layout("mtgen events")
    return None


def heaviest_quark(pdg_id: NDArray[np.integer]) -> NDArray[np.int8]:
    """5 for b quarks and hadrons, 4 for c, and 0 for the rest, quarkonia included."""
    code = np.abs(pdg_id)
    first, second, third = code // 1000 % 10, code // 100 % 10, code // 10 % 10
    is_open_hadron = (code < 1_000_000) & (third > 0) & ((first > 0) | (second != third))
    quark = np.where(is_open_hadron, np.maximum(first, second), code)
    return np.where((quark == 4) | (quark == 5), quark, 0).astype(np.int8)


def read_header(header: bytes, file: str) -> tuple[CrossSection, Beams | None]:
    """The cross-section in pb and the beams, from the JSON in a generated file's schema."""
    try:
        stated = json.loads(header)
        if stated["format"] != "mtgen-events":
            raise FileError(f"{file} holds {stated['format']}, not events. Give an event file.")
        if stated["format_version"] > FORMAT_VERSION:
            raise FileError(
                f"{file} has format version {stated['format_version']}, and this mtgen reads up "
                f"to {FORMAT_VERSION}. Upgrade mtgen."
            )
        beams = Beams(tuple(stated["beams"]["ids"])) if stated.get("beams") else None
        if not stated.get("cross_section_pb"):
            return CrossSection(), beams
        basis = str(stated.get("cross_section_basis") or "Pythia's estimate")
        return CrossSection(float(stated["cross_section_pb"]), basis), beams
    except (ValueError, KeyError, TypeError) as problem:
        raise FileError(f"{file} has a damaged header ({problem!r}). Generate it again.") from None
