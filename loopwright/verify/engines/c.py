"""The C engine: the emitted files, compiled with a small driver."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from loopwright.errors import InputError
from loopwright.laws.law import Law
from loopwright.templates import render
from loopwright.verify.engines.compiler import Compiler
from loopwright.verify.engines.process import SCAN, TUNE, Child, PipedBlock


def scratch_folder(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="loopwright-", ignore_cleanup_errors=True)))


def c_files(law: Law, folder: Path, *endings: str) -> list[Path]:
    paths = [folder.absolute() / "c" / f"{law.name}{ending}" for ending in endings]
    for path in paths:
        if not path.is_file():
            raise InputError(f"{path} does not exist. Write it with `loopwright generate`.")
    return paths


def write_driver(template: str, law: Law, scratch: Path) -> Path:
    driver = scratch / "driver.c"
    driver.write_text(render(f"verify/{template}", law=law, SCAN=SCAN, TUNE=TUNE), encoding="ascii")
    return driver


def started_driver(
    template: str, law: Law, folder: Path, compiler: Compiler, cleanup: ExitStack, flags: Sequence[str] = ()
) -> Child:
    source, _ = c_files(law, folder, ".c", ".h")
    scratch = scratch_folder(cleanup)
    sources = [source, write_driver(template, law, scratch)]
    return Child([compiler.build(sources, scratch / "block", ["-iquote", str(source.parent), *flags])], cleanup)


@contextmanager
def c_engine(law: Law, folder: Path, compiler: Compiler, flags: Sequence[str] = ()) -> Iterator[PipedBlock]:
    with ExitStack() as cleanup:
        yield PipedBlock(law, started_driver("c_driver.c.j2", law, folder, compiler, cleanup, flags))
