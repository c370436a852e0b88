"""Verification must be able to fail: each test damages emitted code and expects the damage to be named."""

import re
import shutil
from functools import partial

import pytest

from loopwright import VerificationError, verify_code
from loopwright.verify.cosimulation import Comparison
from loopwright.verify.engines import process
from loopwright.verify.engines.st.engine import StEngine
from loopwright.verify.golden import make_golden
from tests.rigs.builders import TANK, full_pid, open_engine, spoil, write_code, write_project
from tests.rigs.workloads import w1

C, ST = "c/tank_pi.c", "st/tank_pi.st"


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """The folders of the tank's project with a model, under True, and without one. Each is generated on first use."""
    return {with_model: tmp_path_factory.mktemp("tank") / "out" for with_model in (True, False)}


@pytest.mark.parametrize("with_model", [True, False])
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        (C, "kp[0] = 1.5f", "kp[0] = 1.51f"),
        (C, "in->level_sp - in->level_pv", "in->level_pv - in->level_sp"),
        (C, "valve_max = 100.0f", "valve_max = 100.1f"),
        (ST, "0.125]", "0.126]"),
        (ST, "level_sp_last - (level_pv", "level_sp_last + (level_pv"),
        (ST, "valve_min : REAL := 0.0", "valve_min : REAL := -0.1"),
    ],
)
def test_a_spoiled_gain_sign_or_limit_exits_1_with_the_scan_and_the_pin(
    file, old, new, with_model, generated, loopwright, tmp_path
):
    project = write_project(tmp_path, TANK if with_model else re.sub(r"\[plant]\n.*\n", "", TANK))
    folder = tmp_path / "out" / "pi"
    if not generated[with_model].exists():
        assert loopwright("generate", project, "--out", generated[with_model]).status == 0
    shutil.copytree(generated[with_model], folder.parent)
    spoil(folder / file, old, new)
    run = loopwright("verify", project, "--out", folder.parent)
    assert run.status == 1
    language = "C, called directly" if file == C else "ST, executed from its text"
    scan = int(re.search(rf"{language}: scan (\d+) .*pin valve_mv: got", run.err).group(1))
    assert "Do not use" in (folder / "VERIFICATION-FAILED.txt").read_text(encoding="utf-8")
    assert "Verification FAILED" in (folder.parent / "report.html").read_text(encoding="utf-8")

    def mvs(engine):
        table = loopwright("replay", folder, folder / "golden.csv", "--engine", engine).out
        return [float(line.split(",")[0]) for line in table.splitlines()[1:]]

    # The spoiled ST is caught as soon as it differs from the C at all, and the C once it leaves the tolerance.
    other, tolerance = ("reference", 0.01) if file == C else ("c", 0)
    pairs = zip(mvs(file.partition("/")[0]), mvs(other), strict=True)
    assert scan == [abs(got - expected) > tolerance for got, expected in pairs].index(True)


def test_every_number_that_defines_the_law_is_checked(tmp_path):
    law = full_pid()
    path, golden = write_code(law, tmp_path) / "st" / "test_law.st", make_golden(law)
    text = path.read_text(encoding="utf-8")
    numbers = list(
        re.compile(r"\b\d+\.\d+\b(?!e)").finditer(text, text.index("VAR CONSTANT"), text.index("State, kept"))
    )
    numbers = [number for number in numbers if not text.endswith("DEFERRED_SPANS : REAL := ", 0, number.start())]
    assert len(numbers) == 26
    for number in numbers:
        wrong = float(number.group()) * 1.02 or 0.02
        path.write_text(f"{text[: number.start()]}{wrong}{text[number.end() :]}", encoding="utf-8")
        check = Comparison(golden, None).check(
            "st", "", lambda: open_engine("st", law, tmp_path, None), golden.episodes
        )
        assert check.failure, text[number.start() - 40 : number.end()]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("c/test_law.c", "in->reset || ", "", "scan .*pin"),
        ("c/test_law.c", "in->y2_bad || ", "", r"scan \d+ \(bad "),
        ("c/test_law.c", "starting || in->u2_man", "starting", "pin u2_mv"),
        ("c/test_law.c", "carried = state->u2_carry;", "carried = 0.0f;", "pin u2_mv"),
        ("c/test_law.c", ">= Y1_LOWEST", "> Y1_LOWEST", r"scan \d+ \(bad "),
        ("c/test_law.c", "bits + 8", "bits + 0", "pin status"),
        ("c/test_law.c", "state->running = false;", "", "scan 0"),
        ("c/test_law.c", "out->status = bits;", "out->status = bits", "does not compile"),
        ("c/test_law.c", "out->status = bits;", "__builtin_trap();", "scan 0 .*stopped with status"),
        ("c/test_law.c", "out->status = bits;", "for (volatile int n = 1; n;) {}", "no answer within"),
        ("c/test_law_modbus.c", "server->scan_done = server->scan_request;", "", "Modbus TCP: .*scan_done"),
        ("c/test_law_registers.csv", "y1_sp,holding,1,", "y1_sp,holding,2,", "Modbus TCP: .*exception 2"),
        (
            "st/test_law.st",
            "previous + (delta_applied + carried)",
            "previous + delta_applied + carried",
            "bit for bit",
        ),
        ("st/test_law.st", "kp[3]", "kp[4]", "test_law.st: line .*bounds"),
        ("st/test_law.st", "y1_bad : BOOL", "y1_bad : DINT", "test_law.st: line .*BOOL"),
    ],
)
def test_broken_logic_is_found(file, old, new, message, tmp_path, monkeypatch):
    if "no answer" in message:
        monkeypatch.setattr(process, "PATIENCE", 1.0)
    spoil(write_code(full_pid(), tmp_path) / file, old, new)
    with pytest.raises(VerificationError, match=message):
        verify_code(tmp_path, link="modbus" if "Modbus" in message else "direct")


@pytest.mark.long
def test_every_table_and_soft_limit_of_a_predictive_law_is_checked(tmp_path, compiler):
    """Each is made a tenth too large in turn. No plant is in the loop: the exercises alone must show it."""
    tuning = {"prediction_horizon": 12, "control_horizon": 2, "noise_filter": 2, "reference_time_constant": 8}
    law = w1(soft=[(-1, 1), (-2, 2)], **tuning)[0]
    path, golden = write_code(law, tmp_path) / "c" / "test_law.c", make_golden(law)
    text = path.read_text(encoding="utf-8")
    constants = list(re.finditer(r"static const float (?!SPANS)(?:Y\d_\w+|\w+\[\d+]) = [^;]*", text))
    assert len(constants) == 19

    def failure(code):
        path.write_text(code, encoding="utf-8")
        engine = partial(open_engine, "c", law, tmp_path, compiler, ["-O0"])
        return Comparison(golden, None).check("c", "", engine, golden.episodes).failure

    assert failure(text) is None
    for constant in constants:
        wrong = re.sub(r"([\d.e-]+f)\b", r"\1 * 1.1f", constant.group())
        assert "the reference gives" in (failure(text.replace(constant.group(), wrong)) or ""), constant.group()[:40]


def test_a_solver_that_falls_back_fails_verification_with_the_remedy(tmp_path):
    with pytest.raises(VerificationError, match=r"the solver fell back\. Raise `iteration_limit`"):
        verify_code(write_code(w1(iteration_limit=1)[0], tmp_path))


@pytest.mark.long
def test_a_failure_that_comes_only_from_rounded_pvs_names_the_remedy(loopwright, tmp_path):
    text = TANK.replace('name = "level"', 'name = "level"\nnominal = 850').replace("time = 1.0", "time = 0.1")
    text = text.replace("2*exp(-1.5*s)/(10*s+1)", "8*exp(-5*s)/((300*s+1)*(40*s+1))").replace("0.125", "0.004")
    text += "kd = [40]\n[scenarios.s]\nduration = 400\nsetpoints = [{ at = 0, level = 860 }]\n"
    run = loopwright("verify", write_project(tmp_path, text), "--out", tmp_path)
    assert run.status == 1
    assert "Raise `derivative_filter`" in run.err
    spoil(tmp_path / "project.toml", "kd = [40]", "kd = [40]\nderivative_filter = 4")
    assert loopwright("verify", tmp_path, "--out", tmp_path).status == 0
    spoil(tmp_path / "pi" / C, "kp[0] = 1.5f", "kp[0] = 1.6f")
    assert "derivative_filter" not in loopwright("verify", tmp_path, "--out", tmp_path).err


def test_code_of_another_precision_is_refused(tmp_path):
    with pytest.raises(VerificationError, match="of type REAL"):
        StEngine(full_pid(), write_code(full_pid(precision="float64"), tmp_path))
