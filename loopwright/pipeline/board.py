"""The pipeline's stage for a board: build each controller's image, and check it in an emulator or on the board."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from loopwright.comms.connection import Connection, LinkError
from loopwright.comms.options import LinkOptions
from loopwright.comms.remote import reported_hash
from loopwright.errors import InputError, VerificationError
from loopwright.firmware.image import Image, build_image
from loopwright.firmware.scan_cost import estimated_scan, judge_scan, sampling_time
from loopwright.firmware.serial_line import board_address, firmware_map, open_board
from loopwright.firmware.tools import CrossTools
from loopwright.firmware.usage import Firmware
from loopwright.laws.storage import law_hash
from loopwright.pipeline.delivery import Delivery
from loopwright.pipeline.study import Study
from loopwright.project.loading import LoadedProject
from loopwright.report.outcome import Controller
from loopwright.targets.boards import target_of
from loopwright.targets.boards.board import Wiring
from loopwright.targets.boards.firmware import unfit
from loopwright.verify.comparison import Check
from loopwright.verify.cosimulation import Verification
from loopwright.verify.engines.compiler import find_compiler
from loopwright.verify.firmware.emulators import Emulator
from loopwright.verify.firmware.lock_step import check_identity, check_in_lock_step
from loopwright.verify.links.device_check import ENGINE, scan_watch

BUILD, EMULATOR = FIRMWARE_ENGINES = ("firmware", "emulator")


def _emulator_for(wiring: Wiring) -> Emulator:
    board = wiring.board
    emulator = Emulator.find(board.qemu, board.simavr, find_compiler())
    beyond = [drive.pin for drive in wiring.drives if drive.pin in board.pins_beyond_qemu]
    if beyond and not emulator.chip:
        raise InputError(
            f"QEMU lacks the timer mode that pin {beyond[0]} needs. Install simavr, with the Debian package "
            "libsimavr-dev, or choose another pin."
        )
    return emulator


class BoardStage:
    """A tool that is missing shows at once. The pipeline calls `choose`, then `targets` and `checks` for each law."""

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
        """With `emulate` None, an emulator is used if there is one."""
        self.project, self._tell, self._controller, self._timeout = project, tell, controller, timeout
        self.target = target_of(board.lower())
        project.check_controller(controller)
        self.wirings = project.wirings(board.lower())
        self._wiring = self.wirings[self.target]
        self._address = None if device is None else board_address(device, self._wiring)
        self._tools = CrossTools.find(self._wiring.board)
        self._emulator = None
        try:
            self._emulator = None if emulate is False else _emulator_for(self._wiring)
        except InputError as error:
            if emulate:
                raise
            tell(f"the image is not run first, so check the board with `verify --device`: {error}")

    def choose(self, study: Study) -> None:
        controllers = study.outcome.controllers
        chosen = [each for each in controllers if self._controller in (None, each.name)]
        reasons = {each.name: unfit(each.law, self._wiring.board) for each in chosen}
        if self._address and not all(reasons.values()):
            chosen = [self._running([each for each in chosen if not reasons[each.name]])]
        for each in chosen:
            if reason := reasons[each.name]:
                others = " Or name another one with --controller." * (not all(reasons.values()))
                raise InputError(f"{study.place(each.name)}: {reason}{others}")
        self._chosen = [each.name for each in chosen]

    def targets(self, controller: Controller) -> list[str]:
        return [self.target] * (controller.name in self._chosen)

    def checks(self, controller: Controller, delivery: Delivery, folder: Path, host: Verification) -> list[Check]:
        """An image is kept only if its code has passed on the PC, and if nothing here speaks against it."""
        if controller.name not in self._chosen:
            return []
        delivery.set_image(self.target, ())
        if not host.passed:
            return []
        law, board, checks = controller.law, self._wiring.board, []
        try:
            image = build_image(law, board, folder / self.target, self._tools)
            estimate = estimated_scan(law, host, self._wiring)
            path = f"{self.target}/{image.hex.name}"
            firmware = Firmware(board.model, board.title, path, image.memory, law.sample_seconds, estimate)
            if self._emulator:
                checks.append(self._emulated(self._emulator, controller, host, firmware, image))
                if checks[-1].failure:
                    return checks
            if self._address:
                checks.append(self._on_board(controller, host, firmware))
            controller.warnings += judge_scan(firmware)
        except VerificationError as error:
            return [*checks, Check.failed(BUILD, f"Firmware for the {board.title}", str(error))]
        controller.firmware = firmware
        delivery.set_image(self.target, (image.elf, image.hex))
        return checks

    def _running(self, controllers: list[Controller]) -> Controller:
        """Finds out by reading only which one the board runs, or fails at once."""
        assert self._address
        with open_board(self._address, self._wiring, controllers[0].law, self._timeout) as connection:
            found = reported_hash(connection)
            controller = next((each for each in controllers if law_hash(each.law) == found), controllers[0])
            try:
                check_identity(connection, controller.law, self._wiring.hash)
            except LinkError as error:
                raise LinkError(f"{error} Program it with `loopwright flash`.") from None
        return controller

    def _emulated(
        self, emulator: Emulator, controller: Controller, host: Verification, firmware: Firmware, image: Image
    ) -> Check:
        wiring, named = self._wiring, (EMULATOR, f"{firmware.title} in {emulator.name}, over Modbus RTU")
        booted = emulator.boot(image.elf, wiring.baud, wiring.unit, firmware_map(controller.law))
        return self._lock_step(booted, named, controller, host, firmware, emulator.clock)

    def _on_board(self, controller: Controller, host: Verification, firmware: Firmware) -> Check:
        assert self._address
        self._tell(f"checking {controller.law.name} on the board, which stops controlling and makes its pins safe.")
        opened = open_board(self._address, self._wiring, controller.law, self._timeout)
        named = (ENGINE, f"{firmware.title} on {self._address.port}, over Modbus RTU")
        check = self._lock_step(opened, named, controller, host, firmware, "on the board")
        self._tell("the board stays in lock step. Reset it, or write 0 to lock_step, and it starts as at power-up.")
        return check

    def _lock_step(
        self,
        opened: AbstractContextManager[Connection],
        named: tuple[str, str],
        controller: Controller,
        host: Verification,
        firmware: Firmware,
        clock: str | None,
    ) -> Check:
        golden = controller.golden
        assert golden
        watch = scan_watch(len(golden.pins), (), self._tell)
        try:
            with opened as connection:
                check_identity(connection, controller.law, self._wiring.hash)
                check, measured = check_in_lock_step(golden, connection, named, host.c_results[""], watch)
        except VerificationError as error:
            return Check.failed(*named, str(error))
        if measured and clock:
            firmware.measured_scan, firmware.measured_by = measured.longest_scan + sampling_time(self._wiring), clock
        return check
