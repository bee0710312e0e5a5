"""The flags that `mtgen export` and `mtgen limit` share, and what both say of the model."""

import argparse
from typing import TYPE_CHECKING

from mtgen._cli.shared_flags import add_name_flags, typed_path
from mtgen._errors import InputError

if TYPE_CHECKING:
    from mtgen._statistics.limits.model import SearchModel
    from mtgen._statistics.limits.search import Scope


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", type=typed_path, metavar="DIR", help="the folder that a run wrote"
    )
    add = parser.add_argument_group("the model").add_argument
    add("--histogram", default="mtgen", metavar="NAME", help="the one to fit (default: mtgen)")
    add_name_flags(
        add,
        {
            "--signal": "samples, groups or scans (default: those with `signal` or `mass`)",
            "--region": "the channels. By default these are all the regions, less any that shares "
            "events with an earlier one, or `inclusive` if there are none",
            "--without": "systematics to leave out",
            "--float": "backgrounds whose rate the fit finds. `zjets` is one factor for all "
            "regions, and `zjets:REGION,REGION` one for those regions alone",
        },
    )
    add(
        "--bins",
        nargs="+",
        action="append",
        default=[],
        metavar="EDGE",
        help="edges, out of the stored ones. `REGION:EDGE,EDGE,...` gives a region its own. The "
        "outer bins take the events beyond them (default: over 40 stored bins are merged into "
        "at most 20, each with an expected background event, known as well as from 10 "
        "unweighted simulated events)",
    )
    add("--blind", action="store_true", help="use no data: the background stands in for them")


def scope_of(args: argparse.Namespace) -> "Scope":
    from mtgen._statistics.limits.search import Scope

    edges: list[float] = []
    region_edges: dict[str, list[float]] = {}
    for words in args.bins:
        lists: dict[str, list[float]] = {}
        region = ""
        for word in words:
            name, _, numbers = word.rpartition(":")
            region = name or region
            lists.setdefault(region, []).extend(_edge(x) for x in numbers.split(",") if x.strip())
        edges = lists.pop("", edges)
        region_edges |= lists
    use_data = not args.blind
    return Scope(
        args.histogram, args.region, edges, region_edges, args.without, args.float, use_data
    )


def _edge(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InputError(
            f"--bins: {word!r} is not a number. Write --bins 0 500 1000, or for one region "
            "--bins REGION:0,500,1000."
        ) from None


def describe(model: "SearchModel", histogram: str) -> list[str]:
    lines = []
    what = "background" if model.backgrounds else "signal"
    for channel in model.channels:
        data = f"data {channel.observed.sum():,.6g}" if channel.has_data else "no data"
        lines += [
            f"Channel {channel.name}: {what} {channel.background.values.sum():,.6g}, {data}",
            f"  {histogram} in bins of {' '.join(f'{edge:g}' for edge in channel.edges)}",
        ]
    uncertainties = ["MC statistics", *model.systematics]
    if model.luminosity_uncertainty:
        uncertainties.insert(1, "luminosity")
    return [
        *lines,
        f"Backgrounds: {', '.join(model.backgrounds) or 'none'}",
        *(
            f"Free rate {x.name}: {x.background} in {', '.join(x.channels)}"
            for x in model.free_rates
        ),
        f"Uncertainties: {', '.join(uncertainties)}",
        "The first and last bins hold the underflow and overflow. Bins with an empty or negative "
        "background are merged, and a sample's negative bins are set to 0.",
    ]
