"""Add the results of separate runs, and scale them as one.

Samples of the same name are added. Different settings and overlapping inputs are refused.
"""

import argparse

from mtgen._cli.shared_flags import add_output_flags, typed_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", nargs="+", type=typed_path, metavar="RESULT", help="folders that mtgen wrote"
    )
    add_output_flags(parser, default="mtgen-merged")


def main(args: argparse.Namespace) -> int:
    from mtgen._cli.result_table import print_result
    from mtgen._plots.public_result import plotter
    from mtgen._results.merge import merge

    result = merge(args.results, args.output, args.overwrite, plotter(args.plots is not False))
    print_result(result, args.output)
    return 0
