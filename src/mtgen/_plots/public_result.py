"""The result that users hold: the stored sums, and ways to draw them."""

import os
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mtgen._errors import InputError
from mtgen._plots.drawing import draw
from mtgen._results.cutflow_table import cutflow_rows
from mtgen._results.prediction import Prediction
from mtgen._results.result import StoredResult, as_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Names = str | Sequence[str]


class Result(StoredResult):
    """Each sample's processor output, with its histograms scaled to the luminosity.

    ``run``, ``save`` and ``load`` return one. It maps each sample's name to its output, so
    ``result[sample]["mtgen"]`` is a ``hist.Hist``. ``result.summary`` is ``summary.json``. Counts
    and sums of weights are as they were read, and are not scaled. Blinded data have empty bins.

    Example:
        >>> import awkward as ak, mtgen
        >>> jets = {"pt": [300.0, 200.0], "eta": [0.0, 1.0], "phi": [0.0, 2.0], "mass": [0.0, 0.0]}
        >>> columns = {f"Jet_{name}": [values] * 10 for name, values in jets.items()}
        >>> _ = ak.to_parquet(ak.Array(columns), "jets.parquet")
        >>> config = {"samples": {"toy": {"files": ["jets.parquet"]}}, "met": "balanced"}
        >>> result = mtgen.run(config | {"run": {"plots": False}}, "out")
        Executor: ...
        >>> result["toy"]["mtgen"].sum().value
        10.0
        >>> result.plot("mtgen", log=True).savefig("mtgen.pdf")
    """

    def plot(
        self,
        histogram: str = "mtgen",
        *,
        sample: Names = (),
        region: Names = (),
        variation: Names = (),
        signal: Names = (),
        stack: bool | None = None,
        normalise: bool = False,
        log: bool = False,
        range: tuple[float, float] | None = None,
        rebin: int | None = None,
    ) -> "Figure":
        """Draw a histogram. The arguments are the flags of ``mtgen plot``.

        By default scaled backgrounds are stacked under any data and signals, and other samples
        are overlaid. ``stack=True`` and ``stack=False`` stand for ``--stack`` and ``--overlay``.

        Returns:
            A matplotlib figure, which a notebook shows and ``savefig`` writes. Its ``remarks`` are
            sentences for a caption, on what it leaves out: events outside the range, for example.
        """
        from mtgen._plots.comparison import Choice, figures
        from mtgen._plots.frame import View
        from mtgen._plots.style import house_style

        choice = Choice(
            as_names(sample), as_names(region), as_names(variation), as_names(signal), stack
        )
        view = View(log=log, normalise=normalise, limits=range, rebin=rebin)
        with house_style():
            drawn = list(islice(figures(Prediction(self), histogram, choice, view), 2))
        if len(drawn) != 1:
            raise InputError(f"{histogram!r} has two axes. Name one sample, region and variation.")
        return drawn[0][1]

    def cutflow(self) -> list[dict[str, Any]]:
        """The rows of ``cutflow.csv``: one for each sample or group at each cut and region.

        Several scaled backgrounds also get rows for their total. Blinded numbers are None.
        ``pandas.DataFrame(result.cutflow())`` makes a table of the rows, whose keys are:

        - ``sample`` and ``kind``: the sample or group, and whether it is ``data``, ``background``,
          ``signal``, ``alternative`` or ``calibration``.
        - ``step`` and ``is_region``: the cut or the region. ``filled`` is the events that have an
          exact MTGEN and are in the histograms.
        - ``events``: the unweighted count. It is None in the regions of a result from version 0.1.
        - ``expected``: the sum of weights, scaled to the luminosity if the sample is.
        - ``error``: its MC statistical uncertainty, in regions only.
        - ``efficiency``: ``expected`` as a share of the first row, which for a skim is the events
          in the skim.
        - ``step_efficiency``: as a share of the previous cut, or for a region of ``filled``.
        """
        return cutflow_rows(Prediction(self))


def load(directory: str | os.PathLike[str]) -> Result:
    """Reopen the folder that a run, a merge or ``save`` wrote.

    ``load(directory)[sample]["mtgen"]`` is a ``hist.Hist`` scaled to the luminosity, and
    ``load(directory).summary`` is ``summary.json``. Nothing is unpickled, so this is safe on
    somebody else's result. Results of earlier releases open too.

    Raises:
        FileError: if the folder holds no finished result, or a damaged one.

    Example:
        >>> import awkward as ak, mtgen
        >>> columns = {f"Jet_{name}": [[50.0]] for name in ("pt", "mass")}
        >>> columns |= {f"Jet_{name}": [[0.0]] for name in ("eta", "phi")}
        >>> _ = ak.to_parquet(ak.Array(columns), "one_jet.parquet")
        >>> config = {"samples": {"toy": {"files": ["one_jet.parquet"]}}, "met": "balanced"}
        >>> _ = mtgen.run(config | {"run": {"plots": False}}, "stored")
        Executor: ...
        >>> mtgen.load("stored").summary["samples"]["toy"]["events_read"]
        1
    """
    return Result._read(directory)


def plotter(wanted: bool) -> Callable[[StoredResult, Path], object] | None:
    return draw if wanted else None
