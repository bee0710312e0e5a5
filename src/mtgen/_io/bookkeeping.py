"""Cross-sections and sums of weights that files store among the branches of their events."""

from dataclasses import replace
from math import prod

import awkward as ak
import numpy as np

from mtgen._io.branches import first_branch
from mtgen._io.containers.table import Table, TableColumns
from mtgen._io.formats.flat import FLAT
from mtgen._io.info import CrossSection, FileInfo, Span
from mtgen._io.weights import read_number

_ENTRIES_PER_STEP = 1_000_000
# Some of Delphes' readers leave the cross-section uninitialised, which shows outside this range.
_PLAUSIBLE_PB = (1e-15, 1e12)
_POCKET_COFFEA_FACTOR = "skimRescaleGenWeight"


def with_bookkeeping(info: FileInfo, table: Table) -> FileInfo:
    """Add what Delphes, ATLAS Open Data and PocketCoffea's skims record in their events."""
    if info.format == "Delphes" and "Event.CrossSection" in table.names:
        return replace(info, cross_section=_delphes_cross_section(table))
    if _POCKET_COFFEA_FACTOR in table.names and "genWeight" in table.names:
        return _with_pocket_coffea_sum(info, table)
    if info.format == FLAT and "mcWeight" in table.names:
        return _with_atlas_constants(info, table)
    return info


def _steps(table: Table) -> list[Span]:
    starts = range(0, table.entries, _ENTRIES_PER_STEP)
    return [Span(start, min(start + _ENTRIES_PER_STEP, table.entries)) for start in starts]


def _delphes_cross_section(table: Table) -> CrossSection:
    """Delphes copies the generator's running estimate, so the last event has the best one."""
    last = TableColumns(table, Span(table.entries - 1, table.entries))
    pb = float(read_number(last, "Event.CrossSection")[0])
    if not _PLAUSIBLE_PB[0] < pb < _PLAUSIBLE_PB[1]:
        return CrossSection(basis=f"its Event.CrossSection is {pb:.3g}, which is no cross-section")
    return CrossSection(pb, "Event.CrossSection of the last event")


def _with_pocket_coffea_sum(info: FileInfo, table: Table) -> FileInfo:
    """The factor restores each skimmed chunk's sum of weights. It is no part of any weight."""
    total = 0.0
    for span in _steps(table):
        columns = TableColumns(table, span)
        factor = read_number(columns, _POCKET_COFFEA_FACTOR)
        total += float(ak.sum(read_number(columns, "genWeight") * factor))
    return replace(
        info,
        runs_sum_of_weights=total,
        entries_before_skim=None,
        sum_basis=f"genWeight times {_POCKET_COFFEA_FACTOR}",
    )


def _with_atlas_constants(info: FileInfo, table: Table) -> FileInfo:
    """Each event repeats the numbers of its whole data set. In collision data they are 0."""
    names = TableColumns(table, Span(0, 0))
    if branch := first_branch(names, "XSection", "xsec"):
        # The 2025 release keeps the K-factor and the filter's efficiency apart.
        factors = [branch, *(name for name in ("kfac", "filteff") if name in names)]
        values = [_constant(table, name) for name in factors]
        if None in values:
            basis = f"its {branch} differs between events, so it holds several processes"
            info = replace(info, cross_section=CrossSection(basis=basis))
        elif (pb := prod(value or 0.0 for value in values)) > 0:
            info = replace(info, cross_section=CrossSection(pb, " times ".join(factors)))
    branch = first_branch(names, "SumWeights", "sum_of_weights")
    if branch and info.runs_sum_of_weights is None and (total := _constant(table, branch)):
        info = replace(
            info,
            runs_sum_of_weights=total,
            sum_basis=f"the branch {branch}",
            summed_weight="mcWeight",
            sum_is_of_data_set=True,
        )
    return info


def _constant(table: Table, branch: str) -> float | None:
    """The value that every event has, if there is one."""
    found: set[float] = set()
    for span in _steps(table):
        columns = TableColumns(table, span)
        if columns[branch].ndim != 1:
            return None
        values = ak.to_numpy(read_number(columns, branch))
        found |= {float(np.min(values)), float(np.max(values))}
    return found.pop() if len(found) == 1 else None
