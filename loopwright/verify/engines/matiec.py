"""The emitted ST through a second compiler, matiec's iec2c, where the user has it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from loopwright.errors import InputError, VerificationError
from loopwright.laws.law import Law
from loopwright.verify.engines.c import scratch_folder, write_driver
from loopwright.verify.engines.compiler import Compiler, run_tool, tool_output
from loopwright.verify.engines.process import Child, PipedBlock
from loopwright.verify.engines.st.engine import st_file

_OPTIONS = ("-f", "-l", "-p", "-r", "-R", "-a")


@dataclass(frozen=True)
class Matiec:
    program: Path
    library: Path
    headers: Path


def find_matiec() -> Matiec | None:
    """Find iec2c on the PATH, with the library from MATIEC_LIB or from beside it."""
    found = shutil.which("iec2c")
    if not found:
        return None
    home = Path(found).resolve().parent
    chosen = os.environ.get("MATIEC_LIB")
    # As matiec is built, as OpenPLC ships it, and as `make install` lays it out.
    libraries = [Path(chosen)] if chosen else [home / "lib", home.parent / "lib", home.parent / "lib" / "matiec"]
    for library in libraries:
        for headers in (library / "C", library.parent / "core" / "lib", library):
            if (library / "ieclib.txt").is_file() and (headers / "iec_std_lib.h").is_file():
                return Matiec(Path(found), library, headers)
    raise InputError(
        f"iec2c is on the PATH, but its library is not in {libraries[0]}. Set MATIEC_LIB to the folder that "
        "holds ieclib.txt and C/iec_std_lib.h, or take iec2c off the PATH."
    )


@contextmanager
def matiec_engine(law: Law, folder: Path, matiec: Matiec, compiler: Compiler) -> Iterator[PipedBlock]:
    source = st_file(law, folder).absolute()
    with ExitStack() as cleanup:
        scratch = scratch_folder(cleanup)
        done = run_tool([str(matiec.program), *_OPTIONS, "-I", str(matiec.library), "-T", str(scratch), str(source)])
        if done.returncode or not (scratch / "POUS.c").is_file():
            raise VerificationError(f"iec2c refuses the ST:\n{tool_output(done, [source.parent])}")
        driver = write_driver("matiec_driver.c.j2", law, scratch)
        program = compiler.build([driver], scratch / "block", ["-w", "-I", str(matiec.headers), "-lm"])
        yield PipedBlock(law, Child([program], cleanup))
