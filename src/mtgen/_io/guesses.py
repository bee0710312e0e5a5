"""What a branch's name suggests, for files whose format does not say. The likeliest comes first."""

import re
from collections.abc import Iterable
from os.path import commonprefix

from mtgen._io.branches import collection_names, find_collection, find_mets, vector_names
from mtgen._io.columns import Columns
from mtgen._io.layout import Collection, StoredMet, is_truth

BY_NAME = "by its name"
_SPECIAL = re.compile(r"(?i)fat|large|ljet|rcjet|ak8|ak1\d|sub|tr(ac)?k|soft|raw|corr|l1|up$|down$")
_WEIGHT = re.compile(r"(?i)weight|wgt")
_SUM = re.compile(r"(?i)sum|total_?(events|weights)|(^|_)n_?(events|weights)")
_USUAL_WEIGHTS = (
    *("weight", "Weight", "EventWeight", "eventWeight", "event_weight", "genWeight", "mcWeight"),
)
_GENERATOR_WEIGHT = re.compile(
    r"(?i)((mc|gen|generator|event|evt|ev)_?){1,2}(weight|wgt)|(weight|wgt)_?(mc|gen)?(_nosys)?"
)


def _ranked(names: Iterable[str], like: str = "") -> list[str]:
    def rank(name: str) -> tuple[bool, bool, int, int]:
        shared = len(commonprefix([name, like]))  # noqa: RUF071
        unlike = is_truth(name) != is_truth(like)
        return unlike, bool(_SPECIAL.search(name)), -shared * (shared > 1), len(name)

    return sorted(names, key=rank)


def likely_jets(columns: Columns) -> list[Collection]:
    names = _ranked(name for name in collection_names(columns) if "jet" in name.lower())
    found = (find_collection(columns, name) for name in names)
    return [jets for jets in found if jets]


def likely_mets(columns: Columns, jets: str) -> dict[str, StoredMet]:
    """Those that go with these jets come first."""
    return find_mets(columns, _ranked(vector_names(columns, r"(?i)met|miss"), jets))


def weight_names(columns: Columns) -> list[str]:
    """Branches that may hold an event's weight: neither a sum of weights, nor a list's length."""
    names = (name for name in columns.names if _WEIGHT.search(name))
    return [name for name in names if not _SUM.search(name) and name[1:] not in columns]


def generator_weight(columns: Columns) -> tuple[str | None, frozenset[str]]:
    """The branch that is named like a whole weight, and the layout's ``revised``."""
    if usual := next((name for name in _USUAL_WEIGHTS if name in columns), None):
        return usual, frozenset()
    found = next(filter(_GENERATOR_WEIGHT.fullmatch, columns.names), None)
    return found, frozenset(["weight"] if found else [])
