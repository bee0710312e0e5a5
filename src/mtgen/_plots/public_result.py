"""The result that users hold: the stored sums, and ways to draw them."""

import os
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mtgen._errors import InputError
from mtgen._results.cutflow_table import cutflow_rows
from mtgen._results.result import StoredResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Names = str | Sequence[str]


class Result(StoredResult):
    """Each sample's processor output, with its histograms scaled to the luminosity.

    ``result[sample]["mtgen"]`` is a ``hist.Hist``. ``result.summary`` is ``summary.json``.
    Counts and sums of weights are as they were read, and are not scaled.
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

        Returns a matplotlib figure, which a notebook shows and ``savefig`` writes. By default
        scaled backgrounds are stacked under any data and signals, and other samples are overlaid.
        """
        from mtgen._plots.comparison import Choice, figures
        from mtgen._plots.frame import View
        from mtgen._plots.style import house_style

        names = [
            [x] if isinstance(x, str) else list(x) for x in (sample, region, variation, signal)
        ]
        choice = Choice(names[0], names[1], names[2], names[3], stack)
        view = View(log=log, normalise=normalise, limits=range, rebin=rebin)
        with house_style():
            drawn = [figure for _, figure in islice(figures(self, histogram, choice, view), 2)]
        if len(drawn) != 1:
            raise InputError(f"{histogram!r} has two axes. Name one sample, region and variation.")
        return drawn[0]

    def cutflow(self) -> list[dict[str, Any]]:
        """The rows of ``cutflow.csv``: one for each sample or group at each cut and region.

        ``events`` is the raw count, and ``expected`` the scaled sum of weights. ``efficiency`` is
        from the first row, and ``step_efficiency`` from the last cut. Blinded numbers are None.
        ``pandas.DataFrame(result.cutflow())`` makes a table of them.
        """
        return cutflow_rows(self)


def load(directory: str | os.PathLike[str]) -> Result:
    """Reopen the folder that a run, a merge or ``save`` wrote.

    ``load(directory)[sample]["mtgen"]`` is a ``hist.Hist`` scaled to the luminosity, and
    ``load(directory).summary`` is ``summary.json``. Nothing is unpickled, so this is safe on
    somebody else's result.
    """
    return Result._read(directory)


def plotter(wanted: bool) -> Callable[[StoredResult, Path], object] | None:
    return _draw if wanted else None


def _draw(result: StoredResult, directory: Path) -> None:
    from mtgen._plots.outputs import write_plots_and_report

    write_plots_and_report(result, directory)
