"""Programming a board with a verified image, and asking it afterwards what it runs."""

import os
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path

from loopwright.comms.connection import LinkError
from loopwright.comms.options import LinkOptions
from loopwright.errors import InputError, LoopwrightError
from loopwright.firmware.serial_line import board_address, open_board
from loopwright.firmware.tools import find_program
from loopwright.laws.law import Law
from loopwright.laws.storage import law_hash
from loopwright.support.progress import Progress, checkpoint
from loopwright.targets.boards.board import Board, Wiring
from loopwright.verify.engines.compiler import run_tool
from loopwright.verify.firmware.lock_step import check_identity

_LINES_SHOWN = 12


class Flasher:
    """Programs a board. A wrong argument shows at once. In a `dry_run` a programmer need not be installed."""

    def __init__(
        self,
        wiring: Wiring,
        device: str | None,
        programmer: str | None,
        timeout: float,
        tell: Callable[[str], None],
        *,
        dry_run: bool,
    ) -> None:
        self._wiring, self._address = wiring, None if device is None else board_address(device, wiring)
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

    def program(self, image: Path, law: Law, progress: Progress | None = None) -> str:
        """Program the board, read the law's hash back where its port is known, and say what was done."""
        command = self._command(image)
        shown = subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)
        if self._dry_run:
            return f"A dry run, so no board was programmed. The command would be:\n  {shown}"
        if progress:
            progress(1, 1, f"Running {shown}")
        checkpoint()
        done = run_tool(command)
        if done.returncode:
            printed = "\n".join((done.stdout + done.stderr).strip().splitlines()[-_LINES_SHOWN:])
            raise LoopwrightError(
                f"{self._name} failed, so the board may hold the old program, or none:\n{printed}\n"
                f"Check the cable and the port, that this is the {self._wiring.board.title}, and that no other "
                "program has it."
            )
        if self._address:
            return self._read_back(law)
        self._tell("the law's hash was not read back. For that, give the board's serial port with --device.")
        return f"{self._name} has programmed the board."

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


def _programmer(board: Board, wanted: str | None) -> tuple[str, str | None]:
    """Return the programmer's name, and its path if it is installed."""
    if wanted is not None and wanted.lower() not in board.programmers:
        raise InputError(f"--programmer is {wanted}. For the {board.title}, give {' or '.join(board.programmers)}.")
    found = [(name, find_program(name)) for name in ([wanted.lower()] if wanted else board.programmers)]
    return next((each for each in found if each[1]), found[0])
