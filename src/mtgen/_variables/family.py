"""MTGEN and its variants: the least value over every way to split an event's objects in two.

Start with ``mtgen``, whose docstring describes the arguments that all of them share.
"""

from collections.abc import Sequence
from typing import Any, Literal

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._errors import InputError
from mtgen._variables.dispatch import Masses, ObjectLists, Vectors, array_function
from mtgen._variables.evaluate import compute, pose
from mtgen._variables.first_calls import choose_engine
from mtgen._variables.options import (
    AnyOptions,
    Engine,
    QuantumNumber,
    RpvOptions,
    ScanOptions,
    SplitOptions,
    TooFew,
    Unpack,
)
from mtgen._variables.results import as_array
from mtgen._variables.solution import solution_records
from mtgen._variables.table import VARIABLES


def values_of(variable: str, objects: Any, met: Any, chi: Any, /, **options: Any) -> ak.Array:
    problem = choose_engine(pose(variable, objects, met, chi, options))
    return as_array(problem, compute(problem))


@array_function
def mtgen(
    objects: ObjectLists,
    met: Vectors | None = None,
    chi: Masses = 0.0,
    engine: Engine = "auto",
    *,
    chi_b: Masses | None = None,
    min_per_side: int = 0,
    too_few: TooFew = "none",
    quantum_numbers: Sequence[QuantumNumber] = (),
    leave_out: int = 0,
    budget: int | None = None,
    threads: int = 1,
) -> ak.Array:
    """The smallest MT2 over all splits of each event's objects into two sides, a and b.

        MTGEN = min over splits, and over q1 + q2 = MET, of max(mT(a; q1), mT(b; q2))

    A side may be empty, so no objects give χ, and one gives m + χ. A missing event gives ``None``,
    and a missing object is left out. NaN or infinite input, more than 64 objects, or a spent budget
    gives NaN and a warning. Any unit will do, if all the arguments share it.

    Arrays may be sliced, masked, virtual or lazy (dask-awkward), and only the momentum's fields
    are read. float32 is computed in float64. If a record has both, ``px, py`` go before
    ``pt, phi``, and a mass goes before an energy. A negative mass counts as 0, and so does an
    E² − p² that is within float64's rounding of E².

    Args:
        objects: four-vectors, in a list for each event: a NanoEvents collection, a ``vector``
            array, or records with ``pt, eta, phi, mass`` or ``px, py, pz, E`` or their usual
            synonyms. A plain list of ``vector`` objects is one event, and gives one number.
        met: a two-vector for each event. ``None`` means minus the objects' summed pT.
        chi: the invisible's trial mass: a number, or one for each event.
        engine: ``"search"`` skips the splits that cannot win. ``"reference"``, which compiles
            nothing, and ``"broadcast"`` try them all, and refuse events of more than 24 objects.
            ``"auto"`` is the search, but spares a small first call the wait for the compiler.
        chi_b: the other invisible's mass, if it differs. Side a's is then ``chi``.
        min_per_side: allow only splits with at least this many objects on each side.
        too_few: what an event with too few objects for that gives: ``"none"`` or ``"zero"``.
        quantum_numbers: allow only splits whose sums are in range. With none, it gives ``None``.
        leave_out: also minimise over leaving out up to this many objects. The MET stays as it is.
        budget: the most steps, of about 0.1 µs each, that the search may take on one event. The
            default of 20 million is far above what ordinary events of 30 objects need. Events near
            the object limit can spend it, most readily in MTTGEN or with ``leave_out``.
        threads: search on this many threads. Leave it at 1 inside an executor's workers.

    Raises:
        InputError: for arguments that cannot be used, or that make no sense together.

    >>> import awkward as ak
    >>> jets = ak.Array([[{"pt": 100, "eta": 0, "phi": 0, "mass": 0}] * 2, []])
    >>> mtgen(jets, chi=30).tolist()
    [30.0, 30.0]
    >>> both_sides_filled = mtgen(jets, min_per_side=1)
    >>> round(float(both_sides_filled[0]), 3), both_sides_filled[1]
    (200.0, None)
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
    objects: ObjectLists,
    met: Vectors | None = None,
    chi: Masses = 0.0,
    engine: Engine = "auto",
    **options: Unpack[SplitOptions],
) -> ak.Array:
    """MTGEN after boosting each object along z to pz = 0. It is never above MTGEN.

        MTTGEN = MTGEN of the objects (sqrt(m² + pT²), px, py, 0)

    The arguments, the options and the events that give ``None`` or NaN are those of ``mtgen``.

    >>> import vector
    >>> jets = [vector.obj(pt=100, eta=eta, phi=0, mass=0) for eta in (-1, 0, 1)]
    >>> round(float(mttgen(jets)), 3), round(float(mtgen(jets)), 3)
    (0.0, 277.43)
    """
    return values_of("mttgen", objects, met, chi, engine=engine, **options)


@array_function
def mtgen_lepton_collider(
    objects: ObjectLists,
    missing: Vectors | None = None,
    chi: Masses = 0.0,
    engine: Engine = "auto",
    **options: Unpack[SplitOptions],
) -> ak.Array:
    """MTGEN where the missing pz is known too. It is never below MTGEN.

        min over splits, and over q1 + q2 = missing, of max(m(a + q1), m(b + q2))

    ``missing`` is a three-vector for each event: the beams' momentum minus all that is seen.
    ``None`` means minus the objects' sum, as for equal beams. The known energy is not used.
    The options and the events that give ``None`` or NaN are those of ``mtgen``.

    >>> import vector
    >>> jets = [vector.obj(px=30, py=0, pz=0, mass=0), vector.obj(px=0, py=0, pz=60, mass=0)]
    >>> round(float(mtgen_lepton_collider(jets)), 3)
    60.0
    """
    return values_of("lepton_collider", objects, missing, chi, engine=engine, **options)


@array_function
def mtgen_rpv(
    objects: ObjectLists,
    met: Vectors | None = None,
    *,
    met_max: float | None = None,
    **options: Unpack[RpvOptions],
) -> ak.Array:
    """The smallest larger side mass, for parents that decay with nothing invisible.

        min over splits of max(m(a), m(b))

    Events whose MET is above ``met_max`` do not fit that assumption, and give ``None``. No objects
    give 0. It takes ``engine`` and the options of ``mtgen``, except ``chi_b``, and treats missing
    and non-finite input as that does.

    >>> import vector
    >>> jets = [vector.obj(px=50, py=0, pz=0, mass=5), vector.obj(px=-50, py=0, pz=0, mass=8)]
    >>> round(float(mtgen_rpv(jets)), 3)
    8.0
    """
    return values_of("rpv", objects, met, 0.0, met_max=met_max, **options)


@array_function
def mtgen_flip(
    objects: ObjectLists,
    met: Vectors | None = None,
    chi: Masses = 0.0,
    *,
    chi_b: Masses | None = None,
) -> ak.Array:
    """An **approximation** to MTGEN, and always an upper bound on it.

        MT2 of a split in which moving any one object to the other side does not lower MT2

    It gives each object, hardest first, to the side where it adds less mass. It then moves one
    object at a time while that helps, and often stops in a local minimum. The arguments and the
    events that give ``None`` or NaN are those of ``mtgen``.

    >>> import vector
    >>> jets = [vector.obj(pt=50 + 20 * i, eta=0, phi=i, mass=5) for i in range(6)]
    >>> bool(mtgen_flip(jets) >= mtgen(jets) * (1 - 1e-12))
    True
    """
    return values_of("flip", objects, met, chi, chi_b=chi_b)


@array_function
def chi_scan(
    objects: ObjectLists,
    met: Vectors | None,
    chis: Sequence[float] | ak.Array | NDArray[np.float64],
    *,
    variable: Literal["mtgen", "mttgen", "lepton_collider", "flip"] = "mtgen",
    **options: Unpack[ScanOptions],
) -> ak.Array:
    """MTGEN at each of several trial masses, as events × ``len(chis)``, for less than a call each.

        chi_scan(objects, met, chis)[:, k] = mtgen(objects, met, chis[k])

    ``variable`` chooses a variant. It takes ``engine`` and the options of ``mtgen``, and a
    ``chi_b`` stays fixed while χ moves. An event that gives ``None`` there has ``None`` in place of
    its list. ``chis`` must hold at least one mass, and none may be negative.

    >>> import vector
    >>> chi_scan([vector.obj(pt=100, eta=0, phi=0, mass=10)], None, [0, 50]).tolist()
    [10.0, 60.0]
    """
    problem = choose_engine(pose(variable, objects, met, chis, dict(options), scan=True))
    return as_array(problem, compute(problem), scan=True)


@array_function
def solve(
    objects: ObjectLists,
    met: Vectors | None = None,
    chi: Masses = 0.0,
    engine: Engine = "auto",
    *,
    variable: Literal["mtgen", "mttgen", "lepton_collider", "rpv", "flip"] = "mtgen",
    **options: Unpack[AnyOptions],
) -> ak.Array:
    """MTGEN with the split and the invisible momenta that give it, as a record for each event.

        value = max(mT(a; invisible_a), mT(b; invisible_b)),  invisible_a + invisible_b = MET

    ``value``
        As ``mtgen`` gives it. Where that is ``None``, so is the whole record.
    ``side``
        For each object, in your own order: ``True`` on side a, ``False`` on side b, and ``None`` if
        it is missing or left out. Where splits tie, it is one of them. If the two sides are alike,
        which is called a may depend on the engine that you name.
    ``left_out``
        For each object: whether ``leave_out`` removed it.
    ``invisible_a``, ``invisible_b``
        Each side's invisible, as a ``vector`` with ``px``, ``py``, ``pt`` and ``phi``. It is NaN
        where the value is only approached at infinite momentum, as for a massless side with χ > 0.
    ``exact``, ``lower``, ``upper``
        An event past the search's limits has a NaN value and ``exact`` false. Its MTGEN is between
        the two bounds, and its split and momenta are those of ``upper``. ``exact`` is also false
        for non-finite input, and for the flip search.

    ``variable`` chooses a variant. The options are those of that variant's own function.

    >>> import vector
    >>> jets = [vector.obj(pt=100, eta=0, phi=phi, mass=10) for phi in (0.0, 0.3, 3.0)]
    >>> best = solve(jets, chi=50)
    >>> best.side.tolist(), bool(best.exact)
    ([False, False, True], True)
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
