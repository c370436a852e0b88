"""The compiled C in an OPC UA server on a loopback port, and a client that drives it in lock step."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from loopwright.comms.addresses import LOOPBACK, NetworkAddress
from loopwright.comms.hosts import BlockHost
from loopwright.comms.opcua_client import opcua_connection
from loopwright.comms.opcua_host import serve_opcua
from loopwright.comms.options import LinkOptions, Security
from loopwright.comms.remote import RemoteBlock, served_block
from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.compiler import Compiler
from loopwright.verify.engines.process import PATIENCE


@contextmanager
def opcua_link(law: Law, folder: Path, compiler: Compiler) -> Iterator[RemoteBlock]:
    with c_engine(law, folder, compiler) as block:
        host = BlockHost(law, block, lock_step=True)
        with (
            serve_opcua(host, NetworkAddress("opc.tcp", LOOPBACK, 0), Security()) as address,
            # The client outwaits the server, which knows why the code gives no answer.
            opcua_connection(address, LinkOptions(timeout=2 * PATIENCE), retry=False) as connection,
        ):
            try:
                yield served_block(law, connection, address)
            except VerificationError as error:
                raise host.failure or error from None
