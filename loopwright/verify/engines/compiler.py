"""Finding and calling a C compiler."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from loopwright.errors import InputError, VerificationError

# Agreement bit for bit needs every product rounded before it is added.
FLAGS = ("-O2", "-ffp-contract=off")

_ON_PATH = ("cc", "gcc", "clang")
_REMEDY = "Install one with `python -m pip install ziglang`, or install gcc or clang and put it on the PATH or in CC."
# Zig builds its C library on first use.
_PATIENCE = 600


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str

    def build(self, sources: Sequence[Path], program: Path, flags: Sequence[str] = ()) -> Path:
        """Compile and link, and return the executable."""
        if os.name == "nt":
            program = program.with_suffix(".exe")
        done = run_tool([*self.command, *FLAGS, *map(str, sources), "-o", str(program), *flags])
        if done.returncode == 0:
            return program
        self._check_works(program)
        raise VerificationError(f"the C does not compile:\n{tool_output(done, [*(s.parent for s in sources)])}")

    def checked(self) -> "Compiler":
        """Return itself, once it has built a program."""
        with tempfile.TemporaryDirectory(prefix="loopwright-", ignore_cleanup_errors=True) as scratch:
            self._check_works(Path(scratch, "empty"))
        return self

    def _check_works(self, program: Path) -> None:
        """Build an empty program, so that a broken installation is not reported as a fault of the generated code."""
        trivial = program.with_name("trivial.c")
        trivial.write_text("#include <stdio.h>\nint main(void) { return 0; }\n", encoding="ascii")
        done = run_tool([*self.command, *FLAGS, str(trivial), "-o", str(program)])
        if done.returncode:
            raise InputError(
                f"the C compiler `{self.command[0]}` cannot build even an empty program:\n"
                f"{tool_output(done, [program.parent])}\n{_REMEDY}"
            )


def find_compiler() -> Compiler:
    """Return the compiler in CC, else the first on the PATH, else the one in the ziglang package."""
    if chosen := os.environ.get("CC", "").strip():
        command = _split(chosen)
        if not shutil.which(command[0]):
            raise InputError(f"CC names the C compiler {chosen!r}, which was not found. Correct or unset CC. {_REMEDY}")
    elif found := next(filter(None, map(shutil.which, _ON_PATH)), None):
        command = [found]
    elif find_spec("ziglang"):
        command = [sys.executable, "-m", "ziglang", "cc"]
    else:
        raise InputError(f"no C compiler was found in CC or on the PATH ({', '.join(_ON_PATH)}). {_REMEDY}")
    done = run_tool([*command, "--version"])
    if done.returncode:
        raise InputError(f"`{' '.join(command)}` is not a C compiler that takes the options of gcc. {_REMEDY}")
    return Compiler(tuple(command), done.stdout.partition("\n")[0].strip() or Path(command[0]).name)


def run_tool(command: Sequence[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=_PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"`{command[0]}` could not be run ({error}). Repair or replace that tool.") from None


def tool_output(done: subprocess.CompletedProcess[str], folders: Sequence[Path]) -> str:
    """Return the start of what a tool printed, without the scratch folders that mean nothing to the user."""
    text = (done.stderr + done.stdout).strip()
    for folder in sorted(map(str, folders), key=len, reverse=True):
        text = text.replace(folder + os.sep, "")
    return "\n".join(text.splitlines()[:12])


def _split(command: str) -> list[str]:
    if shutil.which(command):
        return [command]
    try:
        # Backslashes belong to Windows paths, so they must not act as escapes there.
        return [word.strip('"') for word in shlex.split(command, posix=os.name != "nt")]
    except ValueError:
        return [command]
