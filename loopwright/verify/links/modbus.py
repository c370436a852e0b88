"""The emitted Modbus server as its own process, and a client that drives it in lock step.

The client learns the addresses from the emitted CSV, as a user would, so that file is verified too.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from loopwright.comms.addresses import LOOPBACK, NetworkAddress
from loopwright.comms.maps import parse_register_map
from loopwright.comms.modbus_client import ModbusConnection
from loopwright.comms.options import LinkOptions
from loopwright.comms.remote import RemoteBlock, served_block
from loopwright.comms.wires import TcpWire
from loopwright.errors import InputError, VerificationError
from loopwright.laws.law import Law
from loopwright.support.text import read_text
from loopwright.verify.engines.c import c_files, scratch_folder
from loopwright.verify.engines.compiler import Compiler
from loopwright.verify.engines.process import PATIENCE, Child

_SOURCES = (".c", "_modbus.c", "_modbus_tcp.c", "_modbus_main.c")


@contextmanager
def modbus_server(law: Law, folder: Path, compiler: Compiler, flags: Sequence[str] = ()) -> Iterator[tuple[Child, int]]:
    """Start the server, and yield it with its loopback port."""
    sources = c_files(law, folder, *_SOURCES)
    with ExitStack() as cleanup:
        libraries = ["-lws2_32"] if os.name == "nt" else []
        program = compiler.build(sources, scratch_folder(cleanup) / "server", [*flags, *libraries])
        # The idle exit ends the server even if this process is killed.
        child = Child([program, "--host", LOOPBACK, "--port", "0", "--idle-exit", "30"], cleanup)
        announced = re.fullmatch(r"listening on .*:(\d+)\s*", child.read_line())
        if not announced:
            raise VerificationError("the server did not announce its port.")
        yield child, int(announced.group(1))


@contextmanager
def modbus_link(law: Law, folder: Path, compiler: Compiler) -> Iterator[RemoteBlock]:
    (path,) = c_files(law, folder, "_registers.csv")
    text = read_text(path)
    try:
        registers = parse_register_map(text, path.name)
    except InputError as error:
        raise VerificationError(str(error)) from None
    # Nothing is tried twice: a server that drops a request or a connection here is at fault.
    with (
        modbus_server(law, folder, compiler) as (child, port),
        closing(TcpWire(NetworkAddress("modbus", LOOPBACK, port), repeat_after=2 * PATIENCE)) as wire,
    ):
        connection = ModbusConnection(wire, registers, LinkOptions(timeout=PATIENCE), retry=False)
        try:
            yield served_block(law, connection, wire.address)
        except VerificationError as error:
            raise child.failure() if child.has_ended else error from None
