"""Add the results of separate runs, and scale them as one.

Samples of the same name are added. Different settings and overlapping inputs are refused.
"""

import argparse
from pathlib import Path

from mtgen._cli.output_flags import add_output_flags, plotter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", nargs="+", type=Path, metavar="RESULT", help="folders that mtgen wrote"
    )
    add_output_flags(parser, default="mtgen-merged")


def main(args: argparse.Namespace) -> int:
    from mtgen._cli.closing import print_result
    from mtgen._running.merge import merge

    directory = args.output.expanduser()
    folders = [folder.expanduser() for folder in args.results]
    result = merge(folders, directory, args.overwrite, plotter(args.plots is not False))
    print_result(result, directory)
    return 0
