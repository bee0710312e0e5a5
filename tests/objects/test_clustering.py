import subprocess
import sys

import awkward as ak
import numpy as np
import pytest
from oracles.brute_force import four_momenta
from oracles.sequential_clustering import durham_jets, generalised_ee_jets, hadron_collider_jets
from samples.analysis_events import POLAR, cartesian_rows

from mtgen._objects import clustering
from mtgen._objects.clustering import Clustering


def random_particles(counts, seed=3):
    rng = np.random.default_rng(seed)
    size = sum(counts)
    p = four_momenta(
        rng.exponential(20, size), rng.normal(0, 1, size), rng.uniform(-3, 3, size), 0.14
    )
    return ak.unflatten(ak.zip(dict(zip(("px", "py", "pz", "E"), p.T, strict=True))), counts)


def assert_jets(found, expected_events):
    assert found.counts.tolist() == [len(jets) for jets in expected_events]
    for event, expected in enumerate(expected_events):
        jets = four_momenta(*(found[name][found.event == event] for name in POLAR))
        np.testing.assert_allclose(
            jets[np.argsort(jets[:, 3])], expected[np.argsort(expected[:, 3])], atol=1e-8
        )


def kt_jets(particles):
    return [hadron_collider_jets(p, 1, 1.0) for p in cartesian_rows(particles)]


@pytest.mark.parametrize(
    ("settings", "oracle"),
    [
        (Clustering("kt", 1.0), lambda p: hadron_collider_jets(p, 1, 1.0)),
        (Clustering("antikt", 0.4), lambda p: hadron_collider_jets(p, -1, 0.4)),
        (Clustering("cambridge", 1.5), lambda p: hadron_collider_jets(p, 0, 1.5)),
        (Clustering("durham", 1.0, exclusive_jets=4), lambda p: durham_jets(p, n_jets=4)),
        (Clustering("durham", 1.0, y_cut=0.005), lambda p: durham_jets(p, y_cut=0.005)),
        (Clustering("ee_genkt", 0.7, power=-1.0), lambda p: generalised_ee_jets(p, -1, 0.7)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_each_algorithm_follows_its_definition(settings, oracle):
    particles = random_particles([14, 1, 3, 12])
    assert_jets(settings.jets(particles, 0.0), [oracle(p) for p in cartesian_rows(particles)])


def test_batches_do_not_mix_events(monkeypatch):
    monkeypatch.setattr(clustering, "PARTICLES_PER_BATCH", 7)
    particles = random_particles([0, 5, 0, 0, 9, 2, 16, 3, 0])
    assert_jets(Clustering("kt", 1.0).jets(particles, 0.0), kt_jets(particles))


@pytest.mark.parametrize(
    "view",
    [lambda p: p[2:], lambda p: p[[3, 0, 0, 2]], lambda p: p[p.px > 0], lambda p: p[:, ::-1][1::2]],
)
def test_sliced_and_reordered_particles(view):
    particles = view(random_particles([6, 5, 8, 7]))
    assert_jets(Clustering("kt", 1.0).jets(particles, 0.0), kt_jets(particles))


def test_missing_particles_are_left_out():
    particles = random_particles([6, 5])
    jets = Clustering("kt", 1.0).jets(ak.mask(particles, particles.px > 0), 0.0)
    assert_jets(jets, kt_jets(particles[particles.px > 0]))


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
def test_a_broken_particle_marks_its_event_and_does_not_crash_fastjet(bad):
    particles = random_particles([4, 0, 40, 5])
    px = ak.flatten(particles.px).to_numpy().copy()
    px[4] = bad
    broken = ak.with_field(particles, ak.unflatten(px, ak.num(particles)), "px")
    jets = Clustering("kt", 1.0).jets(broken, 0.0)
    assert jets.finite_events().tolist() == [True, True, False, True]
    assert_jets(jets.in_events(jets.finite_events()), kt_jets(particles[[0, 1, 3]]))


def test_the_banner_stays_out_of_the_output():
    program = (
        "import awkward as ak; from mtgen._objects.clustering import Clustering;"
        "particles = ak.Array([[dict(px=3.0, py=4.0, pz=0.0, E=5.0)]]);"
        "print(Clustering('kt', 1.0).jets(particles, 0.0)['pt'])"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "[5.]\n"


def test_clustering_needs_nothing_private_of_fastjet(monkeypatch):
    import fastjet

    monkeypatch.delattr(fastjet._swig.ClusterSequence, "set_fastjet_banner_stream")
    particles = ak.Array([[{"px": 30.0, "py": 40.0, "pz": 0.0, "E": 50.0}]])
    assert Clustering("kt", 1.0).jets(particles, 10.0)["pt"].tolist() == [50.0]
