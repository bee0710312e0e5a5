"""Edges of a histogram, found and fitted with no window from the user."""

import math
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from mtgen._errors import InputError
from mtgen._statistics.edges.edge import TEMPLATE_ADVICE, Edge, Edges
from mtgen._statistics.edges.measure import measure
from mtgen._statistics.edges.scan import find_candidates
from mtgen._statistics.edges.spectrum import BinnedSpectrum, Contents, build_spectrum, read_contents
from mtgen._statistics.edges.windows import FEWEST_BINS

if TYPE_CHECKING:
    import hist
    from uhi.typing.plottable import PlottableHistogram

FEWEST_EVENTS = 100
# With fewer, the end of a jet-level spectrum is mostly missed even where there is one.
_EVENTS_FOR_A_KINK = 10_000
_UNKNOWN_VARIANCES = "the bins' uncertainties are unknown; fill a histogram with Weight storage"


def fit_edges(
    histogram: "PlottableHistogram",
    *,
    background: "PlottableHistogram | None" = None,
    resolution: float | None = None,
) -> Edges:
    """Find the places where a component of a spectrum ends, in a step or a change of slope.

    At a distance t below an edge the density is t^p (a0 + a1 t + a2 t²), smeared by a Gaussian, on
    a smooth background. A fit needs 100 effective events in 10 bins.

    Args:
        histogram: One-dimensional, from hist, boost-histogram or uproot. Weights may be negative.
            Flow bins are ignored.
        background: The expected background, with the same bins and scaled to the same luminosity.
            A smooth background is fitted in any case, on top of this one.
        resolution: The Gaussian width that smears the edges, in the axis's units, if it is known.
            By default it is fitted.

    Returns:
        A list of edges, highest first. Each has ``position``, ``error`` (``statistical_error`` and
        ``method_error`` in quadrature) and ``valid``. With no edge, too few events or contents
        that are not finite, the list is empty and its ``reason`` says why. Its ``upper`` is the
        spectrum's end: the first edge if that is valid with few events above it, else ``None``.

    Example:
        >>> import hist, mtgen, numpy as np
        >>> masses = np.random.default_rng(1).triangular(0, 500, 500, size=10_000)
        >>> edges = mtgen.fit_edges(hist.Hist.new.Reg(100, 0, 800).Double().fill(masses))
        >>> round(edges[0].position), edges[0].kind, edges[0].valid
        (500, 'step', True)
    """
    data = read_contents(histogram)
    given = None if background is None else _read_background(background, data)
    if resolution is not None and not (isinstance(resolution, Real) and 0 <= resolution < math.inf):
        raise InputError(f"the resolution must be a width of 0 or more, not {resolution!r}")
    if not data.finite or (given is not None and not given.finite):
        return Edges(reason="some bins hold NaN or infinity; check the weights")
    if not data.variances.any():
        return Edges(reason="too few events (none within the axis)")
    # Trial steps may overflow. They then lose to the step before, and results are checked below.
    with np.errstate(all="ignore"):
        edges = _fit_spectrum(build_spectrum(data, given), resolution)
    if data.variances_known and (given is None or given.variances_known):
        return edges
    edges[:] = [replace(edge, problem=_UNKNOWN_VARIANCES) for edge in edges]
    return edges


def fit_edges_vs_chi(
    histogram: "hist.Hist[Any]",
    *,
    background: "hist.Hist[Any] | None" = None,
    resolution: float | None = None,
) -> dict[float, Edges]:
    """``fit_edges`` at each χ of a scan: the parent's mass as a function of the invisible's.

    The histogram has an axis named ``chi`` and one other, like a result's ``mtgen_vs_chi``. Every χ
    uses the same events, so the uncertainties are strongly correlated.

    Returns:
        The edges at each χ, which is the centre of its bin.

    Example:
        >>> import hist, mtgen, numpy as np
        >>> scan = hist.Hist.new.Reg(2, -50, 150, name="chi").Reg(100, 0, 800).Double()
        >>> masses = np.random.default_rng(1).triangular(0, 500, 500, size=10_000)
        >>> for chi in (0, 100):
        ...     _ = scan.fill(chi, masses + chi)
        >>> {chi: round(edges[0].position) for chi, edges in mtgen.fit_edges_vs_chi(scan).items()}
        {0.0: 500, 100.0: 600}
    """
    chis = _chis(histogram)
    if background is not None and not np.array_equal(_chis(background), chis):
        raise InputError("the background must be scanned over the same values of χ")
    return {
        chi: fit_edges(
            _at_chi(histogram, index),
            background=None if background is None else _at_chi(background, index),
            resolution=resolution,
        )
        for index, chi in enumerate(chis)
    }


def _at_chi(scan: "hist.Hist[Any]", index: int) -> "PlottableHistogram":
    return cast("PlottableHistogram", scan[{"chi": index}])


def _chis(histogram: Any) -> list[float]:
    names = [getattr(axis, "name", "") for axis in getattr(histogram, "axes", ())]
    if len(names) != 2 or "chi" not in names:
        raise InputError(
            f"a χ scan is a hist.Hist with an axis named 'chi' and one other, but this has {names}"
        )
    axis = histogram.axes["chi"]
    return [float(chi) for chi in (axis if axis.traits.discrete else axis.centers)]


def _read_background(background: Any, data: Contents) -> Contents:
    given = read_contents(background, "background")
    if given.edges.shape != data.edges.shape or not np.allclose(given.edges, data.edges, atol=0):
        described = [
            f"{len(c.values)} from {c.edges[0]:g} to {c.edges[-1]:g}" for c in (given, data)
        ]
        raise InputError(
            f"the background's bins ({described[0]}) differ from the histogram's ({described[1]}); "
            "fill both on the same axis"
        )
    return given


def _fit_spectrum(spectrum: BinnedSpectrum, resolution: float | None) -> Edges:
    events = spectrum.events.sum()
    # Equal weights give their count only to within rounding.
    if not events >= FEWEST_EVENTS - 0.5:
        reason = f"too few events ({events:.0f}, and a fit needs {FEWEST_EVENTS})"
        return Edges(reason=f"{reason}; {TEMPLATE_ADVICE}")
    spanned = np.count_nonzero((spectrum.edges > spectrum.start) & (spectrum.edges <= spectrum.end))
    if spanned < FEWEST_BINS:
        return Edges(reason=f"the events span too few bins ({spanned}); use finer bins")
    candidates = find_candidates(spectrum, resolution)
    others = [[other for other in candidates if other is not c] for c in candidates]
    edges = [measure(spectrum, *pair, resolution) for pair in zip(candidates, others, strict=True)]
    if edges := _distinct(edges):
        above = spectrum.edges[:-1] > edges[0].position + 2 * edges[0].resolution
        return Edges(edges, share_above=float(spectrum.values[above].sum() / spectrum.values.sum()))
    if spectrum.given.any() and spectrum.deficit > 4:
        return Edges(reason="the given background exceeds the data; check how it is scaled")
    why = (
        f"too few events for an end without a step, which needs about {_EVENTS_FOR_A_KINK:,}"
        if events < _EVENTS_FOR_A_KINK
        else "radiation, resolution or background may hide the end"
    )
    finding = f"no edge shape clearly beats a smooth curve in these {events:,.0f} events"
    return Edges(reason=f"{finding}; {why}; {TEMPLATE_ADVICE}")


def _distinct(edges: list[Edge]) -> list[Edge]:
    """Highest first. Two candidates that settle on one place are one edge."""
    kept: list[Edge] = []
    for edge in sorted(edges, key=lambda edge: -edge.significance):
        apart = all(abs(edge.position - k.position) > k.error + k.resolution for k in kept)
        if apart and 0 < edge.error < math.inf:
            kept.append(edge)
    return sorted(kept, key=lambda edge: -edge.position)
