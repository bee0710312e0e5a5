"""Running, saving and reading events from Python."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import awkward as ak

from mtgen._analysis.processor import MTGenProcessor
from mtgen._config.config import parse_config
from mtgen._config.loading import ConfigSource, load_config
from mtgen._config.samples import absolute_path
from mtgen._errors import MTGenWarning
from mtgen._io.files import describe, read, split
from mtgen._plots.public_result import Result
from mtgen._running.inputs import list_files
from mtgen._running.run import run_config
from mtgen._running.saving import save_output

if TYPE_CHECKING:
    from distributed import Client

PathLike = str | os.PathLike[str]


def run(
    config: ConfigSource,
    output: PathLike = "mtgen-output",
    processor: MTGenProcessor | type[MTGenProcessor] | str | None = None,
    *,
    client: "Client | None" = None,
    overwrite: bool = False,
) -> Result:
    """Do what ``mtgen run`` does, and return the result. A stopped run resumes when called again.

    Args:
        config: the path of a config, or a dict of its keys.
        output: the folder to write.
        processor: a subclass of ``MTGenProcessor``, an instance of one, or ``"FILE.py:Class"``.
        client: a dask ``Client`` of your own, in place of the config's executor, workers,
            scheduler, batch and tls.
        overwrite: replace a finished result in ``output``.

    Raises ``MTGenError`` for a bad config, file or cluster, and warns with ``MTGenWarning``.
    Workers do not run your script again, so it needs no ``if __name__ == "__main__":``.

    Example:
        >>> import awkward as ak, mtgen
        >>> jets = {"pt": [300.0, 200.0], "eta": [0.0, 1.0], "phi": [0.0, 2.0], "mass": [0.0, 0.0]}
        >>> columns = {f"Jet_{name}": [values] * 10 for name, values in jets.items()}
        >>> _ = ak.to_parquet(ak.Array(columns), "jets.parquet")
        >>> config = {"samples": {"toy": ["jets.parquet"]}, "run": {"plots": False}}
        >>> mtgen.run(config, "result")["toy"]["events_filled"]
        Executor: iterative...
        10
    """
    if client is not None:
        from mtgen._running.clusters import check_client

        check_client(client)
    keys, folder = load_config(config), _folder(output)
    return _warned(
        run_config(keys, folder, processor=processor, client=client, overwrite=overwrite)
    )


def save(
    output: Mapping[str, Any] | tuple[Any, ...],
    directory: PathLike,
    config: ConfigSource | None = None,
    *,
    overwrite: bool = False,
) -> Result:
    """Write what your own ``Runner`` returned as the folder that ``mtgen run`` would write.

    Args:
        output: ``{dataset: {...}}``, from ``MTGenProcessor`` or a subclass.
        directory: the folder to write.
        config: a path or a dict, with ``luminosity_fb`` and each dataset under ``samples``. The
            output knows the processor's own settings, and the config must not contradict them.
        overwrite: replace a finished result in ``directory``.

    Example:
        >>> import awkward as ak, mtgen
        >>> jets = {"pt": [300.0, 200.0], "eta": [0.0, 1.0], "phi": [0.0, 2.0], "mass": [0.0, 0.0]}
        >>> columns = {f"Jet_{name}": [values] * 10 for name, values in jets.items()}
        >>> _ = ak.to_parquet(ak.Array(columns), "jets.parquet")
        >>> (events,) = mtgen.read_events("jets.parquet", "toy")
        >>> output = mtgen.MTGenProcessor().process(events)
        >>> config = {"samples": {"toy": {"cross_section_pb": 2}}, "luminosity_fb": 3}
        >>> result = mtgen.save(output, "result", config | {"run": {"plots": False}})
        >>> result["toy"]["mtgen"].sum().value
        6000.0
    """
    return _warned(save_output(output, _folder(directory), load_config(config or {}), overwrite))


def read_events(
    files: PathLike | Sequence[PathLike],
    dataset: str = "events",
    *,
    chunk_size: int = 100_000,
    input: Mapping[str, Any] | None = None,
) -> Iterator[ak.Array]:
    """Chunks of NanoEvents for ``process``, from files of any format that mtgen reads.

    Args:
        files: paths, globs or URLs.
        dataset: the name under which ``process`` returns their output.
        chunk_size: the most events in a chunk.
        input: the keys of the config's ``input`` block, for files that need them.

    Example:
        >>> import awkward as ak, mtgen
        >>> jets = {"pt": [300.0, 200.0], "eta": [0.0, 1.0], "phi": [0.0, 2.0], "mass": [0.0, 0.0]}
        >>> columns = {f"Jet_{name}": [values] * 10 for name, values in jets.items()}
        >>> _ = ak.to_parquet(ak.Array(columns), "jets.parquet")
        >>> [len(events) for events in mtgen.read_events("jets.parquet", chunk_size=4)]
        [4, 4, 2]
    """
    sample = {"files": files, "input": input or {}}
    config = parse_config({"samples": {dataset: sample}, "run": {"chunk_size": chunk_size}})
    anchored = {dataset: config.samples[dataset].anchored(Path.cwd())}
    for file in list_files(config.model_copy(update={"samples": anchored})):
        info = describe(file.path, file.options)
        for notice in info.notices:
            warnings.warn(notice, MTGenWarning, stacklevel=2)
        for span in split(info, config.run.chunk_size):
            for chunk in read(info, span, file.options, config.run.chunk_size):
                chunk.metadata["dataset"] = dataset
                yield chunk.for_user()


def _folder(path: PathLike) -> Path:
    return absolute_path(os.fspath(path), Path())


def _warned(result: Result) -> Result:
    for warning in result._summary.warnings:
        warnings.warn(warning, MTGenWarning, stacklevel=3)
    return result
