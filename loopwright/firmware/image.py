"""Building a board's sources into an image, and refusing one that the board cannot hold."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from loopwright.codegen.budget import savings
from loopwright.codegen.footprint import Footprint
from loopwright.codegen.kinds import program_for
from loopwright.errors import InputError, VerificationError
from loopwright.firmware.stack import stack_bound
from loopwright.firmware.tools import CrossTools
from loopwright.firmware.usage import Memory, Use
from loopwright.laws.law import Law
from loopwright.support.progress import checkpoint
from loopwright.targets.boards import BOARDS
from loopwright.targets.boards.board import Board
from loopwright.verify.engines.c import scratch_folder
from loopwright.verify.engines.compiler import run_tool, tool_output

# Agreement with the C on a PC needs every product rounded before it is added.
_FLAGS = ("-ffp-contract=off", "-ffunction-sections", "-fdata-sections")
_C, _CPP = ("-x", "c", "-std=gnu11"), ("-x", "c++", "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics")
_LANGUAGES = {".c": _C, ".cpp": _CPP, ".ino": (*_CPP, "-include", "Arduino.h")}
_OWN_FILES = "\nOnly the generated files are built here. Build one with further files in the Arduino IDE, or by hand."
_OVERFLOW = re.compile(r"region [`'](text|data|FLASH|RAM)' overflowed by (\d+) bytes|not within region [`'](data)'")


@dataclass(frozen=True)
class Image:
    elf: Path
    hex: Path
    memory: Memory


def build_image(law: Law, board: Board, folder: Path, tools: CrossTools, flags: Sequence[str] = ()) -> Image:
    """Compile the sources in a board's `folder`, and put the image beside them."""
    _check_block(law, board)
    elf, intel_hex = (f"{law.name}.{suffix}" for suffix in ("elf", "hex"))
    with ExitStack() as cleanup:
        scratch = scratch_folder(cleanup)
        objects = _compile(board, folder, tools, scratch, flags)
        linking = [flag.format(block=law.name) for flag in board.toolchain.link_flags]
        done = run_tool([tools.gcc, *board.toolchain.flags, *objects, "-Wl,--gc-sections", *linking, "-o", elf], folder)
        if done.returncode and (found := _OVERFLOW.search(done.stderr)):
            kind, room = ("flash", board.flash) if found[1] in ("text", "FLASH") else ("RAM", board.ram)
            raise _refusal(law, board, f"it needs more than the {room:,} bytes of {kind}")
        if done.returncode:
            raise VerificationError(f"the firmware does not link:\n{tool_output(done, [scratch])}")
    memory = _measure(board, folder / elf, tools)
    if excess := [f"{use.needed:,} bytes of {kind}, of {use.room:,}" for kind, use in memory.exceeded.items()]:
        raise _refusal(law, board, f"it needs {', and '.join(excess)}")
    _output([tools.objcopy, "-O", "ihex", "-j", ".text", "-j", ".ARM.exidx", "-j", ".data", elf, intel_hex], folder)
    return Image(folder / elf, folder / intel_hex, memory)


def _check_block(law: Law, board: Board) -> None:
    """Refuse a block far beyond the board's memory, where a compiler's own errors would not say what is wrong."""
    program = program_for(law)
    needs = Footprint.of(program)
    if needs.constants > board.flash:
        raise _refusal(law, board, f"its tables alone need {needs.constants:,} bytes of flash, of {board.flash:,}")
    if needs.ram > board.ram + (board.stack or 0):
        raise _refusal(law, board, f"the block alone needs {needs.ram:,} bytes of RAM, of {board.ram:,}")
    if reason := board.too_large(program):
        raise _refusal(law, board, reason)


def _compile(board: Board, folder: Path, tools: CrossTools, scratch: Path, flags: Sequence[str]) -> list[str]:
    """Compile each source from within its folder, so that no path of this computer enters the image."""
    toolchain = board.toolchain
    found = [path.relative_to(folder) for path in folder.rglob("*")]
    sources = [(path, flags) for path in sorted(found, key=Path.as_posix) if path.suffix in _LANGUAGES]
    includes = sorted({path.parent for path in found if path.suffix == ".h"})
    if tools.core:
        core = tools.core / "cores" / "arduino"
        sources += [(core / name, ()) for name in toolchain.core]
        includes += [core, tools.core / "variants" / toolchain.core_variant]
    common = [tools.gcc, *toolchain.flags, *_FLAGS, *(f"-I{each}" for each in includes)]
    objects = []
    for number, (source, further) in enumerate(sources):
        checkpoint()
        objects.append(str(scratch / f"{number}.o"))
        done = run_tool([*common, *further, *_LANGUAGES[source.suffix], "-c", str(source), "-o", objects[-1]], folder)
        if done.returncode and re.search(r"avr/\w+\.h: No such|stdlib\.h: No such|cc1\w*': ", done.stderr):
            raise InputError(f"the compiler is incomplete:\n{tool_output(done, [scratch])}\n{toolchain.remedy}")
        if done.returncode:
            advice = _OWN_FILES if "No such file" in done.stderr else ""
            raise VerificationError(f"the firmware does not compile:\n{tool_output(done, [scratch])}{advice}")
    return objects


def _measure(board: Board, elf: Path, tools: CrossTools) -> Memory:
    code, initialised, cleared = map(int, _output([tools.size, "-B", elf.name], elf.parent).splitlines()[1].split()[:3])
    stack = stack_bound(_output([tools.objdump, "-d", elf.name], elf.parent), large_flash=board.flash > 2**17)
    ram = initialised + cleared
    return Memory(Use(code + initialised, board.flash), Use(ram, board.ram), Use(stack, board.stack or board.ram - ram))


def _output(command: Sequence[str], folder: Path) -> str:
    done = run_tool(command, folder)
    if done.returncode:
        raise InputError(f"`{command[0]}` failed:\n{tool_output(done, [folder])}\nRepair or replace that tool.")
    return done.stdout


def _refusal(law: Law, board: Board, reason: str) -> VerificationError:
    larger = [each.model for each in sorted(BOARDS.values(), key=lambda each: each.ram) if each.ram > board.ram]
    ways = [*savings(law), *([f"take a larger board, with --board {' or '.join(larger)}"] if larger else [])]
    return VerificationError(
        f"{law.name} does not fit the {board.title}: {reason}. To make it fit: "
        f"{'; '.join(ways or ['split the plant in two'])}."
    )
