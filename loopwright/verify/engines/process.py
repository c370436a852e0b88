"""Compiled code in a process of its own, so that a crash or an endless loop only fails a check."""

import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from loopwright.errors import InputError, VerificationError
from loopwright.laws.law import Law
from loopwright.support.arrays import Array

PATIENCE = 20.0
"""The seconds that a process may take over one answer."""

SCAN, TUNE, READ = range(3)


class Child:
    """A running program that is killed when it is too slow to answer, and when it is no longer needed."""

    def __init__(self, command: Sequence[str | Path], cleanup: ExitStack) -> None:
        self._errors = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors
            )
        except OSError as error:
            raise InputError(
                f"the compiled block cannot be started ({error.strerror}). Use a compiler for this computer, "
                "and a temporary folder (TMPDIR or TEMP) in which programs may run."
            ) from None
        assert self._process.stdin
        assert self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        self._deadline: float | None = None
        self._hung = False
        self._closed = threading.Event()
        cleanup.callback(self._close)
        threading.Thread(target=self._watch, daemon=True).start()

    def exchange(self, request: bytes, size: int) -> bytes:
        with self._patiently(), suppress(OSError):
            self._input.write(request)
            self._input.flush()
            if len(reply := self._output.read(size)) == size:
                return reply
        raise self.failure()

    def read_line(self) -> str:
        with self._patiently():
            if line := self._output.readline():
                return line.decode(errors="replace")
        raise self.failure()

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def failure(self) -> VerificationError:
        """Return why the program gives no answer."""
        with self._patiently():
            status = self._process.wait()
        if self._hung:
            return VerificationError(f"the compiled code gave no answer within {PATIENCE:g} s.")
        self._errors.seek(0)
        printed = self._errors.read(1500).decode(errors="replace").strip()
        return VerificationError(f"the compiled code stopped with status {status}. {printed}".strip())

    @contextmanager
    def _patiently(self) -> Iterator[None]:
        self._deadline = time.monotonic() + PATIENCE
        try:
            yield
        finally:
            self._deadline = None

    def _watch(self) -> None:
        while not self._closed.wait(0.25):
            if (deadline := self._deadline) and time.monotonic() > deadline:
                self._hung = True
                self._process.kill()

    def _close(self) -> None:
        self._closed.set()
        self._process.kill()
        self._process.wait()
        self._output.close()
        with suppress(OSError):
            self._input.close()


class PipedBlock:
    """A block inside templates/verify/driver.c.j2. Each request and each reply is a fixed number of doubles."""

    def __init__(self, law: Law, child: Child) -> None:
        self._law, self._child = law, child
        self._slots: dict[str, range] = {}
        start = 0
        for tunable in law.interface.tunables:
            self._slots[tunable.name] = range(start, start := start + tunable.value.size)

    def scan(self, pins: Array) -> Array:
        return self._ask(SCAN, self._law.representable(pins))

    def tune(self, name: str, value: Array) -> None:
        for slot, number in zip(self._slots[name], value.ravel(), strict=True):
            self._ask(TUNE, np.array([slot, number]))

    def read_tuning(self, name: str) -> Array:
        return np.array([self._ask(READ, np.array([slot]))[0] for slot in self._slots[name]])

    def _ask(self, action: int, values: Array) -> Array:
        request = np.zeros(1 + len(self._law.interface.inputs))
        request[0], request[1 : 1 + len(values)] = action, values
        return np.frombuffer(self._child.exchange(request.tobytes(), 8 * len(self._law.interface.outputs))).copy()
