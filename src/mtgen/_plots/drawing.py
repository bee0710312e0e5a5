"""Drawing a finished run, in a process that loaded matplotlib while the events were being read.

Loading it takes longer than drawing, and a thread would only take turns with the analysis.
"""

import gc
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mtgen._cores import usable_cores
from mtgen._errors import MTGenWarning

if TYPE_CHECKING:
    from mtgen._results.result import StoredResult

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# Reading a larger result a second time would cost more time and memory than it saves.
_MOST_BINS = 5_000_000
# A program that has these already, such as a notebook, has no wait left to fill.
_SLOW_IMPORTS = {"awkward", "matplotlib"}

_waiting: list["subprocess.Popen[bytes]"] = []


@contextmanager
def drawing_ahead(wanted: bool) -> Iterator[None]:
    """Within this, ``draw`` uses a process that starts now, if there is a core for it."""
    is_new_program = _SLOW_IMPORTS.isdisjoint(sys.modules)
    if wanted and is_new_program and usable_cores() > 1:
        with suppress(OSError):
            _waiting.append(
                subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, *sys.path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                )
            )
    try:
        yield
    finally:
        while _waiting:
            _end(_waiting.pop())


def draw(result: "StoredResult", directory: Path) -> None:
    """Add the plots and the report to the folder that holds the result."""
    if _waiting and _bins_in(result) <= _MOST_BINS and _drawn_by(_waiting.pop(), directory):
        return
    # Whatever went wrong in the other process happens again here, with its proper error.
    _draw_here(result, directory)


def serve() -> None:
    """The other process. It reads a folder's path, and answers with the warnings of drawing it."""
    gc.disable()
    from mtgen._plots.outputs import warm_up
    from mtgen._results.result import load_stored

    warm_up()
    gc.freeze()
    gc.enable()
    if path := sys.stdin.buffer.read():
        directory = Path(os.fsdecode(path))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MTGenWarning)
            _draw_here(load_stored(directory), directory)
        print(json.dumps([str(warning.message) for warning in caught]), flush=True)
    os._exit(0)  # The run is waiting, and tidying up the interpreter takes as long as a plot.


def _draw_here(result: "StoredResult", directory: Path) -> None:
    from mtgen._plots import outputs
    from mtgen._results.prediction import Prediction

    outputs.write_plots_and_report(Prediction(result), directory)


def _drawn_by(process: "subprocess.Popen[bytes]", directory: Path) -> bool:
    try:
        messages = json.loads(process.communicate(os.fsencode(directory.absolute()))[0])
    except (OSError, ValueError):
        return False
    finally:
        _end(process)
    for message in messages:
        warnings.warn(message, MTGenWarning, stacklevel=1)
    return True


def _end(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        process.kill()


def _bins_in(result: "StoredResult") -> int:
    import hist

    outputs = (value for output in result.values() for value in output.values())
    return sum(value.size for value in outputs if isinstance(value, hist.Hist))
