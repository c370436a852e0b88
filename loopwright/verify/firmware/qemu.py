"""A board in QEMU, with its serial port on a loopback socket."""

import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from loopwright.comms.addresses import LOOPBACK
from loopwright.comms.wires import SERIAL_POLL
from loopwright.errors import InputError
from loopwright.verify.engines.process import PATIENCE, Child

# QEMU 7 stops with an error if an AVR's clock counts instructions.
_OPTIONS = {"arm": ("-icount", "shift=3", "-kernel"), "avr": ("-bios",)}
CLOCKS = {"arm": "in QEMU, at 8 ns per instruction"}
"""How a scan's time comes about, where it means anything."""


def qemu_program(machine: tuple[str, str]) -> str:
    return f"qemu-system-{machine[0]}"


class QemuPort:
    """The emulated serial port. The emulated clock follows the real one, at least while the processor sleeps."""

    def __init__(self, machine: tuple[str, str], elf: Path, cleanup: ExitStack, further: Sequence[str] = ()) -> None:
        (architecture, name), program = machine, qemu_program(machine)
        self._received = b""
        with socket.create_server((LOOPBACK, 0)) as listener:
            line = f"socket,id=line,host={LOOPBACK},port={listener.getsockname()[1]},nodelay=on"
            options = ["-machine", name, "-nodefaults", "-display", "none", *_OPTIONS[architecture], str(elf)]
            self.child = Child([program, *options, "-chardev", line, "-serial", "chardev:line", *further], cleanup)
            self._socket = cleanup.enter_context(self._accept(listener, program))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(SERIAL_POLL)

    @property
    def in_waiting(self) -> int:
        return len(self._received)

    def write(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError:
            raise self.child.failure() from None

    def read(self, size: int) -> bytes:
        if size and not self._received:
            with suppress(TimeoutError):
                self._received = self._receive()
        data, self._received = self._received[:size], self._received[size:]
        return data

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        """Do nothing: the emulator ends with its `cleanup`."""

    def _receive(self) -> bytes:
        with suppress(ConnectionError):
            if data := self._socket.recv(4096):
                return data
        raise self.child.failure()

    def _accept(self, listener: socket.socket, program: str) -> socket.socket:
        listener.settimeout(SERIAL_POLL)
        deadline = time.monotonic() + PATIENCE
        while not self.child.has_ended and time.monotonic() < deadline:
            with suppress(TimeoutError):
                return listener.accept()[0]
        raise InputError(f"{program} did not start: {self.child.failure()}\nInstall QEMU 7 or later.")
