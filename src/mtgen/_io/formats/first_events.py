"""What a file's first events tell that its branches' names do not, such as the unit."""

from dataclasses import replace
from statistics import median

import awkward as ak

from mtgen._config.reading import ReadOptions
from mtgen._errors import FileError
from mtgen._io import pdg
from mtgen._io.columns import Columns, SlicedColumns
from mtgen._io.formats.flat import FLAT
from mtgen._io.formats.recognition import unit_is_assumed
from mtgen._io.guesses import BY_NAME
from mtgen._io.layout import INVISIBLES, Layout
from mtgen._io.momenta import read_label
from mtgen._io.record import EventRecord
from mtgen._io.values import any_true
from mtgen._io.weights import read_nominal

_SAMPLE_ENTRIES = 200
# A typical object has tens of GeV, which is tens of thousands of MeV.
_SUSPICIOUS_PT = 2000.0
_NOTICEABLE_PT = 10.0
DELPHES_GENERATOR_MET = "GenMissingET"


def resolve_from_events(layout: Layout, columns: Columns, options: ReadOptions) -> Layout:
    """Check the layout against the first events, and fill in what the names leave open."""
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
    if layout.weight and layout.weight_basis == BY_NAME and is_zero(columns, layout.weight):
        notice = (
            f"{layout.weight} is 0 in the first events of {columns.file}, as it may be in data. "
            "If it is data, set `is_data: true`; if it is no weight, `input: {weight: none}`."
        )
        if options.is_data:
            layout = replace(layout, weight=None)
        else:
            layout = replace(layout, notices=(*layout.notices, notice))
    if layout.met == DELPHES_GENERATOR_MET and misses_new_invisibles(layout, columns, options):
        notice = (
            f"{DELPHES_GENERATOR_MET} leaves out only neutrinos, so it counts neutralinos and "
            "other invisible particles as visible. GenJet usually does too. For the generator's "
            "true jets and MET, set `input: {particles: Particle, met: invisibles}` and "
            "`jets: {source: cluster}`."
        )
        layout = replace(layout, notices=(*layout.notices, notice))
    if layout.format == FLAT and layout.truth and not (layout.has_met or layout.has_jets):
        codes = read_label(columns, layout.truth, "pdg_id")
        if ak.any(pdg.has_code(codes, pdg.invisible_codes(options))):
            return replace(layout, met=INVISIBLES)
    return layout


def misses_new_invisibles(layout: Layout, columns: Columns, options: ReadOptions) -> bool:
    """Whether Delphes' generator MET lacks invisibles other than neutrinos, as most cards' does."""
    if not layout.truth or DELPHES_GENERATOR_MET not in layout.mets:
        return False
    first = SlicedColumns(columns, slice(_SAMPLE_ENTRIES))
    stored = EventRecord(first, replace(layout, met=DELPHES_GENERATOR_MET), options).met()
    of_invisibles = replace(layout, met=INVISIBLES)
    true = EventRecord(first, of_invisibles, options).met()
    seen_neutrinos = options.model_copy(update={"visible": (*options.visible, *pdg.NEUTRINOS)})
    new = EventRecord(first, of_invisibles, seen_neutrinos).met()
    return any_true((new.pt > _NOTICEABLE_PT) & ((stored - true).pt > new.pt / 2))


def is_zero(columns: Columns, weight: str) -> bool:
    values = read_nominal(columns, weight)[:_SAMPLE_ENTRIES]
    return any_true(values == 0) and not any_true(values != 0)


def looks_like_mev(layout: Layout, columns: Columns) -> bool:
    objects = layout.jets or layout.particles[0]
    lists = read_label(columns, objects, "pt" if "pt" in objects.branches else "px")
    lists = lists[:_SAMPLE_ENTRIES].tolist()
    hardest = [max(map(abs, event)) for event in lists if event and None not in event]
    return bool(hardest) and median(hardest) > _SUSPICIOUS_PT
