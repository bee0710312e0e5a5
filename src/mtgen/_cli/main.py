"""Exact MTGEN (arXiv:0708.1028): from event files to histograms, limits and masses."""

import argparse
import os
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any

from mtgen._cli import commands
from mtgen._cli.citations import CITATIONS
from mtgen._errors import MTGenError, MTGenWarning
from mtgen._requirements import require_coffea
from mtgen._version import __version__

COMMANDS = tuple(module.name for module in pkgutil.iter_modules(commands.__path__))
NEED_NO_COFFEA = ("compile", "init")

EXIT_ERROR = 1
EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = build_parser(words[:1] if words and words[0] in COMMANDS else COMMANDS)
    args, unknown = parser.parse_known_args(words)
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{_closest_flag(unknown, args)}")
    if args.cite:
        print(CITATIONS)
        return 0
    if args.command is None:
        parser.error("name a command, such as: mtgen run FILE")
    _escape_what_the_terminal_cannot_show()
    try:
        if args.command not in NEED_NO_COFFEA:
            require_coffea(f"`mtgen {args.command}`")
        with warnings.catch_warnings():
            _show_our_warnings_plainly()
            return int(args.command_main(args))
    except MTGenError as error:
        print(f"mtgen: error: {error}", file=sys.stderr)
        return EXIT_ERROR
    except KeyboardInterrupt as interrupt:
        print(f"\nmtgen: interrupted. {interrupt}".rstrip(), file=sys.stderr)
        return EXIT_INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has left. Keep Python's last flush from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_ERROR


def _closest_flag(unknown: Sequence[str], args: argparse.Namespace) -> str:
    flags = re.findall(r"--[\w-]+", args.command_usage()) if args.command else []
    typed = (word.partition("=")[0] for word in unknown if word.startswith("-"))
    close = [flag for word in typed for flag in get_close_matches(word, flags, n=1, cutoff=0.7)]
    return f". Did you mean {close[0]}?" if close else ""


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="mtgen", description=__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"mtgen {__version__}")
    parser.add_argument("--cite", action="store_true", help="print what to cite, as BibTeX")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name in names:
        module = import_module(f"mtgen._cli.commands.{name}")
        description = module.__doc__ or ""
        subparser = subparsers.add_parser(
            name,
            help=description.partition("\n")[0].replace("%", "%%"),
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            # A later flag must never change what somebody's abbreviation means.
            allow_abbrev=False,
        )
        module.add_arguments(subparser)
        subparser.set_defaults(command_main=module.main, command_usage=subparser.format_help)
    return parser


def _escape_what_the_terminal_cannot_show() -> None:
    """Batch jobs often have an ASCII locale, where a sample named γγ would end the command."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def _show_our_warnings_plainly() -> None:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, MTGenWarning):
            print(f"mtgen: warning: {message}", file=sys.stderr)
        else:
            usual(message, category, *where, **more)

    warnings.simplefilter("default", MTGenWarning)
    warnings.showwarning = show
