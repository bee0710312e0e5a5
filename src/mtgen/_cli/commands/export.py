"""Write a result's statistical model, for pyhf or for Combine.

mtgen export DIR --signal gluino --pyhf workspace.json
mtgen export DIR --signal gluino --region low high --combine cards

Names keep only ASCII letters, digits and _, start with a letter, and avoid the words that either
format reserves. The output lists each name that was changed. In the workspace the parameter of
interest is `mu`, with an upper bound of 10, or more for a small signal. A result with no
background is exported with a warning: the signal sets the bins, and stands in for missing data.
"""

import argparse
import json

from mtgen._cli.model_flags import add_model_flags, describe, scope_of
from mtgen._cli.shared_flags import typed_path
from mtgen._errors import FileError, InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_flags(parser)
    add = parser.add_argument_group("what to write (one or both)").add_argument
    add("--pyhf", type=typed_path, metavar="FILE", help="a workspace, as JSON")
    add("--combine", type=typed_path, metavar="FOLDER", help="datacard.txt and shapes.root")


def main(args: argparse.Namespace) -> int:
    from mtgen._results.folder import write_atomically
    from mtgen._results.prediction import Prediction
    from mtgen._results.result import load_stored
    from mtgen._results.summary import SUMMARY
    from mtgen._statistics.limits.datacard import DATACARD, SHAPES, datacard, shapes_file
    from mtgen._statistics.limits.search import Search, signals_of, some_of
    from mtgen._statistics.limits.workspace import workspace

    if not (args.pyhf or args.combine):
        raise InputError("Say what to write: --pyhf workspace.json, or --combine FOLDER.")
    if args.pyhf and args.pyhf.resolve() == (args.result / SUMMARY).resolve():
        raise InputError(f"--pyhf {args.pyhf} would replace the result's summary. Choose another.")
    prediction = Prediction(load_stored(args.result))
    signal, *others = signals = signals_of(prediction, args.signal)
    if others:
        names = some_of([one.name for one in signals])
        raise InputError(f"A model has one signal. Name one of these with --signal: {names}.")
    model = Search(prediction, signals, scope_of(args)).model(signal)
    files = {}
    if args.pyhf:
        files[args.pyhf] = (json.dumps(workspace(model), indent=1) + "\n").encode()
    if args.combine:
        files[args.combine / SHAPES] = shapes_file(model)
        files[args.combine / DATACARD] = datacard(model).encode()
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or "it is a folder"
            raise FileError(f"Cannot write {path}: {reason}. Choose another path.") from error
    print(*describe(model, args.histogram), *model.notes, sep="\n")
    print(*(f"Wrote {path}" for path in files), sep="\n")
    return 0
