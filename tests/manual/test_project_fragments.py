"""Each `toml` block, completed to a project and designed."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from loopwright.project.schema import RobustnessTable
from tests.manual.harness import runs
from tests.rigs.builders import TANK, write_log
from tests.rigs.links import served_plant
from tests.rigs.logged_plants import binary, lag, respond

TANK_SIGNALS = TANK[: TANK.index("[plant]")]
SIMC = '[controllers.pi]\nmethod = "pid"\nrule = "simc"\n'


def signals(inputs, outputs, limits=(0, 100), top="sample_time = 1.0"):
    tables = [f'[[inputs]]\nname = "{name}"\nmin = {limits[0]}\nmax = {limits[1]}\n' for name in inputs.split()]
    tables += [f'[[outputs]]\nname = "{name}"\n' for name in outputs.split()]
    return f'name = "plant"\n{top}\n' + "".join(tables)


def builtin(name):
    return f'[plant]\nbuiltin = "{name}"\n'


COLUMN = signals("reflux steam", "top bottom", (-1, 1), 'sample_time = 1.0\ntime_unit = "min"')


def law_of(study):
    (controller,) = study.designs
    return controller.law


def response_of(study):
    (controller,) = study.designs
    (response,) = study.evaluate(controller, None, varied=False).responses.values()
    return response


def tank_test(rows):
    valve = 5 * binary(rows, 1, 15)
    return 40 + valve[:, 0], 20 + respond([[lag(2, 10, 3)]], valve)[:, 0]


@runs("docs/reference/project-file.md#the-project-file", "toml")
def test_a_model_may_mix_s_and_z(page):
    plant = page.toml().project.plant
    assert plant.response_at(1)[0] == pytest.approx(np.array([[12.8, -18.9], [1, 0]]))


@runs("docs/reference/plants.md", "toml")
def test_a_built_in_plant_takes_a_variant_and_constants(page):
    study = page.toml(before=signals("pump1 pump2", "level1 level2", (0, 10)), after='[controllers.c]\nmethod = "imc"')
    assert [pump.nominal for pump in study.project.inputs] == pytest.approx([3.15, 3.15])
    assert [zero for loop in law_of(study).loops for zero in loop.zeros] == pytest.approx([0.0128] * 2, abs=1e-4)
    assert np.isclose(np.linalg.eigvals(study.project.plant.a), np.exp(-1 / 2.5)).sum() == 2


@runs("docs/how-to/simulate-upsets.md", "toml")
def test_a_scenario_has_steps_ramps_loads_leaks_noise_and_another_plant(page):
    tanks = signals("inflow valve12 valve23", "level1 level2 level3", (0, 1), "sample_time = 0.5")
    study = page.toml(before=tanks + builtin("three_tank") + '[controllers.pfc]\nmethod = "pfc"')
    (scenario,), response = study.scenarios, response_of(study)
    assert response.sp[[9, 10], 0] == pytest.approx([0.5, 0.6])
    assert scenario.input_loads[[239, 240]].tolist() == [[0, 0, 0], [-0.02, 0, 0]]
    assert response.sp[[40, 70, 100], 1] == pytest.approx([0.5, 0.55, 0.6])
    assert scenario.leaks[[119, 120, 159, 160], 1].tolist() == [0, 0.02, 0.02, 0]
    assert scenario.noise.std(axis=0) == pytest.approx([0.002, 0, 0.005], rel=0.1)
    assert scenario.differs
    assert response.pv[-40:].mean(axis=0) == pytest.approx([0.6, 0.6, 0.5], abs=0.05)


@runs("docs/how-to/tune-from-a-step-test.md", "toml")
def test_the_search_keeps_the_bound_that_is_given(page):
    (controller,) = page.toml(before=COLUMN + builtin("wood_berry")).designs
    assert 1.35 < controller.loop.response.peak_sensitivity <= 1.4


@runs("docs/reference/project-file.md#robustness", "toml")
def test_the_variations_that_are_shown_are_the_defaults(page):
    shown = page.toml(before=TANK).project.file.robustness
    assert shown.model_fields_set == set(RobustnessTable.model_fields)
    assert shown.model_dump() == RobustnessTable().model_dump()


@runs("docs/reference/pid.md", "toml")
def test_a_rule_tunes_decoupled_loops(page):
    study = page.toml(before=COLUMN + builtin("wood_berry"))
    assert np.sign(law_of(study).gains.kp).tolist() == [[1, 0], [0, -1]]
    response = response_of(study)
    before_its_step = response.sp[:, 1] == 0
    assert response.pv[before_its_step, 0].max() > 0
    assert response.pv[before_its_step, 1] == pytest.approx(0, abs=1e-6)


@runs("docs/reference/imc.md", "toml")
def test_imc_takes_a_filter_for_each_cv(page):
    study = page.toml(before=signals("pump1 pump2", "level1 level2", (0, 10)) + builtin("quadruple_tank"))
    assert [loop.time_constant for loop in law_of(study).loops] == [60, 90]
    assert study.designs[0].largest_pole < 1


@runs("docs/reference/mupm.md", "toml")
def test_the_ultimate_point_method_tunes_alike_from_the_plant_and_from_its_logs(page):
    tanks = signals("valve1 valve2", "level1 level2").replace("max = 100", "max = 100\nnominal = 50")
    plant = '[plant]\ntransfer = [["0.2*exp(-s)/(5*s+1)", "0.1*exp(-3*s)/(7*s+1)"],'
    plant += '["0.08*exp(-2*s)/(6*s+1)", "-0.15*exp(-s)/(4*s+1)"]]\n'
    simulated = law_of(page.toml(before=tanks + plant)).gains

    def record(options):
        with served_plant(Path("project.toml")) as (url, _):
            page.stand_in(url, url)
            return page.run(f"loopwright experiment project.toml --device {url} --write --test {options}").out

    record("step --out steps.csv")
    relay = record("relay --out relay.csv --amplitude valve1=33.5 --amplitude valve2=24 --hysteresis 0.05")
    period = re.search(r"The ultimate period is ([\d.]+)", relay)[1]
    record(f"sine --out sine2.csv --inputs valve2 --period {period}")
    recorded = law_of(page.toml(before=tanks + '[controllers.pi]\nmethod = "mupm"')).gains
    assert np.sign(simulated.kp).tolist() == [[1, 0], [0, -1]]
    assert recorded.kp == pytest.approx(simulated.kp, rel=0.05)


@runs("docs/how-to/fit-a-model.md", "toml")
def test_a_model_is_fitted_to_the_log(page):
    valve, level = tank_test(200)
    write_log("step_test.csv", valve=valve, level=level)
    study = page.toml(before=TANK_SIGNALS, after=SIMC)
    assert study.project.plant.response_at(1).item() == pytest.approx(2, rel=1e-3)
    assert law_of(study).gains.kp.item() == pytest.approx(10 / (2 * (3 + 3)), rel=0.01)


@runs("docs/reference/logs.md", "toml")
def test_two_days_of_logs_are_joined_and_cut(page):
    rows = [
        f"{datetime(2026, 1, 26) + timedelta(minutes=10 * row)},{valve},{level}\n"
        for row, (valve, level) in enumerate(zip(*tank_test(288), strict=True))
    ]
    Path("monday.csv").write_text("".join(["Timestamp,valve,level\n", *rows[:144]]))
    Path("tuesday.csv").write_text("".join(["Timestamp,valve,level\n", *rows[144:]]))
    top = 'sample_time = 10\ntime_unit = "min"'
    study = page.toml(signals("valve", "level", top=top), '[controllers.pi]\nmethod = "vrft"\nsettling_time = 600')
    assert study.project.log.signals["level"] == pytest.approx(tank_test(288)[1][8 * 6 : 144 + 17 * 6 + 3 + 1])
    assert law_of(study).gains.ki.item() > 0


@runs("docs/how-to/run-on-a-board.md", "toml")
def test_signals_are_wired_to_pins(page):
    top, rest = TANK[: TANK.index("[[inputs]]")], TANK[TANK.index("[plant]") :]
    wiring = page.toml(top, rest).project.wirings()["arduino"]
    (reading,), (drive,) = wiring.analog_inputs, wiring.pwm_outputs
    assert (reading.pin, drive.pin, drive.duty) == ("A0", "D3", (1, 0))
    assert reading.counts == pytest.approx([amperes * 250 / 5 * 1024 for amperes in (0.004, 0.02)], abs=1)
    assert (wiring.safe, wiring.setpoints, wiring.notes) == ({"valve": 0}, {"level": 1.2}, ())


@runs("docs/reference/firmware.md", "toml")
def test_a_board_takes_a_model_and_serial_settings(page):
    board = page.toml(before=TANK).project.file.boards["arduino"]
    assert (board.model, board.baud, board.timeout) == ("mega", 115200, 5)


@runs("docs/reference/identification.md", "toml")
def test_an_arx_model_of_the_given_order_is_fitted(page):
    valve, level = tank_test(200)
    write_log("log.csv", valve=valve, level=level)
    study = page.toml(before=TANK_SIGNALS + '[data]\nfile = "log.csv"\n', after=SIMC)
    assert study.project.plant.response_at(1).item() == pytest.approx(2, rel=1e-3)


@runs("docs/reference/vrft.md", "toml")
def test_vrft_comes_near_the_pi_that_cancels_the_lag(page):
    valve, level = tank_test(400)
    write_log("log.csv", valve=valve, level=level)
    gains = law_of(page.toml(before=TANK_SIGNALS + '[data]\nfile = "log.csv"\n')).gains
    # The ideal controller tends to (T·s + 1)/(K·(λ + L)·s) at low frequencies.
    assert gains.ki.item() == pytest.approx(1 / (2 * (8 + 3)), rel=0.1)
    assert gains.kp.item() == pytest.approx(10 / (2 * (8 + 3)), rel=0.1)


@runs("docs/how-to/choose-a-method.md", "toml")
def test_a_method_needs_no_further_key(page):
    (controller,) = page.toml(before=TANK[: TANK.index("[controllers")]).designs
    assert controller.largest_pole < 1


@runs("docs/reference/predictive.md", "toml")
def test_move_blocks_give_the_times_that_the_page_says(page):
    law = law_of(page.toml(before=COLUMN + builtin("wood_berry")))
    assert (law.prediction_horizon, list(law.move_times)) == (30, [0, 1, 3, 7])


@runs("docs/background/solver.md", "toml")
def test_the_solver_takes_its_limit_and_precision(page):
    law = law_of(page.toml(before=TANK[: TANK.index("[controllers")]))
    assert (law.constrained, law.iteration_limit, law.precision) == (True, 30, "float64")
