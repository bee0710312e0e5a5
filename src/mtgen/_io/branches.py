"""Finds a collection's branches from its name, in the spellings that experiments use."""

import re
from collections.abc import Iterable

from mtgen._io.columns import Columns
from mtgen._io.layout import Collection, StoredMet

_SEPARATORS = ("_", ".", "AuxDyn.", "Aux.", "")
_SPELLINGS = {
    "px": ("px", "Px", "PX", "momentum.x", "fP.fX", "fCoordinates.fX"),
    "py": ("py", "Py", "PY", "momentum.y", "fP.fY", "fCoordinates.fY"),
    "pz": ("pz", "Pz", "PZ", "momentum.z", "fP.fZ", "fCoordinates.fZ"),
    "pt": ("pt", "PT", "Pt", "pT", "ET", "fCoordinates.fPt"),
    "eta": ("eta", "Eta", "fCoordinates.fEta"),
    "phi": ("phi", "Phi", "fCoordinates.fPhi"),
    "energy": ("E", "e", "energy", "Energy", "fE", "fCoordinates.fT", "fCoordinates.fE"),
    "mass": ("mass", "Mass", "m", "M", "fCoordinates.fM"),
    "charge": ("charge", "Charge"),
    "pdg_id": ("pdg_id", "pdgId", "pdgid", "pdgID", "PID", "pid", "PDG", "pdg"),
    "status": ("status", "Status", "generatorStatus"),
    "origin": ("origin",),
    "pileup_weight": ("puppiWeight",),
}
_MET_SPELLINGS = _SPELLINGS | {
    "px": (*_SPELLINGS["px"], "x", "mpx", "fX"),
    "py": (*_SPELLINGS["py"], "y", "mpy", "fY"),
    "pt": (*_SPELLINGS["pt"], "MET", "met", "et"),
}
_LABELS = ("charge", "pdg_id", "status", "origin", "pileup_weight")
_LAST_COMPONENT = re.compile(
    r"(.+?)(?:AuxDyn\.|Aux\.|[_.])?"
    r"(?:[Pp]hi|m?[Pp][Yy]|momentum\.y|(?:fP\.|fCoordinates\.)?f(?:Y|Phi))"
)
_FOUR_VECTOR = re.compile(r"(.+?)_?[pP]4")


def _spelled(
    columns: Columns, prefix: str, components: Iterable[str], spellings: dict[str, tuple[str, ...]]
) -> dict[str, str]:
    found = {}
    for component in components:
        candidates = (prefix + suffix for suffix in spellings[component])
        if branch := next((name for name in candidates if name in columns), None):
            found[component] = branch
    return found


def find_collection(columns: Columns, *names: str) -> Collection | None:
    """The first of the named collections that has a whole three-momentum."""
    for name in names:
        for prefix in (name + separator for separator in _SEPARATORS):
            # Each set of coordinates prefers the fourth component that was stored with it.
            for wanted in (
                ("px", "py", "pz", "energy", "mass"),
                ("pt", "eta", "phi", "mass", "energy"),
            ):
                found = _spelled(columns, prefix, wanted, _SPELLINGS)
                if found.keys() >= set(wanted[:3]):
                    momentum = dict(list(found.items())[:4])
                    labels = _spelled(columns, prefix, _LABELS, _SPELLINGS)
                    return Collection(name, momentum | _charge(columns, name) | labels, prefix)
    return None


def _charge(columns: Columns, name: str) -> dict[str, str]:
    """A branch of four-vectors, such as muon_p4, has its charges beside it."""
    stem = _FOUR_VECTOR.fullmatch(name)
    endings = ("q", "Q", "charge", "Charge") if stem else ()
    branch = first_branch(
        columns, *(f"{stem and stem[1]}{x}{y}" for x in ("", "_") for y in endings)
    )
    return {"charge": branch} if branch else {}


def find_mets(columns: Columns, names: Iterable[str]) -> dict[str, StoredMet]:
    """Those of the named two-vectors that exist, in the order given."""
    mets: dict[str, StoredMet] = {}
    for name in names:
        for prefix in (name + separator for separator in _SEPARATORS):
            for wanted in (("px", "py"), ("pt", "phi")):
                found = _spelled(columns, prefix, wanted, _MET_SPELLINGS)
                if "phi" in found and name in columns:
                    found.setdefault("pt", name)  # "met" beside "met_phi"
                if len(found) == 2:
                    mets.setdefault(name, StoredMet(found))
    return mets


def vector_names(columns: Columns, containing: str = "") -> list[str]:
    """The names of whatever has an azimuth or a py, optionally matching a pattern."""
    pattern = re.compile(containing)
    matches = (_LAST_COMPONENT.fullmatch(name) for name in columns.names if pattern.search(name))
    names = dict.fromkeys(match[1] for match in matches if match)
    # uproot writes a counter "nJet_phi" beside "Jet_phi".
    return [name for name in names if not (name.startswith("n") and name[1:] in names)]


def collection_names(columns: Columns) -> list[str]:
    """What ``find_collection`` can find, but for vectors that belong to another's objects.

    Those are ATLAS's decorations, and members such as Delphes' ``Jet.Area``.
    """
    whole = (name for name in vector_names(columns) if "Aux" not in name)
    names = [name for name in whole if find_collection(columns, name)]
    return [name for name in names if name.rpartition(".")[0] not in names]


def find_identified(columns: Columns, **names: tuple[str, ...]) -> dict[str, Collection]:
    """The electrons, muons and photons that exist, each under one of the names given."""
    found = {kind: find_collection(columns, *candidates) for kind, candidates in names.items()}
    return {kind: collection for kind, collection in found.items() if collection}


def first_branch(columns: Columns, *names: str) -> str | None:
    return next((name for name in names if name in columns), None)
