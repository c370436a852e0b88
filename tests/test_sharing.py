"""A shared build must never stand in for a different one."""

import subprocess

import pytest

from loopwright.verify.engines.compiler import run_tool
from tests.rigs.builders import write_files
from tests.rigs.sharing import shared_compilation

FILES = {
    "src/main.c": '#include "beside.c"\n#include "far.h"\nint main(void) { return BESIDE + FAR + FLAG; }\n',
    "src/beside.c": "#define BESIDE 1\n",
    "include/far.h": "#define FAR 2\n",
}


@pytest.mark.parametrize("changed", ["src/beside.c", "include/far.h", "flag"])
def test_a_compilation_is_shared_until_anything_that_it_reads_changes(changed, compiler, tmp_path):
    calls = []
    run = shared_compilation(lambda *arguments: calls.append(arguments) or subprocess.run(arguments[0]))

    def status(name, files, flag=0):
        folder = write_files(files | {"src/own.h": f"/* {tmp_path} */"}, tmp_path / name)
        run(
            [
                *compiler.command,
                str(folder / "src/main.c"),
                f"-I{folder}/include",
                f"-DFLAG={flag}",
                "-o",
                str(folder / "a"),
            ]
        )
        return run_tool([str(folder / "a")]).returncode

    assert (status("first", FILES), status("same", FILES), len(calls)) == (3, 3, 1)
    files = {name: text.replace("\n", "+ 4\n") if name == changed else text for name, text in FILES.items()}
    assert status("other", files, flag=4 if changed == "flag" else 0) == 7
