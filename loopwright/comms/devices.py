"""Opening a connection to a device, by its URL."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from loopwright.comms.addresses import NetworkAddress, SerialAddress, parse_url
from loopwright.comms.connection import CHECK_VALUE, Connection, LinkError
from loopwright.comms.maps import read_register_map
from loopwright.comms.modbus_client import ModbusConnection, Refusal
from loopwright.comms.options import LinkOptions
from loopwright.comms.values import RegisterMap
from loopwright.comms.wires import SerialWire, TcpWire
from loopwright.errors import InputError

_KNOWN = (CHECK_VALUE, float(np.float32(CHECK_VALUE)))
SENDINGS = 3
"""Of an unanswered Modbus request, within the time-out."""


@contextmanager
def open_device(url: str, options: LinkOptions, default_map: RegisterMap | None = None) -> Iterator[Connection]:
    """Connect, and check any `check_value`. `default_map` is for Modbus without `options.map`."""
    address = parse_url(url)
    if isinstance(address, NetworkAddress) and address.scheme == "opc.tcp":
        from loopwright.comms.opcua_client import opcua_connection

        with opcua_connection(address, options) as session:
            check_known_value(session, address)
            yield session
        return
    options.security.refuse_for_modbus()
    registers = read_register_map(options.map) if options.map else default_map
    if registers is None:
        raise InputError(f"{address} needs a register map. Pass --map, a CSV with name, table, address and type.")
    if isinstance(address, SerialAddress):
        options.check_serial_unit()
    repeat_after = options.timeout / SENDINGS
    wire = SerialWire(address, repeat_after) if isinstance(address, SerialAddress) else TcpWire(address, repeat_after)
    with closing(wire):
        connection = ModbusConnection(wire, registers, options)
        check_known_value(connection, address)
        yield connection


def check_known_value(connection: Connection, address: object) -> None:
    if not connection.has("check_value"):
        return
    try:
        value = connection.read(["check_value"])["check_value"]
        if value in _KNOWN:
            return
        fault = f"{address}: check_value reads {value:.8g}, not {CHECK_VALUE}."
        remedy = " Check that the map and --unit are this device's, and that its program runs."
    except Refusal as refusal:
        fault, remedy = str(refusal), ""
    if isinstance(connection, ModbusConnection) and (found := connection.remedy_for("check_value", _KNOWN)):
        remedy = f" {found}"
    raise LinkError(fault + remedy)
