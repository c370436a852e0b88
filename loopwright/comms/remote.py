"""A block at the far end of a connection, driven in lock step."""

import numpy as np

from loopwright.comms.connection import Connection, next_request
from loopwright.comms.devices import check_known_value
from loopwright.comms.points import elements
from loopwright.errors import VerificationError
from loopwright.laws.interface import Status
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.support.arrays import Array


def reported_hash(connection: Connection) -> str:
    # A PLC without unsigned 64-bit integers shows the same bits as a signed one.
    return f"{int(connection.read(['law_hash'])['law_hash']) % 2**64:016x}"


class RemoteBlock:
    """A block on a server that has run the scan by the time that it answers the write."""

    def __init__(self, law: Law, connection: Connection) -> None:
        self._law, self._connection = law, connection
        self._elements = {tunable.name: elements(tunable) for tunable in law.interface.tunables}
        self._outputs = [pin.name for pin in law.interface.outputs]
        self._reset, self._status = law.interface.column("reset"), law.interface.column("status")
        self._counter = connection.read(["scan_done"])["scan_done"]

    def scan(self, pins: Array) -> Array:
        self._counter = next_request(self._counter)
        values = zip(self._law.interface.inputs, self._law.representable(pins).tolist(), strict=True)
        self._request({pin.name: value if pin.type == "real" else int(value != 0) for pin, value in values})
        found = self._results()
        return np.array([found[name] for name in self._outputs], dtype=float)

    def tune(self, name: str, value: Array) -> None:
        self._connection.write(dict(zip(self._elements[name], value.ravel().tolist(), strict=True)))

    def read_tuning(self, name: str) -> Array:
        return np.array(list(self._connection.read(self._elements[name]).values()))

    def _is_initialising(self, result: Array) -> bool:
        return bool(int(result[self._status]) & Status.INITIALISING)

    def _request(self, pins: dict[str, float]) -> None:
        self._connection.write(pins | {"scan_request": self._counter})

    def _results(self) -> dict[str, float]:
        found = self._connection.read(["scan_done", *self._outputs])
        if found["scan_done"] != self._counter:
            raise VerificationError(f"scan_done is {found['scan_done']} after scan_request {self._counter}.")
        return found


def served_block(law: Law, connection: Connection, address: object) -> RemoteBlock:
    """Return the block on a server that verification has started, once that has shown itself to be the right one."""
    check_known_value(connection, address)
    if (found := reported_hash(connection)) != law_hash(law):
        raise VerificationError(f"the server runs the law {found}, not {law_hash(law)}.")
    return RemoteBlock(law, connection)
