"""The [boards] tables of a project file."""

import pytest

from loopwright import InputError
from loopwright.project.loading import load_project
from tests.firmware.rig import OVEN
from tests.rigs.builders import TANK, write_project


@pytest.fixture
def wiring(tmp_path):
    def load(old="", new="", target="arduino", text=OVEN):
        assert old in text
        return load_project(write_project(tmp_path, text.replace(old, new, 1))).wirings()[target]

    return load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[boards.arduino]", "[boards.uno]", r'boards.uno: .* \[boards.arduino\] with model = "uno"'),
        ("[boards.arduino]", "[boards.ardiuno]", r"Did you mean \[boards.arduino\]"),
        ("timeout = 0.5", 'model = "nano"', 'boards.arduino: `model` is "nano".*"uno" or "mega"'),
        ("timeout = 0.5", "baud = 1200", "boards.arduino.*baud.*9600, 19200"),
        ("timeout = 0.5", "unit = 0", "unit.*1 to 247"),
        ("timeout = 0.5", "timeout = 0.01", "`timeout` is 0.01 s. Give at least twice"),
        ("[boards.stm32f405]", '[boards.stm32f405]\nanalog_reference = "external"', 'On this board, give "supply"'),
        ("inside = {", "insde = {", "signals.insde: .* Did you mean inside"),
        ('"A1"', '"A7"', r'signals.inside: .* no analog input on pin A7\. Choose from A0.*model = "mega"'),
        ("pin = 5", "pin = 4", r"signals.heater: .* no PWM on pin 4\. Choose from 3, 5"),
        ("pin = 5", "pin = 0", r"no PWM on pin 0\. Choose from 3, 5, 6, 9, 10, 11\.$"),
        ("range = [-50, 200], ", "", "`range` is missing"),
        ("[-50, 200]", "[5, 5]", "two ends of `range` are equal"),
        ("[-50, 200]", "[200, 300]", "none of which is `valid`"),
        ("[-50, 200]", "[0, nan]", "range"),
        ("average = 4", "counts = [0, 4095]", r"`counts` is \[0, 4095\]. Give numbers from 0 to 1024"),
        ("average = 4", "duty = [0, 1]", "`duty` does not apply to a PV"),
        ("setpoint = 100", "setpoint = 500", "outside the signal's `valid` range"),
        ("duty = [0.9, 0.1]", "duty = [0, 100]", "Give numbers from 0 to 1"),
        ("duty = [0.9, 0.1]", "setpoint = 1", r"only a signal of \[\[outputs\]\]"),
        ("range = [0, 100]", "range = [0, 80]", "could not follow the MV from 10 to 90"),
        ("safe = 20", "", "heater drives a pin, so it needs a safe value"),
        ("safe = 20", "safe = -1", "the pin cannot give the `safe` value"),
        ("max = 90", "max = inf", "this MV has an open one"),
        ('cooler = { pin = "register" }', "cooler = { range = [0, 10] }", "`range` needs a `pin`"),
        ('cooler = { pin = "register" }', 'cooler = { pin = "D5", range = [0, 12] }', "heater and cooler share pin D5"),
        ("timeout = 0.5", 'serial_pins = ["D2", "D3"]', "is fixed. Remove `serial_pins`"),
        ("[boards.stm32f405]", '[boards.stm32f405]\nserial_pins = ["PB7", "PB6"]', r'or \["PB6", "PB7"\]'),
        ("[boards.stm32f405]", '[boards.stm32f405]\nserial_pins = ["PB6", "PB7"]', "heater and the serial port share"),
        ('"PB7"', '"PA1"', "boards.stm32f405: inside and heater share pin PA1"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_its_remedy(old, new, message, wiring):
    with pytest.raises(InputError, match=rf"(?s)project\.toml.*{message}"):
        wiring(old, new)


def test_two_pins_of_one_timer_channel_are_refused(wiring):
    text = OVEN.removesuffix('cooler = { pin = "register" }\n') + 'cooler = { pin = "PD13", range = [0, 12] }'
    with pytest.raises(InputError, match="share a timer channel, on PB7 and PD13"):
        wiring(text=text)


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("valid = [-40, 190]", "valid = [-50, 190]", "so a broken wire would too"),
        ('cooler = { pin = "register" }', "", "leaves out cooler"),
        ("safe = 12", "", "taken to be safe: cooler = 5"),
    ],
)
def test_what_may_be_an_oversight_gets_a_note(old, new, note, wiring):
    assert wiring().notes == ()
    assert [note in str(each) for each in wiring(old, new).notes] == [True]


def test_a_project_without_boards_has_every_signal_in_a_register(wiring):
    plain = wiring(text=TANK)
    assert (plain.analog_inputs, plain.pwm_outputs, plain.safe, plain.timeout) == ((), (), {"valve": 40}, 3)


def test_the_hash_follows_what_the_board_does_and_not_how_it_is_spelled(wiring):
    assert wiring().hash == wiring("pin = 5", 'pin = "d5"').hash == wiring("safe = 20", "safe = 20.0").hash
    changes = [("pin = 5", "pin = 6"), ("safe = 20", "safe = 21"), ("200]", "201]"), ("0.9", "0.8"), ("", "")]
    assert len({wiring(*change).hash for change in changes}) == len(changes)
