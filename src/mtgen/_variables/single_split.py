"""Variables that need no search over MT2: one given split, one guessed split, or none."""

from typing import Any

import awkward as ak
import numpy as np

from mtgen._engines.problem import A, B
from mtgen._engines.split_table import SplitTable
from mtgen._engines.status import Status
from mtgen._variables.dispatch import Masses, ObjectLists, Vectors, array_function
from mtgen._variables.evaluate import pose
from mtgen._variables.events import Events, prepare, require_length
from mtgen._variables.family import values_of
from mtgen._variables.flattening import as_layout, either
from mtgen._variables.layouts import NumpyArray
from mtgen._variables.options import MegajetOptions, TooFew, Unpack
from mtgen._variables.results import warn_about, with_nones


@array_function
def mt2(
    side_a: Vectors | ObjectLists,
    side_b: Vectors | ObjectLists,
    met: Vectors | None = None,
    chi: Masses = 0.0,
    *,
    chi_b: Masses | None = None,
) -> ak.Array:
    """The stransverse mass of one given split. (``vector``'s ``Mt2`` is something else.)

        MT2 = min over q1 + q2 = MET of max(mT(a; q1), mT(b; q2))
        mT² = m² + χ² + 2 (sqrt(p² + m²) sqrt(q² + χ²) − p·q)

    Each side is one four-vector for each event, or a list of them to be added up. ``met=None``
    balances the two sides. ``chi_b`` is the mass of side b's invisible, if that is not ``chi``.
    A missing side gives ``None``, and NaN or infinite input gives NaN and a warning.

    >>> import vector
    >>> a, b = vector.obj(px=30, py=0, pz=0, mass=0), vector.obj(px=0, py=60, pz=0, mass=0)
    >>> round(float(mt2(a, b)), 6)
    60.0
    """
    a, b = _read_side(side_a, "side_a", met), _read_side(side_b, "side_b", None)
    require_length(len(b), len(a), "side_b")
    problem = pose("mtgen", a, None, chi, {"chi_b": chi_b})
    table = SplitTable(len(a))
    table.set_invisibles(problem.invisibles)
    for label, side in ((A, a), (B, b)):
        table.add_objects(side.objects, np.full(len(side.objects.px), label, np.int8))
    if met is None:
        for total, from_b in zip(table.missing, b.missing, strict=True):
            total += from_b

    absent = either(problem.status == Status.MISSING if problem.may_be_none else None, b.absent)
    not_finite = b.not_finite | (problem.status == Status.NOT_FINITE)
    not_finite = not_finite if absent is None else not_finite & ~absent
    warn_about(not_finite[:, np.newaxis] * np.int8(Status.NOT_FINITE))
    values = np.where(not_finite, np.nan, table.values(problem.objective))
    return ak.Array(with_nones(NumpyArray(values), absent))


def _read_side(side: Any, argument: str, met: Any) -> Events:
    layout = as_layout(side, argument)
    return prepare(layout, met, argument=argument, single=layout.purelist_depth == 1)


@array_function
def meff(objects: ObjectLists, met: Vectors | None = None) -> ak.Array:
    """The effective mass. Half of it is what plots compare with MTGEN.

        Meff = abs(MET) + Σ pT

    No objects give the size of the MET. A missing event gives ``None``, and NaN or infinite input
    gives NaN and a warning. There is no limit on the number of objects.

    >>> import vector
    >>> float(meff([vector.obj(px=3, py=4, pz=0, mass=0)]))
    10.0
    """
    return values_of("meff", objects, met, 0.0)


@array_function
def mt2_hemispheres(
    objects: ObjectLists, met: Vectors | None = None, chi: Masses = 0.0, *, too_few: TooFew = "none"
) -> ak.Array:
    """MT2 of the two hemispheres that CMS's searches build, each taken as massless.

    The heaviest pair seeds two axes. Each object i joins the axis k with the least Lund distance,

        (E_k − p_k cos θ_ik) E_k / (E_k + E_i)²

    and the axes are summed again, until no object moves. If a side empties, its seed stays there
    alone. After 100 rounds the last one stands. CMS uses χ = 0.

    Fewer than two objects give ``None``, or 0 with ``too_few="zero"``. Missing and non-finite input
    is treated as in ``mtgen``.

    >>> import vector
    >>> jets = [vector.obj(px=30, py=0, pz=0, mass=5), vector.obj(px=0, py=60, pz=0, mass=9)]
    >>> round(float(mt2_hemispheres(jets)), 3)
    60.0
    """
    return values_of("hemispheres", objects, met, chi, too_few=too_few)


@array_function
def mt2_megajets(
    objects: ObjectLists,
    met: Vectors | None = None,
    chi: Masses = 0.0,
    **options: Unpack[MegajetOptions],
) -> ak.Array:
    """MT2 of the razor's megajets, which are found exactly.

        MT2(a, b) for the split into two non-empty sides with the least m(a)² + m(b)²

    The sides keep their masses, so it is never below MTGEN. Fewer than two objects give ``None``.
    It takes ``too_few``, ``engine``, ``budget`` and ``threads`` as ``mtgen`` does, and has the same
    limits.

    >>> import vector
    >>> jets = [vector.obj(px=30, py=0, pz=0, mass=0), vector.obj(px=0, py=60, pz=0, mass=0)]
    >>> round(float(mt2_megajets(jets)), 3)
    60.0
    """
    return values_of("megajets", objects, met, chi, **options)
