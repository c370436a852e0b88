"""Builds firmware, and boots it in an emulator with probes on its pins."""

import json
import os
import select
import socket
import struct
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest
from pymodbus.framer import FramerRTU

from loopwright.comms.addresses import SerialAddress
from loopwright.comms.modbus_client import ModbusConnection
from loopwright.comms.options import LinkOptions
from loopwright.comms.wires import SerialWire
from loopwright.firmware.image import Image, build_image
from loopwright.firmware.serial_line import firmware_map
from loopwright.firmware.tools import CrossTools
from loopwright.laws.law import Law
from loopwright.pipeline.study import study_of
from loopwright.project.loading import load_project
from loopwright.targets import emit
from loopwright.targets.boards import BOARDS
from loopwright.targets.boards.board import Wiring, register_wiring
from loopwright.verify.engines.compiler import find_compiler
from loopwright.verify.firmware.emulators import Emulator
from loopwright.verify.firmware.lock_step import check_identity, check_in_lock_step
from loopwright.verify.firmware.qemu import QemuPort
from loopwright.verify.firmware.simavr import SimavrPort, build_simavr
from tests.rigs.builders import spoil, write_files, write_project
from tests.rigs.vendors import results_of_c

WARNINGS = ("-Wall", "-Wextra", "-Werror")

# The heater has a pin each way, and the cooler has registers. With proportional action alone, each command is known.
OVEN = """\
format = 1
name = "oven"
sample_time = 0.05

[[inputs]]
name = "heater"
min = 10
max = 90
nominal = 50
safe = 20

[[inputs]]
name = "cooler"
min = 0
max = 10
nominal = 5
safe = 12

[[outputs]]
name = "inside"
valid = [-40, 190]

[[outputs]]
name = "outside"

[controllers.p]
method = "pid"
kp = [0.5, 0.25]
ki = [0, 0]

[boards.arduino]
timeout = 0.5

[boards.arduino.signals]
inside = { pin = "A1", range = [-50, 200], average = 4, setpoint = 100 }
outside = { pin = "register", setpoint = 30 }
heater = { pin = 5, range = [0, 100], duty = [0.9, 0.1] }
cooler = { pin = "register" }

[boards.stm32f405]
timeout = 0.5

[boards.stm32f405.signals]
inside = { pin = "PA1", range = [-30, 170], setpoint = 100 }
outside = { pin = "register", setpoint = 30 }
heater = { pin = "PB7", range = [0, 100], duty = [0.9, 0.1] }
cooler = { pin = "register" }
"""


class Built(NamedTuple):
    law: Law
    wiring: Wiring
    image: Image
    folder: Path


def build(law, board, folder, edits=(), flags=WARNINGS):
    """`board` is a model or a wiring. Each edit is the end of a file's name, a text in it, and its replacement."""
    wiring = register_wiring(law, BOARDS[board], {}) if isinstance(board, str) else board
    target = wiring.board.target
    write_files(emit(law, ["c", target], wirings={target: wiring}), folder)
    for ending, old, new in edits:
        spoil(next((folder / target).rglob(f"*{ending}")), old, new)
    image = build_image(law, wiring.board, folder / target, CrossTools.find(wiring.board), flags)
    return Built(law, wiring, image, folder)


def build_project(text, model, folder, edits=(), flags=WARNINGS):
    project = load_project(write_project(folder, text))
    law = study_of(project).designs[0].law
    return build(law, project.wirings(model)[BOARDS[model].target], folder, edits, flags)


def in_lock_step(built, golden, *, simavr=True):
    """The check, and what the firmware measured."""
    law, wiring = built.law, built.wiring
    emulator = Emulator(wiring.board.qemu, find_compiler(), wiring.board.simavr if simavr else None)
    expected = results_of_c(golden, built.folder, emulator.compiler)
    with emulator.boot(built.image.elf, wiring.baud, wiring.unit, firmware_map(law)) as connection:
        check_identity(connection, law, wiring.hash)
        found = check_in_lock_step(golden, connection, ("emulator", ""), expected, lambda: None)
        commands = connection.read([f"{name}_mv" for name in wiring.safe])
    assert list(commands.values()) == pytest.approx(list(wiring.safe.values()))
    return found


def frame(message):
    return message + FramerRTU.compute_CRC(message).to_bytes(2)


class Emulated:
    def __init__(self, built, port):
        self.built, self.port, self.wait = built, port, port.wait
        wire = SerialWire(SerialAddress("emulator", built.wiring.baud), 0.5, port)
        options = LinkOptions(unit=built.wiring.unit, timeout=20)
        self.connection = ModbusConnection(wire, firmware_map(built.law), options, retry=False)

    def write(self, **values):
        self.connection.write(values)

    def __getitem__(self, name):
        return self.connection.read([name])[name]

    def frame_for(self, name, value, unit=1):
        """The request that writes a real."""
        return frame(struct.pack(">BBHHBf", unit, 16, firmware_map(self.built.law)[name].address, 2, 4, value))


class Avr(Emulated):
    """Its clock runs only while it is waited for."""

    def apply(self, channel, volts):
        self.port.request(b"A", channel << 16 | round(1000 * volts))

    def duty(self, pin):
        """Of a pin such as "PD5", from its level over a tenth of a second. None if it is not an output."""
        answer = self.port.request(b"P", ord(pin[1]) << 8 | int(pin[2]), first=8)
        share = struct.unpack("d", answer)[0]
        return None if share < 0 else share

    def word(self, address):
        return int.from_bytes(self.port.request(b"M", address, first=2), "little")

    def reset(self):
        self.port.request(b"X", 0)


def avr_program(folder):
    return build_simavr(find_compiler(), folder, [Path(__file__).with_name("probes.c")])


@contextmanager
def booted_avr(built, program, image=None):
    with ExitStack() as cleanup:
        wiring = built.wiring
        yield Avr(built, SimavrPort(program, wiring.board.simavr, image or built.image.hex, wiring.baud, cleanup))


@contextmanager
def cable(avr):
    """The name of a serial port that leads to the AVR, whose clock starts with the first byte."""
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    unplugged = threading.Event()

    def relay():
        started = False
        while not unplugged.is_set():
            if select.select([near], [], [], 0.0005)[0]:
                avr.port.write(os.read(near, 512))
                started = True
            if started:
                avr.wait(0.002)
                os.write(near, avr.port.read(avr.port.in_waiting))

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield os.ttyname(far)
    finally:
        unplugged.set()
        thread.join()
        os.close(near)
        os.close(far)


class Stm32(Emulated):
    def __init__(self, built, port, monitor):
        super().__init__(built, port)
        self._monitor = monitor
        self._ask("qmp_capabilities")

    def word(self, address):
        return int(self._ask("human-monitor-command", **{"command-line": f"xp /1wx {address}"}).split()[1], 16)

    def _ask(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._monitor, flush=True)
        return next(answer["return"] for answer in map(json.loads, self._monitor) if "return" in answer)


@contextmanager
def booted_stm32(built):
    with ExitStack() as cleanup:
        listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        listener.settimeout(20)
        further = ["-qmp", f"tcp:127.0.0.1:{listener.getsockname()[1]}"]
        port = QemuPort(built.wiring.board.qemu, built.image.elf, cleanup, further)
        monitor = cleanup.enter_context(cleanup.enter_context(listener.accept()[0]).makefile("rw"))
        yield Stm32(built, port, monitor)
