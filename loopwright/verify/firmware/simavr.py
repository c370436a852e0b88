"""An AVR in simavr, which counts every cycle. Its clock runs only while it is waited for, so runs repeat exactly."""

import os
import struct
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from loopwright.errors import VerificationError
from loopwright.templates import render
from loopwright.verify.engines.c import scratch_folder
from loopwright.verify.engines.compiler import Compiler
from loopwright.verify.engines.process import Child

_BOOT = 0.02
_PATIENCE = 10.0
"""Emulated seconds, for one reply."""


def build_simavr(compiler: Compiler, folder: Path, further: Sequence[Path] = ()) -> Path:
    """Build a small program on simavr's library, because its own command has no serial input."""
    source = folder / "simavr.c"
    source.write_text(render("verify/simavr.c.j2"), encoding="ascii")
    return compiler.build([source, *further], folder / "simavr", ["-lsimavr"])


def has_simavr(compiler: Compiler) -> bool:
    if os.name == "nt":
        return False
    with ExitStack() as cleanup, suppress(VerificationError):
        build_simavr(compiler, scratch_folder(cleanup))
        return True
    return False


class SimavrPort:
    """The emulated serial port."""

    def __init__(self, program: Path, chip: str, image: Path, baud: int, cleanup: ExitStack) -> None:
        self.child = Child([program, chip, image, str(baud)], cleanup)
        self._received = b""
        self.wait(_BOOT)

    @property
    def in_waiting(self) -> int:
        return len(self._received)

    def write(self, data: bytes) -> None:
        self.request(b"S", len(data), data)

    def read(self, size: int) -> bytes:
        if size and not self._received:
            self.request(b"R", round(_PATIENCE * 1e6))
        data, self._received = self._received[:size], self._received[size:]
        return data

    def wait(self, seconds: float) -> None:
        self.request(b"W", round(seconds * 1e6))

    def request(self, letter: bytes, number: int, data: bytes = b"", first: int = 0) -> bytes:
        """Send a request, and return the `first` bytes of the answer, which only further letters have."""
        head = self.child.exchange(letter + struct.pack("=I", number) + data, first + 4)
        if count := struct.unpack("=I", head[first:])[0]:
            self._received += self.child.exchange(b"", count)
        return head[:first]

    def close(self) -> None:
        """Do nothing: the emulator ends with its `cleanup`."""
