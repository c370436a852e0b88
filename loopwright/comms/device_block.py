"""A block on a user's device, which takes time over a scan, may have run before, and may restart at any moment."""

import time
from collections.abc import Callable

import numpy as np

from loopwright.comms.connection import Connection, LinkError
from loopwright.comms.remote import RemoteBlock, reported_hash
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.support.arrays import Array

_LONGEST_POLL = 0.02
_NOT_IN_STEP = (
    "Check that its program runs and is in lock step (`serve --lock-step`), or raise --timeout above its task's period."
    " For Loopwright's own firmware, add --board."
)


def _disturbed(sign: str) -> LinkError:
    return LinkError(
        f"the device has restarted, or its program or another client writes to the block: {sign}. "
        "That is no fault of the code. Find the cause, and run the check again."
    )


class DeviceBlock(RemoteBlock):
    """A block on a device. Making one only reads. After the first scan, call `hand_back` whatever happens."""

    def __init__(self, law: Law, connection: Connection, timeout: float, before_scan: Callable[[], None]) -> None:
        super().__init__(law, connection)
        self._timeout, self._before_scan, self._hash = timeout, before_scan, law_hash(law)
        self._pins = [pin.name for pin in law.interface.inputs]
        self._former_tuning: dict[str, Array] = {}
        self._written: dict[str, float] = {}
        self._check_hash()
        names = [name for elements in self._elements.values() for name in elements]
        self.can_retune = all(map(connection.can_write, names))
        self._check_tuning()
        self._check_lock_step()
        self._former = connection.read([*self._pins, *self._outputs])
        self._has_scanned = self._stalled = False
        self._restart_counter()

    def scan(self, pins: Array) -> Array:
        self._before_scan()
        if not self._has_scanned:
            # A reset does what the first scan of a fresh block does.
            pins, self._has_scanned = pins.copy(), True
            pins[self._reset] = 1.0
        result = super().scan(pins)
        if pins[self._reset]:
            # Only here does a restart not show in the status.
            self._check_hash()
            self._check_written()
        elif self._is_initialising(result):
            raise _disturbed("the block initialised without a reset")
        return result

    def tune(self, name: str, value: Array) -> None:
        if name not in self._former_tuning:
            self._former_tuning[name] = self.read_tuning(name)
        self._written |= zip(self._elements[name], value.ravel().tolist(), strict=True)
        super().tune(name, value)

    def check_undisturbed(self) -> None:
        """Check that the last scan which the device has done is still ours, and ran on our values."""
        if (done := self._connection.read(["scan_done"])["scan_done"]) != self._counter:
            raise _disturbed(f"scan_done went from {self._counter} to {done}")
        self._check_written()

    def hand_back(self) -> None:
        """Restore the tuning, start the block again from the MVs that it had, and restore the pins."""
        if reported_hash(self._connection) != self._hash:
            return
        for name, value in self._former_tuning.items():
            super().tune(name, value)
        try:
            if self._has_scanned and not self._stalled:
                pin = self._law.interface.pin
                tracks = {pin("track", mv).name: self._former[pin("mv", mv).name] for mv in self._law.inputs}
                pins = self._former | tracks | {"reset": 1}
                self._restart_counter()
                super().scan(np.array([pins[name] for name in self._pins], dtype=float))
        finally:
            self._connection.write({name: self._former[name] for name in self._pins})

    def _restart_counter(self) -> None:
        found = self._connection.read(["scan_request", "scan_done"])
        # Far from scan_done, which a block on its own clock could reach by counting.
        self._counter, self._earlier_request = (found["scan_done"] + 0x2000) % 0xFFFF, found["scan_request"]

    def _request(self, pins: dict[str, float]) -> None:
        # A program may well clear reset itself.
        self._written |= {name: value for name, value in pins.items() if name != "reset"}
        # A PLC's task may interrupt its Modbus server in the middle of a write, so the counter goes alone.
        self._connection.write(pins)
        self._connection.write({"scan_request": self._counter})

    def _results(self) -> dict[str, float]:
        requests, self._earlier_request = (self._earlier_request, self._counter), self._counter
        deadline, pause = time.monotonic() + self._timeout, 0.0005
        while (done := self._connection.read(["scan_done"])["scan_done"]) != self._counter:
            # A PLC may show a write only after its next cycle.
            if (request := self._connection.read(["scan_request"])["scan_request"]) not in requests:
                raise _disturbed(f"scan_request went from {self._counter} to {request}")
            if time.monotonic() > deadline:
                self._stalled = True
                raise LinkError(
                    f"scan_done is {done}, {self._timeout:g} s after scan_request {self._counter}. {_NOT_IN_STEP}"
                )
            time.sleep(pause := min(2 * pause, _LONGEST_POLL))
        # Read apart from the poll, because a device may answer in the middle of its scan.
        return self._connection.read(self._outputs)

    def _check_hash(self) -> None:
        if (found := reported_hash(self._connection)) != self._hash:
            raise _disturbed(f"it now runs the law {found}")

    def _check_written(self) -> None:
        for name, found in self._connection.read(list(self._written)).items():
            if not np.array_equal(found, self._written[name], equal_nan=True):
                raise _disturbed(f"{name} reads {found:.9g} after {self._written[name]:.9g} was written")

    def _check_lock_step(self) -> None:
        connection, deadline = self._connection, time.monotonic() + self._timeout
        if connection.has("lock_step") and not connection.read(["lock_step"])["lock_step"]:
            raise LinkError("the block runs in real time, and a check needs lock step. Serve it with --lock-step.")
        while len(set((found := connection.read(["scan_request", "scan_done"])).values())) > 1:
            if time.monotonic() > deadline:
                raise LinkError(f"scan_done does not follow scan_request {found['scan_request']}. {_NOT_IN_STEP}")
            time.sleep(_LONGEST_POLL)

    def _check_tuning(self) -> None:
        """Compare the tunables with the law's, because the hash does not cover what has been written since."""
        designed = {
            name: value
            for each in self._law.interface.tunables
            for name, value in zip(self._elements[each.name], self._law.representable(each.value).ravel(), strict=True)
            if self._connection.has(name)
        }
        for name, found in self._connection.read(list(designed)).items():
            if not abs(found - designed[name]) <= np.finfo(self._law.precision).tiny:
                raise LinkError(
                    f"{name} reads {found:.9g} on the device, but the law has {designed[name]:.9g}. If it was retuned "
                    "there, write the designed value back or restart it; otherwise check its row in the map."
                )
