"""Checks that keys which are each valid also make sense together."""

from collections import Counter
from math import prod
from typing import TYPE_CHECKING

from mtgen._config.objects import STORED_JET_KEYS
from mtgen._config.selection import EVENT_QUANTITIES, INCLUSIVE, CutKinds, check_quantity
from mtgen._errors import ConfigError, InputError
from mtgen._variables.options import check_options

if TYPE_CHECKING:
    from mtgen._config.config import Config

MAX_CELLS = 20_000_000


def check_keys(config: "Config") -> None:
    """Raises ValueError, which pydantic reports as it does a single key's."""
    _check_quantities(config)
    _check_names(config)
    for own in [*map(config.for_sample, config.samples)] or [config]:
        _check_counted_objects(own)
        if own.jets.source != "auto":
            check_source(own, own.jets.source)
    _check_search_options(config)
    _check_size(config)


def _check_size(config: "Config") -> None:
    cells = config.binning.size * (3 + len(config.variants) + len(config.chi_scan or ()))
    cells += sum(prod(axis.size for axis in own.binning) for own in config.histograms.values())
    if cells * (len(config.regions) + 1) * (len(config.variation_names) + 2) > MAX_CELLS:
        raise ValueError(
            f"the histograms would have over {MAX_CELLS:,} bins. Lower binning.bins, "
            "or take fewer regions, variations, variants or chi_scan values"
        )


def _check_quantities(config: "Config") -> None:
    known = (*EVENT_QUANTITIES, "mtgen", "mttgen", *config.variants)
    kinds = list(CutKinds.model_fields)
    for key in config.selection:
        check_quantity("selection", key, list(EVENT_QUANTITIES), kinds)
    for name, sample in config.samples.items():
        for key in sample.selection:
            check_quantity(f"samples.{name}.selection", key, list(EVENT_QUANTITIES), kinds)
    for name, cuts in config.regions.items():
        if "lumi_mask" in cuts:
            raise ValueError(f"regions.{name}.lumi_mask: the mask belongs under selection")
        for key in cuts:
            check_quantity(f"regions.{name}", key, known, kinds)
    for name, histogram in config.histograms.items():
        if histogram.of not in ((), (name,)) and name in known:
            raise ValueError(f"histograms.{name}: this is another quantity's name")
        for quantity in histogram.of or (name,):
            check_quantity("histograms", quantity, (*known, "meff_half"))


def _check_names(config: "Config") -> None:
    if INCLUSIVE in config.regions:
        raise ValueError(f"regions.{INCLUSIVE} is always there, with no cuts. Rename yours")
    for name, sample in config.samples.items():
        if sample.detector is True and not config.detector:
            raise ValueError(f"samples.{name}.detector: say which, such as cms or atlas")
    grouped = [sample for group in config.groups.values() for sample in group.samples]
    for what, names in (("variations named", config.variation_names), ("groups with", grouped)):
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"there would be two {what} {twice[0]!r}. Remove one")


def _check_counted_objects(config: "Config") -> None:
    """A count of what is never looked for would be 0 in every event."""
    tags = "jets: {btag: {branch: NAME, min: SCORE}}`, or for generated events `detector: cms"
    for name, found, remedy in (
        ("n_b_jets", config.has_b_tags, tags),
        ("only_b", config.has_b_tags, tags),
        ("n_electrons", config.electrons, "electrons: {include: false}"),
        ("n_muons", config.muons, "muons: {include: false}"),
        ("n_leptons", config.electrons or config.muons, "muons: {include: false}` or `electrons"),
    ):
        if not found and (config.jets.only_b if name == "only_b" else config.uses(name)):
            raise ValueError(f"{name} needs to know which objects count. Add `{remedy}`")


def _check_search_options(config: "Config") -> None:
    check_options("mtgen", engine=config.engine, budget=config.budget)
    for name, variant in config.variants.items():
        try:
            check_options(variant.variable, **variant.options(config.engine, config.budget))
        except InputError as error:
            raise ValueError(f"variants.{name}: {error}") from None


def check_source(config: "Config", source: str) -> None:
    if source == "stored" and config.uses_history:
        raise ConfigError(
            "history needs generator particles. Set jets.source to cluster or particles."
        )
    for key in STORED_JET_KEYS:
        if source != "stored" and getattr(config.jets, key):
            raise ConfigError(f"jets.{key} is for stored jets, and jets.source is {source}.")
    for quantity, variant in config.quantum_numbers.items():
        electrons, muons = (cuts and cuts.include for cuts in (config.electrons, config.muons))
        carriers, remedy = {
            "b_tags": (config.has_b_tags, "Give jets.btag for stored jets, or a detector"),
            "electron_number": (electrons, "Turn on electrons"),
            "muon_number": (muons, "Turn on muons"),
        }.get(quantity, (electrons or muons, "Turn on electrons or muons"))
        if not carriers and source != "particles":
            raise ConfigError(
                f"variants.{variant}: no object in F carries {quantity}. "
                f"{remedy}, or set jets.source to particles."
            )
