"""The model as a pyhf workspace, in HistFactory's JSON. Writing it needs no pyhf."""

from typing import Any

import numpy as np

from mtgen._results.systematics import Yields
from mtgen._statistics.limits.mc_statistics import constraint_variances
from mtgen._statistics.limits.model import (
    Channel,
    SearchModel,
    changes_shape,
    rate_factors,
    shapes_at_nominal_rate,
)

Json = dict[str, Any]

POI = "mu"
_PYHF_BOUND = 10


def workspace(model: SearchModel) -> Json:
    channels = [{"name": one.name, "samples": _samples(model, one)} for one in model.channels]
    measurement = {"poi": POI, "parameters": _parameters(model)}
    return {
        "channels": channels,
        "observations": [{"name": x.name, "data": x.observed.tolist()} for x in model.channels],
        "measurements": [{"name": model.signal, "config": measurement}],
        "version": "1.0.0",
    }


def _parameters(model: SearchModel) -> list[Json]:
    # pyhf's usual start of 1 and bound of 10 suit only a signal that is near the limit.
    reach = model.rough_limit()
    parameters: list[Json] = [
        {"name": POI, "inits": [min(reach, 1.0)], "bounds": [[0, _PYHF_BOUND * max(1, reach)]]}
    ]
    if sigma := model.luminosity_uncertainty:
        bounds = [max(1 - 5 * sigma, 1e-3), 1 + 5 * sigma]
        parameters.append(
            {"name": "lumi", "auxdata": [1], "sigmas": [sigma], "inits": [1], "bounds": [bounds]}
        )
    for rate in model.free_rates:
        parameters.append(
            {"name": rate.name, "inits": [1], "bounds": [[0, model.rate_bound(rate)]]}
        )
    for channel in model.channels:
        for name, (_, poisson) in constraint_variances(channel, model.signal).items():
            # One simulated event may have to explain many more than 10 times its weight.
            values, filled = channel.samples[name].values, poisson > 0
            needed = channel.observed[filled] / np.maximum(values[filled], 1e-9)
            if name != model.signal and (most := 2 * needed.max(initial=0)) > _PYHF_BOUND:
                bounds_by_bin = [[1e-10, float(most)]] * len(values)
                parameters.append({"name": _poisson_name(channel, name), "bounds": bounds_by_bin})
    return parameters


def _samples(model: SearchModel, channel: Channel) -> list[Json]:
    samples = []
    for name, (gaussian, poisson) in constraint_variances(channel, model.signal).items():
        one, is_signal = channel.samples[name], name == model.signal
        modifiers = [_modifier(POI, "normfactor")] if is_signal else []
        for rate in model.free_rates:
            if rate.background == name and channel.name in rate.channels:
                modifiers.append(_modifier(rate.name, "normfactor"))
        if model.luminosity_uncertainty:
            modifiers.append(_modifier("lumi", "lumi"))
        # pyhf shares an uncertainty out at mu = 1, so a large signal would dilute the background's.
        owner = f"staterrorSignal_{channel.name}" if is_signal else f"staterror_{channel.name}"
        modifiers.append(_modifier(owner, "staterror", np.sqrt(gaussian).tolist()))
        if poisson.any():
            sigmas = np.sqrt(poisson).tolist()
            modifiers.append(_modifier(_poisson_name(channel, name), "shapesys", sigmas))
        for systematic in one.shifts:
            modifiers += _systematic(one, systematic)
        samples.append({"name": name, "data": one.values.tolist(), "modifiers": modifiers})
    return samples


def _poisson_name(channel: Channel, sample: str) -> str:
    return f"staterrorPoisson_{sample}_in_{channel.name}"


def _systematic(one: Yields, name: str) -> list[Json]:
    """A change of rate and one of shape, moved by one parameter, as Combine has it too."""
    high, low = rate_factors(one, name)
    modifiers = [_modifier(name, "normsys", {"hi": high, "lo": low})]
    if changes_shape(one, name):
        up, down = shapes_at_nominal_rate(one, name)
        shapes = {"hi_data": up.tolist(), "lo_data": down.tolist()}
        modifiers.append(_modifier(name, "histosys", shapes))
    return modifiers


def _modifier(name: str, kind: str, data: object = None) -> Json:
    return {"name": name, "type": kind, "data": data}
