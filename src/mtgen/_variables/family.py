"""MTGEN and its variants: the least value over every way to split an event's objects in two.

All of them take the same arrays:

``objects``
    Four-vectors, in a list for each event: a NanoEvents collection, a ``vector`` array, or records
    with ``pt, eta, phi, mass`` or ``px, py, pz, E``. A plain list of ``vector`` objects is one
    event, and gives one number. dask-awkward arrays give a lazy result.
``met``
    A two-vector for each event. ``None`` balances the objects.
``chi``
    The invisible's trial mass: a number, or one for each event.

A missing event gives ``None``, and a missing object is left out. NaN or infinite input, more than
64 objects, or a spent work budget gives NaN, with a warning that counts such events.
"""

from collections.abc import Sequence
from typing import Any, Literal

from mtgen._errors import InputError
from mtgen._variables.dispatch import array_function
from mtgen._variables.evaluate import compute, pose
from mtgen._variables.first_calls import choose_engine
from mtgen._variables.options import Engine, QuantumNumber
from mtgen._variables.results import as_array
from mtgen._variables.solution import solution_records
from mtgen._variables.table import VARIABLES


def values_of(variable: str, objects: Any, met: Any, chi: Any, /, **options: Any) -> Any:
    problem = choose_engine(pose(variable, objects, met, chi, options))
    return as_array(problem, compute(problem))


@array_function
def mtgen(
    objects: Any,
    met: Any = None,
    chi: Any = 0.0,
    engine: Engine = "auto",
    *,
    chi_b: Any = None,
    min_per_side: int = 0,
    too_few: Literal["none", "zero"] = "none",
    quantum_numbers: Sequence[QuantumNumber] = (),
    leave_out: int = 0,
    budget: int | None = None,
    threads: int = 1,
) -> Any:
    """The smallest MT2 over all splits of each event's objects into two sides.

        MTGEN = min over splits, and over q1 + q2 = MET, of max(mT(a; q1), mT(b; q2))

    A side may be empty, so no objects give χ, and one gives m + χ. A missing event gives ``None``.
    NaN or infinite input, more than 64 objects, or a spent budget gives NaN and a warning.

    Args:
        objects: four-vectors, in a list for each event.
        met: a two-vector for each event. ``None`` means minus the objects' summed pT.
        chi: the invisible's trial mass: a number, or one for each event.
        engine: ``"search"`` (which ``"auto"`` picks), or ``"broadcast"`` for up to 24 objects.
        chi_b: the other invisible's mass, if it differs.
        min_per_side: allow only splits with at least this many objects on each side.
        too_few: what an event with too few objects for that gives: ``"none"`` or ``"zero"``.
        quantum_numbers: allow only splits whose sums are in range. With none, it gives ``None``.
        leave_out: also minimise over leaving out up to this many objects. The MET stays as it is.
        budget: the most steps that the search may take on one event; 20 million by default.
        threads: search on this many threads. Leave it at 1 inside an executor's workers.

    >>> import vector
    >>> jets = [vector.obj(pt=100, eta=0, phi=0, mass=0), vector.obj(pt=100, eta=0, phi=0, mass=0)]
    >>> round(float(mtgen(jets, min_per_side=1)), 6)
    200.0
    """
    return values_of(
        "mtgen",
        objects,
        met,
        chi,
        engine=engine,
        chi_b=chi_b,
        min_per_side=min_per_side,
        too_few=too_few,
        quantum_numbers=quantum_numbers,
        leave_out=leave_out,
        budget=budget,
        threads=threads,
    )


@array_function
def mttgen(
    objects: Any, met: Any = None, chi: Any = 0.0, engine: Engine = "auto", **options: Any
) -> Any:
    """MTGEN after boosting each object along z to pz = 0. It is never above MTGEN.

    It takes the arguments and options of ``mtgen``.
    """
    return values_of("mttgen", objects, met, chi, engine=engine, **options)


@array_function
def mtgen_lepton_collider(
    objects: Any, missing: Any = None, chi: Any = 0.0, engine: Engine = "auto", **options: Any
) -> Any:
    """MTGEN where the missing pz is known too. It is never below MTGEN.

        min over splits, and over q1 + q2 = missing, of max(m(a + q1), m(b + q2))

    ``missing`` is a three-vector for each event: the beams' momentum minus all that is seen.
    ``None`` means minus the objects' sum, as for equal beams. The options are those of ``mtgen``.
    """
    return values_of("lepton_collider", objects, missing, chi, engine=engine, **options)


@array_function
def mtgen_rpv(
    objects: Any, met: Any = None, *, met_max: float | None = None, **options: Any
) -> Any:
    """The smallest larger side mass, for parents that decay with nothing invisible.

        min over splits of max(m(a), m(b))

    Events whose MET is above ``met_max`` do not fit that assumption, and give ``None``.
    It takes ``engine`` and the options of ``mtgen``, except ``chi_b``.
    """
    return values_of("rpv", objects, met, 0.0, met_max=met_max, **options)


@array_function
def mtgen_flip(objects: Any, met: Any = None, chi: Any = 0.0, *, chi_b: Any = None) -> Any:
    """An **approximation** to MTGEN, and always an upper bound on it.

    It moves one object at a time between the sides, and may stop in a local minimum.
    """
    return values_of("flip", objects, met, chi, chi_b=chi_b)


@array_function
def chi_scan(objects: Any, met: Any, chis: Any, *, variable: str = "mtgen", **options: Any) -> Any:
    """MTGEN at each of several trial masses, as events × ``len(chis)``, for less than a call each.

    ``variable`` may also be ``"mttgen"``, ``"lepton_collider"`` or ``"flip"``. It takes ``engine``
    and the options of ``mtgen``. A ``chi_b`` stays fixed while χ moves.
    """
    problem = choose_engine(pose(variable, objects, met, chis, options, scan=True))
    return as_array(problem, compute(problem), scan=True)


@array_function
def solve(
    objects: Any,
    met: Any = None,
    chi: Any = 0.0,
    engine: Engine = "auto",
    *,
    variable: str = "mtgen",
    **options: Any,
) -> Any:
    """MTGEN with the split and the invisible momenta that give it, as a record for each event.

    ``value``
        As ``mtgen`` gives it.
    ``side``
        For each object, in your own order: ``True`` on side a, ``False`` on side b, and ``None`` if
        it is missing or left out.
    ``left_out``
        For each object: whether ``leave_out`` removed it.
    ``invisible_a``, ``invisible_b``
        Each side's invisible, as a ``vector`` with ``px``, ``py``, ``pt`` and ``phi``. It is NaN
        where the value is only approached
        at infinite momentum, as for a massless side with χ > 0.
    ``exact``, ``lower``, ``upper``
        An event past the search's limits has a NaN value and ``exact`` false. Its MTGEN is between
        the two bounds, and its split and momenta are those of ``upper``.

    ``variable`` may also be ``"mttgen"``, ``"lepton_collider"``, ``"rpv"`` or ``"flip"``. The
    options are those of that variable's own function.
    """
    searched = [name for name, known in VARIABLES.items() if known.is_searched]
    if variable not in searched:
        raise InputError(
            f"solve's variable must be one of {', '.join(searched)}: got {variable!r}."
        )
    if not VARIABLES[variable].has_invisibles and not (isinstance(chi, int | float) and chi == 0):
        raise InputError(
            f"chi does not apply to {variable}, which has no invisibles. Leave it out."
        )
    problem = pose(variable, objects, met, chi, {"engine": engine, **options})
    return solution_records(choose_engine(problem, needs_split=True))
