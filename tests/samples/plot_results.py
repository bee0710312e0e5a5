"""Results with known contents, for the tests of plots and the report."""

import hist
import numpy as np

from mtgen._results.result import StoredResult
from mtgen._results.summary import Summary
from mtgen._statistics.edges.edge import Curve, Edge

MASS_AXIS = hist.axis.Regular(600, 0, 6000, name="mtgen", label="MTGEN [GeV]")


def filled(values, weight=1.0):
    histogram = hist.Hist(MASS_AXIS, storage=hist.storage.Weight())
    return histogram.fill(np.asarray(values, dtype=float), weight=weight)


def with_edge(edge, events, seed=1):
    """A triangle that falls to zero at ``edge``."""
    return filled(np.random.default_rng(seed).triangular(0, 0.6 * edge, edge, events))


def edge_at(position, problem=None):
    curve = Curve(np.arange(100.0, 301, 10), np.full(20, 3.0), np.full(20, 1.0))
    return Edge(position, 3.0, 4.0, "kink", 10.0, 9.0, problem, curve)


def with_regions_and_variations(contents):
    """``contents`` maps (region, variation) to the values to fill."""
    axes = [
        hist.axis.StrCategory(list(dict.fromkeys(key[index] for key in contents)), name=name)
        for index, name in enumerate(("region", "variation"))
    ]
    histogram = hist.Hist(*axes, MASS_AXIS, storage=hist.storage.Weight())
    for (region, variation), values in contents.items():
        histogram.fill(region, variation, values)
    return histogram


def result_of(histograms, data=(), luminosity_fb=None, **sample_keys):
    """``histograms`` maps a sample to its MTGEN histogram, or to a dict of histograms."""
    raw = {
        name: value if isinstance(value, dict) else {"mtgen": value}
        for name, value in histograms.items()
    }
    samples = {
        name: {
            "events_read": 1234,
            "events_filled": 1200,
            "sum_of_weights": 1234.0,
            "cutflow": {"all": 1234, "filled": 1200},
            "weighted_cutflow": {"all": 1234.0, "filled": 1200.0},
            "is_data": name in data,
            "chi": 0.0,
            "cross_section_pb": None if name in data else 1.5,
            "scale_factor": 1.0,
            "choices": {"jets": "stored", "met": "measured"},
            "skipped_files": [],
            **sample_keys,
        }
        for name in raw
    }
    config = {"luminosity_fb": luminosity_fb, "samples": {name: {} for name in raw}}
    summary = {"config": config, "versions": {"hist": "2.9"}, "warnings": [], "samples": samples}
    return StoredResult(raw, Summary.from_json(summary))
