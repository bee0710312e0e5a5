"""One event in the transverse and η-φ planes, coloured by its winning split."""

from collections.abc import Mapping, Sequence
from typing import Any

import awkward as ak
import numpy as np
import vector
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mtgen._errors import InputError
from mtgen._plots.style import COLOURS, house_style, new_figure, set_axis_title
from mtgen._plots.typesetting import with_symbols
from mtgen._variables.dispatch import as_one_event, is_one_event
from mtgen._variables.events import prepare
from mtgen._variables.family import solve
from mtgen._variables.table import VARIABLES

_COLOUR_OF = {"a": COLOURS[0], "b": COLOURS[6], "": COLOURS[4]}
_LABELLED_OBJECTS = 12
_AREA_OF_HARDEST = 900


def display_event(
    objects: ak.Array | Sequence[Any],
    met: ak.Record | vector.VectorObject | Mapping[str, float] | None = None,
    chi: float = 0.0,
    *,
    title: str = "",
    **options: Any,
) -> Figure:
    """Draw one event in the transverse and η-φ planes, coloured by the split that gives MTGEN.

    Dashed lines are the two invisible particles at the minimum. They add up to MET, and have no
    η. One is left out if the minimum is only approached at infinite momentum, as for a massless
    side with χ > 0. An object that is on neither side, as with ``leave_out``, is grey.

    Args:
        objects: the four-vectors of one event: ``jets[7]``, or a list of ``vector`` objects.
        met: its missing transverse momentum. ``None`` means minus the objects' summed pT.
        chi: the invisible's trial mass.
        title: words to put above the picture.
        options: those of ``solve``, such as ``leave_out`` or ``variable``.

    Returns:
        A matplotlib figure, which a notebook shows and ``savefig`` writes.

    Raises:
        InputError: for several events, NaN or infinite momenta, or options that allow no split.

    Example:
        >>> import mtgen, vector
        >>> jets = [vector.obj(pt=pt, eta=0, phi=phi, mass=0) for pt, phi in [(300, 0), (200, 2)]]
        >>> figure = mtgen.display_event(jets, chi=100)
        >>> figure.savefig("event.png")
    """
    if isinstance(objects, ak.Array) and objects.ndim == 1:
        objects, met = ak.unflatten(objects, [len(objects)]), as_one_event(met)
    elif is_one_event(objects):
        objects, met = as_one_event(objects), as_one_event(met)
    event = prepare(objects, met)
    if len(event) != 1:
        raise InputError(
            f"display_event draws one event, and got {len(event)}. Pick one: jets[i], met[i]."
        )
    if event.status()[0]:
        raise InputError(
            "This event has a missing, NaN or infinite momentum, so it has no picture."
        )
    best = solve(objects, met, chi, **options)[0]
    if best is None:
        raise InputError("These options allow no split of this event. Draw it without them.")
    found = event.objects
    momenta = vector.array(
        {"px": found.px, "py": found.py, "pz": found.pz, "mass": np.sqrt(found.mass2)}
    )
    sides = np.array([{True: "a", False: "b", None: ""}[side] for side in best.side.tolist()], str)
    sides = sides if event.kept is None else sides[event.kept]
    missing = vector.obj(px=float(event.missing[0][0]), py=float(event.missing[1][0]))
    variable = options.get("variable", "mtgen")
    invisibles = {x: best[f"invisible_{x}"] for x in "ab" if VARIABLES[variable].has_invisibles}
    with house_style():
        figure = new_figure()
        figure.set_size_inches(11, 6.2)
        planes = figure.subplots(1, 2, width_ratios=(1, 1.1))
        finite = {side: q for side, q in invisibles.items() if np.isfinite(q.pt)}
        _transverse(planes[0], momenta, sides, missing, finite)
        _eta_phi(planes[1], momenta, sides, missing, finite)
        entries = _legend(momenta, sides, missing, invisibles, event.balanced)
        figure.legend(handles=entries, loc="outside lower center", ncols=3, fontsize="small")
        heading = _heading(best, chi, variable)
        figure.suptitle(f"{title}\n{heading}".strip(), parse_math=False, fontsize="medium")
    return figure


def _heading(best: Any, chi: float, variable: str) -> str:
    name = variable.upper() if variable in ("mtgen", "mttgen") else f"MTGEN ({variable})"
    if best.exact:
        return f"{name} = {best.value:.1f} GeV at χ = {chi:g} GeV"
    return (
        f"{name} is between {best.lower:.1f} and {best.upper:.1f} GeV at χ = {chi:g} GeV. "
        "The split is that of the upper bound."
    )


def _transverse(axes: Axes, momenta: Any, sides: Any, met: Any, invisibles: dict[str, Any]) -> None:
    seen = max(1.0, met.pt, *momenta.pt)
    # A light side's invisible can be far harder than all that is seen. It then leaves the frame.
    reach = 1.2 * min(max([seen, *(q.pt for q in invisibles.values())]), 2 * seen)

    def arrow(end: Any, colour: str, **style: Any) -> None:
        axes.plot([0, end.px], [0, end.py], color=colour, **style)
        head = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
        axes.annotate("", (end.px, end.py), (0.9 * end.px, 0.9 * end.py), arrowprops=head)

    arrow(met, "black", linewidth=2.5)
    for side, invisible in invisibles.items():
        arrow(invisible, _COLOUR_OF[side], linestyle="--", linewidth=1.5)
    for momentum, side in zip(momenta, sides, strict=True):
        arrow(momentum, _COLOUR_OF[side], linewidth=2)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    set_axis_title(axes, "x", "px [GeV]")
    set_axis_title(axes, "y", "py [GeV]")


def _eta_phi(axes: Axes, momenta: Any, sides: Any, met: Any, invisibles: dict[str, Any]) -> None:
    if met.pt:
        axes.axhline(met.phi, color="black", linewidth=2.5)
    for side, invisible in invisibles.items():
        if invisible.pt:
            axes.axhline(invisible.phi, color=_COLOUR_OF[side], linestyle="--", linewidth=1.5)
    momenta, sides = momenta[momenta.pt > 0], sides[momenta.pt > 0]
    areas = _AREA_OF_HARDEST * momenta.pt / momenta.pt.max(initial=1.0)
    colours = [_COLOUR_OF[side] for side in sides]
    axes.scatter(momenta.eta, momenta.phi, areas, colours, alpha=0.8, zorder=4, clip_on=False)
    for index in np.argsort(-momenta.pt)[:_LABELLED_OBJECTS]:
        place = (momenta.eta[index], momenta.phi[index])
        axes.annotate(
            f"{momenta.pt[index]:.0f}",
            place,
            (np.sqrt(areas[index]) / 2 + 3, 0),
            textcoords="offset points",
            verticalalignment="center",
            size="small",
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
        )
    reach = 0.6 + np.abs(momenta.eta).max(initial=2.4)
    axes.set(xlim=(-reach, reach), ylim=(-np.pi, np.pi), xlabel="η", ylabel="φ")
    axes.set_title(with_symbols("Areas and numbers: pT in GeV"), loc="right", fontsize="small")


def _legend(
    momenta: Any, sides: Any, met: Any, invisibles: dict[str, Any], balanced: bool
) -> list[Line2D]:
    def entry(label: str, colour: str, **style: Any) -> Line2D:
        return Line2D([], [], color=colour, label=with_symbols(label), **style)

    entries = []
    for side in "ab":
        own = momenta[sides == side]
        count = "1 object" if len(own) == 1 else f"{len(own)} objects"
        mass = f", mass {max(own.sum().mass, 0):.0f} GeV" if len(own) else ""
        entries.append(entry(f"side {side}: {count}{mass}", _COLOUR_OF[side], marker="o"))
        if side in invisibles:
            pt = invisibles[side].pt
            size = f"pT {pt:.0f} GeV" if np.isfinite(pt) else "no finite pT"
            entries.append(entry(f"invisible {side}: {size}", _COLOUR_OF[side], linestyle="--"))
    name = "balanced MET" if balanced else "MET"
    entries.append(entry(f"{name}: {met.pt:.0f} GeV", "black", linewidth=2.5))
    if "" in sides:
        entries.append(entry("on neither side", _COLOUR_OF[""], marker="o"))
    return entries
