"""Programming a board with a verified image, and asking it afterwards what it runs."""

import os
import shlex
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

from loopwright.comms.connection import LinkError
from loopwright.comms.options import LinkOptions
from loopwright.errors import InputError, LoopwrightError
from loopwright.firmware.serial_line import board_address, open_board
from loopwright.firmware.tools import find_program
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.pipeline.board import BoardStage
from loopwright.project.loading import LoadedProject, load_project
from loopwright.report.outcome import Outcome
from loopwright.targets.boards.board import Board
from loopwright.verify.engines.compiler import run_tool
from loopwright.verify.firmware.lock_step import check_identity

_LINES_SHOWN = 12


class Flashing:
    """Whatever is wrong with the arguments shows at once. Run the pipeline with `stage`, then `finish`."""

    def __init__(
        self,
        path: Path,
        board: str | None,
        controller: str | None,
        device: str | None,
        programmer: str | None,
        timeout: float,
        tell: Callable[[str], None],
        *,
        dry_run: bool,
        emulate: bool | None,
    ) -> None:
        project = load_project(path)
        self._controller = _only_controller(project, controller)
        emulate = False if dry_run and emulate is None else emulate
        self.stage = BoardStage(
            project, board or _only_board(project), tell, controller=self._controller, emulate=emulate
        )
        self._wiring = self.stage.wirings[self.stage.target]
        self._address = None if device is None else board_address(device, self._wiring)
        self._timeout, self._tell, self._dry_run = LinkOptions(timeout=timeout).timeout, tell, dry_run
        self._name, self._program = _programmer(self._wiring.board, programmer)
        self._programmer = self._wiring.board.programmers[self._name]
        if not self._program:
            missing = f"{self._name} was not found. {self._programmer.remedy}"
            if not dry_run:
                raise InputError(missing)
            tell(missing)
        if self._programmer.needs_port and not (self._address or dry_run):
            raise InputError(
                "the board's serial port is missing. Add --device, with a port such as COM3 or /dev/ttyACM0."
            )

    def finish(self, outcome: Outcome, out: Path) -> Iterator[str]:
        """Tells what it does."""
        controller = next(each for each in outcome.controllers if each.name == self._controller)
        assert controller.firmware
        command = self._command(out / controller.name / controller.firmware.image)
        shown = subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)
        if self._dry_run:
            yield f"A dry run, so no board was programmed. The command would be:\n  {shown}"
            return
        yield f"Running {shown}"
        done = run_tool(command)
        if done.returncode:
            printed = "\n".join((done.stdout + done.stderr).strip().splitlines()[-_LINES_SHOWN:])
            raise LoopwrightError(
                f"{self._name} failed, so the board may hold the old program, or none:\n{printed}\n"
                f"Check the cable and the port, that this is the {self._wiring.board.title}, and that no other "
                "program has it."
            )
        if self._address:
            yield self._read_back(controller.law)
        else:
            yield f"{self._name} has programmed the board."
            self._tell("the law's hash was not read back. For that, give the board's serial port with --device.")

    def _command(self, image: Path) -> list[str]:
        values = {"image": image.as_posix(), "port": self._address.port if self._address else "PORT"}
        program = self._program or self._name
        # The Arduino IDE's copy of avrdude does not find its own settings.
        settings = Path(program).parent.parent / "etc" / f"{self._name}.conf"
        further = ["-C", str(settings)] if "arduino15" in program.lower() and settings.is_file() else []
        return [program, *further, *(each.format(**values) for each in self._programmer.arguments)]

    def _read_back(self, law: Law) -> str:
        assert self._address
        try:
            with open_board(self._address, self._wiring, law, self._timeout) as connection:
                check_identity(connection, law, self._wiring.hash)
        except LinkError as error:
            raise LinkError(f"{self._name} reported success, but the board does not confirm it: {error}") from None
        return f"The board runs {law.name}: it reports the law's hash, {law_hash(law)}, and the project's wiring."


def _only_controller(project: LoadedProject, wanted: str | None) -> str | None:
    names = list(project.file.controllers)
    if wanted is None and len(names) > 1:
        raise InputError(f"a board runs one controller. Add --controller, with one of {', '.join(names)}.")
    return wanted or next(iter(names), None)


def _only_board(project: LoadedProject) -> str:
    if len(project.file.boards) != 1:
        raise InputError("which board is it? Add --board stm32f405, or --board arduino.")
    return next(iter(project.file.boards))


def _programmer(board: Board, wanted: str | None) -> tuple[str, str | None]:
    """Its name, and its path if it is installed."""
    if wanted is not None and wanted.lower() not in board.programmers:
        raise InputError(f"--programmer is {wanted}. For the {board.title}, give {' or '.join(board.programmers)}.")
    found = [(name, find_program(name)) for name in ([wanted.lower()] if wanted else board.programmers)]
    return next((each for each in found if each[1]), found[0])
