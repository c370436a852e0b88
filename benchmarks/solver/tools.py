"""The external programs and packages that the counts need."""

import importlib
import shutil
import subprocess
from pathlib import Path
from types import ModuleType

C_FOLDER = Path(__file__).parent / "c"
BUILD_FOLDER = Path(__file__).parents[2] / "build" / "solver"
# A solver that never returns must not hang the benchmark.
TIME_LIMIT_SECONDS = 1800
DEBIAN_PACKAGES = {"gcc": "gcc libc6-dev", "addr2line": "binutils", "valgrind": "valgrind"}
DEBIAN_ARM_PACKAGES = "gcc-arm-none-eabi libnewlib-arm-none-eabi"


class BenchmarkError(Exception):
    """A tool is missing or failed, or a count cannot be trusted."""


def run(program: str | Path, *arguments: object, stdin: str = "") -> str:
    """Return what the program prints."""
    if shutil.which(program) is None:
        packages = DEBIAN_ARM_PACKAGES if str(program).startswith("arm-") else DEBIAN_PACKAGES.get(str(program))
        raise BenchmarkError(f"{program} is not on the PATH. On Debian: apt-get install {packages or program}")
    command = [str(word) for word in (program, *arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=TIME_LIMIT_SECONDS)
    if done.returncode != 0:
        raise BenchmarkError(f"{' '.join(command)}\nfailed with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def require_package(name: str, requirement: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise BenchmarkError(f"This benchmark needs the package {name}: pip install '{requirement}'") from error
