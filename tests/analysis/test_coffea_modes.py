"""The processor in users' own Runners and in each of coffea's modes."""

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from coffea.nanoevents import BaseSchema, NanoAODSchema, NanoEventsFactory, PFNanoAODSchema
from coffea.processor import DaskExecutor, FuturesExecutor, IterativeExecutor, Runner
from oracles.brute_force import brute_mtgen, four_momenta
from samples.analysis_events import (
    POLAR,
    analyse,
    assert_holds,
    assert_same_output,
    nano_events,
    write_nano,
)

from mtgen import MTGenProcessor

pytestmark = pytest.mark.filterwarnings("ignore:Missing cross-reference")

KEYS = {
    "chi": 100,
    "jets": {"pt_min": 30, "eta_max": 2.4},
    "muons": True,
    "regions": {"high": {"mtgen": {"min": 300}}},
    "variations": {"weights": ["PSWeight[0]"], "jet_energy_scale": 0.05},
    "variants": {"charged": {"quantum_numbers": [{"of": "charge", "side": [-1, 1]}]}},
    "chi_scan": [0, 100],
}
NEEDED = {*(f"Jet_{name}" for name in POLAR), "MET_pt", "MET_phi", "genWeight"}


@pytest.fixture(scope="module")
def nano(tmp_path_factory):
    return write_nano(tmp_path_factory.mktemp("modes") / "nano.root", nano_events())


@pytest.fixture(scope="module")
def expected():
    return analyse(nano_events(), **KEYS)[0]


def read(path, mode, schema=NanoAODSchema, **options):
    factory = NanoEventsFactory.from_root(
        {str(path): "Events"}, schemaclass=schema, mode=mode, metadata={"dataset": "s"}, **options
    )
    return factory.events()


def run(path, executor, processor, schema=NanoAODSchema, chunksize=50):
    runner = Runner(executor=executor, schema=schema, chunksize=chunksize)
    return runner({"s": [str(path)]}, processor, treename="Events")["s"]


@pytest.mark.parametrize("mode", ["eager", "virtual"])
@pytest.mark.parametrize("schema", [NanoAODSchema, BaseSchema])
def test_eager_and_virtual_modes(nano, expected, mode, schema):
    assert_same_output(MTGenProcessor(**KEYS).process(read(nano, mode, schema))["s"], expected)


def test_events_that_the_user_has_already_cut(nano):
    events, plain = read(nano, "virtual"), nano_events()
    output = MTGenProcessor(**KEYS).process(events[events.MET.pt > 100])["s"]
    assert_same_output(output, analyse(plain[plain.MET.pt > 100], **KEYS)[0])


@pytest.mark.parametrize("chunksize", [17, 1000])
def test_the_iterative_executor(nano, expected, chunksize):
    output = run(nano, IterativeExecutor(status=False), MTGenProcessor(**KEYS), chunksize=chunksize)
    assert_same_output(output, expected)


def test_the_futures_executor(nano, expected):
    output = run(nano, FuturesExecutor(status=False, workers=2), MTGenProcessor(**KEYS))
    assert_same_output(output, expected)


def test_the_dask_executor(nano, expected):
    from distributed import Client

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with Client(host="127.0.0.1", **options) as client:
        output = run(nano, DaskExecutor(client=client, status=False), MTGenProcessor(**KEYS))
    assert_same_output(output, expected)


def test_only_the_needed_branches_are_read(nano):
    log = []
    MTGenProcessor().process(read(nano, "virtual", access_log=log))
    assert {getattr(access, "branch", access) for access in log} - {"nJet"} == NEEDED


def test_coffea_can_trace_the_needed_branches(nano):
    trace = pytest.importorskip("coffea.nanoevents.trace", reason="coffea 2025.7 has no tracing")
    branches = trace.trace_with_typetracer(
        MTGenProcessor().process, read(nano, "virtual"), throw=True
    )
    assert branches - {"nJet"} == NEEDED


@pytest.mark.parametrize(
    ("name", "met"), [("nano_dy.root", "MET"), ("nano_tt_v15.root", "PuppiMET")]
)
def test_real_nanoaod_in_a_runner(shared_data, name, met):
    processor = MTGenProcessor(chi=100, met="measured", jets={"pt_min": 40, "eta_max": 2.4})
    output = run(shared_data / name, IterativeExecutor(status=False), processor, chunksize=200)
    tree = uproot.open(shared_data / name)["Events"]
    jets = ak.zip({part: tree[f"Jet_{part}"].array() for part in POLAR})
    pt, phi = (tree[f"{met}_{part}"].array(library="np").astype(float) for part in ("pt", "phi"))
    missing = np.stack([pt * np.cos(phi), pt * np.sin(phi)], axis=1)
    values = brute_mtgen(jets[(jets.pt > 40) & (abs(jets.eta) < 2.4)], missing, 100)
    assert_holds(output["mtgen"], values, tree["genWeight"].array())


def test_real_pfnano_is_clustered_in_a_runner(shared_data):
    import fastjet

    path = shared_data / "pfnano.root"
    processor = MTGenProcessor(met="balanced", jets={"source": "cluster", "pt_min": 30})
    output = run(path, IterativeExecutor(status=False), processor, PFNanoAODSchema)
    tree = uproot.open(path)["Events"]
    values = []
    for event in ak.zip({x: tree[f"PFCands_{x}"].array() for x in (*POLAR, "puppiWeight")}):
        event = event[event.puppiWeight > 0]
        rows = four_momenta(*(event[x] for x in POLAR)) * event.puppiWeight.to_numpy()[:, None]
        definition = fastjet.JetDefinition(fastjet.kt_algorithm, 1.0)
        jets = definition([fastjet.PseudoJet(*row) for row in rows.tolist()])
        good = [j for j in jets if j.pt() > 30 and abs(j.eta()) < 2]
        values.append([{"px": j.px(), "py": j.py(), "pz": j.pz(), "E": j.E()} for j in good])
    weights = tree["genWeight"].array() if "genWeight" in tree else np.ones(len(values))
    assert_holds(output["mtgen"], brute_mtgen(ak.Array(values)), weights)


def apply_lazily(processor, path, steps, schema=NanoAODSchema):
    pytest.importorskip("dask_awkward")
    from coffea.dataset_tools import apply_to_fileset

    fileset = {"s": {"files": {str(path): {"object_path": "Events", "steps": steps}}}}
    return apply_to_fileset(processor, fileset, schemaclass=schema)["s"]["s"]


def computed(output):
    import dask

    return dask.compute(output, scheduler="synchronous")[0]


@pytest.mark.lazy
@pytest.mark.parametrize("step", [10, 120])
def test_apply_to_fileset(nano, expected, step):
    steps = [[start, start + step] for start in range(0, 120, step)]
    assert_same_output(computed(apply_lazily(MTGenProcessor(**KEYS), nano, steps)), expected)


@pytest.mark.lazy
def test_dask_mode_stays_lazy_and_reads_only_the_needed_branches(nano):
    dak = pytest.importorskip("dask_awkward")
    lengths = []

    class Watching(MTGenProcessor):
        def select_objects(self, events, kind, candidates):
            lengths.append(len(events))
            return candidates[events.Jet.neHEF < 0.9]

    output = apply_lazily(Watching(), nano, [[0, 70], [70, 120]])
    (columns,) = dak.report_necessary_columns(output["mtgen"]).values()
    assert set(columns) - {"nJet"} == NEEDED | {"Jet_neHEF"}
    assert not any(lengths)
    assert computed(output)["events_read"] == 120
    assert sorted(filter(None, lengths)) == [50, 70]


@pytest.mark.lazy
def test_two_processors_on_the_same_lazy_events_keep_apart(nano):
    pytest.importorskip("dask_awkward")
    events, plain = read(nano, "dask"), nano_events()
    events, plain = events[events.MET.pt > 100], plain[plain.MET.pt > 100]
    outputs = computed([MTGenProcessor(chi=chi).process(events)["s"] for chi in (0, 50)])
    for output, chi in zip(outputs, (0, 50), strict=True):
        assert_same_output(output, analyse(plain, chi=chi)[0])


@pytest.mark.lazy
def test_dask_mode_on_a_cluster_with_a_report_of_unread_files(nano, expected, tmp_path):
    pytest.importorskip("dask_awkward")
    import dask
    from coffea.dataset_tools import apply_to_fileset
    from distributed import Client

    spec = {"object_path": "Events", "steps": [[0, 60], [60, 120]]}
    fileset = {"s": {"files": {nano: spec, str(tmp_path / "absent.root"): spec}}}
    options = {"allow_read_errors_with_report": True}
    lazy = apply_to_fileset(MTGenProcessor(**KEYS), fileset, uproot_options=options)
    with Client(host="127.0.0.1", n_workers=1, threads_per_worker=1, dashboard_address=None):
        output, report = dask.compute(*lazy)
    assert_same_output(output["s"]["s"], expected)
    assert report["s"].exception.tolist() == [None, None, *["FileNotFoundError"] * 2]


class FollowsCrossReferences(MTGenProcessor):
    def extra_histograms(self, events, objects, values):
        return {"muon_jet": (hist.axis.Regular(20, 0, 200), events.Muon.matched_jet.pt)}


@pytest.mark.lazy
@pytest.mark.parametrize(
    ("name", "schema", "entries", "processor"),
    [
        ("nano_dy.root", NanoAODSchema, 40, FollowsCrossReferences(electrons=True)),
        ("pfnano.root", PFNanoAODSchema, 10, MTGenProcessor(jets={"source": "cluster"})),
    ],
)
def test_real_files_in_dask_mode(shared_data, name, schema, entries, processor):
    output = apply_lazily(processor, shared_data / name, [[0, 4], [4, entries]], schema)
    virtual = processor.process(read(shared_data / name, "virtual", schema))["s"]
    assert_same_output(computed(output), virtual)
