"""What `mtgen inspect` proposes, and what it does not."""

import awkward as ak
import numpy as np
import pytest
from samples.event_files import (
    cartesian,
    delphes_columns,
    final_state,
    lists_of_one,
    met_xy,
    polar,
    write_table,
)
from samples.reading import info, record, xy

from mtgen._io.survey import survey


@pytest.mark.parametrize("few", ["tag_jets", "jet"])
def test_the_collection_that_holds_all_the_jets(tmp_path, toys, few):
    jets = final_state(toys, invisible=False)
    others = final_state(toys)[::-1]
    columns = cartesian(f"{few}_", jets[:, :2]) | polar("selected_jets_", jets)
    found = survey(str(write_table(tmp_path / "a.root", columns | polar("other_jets_", others))))
    assert found.options.jets.pt == "selected_jets_pt"


def test_sums_are_no_event_weights_and_weights_of_zero_mean_data(tmp_path, toys):
    numbers = ("mcWeight", "SumWeights", "sum_of_weights", "totalEventsWeighted", "pileupWeight")
    columns = polar("jet_", final_state(toys)) | dict.fromkeys(numbers, np.zeros(len(toys)))
    found = survey(str(write_table(tmp_path / "a.root", columns)))
    assert found.alternatives["weight"] == ["mcWeight", "pileupWeight"]
    assert found.is_data
    assert found.info.weight is None


@pytest.mark.parametrize("is_whole", [True, False])
def test_delphes_members_are_no_jets_and_its_generator_met_must_be_whole(tmp_path, toys, is_whole):
    particles = final_state(toys)
    neutrinos = particles[abs(particles.pdg_id) == 14]
    x, y = met_xy(toys).T if is_whole else (ak.sum(neutrinos[p], axis=1) for p in ("px", "py"))
    columns = delphes_columns(toys) | cartesian("Particle.", particles, ("Px", "Py", "Pz", "E"))
    columns |= {"Particle.PID": particles.pdg_id, "Particle.Status": particles.pdg_id * 0 + 1}
    columns |= {"GenMissingET.MET": lists_of_one(np.hypot(x, y))}
    columns |= {"GenMissingET.Phi": lists_of_one(np.arctan2(y, x))}
    for name in ("Jet.Area.", "FatJet."):
        columns |= polar(name, final_state(toys, invisible=False))
    path = write_table(tmp_path / "delphes.root", columns)
    found = survey(str(path))
    assert found.alternatives["jets"] == ["FatJet"]
    assert ("GenMissingET" in found.info.layout.met_choices) == is_whole
    notices = info(path, met="GenMissingET").notices
    assert any("counts neutralinos" in notice for notice in notices) != is_whole


@pytest.mark.parametrize("is_nanogen", [True, False])
def test_generator_jets_bring_the_generator_met(tmp_path, toys, is_nanogen):
    x, y = met_xy(toys).T
    columns = polar("GenJet_", final_state(toys, invisible=False))
    columns |= {"GenMET_pt": np.hypot(x, y), "GenMET_phi": np.arctan2(y, x)}
    if is_nanogen:
        columns |= dict.fromkeys(("luminosityBlock", "genWeight"), np.ones(len(toys)))
    path = write_table(tmp_path / "gen.root", columns)
    found = record(path) if is_nanogen else record(path, jets="GenJet")
    assert found.layout.format == ("NanoGEN" if is_nanogen else "flat")
    np.testing.assert_allclose(xy(found.met()), met_xy(toys), atol=1e-9)
