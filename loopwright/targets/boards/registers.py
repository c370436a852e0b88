"""The registers that firmware has besides those of the block. These addresses never move either."""

from enum import IntFlag

from loopwright.laws.law import Law
from loopwright.targets.registers import Register, RegisterTable, register_map, words_of

FIRMWARE_ADDRESS = 9000


class FirmwareStatus(IntFlag):
    OVERRUN = 1
    WATCHDOG_RESET = 2
    STALE_PV = 4
    NO_SP = 8
    LASTING_BAD_INPUT = 16
    LOCK_STEP = 32


_BITS = "1 overrun, 2 watchdog reset, 4 stale PV, 8 no SP, 16 lasting bad input, 32 lock step"
_REGISTERS: tuple[tuple[RegisterTable, str, str, str, str], ...] = (
    ("holding", "lock_step", "bool", "1 stops the timer and makes the pins safe; 0 starts again as at power-up", ""),
    ("input", "wiring_hash", "uint64", "Changes with the pins, their scaling and the safe values", ""),
    ("input", "firmware_status", "uint16", f"Bits: {_BITS}", ""),
    ("input", "overruns", "uint16", "Sample times that began before the last scan had ended", ""),
    ("input", "bad_frames", "uint16", "Broken frames and bursts of noise on the serial line", ""),
    ("input", "stack_used", "uint16", "The deepest that the stack has been", "bytes"),
    ("input", "scan_time", "real", "Of the last scan", "ms"),
    ("input", "longest_scan", "real", "Since the start", "ms"),
)


def firmware_registers(law: Law) -> list[Register]:
    free = {"holding": FIRMWARE_ADDRESS, "input": FIRMWARE_ADDRESS}
    registers = []
    for table, name, type_, meaning, unit in _REGISTERS:
        registers.append(Register(name, table, free[table], type_, words_of(law, type_), name, meaning, unit))
        free[table] += registers[-1].words
    return registers


def has_room(law: Law) -> bool:
    """Say whether the two maps leave a gap between them, so that no request reaches into both."""
    return all(each.address + each.words * each.count < FIRMWARE_ADDRESS for each in register_map(law))
