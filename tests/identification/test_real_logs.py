"""Against the reference fits of ../shared/data/README.md."""

import numpy as np
import pytest

from loopwright.models.expression import parse_transfer
from tests.rigs.logged_plants import identified


@pytest.fixture(scope="module")
def pilot(shared_log):
    rows = np.loadtxt(shared_log("ufrgs_pilot_2x2.csv"), delimiter=",", skiprows=4)
    return rows[:, 2:], rows[:, :2]


def test_pilot_plant_first_order_is_the_reference_fit(pilot):
    found = identified(*pilot, held_out=0)
    assert list(found.fit.values()) == pytest.approx([80.5, 92.7], abs=0.1)
    elements = map(parse_transfer, np.ravel(found.plant_keys["transfer"]))
    parameters = np.array([(each.numerator[0], each.denominator[0], each.delay) for each in elements])
    reference = [(0.828, 306, 41.6), (-0.177, 47.3, 4.6), (0.932, 158, 2.3), (0.426, 155, 5.2)]
    assert parameters == pytest.approx(np.array(reference), rel=0.015)


def test_pilot_plant_auto_finds_that_valve_2_only_recirculates(pilot):
    found = identified(*pilot, "auto")
    assert found.structure == "sopdt"
    assert min(found.fit.values()) > 92.7 - 1
    assert min(found.held_out_fit.values()) > 85
    assert abs(found.model.response_at(1)[0, 0, 1]) < 0.03


@pytest.mark.parametrize("structure", ["fopdt", "auto"])
def test_tclab_fits_and_its_cross_terms_are_doubted(shared_log, structure):
    rows = np.loadtxt(shared_log("tclab_2x2_steps_1s.txt"), delimiter=",", skiprows=1)
    found = identified(rows[:, 1:3], rows[:, 3:5], structure)
    assert found.fit["y1"] > 95.0 - 1
    assert found.fit["y2"] > 94.6 - 1
    assert found.model.response_at(1).real.min() >= 0
    assert all(path in " ".join(map(str, found.warnings)) for path in ("y1 from u2", "y2 from u1"))
    assert any("depends on whether the log drifts" in warning.text for warning in found.warnings)
