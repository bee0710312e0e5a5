"""What the names of the branches leave open: the unit, and whether the invisibles are there."""

from dataclasses import replace
from statistics import median

import awkward as ak

from mtgen._config.reading import ReadOptions
from mtgen._errors import FileError
from mtgen._io import pdg
from mtgen._io.columns import Columns
from mtgen._io.formats.flat import FLAT
from mtgen._io.formats.recognition import unit_is_assumed
from mtgen._io.guesses import BY_NAME
from mtgen._io.layout import INVISIBLES, Layout
from mtgen._io.momenta import read_label
from mtgen._io.values import holds
from mtgen._io.weights import read_nominal

_SAMPLE_ENTRIES = 200
# A typical object has tens of GeV, which is tens of thousands of MeV.
_SUSPICIOUS_PT = 2000.0


def settle(layout: Layout, columns: Columns, options: ReadOptions) -> Layout:
    """Settle from the events what the names of the branches leave open."""
    if not (layout.has_jets or layout.has_particles):
        raise FileError(
            f"{columns.file} has no jets or particles under names that mtgen knows. Map its "
            "branches in a config's `input` block; `mtgen inspect` prints one to start from."
        )
    if (
        options.unit is None
        and unit_is_assumed(layout, columns)
        and looks_like_mev(layout, columns)
    ):
        raise FileError(
            f"{columns.file} states no unit, and its momenta look like MeV. Say which it is in "
            "a config: `input: {unit: MeV}` or `input: {unit: GeV}`."
        )
    if layout.weight and layout.weight_basis == BY_NAME and _is_zero(columns, layout.weight):
        notice = (
            f"{layout.weight} is 0 in the first events of {columns.file}, as it may be in data. "
            "If it is no weight, set `input: {weight: none}`."
        )
        layout = replace(layout, notices=(*layout.notices, notice))
    if layout.format == FLAT and layout.truth and not (layout.has_met or layout.has_jets):
        codes = read_label(columns, layout.truth, "pdg_id")
        if ak.any(pdg.has_code(codes, pdg.invisible_codes(options))):
            return replace(layout, met=INVISIBLES)
    return layout


def _is_zero(columns: Columns, weight: str) -> bool:
    values = read_nominal(columns, weight)[:_SAMPLE_ENTRIES]
    return holds(values == 0) and not holds(values != 0)


def looks_like_mev(layout: Layout, columns: Columns) -> bool:
    objects = layout.jets or layout.particles[0]
    lists = read_label(columns, objects, "pt" if "pt" in objects.branches else "px")
    lists = lists[:_SAMPLE_ENTRIES].tolist()
    hardest = [max(map(abs, event)) for event in lists if event and None not in event]
    return bool(hardest) and median(hardest) > _SUSPICIOUS_PT
