"""Building a controller's image, and checking it in an emulator or on the board."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path

from loopwright.comms.connection import Connection, LinkError
from loopwright.comms.options import LinkOptions
from loopwright.comms.remote import reported_hash
from loopwright.errors import InputError, VerificationError
from loopwright.firmware.image import build_image
from loopwright.firmware.serial_line import board_address, firmware_map, open_board
from loopwright.firmware.tools import CrossTools
from loopwright.firmware.usage import Firmware, estimated_scan, sampling_time
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.project.loading import LoadedProject
from loopwright.support.findings import Finding
from loopwright.targets.boards import target_of
from loopwright.targets.boards.board import Wiring
from loopwright.targets.boards.firmware import unfit
from loopwright.verify.comparison import Check
from loopwright.verify.cosimulation import Verification
from loopwright.verify.engines.compiler import find_compiler
from loopwright.verify.firmware.emulators import Emulator
from loopwright.verify.firmware.lock_step import check_identity, check_in_lock_step
from loopwright.verify.golden import Golden
from loopwright.verify.links.device_check import ENGINE, scan_watch

BUILD, EMULATOR = FIRMWARE_ENGINES = ("firmware", "emulator")


@dataclass(frozen=True)
class BoardResult:
    """There is `firmware`, with its `images` by path, only if its code passed on the PC and it was not refused."""

    checks: Sequence[Check] = ()
    firmware: Firmware | None = None
    images: Mapping[str, bytes] = field(default_factory=dict)
    warnings: Sequence[Finding] = ()


class BoardCheck:
    """Builds and checks images. A missing tool shows at once. With `emulate` None, any emulator is used."""

    def __init__(
        self,
        project: LoadedProject,
        board: str,
        tell: Callable[[str], None],
        *,
        controller: str | None = None,
        emulate: bool | None = False,
        device: str | None = None,
        timeout: float = LinkOptions.timeout,
    ) -> None:
        self._project, self._tell, self._controller, self._timeout = project, tell, controller, timeout
        self.target = target_of(board.lower())
        project.check_controller(controller)
        self.wirings = project.wirings(board.lower())
        self.wiring = self.wirings[self.target]
        self._address = None if device is None else board_address(device, self.wiring)
        self._tools = CrossTools.find(self.wiring.board)
        self._emulator = None
        try:
            self._emulator = None if emulate is False else _emulator_for(self.wiring)
        except InputError as error:
            if emulate:
                raise
            tell(f"the image is not run first, so check the board with `verify --device`: {error}")

    def choose(self, laws: Mapping[str, Law]) -> list[str]:
        """Return the controllers that get an image: with a board on the line, the one that it runs."""
        reasons = {
            name: unfit(law, self.wiring.board) for name, law in laws.items() if self._controller in (None, name)
        }
        fit = {name: laws[name] for name, reason in reasons.items() if not reason}
        if self._address and fit:
            return [self._running(fit)]
        for name, reason in reasons.items():
            if reason:
                others = " Or name another one with --controller." if fit else ""
                raise InputError(f"{self._project.place(name)}: {reason}{others}")
        return list(fit)

    def run(self, golden: Golden, folder: Path, host: Verification) -> BoardResult:
        """Build the image from the sources in a controller's folder, and check it."""
        if not host.passed:
            return BoardResult()
        law, wiring, board = golden.law, self.wiring, self.wiring.board
        checks: list[Check] = []
        try:
            image = build_image(law, board, folder / self.target, self._tools)
            path, estimate = f"{self.target}/{image.hex.name}", estimated_scan(law, host, wiring)
            firmware = Firmware(board.model, board.title, path, image.memory, law.sample_seconds, estimate)
            if emulator := self._emulator:
                booted = emulator.boot(image.elf, wiring.baud, wiring.unit, firmware_map(law))
                named = (EMULATOR, f"{board.title} in {emulator.name}, over Modbus RTU")
                check, firmware = self._lock_step(booted, named, golden, host, firmware, emulator.clock)
                if check.failure:
                    return BoardResult([check])
                checks.append(check)
            if self._address:
                self._tell(f"checking {law.name} on the board, which stops controlling and makes its pins safe.")
                opened = open_board(self._address, wiring, law, self._timeout)
                named = (ENGINE, f"{board.title} on {self._address.port}, over Modbus RTU")
                check, firmware = self._lock_step(opened, named, golden, host, firmware, "on the board")
                checks.append(check)
                self._tell(
                    "the board stays in lock step. Reset it, or write 0 to lock_step, and it starts as at power-up."
                )
            images = {f"{self.target}/{each.name}": each.read_bytes() for each in (image.elf, image.hex)}
            return BoardResult(checks, firmware, images, firmware.check_scan_time())
        except VerificationError as error:
            return BoardResult([*checks, Check.failed(BUILD, f"Firmware for the {board.title}", str(error))])

    def _running(self, laws: Mapping[str, Law]) -> str:
        """Find out, by reading only, which controller the board runs."""
        assert self._address
        first = next(iter(laws))
        with open_board(self._address, self.wiring, laws[first], self._timeout) as connection:
            found = reported_hash(connection)
            name = next((name for name, law in laws.items() if law_hash(law) == found), first)
            try:
                check_identity(connection, laws[name], self.wiring.hash)
            except LinkError as error:
                raise LinkError(f"{error} Program it with `loopwright flash`.") from None
        return name

    def _lock_step(
        self,
        opened: AbstractContextManager[Connection],
        named: tuple[str, str],
        golden: Golden,
        host: Verification,
        firmware: Firmware,
        clock: str | None,
    ) -> tuple[Check, Firmware]:
        """Run the golden scans. Return the check, and the firmware with its scan time where a `clock` measured that."""
        watch = scan_watch(len(golden.pins), (), self._tell)
        try:
            with opened as connection:
                check_identity(connection, golden.law, self.wiring.hash)
                check, measured = check_in_lock_step(golden, connection, named, host.c_results[""], watch)
        except VerificationError as error:
            return Check.failed(*named, str(error)), firmware
        if measured and clock:
            scan = measured.longest_scan + sampling_time(self.wiring)
            return check, replace(firmware, measured_scan=scan, measured_by=clock)
        return check, firmware


def _emulator_for(wiring: Wiring) -> Emulator:
    board = wiring.board
    emulator = Emulator.find(board.qemu, board.simavr, find_compiler())
    beyond = [pwm.pin for pwm in wiring.pwm_outputs if pwm.pin in board.pins_beyond_qemu]
    if beyond and not emulator.chip:
        raise InputError(
            f"QEMU lacks the timer mode that pin {beyond[0]} needs. Install simavr, with the Debian package "
            "libsimavr-dev, or choose another pin."
        )
    return emulator
