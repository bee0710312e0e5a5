"""Any variable on eager arrays: its arguments posed as a problem for its algorithm."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtgen._compile.entry_points import can_compile
from mtgen._engines.objectives import Spatial, Transverse
from mtgen._engines.problem import Floats, Integers, Invisibles
from mtgen._engines.status import Status
from mtgen._engines.sweep import as_guesses
from mtgen._errors import InputError
from mtgen._variables import algorithms
from mtgen._variables.algorithms import Outcome, Problem
from mtgen._variables.constraints import make_rules, mark
from mtgen._variables.events import Events, prepare, read_chi, require_length, unusable
from mtgen._variables.flattening import Column, as_layout, either, flat_column
from mtgen._variables.options import Options, check_options
from mtgen._variables.table import VARIABLES


def compute(problem: Problem, guesses: Integers | None = None) -> Outcome:
    """Arrays of events × scan points. They are exact, whatever the ``guesses`` of each event."""
    if guesses is not None:
        require_length(len(guesses), len(problem.status), "guesses")
        problem = replace(problem, guesses=np.require(guesses, np.int64, ["C", "W"]))
    outcome: Outcome = getattr(algorithms, problem.variable.algorithm)(problem)
    return outcome


def compute_and_guess(problem: Problem) -> tuple[Outcome, Integers]:
    """The outcome, and each event's winning split as a guess for ``compute``. 0 is no guess.

    A variation of the jets seldom changes the winning split, so the nominal one speeds it up.
    """
    if not problem.variable.is_searched:
        return compute(problem), np.zeros(len(problem.status), np.int64)
    minima, status = algorithms.minimise(problem)
    guesses = as_guesses(minima.on_b[:, 0], problem.objects.counts)
    return algorithms.outcome_of(problem, minima.upper, status), guesses


def pose(
    name: str, objects: Any, met: Any, chi: Any, given: dict[str, Any], *, scan: bool = False
) -> Problem:
    """``objects`` may be ``Events``, which bring their own MET."""
    options, variable = check_options(name, **given), VARIABLES[name]
    if options.engine == "auto" and not can_compile() and not options.needs_search:
        options = replace(options, engine="reference")
    spatial, guessed = variable.spatial, variable.guesses_split
    if scan and not variable.has_invisibles:
        raise InputError(f"{name} does not depend on chi, so it cannot be scanned.")
    events = objects if isinstance(objects, Events) else prepare(objects, met, spatial=spatial)
    status = events.status()
    chi_a, chi_b, absent_chi = _trial_masses(chi, options, status, scan)
    missing = events.missing
    if not variable.has_invisibles:
        _cut_on_met(events, options, status)
        nothing = np.zeros(len(events))
        missing, chi_a, chi_b = (nothing, nothing, nothing), np.zeros((1, 1)), np.zeros((1, 1))

    found = events.objects
    if variable.ignores_pz:
        found = found._replace(pz=np.zeros(len(found.pz)))
    # The closed form needs equal invisibles, and sides that add up to minus the MET.
    equal = options.chi_b is None
    closed_form = events.balanced and equal and not options.leave_out and variable.has_invisibles
    if guessed:
        mark(status, found.counts < 2, Status.TOO_FEW)
    rules = make_rules(events, options, status)
    may_be_none = (
        either(events.absent, absent_chi) is not None
        or bool(options.quantum_numbers)
        or options.met_max is not None
        or (bool(options.min_per_side or guessed) and options.too_few == "none")
    )
    objective = Spatial() if spatial else Transverse(closed_form)
    invisibles = Invisibles(*missing, chi_a, chi_b)
    return Problem(
        variable, options, events, found, invisibles, objective, rules, status, may_be_none
    )


def _trial_masses(
    chi: Any, options: Options, status: NDArray[np.int8], scan: bool
) -> tuple[Floats, Floats, NDArray[np.bool_] | None]:
    def column(masses: Column) -> Floats:
        if masses.absent is not None:
            status[masses.absent] = Status.MISSING
        bad = unusable(masses.values)
        status[bad[status[bad] == Status.EXACT]] = Status.NOT_FINITE
        return masses.values[:, np.newaxis]

    a = Column(np.zeros(1), None) if scan else read_chi(chi, len(status), "chi")
    chi_a = _scan_points(chi)[np.newaxis, :] if scan else column(a)
    if options.chi_b is None:
        return chi_a, chi_a, a.absent
    b = read_chi(options.chi_b, len(status), "chi_b")
    return chi_a, np.repeat(column(b), chi_a.shape[1], axis=1), either(a.absent, b.absent)


def _scan_points(chis: Any) -> Floats:
    masses, absent = flat_column(as_layout(chis, "chis"), "chis").for_kernels()
    if not len(masses) or len(unusable(masses)) or masses.min() < 0 or np.any(absent):
        raise InputError(f"chis must list one or more masses, finite and not negative: got {chis}.")
    return masses


def _cut_on_met(events: Events, options: Options, status: NDArray[np.int8]) -> None:
    if options.met_max is not None:
        mark(status, np.hypot(*events.missing[:2]) > options.met_max, Status.VETOED)
