"""From histograms to the model that is fitted."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mtgen._errors import InputError
from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.mass.calibration import Calibration
from mtgen._statistics.mass.counts import Counts, SliceReader, UnfitContents
from mtgen._statistics.mass.inputs import FitInputs, Simulated
from mtgen._statistics.mass.interpolation import MassGrid
from mtgen._statistics.mass.likelihood import TemplateModel
from mtgen._statistics.mass.morph import Morph, ProcessCounts
from mtgen._statistics.mass.outcome import OWN_SOURCES, masses_text
from mtgen._statistics.mass.shifts import Sides

FEWEST_DATA_EVENTS = 20
FEWEST_SIMULATED_EVENTS = 20
MOST_TEMPLATES = 400
MOST_NUISANCES = 200


def require_grid(inputs: FitInputs) -> None:
    templates = inputs.templates
    if not 2 <= len(templates) <= MOST_TEMPLATES:
        raise InputError(
            f"A mass fit takes 2 to {MOST_TEMPLATES} templates, at different masses, and this has "
            f"{len(templates)}. With three or more it can run a closure test."
        )
    for masses, count in Counter(one.masses for one in templates).items():
        if count > 1:
            names = " and ".join(one.name for one in templates if one.masses == masses)
            raise InputError(
                f"{names} have the same mass, {masses_text(masses)}. Keep one. If one is fully "
                "simulated, use it as a calibration sample."
            )
    grid = MassGrid(_masses(templates))
    if grid.is_flat:
        raise InputError(
            "The templates' two masses lie on a line, so they cannot be told apart. "
            "Add templates beside it, or give only the parent's mass."
        )
    if inputs.calibration and grid.low[0] <= 0:
        raise InputError("A calibration scales with the mass, so the templates' must be positive.")
    for one in inputs.calibration:
        if not grid.surrounds(np.array(one.masses)):
            raise InputError(
                f"The templates ({masses_text(grid.low)} to {masses_text(grid.high)}) do not reach "
                f"the mass {masses_text(one.masses)}, so {one.name} cannot correct them. Add "
                "templates around it, or leave it out."
            )


def assemble(inputs: FitInputs, reader: SliceReader) -> TemplateModel:
    data = reader.read(inputs.data, "the data", simulated=False)
    signal = _process("signal", inputs.templates, reader)
    backgrounds = [_process(one.name, [one], reader) for one in inputs.backgrounds]
    if (events := float(data.events())) < FEWEST_DATA_EVENTS - 1e-6:
        raise UnfitContents(f"too few events ({events:.0f}, and a fit needs {FEWEST_DATA_EVENTS})")
    _require_events(inputs.templates, signal.nominal, "template")
    backgrounds = [one for one in backgrounds if one.nominal.values.any()]
    processes = [signal, *backgrounds]
    nuisances = list(dict.fromkeys(n for one in processes for n in (*one.shifts, *one.rates)))
    if len(nuisances) > MOST_NUISANCES:
        raise InputError(
            f"There are {len(nuisances)} nuisance parameters, and the limit is {MOST_NUISANCES}. "
            "Leave some out."
        )
    if taken := set(OWN_SOURCES).intersection(nuisances):
        raise InputError(
            f"{taken.pop()!r} names a part of the uncertainty. Rename that systematic."
        )
    calibration = _calibration(inputs.calibration, reader)
    samples = (*inputs.templates, *inputs.backgrounds)
    alternatives = frozenset(name for one in samples for name in one.alternatives)
    return TemplateModel(
        data,
        reader.axis,
        Morph(signal, reader.axis, nuisances, alternatives, calibration),
        [Morph(one, reader.axis, nuisances, alternatives) for one in backgrounds],
        nuisances,
    )


def _masses(samples: Sequence[Simulated]) -> Floats:
    return np.array([one.masses for one in samples], dtype=np.float64)


def _nominal(samples: Sequence[Simulated], reader: SliceReader) -> Counts:
    return Counts.stack([reader.read(one.nominal, one.name) for one in samples])


def _require_events(samples: Sequence[Simulated], counts: Counts, role: str) -> None:
    for one, events in zip(samples, counts.events((1, 2)), strict=True):
        if events < FEWEST_SIMULATED_EVENTS - 1e-6:
            raise UnfitContents(
                f"too few events in {one.name} ({events:.0f} effective, and a {role} needs "
                f"{FEWEST_SIMULATED_EVENTS}); simulate more, or leave it out"
            )


def _calibration(samples: Sequence[Simulated], reader: SliceReader) -> Calibration | None:
    if not samples:
        return None
    counts = _nominal(samples, reader)
    _require_events(samples, counts, "calibration sample")
    return Calibration([one.name for one in samples], _masses(samples), counts)


def _process(name: str, samples: Sequence[Simulated], reader: SliceReader) -> ProcessCounts:
    nominal = _nominal(samples, reader)
    shifts: dict[str, dict[int, Sides]] = {}
    for index, one in enumerate(samples):
        for nuisance, pair in one.shifts.items():
            label = f"{one.name} under {nuisance}"
            sides = Sides(*(None if side is None else reader.read(side, label) for side in pair))
            # What has no events has no shape to shift.
            if nominal.values[index].sum() > 0:
                shifts.setdefault(nuisance, {})[index] = sides
    floats = bool(samples[0].masses) or samples[0].floats
    rates = {} if floats else samples[0].rates
    return ProcessCounts(name, MassGrid(_masses(samples)), nominal, shifts, rates, floats)
