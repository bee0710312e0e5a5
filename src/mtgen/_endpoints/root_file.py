"""Histograms to fit, from a ROOT file."""

from collections.abc import Sequence
from pathlib import Path

import hist
import uproot

from mtgen._errors import FileError, InputError, MTGenError

_MOST_LISTED = 20


def read_histograms(path: Path, names: Sequence[str]) -> dict[str, hist.Hist]:
    """The named histograms. With no names: the file's only one, or else those called mtgen."""
    try:
        # Given a string, uproot would read a colon in it as the start of an object's name.
        with uproot.open({str(path): None}) as file:
            classes = file.classnames(cycle=False)
            known = [name for name, kind in classes.items() if kind.startswith(("TH1", "TH2"))]
            return {name: file[name].to_hist() for name in _choose(path, names, known)}
    except MTGenError:
        raise
    except Exception as error:
        # uproot has no one class for a damaged file: decompressors and struct raise their own.
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise FileError(
            f"cannot read {path} as a ROOT file ({reason}). Give a ROOT file of histograms, or "
            "the folder that `mtgen run` wrote."
        ) from error


def _choose(path: Path, names: Sequence[str], known: list[str]) -> list[str]:
    if not known:
        raise FileError(f"{path} holds no histogram. If it holds events, use `mtgen run` first.")
    chosen = [name.strip("/") for name in names]
    if not chosen:
        ours = [name for name in known if name.endswith(("/mtgen", "/mtgen/inclusive/nominal"))]
        chosen = known if len(known) == 1 else ours
    missing = [name for name in chosen if name not in known]
    if chosen and not missing:
        return chosen
    problem = f"has no histogram {missing[0]!r}" if missing else "holds several histograms"
    more = f", and {len(known) - _MOST_LISTED} more" if len(known) > _MOST_LISTED else ""
    listed = ", ".join(map(repr, known[:_MOST_LISTED]))
    raise InputError(f"{path} {problem}. Name one, as with --histogram, from: {listed}{more}.")
