"""A host's points as Modbus registers, over TCP or on a serial line. It answers as the generated server does."""

import os
import socket
import socketserver
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import serial  # type: ignore[import-untyped,unused-ignore]
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from loopwright.comms.addresses import NetworkAddress, SerialAddress
from loopwright.comms.connection import LinkError, TransientError, cannot_listen, reason
from loopwright.comms.hosts import Host
from loopwright.comms.values import RegisterMap
from loopwright.comms.wires import frame_gap, has_good_crc, open_port, tcp_frame_size
from loopwright.errors import InputError, LoopwrightError

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE = range(1, 5)
_READ_TABLES = {3: "holding", 4: "input"}
_WRITE_ONE, _WRITE_MANY = 6, 16
_MOST_READ, _MOST_WRITTEN = 125, 123
_LONGEST_FRAME = 256


class _Refused(Exception):
    """A request that gets an exception reply. Its argument is the exception code."""


class Registers:
    def __init__(self, host: Host, registers: RegisterMap, word_order: str) -> None:
        self.host, self._registers, self._word_order = host, registers, word_order
        self._names = {
            (location.table, address): name
            for name, location in registers.items()
            for address in range(location.address, location.end)
        }

    def answer(self, request: bytes) -> bytes:
        """Return the reply to a function code and its data."""
        try:
            return request[:1] + self._answer(request)
        except _Refused as refusal:
            return bytes([request[0] | 0x80, *refusal.args])
        except LoopwrightError:
            return bytes([request[0] | 0x80, _DEVICE_FAILURE])

    def _answer(self, request: bytes) -> bytes:
        function, size = request[0], len(request)
        address, count = struct.unpack(">HH", request[1:5]) if size >= 5 else (0, 0)
        if function not in (*_READ_TABLES, _WRITE_ONE, _WRITE_MANY):
            raise _Refused(_ILLEGAL_FUNCTION)
        if function in _READ_TABLES and size == 5 and 1 <= count <= _MOST_READ:
            return struct.pack(f">B{count}H", 2 * count, *self._read(_READ_TABLES[function], address, count))
        if function == _WRITE_ONE and size == 5:
            self._write(address, [count])
        elif function == _WRITE_MANY and 1 <= count <= _MOST_WRITTEN and size - 6 == 2 * count == request[5]:
            self._write(address, list(struct.unpack(f">{count}H", request[6:])))
        else:
            raise _Refused(_ILLEGAL_VALUE)
        return request[1:5]

    def _covered(self, table: str, start: int, count: int) -> list[str]:
        try:
            return list(dict.fromkeys(self._names[table, address] for address in range(start, start + count)))
        except KeyError:
            raise _Refused(_ILLEGAL_ADDRESS) from None

    def _read(self, table: str, start: int, count: int) -> list[int]:
        names, values = self._covered(table, start, count), self.host.read()
        words = [word for name in names for word in self._registers[name].encode(values[name], self._word_order)]
        return words[start - self._registers[names[0]].address :][:count]

    def _write(self, start: int, words: list[int]) -> None:
        values = {}
        for name in self._covered("holding", start, len(words)):
            here = self._registers[name]
            # Half of a number would be a wrong number, so only whole values are written.
            if here.address < start or here.end > start + len(words) or not self.host.points[name].writable:
                raise _Refused(_ILLEGAL_ADDRESS)
            values[name] = here.decode(words[here.address - start : here.end - start], self._word_order)
        if not all(self.host.accepts(name, value) for name, value in values.items()):
            raise _Refused(_ILLEGAL_VALUE)
        self.host.write(values)


@contextmanager
def serve_tcp(registers: Registers, address: NetworkAddress) -> Iterator[NetworkAddress]:
    """Answer any unit id, and yield the address with the port that it got."""
    framer, clients = FramerSocket(DecodePDU(True)), set()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            link, received = self.request, b""
            clients.add(link)
            with suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                while tcp_frame_size(received) == 0 and (data := link.recv(4096)):
                    received += data
                    while (size := tcp_frame_size(received)) > 0:
                        _, unit, transaction, request = framer.decode(received[:size])
                        received = received[size:]
                        link.sendall(framer.encode(registers.answer(request), unit, transaction))
            clients.discard(link)

    class Server(socketserver.ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        # On Windows this would let two servers share a port.
        allow_reuse_address = os.name != "nt"
        daemon_threads = True

    try:
        server = Server((address.host, address.port), Handler)
    except (OSError, TypeError) as error:
        raise cannot_listen(address, error) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield replace(address, port=server.server_address[1])
        finally:
            server.shutdown()
            for link in list(clients):
                with suppress(OSError):
                    link.shutdown(socket.SHUT_RDWR)


@contextmanager
def serve_rtu(registers: Registers, address: SerialAddress, unit: int) -> Iterator[SerialAddress]:
    """Answer only `unit`, because other devices may share the line."""
    framer, stop = FramerRTU(DecodePDU(True)), threading.Event()

    def listen(port: serial.Serial) -> None:
        received = b""
        try:
            while not stop.is_set():
                data = port.read(max(port.in_waiting, 1))
                received = (received + data)[-2 * _LONGEST_FRAME :]
                while found := _rtu_request(received, unit, silent=not data):
                    request, received = found
                    time.sleep(frame_gap(address))
                    port.write(framer.encode(registers.answer(request), unit, 0))
        except OSError as error:
            registers.host.failure = LinkError(f"{address}: the port failed ({reason(error)}). Check the adapter.")

    try:
        port = open_port(address)
    except TransientError as error:
        raise InputError(f"{address}: {error}. {error.remedy}") from None
    with port:
        thread = threading.Thread(target=listen, args=(port,), daemon=True)
        thread.start()
        try:
            yield address
        finally:
            stop.set()
            thread.join()


def _rtu_request(data: bytes, unit: int, *, silent: bool) -> tuple[bytes, bytes] | None:
    """Return the first whole request to `unit`, and what follows it.

    A USB adapter does not keep the pauses between frames, so they are found by their length and CRC. Only a function
    whose length is not known ends where the line falls `silent`.
    """
    for start in (start for start in range(len(data) - 3) if data[start] == unit and data[start + 1] < 0x80):
        frame = data[start:]
        if frame[1] <= _WRITE_ONE:
            size = 8
        elif frame[1] in (15, _WRITE_MANY):
            size = 9 + (frame[6] if len(frame) > 6 else 0)
        else:
            size = len(frame) if silent else 0
        if size <= len(frame) and has_good_crc(frame[:size]):
            return frame[1 : size - 2], frame[size:]
    return None
