"""Stored results with chosen bin contents, for the tests of limits, exports and plots."""

import json

import hist
import numpy as np

from mtgen._results.archive import pack
from mtgen._results.prediction import Prediction
from mtgen._results.result import load_stored
from mtgen._statistics.limits.search import Scope, Search, signals_of


def binned(contents, variances=None, edges=None, flow=(0, 0)):
    """``contents`` is a list of bins, or maps (region, variation) to one.

    ``variances`` are those of every region, or map each region to its own.
    """
    keyed = contents if isinstance(contents, dict) else {("inclusive", "nominal"): contents}
    size = len(next(iter(keyed.values())))
    names = [list(dict.fromkeys(key[index] for key in keyed)) for index in (0, 1)]
    edges = 100.0 * np.arange(size + 1) if edges is None else edges
    histogram = hist.Hist(
        hist.axis.StrCategory(names[0], name="region"),
        hist.axis.StrCategory(names[1], name="variation"),
        hist.axis.Variable(edges, name="mtgen", label="MTGEN [GeV]"),
        storage=hist.storage.Weight(),
    )
    for (region, variation), values in keyed.items():
        view = histogram.view(flow=True)[names[0].index(region), names[1].index(variation)]
        view["value"] = [flow[0], *values, flow[1]]
        own = variances.get(region) if isinstance(variances, dict) else variances
        view["variance"][1:-1] = 0 if own is None else own
    return histogram


def by_region(**regions):
    inclusive = np.sum(list(regions.values()), axis=0)
    return binned(
        {(name, "nominal"): x for name, x in ({"inclusive": inclusive} | regions).items()}
    )


def write_search(folder, histograms, samples=None, shared=None, blinded=(), **config):
    """The sample "data" is data. ``shared`` lists pairs of regions, or is None if not recorded."""
    raw, summaries = {}, {}
    for name, histogram in histograms.items():
        raw[name] = {"mtgen": histogram, "events_read": 9, "events_filled": 9}
        if shared is not None:
            counts = {"inclusive": {"inclusive": 9}}
            for pair in shared:
                for first, second in (pair, pair[::-1]):
                    counts.setdefault(first, {})[second] = 1
            raw[name]["region_events"] = counts
        summaries[name] = {
            "events_read": 9,
            "events_filled": 9,
            "sum_of_weights": 9.0,
            "scale_factor": 1.0,
            "is_data": name == "data",
            "chi": 0.0,
            "skipped_files": [],
            "cross_section_pb": None if name == "data" else 2.0,
            "normalising_sum_of_weights": None if name == "data" else 9.0,
            "blinded_regions": list(blinded) if name == "data" else [],
        }
    keys = {"luminosity_fb": 10.0, "samples": samples or {}, **config}
    folder.mkdir(exist_ok=True)
    (folder / "raw_sums.npz").write_bytes(pack(raw))
    summary = {"format_version": 1, "config": keys, "samples": summaries, "warnings": []}
    (folder / "summary.json").write_text(json.dumps(summary))
    return folder


def model_of(folder, **scope):
    prediction = Prediction(load_stored(folder))
    signals = signals_of(prediction, ())
    return Search(prediction, signals, Scope(**scope)).model(signals[0])


def in_pyhf_order(model, pdf, likelihood, parameters, data):
    """One of our fits as pyhf's parameters, with its MC statistical factors as we profile them."""
    found = np.array(pdf.config.suggested_init(), float)
    names = ["mu", *(rate.name for rate in model.free_rates), *model.systematics]
    values = dict(zip(names, parameters[:, 0], strict=False))
    values["lumi"] = 1 + parameters[-1, 0] * (model.luminosity_uncertainty or 0)
    gaussian, poisson = likelihood._profiles(likelihood._yields.at(parameters).events, data)
    pooled = likelihood._by_process(gaussian.factors, np.ones_like(poisson.factors))[..., 0]
    own = likelihood._by_process(np.ones_like(gaussian.factors), poisson.factors)[..., 0]
    start = 0
    for channel in model.channels:
        bins = slice(start, start := start + len(channel.observed))
        values[f"staterror_{channel.name}"] = pooled[0, bins]
        values[f"staterrorSignal_{channel.name}"] = pooled[-1, bins]
        for place, name in enumerate(model.processes):
            values[f"staterrorPoisson_{name}_in_{channel.name}"] = own[place, bins]
    for name in pdf.config.par_order:
        found[pdf.config.par_slice(name)] = values[name]
    return found


def write_same_sided_search(folder):
    """Up and Down both raise the background, and the data equal Down."""
    nominal = np.array([10000, 500, 40, 10])
    up, down = nominal * [1.1, 1.05, 1, 1], nominal * [1.05, 1.05, 1.3, 1.6]
    sides = {"nominal": nominal, "xUp": up, "xDown": down}
    top = binned({("inclusive", name): x for name, x in sides.items()}, 0.01 * nominal)
    samples = {"data": binned(down), "top": top, "gluino": binned([0, 0, 12, 6])}
    return write_search(folder, samples, {"gluino": {"signal": True}})


def write_sparse_search(folder, weight=0.05):
    """A nearly empty tail, with three systematics. ``weight`` is a simulated background event's."""

    def varied(values, each, tilt):
        values, slope = np.array(values), np.array([-0.2, 0.3, 1, 2])
        shifts = {"nominal": 0, "jesUp": tilt, "jesDown": -0.8 * tilt}
        contents = {("inclusive", name): values * (1 + x * slope) for name, x in shifts.items()}
        return binned(contents, each * values)

    samples = {
        "data": binned([395, 44, 4, 0]),
        "top": varied([250, 22, 1.4, 0.1], weight, 0.1),
        "z": varied([150, 18, 1.6, 0.3], weight, 0.06),
        "gluino": varied([1, 1, 1.5, 3], 0.01, 0.02),
    }
    keys = {name: {"uncertainties": {f"{name}_rate": 0.2}} for name in ("top", "z")}
    return write_search(folder, samples, keys | {"gluino": {"signal": True}})


def write_large_search(folder, bins=282, systematics=40):
    """Of the kind of CMS's MT2 search: regions of six falling bins, down to a fraction of an event.

    Each systematic tilts the shapes and moves the regions' rates, a little unevenly up and down.
    """
    random, regions = np.random.default_rng(1), [f"r{number}" for number in range(bins // 6)]
    places = np.arange(6)
    peaks, falls = (random.uniform(*x, (len(regions), 1)) for x in ((1.5, 3.7), (0.8, 1.4)))
    background = 10**peaks * np.exp(-falls * places)

    def with_inclusive(rows, variation):
        keyed = {("inclusive", variation): rows.sum(axis=0)}
        return keyed | {(region, variation): x for region, x in zip(regions, rows, strict=True)}

    def sample(mean, weight, size):
        nominal = weight * random.poisson(mean / weight)
        contents = with_inclusive(nominal, "nominal")
        for number in range(systematics):
            shift = random.normal(0, size, (len(regions), 1)) + random.normal(0, size / 3) * places
            contents |= with_inclusive(nominal * (1 + shift), f"s{number}Up")
            contents |= with_inclusive(
                nominal * (1 - random.uniform(0.7, 1.3) * shift), f"s{number}Down"
            )
        return binned(contents, dict(zip(regions, weight * nominal, strict=True)))

    samples = {
        "data": binned(with_inclusive(random.poisson(background), "nominal")),
        "z": sample(0.5 * background, 0.02, 0.02),
        "lost_lepton": sample(0.4 * background, 0.05, 0.03),
        "qcd": sample(0.1 * background, 0.2, 0.05),
        "gluino": sample(random.uniform(0, 0.15, (len(regions), 1)) * places, 0.002, 0.01),
    }
    return write_search(folder, samples, {"gluino": {"signal": True}}, shared=[])
