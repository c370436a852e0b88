"""Builders that several test files use."""

import os
import subprocess
import sys
from contextlib import nullcontext
from typing import NamedTuple

import hypothesis
import numpy as np
import pytest

from loopwright import Input, Output, PidGains, PidLaw
from loopwright.laws.storage import law_to_json
from loopwright.simulation.kinds import reference_for
from loopwright.targets import emit
from loopwright.verify.engines.c import c_engine
from loopwright.verify.engines.st.engine import StEngine

STRICT = ("-std=c99", "-Wall", "-Wextra", "-Wdouble-promotion", "-pedantic", "-Werror")
SANITIZED = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")

WOOD_BERRY = [
    ["12.8*exp(-s)/(16.7*s+1)", "-18.9*exp(-3*s)/(21*s+1)"],
    ["6.6*exp(-7*s)/(10.9*s+1)", "-19.4*exp(-3*s)/(14.4*s+1)"],
]
THREE_BY_THREE = [
    ["2*exp(-s)/(10*s+1)", "0.8*exp(-3*s)/(14*s+1)", "-0.5*exp(-4*s)/(12*s+1)"],
    ["0.9*exp(-4*s)/(16*s+1)", "-1.5*exp(-2*s)/(8*s+1)", "0.6*exp(-3*s)/(15*s+1)"],
    ["0.4*exp(-5*s)/(20*s+1)", "0.7*exp(-2*s)/(18*s+1)", "1.2*exp(-s)/(9*s+1)"],
]
EARLY_CROSS = [["2*exp(-2*s)/(10*s+1)", "exp(-8*s)/(14*s+1)"], ["0.8*exp(-s)/(12*s+1)", "-1.5*exp(-5*s)/(8*s+1)"]]
BOTH_EARLY = [["2*exp(-6*s)/(10*s+1)", "exp(-2*s)/(14*s+1)"], ["0.8*exp(-s)/(12*s+1)", "1.5*exp(-5*s)/(8*s+1)"]]
CASE_III = [["(1-6*s)/(10*s+1)^2", "(1-2*s)/(14*s+1)^2"], ["0.5/(12*s+1)", "2/(8*s+1)"]]

TANK = """\
format = 1
name = "tank"
sample_time = 1.0

[[inputs]]
name = "valve"
min = 0.0
max = 100.0
nominal = 40.0

[[outputs]]
name = "level"

[plant]
transfer = [["2*exp(-1.5*s)/(10*s+1)"]]

[controllers.pi]
method = "pid"
kp = [1.5]
ki = [0.125]
"""


class Run(NamedTuple):
    status: int
    out: str
    err: str


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must not skip this test: {reason}")
    pytest.skip(reason)


def seeded(examples):
    """The settings of a property test. EXAMPLES=50 in the environment runs 50 times as many, from fresh seeds."""
    factor = int(os.environ.get("EXAMPLES", 1))
    return hypothesis.settings(
        max_examples=examples * factor,
        derandomize=factor == 1,
        database=None,
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )


def command(*arguments, **environment):
    line = [sys.executable, "-m", "loopwright", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)


def make_law(gains, *, limits=(0.0, 100.0), max_move=np.inf, valid=(-np.inf, np.inf), **settings):
    """A law with inputs u1, u2 … and outputs y1, y2 …, all with the same limits."""
    rows, columns = gains.kp.shape
    defaults = {
        "name": "test_law",
        "sample_time": 1.0,
        "inputs": [Input(name=f"u{i + 1}", min=limits[0], max=limits[1], max_move=max_move) for i in range(rows)],
        "outputs": [Output(name=f"y{j + 1}", valid=valid) for j in range(columns)],
    }
    return PidLaw(gains=gains, **defaults | settings)


def full_pid(**settings):
    """A 2×2 law that uses every feature, with numbers that are easy to find in the emitted text."""
    gains = PidGains(
        [[1.25, 0.5], [-0.75, 2.5]],
        [[0.125, 0.03125], [-0.0625, 0.375]],
        [[0.875, 0.0], [0.0, 1.75]],
        setpoint_weight=[0.625, 1.0],
        derivative_weight=[0.0, 0.5625],
        derivative_filter=[2.25, 0.0],
    )
    return make_law(gains, **{"limits": (5.0, 95.0), "max_move": 7.0, "valid": (-60.0, 80.0)} | settings)


def write_files(files, folder):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def write_code(law, folder):
    write_files(emit(law) | {"controller.json": law_to_json(law)}, folder)
    for name, part in law.parts.items():
        write_code(part, folder / name)
    return folder


def open_engine(engine, law, folder, compiler, flags=()):
    if engine == "c":
        return c_engine(law, folder, compiler, flags)
    return nullcontext(StEngine(law, folder) if engine == "st" else reference_for(law))


def spoil(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def write_project(folder, text=TANK):
    path = folder / "project.toml"
    path.write_text(text, encoding="utf-8")
    return path


def write_log(path, **columns):
    np.savetxt(path, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")


def tree(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
