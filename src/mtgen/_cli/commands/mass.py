"""Measure a mass, by fitting the templates of a stored result to its data.

The data are the samples with is_data, the templates those with a mass, and the rest are
backgrounds. Samples with a mass and `calibration: true` correct the templates for the data's
detector. Templates that also differ in invisible_mass give both masses.

The exit code is 0 even if the fit gives no mass. --json prints the fields of mtgen.MassFit, with
null for NaN, and format_version and histogram.

    mtgen mass DIR
    mtgen mass DIR --region low_met high_met --float qcd
    mtgen mass DIR --histogram meff_half --json
"""

import argparse
import json
from dataclasses import fields
from pathlib import Path

from mtgen._cli.shared_flags import add_fit_output_flags

FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="DIR", help="the folder that a run wrote")
    add = parser.add_argument_group("what to fit").add_argument
    add(
        "--histogram",
        metavar="NAME",
        help="any with one entry an event (default: mtgen, or for two masses mtgen against met)",
    )
    for flag, dest, meaning in (
        (
            "--region",
            "regions",
            "regions that share no event, to fit together (default: inclusive)",
        ),
        ("--data", "data", "the data samples to add up (default: all with is_data)"),
        ("--template", "templates", "the templates, or scans of them, to use (default: all)"),
        ("--float", "floating", "backgrounds whose rates are fitted"),
        ("--without", "without", "systematic uncertainties to leave out"),
    ):
        add(flag, dest=dest, nargs="+", action="extend", default=[], metavar="NAME", help=meaning)
    for flag, dest, what in (
        ("--background", "backgrounds", "backgrounds"),
        ("--calibration", "calibration", "calibration samples"),
    ):
        meaning = f"the {what} to use, or with no name none (default: all)"
        add(flag, dest=dest, nargs="*", action="extend", metavar="NAME", help=meaning)
    add("--invisible-mass", type=float, metavar="GEV", help="use only the templates that have it")
    add(
        "--disjoint",
        action="store_true",
        help="trust that the regions share no event, where the result cannot tell",
    )
    add_fit_output_flags(parser, "for the report (default: DIR/plots)")


def main(args: argparse.Namespace) -> int:
    from mtgen._results.prediction import Prediction
    from mtgen._results.result import load_stored
    from mtgen._statistics.mass.measurement import measure_mass
    from mtgen._statistics.mass.stored import FitChoices, stored_inputs
    from mtgen._statistics.mass.tables import as_text

    choices = FitChoices(**{field.name: getattr(args, field.name) for field in fields(FitChoices)})
    prediction = Prediction(load_stored(args.result))
    name, inputs = stored_inputs(prediction, choices)
    fit = measure_mass(inputs)
    if args.json:
        record = {"format_version": FORMAT_VERSION, **fit.as_dict(), "histogram": name}
        print(json.dumps(record, indent=2))
    else:
        print(as_text(fit, name))
    if args.plots and fit.details:
        from mtgen._plots.mass_report import save_mass_report
        from mtgen._plots.series import heading_of

        folder = (args.output or args.result / "plots").expanduser()
        page, *plots = save_mass_report(
            fit, fit.details, [name, *args.regions], folder, args.format, heading_of(prediction)
        )
        if not args.json:
            print(f"\nReport: {page}", *(f"Plot: {path}" for path in plots), sep="\n")
    return 0
