"""What a failed verification says, and what verification needs of a kind of law."""

from dataclasses import replace

import numpy as np
import pytest

from loopwright.laws.kinds import LAWS
from loopwright.laws.pid import PidGains
from loopwright.verify.comparison import Check
from loopwright.verify.cosimulation import Tools, verify_folder
from loopwright.verify.exercises.steps import StepExercises
from loopwright.verify.golden import make_golden
from loopwright.verify.kinds import LAW_CHECKS, LawChecks
from tests.rigs.builders import spoil, write_code


def with_wrong_gain(law):
    return replace(law, gains=PidGains(1.01 * law.gains.kp, law.gains.ki))


def findings(golden, folder, compiler):
    return verify_folder(golden, folder, "direct", Tools(compiler, None)).findings


def test_the_table_has_every_kind():
    assert LAW_CHECKS.keys() == LAWS.keys()


def test_a_wrong_number_and_code_that_does_not_run_are_told_apart(golden, tmp_path, compiler):
    law = golden.law
    write_code(with_wrong_gain(law), tmp_path)
    spoil(tmp_path / "st" / f"{law.name}.st", "END_FUNCTION_BLOCK", "")
    wrong, broken = findings(golden, tmp_path, compiler)
    assert (wrong.code, broken.code) == ("code-mismatch", "code-check-failed")
    assert {wrong.severity, broken.severity} == {"error"}
    assert wrong.text.startswith("C, called directly: scan ")


@pytest.mark.parametrize(
    ("engine", "code"),
    [("device", "device-check-failed"), ("emulator", "firmware-refused"), ("fieldbus_ff", "sheet-check-failed")],
)
def test_a_failure_beyond_the_code_has_its_own_code(engine, code):
    finding = Check.failed(engine, "Title", "it fails.").finding
    assert (finding.code, finding.text, bool(finding.remedy)) == (code, "Title: it fails.", True)


def test_the_step_exercises_need_nothing_but_the_reference(golden, tmp_path, compiler, monkeypatch):
    monkeypatch.setitem(LAW_CHECKS, "pid", LawChecks(StepExercises))
    law, generic = golden.law, make_golden(golden.law)
    assert not np.array_equal(generic.pins, golden.pins)
    assert findings(generic, write_code(law, tmp_path), compiler) == []
    write_code(with_wrong_gain(law), tmp_path)
    assert [each.code for each in findings(generic, tmp_path, compiler)] == [
        "code-mismatch",
        "code-mismatch",
        "law-rounding-magnified",
    ]
