"""The coffea processor."""

import warnings
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import suppress
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeAlias

import awkward as ak
from coffea.processor import ProcessorABC
from numpy.typing import NDArray

from mtgen._analysis import whole_output
from mtgen._analysis.branch_tracing import Analysis, trace_branches
from mtgen._analysis.chunk_analysis import ChunkAnalysis, Output
from mtgen._analysis.cutflow import count_dropped, finite_sum
from mtgen._analysis.hooks import HOOK_NAMES, Hooks
from mtgen._analysis.lumi_mask import GoodLumis
from mtgen._analysis.provenance import MADE_BY, identity_of, made_by, makers
from mtgen._analysis.scan import split_samples
from mtgen._analysis.weighting import generator_weight
from mtgen._config.config import Config, parse_config
from mtgen._config.filesets import keys_from_metadata
from mtgen._errors import MTGenError, MTGenWarning
from mtgen._io.chunk import Chunk, origin_of
from mtgen._io.files import as_record

if TYPE_CHECKING:
    from coffea.analysis_tools import PackedSelection, Weights
    from hist.axis import AxesMixin

PerEvent: TypeAlias = ak.Array | NDArray[Any]
Masks: TypeAlias = "PackedSelection | Mapping[str, PerEvent] | PerEvent"
Values: TypeAlias = Mapping[str, NDArray[Any]]

UNNAMED_DATASET = "events"
_KEYS_FROM_METADATA = ("chi", "is_data", "era")


class MTGenProcessor(ProcessorABC):  # type: ignore[misc]
    """Selects F and fills histograms of MTGEN, MTTGEN, Meff/2 and the number of jets.

    It takes the config's keys, and raises ``ConfigError`` for any that are wrong.

    >>> import awkward as ak
    >>> import mtgen
    >>> jets = [{"pt": 100.0, "eta": 0.0, "phi": phi, "mass": 10.0} for phi in (0.0, 1.0)]
    >>> events = ak.Array([{"Jet": jets, "luminosityBlock": 1}])
    >>> processor = mtgen.MTGenProcessor(chi=50, jets={"pt_min": 30, "eta_max": 2.4})
    >>> output = processor.process(events)["events"]
    >>> output["events_filled"], output["mtgen"].sum().value
    (1, 1.0)

    ``process`` returns ``{dataset: {"mtgen": Hist, ..., "cutflow": {...}}}``, with raw sums of
    weights. An event without an exact value is left unfilled, and counted in the cutflow.

    To extend it, override any of ``select_objects``, ``correct_jets``, ``select_events``,
    ``add_weights``, ``select_regions`` and ``extra_histograms``. In every coffea mode they get
    concrete arrays with an entry for each event of the chunk. In dask mode they are also called
    once on zero events to find the branches that they read, so read those before any test on the
    values. ``process`` and ``postprocess`` may be overridden too.
    """

    def __init__(self, **config: Any) -> None:
        self._configure(parse_config(config))
        self._identity = identity_of(type(self), self._overrides("postprocess"))
        if unused := _keys_only_for_runs(self._config):
            warnings.warn(
                f"{', '.join(unused)}: no effect on the processor, whose output holds raw sums. To "
                "scale that, call mtgen.save(output, folder, config); or use mtgen.run.",
                MTGenWarning,
                stacklevel=2,
            )

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.process is not MTGenProcessor.process:
            cls.process = _counting_all_events(cls.process)  # type: ignore[method-assign]

    def _configure(self, config: Config, *, in_a_run: bool = False) -> None:
        """A run gathers the warnings in its summary, so there the processor gives none."""
        self._config = config
        self._in_a_run = in_a_run
        self._lumi_masks = {path: GoodLumis.read(path) for path in config.lumi_masks}

    def _overrides(self, method: str) -> bool:
        return getattr(getattr(self, method), "__func__", None) is not getattr(
            MTGenProcessor, method
        )

    def select_objects(self, events: ak.Array, kind: str, candidates: ak.Array) -> ak.Array:
        """The candidates to keep, or a collection of your own in their place.

        ``kind`` is "jets", or one of "muons", "electrons" and "photons" that the config turns
        on. The config's cuts and overlap removal come afterwards. A stored collection comes
        whole and in the file's order, so ``candidates[events.Jet.jetId >= 2]`` works.
        """
        return candidates

    def correct_jets(self, events: ak.Array, jets: ak.Array) -> Mapping[str, Any]:
        """Corrected jets under ``"nominal"``, and their variations under any other names.

        ``jets`` are what ``select_objects`` gave, before the config's cuts. Each value has a
        factor on the four-momentum of each of them, or a four-vector for each. Measured MET loses
        what the jets gain; to set it yourself, give ``(jets, met)``. Data takes only the nominal.
        A function that returns the value is called in its turn, which saves memory.
        """
        return {}

    def select_events(self, events: ak.Array, objects: ak.Array, met: ak.Array) -> "Masks":
        """Cuts before the search: a ``PackedSelection``, a dict of masks, or one mask.

        Each becomes a row of the cutflow. ``objects`` is F, with the field ``is_jet`` and
        the stored jets' other branches, each of which is read only if you use it.
        """
        return {}

    def add_weights(self, events: ak.Array, objects: ak.Array, weights: "Weights") -> None:
        """Add scale factors to ``weights``, which holds the generator's as "genWeight".

        Their variations become bins of the axis "variation". It is not called for data.
        """

    def select_regions(self, events: ak.Array, objects: ak.Array, values: Values) -> "Masks":
        """Further bins of the axis "region": a ``PackedSelection`` or a dict of masks.

        ``values`` has the quantities that the config's regions may cut on. Of those, mtgen,
        mttgen and the variants are NaN for events that were cut.
        """
        return {}

    def extra_histograms(
        self, events: ak.Array, objects: ak.Array, values: Values
    ) -> Mapping[str, tuple["AxesMixin", PerEvent]]:
        """Further histograms, as ``{name: (a hist axis, a value or list for each event)}``.

        They get the same events, weights, regions and variations as the histogram "mtgen".
        """
        return {}

    def process(self, events: ak.Array | Chunk) -> dict[str, Output]:
        """Analyse NanoEvents or plain records. For dask-awkward events the output is lazy.

        A sample with a ``scan`` gives an entry for each mass point in the place of its own.
        """
        if _has_no_values(events):
            return _defer(self._analyse, events)
        return self._analyse(events)

    def postprocess(self, accumulator: dict[str, Output]) -> dict[str, Output]:
        """Check the whole output, and give data its nominal histogram in every variation."""
        outputs = {k: v for k, v in accumulator.items() if isinstance(v, MutableMapping)}
        if not self._in_a_run:  # A run checks the triggers before it starts.
            whole_output.require_known_triggers(self._config, outputs)
        data = [x for x in outputs.values() if any(made.is_data for made in makers(x))]
        whole_output.fill_data_variations(data, outputs.values())
        for check in (whole_output.mixed_choices, whole_output.doubts):
            self._warn(check(self._config, outputs))
        return accumulator

    def _analyse(self, events: Chunk | ak.Array) -> dict[str, Output]:
        dataset, config = self._dataset_of(events)
        record = as_record(events, config.read_options(dataset))
        overridden = {name: getattr(self, name) for name in HOOK_NAMES if self._overrides(name)}
        analysis = ChunkAnalysis(
            record, config, dataset, Hooks(overridden, events), self._lumi_masks
        )
        outputs = analysis.outputs()
        maker = made_by(self._identity, config, dataset, list(overridden))
        for output in outputs.values():
            output[MADE_BY] = {maker: output["events_read"]} if output["events_read"] else {}
        if origin := origin_of(events):
            chunk, entries = origin
            if chunk.rows is not None:
                chunk.rows += analysis.per_event_rows(entries, config.run.split)
        self._warn(list({text: None for output in outputs.values() for text in output["notices"]}))
        return outputs

    def _dataset_of(self, events: Any) -> tuple[str, Config]:
        """Its name, and the config, in which coffea's metadata describe an unlisted dataset."""
        metadata = _metadata_of(events._meta if _is_lazy(events) else events)
        dataset = str(metadata.get("dataset", UNNAMED_DATASET))
        if dataset in self._config.samples:
            return dataset, self._config
        keys = {k: x for k, x in keys_from_metadata(metadata).items() if k in _KEYS_FROM_METADATA}
        if not keys:
            return dataset, self._config
        samples = parse_config({"samples": {dataset: keys}}).samples
        return dataset, self._config.model_copy(update={"samples": samples})

    def _complete(self, outputs: MutableMapping[str, Any], events: Chunk | ak.Array) -> None:
        """Count the events that a subclass's ``process`` kept from ours, for the normalisation."""
        entries = (output for output in outputs.values() if isinstance(output, Mapping))
        if sum(output.get("events_read", 0) for output in entries) != len(events) or not outputs:
            for name, totals in self._totals(events).items():
                if outputs.setdefault(name, {}).get("events_read") != totals["events_read"]:
                    count_dropped(outputs[name], **totals)

    def _totals(self, events: Chunk | ak.Array) -> dict[str, Output]:
        dataset, config = self._dataset_of(events)
        record = as_record(events, config.read_options(dataset))
        weight = generator_weight(record, len(events))
        return {
            name: {"events_read": len(weight[own]), "sum_of_weights": finite_sum(weight[own])}
            for name, own in split_samples(record, config, dataset, len(events)).events()
        }

    def _is_our_output(self, output: Any, events: Any) -> bool:
        """Whether a subclass has kept the output's layout, or has returned it empty."""
        if not isinstance(output, dict):
            return False
        dataset, config = self._dataset_of(events)
        is_scan = dataset in config.samples and config.samples[dataset].scan
        entries = [
            own
            for name, own in output.items()
            if name == dataset or (is_scan and str(name).startswith(f"{dataset}_"))
        ]
        are_ours = (isinstance(own, dict) and (not own or "events_read" in own) for own in entries)
        return not output or (bool(entries) and all(are_ours))

    def _warn(self, messages: list[str]) -> None:
        if not self._in_a_run:
            for message in messages:
                warnings.warn(message, MTGenWarning, stacklevel=3)


def _counting_all_events(process: Callable[..., Any]) -> Callable[..., Any]:
    """Events that a subclass cuts before ``super().process`` still count in the normalisation."""

    @wraps(process)
    def counting(self: MTGenProcessor, events: Any, *more: Any, **keywords: Any) -> Any:
        output = process(self, events, *more, **keywords)
        is_array = isinstance(events, ak.Array) or _is_lazy(events)
        # An output that is laid out in some other way is the user's own business.
        if is_array and self._is_our_output(output, events):
            with suppress(MTGenError):  # So are events that only the subclass knows how to read.
                if _has_no_values(events):
                    for name, totals in _defer(self._totals, events).items():
                        output.setdefault(name, {}).update(totals)
                else:
                    self._complete(output, events)
        return output

    return counting


def _has_no_values(events: Any) -> bool:
    """As with dask-awkward's arrays, and those with which coffea traces the branches in use."""
    return _is_lazy(events) or (isinstance(events, ak.Array) and ak.backend(events) == "typetracer")


def _defer(analysis: Analysis, events: Any) -> dict[str, Output]:
    if not _is_lazy(events):
        return trace_branches(analysis, events)
    from mtgen._analysis.lazy import analyse_lazily

    return analyse_lazily(analysis, events)


def _is_lazy(events: Any) -> bool:
    return hasattr(type(events), "__dask_graph__")


def _keys_only_for_runs(config: Config) -> list[str]:
    keys = list(config.model_dump(include={"luminosity_fb", "run"}, exclude_defaults=True))
    for name, sample in config.samples.items():
        own = sample.model_dump(
            include={"cross_section_pb", "sum_of_weights"}, exclude_defaults=True
        )
        keys += [f"samples.{name}.{key}" for key in own]
    return keys[:4]


def _metadata_of(events: Any) -> Mapping[str, Any]:
    if isinstance(events, ak.Array):
        return events.layout.purelist_parameter("metadata") or {}
    return getattr(events, "metadata", {})
