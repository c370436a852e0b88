"""What a vendor cannot take is refused with the remedy, or is worked around and still verified."""

from dataclasses import replace

import numpy as np
import pytest

from loopwright import InputError, PidGains, generate_code
from loopwright.codegen.kinds import program_for
from loopwright.codegen.program import Role, Variable
from loopwright.pipeline.code import code_files
from loopwright.targets import VENDORS, notes_on
from loopwright.targets.vendors import logix
from loopwright.targets.vendors.kit import CyclicTask
from loopwright.verify.golden import make_golden
from tests.rigs.builders import TANK, full_pid, make_law, tree, write_project
from tests.rigs.vendors import EVERY, assert_verified

PI = PidGains(1.5, 0.125)


def files_of(law, target):
    return code_files(make_golden(law), [target])


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("plcopen", "Config0"),
        ("codesys", "and_then"),
        ("twincat", "Test_And_Set"),
        ("siemens", "data_block"),
        ("rockwell", "pid_enhanced"),
        ("openplc", "tcp_send"),
    ],
)
def test_a_name_that_one_vendor_reserves_is_refused_for_that_vendor(target, name, tmp_path):
    law = make_law(PI, name=name)
    with pytest.raises(InputError, match=f"target {target}: '{name}' is a reserved name in .*Rename"):
        generate_code(law, tmp_path, targets=["st", target])
    assert tree(tmp_path) == {}
    assert files_of(law, "rockwell" if target != "rockwell" else "siemens")


def test_lreal_is_flagged_for_the_logix_models_without_it():
    assert notes_on(make_law(PI), EVERY) == []
    law = make_law(PI, precision="float64")
    (note,) = notes_on(law, EVERY)
    assert note.code == "plc-lacks-lreal"
    assert note.text.startswith("rockwell: The block uses LREAL, which a Logix 5370 or 5570 does not have")
    assert 'SoftwareRevision="32.00"' in files_of(law, "rockwell")["rockwell/test_law.L5X"]


def limits_with(target, *variables):
    law = make_law(PI)
    program = program_for(law)
    return VENDORS[target].limits(law, replace(program, variables=(*program.variables, *variables)))


def table(reals):
    return Variable("table", "real", Role.CONSTANT, (0.0,) * reals)


def test_memory_is_held_against_each_vendors_limit():
    assert limits_with("siemens", table(1000)) == limits_with("rockwell", table(400_000)) == []
    assert "its self-test may need an S7-1500" in limits_with("siemens", table(6000))[0].text
    assert "it needs an S7-1500" in limits_with("siemens", table(16_400))[0].text
    with pytest.raises(InputError, match="S7-1500 holds 16 MB"):
        limits_with("siemens", table(4_200_000))
    with pytest.raises(InputError, match=r"holds 2 MB\. Set `memory_budget`"):
        limits_with("rockwell", table(500_000))


def test_too_many_tags_or_memory_cells_are_refused():
    with pytest.raises(InputError, match=r"needs \d+ tags, and an Add-On Instruction has 512"):
        limits_with("rockwell", *(Variable(f"flag{k}", "bool", Role.STATE, False) for k in range(500)))
    small = make_golden(make_law(PI))
    law = make_law(PidGains(np.eye(22)))
    pins, results = (np.zeros((len(small.pins), len(each))) for each in (law.interface.inputs, law.interface.outputs))
    with pytest.raises(InputError, match=r"memory cells of one size, and OpenPLC has 1024\. Split"):
        code_files(replace(small, law=law, pins=pins, results=results), ["openplc"])


def test_reals_are_packed_into_arrays_where_logix_would_run_out_of_tags(tmp_path, compiler, monkeypatch):
    monkeypatch.setattr(logix, "MOST_TAGS", 55)
    assert_verified(full_pid(name="packed"), tmp_path, compiler, ["rockwell"])
    assert "state_values[1]" in (tmp_path / "rockwell" / "packed.L5X").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("sample_time", "unit", "longest", "expected"),
    [
        (0.1, "s", 60, (100_000, 1)),
        (250, "ms", 60, (250_000, 1)),
        (1, "min", 60, (60_000_000, 1)),
        (1.5, "min", 60, (45_000_000, 2)),
        (130, "s", 60, (32_500_000, 4)),
        (0.5, "h", 2000, (1_800_000_000, 1)),
        (1, "h", 2000, (1_800_000_000, 2)),
    ],
)
def test_the_task_keeps_the_sample_time(sample_time, unit, longest, expected):
    assert CyclicTask.of(make_law(PI, sample_time=sample_time, time_unit=unit), longest) == CyclicTask(*expected)


def test_a_sample_time_beyond_the_longest_task_is_counted_in_cycles(tmp_path, compiler):
    assert_verified(make_law(PI, sample_time=2.5, time_unit="min"), tmp_path, compiler, ["twincat", "siemens"])
    assert "<CycleTime>50000000<" in (tmp_path / "twincat" / "test_law_task.TcTTO").read_text(encoding="utf-8")


def test_a_period_that_a_plc_may_not_keep_is_flagged_once_or_refused():
    (note,) = notes_on(make_law(PI, sample_time=0.0025), EVERY)
    assert note.code == "fractional-task-period"
    assert note.text.startswith(f"{', '.join(EVERY)}: The task period, 2.5 ms, is not a whole number")
    with pytest.raises(InputError, match="whole number of microseconds"):
        files_of(make_law(PI, sample_time=2.5e-6), "codesys")
    with pytest.raises(InputError, match="Check `time_unit`"):
        files_of(make_law(PI, sample_time=1000, time_unit="h"), "twincat")


def test_an_unknown_target_is_refused_with_the_known_ones(loopwright, tmp_path):
    run = loopwright("generate", write_project(tmp_path, TANK), "--out", tmp_path / "out", "--target", "tia")
    assert run.status == 2
    assert "there is no target 'tia'. Choose from c, st, plcopen, codesys, twincat, siemens" in run.err
    assert not (tmp_path / "out").exists()
