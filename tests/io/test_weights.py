"""Weight variations that NanoAOD stores as ratios."""

import numpy as np
import pytest
from samples.event_files import nanoaod_columns, weights, write_table
from samples.reading import record

from mtgen._io.columns import ArrayColumns
from mtgen._io.weights import misnamed_shower_weight


@pytest.mark.parametrize("nominal", [None, "ownWeight", "none"])
def test_a_ratio_multiplies_the_nominal_weight_in_use(tmp_path, toys, nominal):
    own = np.linspace(1, 2, len(toys))
    path = write_table(tmp_path / "nano.root", nanoaod_columns(toys) | {"ownWeight": own})
    expected = {None: weights(toys), "ownWeight": own, "none": np.ones(len(toys))}[nominal]
    found = record(path, weight=nominal)
    np.testing.assert_allclose(found.weight("PSWeight[1]"), 0.5 * expected)
    np.testing.assert_allclose(found.weight("ownWeight"), own)


@pytest.mark.parametrize(
    ("variation", "index", "right"),
    [("isrUp", 0, 0), ("isrUp", 2, 0), ("ps_FSR_down", 1, 3), ("fsrUp", 0, 1), ("shower", 2, 2)],
)
def test_the_title_gives_the_order_of_shower_weights(variation, index, right):
    class Titled(ArrayColumns):
        names = ()

        def __contains__(self, name):
            return False

        def title(self, name):
            return (
                "[0] is ISR=2 FSR=1; [1] is ISR=1 FSR=2[2] is ISR=0.5 FSR=1; [3] is ISR=1 FSR=0.5;"
            )

    warnings = misnamed_shower_weight(Titled(None, "file"), variation, f"PSWeight[{index}]")
    assert [f"should be PSWeight[{right}]" in text for text in warnings] == [True] * (
        index != right
    )


def test_a_real_file_with_the_other_order(shared_data):
    found = record(shared_data / "nano_dy.root")
    found.check_direction("isrDown", "PSWeight[0]")
    assert found.notices == []
    found.check_direction("isrUp", "PSWeight[0]")
    assert "should be PSWeight[2]" in found.notices[0]
