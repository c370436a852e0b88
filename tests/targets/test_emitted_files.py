import math
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from loopwright import Disturbance, Input, Output, PidGains
from loopwright.targets import emit
from loopwright.verify.cosimulation import Tools, verify_folder
from loopwright.verify.golden import make_golden
from tests.rigs.builders import STRICT, full_pid, make_law, write_code
from tests.rigs.workloads import design, w1, w2

SNAPSHOTS = Path(__file__).parent / "snapshots"
ZIG = (sys.executable, "-m", "ziglang", "cc")
SOFT = [(-1, 1), (-math.inf, 2)]
LAWS = {
    "pid": full_pid,
    "pid in float64": lambda: full_pid(precision="float64"),
    "p": lambda: make_law(PidGains(1.0)),
    "mpc with soft limits": lambda: w1(soft=SOFT, noise_filter=2)[0],
    "ill-conditioned gpc": lambda: w1("gpc", move_weights=1e-3, precision="float64")[0],
    "dmpc in closed form": lambda: w1("dmpc", constrained=False, reference_time_constant=3)[0],
    "one move": lambda: design("mpc", [["1/(5*s+1)"]], control_horizon=1)[0],
    "pfc": lambda: design("pfc", [["1/(5*s+1)"]])[0],
}


@cache
def law_of(name):
    return LAWS[name]()


def compile_only(command, sources, folder, *flags):
    for source in sources:
        arguments = [*command, *STRICT, *flags, "-c", source, "-o", folder / f"{source.stem}.o"]
        done = subprocess.run(arguments, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("name", ["gcc", "clang"])
@pytest.mark.parametrize("law", LAWS)
def test_every_c_file_is_free_of_warnings(name, law, tool, tmp_path):
    sources = list(write_code(law_of(law), tmp_path).glob("c/*.c"))
    assert len(sources) == 4
    compile_only([tool(name)], sources, tmp_path, "-O2", "-Wshadow", "-Wconversion")


@pytest.mark.long
@pytest.mark.parametrize(("target", "files"), [("x86_64-windows-gnu", "*.c"), ("thumb-freestanding-eabihf", "*[!n].c")])
@pytest.mark.parametrize("law", ["pid", "mpc with soft limits"])
def test_the_c_compiles_for_windows_and_without_a_c_library(law, target, files, tmp_path):
    cpu = ["-mcpu=cortex_m4+vfp4d16sp"] if "thumb" in target else []
    compile_only(ZIG, write_code(law_of(law), tmp_path).glob(f"c/{files}"), tmp_path, "-target", target, *cpu)


@pytest.mark.parametrize("law", [full_pid, lambda: w2(soft=SOFT)[0]], ids=["pid", "mpc"])
@pytest.mark.parametrize(("name", "level"), [("gcc", "-O0"), ("gcc", "-O2"), ("gcc", "-Os"), ("clang", "-O2")])
def test_the_block_and_its_protocol_call_no_library_and_have_no_mutable_globals(name, level, law, tool, tmp_path):
    sources = [path for path in write_code(law(), tmp_path).glob("c/*.c") if "main" not in path.name]
    compile_only([tool(name)], sources, tmp_path, level, "-fno-stack-protector")
    listing = subprocess.run([tool("nm"), "-P", "-A", *tmp_path.glob("*.o")], capture_output=True, text=True).stdout
    symbols = [line.split()[1:3] for line in listing.splitlines()]
    assert {kind for _, kind in symbols} <= set("TtrU")
    assert all(name.startswith("test_law_") for name, kind in symbols if kind in "TU")
    assert ["test_law_step", "T"] in symbols


@pytest.mark.parametrize("law", LAWS)
def test_the_st_has_no_empty_statement_or_branch_which_matiec_would_refuse(law):
    text = re.sub(r"\(\*.*?\*\)", "", emit(law_of(law))["st/test_law.st"], flags=re.DOTALL)
    assert re.findall(r"(?:THEN|ELSE|DO|;)\s*;|(?:THEN|ELSE|DO)\s+(?:ELS|END_)", text) == []


def test_fast_math_is_refused_because_it_would_drop_the_nan_checks(tool, tmp_path):
    source = write_code(full_pid(), tmp_path) / "c" / "test_law.c"
    done = subprocess.run([tool("gcc"), "-ffast-math", "-fsyntax-only", source], capture_output=True, text=True)
    assert "Compile without -ffast-math" in done.stderr


def test_the_header_states_the_weights_and_filters_that_its_formula_leaves_out():
    header = emit(full_pid())["st/test_law.st"].partition("FUNCTION_BLOCK")[0]
    assert "y1: set-point weight in P 0.625, set-point weight in D 0, D filter 2.25\n" in header
    assert "y2: set-point weight in D 0.5625\n" in header


def test_awkward_names_and_units_do_not_break_the_code(tmp_path, compiler):
    law = make_law(
        PidGains([[1.0, 0.5]], [[0.1, 0.0]], [[0.2, 0.1]], setpoint_weight=0.5, derivative_filter=1.0),
        name="sample_time",
        inputs=[Input(name="step", unit="*/ (* °C *) ??/\n// {x} \\", min=0, max=1)],
        outputs=[Output(name="a" * 31, unit="=1+1", valid=(-9, 9)), Output(name="a" * 30 + "b", unit='m³/h, "x"')],
        disturbances=[Disturbance(name="IF")],
    )
    verification = verify_folder(make_golden(law), write_code(law, tmp_path), "modbus", Tools(compiler, None))
    assert verification.failures == []
    assert "'=1+1" in (tmp_path / "c" / "sample_time_registers.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["c/tank_pi.h", "c/tank_pi.c", "st/tank_pi.st"])
def test_the_snapshots_show_what_is_generated(name):
    """These let a reviewer see a change, and prove nothing. UPDATE_SNAPSHOTS=1 rewrites them."""
    signals = {"inputs": [Input(name="valve", unit="%", min=0, max=100)], "outputs": [Output(name="level", unit="cm")]}
    text, snapshot = emit(make_law(PidGains(1.5, 0.125), name="tank_pi", **signals))[name], SNAPSHOTS / Path(name).name
    if os.environ.get("UPDATE_SNAPSHOTS"):
        snapshot.write_bytes(text.encode())
    assert text == snapshot.read_text(encoding="utf-8")
