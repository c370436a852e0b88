"""Noise or a broken frame costs that frame and no more: the very next request is answered, without a repeat."""

import random
import struct
import subprocess

import pytest

from tests.firmware.rig import OVEN, booted_avr, booted_stm32, build_project, cable, frame
from tests.rigs.links import eventually

GAP = 0.0021
"""Just over 3.5 characters."""

QUESTION, ANSWER = frame(b"\1\4\0\0\0\1"), frame(b"\1\4\2\0\1")


def reply_to(board, *parts, pause=GAP):
    for part in parts[:-1]:
        board.port.write(part)
        board.wait(pause)
    board.port.write(parts[-1])
    board.wait(0.03)
    return board.port.read(board.port.in_waiting)


def broken_frames(write):
    rng = random.Random(1)
    yield from (write[:length] for length in range(1, len(write)))
    yield from (write[start:] for start in range(1, len(write)))
    yield from (write[:at] + bytes([write[at] ^ 1 << at % 8]) + write[at + 1 :] for at in range(len(write)))
    yield from (rng.randbytes(length) for length in (1, 2, 7, 8, 40, 255, 256, 257, 600))
    yield from (b"\0" + write, write + b"\xff", write + write, b"\0" * 5, b"\xff" * 5)
    # These promise more than ever comes.
    yield from (b"\1\x10\0\1\0\x7b\xf6" + rng.randbytes(length) for length in (0, 30, 243))


def test_each_broken_frame_changes_nothing_and_costs_no_other(uno):
    broken = list(broken_frames(uno.frame_for("inside_sp", 123)))
    assert [each.hex() for each in broken if reply_to(uno, each, QUESTION) != ANSWER] == []
    assert (uno["inside_sp"], uno["bad_frames"], uno["overruns"]) == (100, len(broken), 0)
    assert reply_to(uno, uno.frame_for("inside_sp", 123))[:2] == b"\1\x10"
    assert uno["inside_sp"] == 123


def test_several_broken_frames_in_a_row_cost_no_other(uno):
    rng, broken = random.Random(2), [each for each in broken_frames(uno.frame_for("inside_sp", 123)) if len(each) < 50]
    for _ in range(60):
        assert reply_to(uno, *rng.sample(broken, 3), QUESTION).endswith(ANSWER)


def test_the_check_notices_firmware_that_needs_a_longer_silence(simavr, tmp_path):
    built = build_project(
        OVEN, "uno", tmp_path, [("rtu.c", "        after_silence();", "        (void)after_silence;")]
    )
    with booted_avr(built, simavr) as board:
        assert (reply_to(board, QUESTION), reply_to(board, b"\1", QUESTION)) == (ANSWER, b"")


def test_a_request_survives_the_pauses_of_a_usb_adapter(uno):
    write = uno.frame_for("inside_sp", 123)
    assert all(reply_to(uno, write[:at], write[at:], pause=0.016) == frame(write[:6]) for at in range(1, len(write)))
    assert reply_to(uno, write[:3], write[3:9], write[9:], pause=0.016) == frame(write[:6])
    assert reply_to(uno, write[:5], write[5:], pause=0.1) == b""


def test_other_units_are_ignored_and_a_broadcast_is_obeyed_in_silence(uno):
    assert reply_to(uno, uno.frame_for("inside_sp", 1, unit=2), frame(b"\2\x10\0\1\0\2"), QUESTION) == ANSWER
    assert (uno["inside_sp"], uno["bad_frames"]) == (100, 0)
    assert reply_to(uno, uno.frame_for("inside_sp", 2, unit=0)) == b""
    assert uno["inside_sp"] == 2


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (b"\1\x2b\x0e\1\0", 1),
        (b"\1\3\x20\0\0\1", 2),
        (b"\1\6\0\1\0\0", 2),
        (b"\1\4\x23\x28\0\x20", 2),
        (b"\1\4\0\0\0\x7e", 3),
    ],
)
def test_exceptions_are_those_of_the_server_on_a_pc(request_, code, uno):
    assert reply_to(uno, frame(request_)) == frame(struct.pack("BBB", 1, request_[1] | 0x80, code))


def test_the_stm32_recovers_as_well(stm32_oven):
    with booted_stm32(stm32_oven) as board:
        eventually(lambda: board["scan_done"] > 0)
        write = board.frame_for("inside_sp", 123)
        for count, broken in enumerate([write[:5], write[:-1] + b"\0", b"\xa5" * 300], 1):
            board.port.write(broken)
            board.wait(0.1)
            assert (board["inside_sp"], board["bad_frames"] >= count) == (100, True)


def test_an_independent_master_writes_and_reads_over_a_serial_port(uno, tool):
    with cable(uno) as port:
        master = [tool("mbpoll"), "-m", "rtu", "-b", "19200", "-P", "none", "-o", "10", "-0", "-B", "-1"]
        subprocess.run([*master, "-t", "4:float", "-r", "1", port, "87.5"], check=True, capture_output=True)
        assert "1234.57" in subprocess.check_output([*master, "-t", "3:float", "-r", "5", port], text=True)
    assert uno["inside_sp"] == 87.5
