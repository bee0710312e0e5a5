"""Draw single events, coloured by the split that gives MTGEN.

    mtgen display result                        # the event with the highest MTGEN
    mtgen display result --sample data --highest 5
    mtgen display result --event 1:2:1234       # run:lumi:event
    mtgen display analysis.yaml --processor analysis.py:Analysis --entry 7

The objects are those that the analysis used. A result of `mtgen run --split` holds them. Otherwise
the files are analysed again, in one process: --entry reads one chunk, but --highest and --event
read every event. A result that a subclass made needs its config instead. With `blind`, the only
data drawn are selected events outside the blinded regions.
"""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from mtgen._cli.shared_flags import typed_path
from mtgen._errors import ConfigError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mtgen._config.config import Config
    from mtgen._running.lookup import EventRow, Wanted

MOST_EVENTS = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="DIR | CONFIG | FILE", help="a result, a config, or an event file")
    add("--processor", metavar="FILE.py:Class", help="with a config or file: your subclass")
    add("--chi", type=float, metavar="GEV", help="with a config or file: the invisible's mass")
    add("--sample", metavar="NAME", help="look in this sample only")
    add("--file", metavar="NAME", help="look in this file only: its path, or the end of it")
    which = parser.add_mutually_exclusive_group().add_argument
    which("--highest", type=int, nargs="?", const=1, metavar="N", help="the N highest in MTGEN")
    which(
        "--entry",
        type=_entry,
        metavar="N",
        help="its place in the file, from 0; with several files, add --sample or --file",
    )
    which("--event", type=_numbers, metavar="RUN:LUMI:EVENT", help="the event with these numbers")
    add(
        "-o",
        "--output",
        type=typed_path,
        metavar="PATH",
        help="a folder, or a .png or .pdf for one event (default: DIR/plots, or here)",
    )


def _entry(text: str) -> int:
    if not re.fullmatch(r"\d{1,18}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not an entry, which counts from 0")
    return int(text)


def _numbers(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d{1,18}:\d{1,18}:\d{1,18}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not RUN:LUMI:EVENT, such as 1:2:1234")
    return tuple(map(int, text.split(":")))


def main(args: argparse.Namespace) -> int:
    from mtgen._plots.style import file_stem, house_style, save, unused_stem
    from mtgen._running.lookup import Wanted

    count = 1 if args.highest is None else args.highest
    if not 1 <= count <= MOST_EVENTS:
        raise ConfigError(f"--highest takes 1 to {MOST_EVENTS} events, not {count}.")
    source = typed_path(args.source)
    output = args.output or (source / "plots" if source.is_dir() else Path())
    is_picture = output.suffix.lower() in (".png", ".pdf")
    if is_picture and count > 1:
        raise ConfigError(f"{output} can hold one event. For --highest {count}, give -o a folder.")
    events, config = _find(args, Wanted(args.sample, args.file, args.entry, args.event, count))
    taken: set[str] = set()
    for event in events:
        words = (event["sample"], Path(event["file"]).stem, str(event["entry"]))
        stem = unused_stem(file_stem("event", *words), taken)
        figure = _figure(event, config)
        with house_style():
            path = save(figure, output if is_picture else output / f"{stem}.png")
        value = f"MTGEN {event['mtgen']:.1f} GeV" if event["selected"] else "fails the selection"
        print(f"{_name(event, event['file'])}: {value}\nPlot: {path}")
    return 0


def _find(args: argparse.Namespace, wanted: "Wanted") -> tuple[list["EventRow"], "Config"]:
    from mtgen._analysis.provenance import BASE_IDENTITY
    from mtgen._cli.commands.run import BARE_FILES_SAMPLE, CONFIG_SUFFIXES
    from mtgen._config.loading import load_config, with_overrides
    from mtgen._results.finished_run import reopen
    from mtgen._running.lookup import analysed_events, stored_events

    source = typed_path(args.source)
    if not source.is_dir():
        is_config = args.source.lower().endswith(CONFIG_SUFFIXES)
        config = load_config(source if is_config else {BARE_FILES_SAMPLE: [args.source]})
        config = config if args.chi is None else with_overrides(config, {"chi": args.chi})
        return analysed_events(config, args.processor, wanted)
    if args.processor or args.chi is not None:
        raise ConfigError(f"{source} is a finished result. --processor and --chi need its config.")
    run = reopen(source)
    if (events := stored_events(run, wanted)) is not None:
        return events, run.config
    if (name := run.processor["name"]) != BASE_IDENTITY["name"]:
        raise ConfigError(
            f"{source} does not hold its events' objects, and was made by {name}. Run again with "
            f"--split, or draw from the config: mtgen display CONFIG --processor FILE.py:{name}"
        )
    print(f"{source} was made without --split, so its files are read again.", file=sys.stderr)
    return analysed_events(run.config, None, wanted)


def _figure(event: "EventRow", config: "Config") -> "Figure":
    from mtgen._plots.event_display import display_event

    names = ("pt", "eta", "phi", "mass")
    columns = (event[f"object_{name}"] for name in names)
    objects = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    is_balanced = config.for_sample(event["sample"]).met == "balanced"
    met = None if is_balanced else {"px": event["met_px"], "py": event["met_py"]}
    title = _name(event, Path(event["file"]).name)
    if not event["selected"]:
        title += ", which fails the selection"
    chi = config.chi_of(event["sample"])
    return display_event(objects, met, chi, title=title, budget=config.budget)


def _name(event: "EventRow", file: str) -> str:
    numbers = [event.get(name, -1) for name in ("run", "luminosityBlock", "event")]
    known = f" ({':'.join(map(str, numbers))})" if min(numbers) >= 0 else ""
    return f"{event['sample']}, entry {event['entry']} of {file}{known}"
