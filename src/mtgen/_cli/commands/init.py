"""Write a config and a processor to start from, and toy events on which they run.

    mtgen init
    mtgen run analysis.yaml --processor analysis.py:Analysis -o result

A file that is already there is kept as it is.
"""

import argparse
import shlex
from pathlib import Path

from mtgen._cli.shared_flags import typed_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", nargs="?", type=typed_path, default=Path(), metavar="DIR", help="default: here")
    add(
        "--examples",
        action="store_true",
        help="also copy every example config, processor and script, to DIR/examples",
    )


def main(args: argparse.Namespace) -> int:
    from mtgen._cli.examples import FOLDERS, example, write_new
    from mtgen._simulation.toy import toy_file

    files = {
        "analysis.yaml": example("configs/analysis.yaml").read_bytes(),
        "analysis.py": example("processors/analysis.py").read_bytes(),
        "toy.root": toy_file(),
    }
    for folder, copy in FOLDERS.items() if args.examples else ():
        for path in sorted(example(folder).rglob("*")):
            if path.suffix in (".yaml", ".py", ".csv", ".json"):
                files[f"{copy}/{path.relative_to(example(folder))}"] = path.read_bytes()
    for name, content in files.items():
        path = args.folder / name
        print(f"Wrote {path}" if write_new(path, content) else f"Kept your {path}")
    config, processor = args.folder / "analysis.yaml", f"{args.folder / 'analysis.py'}:Analysis"
    words = ["run", str(config), "--processor", processor, "-o", str(args.folder / "result")]
    print(f"\nRun it with:\n  mtgen {shlex.join(words)}")
    if not args.examples:
        print("For more configs and processors: mtgen init --examples")
    return 0
