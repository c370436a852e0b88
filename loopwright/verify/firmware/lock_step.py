"""The co-simulation of verification against firmware, in an emulator or on a board."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace

from loopwright.comms.connection import Connection, LinkError
from loopwright.comms.remote import RemoteBlock, reported_hash
from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.support.arrays import Array
from loopwright.verify.comparison import Check, Comparison
from loopwright.verify.golden import Golden


@dataclass(frozen=True)
class Measured:
    """Over all scans: the longest one in seconds, and the deepest stack in bytes."""

    longest_scan: float
    stack: int


class _FirmwareBlock(RemoteBlock):
    def __init__(self, law: Law, connection: Connection, before_scan: Callable[[], None]) -> None:
        connection.write({"lock_step": 1})
        super().__init__(law, connection)
        self._before_scan, self._has_scanned = before_scan, False

    def scan(self, pins: Array) -> Array:
        self._before_scan()
        result = super().scan(pins)
        if self._has_scanned and not pins[self._reset] and self._is_initialising(result):
            raise LinkError("the board has restarted. Check its supply, and that no other program opens its port.")
        self._has_scanned = True
        return result


def check_identity(connection: Connection, law: Law, wiring_hash: str) -> None:
    if (found := reported_hash(connection)) != law_hash(law):
        raise LinkError(f"the board runs other code: its law_hash is {found}, but {law.name} has {law_hash(law)}.")
    if (found := f"{int(connection.read(['wiring_hash'])['wiring_hash']):016x}") != wiring_hash:
        raise LinkError(
            f"the board runs this law with other pins, scaling or safe values: its wiring_hash is {found}, "
            f"but the project has {wiring_hash}."
        )


def check_in_lock_step(
    golden: Golden,
    connection: Connection,
    named: tuple[str, str],
    c_results: Sequence[Array],
    before_scan: Callable[[], None],
) -> tuple[Check, Measured | None]:
    """Run the scans, and leave the firmware in lock step with safe outputs. `named` is the engine and the title."""
    block = _FirmwareBlock(golden.law, connection, before_scan)
    comparison = Comparison(golden, None)
    try:
        check = comparison.check(*named, lambda: nullcontext(block), golden.episodes)
        if check.failure:
            return check, None
        found = connection.read(["longest_scan", "stack_used"])
    finally:
        # The scans leave extreme MVs and tuning in the registers.
        with suppress(VerificationError):
            connection.write({"lock_step": 1})
    same = comparison.equals(c_results)
    return replace(check, identical_to_c=same), Measured(found["longest_scan"] / 1000, int(found["stack_used"]))
