"""Carrying a Modbus request over TCP or a serial line, and telling its reply from any other.

pymodbus frames and decodes. Its clients are not used, because they keep no overall deadline, hide why a connection
failed, and on a serial line take whichever reply comes next.
"""

import socket
import time
from typing import Protocol

import serial  # type: ignore[import-untyped,unused-ignore]
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from loopwright.comms.addresses import NetworkAddress, SerialAddress
from loopwright.comms.connection import TransientError, dropped, reason, unreachable

READS: dict[str, type[ModbusPDU]] = {
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
}
SERIAL_POLL = 0.02
"""The seconds that one read of a serial port waits."""

_DECODER = DecodePDU(False)


class Port(Protocol):
    """What is used of a serial port. A read waits briefly for its first byte."""

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> object: ...

    def close(self) -> None: ...


class TcpWire:
    """Modbus TCP. An unanswered request is repeated on the same connection, where it cannot overtake a later one."""

    def __init__(self, address: NetworkAddress, repeat_after: float) -> None:
        self.address, self._repeat_after = address, repeat_after
        self._framer = FramerSocket(_DECODER)
        self._socket: socket.socket | None = None
        self._received = b""
        self._transaction = 0

    def exchange(self, request: ModbusPDU, deadline: float) -> ModbusPDU:
        link = self._socket = self._socket or self._connect(deadline)
        self._transaction = request.transaction_id = self._transaction % 0xFFFF + 1
        try:
            while (now := time.monotonic()) < deadline:
                link.settimeout(deadline - now)
                link.sendall(self._framer.buildFrame(request))
                if reply := self._reply(link, request, min(deadline, now + self._repeat_after)):
                    return reply
            raise TransientError(
                "no reply came", "Check --unit and that this is a Modbus TCP port, or raise --timeout."
            )
        except OSError:
            self.close()
            raise dropped() from None
        except TransientError:
            self.close()
            raise

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._received = None, b""

    def _connect(self, deadline: float) -> socket.socket:
        peer = self.address.host, self.address.port
        try:
            link = socket.create_connection(peer, max(deadline - time.monotonic(), 0.001))
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            raise unreachable(error) from None
        return link

    def _reply(self, link: socket.socket, request: ModbusPDU, until: float) -> ModbusPDU | None:
        while True:
            while size := tcp_frame_size(self._received):
                if size < 0:
                    raise TransientError("the reply is not Modbus TCP", "Check the port, and the protocol in the URL.")
                _, unit, transaction, reply = self._framer.decode(self._received[:size])
                self._received = self._received[size:]
                if (transaction, unit) == (request.transaction_id, request.dev_id):
                    return _decoded(reply)
            if (left := until - time.monotonic()) <= 0:
                return None
            link.settimeout(left)
            try:
                data = link.recv(4096)
            except TimeoutError:
                return None
            if not data:
                raise dropped()
            self._received += data


class SerialWire:
    """Modbus RTU, whose replies carry no number, but come in order.

    So while a reply to some function may still be on its way, that function is not used for a new request. A read
    with another function goes first, and its answer shows that nothing older can follow.
    """

    def __init__(self, address: SerialAddress, repeat_after: float, port: Port | None = None) -> None:
        """Use `port` if one is open already, or is an emulator's, which needs no silence before a frame."""
        self.address, self._repeat_after = address, repeat_after
        self._framer = FramerRTU(_DECODER)
        self._port = port
        self._outstanding: list[int] = []

    def exchange(self, request: ModbusPDU, deadline: float) -> ModbusPDU:
        port = self._port = self._port or open_port(self.address)
        try:
            while request.function_code in self._outstanding:
                unused = [read for read in READS.values() if read.function_code not in self._outstanding]
                if unused:
                    self._ask(port, unused[0](address=request.address, count=1, dev_id=request.dev_id), deadline)
                else:
                    # Every function has gone unanswered since, each for a whole time-out.
                    del self._outstanding[0]
            return self._ask(port, request, deadline)
        except OSError as error:
            self.close()
            raise TransientError(f"the port failed ({reason(error)})", "Check the adapter and its cable.") from None

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def _ask(self, port: Port, request: ModbusPDU, deadline: float) -> ModbusPDU:
        frame, function = self._framer.buildFrame(request), request.function_code
        port.read(port.in_waiting)
        self._outstanding.append(function)
        received, sent, repeat_at = b"", 0, 0.0
        while (now := time.monotonic()) < deadline:
            if now >= repeat_at:
                if isinstance(port, serial.Serial):
                    time.sleep(frame_gap(self.address))
                port.write(frame)
                sent, repeat_at = sent + 1, now + self._repeat_after + len(frame) * 11 / self.address.baud
            if data := port.read(max(port.in_waiting, 1)):
                # Sending now would collide with the rest of the reply.
                received, repeat_at = received[-512:] + data, max(repeat_at, now + 5 * SERIAL_POLL)
                if reply := _rtu_reply(received, request):
                    self._outstanding = [function] if sent > 1 else []
                    return _decoded(reply)
        raise TransientError(
            "only garbled or foreign replies came" if received else "no reply came",
            "Check --unit, the baud rate, the parity and the wiring, or raise --timeout.",
        )


Wire = TcpWire | SerialWire
"""Its `exchange` returns the reply to that very request, or raises a TransientError."""


def tcp_frame_size(data: bytes) -> int:
    """Return the size of the first frame: 0 until all of it is there, and -1 if this is not Modbus TCP."""
    if len(data) < 6:
        return 0
    following = int.from_bytes(data[4:6])
    if data[2:4] != b"\0\0" or not 2 <= following <= 254:
        return -1
    return 6 + following if len(data) >= 6 + following else 0


def has_good_crc(frame: bytes) -> bool:
    return len(frame) >= 4 and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


def frame_gap(address: SerialAddress) -> float:
    """Return the silence that separates RTU frames: 3.5 characters, and at least 1.75 ms."""
    return max(3.5 * 11 / address.baud, 0.00175)


def open_port(address: SerialAddress) -> serial.Serial:
    try:
        return serial.Serial(
            address.port,
            address.baud,
            parity=address.parity,
            stopbits=address.stopbits,
            timeout=SERIAL_POLL,
            write_timeout=1 + 256 * 11 / address.baud,
            exclusive=True,
        )
    # A setting that the port refuses raises termios.error, which Windows lacks.
    except Exception as error:
        raise TransientError(
            f"the port cannot be opened ({reason(error)})",
            "Check its name and settings, that no other program has it, and that you may use it.",
        ) from None


def _rtu_reply(data: bytes, request: ModbusPDU) -> bytes | None:
    """Return the first whole frame with the request's unit and function, wherever it stands among other bytes."""
    for start in range(len(data) - 4):
        unit, function, count = data[start : start + 3]
        if (unit, function & 0x7F) == (request.dev_id, request.function_code):
            size = 5 if function & 0x80 else 5 + count if function <= 4 else 8
            if start + size <= len(data) and has_good_crc(data[start : start + size]):
                return data[start + 1 : start + size - 2]
    return None


def _decoded(data: bytes) -> ModbusPDU:
    try:
        reply = _DECODER.decode(data)
    except ModbusException:
        reply = None
    if reply is None:
        raise TransientError("the reply is malformed", "Check the port, and the protocol in the URL.")
    return reply
