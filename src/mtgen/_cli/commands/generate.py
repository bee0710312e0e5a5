"""Generate pair-production events with Pythia 8, or shower a Les Houches file.

The defaults are the paper's: all supersymmetric pairs in pp at 14 TeV, without initial-state
radiation or underlying event. The same command gives the same events, and resumes if stopped.

    mtgen generate sps4 -n 20000 -o sps4
    mtgen generate my.slha --process gluinos --isr -o gluinos
    mtgen generate --process ttbar --isr --underlying-event -o ttbar
    mtgen generate --process gluinos --mass 1000 1200 1400 --lsp-mass 100 --isr -o scan
    mtgen generate unweighted_events.lhe.gz --isr -o signal

The processes, of which e+e- beams have susy (neutralinos and charginos), the tops and custom:

    susy            every pair of sparticles
    squarks         pairs of squarks of the first two generations
    gluinos         gluino pairs
    ttbar           top pairs
    ttbar_dilepton  top pairs in which both W bosons decay to e, mu or tau
    znunu           Z to neutrinos, and a parton
    wjets           W to e, mu or tau, and a parton
    qcd             2 to 2 scattering
    custom          only the 2 to 2 processes that --set switches on

znunu, wjets and qcd have pT > 200 GeV in the hard process. Keep your cuts well above that, or
change PhaseSpace:pTHatMin with --set. In znunu and wjets every jet but the first comes from the
shower, so they need --isr, and even then have too few hard jets.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mtgen._cli.shared_flags import typed_path
from mtgen._cores import usable_cores
from mtgen._errors import ConfigError, warn
from mtgen._simulation.recipe import BEAM_IDS, DECAYS, PROCESSES, Recipe, split_off_les_houches

if TYPE_CHECKING:
    from mtgen._simulation.sample import GeneratedSample

_DEFAULT_EVENTS = 10_000
# The flags that are fields of a Recipe. A Les Houches file takes the place of the first three.
_HARD_PROCESS = ("process", "beams", "sqrt_s")
_STAGES = ("isr", "underlying_event", "parton_level", "seed", "events_per_file")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "spectrum",
        nargs="?",
        type=typed_path,
        metavar="SPECTRUM | LHE",
        help="an SLHA file; one of sps1a, sps4, sps5 and msugra_1200_420; or a Les Houches file "
        "of hard events, which may be compressed",
    )
    add = parser.add_argument
    add("-o", "--output", type=typed_path, metavar="DIR", help="default: named after the input")
    add(
        "-n",
        "--events",
        type=_count,
        metavar="N",
        help=f"default: {_DEFAULT_EVENTS}, or all those of a Les Houches file",
    )
    add("--seed", type=int, default=Recipe.seed, metavar="N", help="default: %(default)s")
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add(
        "--events-per-file",
        type=_count,
        default=Recipe.events_per_file,
        metavar="N",
        help="the unit of parallel work and of resuming (default: %(default)s)",
    )
    add = parser.add_argument_group("physics").add_argument
    add("--process", choices=PROCESSES, help=f"default: {Recipe.process}")
    add("--beams", choices=BEAM_IDS, help=f"default: {Recipe.beams}")
    add(
        "--sqrt-s",
        type=float,
        metavar="GEV",
        help=f"the collision energy (default: {Recipe.sqrt_s:g})",
    )
    add(
        "--slha",
        type=typed_path,
        metavar="FILE",
        help="masses and decay tables for a Les Houches file, in place of those in its header",
    )
    add("--isr", action="store_true", help="add initial-state radiation (for e+e-, of photons)")
    add("--underlying-event", action="store_true", help="add multiple parton interactions")
    add(
        "--parton-level",
        action="store_true",
        help="no final-state showers or hadronisation; taus stay undecayed",
    )
    add(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="'KEY = VALUE'",
        help="a Pythia setting, which overrides the flags and the spectrum; may be repeated",
    )
    add = parser.add_argument_group(
        "mass scans", "One folder of N events for each point, and a config for them all."
    ).add_argument
    for flag, whose in (("--mass", "gluino, squark or top"), ("--lsp-mass", "invisible particle")):
        several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
        add(flag, type=float, metavar="GEV", help=f"masses of the {whose}", **several)
    add(
        "--decay",
        choices=DECAYS,
        help="to quarks and the LSP (direct, the default), or through a chargino and a W",
    )


def main(args: argparse.Namespace) -> int:
    from mtgen._simulation.les_houches import is_les_houches
    from mtgen._simulation.slha import load_spectrum

    named, settings = split_off_les_houches(args.settings)
    given = {name: getattr(args, name) for name in (*_STAGES, *_HARD_PROCESS)}
    options = {name: value for name, value in given.items() if value is not None}
    options["settings"] = settings
    if (args.lsp_mass or args.decay) and not args.mass:
        raise ConfigError("--lsp-mass and --decay describe a simplified model. Give --mass too.")
    if args.mass and (args.spectrum or args.slha or named):
        raise ConfigError("--mass makes its own spectra. Give either SPECTRUM or --mass.")
    if args.spectrum is not None and is_les_houches(args.spectrum):
        if named:
            raise ConfigError("Give the Les Houches file once: drop --set Beams:LHEF.")
        _shower(args.spectrum, args.slha, options, args)
    elif args.slha and args.spectrum:
        raise ConfigError(f"--slha goes with a Les Houches file, and {args.spectrum} is none.")
    elif named:
        _shower(typed_path(named), args.slha or args.spectrum, options, args)
    elif args.mass:
        _scan(options, args)
    else:
        path = args.spectrum or args.slha
        recipe = Recipe(None if path is None else load_spectrum(path), **options)
        name = recipe.spectrum.name if recipe.spectrum else recipe.process
        _generate({args.output or Path(name): recipe}, args.events, args.workers)
    return 0


def _scan(options: dict[str, Any], args: argparse.Namespace) -> None:
    from mtgen._simulation.scan import scan_points, write_config

    process = args.process or Recipe.process
    points = scan_points(options | {"process": process}, args.mass, args.lsp_mass, args.decay)
    directory = args.output or Path(process)
    _generate({directory / point.name: point.recipe for point in points}, args.events, args.workers)
    config = write_config(points, directory)
    print(f"The config for these samples is {config}. Add your data to it for `mtgen mass`.")


def _shower(
    path: Path, spectrum: Path | None, options: dict[str, Any], args: argparse.Namespace
) -> None:
    from mtgen._simulation.les_houches import open_les_houches
    from mtgen._simulation.slha import load_spectrum

    source = open_les_houches(path, None if spectrum is None else load_spectrum(spectrum))
    for name in _HARD_PROCESS:
        if options.pop(name, "custom") != "custom":
            warn(f"--{name.replace('_', '-')} is ignored: the events of {path} decide it.")
    events = source.info.entries if args.events is None else args.events
    if events > source.info.entries:
        events = source.info.entries
        warn(f"{path} has only {events:,} events. Each is used once.")
    recipe = Recipe(source.spectrum, les_houches=source, **options)
    _generate({args.output or Path(source.name): recipe}, events, args.workers)


def _generate(recipes: dict[Path, Recipe], events: int | None, workers: int | None) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from mtgen._simulation.sample import generate_together

    events = _DEFAULT_EVENTS if events is None else events
    workers = usable_cores() if workers is None else workers
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        task = progress.add_task("Generating", total=events * len(recipes))
        try:
            samples = generate_together(
                recipes, events, workers, lambda n: progress.update(task, completed=n)
            )
        except KeyboardInterrupt:
            raise KeyboardInterrupt("The same command resumes from the finished files.") from None
    for directory, sample in zip(recipes, samples, strict=True):
        print(_description(recipes[directory], sample, directory))


def _count(text: str) -> int:
    """A whole number, also when typed as 1e5."""
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, such as 20000 or 2e4")


def _description(recipe: Recipe, sample: "GeneratedSample", directory: Path) -> str:
    reused = f", {sample.reused_events:,} of them already there" if sample.reused_events else ""
    lines = [f"{sample.events:,} events in {directory / '*.parquet'}{reused}"]
    if sample.cross_section_pb is not None:
        value = f"{sample.cross_section_pb:.4g} ± {sample.cross_section_error_pb:.2g} pb"
        basis = f" ({recipe.les_houches.cross_section.basis})" if recipe.les_houches else ""
        lines.append(f"  cross-section: {value}{basis}")
    escaping = [f"{code} of {mass:.1f} GeV" for code, mass in sample.escaping.items()]
    if len(escaping) == 1:
        lines.append(f"  escaping particle: {escaping[0]} (its mass is the true --chi)")
    elif escaping:
        lines.append(f"  escaping particles: {', '.join(escaping)} (no one --chi is true)")
    elif any(code > 1_000_000 for code in sample.masses):
        lines.append("  no sparticle escapes unseen, unless a config lists it in input.invisible")
    if not recipe.settings:
        switches = {"ISR": recipe.isr, "underlying event": recipe.underlying_event}
        lines.append("  " + ", ".join(f"{k} {'on' if on else 'off'}" for k, on in switches.items()))
    if sample.aborted_events:
        fate = "are left out" if recipe.les_houches else "were replaced"
        lines.append(f"  Pythia aborted {sample.aborted_events:,} more, which {fate}")
    if sample.events_without_parents:
        lines.append(
            f"  {sample.events_without_parents:,} events have no pair of parents, so "
            "`history: true` would keep none of their particles"
        )
    return "\n".join(lines)
