"""Finding cross compilers and programmers: on the PATH, or where the Arduino IDE keeps its own."""

import os
import re
import shutil
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from loopwright.errors import InputError
from loopwright.targets.boards.board import Board

ARDUINO_CORE = "LOOPWRIGHT_ARDUINO_CORE"

_SYSTEM_CORES = (
    Path("/usr/share/arduino/hardware/arduino/avr"),
    Path("/usr/share/arduino/hardware/archlinux-arduino/avr"),
)


def find_program(name: str) -> str | None:
    # pip puts pyocd beside this Python, which need not be on the PATH.
    folders = [Path(sysconfig.get_path("scripts")), *_from_arduino_ide("tools/*/*/bin")]
    return shutil.which(name) or shutil.which(name, path=os.pathsep.join(map(str, folders)))


@dataclass(frozen=True)
class CrossTools:
    gcc: str
    objcopy: str
    objdump: str
    size: str
    core: Path | None

    @classmethod
    def find(cls, board: Board) -> "CrossTools":
        toolchain, found = board.toolchain, []
        for name in (toolchain.prefix + tool for tool in ("gcc", "objcopy", "objdump", "size")):
            if not (program := find_program(name)):
                raise InputError(f"{name} was not found, and the {board.title} needs it. {toolchain.remedy}")
            found.append(program)
        gcc, objcopy, objdump, size = found
        return cls(gcc, objcopy, objdump, size, _arduino_core(toolchain.remedy) if toolchain.core else None)


def _arduino_core(remedy: str) -> Path:
    chosen = os.environ.get(ARDUINO_CORE)
    for folder in [Path(chosen)] if chosen else [*_SYSTEM_CORES, *_from_arduino_ide("hardware/avr/*")]:
        if (folder / "cores" / "arduino" / "Arduino.h").is_file():
            return folder.absolute()
    if chosen:
        raise InputError(f"{ARDUINO_CORE} names {chosen}, which has no cores/arduino/Arduino.h. Correct or unset it.")
    raise InputError(f"the Arduino AVR core was not found. {remedy} Or name its folder in {ARDUINO_CORE}.")


def _from_arduino_ide(pattern: str) -> list[Path]:
    """Return the matching folders, the newest version first."""
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 - Path.home() raises where there is no home
    roots = [Path(os.environ.get("LOCALAPPDATA", home), "Arduino15"), home / ".arduino15", home / "Library/Arduino15"]
    found = [folder for root in roots for folder in (root / "packages" / "arduino").glob(pattern)]
    return sorted(found, key=lambda folder: [int(number) for number in re.findall(r"\d+", str(folder))], reverse=True)
