"""The Modbus connection to a board on a serial port."""

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from loopwright.comms.addresses import SerialAddress, parse_serial, parse_url
from loopwright.comms.connection import Connection, LinkError, TransientError
from loopwright.comms.devices import SENDINGS
from loopwright.comms.modbus_client import ModbusConnection
from loopwright.comms.options import LinkOptions
from loopwright.comms.values import RegisterMap
from loopwright.comms.wires import SerialWire, open_port
from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.live.serving import block_map
from loopwright.targets.boards.board import Wiring
from loopwright.targets.boards.registers import firmware_registers


def firmware_map(law: Law) -> RegisterMap:
    return block_map(law, firmware_registers(law))


def board_address(device: str, wiring: Wiring) -> SerialAddress:
    """Return the serial port with the firmware's settings, which the project gives."""
    if re.match(r"(modbus([-+]tcp)?|tcp|opc\.tcp)://", device.strip(), re.IGNORECASE):
        raise InputError(f"{parse_url(device)} is on a network. Give the board's serial port, such as COM3.")
    stated = parse_serial(device.strip())
    address = SerialAddress(stated.port, wiring.baud, wiring.parity[0].upper())
    if stated not in (address, SerialAddress(stated.port)):
        raise InputError(
            f"the port is given as {stated}, but the firmware has {address}. Give the port alone, and set `baud` and "
            f"`parity` in [boards.{wiring.board.target}]."
        )
    return address


@contextmanager
def open_board(address: SerialAddress, wiring: Wiring, law: Law, timeout: float) -> Iterator[Connection]:
    """Open the port, and wait for the bootloader, since opening it resets an Arduino."""
    with ExitStack() as cleanup:
        try:
            port = cleanup.enter_context(closing(open_port(address)))
        except TransientError as error:
            raise LinkError(f"{address.port}: {error}. {error.remedy}") from None
        time.sleep(wiring.board.start_time)
        wire = cleanup.enter_context(closing(SerialWire(address, timeout / SENDINGS, port)))
        yield ModbusConnection(wire, firmware_map(law), LinkOptions(unit=wiring.unit, timeout=timeout))
