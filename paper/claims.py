"""The numbers that stand beside the paper's claims in README.md."""

from collections.abc import Iterable, Mapping, Sequence

import awkward as ak
import numpy as np
from numpy.typing import NDArray
from study import (
    CASES,
    CHARGINO,
    CROSS_CHECK_CASES,
    GLUINO,
    LIGHT_SQUARKS,
    LSP,
    MSUGRA,
    POINTS,
    STOP,
    Case,
    Point,
    Run,
    parents,
)

from mtgen._statistics.edges.edge import Edges

QUANTILES = (0.01, 0.5, 0.9, 0.99)
KINDS = {
    "squark": LIGHT_SQUARKS,
    "gluino": [GLUINO],
    "lighter stop": [STOP],
    "χ±1 or χ02": [CHARGINO, 1000023],
}
_LEAST_SHARE = 0.03


def measurements(runs: Mapping[str, Run]) -> str:
    sections = {
        "Edges and tails": _edges_and_tails(runs["spectra"]),
        "Events by their heavier parent": _by_parent(runs["spectra"]),
        "MTGEN in figure 4": _conditions(runs, "mtgen"),
        "MTTGEN in figure 4": _conditions(runs, "mttgen"),
        "The fall of MTGEN at χ = 0": _fall_without_chi(runs["spectra"]),
    }
    return "\n".join(f"### {title}\n\n{table}\n" for title, table in sections.items())


def _edges_and_tails(run: Run) -> str:
    rows = []
    for point in POINTS:
        heaviest = _heaviest(point)
        mtgen, half = run.values(point.sample, "mtgen"), run.values(point.sample, "meff") / 2
        above = [values > factor * heaviest for factor in (1, 1.2) for values in (mtgen, half)]
        edges = _listed(run.edges(point.sample, "mtgen"))
        rows.append([point.sample, f"{heaviest:.0f}", edges, *(f"{a.mean():.2%}" for a in above)])
    tails = [f"{name} > {limit}" for limit in ("M", "1.2 M") for name in ("MTGEN", "Meff/2")]
    return _table(["Sample", "M", "Fitted MTGEN edges", *tails], rows)


def _by_parent(run: Run) -> str:
    rows = []
    for point in POINTS:
        codes, masses = _heavier_parents(point.sample)
        mtgen = run.values(point.sample, "mtgen")
        for kind, members in KINDS.items():
            chosen = np.isin(codes, members)
            if chosen.mean() >= _LEAST_SHARE:
                poles = [point.spectrum.masses[code] for code in members]
                mass = " to ".join(dict.fromkeys(f"{end(poles):.0f}" for end in (min, max)))
                end = f"{np.quantile(mtgen[chosen], 0.99):.0f}"
                above = f"{np.mean(mtgen[chosen] > masses[chosen]):.1%}"
                rows.append([point.sample, kind, f"{chosen.mean():.0%}", mass, end, above])
    return _table(["Sample", "Parent", "Events", "Mass", "99% of MTGEN", "Above own parent"], rows)


def _conditions(runs: Mapping[str, Run], name: str) -> str:
    def row(case: Case) -> list[str]:
        run, column = runs[case.config], name + case.suffix
        values = run.values(case.sample, column)
        quantiles = [
            f"{value:.0f}"
            + ("" if case is CASES[0] else f" ({round(100 * (value / base - 1)):+d}%)")
            for value, base in zip(np.quantile(values, QUANTILES), reference, strict=True)
        ]
        above = [values > 0.8 * _heaviest(MSUGRA), values > _heavier_parents(case.sample)[1]]
        shares = [f"{events.mean():.1%}" for events in above]
        return [case.label, *quantiles, *shares, _listed(run.edges(case.sample, column))]

    reference = np.quantile(runs["spectra"].values("msugra", name), QUANTILES)
    header = ["", *(f"{q:.0%}" for q in QUANTILES), "> 0.8 M", "Above own parent", "Fitted edges"]
    return _table(header, map(row, [*CASES, *CROSS_CHECK_CASES]))


def _fall_without_chi(run: Run) -> str:
    """It is exactly χ where one side's own mass sets the value, as m + χ."""
    true, zero = (run.values("msugra", name) for name in ("mtgen", "mtgen_chi0"))
    fall = (true - zero)[true > 0.8 * _heaviest(MSUGRA)]
    exactly_chi = np.isclose(fall, MSUGRA.spectrum.masses[LSP], atol=0.1)
    cells = [f"{fall.min():.0f}", f"{np.median(fall):.0f}", f"{exactly_chi.mean():.0%}"]
    return _table(["Events", "Least", "Median", "Exactly χ"], [["mSUGRA, above 0.8 M", *cells]])


def _heaviest(point: Point) -> float:
    return max(point.spectrum.masses[code] for code in [GLUINO, *LIGHT_SQUARKS])


def _heavier_parents(sample: str) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """The PDG code, without its sign, and the generated mass."""
    pairs = parents(sample)
    codes, masses = ak.to_numpy(pairs.pdg_id), ak.to_numpy(pairs.mass)
    return np.abs(codes[np.arange(len(codes)), masses.argmax(axis=1)]), masses.max(axis=1)


def _listed(edges: Edges) -> str:
    texts = [f"{e.position:.0f} ± {e.error:.0f}{'' if e.valid else ' (not valid)'}" for e in edges]
    return ", ".join(texts) or "none"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
