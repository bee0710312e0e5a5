"""The validated config: one description of a run, from a file, from flags or from Python."""

import re
from collections.abc import Iterable, Mapping
from math import fsum
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError, field_validator, model_validator

from mtgen._config import consistency, points
from mtgen._config.detector import Detector, OptionalDetector
from mtgen._config.document import KeyPath
from mtgen._config.fields import (
    AS_NUMBER,
    Name,
    Names,
    NonNegative,
    Positive,
    Section,
    by_era,
    offered,
    spellings,
)
from mtgen._config.filesets import with_variations_as_samples
from mtgen._config.histograms import Binning, ChiScan, Histograms
from mtgen._config.messages import explain
from mtgen._config.objects import CLUSTERING_KEYS, KINDS, STORED_JET_KEYS, Jets, OptionalObjects
from mtgen._config.presentation import Group, Label
from mtgen._config.reading import ReadOptions
from mtgen._config.run_settings import RunSettings
from mtgen._config.samples import Sample
from mtgen._config.scan import matching_flags
from mtgen._config.selection import (
    CUTS_BY_ERA,
    Cuts,
)
from mtgen._config.variants import Variant
from mtgen._config.variations import NOMINAL, Fraction, ScaleFactors, Variations
from mtgen._errors import ConfigError
from mtgen._variables.options import Engine

FORMAT_VERSION = 1

Met = Literal["auto", "measured", "balanced"]

T = TypeVar("T")

_UNLISTED = Sample()
_OWN_MET = "To choose one of the file's METs, write `input: {{met: {}}}`"
# These change how a result is shown or fitted, and none of its sums.
PRESENTATION_KEYS = frozenset(("groups", "label", "luminosity_uncertainty"))
SAMPLE_PRESENTATION_KEYS = frozenset(("label", "colour"))
OUTSIDE_THE_ANALYSIS = PRESENTATION_KEYS | {"format_version", "samples", "luminosity_fb", "run"}
# Taken by the processor's output, its axes, or the per-event files.
RESERVED_NAMES = frozenset(
    (
        *("n_jets", "n_objects", "ht", "met", "meff"),
        *("mtgen", "mttgen", "meff_half", "mtgen_vs_chi", "chi", "region", "variation"),
        *("cutflow", "weighted_cutflow", "choices", "notices"),
        *("events_read", "events_filled", "sum_of_weights"),
        *("sample", "file", "entry", "weight", "selected"),
    )
)


class Config(Section):
    """An mtgen run. Momenta and masses are in GeV."""

    format_version: Annotated[int, Field(ge=1), AS_NUMBER] = FORMAT_VERSION
    """The version of the config's format. A newer one than mtgen knows is refused."""
    samples: dict[Annotated[str, Field(min_length=1)], Sample] = Field(default_factory=dict)
    """The samples by name, or the path of a coffea fileset's JSON file."""
    luminosity_fb: Annotated[float | dict[str, float], by_era(Positive)] | None = None
    """Simulated samples are scaled to this, in 1/fb: one number, or one for each era."""
    luminosity_uncertainty: Fraction | None = None
    """The luminosity's relative uncertainty, such as 0.016, for bands, limits and fits."""
    chi: NonNegative = 0.0
    """χ, the trial mass of each invisible particle."""
    met: Annotated[Met, spellings(Met, None, _OWN_MET), offered(Met)] = "auto"
    """`measured` is the file's MET, or the sum of a generator's invisible particles. `balanced` is
    minus the summed pT of F. `auto` is measured where the file has a MET."""
    jets: Jets = Field(default_factory=Jets)
    """Where jets come from, and their cuts. The defaults are the paper's."""
    electrons: OptionalObjects = None
    """Turns electrons on, as members of F or for a veto: `true`, or their cuts."""
    muons: OptionalObjects = None
    """Turns muons on, likewise."""
    photons: OptionalObjects = None
    """Turns photons on, likewise."""
    detector: OptionalDetector = None
    """A parametrised response for generator-level files: `cms`, `atlas`, or your own numbers."""
    history: bool = False
    """Build F only from particles that descend from the two parents."""
    selection: Cuts = Field(default_factory=dict)
    """Cuts that come before MTGEN is computed. Each is a row of the cutflow, in the order given."""
    regions: dict[str, Cuts] = Field(default_factory=dict)
    """Named sets of further cuts, which may also use `mtgen`, `mttgen` and the variants."""
    blind: Names = ()
    """Regions whose data are left out of the result."""
    scale_factors: ScaleFactors = Field(default_factory=dict)
    """Branches that multiply the weight of simulated events, each under a name of your own."""
    variations: Variations = Field(default_factory=Variations)
    """Systematic variations of the weight and of the jet energy scale."""
    variants: dict[str, Variant] = Field(default_factory=dict)
    """Relatives of MTGEN. Each gives a histogram and a per-event column under its name."""
    chi_scan: ChiScan | None = None
    """2 to 200 evenly spaced values of χ, for the histogram `mtgen_vs_chi`: a list, or `{start,
    stop, step}`. An event is filled at every χ or at none."""
    binning: Binning = Field(default_factory=Binning)
    """The bins of every histogram in GeV that has none of its own."""
    histograms: Histograms = Field(default_factory=dict)
    """Further histograms by name, of any quantity that a region can cut on, or of two."""
    groups: dict[Name, Group] = Field(default_factory=dict)
    """Samples that are added up and drawn as one. No stored sum changes."""
    label: Label = Field(default_factory=Label)
    """The text above each plot."""
    engine: Annotated[Engine, spellings(Engine), offered(Engine)] = "auto"
    """As for `mtgen.mtgen`. `broadcast` and `reference` stop the run at an event with too many
    objects for them."""
    budget: Annotated[int, Field(ge=1, le=2**62), AS_NUMBER] | None = None
    """The most work that the search may spend on one event, as for `mtgen.mtgen`."""
    input: ReadOptions = Field(default_factory=ReadOptions)
    """Trees, branches, units and invisible particles."""
    run: RunSettings = Field(default_factory=RunSettings)
    """The executor, its workers and the size of chunks."""

    @model_validator(mode="before")
    @classmethod
    def _not_from_the_future(cls, keys: Any) -> Any:
        version = keys.get("format_version") if isinstance(keys, Mapping) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(
                f"format_version {version} is newer than this mtgen reads "
                f"({FORMAT_VERSION}). Upgrade mtgen"
            )
        return keys

    @field_validator(
        *("samples", "jets", "selection", "regions", "variations", "variants", "binning"),
        *("input", "run", "scale_factors", "histograms", "groups", "label"),
        mode="before",
    )
    @classmethod
    def _empty_block(cls, block: Any) -> Any:
        """As left behind when all of a block's lines are commented out."""
        return {} if block is None else block

    @field_validator("samples", mode="before")
    @classmethod
    def _one_sample_a_variation(cls, samples: Any) -> Any:
        return with_variations_as_samples(samples)

    @field_validator("variants")
    @classmethod
    def _usable_names(cls, variants: dict[str, Variant]) -> dict[str, Variant]:
        for name in variants:
            check_histogram_name(name)
        return variants

    @model_validator(mode="after")
    def _keys_agree(self) -> "Config":
        for name, histogram in self.histograms.items():
            if histogram.of not in ((), (name,)):
                check_histogram_name(name)
        consistency.check_keys(self)
        return self

    def given(self) -> dict[str, Any]:
        """The keys that were set, with none of the defaults."""
        return self.model_dump(exclude_unset=True)

    def uses(self, quantity: str) -> bool:
        """Whether a cut or a histogram needs this quantity of the event."""
        users = [self.selection, *self.regions.values()]
        used = [*users, *(own.of or (name,) for name, own in self.histograms.items())]
        return quantity not in self.variants and any(quantity in names for names in used)

    @property
    def variation_names(self) -> list[str]:
        factors = [v for name, factor in self.scale_factors.items() for v in factor.varied(name)]
        return [NOMINAL, *factors, *self.variations.weights, *self.variations.scales]

    @property
    def triggers(self) -> list[str]:
        """Those of the selection and of every region, in any era. See also ``for_sample``."""
        names: list[str] = []
        for cuts in (self.selection, *self.regions.values()):
            given = cuts.get("triggers", ())
            for of_era in given.values() if isinstance(given, dict) else [given]:
                names += of_era
        return list(dict.fromkeys(names))

    @property
    def lumi_masks(self) -> list[str]:
        """The path of every luminosity mask, in any era or sample."""
        paths: list[str] = []
        for cuts in (self.selection, *(sample.selection for sample in self.samples.values())):
            if given := cuts.get("lumi_mask"):
                paths += given.values() if isinstance(given, dict) else [given]
        return list(dict.fromkeys(paths))

    @property
    def has_b_tags(self) -> bool:
        return self.jets.btag is not None or self.detector is not None

    @property
    def uses_b_tags(self) -> bool:
        return self.jets.only_b or self.uses("n_b_jets") or "b_tags" in self.quantum_numbers

    @property
    def uses_history(self) -> bool:
        """Whether any histogram needs the particles' origins."""
        return self.history or any(variant.history for variant in self.variants.values())

    @property
    def quantum_numbers(self) -> dict[str, str]:
        """The additive numbers in use, each with a variant that uses it."""
        return {
            rule.of: name
            for name, variant in self.variants.items()
            for rule in variant.quantum_numbers
        }

    def check_source(self, source: str) -> None:
        """Refuse what cannot be done with jets from this source."""
        consistency.check_source(self, source)

    def for_sample(self, sample: str) -> "Config":
        """As it applies to one sample: with its own keys, and with nothing left by era."""
        own = self.samples.get(sample, _UNLISTED)
        regions = self.regions
        if own.selection.get("triggers", ()) is None:
            regions = {name: cuts | {"triggers": None} for name, cuts in regions.items()}
        update: dict[str, Any] = {
            "luminosity_fb": self.luminosity_of(sample),
            "selection": self._cuts_of(sample, "selection", self.selection | own.selection),
            "regions": {
                name: self._cuts_of(sample, f"regions.{name}", cuts)
                for name, cuts in regions.items()
            },
        }
        update = {key: value for key, value in update.items() if value != getattr(self, key)}
        if own.met:
            update["met"] = own.met
        if own.jets:
            jets = self.jets.model_dump(exclude_unset=True)
            jets = keys_for_source(jets, own.jets.source) if own.jets.source else jets
            update["jets"] = Jets.model_validate(jets | own.jets.model_dump(exclude_none=True))
        for kind in KINDS:
            if cuts := getattr(own, kind):
                changed = {key: getattr(cuts, key) for key in cuts.model_fields_set}
                update[kind] = (getattr(self, kind) or cuts).model_copy(update=changed)
        if isinstance(own.detector, Detector):
            update["detector"] = (self.detector or Detector()).changed_by(own.detector)
        elif own.detector is False:
            update["detector"] = None
        return self.model_copy(update=update) if update else self

    def _cuts_of(self, sample: str, where: str, cuts: dict[str, Any]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key, cut in cuts.items():
            if key not in CUTS_BY_ERA or not isinstance(cut, dict):
                own[key] = cut
            elif key == "lumi_mask" and not self.is_data(sample):
                # Simulation keeps the row of the cutflow, though no mask applies to it.
                own[key] = cut.get(self.era_of(sample), next(iter(cut.values())))
            else:
                own[key] = self._in_era(sample, f"{where}.{key}", cut)
        return {key: cut for key, cut in own.items() if cut is not None}

    def _in_era(self, sample: str, key: str, values: Mapping[str, T]) -> T:
        era = self.era_of(sample)
        if era is None:
            raise ConfigError(
                f"{key} is given by era, and sample {sample!r} has none. "
                f"Set samples.{sample}.era to one of {', '.join(values)}."
            )
        if era not in values:
            raise ConfigError(
                f"{key} lacks the era {era!r} of sample {sample!r}. "
                f"Add it there, or set samples.{sample}.era to one of {', '.join(values)}."
            )
        return values[era]

    def era_of(self, sample: str) -> str | None:
        return self.samples.get(sample, _UNLISTED).era

    def luminosity_of(self, sample: str) -> float | None:
        """That of the sample's era. Data with no era stand for all the eras."""
        if not isinstance(self.luminosity_fb, dict):
            return self.luminosity_fb
        is_scaled = sample in self.samples and not self.is_data(sample)
        if self.era_of(sample) is None and not is_scaled:
            return self.total_luminosity_fb
        return self._in_era(sample, "luminosity_fb", self.luminosity_fb)

    @property
    def total_luminosity_fb(self) -> float | None:
        """The sum over the eras that have a sample."""
        if not isinstance(self.luminosity_fb, dict):
            return self.luminosity_fb
        eras = {sample.era for sample in self.samples.values()} - {None} or self.luminosity_fb
        return fsum(value for era, value in self.luminosity_fb.items() if era in eras)

    def warnings(self) -> list[str]:
        """What is allowed, but is likely to give yields that the user does not mean."""
        simulated = {x.era: name for name, x in self.samples.items() if x.era and not x.is_data}
        if len(simulated) < 2 or not isinstance(self.luminosity_fb, float):
            return []
        samples = ", ".join(f"{name!r} ({era})" for era, name in simulated.items())
        eras = ", ".join(f"{era}: ..." for era in simulated)
        return [
            f"samples {samples} are of different eras, but each is scaled to all of luminosity_fb "
            f"({self.luminosity_fb:g}). Give each era its own: `luminosity_fb: {{{eras}}}`."
        ]

    def points_of(self, sample: str, flags: Iterable[str]) -> dict[str, str]:
        """The samples that a scan gives for these branches, each with the branch that flags it.

        A sample that is one point gives itself, and any other sample nothing.
        """
        own = self.samples.get(sample, _UNLISTED)
        if own.point:
            return {sample: own.point.flag}
        found = matching_flags(own.scan, flags) if own.scan else []
        return {points.point_name(sample, flag.suffix): flag.branch for flag in found}

    def with_points(self, flags: Mapping[str, Iterable[str]]) -> "Config":
        """With each scan replaced by one sample a point. ``flags`` has each scan's branches."""
        scans = {
            name: points.points_of_scan(name, self.samples, flags.get(name, ()))
            for name, sample in self.samples.items()
            if sample.scan
        }
        if not scans:
            return self
        samples = points.with_cross_sections(points.samples_of_points(self.samples, scans))
        groups = points.groups_of_points(self.groups, scans)
        return self.model_copy(update={"samples": samples, "groups": groups})

    def with_cross_sections(self) -> "Config":
        """With a number for each sample that has a mass and a table. This reads the tables."""
        return self.model_copy(update={"samples": points.with_cross_sections(self.samples)})

    def is_data(self, sample: str) -> bool:
        return sample in self.samples and self.samples[sample].is_data

    def chi_of(self, sample: str) -> float:
        """The sample's own chi, or else the common one."""
        own = self.samples[sample].chi if sample in self.samples else None
        return self.chi if own is None else own

    def read_options(self, sample: str, path: str | None = None) -> ReadOptions:
        """The top-level ``input``, overridden by the sample's, and by that file's tree."""
        if sample not in self.samples:
            return self.input
        own = self.samples[sample]
        tree = {"tree": own.trees[path]} if path in own.trees else {}
        layers = [options.model_dump(exclude_unset=True) for options in (self.input, own.input)]
        if own.is_data and self.input.weight:
            # A weight named at the top level is simulation's. In data that branch may hold 0.
            layers[0]["weight"] = "none"
        scan = own.point.flag if own.point else own.scan
        try:
            options = ReadOptions.model_validate(layers[0] | layers[1] | tree)
            return options.for_sample(scan=scan, is_data=own.is_data)
        except ValidationError as error:
            problem = explain(error, ReadOptions, {})
            raise ConfigError(f"samples.{sample}.input clashes with input: {problem}") from None

    def analysis_settings(self, sample: str) -> dict[str, Any]:
        """Everything that changes the sample's unscaled histograms, as JSON values."""
        unrelated = set(OUTSIDE_THE_ANALYSIS)
        own = self.for_sample(sample)
        return own.model_dump(mode="json", exclude=unrelated) | {
            "chi": self.chi_of(sample),
            "input": self.read_options(sample).model_dump(mode="json"),
            "is_data": self.is_data(sample),
            # The cutflow and the axes follow the order of these keys, which sorted JSON loses.
            "order": [list(own.selection), list(own.regions)],
        }


def check_histogram_name(name: str) -> None:
    """Refuse a name that cannot serve as an output key, an axis name and a column."""
    if name in RESERVED_NAMES:
        raise ConfigError(f"the name {name!r} is taken by the standard output. Choose another")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise ConfigError(f"the name {name[:80]!r} must be up to 64 letters, digits, _ . or -")


def keys_for_source(jets: dict[str, Any], source: str) -> dict[str, Any]:
    """The jets' keys with another source, less those that were meant for the old one."""
    own_keys = {"cluster": CLUSTERING_KEYS, "stored": STORED_JET_KEYS}
    dropped = [key for owner, keys in own_keys.items() if source != owner for key in keys]
    return {key: value for key, value in jets.items() if key not in dropped} | {"source": source}


def parse_config(keys: Any, lines: Mapping[KeyPath, int] | None = None) -> Config:
    """Validate a mapping of the config's keys. Raises ConfigError."""
    try:
        return Config.model_validate(keys)
    except ValidationError as error:
        raise ConfigError(explain(error, Config, lines or {})) from None
