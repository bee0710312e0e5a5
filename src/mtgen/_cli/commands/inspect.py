"""Show what an event file holds, and a config to start from.

The description is printed as comments, so the whole output is a config that runs:

    mtgen inspect events.root > run.yaml
    mtgen run run.yaml
"""

import argparse
import warnings

from mtgen._errors import MTGenWarning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a path or URL, in any format that mtgen reads"
    )
    parser.add_argument("--tree", metavar="NAME", help="the tree, in a ROOT file with several")
    parser.add_argument(
        "--weight", metavar="NAME", help="the nominal event weight, if the file does not say which"
    )


def main(args: argparse.Namespace) -> int:
    from pathlib import Path

    from mtgen._cli.starter import description, starter_config
    from mtgen._io.containers.remote import is_url
    from mtgen._io.survey import survey

    path = args.file if is_url(args.file) else str(Path(args.file).expanduser().absolute())
    found = survey(path, args.tree, args.weight)
    for notice in found.info.notices:
        warnings.warn(notice, MTGenWarning, stacklevel=1)
    print(description(found))
    print(starter_config(found), end="")
    return 0
