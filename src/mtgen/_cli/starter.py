"""The text of ``mtgen inspect``: a file's description as comments, then a config for it."""

import textwrap
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import yaml

from mtgen._config.scan import flags_among, patterns_of
from mtgen._io.formats.flat import FLAT
from mtgen._io.info import CrossSection, FileInfo
from mtgen._io.layout import INVISIBLES, Layout
from mtgen._io.survey import Survey

_MAX_NAMES = 60
_MAPPING_TO_FILL_IN = """\
# No jets or particles go by names that mtgen knows. Put the branches' names in here:
input:
  unit: GeV
  jets: {pt: BRANCH, eta: BRANCH, phi: BRANCH, mass: BRANCH}  # or px, py, pz, energy
  met: {pt: BRANCH, phi: BRANCH}  # or px, py; leave it out for balanced MET
  weight: BRANCH  # leave it out for none
"""


def description(found: Survey) -> str:
    info, layout = found.info, found.info.layout
    container = f"{info.container} {info.tree!r}" if info.tree else info.container
    facts = {
        "file": info.path,
        "format": f"{info.format} ({container})",
        "events": str(info.entries),
        "collections": _listed(found.collections),
        "branches": _listed(found.branches) if layout.format == FLAT else None,
        "stored jets": layout.jets.name if layout.jets else "none",
        "particles": _listed(tuple(part.name for part in layout.particles)),
        "units": _units(found),
        "MET choices": _met_choices(layout),
        "weight": f"{info.weight} ({layout.weight_basis})" if info.weight else "none",
        "named weights": _listed(info.weight_names) if info.weight_names else None,
        "cross-section": _cross_section(info),
        "before skims": _before_skims(info),
        "mass points": _mass_points(info),
        "beams": ", ".join(map(str, layout.beams.ids)) if layout.beams else None,
    }
    for key, names in found.alternatives.items():
        if names:
            facts[f"other {key}"] = f"with `input: {{{key}: NAME}}`: {_listed(names)}"
    if not info.entries:
        facts = dict(list(facts.items())[:3])
    return "\n".join(_comment(label, text) for label, text in facts.items() if text)


def _comment(label: str, text: str) -> str:
    # A line break in a branch's name must not start a line of the config.
    printable = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    lines = textwrap.wrap(printable, 82, break_long_words=False, break_on_hyphens=False)
    return f"# {label + ':':<15} " + f"\n#{'':17}".join(lines)


def _listed(names: Sequence[str]) -> str:
    more = f", and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more or "none"


def _units(found: Survey) -> str:
    unit = found.info.stated_unit or found.info.layout.unit
    if found.options.unit:
        return f"not stated; {unit} by the size of the momenta. Check this."
    if found.info.format == FLAT:
        return "not stated"
    return unit if unit == "GeV" else f"{unit}, converted to GeV"


def _met_choices(layout: Layout) -> str:
    meaning = "the sum of the invisibles" if layout.met == INVISIBLES else layout.met
    choices = [f"measured ({meaning})", "balanced"] if layout.met else ["balanced"]
    others = [name for name in layout.met_choices if name != layout.met]
    if not others or (layout.format == FLAT and layout.met):
        return ", ".join(choices)
    return f"{', '.join(choices)}; with `input: {{met: NAME}}`: {', '.join(others)}"


def _cross_section(info: FileInfo) -> str | None:
    stated = info.cross_section
    if stated.pb is None:
        return None if stated == CrossSection() else f"none, since {stated.basis}"
    return f"{stated.pb:.6g} pb ({stated.basis})" + (f"; it {stated.doubt}" if stated.doubt else "")


def _before_skims(info: FileInfo) -> str | None:
    if info.runs_sum_of_weights is None:
        return None
    events = f", of {info.entries_before_skim} events" if info.entries_before_skim else ""
    total = f"a sum of weights of {info.runs_sum_of_weights:.9g}{events}"
    return f"{total}, from {info.sum_basis} (`sum_of_weights: runs`)"


def _mass_points(info: FileInfo) -> str | None:
    if not info.points:
        return None
    patterns = patterns_of(info.points)
    ordered = [flag for pattern in patterns for flag in flags_among(info.points, pattern)]
    text = f"{len(info.points)}: {', '.join(dict.fromkeys([*ordered, *info.points]))}"
    if len(patterns) > 1:
        text += f". Each model needs a sample with its own `scan`: {', '.join(patterns)}"
    if any(sums.sum_of_weights for sums in info.points.values()):
        text += ". The Runs tree has each one's sum of weights (`sum_of_weights: runs`)"
    return text


def starter_config(found: Survey) -> str:
    """The default choices for the file, spelled out."""
    info, layout = found.info, found.info.layout
    sample: dict[str, Any] = {"files": [info.path]}
    if found.is_data:
        sample["is_data"] = True
    if patterns := patterns_of(info.points):
        sample["scan"] = patterns[0]
    name = PurePosixPath(info.path.partition("?")[0]).name.partition(".")[0] or "sample"
    jets: dict[str, Any] = {"source": "stored"}
    if layout.has_particles and not layout.has_jets:
        jets = {"source": "cluster", "algorithm": "kt", "radius": 1.0}
    config = {
        "samples": {name: sample},
        "chi": 0,
        "met": "measured" if layout.has_met else "balanced",
        "jets": jets | {"pt_min": 10, "eta_max": 2.0},
    }
    if options := found.options.model_dump(exclude_defaults=True):
        config["input"] = options
    is_unmapped = info.entries and not (layout.has_jets or layout.has_particles)
    if is_unmapped:
        config["met"] = "auto"
        config.pop("input", None)
    text = yaml.safe_dump(config, sort_keys=False, default_flow_style=None, width=1000)
    tree = yaml.safe_dump({"tree": found.options.tree}) if found.options.tree else ""
    return f"\n{text}{_MAPPING_TO_FILL_IN + textwrap.indent(tree, '  ') if is_unmapped else ''}"
