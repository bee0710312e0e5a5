"""Fill MTGEN histograms from event files, or from a config that lists them.

Flags override the config, including a sample's own chi. A run that was stopped resumes when the
same command is given again.

The exit code is 0 for a finished run, even with warnings or files skipped on request. It is 1 for
an error, 2 for a command line that cannot be parsed, and 130 after Ctrl-C, SIGTERM or SIGHUP.
"""

import argparse
import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from mtgen._cli.shared_flags import add_output_flags, typed_path
from mtgen._errors import ConfigError
from mtgen._plots.drawing import drawing_ahead

if TYPE_CHECKING:
    from mtgen._config.config import Config

CONFIG_SUFFIXES = (".yaml", ".yml", ".json")
# The same for every run, so that `mtgen merge` adds them.
BARE_FILES_SAMPLE = "sample"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="CONFIG | FILE",
        help="one config (.yaml, .yml or .json), or files, globs and URLs that form one sample. "
        "A path that exists is taken as it is. Otherwise *, ?, [...] and ** are wildcards (in a "
        "URL only *), and a pattern that matches nothing is an error",
    )
    add_output_flags(parser, default="mtgen-output")
    parser.add_argument(
        "--processor",
        metavar="FILE.py:Class",
        help="your subclass of MTGenProcessor, also as module:Class",
    )
    physics = parser.add_argument_group("physics").add_argument
    physics("--chi", type=float, metavar="GEV", help="the invisible particle's mass (default 0)")
    physics(
        "--jets",
        type=str.lower,
        choices=("cluster", "stored", "particles"),
        help="default: stored if the files have jets, else cluster (kT, R = 1.0)",
    )
    physics(
        "--met",
        type=str.lower,
        choices=("measured", "balanced"),
        help="default: measured if the files have it, else balanced",
    )
    physics("--pt-min", type=float, metavar="GEV", help="the cut on jet pT (default 10)")
    physics("--eta-max", type=float, metavar="X", help="the cut on jet |eta| (default 2)")
    work = parser.add_argument_group("work").add_argument
    work("--per-event", action="store_true", default=None, help="also write each event's values")
    work(
        "--split",
        action="store_true",
        default=None,
        help="also write each event's objects and winning split",
    )
    work(
        "--max-events",
        type=count,
        metavar="N",
        help="a test run on the first N events of each sample",
    )
    work("--chunk-size", type=count, metavar="N", help="events read at a time (default 100000)")
    work(
        "--executor",
        type=str.lower,
        choices=("iterative", "futures", "dask"),
        help="this process, worker processes, or a dask cluster. The first two ignore the config's "
        "cluster (default: iterative for a small run, futures for a large one)",
    )
    work("--workers", type=count, metavar="N", help="worker processes (default: one per core)")
    work("--scheduler", metavar="ADDRESS", help="use a running dask scheduler")
    work(
        "--skip-bad-files",
        action="store_true",
        default=None,
        help="list the files that cannot be read, and go on without them",
    )
    work(
        "--only-skipped",
        type=typed_path,
        metavar="DIR",
        help="run only what the result in DIR skipped; then add the two with `mtgen merge`",
    )


def count(text: str) -> int:
    """A whole number, also when typed as 1e5."""
    number = float(text)
    if not number.is_integer():
        raise ValueError(text)
    return int(number)


def main(args: argparse.Namespace) -> int:
    with _no_garbage_collection():
        # A mistake in the config is reported before the slow imports.
        config = _config(args)
    with drawing_ahead(config.run.plots):
        return _run(config, args)


def _run(config: "Config", args: argparse.Namespace) -> int:
    with _no_garbage_collection():
        from mtgen._cli.result_table import print_result
        from mtgen._results.finished_run import reopen
        from mtgen._running.run import run_config

    directory = args.output
    earlier = None
    if args.only_skipped:
        earlier = reopen(args.only_skipped)
        if earlier.folder.resolve() == directory.resolve():
            raise ConfigError(f"--only-skipped needs a new -o, since {directory} holds the rest.")
    try:
        result = run_config(
            config,
            directory,
            processor=args.processor,
            overwrite=args.overwrite,
            only_skipped=earlier,
        )
    except KeyboardInterrupt:
        raise KeyboardInterrupt("Run the same command again to resume.") from None
    print_result(result, directory)
    return 0


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Looking for garbage among what imports make, now and at exit, is a tenth of a short run."""
    is_first = "mtgen._running.run" not in sys.modules
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        if is_first:
            gc.freeze()
            atexit.register(gc.freeze)


def _config(args: argparse.Namespace) -> "Config":
    from mtgen._config.config import parse_config
    from mtgen._config.loading import load_config, with_overrides

    configs = [word for word in args.inputs if word.lower().endswith(CONFIG_SUFFIXES)]
    if configs and len(args.inputs) > 1:
        raise ConfigError(
            f"{configs[0]} is a config, so it must come alone. List the files in its samples."
        )
    if scripts := [word for word in args.inputs if ".py:" in word or word.endswith(".py")]:
        named = scripts[0] if ":" in scripts[0] else f"{scripts[0]}:Class"
        raise ConfigError(
            f"{scripts[0]} is Python code, not a config or an event file. To run a processor: "
            f"mtgen run CONFIG --processor {named}"
        )
    if configs:
        config = load_config(configs[0])
    else:
        files = [
            word if "://" in word else str(typed_path(word).absolute()) for word in args.inputs
        ]
        config = parse_config({"samples": {BARE_FILES_SAMPLE: {"files": files}}})
    return with_overrides(config, _overrides(args))


def _overrides(args: argparse.Namespace) -> dict[str, Any]:
    flags = ("per_event", "split", "max_events", "chunk_size", "skip_bad_files")
    flags_of_workers = ("executor", "workers", "scheduler")
    run = _given({flag: getattr(args, flag) for flag in (*flags, *flags_of_workers, "plots")})
    # These flags set aside the config's cluster, as for a quick test before a batch run.
    if args.executor in ("iterative", "futures"):
        run = {"scheduler": None, "batch": None, "tls": None} | run
    elif args.scheduler:
        run |= {"batch": None, "executor": "dask"}
    jets = _given({"source": args.jets, "pt_min": args.pt_min, "eta_max": args.eta_max})
    return _given({"chi": args.chi, "met": args.met}) | _given(
        {"jets": jets or None, "run": run or None}
    )


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
