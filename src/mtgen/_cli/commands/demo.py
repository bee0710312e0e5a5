"""Generate supersymmetric events, run on them, and fit the edge of MTGEN.

It uses the SPS4 spectrum with the jets and cuts of the paper, and prints each command that it runs.
It needs Pythia 8, from the `generate` extra.
"""

import argparse
import shlex
from pathlib import Path

from mtgen._cli.shared_flags import typed_path
from mtgen._errors import MTGenError

# Where configs/demo.yaml, which also runs in a checkout, finds the events of `make demo`.
_IN_A_CHECKOUT = b"../output/demo/"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=typed_path, metavar="DIR", help="default: %(default)s")
    add("-n", "--events", default="30000", metavar="N", help="default: %(default)s")
    parser.set_defaults(output=Path("mtgen-demo"))


def main(args: argparse.Namespace) -> int:
    from mtgen._cli.examples import example, write_new
    from mtgen._cli.main import main as mtgen
    from mtgen._results.summary import SUMMARY, Summary
    from mtgen._simulation.pythia import import_pythia

    try:
        import_pythia()
    except MTGenError as error:
        raise MTGenError(f"{error}\nWithout Pythia, `mtgen init` gives toy events.") from error
    config, events, result = (args.output / name for name in ("demo.yaml", "events", "result"))
    if (result / SUMMARY).exists() and list(Summary.read(result).samples) != ["SPS4"]:
        raise MTGenError(f"{result} holds a result that is not the demo's. Choose another -o.")
    text = example("configs/demo.yaml").read_bytes().replace(_IN_A_CHECKOUT, b"")
    if not write_new(config, text) and config.read_bytes() != text:
        print(f"{config} differs from the demo's config, and is used as it is.")
    for step in (
        ["generate", "sps4", "-n", args.events, "-o", events],
        ["run", config, "-o", result, "--split", "--overwrite"],
        ["plot", result, "--fit", "--spectrum", "sps4"],
        ["display", result],
    ):
        words = [str(word) for word in step]
        print(f"\n$ mtgen {shlex.join(words)}", flush=True)
        if code := mtgen(words):
            return code
    return 0
