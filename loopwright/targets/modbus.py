"""The generated Modbus server, in three layers: the protocol, TCP framing, and sockets."""

from collections.abc import Mapping, Sequence

from loopwright.codegen.c_printer import CPrinter
from loopwright.codegen.callers.example import resting_values
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.targets.header import companion_header
from loopwright.targets.registers import CHECK_VALUE, MAP_VERSION, Register, register_csv, register_map, words_of
from loopwright.templates import render


def server_files(law: Law, printer: CPrinter) -> dict[str, str]:
    framing = ("Modbus TCP framing, without sockets.",)
    sockets = (
        "A Modbus TCP server for a PC. It listens on loopback unless --host says otherwise, because",
        "Modbus has no passwords. --port 0 picks a free port. With --idle-exit it ends once no client",
        "has been connected for that long. Build it from this folder, on Windows adding -lws2_32:",
        "",
        "    cc -std=c99 -O2 -o server *.c",
    )
    purposes = {"modbus_tcp.h": framing, "modbus_tcp.c": framing, "modbus_main.c": sockets}
    files = {
        f"{law.name}_{file}": render(f"modbus/{file}.j2", header=companion_header(law, *purpose), name=law.name)
        for file, purpose in purposes.items()
    }
    return protocol_files(law, printer, (), {}) | files | {f"{law.name}_registers.csv": register_csv(law)}


def protocol_files(
    law: Law, printer: CPrinter, firmware: Sequence[Register], initial: Mapping[str, str]
) -> dict[str, str]:
    """Return the protocol layer. With `firmware` registers, of these `initial` values, the firmware runs the scans."""
    header = companion_header(
        law,
        "The block behind Modbus functions 3, 4, 6 and 16, for any transport. It uses no heap.",
        f"{law.name}_registers.csv lists the registers.",
    )
    registers = [*register_map(law), *firmware]
    values = {
        "name": law.name,
        "real": printer.type_name("real"),
        "real_bits": "uint32_t" if law.precision == "float32" else "uint64_t",
        "real_words": words_of(law, "real"),
        "table_qualifier": printer.table_qualifier,
        "firmware": firmware,
        "holding": [register for register in registers if register.table == "holding"],
        "readable": [register for register in registers if register.table == "input"],
        "initial_values": [*_initial_values(law, printer), *initial.items()],
    }
    return {f"{law.name}_modbus.{end}": render(f"modbus/modbus.{end}.j2", header=header, **values) for end in "hc"}


def _initial_values(law: Law, printer: CPrinter) -> list[tuple[str, str]]:
    """Return each member's first value. Until a master writes them, the pins show the operating point."""
    resting = resting_values(law)
    return [
        *((f"in.{pin.name}", printer.number(resting[pin.name], pin.type)) for pin in law.interface.inputs),
        *((f"out.{pin.name}", printer.number(resting[pin.name], pin.type)) for pin in law.interface.outputs),
        ("check_value", printer.number(CHECK_VALUE, "real")),
        ("law_hash", f"UINT64_C(0x{law_hash(law)})"),
        ("map_version", str(MAP_VERSION)),
        ("scan_request", "0"),
        ("scan_done", "0"),
    ]
