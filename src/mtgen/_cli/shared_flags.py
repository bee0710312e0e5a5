"""Flags that several commands have in common."""

import argparse
import os
from collections.abc import Callable, Mapping
from pathlib import Path

AddArgument = Callable[..., object]


def typed_path(word: str) -> Path:
    # os.path leaves an unknown user's ~name as it is, where Path.expanduser raises.
    return Path(os.path.expanduser(word))  # noqa: PTH111


def add_output_flags(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=typed_path,
        default=Path(default),
        metavar="DIR",
        help=f"the folder to write (default {default})",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a finished result")
    parser.add_argument(
        "--no-plots",
        dest="plots",
        action="store_false",
        default=None,
        help="leave out the plots and the report; `mtgen plot` can draw them later",
    )


def add_name_flags(add: AddArgument, meanings: Mapping[str, str]) -> None:
    """Each takes one or more names, and may be repeated."""
    for flag, meaning in meanings.items():
        add(flag, nargs="+", action="extend", default=[], metavar="NAME", help=meaning)


def add_format_flag(add: AddArgument) -> None:
    add("--format", nargs="+", choices=("png", "pdf"), default=["png"], help="default: png")


def add_fit_output_flags(parser: argparse.ArgumentParser, about_the_folder: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=typed_path, metavar="DIR", help=about_the_folder)
    add_format_flag(add)
    add("--no-plots", dest="plots", action="store_false", help="only print")
    add("--json", action="store_true", help="print JSON in place of text")
