import copy

import awkward as ak
import numpy as np
import pytest
from samples import event_files as files
from samples.reading import record, xy


def with_particle(tmp_path, toys, code):
    """The first toy event, with another code for its gluon."""
    event = copy.deepcopy(toys[0])
    event.particles[4].pdg_id = code
    return files.write_lhe(tmp_path / "a", [event]), event.particles[4].p


@pytest.mark.parametrize("code", [16, -14, 1000022, 1000039, -1000012, 2000016, 51, -52, 53])
def test_usual_invisibles(tmp_path, toys, code):
    path, momentum = with_particle(tmp_path, toys, code)
    found = record(path)
    assert ak.num(found.particles()).tolist() == [3]
    np.testing.assert_allclose(xy(found.met()), [toys[0].met() + momentum[:2]])
    assert found.notices == []


@pytest.mark.parametrize("code", [35, 39, 1000023, -9000006, 9900012, 5000521, 4900111, 4900211])
def test_unknown_neutrals_are_reported_until_listed(tmp_path, toys, code):
    path, momentum = with_particle(tmp_path, toys, code)
    found = record(path)
    assert ak.num(found[0:1].particles()).tolist() == [4]
    (notice,) = found.notices
    assert f"PDG code {abs(code)} " in notice

    seen, unseen = record(path, visible=[code]), record(path, invisible=-code)
    assert (len(seen.particles()[0]), len(unseen.particles()[0])) == (4, 3)
    np.testing.assert_allclose(xy(unseen.met()), [toys[0].met() + momentum[:2]])
    assert seen.notices == unseen.notices == []


@pytest.mark.parametrize("code", [15, 22, 130, -2112, 421, 9010221, 2101, 1009213, 1000010020])
def test_known_and_charged_particles_pass_quietly(tmp_path, toys, code):
    found = record(with_particle(tmp_path, toys, code)[0])
    assert ak.num(found.particles()).tolist() == [4]
    assert found.notices == []


def test_a_default_invisible_can_be_made_visible(tmp_path, toys):
    found = record(files.write_lhe(tmp_path / "a", toys[:1]), visible=[files.LSP])
    assert ak.num(found.particles()).tolist() == [6]
    np.testing.assert_allclose(xy(found.met()), [toys[0].particles[10].p[:2]])


@pytest.mark.parametrize("code", [6, -24, 23, 25, 1000021, -2000002, 1000013, 1000023, 1000024])
def test_a_particle_that_was_never_decayed_gets_a_warning_with_the_remedy(tmp_path, toys, code):
    path = with_particle(tmp_path, toys, code)[0]
    found = record(path)
    assert ak.num(found.particles()).tolist() == [4]
    (notice,) = found.notices
    assert f"code {abs(code)} was never decayed" in notice
    assert "mtgen generate" in notice
    long_lived = record(path, visible=[code])
    long_lived.particles()
    assert long_lived.notices == []
