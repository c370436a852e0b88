"""The firmware by itself: its timer, its pins and its safe outputs. The project is OVEN."""

import math

import pytest

from loopwright.targets.boards.registers import FirmwareStatus as Flag
from tests.firmware.rig import OVEN, booted_avr, booted_stm32, build_project
from tests.rigs.links import eventually

HANG, DAWDLE, CRASH = 1, 2, 3
HEATER = "PD5"


def duty_for(heater, within=0.006):
    """An Arduino's PWM has 256 steps."""
    return pytest.approx(0.9 - 0.8 * heater / 100, abs=within)


def feed(board, seconds, **values):
    for _ in range(round(seconds / 0.1)):
        board.write(outside_pv=30, **values)
        board.wait(0.1)


def heat(board):
    """From its safe value, the heater goes up by half of the error."""
    feed(board, 0.2)
    feed(board, 0.2, inside_sp=board["inside_pv"] + 60)
    assert (board["heater_mv"], board["firmware_status"]) == (pytest.approx(50), 0)


def assert_safe(board, why):
    assert board.duty(HEATER) == duty_for(20)
    assert (board["heater_mv"], board["cooler_mv"], board["firmware_status"]) == (20, 12, why)


def test_the_timer_runs_a_scan_in_each_sample_time(uno):
    counts = []
    for seconds in (0, 1, 21):
        uno.wait(seconds)
        counts.append(uno["scan_done"])
    assert (counts[2] - counts[1]) - (counts[1] - counts[0]) == pytest.approx(400, abs=1)
    assert uno["overruns"] == 0
    assert 0.45 < uno["scan_time"] <= uno["longest_scan"] < 3


@pytest.mark.parametrize("volts", [0.4, 2.5, 4.7])
def test_a_pin_is_read_through_its_range(volts, uno):
    uno.apply(1, volts)
    uno.wait(0.1)
    assert uno["inside_pv"] == pytest.approx(-50 + 50 * volts, abs=0.5)


def test_a_pin_follows_the_set_point_the_measurement_the_tuning_and_the_mode(uno):
    heat(uno)
    assert uno.duty(HEATER) == duty_for(50)
    uno.apply(1, 3.3)
    feed(uno, 0.2)
    assert uno.duty(HEATER) == duty_for(30)
    feed(uno, 0.2, heater_man=1, heater_track=85)
    assert uno.duty(HEATER) == duty_for(85)
    feed(uno, 0.2, heater_max=60)
    assert uno.duty(HEATER) == duty_for(60)


def test_outputs_are_safe_from_power_up_until_the_first_measurement(uno):
    assert_safe(uno, Flag.STALE_PV)
    uno.wait(3)
    assert_safe(uno, Flag.STALE_PV)


def test_outputs_are_safe_when_measurements_stop_and_resume_without_a_bump(uno):
    heat(uno)
    uno.write(outside_pv=30)
    uno.wait(0.3)
    assert uno.duty(HEATER) == duty_for(50)
    # Neither other traffic nor manual mode makes up for the measurement.
    uno.write(inside_sp=160, heater_man=1, heater_track=85)
    uno.wait(0.2)
    assert_safe(uno, Flag.STALE_PV)
    feed(uno, 0.3, heater_man=0)
    assert (uno["heater_mv"], uno["firmware_status"]) == (20, 0)


def test_a_brief_bad_reading_holds_the_outputs_and_a_lasting_one_makes_them_safe(uno):
    heat(uno)
    uno.apply(1, 0)
    feed(uno, 0.2)
    assert uno.duty(HEATER) == duty_for(50)
    feed(uno, 0.4)
    assert_safe(uno, Flag.LASTING_BAD_INPUT)
    feed(uno, 0.2, heater_man=1, heater_track=85)
    assert uno.duty(HEATER) == duty_for(85)
    feed(uno, 0.2, heater_track=math.nan)
    assert_safe(uno, Flag.LASTING_BAD_INPUT)


def test_the_users_own_code_can_feed_a_measurement(simavr, tmp_path):
    edit = (".ino", "oven_p_firmware_idle();", "if (millis() < 2000) oven_p_firmware_measured_outside(34);")
    with booted_avr(build_project(OVEN.replace("safe = 12", "safe = 6"), "uno", tmp_path, [edit]), simavr) as board:
        board.apply(1, 2.5)
        board.wait(1.5)
        assert (board["cooler_mv"], board["firmware_status"]) == (5, 0)
        board.wait(1.2)
        assert (board["cooler_mv"], board["firmware_status"]) == (6, Flag.STALE_PV)


@pytest.mark.parametrize(("mischief", "seconds"), [(HANG, 2.2), (CRASH, 0.7)])
def test_a_watchdog_reset_leaves_the_outputs_safe_until_there_are_new_set_points(mischief, seconds, uno):
    heat(uno)
    uno.port.write(uno.frame_for("cooler_track", mischief))
    assert uno.duty(HEATER) == duty_for(50)
    uno.wait(seconds)
    feed(uno, 0.3)
    assert_safe(uno, Flag.WATCHDOG_RESET | Flag.NO_SP)
    assert math.isnan(uno["inside_sp"])
    # Opening the port, to see what is wrong, resets an Arduino.
    uno.reset()
    uno.wait(0.1)
    feed(uno, 0.3)
    assert_safe(uno, Flag.WATCHDOG_RESET | Flag.NO_SP)
    feed(uno, 0.2, inside_sp=uno["inside_pv"] + 20, outside_sp=30)
    assert (uno["heater_mv"], uno["firmware_status"]) == (pytest.approx(30), Flag.WATCHDOG_RESET)
    uno.reset()
    uno.wait(0.1)
    assert (uno["inside_sp"], uno["firmware_status"]) == (100, Flag.STALE_PV)


def test_an_overrun_is_flagged_and_counted(uno):
    heat(uno)
    uno.write(cooler_track=DAWDLE)
    uno.wait(0.3)
    assert uno["firmware_status"] & Flag.OVERRUN
    assert 1 <= uno["overruns"] <= 5


@pytest.mark.parametrize("entry", [{"lock_step": 1}, {"scan_request": 7}])
def test_lock_step_stops_the_timer_and_keeps_the_pins_safe(entry, uno):
    heat(uno)
    uno.write(**entry)
    if "lock_step" in entry:
        assert_safe(uno, Flag.LOCK_STEP)
    uno.write(heater_man=1, heater_track=85, scan_request=8)
    uno.wait(3)
    assert (uno["scan_done"], uno["heater_mv"], uno["firmware_status"]) == (8, 85, Flag.LOCK_STEP)
    assert uno.duty(HEATER) == duty_for(20)
    uno.write(lock_step=0)
    assert_safe(uno, Flag.STALE_PV)
    heat(uno)


@pytest.mark.long
@pytest.mark.parametrize(("model", "pin", "compare", "connected"), [("uno", 9, 0x88, 0x80), ("mega", 12, 0x8A, 0x20)])
def test_a_pin_may_share_the_timer_of_the_tick(model, pin, compare, connected, simavr, tmp_path):
    """simavr does not draw this mode's wave, so the data sheet's registers are read: OCR1x, ICR1 and TCCR1A and B."""
    text = OVEN.replace("pin = 5", f"pin = {pin}").replace("[boards.arduino]", f'[boards.arduino]\nmodel = "{model}"')
    with booted_avr(build_project(text, model, tmp_path), simavr) as board:
        board.apply(1, 2.5)
        assert (board.word(compare) + 1) / (board.word(0x86) + 1) == duty_for(20, 1e-3)
        heat(board)
        assert (board.word(compare) + 1) / (board.word(0x86) + 1) == duty_for(50, 1e-3)
        assert board.word(0x80) == 0x1A02 | connected
        before = board["scan_done"]
        board.wait(2)
        assert board["scan_done"] - before == pytest.approx(40, abs=1)


class TestStm32:
    """QEMU has the timers' registers but no pins, and its converter counts up. Its clock is the real one."""

    @pytest.fixture
    def board(self, stm32_oven):
        with booted_stm32(stm32_oven) as board:
            eventually(lambda: board["scan_done"] > 0)
            yield board

    @staticmethod
    def duty(board):
        """PB7 is channel 2 of timer 4."""
        return board.word(0x40000838) / (board.word(0x4000082C) + 1)

    def hold_at_85(self, board):
        eventually(lambda: feed(board, 0.1, heater_man=1, heater_track=85) or self.duty(board) == duty_for(85, 1e-4))

    def test_the_outputs_are_safe_at_power_up_and_when_measurements_stop(self, board):
        assert (self.duty(board), board["cooler_mv"]) == (duty_for(20, 1e-4), 12)
        self.hold_at_85(board)
        eventually(lambda: self.duty(board) == duty_for(20, 1e-4))
        assert board["firmware_status"] & ~Flag.OVERRUN == Flag.STALE_PV

    def test_the_tick_is_a_millisecond_and_the_converter_is_read_in_each_scan(self, board):
        assert board.word(0xE000E014) + 1 == 168_000
        first = board["inside_pv"]
        eventually(lambda: board["inside_pv"] != first)
        counts = (board["inside_pv"] + 30) * 4096 / 200
        assert counts == pytest.approx(round(counts), abs=1e-3)

    @pytest.mark.parametrize("mischief", [HANG, CRASH])
    def test_a_hang_or_a_fault_restarts_it_with_safe_outputs(self, mischief, board):
        self.hold_at_85(board)

        def has_restarted():
            # The reset may cut the reply short, so none is waited for.
            board.port.write(board.frame_for("cooler_track", mischief))
            board.wait(0.1)
            return board["firmware_status"] & Flag.WATCHDOG_RESET

        eventually(has_restarted)
        feed(board, 0.3)
        assert (self.duty(board), board["heater_man"]) == (duty_for(20, 1e-4), 0)

    def test_an_overrun_is_flagged(self, board):
        before = board["overruns"]
        board.write(cooler_track=DAWDLE)
        eventually(lambda: board["overruns"] > before)
        assert board["firmware_status"] & Flag.OVERRUN
