"""Seeded property tests: ST equals C bit for bit, and both stay near the float64 reference.

benchmarks.agreement_sweep has many more seeds.
"""

import numpy as np
import pytest

from loopwright.analysis.default_scenario import default_scenario
from loopwright.analysis.stability import closed_loop_poles
from loopwright.simulation.closed_loop import Episode, run_episode
from loopwright.verify.answers import ReferenceRunner
from loopwright.verify.cosimulation import Tools, verify_folder
from loopwright.verify.golden import Golden, make_golden
from tests.rigs.builders import SANITIZED, STRICT, open_engine, write_code
from tests.rigs.random_laws import random_loop, random_scans
from tests.rigs.random_predictive import random_predictive_loop

ALLOWED = {"float32": 1e-4, "float64": 1e-9}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long
def test_random_laws_agree_on_random_scans(seed, tmp_path, compiler):
    law, plant, sizes = random_loop(seed)
    pins = random_scans(law, sizes, seed)
    episodes = [Episode("open loop", pins), Episode("closed loop", pins, plant)]
    write_code(law, tmp_path)

    def results(engine):
        with open_engine(engine, law, tmp_path, compiler, STRICT + SANITIZED) as block:
            runs = [run_episode(law, block, episode, rounded=engine != "reference") for episode in episodes]
            return np.array([result for run in runs for _, result in run])

    reference, c, st = map(results, ("reference", "c", "st"))
    assert c.tobytes() == st.tobytes()
    spans = [mv.span for mv in law.inputs]
    assert np.all(np.abs(c - reference)[:, :-1] <= ALLOWED[law.precision] * np.array(spans))
    modes = reference[:, -1].astype(int) & 7
    assert np.array_equal(c[:, -1].astype(int) & 7, modes)
    assert {0, 4} <= set(modes)


@pytest.mark.parametrize("seed", range(101, 104))
@pytest.mark.long
def test_random_laws_pass_the_products_own_verification(seed, tmp_path, compiler):
    law, plant, _ = random_loop(seed)
    scenario = default_scenario([law], plant, [closed_loop_poles(law, plant)])
    golden = make_golden(law, plant, [scenario]) if seed % 4 < 2 else make_golden(law)
    verification = verify_folder(golden, write_code(law, tmp_path), "modbus", Tools(compiler, None))
    assert verification.failures == []
    assert [check.identical_to_c for check in verification.checks[1:3]] == [True, True]


@pytest.mark.long
def test_a_first_move_that_later_limits_force_onto_max_move_is_reported_as_limited(tmp_path, compiler):
    law, _, sizes = random_predictive_loop(1120)
    golden = Golden.of(law, [ReferenceRunner(law).answer(Episode("random", random_scans(law, sizes, 1120)))])
    assert verify_folder(golden, write_code(law, tmp_path), "direct", Tools(compiler, None)).failures == []


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
@pytest.mark.long
def test_random_predictive_laws_pass_verification_over_modbus_and_in_st(seed, tmp_path, compiler):
    law, plant, _ = random_predictive_loop(seed)
    scenario = default_scenario([law], plant, [closed_loop_poles(law, plant)])
    golden = make_golden(law, plant, [scenario] if seed % 3 == 0 and len(scenario.setpoints) < 1000 else [])
    verification = verify_folder(golden, write_code(law, tmp_path), "modbus", Tools(compiler, None))
    assert verification.failures == []
    assert [check.identical_to_c for check in verification.checks[1:3]] == [True, True]
