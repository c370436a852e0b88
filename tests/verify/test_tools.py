import shutil

import pytest

from loopwright import InputError, VerificationError, verify_code
from loopwright.verify.engines import compiler as compilers
from tests.rigs.builders import full_pid, spoil, tree, write_code, write_project
from tests.rigs.random_predictive import random_predictive_loop


@pytest.mark.parametrize("name", ["gcc", "clang"])
def test_the_compiler_in_cc_is_used(name, tool, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", f"{tool(name)} -march=native")
    results = verify_code(write_code(full_pid(), tmp_path), link="modbus")
    assert results["passed"]
    assert name in results["compiler"]


@pytest.mark.long
def test_ziglang_stands_in_where_no_compiler_is_on_the_path(tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "ziglang" in compilers.find_compiler().command
    assert verify_code(write_code(full_pid(), tmp_path), link="modbus")["passed"]


@pytest.mark.parametrize("cc", ["", "no-such-compiler", "gcc -nostdinc"])
def test_a_missing_or_broken_compiler_exits_2_and_leaves_earlier_output_whole(cc, loopwright, tmp_path, monkeypatch):
    project, out = write_project(tmp_path), tmp_path / "out"
    loopwright("generate", project, "--out", out)
    before = tree(out)
    spoil(project, "kp = [1.5]", "kp = [1.0]")
    monkeypatch.setenv("CC", cc)
    if not cc:
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setattr(compilers, "find_spec", lambda _: None)
    run = loopwright("build", project, "--out", out)
    assert run.status == 2
    assert "C compiler" in run.err
    assert "pip install ziglang" in run.err
    assert tree(out) == before
    assert loopwright("generate", project, "--out", out).status == 0


def test_an_iec2c_on_the_path_is_consulted(tmp_path, monkeypatch):
    """A script stands in for matiec here, so that this runs where matiec is absent."""
    home = tmp_path / "matiec"
    (home / "lib" / "C").mkdir(parents=True)
    (home / "iec2c").write_text("#!/bin/sh\necho 'line 3: no good' >&2\nexit 1\n")
    (home / "iec2c").chmod(0o755)
    monkeypatch.setenv("PATH", str(home), prepend=":")
    monkeypatch.delenv("MATIEC_LIB", raising=False)
    with pytest.raises(InputError, match="Set MATIEC_LIB"):
        verify_code(write_code(full_pid(), tmp_path))
    (home / "lib" / "ieclib.txt").touch()
    (home / "lib" / "C" / "iec_std_lib.h").touch()
    with pytest.raises(VerificationError, match="iec2c refuses the ST:\nline 3: no good"):
        verify_code(tmp_path)


needs_matiec = pytest.mark.skipif(
    not shutil.which("iec2c"), reason="matiec has no package, and iec2c is not on the PATH"
)


@needs_matiec
@pytest.mark.parametrize("seed", range(10))
def test_matiec_agrees_bit_for_bit_on_predictive_laws(seed, tmp_path):
    checks = verify_code(write_code(random_predictive_loop(seed)[0], tmp_path))["checks"]
    assert {check["identical_to_c"] for check in checks if check["engine"] == "matiec"} == {True}


@needs_matiec
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_matiec_agrees_bit_for_bit_and_can_fail(precision, tmp_path):
    checks = verify_code(write_code(full_pid(precision=precision), tmp_path))["checks"]
    assert [check["identical_to_c"] for check in checks if check["engine"] == "matiec"] == [True]
    spoil(tmp_path / "st" / "test_law.st", "1.25, 0.5", "1.26, 0.5")
    with pytest.raises(VerificationError, match=r"compiled by matiec: scan \d+"):
        verify_code(tmp_path)
