import pytest

from loopwright import InputError
from loopwright.firmware.tools import CrossTools
from loopwright.targets.boards import BOARDS
from loopwright.verify.firmware.simavr import has_simavr
from tests.firmware.rig import OVEN, avr_program, booted_avr, build_project
from tests.rigs.builders import unavailable

# The user's own code in the main loop, which misbehaves on request.
MISCHIEF = """\
    if (oven_p_firmware_values()->in.cooler_track == 1) {
        for (;;) { __asm__ volatile(""); }
    }
    if (oven_p_firmware_values()->in.cooler_track == 2) {
        oven_p_firmware_values()->in.cooler_track = 0;
        for (volatile uint32_t i = 0; i < %d; i++) {}
    }
    if (oven_p_firmware_values()->in.cooler_track == 3) {
        %s
        for (;;) { __asm__ volatile(""); }
    }
    oven_p_firmware_idle();"""


def tools_for(model):
    try:
        return CrossTools.find(BOARDS[model])
    except InputError as error:
        unavailable(str(error))


@pytest.fixture(scope="session")
def avr_tools():
    return tools_for("uno")


@pytest.fixture(scope="session")
def arm_tools(tool):
    tool("qemu-system-arm")
    return tools_for("stm32f405")


@pytest.fixture(scope="session")
def simavr(avr_tools, compiler, tmp_path_factory):
    if not has_simavr(compiler):
        unavailable("simavr's library was not found. Install the Debian package libsimavr-dev.")
    return avr_program(tmp_path_factory.mktemp("simavr"))


@pytest.fixture(scope="session")
def uno_oven(avr_tools, tmp_path_factory):
    edit = (".ino", "    oven_p_firmware_idle();", MISCHIEF % (80_000, "noInterrupts();"))
    return build_project(OVEN, "uno", tmp_path_factory.mktemp("uno"), [edit])


@pytest.fixture(scope="session")
def stm32_oven(arm_tools, tmp_path_factory):
    edit = ("startup.c", "    oven_p_firmware_idle();", MISCHIEF % (4_000_000, "__builtin_trap();"))
    return build_project(OVEN, "stm32f405", tmp_path_factory.mktemp("stm32"), [edit])


@pytest.fixture
def uno(uno_oven, simavr):
    with booted_avr(uno_oven, simavr) as board:
        board.apply(1, volts=2.5)
        yield board
