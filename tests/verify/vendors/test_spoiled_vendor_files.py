"""The checks of vendor files must be able to fail: each test damages a file and expects the damage to be named."""

import csv
import json
import re
import shutil

import pytest

from loopwright import PidGains
from loopwright.verify.vendors.checks import READERS, vendor_checks
from tests.rigs.builders import make_law, spoil, write_project
from tests.rigs.vendors import EVERY, delivered, results_of_c

LAW = make_law(PidGains(1.375, 0.125), name="law", max_move=30.0)
BLOCKS = {
    "plcopen": "law.xml",
    "codesys": "law.xml",
    "twincat": "law.TcPOU",
    "siemens": "law.scl",
    "rockwell": "law.L5X",
    "openplc": "law_selftest.st",
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory, compiler):
    folder = tmp_path_factory.mktemp("sound")
    golden = delivered(LAW, folder)
    return folder, golden, results_of_c(golden, folder, compiler)


@pytest.fixture
def copied(sound, tmp_path):
    return lambda target: shutil.copytree(sound[0] / target, tmp_path / target)


@pytest.fixture
def failures(sound, tmp_path):
    _, golden, baseline = sound
    return lambda: {each.engine: each.failure for each in vendor_checks(golden, tmp_path, baseline) if each.failure}


def replace_all(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("target", EVERY)
def test_the_self_test_names_the_first_scan_in_which_a_spoiled_gain_shows(target, sound, copied, failures, loopwright):
    """The C, spoiled alike and replayed from golden.csv, says which scan that is."""
    replace_all(copied(target) / BLOCKS[target], "1.375", "1.391")
    folder = copied("c").parent
    shutil.copy(sound[0] / "controller.json", folder)
    spoil(folder / "c" / "law.c", "1.375f", "1.391f")
    table = sound[0] / "golden.csv"
    got = csv.DictReader(loopwright("replay", folder, table, "--engine", "c").out.splitlines())
    rows = zip(got, csv.DictReader(table.read_text(encoding="utf-8").splitlines()), strict=True)
    scan = [abs(float(ours["u1_mv"]) - float(golden["u1_mv"])) > 0.01 for ours, golden in rows].index(True)
    found = failures()
    assert found[f"{target}_selftest"] == f"it fails at scan {scan} of golden.csv, pin u1_mv."
    assert "pin u1_mv: got" in found["openplc_bench" if target == "openplc" else target]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("plcopen/law.xml", "T#1000ms", "T#700ms", "the task runs every 0.7 s, and the sample time is 1 s"),
        ("plcopen/law.xml", "T#1000ms", "T#500ms", "pin u1_mv"),
        ("plcopen/law.xml", "</pous>", "", "law.xml: the XML cannot be read"),
        ("plcopen/law.xml", "y1_sp := y1_sp", "y1_sp := y1_pv", "pin u1_mv"),
        ("codesys/law.xml", "tc6_0200", "tc6_0201", "not a project of tc6_0200"),
        ("codesys/law.xml", 'Interval="1000"', 'Interval="100"', "two different periods"),
        (
            "twincat/law.TcPOU",
            "previous + (delta_applied + carried)",
            "previous + delta_applied + carried",
            "bit for bit",
        ),
        ("twincat/law.TcPOU", "]]></ST>", "END_FUNCTION_BLOCK]]></ST>", "TwinCAT ends a unit itself"),
        ("twincat/law_task.TcTTO", "<Name>law_example", "<Name>law", "does not call law_example"),
        ("siemens/law.scl", "#status :=", "status :=", r"law.scl: line \d+: status: a local name needs a #"),
        ("siemens/law.scl", "BEGIN", "", "not one optimised FUNCTION_BLOCK"),
        ("rockwell/law.L5X", "running := 1;", "running := TRUE;", "TRUE: Logix does not have this"),
        ("rockwell/law.L5X", 'Value="1.375"', 'Value="1.376"', "kp: its L5K and its decorated values"),
        ("rockwell/law.L5X", 'ExecutePrescan="true"', 'ExecutePrescan="false"', "after a stop"),
        ("openplc/law.st", "y1_pv AT %MD9", "y1_pv AT %MD8", "y1_pv cannot be at %MD8"),
        ("openplc/law.st", "RESOURCE Res0", "RESOURCE Main", "Config0 with Res0"),
        ("openplc/law_registers.csv", "y1_sp,holding,2064", "y1_sp,holding,2065", "at the address of y1_sp|overlap"),
        ("openplc/law_selftest.st", "scan_request <> scan_done", "scan_request <> 0", "pin u1_mv|pin status"),
        ("siemens/law_selftest.scl", "#deviation <= REAL#1.0", "#deviation <= REAL#9.0", "does not report a block"),
        ("twincat/law_selftest.TcPOU", "wrong_pin := 2;", "wrong_pin := 0;", "whose status is wrong"),
    ],
)
def test_a_damaged_file_is_found(file, old, new, message, copied, failures):
    target, _, name = file.partition("/")
    spoil(copied(target) / name, old, new)
    assert re.search(message, "\n".join(failures().values()))


def test_a_missing_self_test_is_found(copied, failures):
    (copied("siemens") / "law_selftest.scl").unlink()
    assert "0 files named *_selftest.scl" in failures()["siemens"]


def test_the_example_starts_in_manual_and_goes_back_to_manual_without_a_bump(sound):
    example = READERS["siemens"][1](LAW, sound[0] / "siemens").example.fresh()

    def mvs(scans, **variables):
        for name, value in variables.items():
            example[name] = value
        return [example.unit.scan() and example["u1_mv"] for _ in range(scans)]

    assert mvs(3, u1_track=40, y1_sp=8) == [40, 40, 40]
    assert mvs(3, u1_man=False) == [41, 42, 43]
    assert mvs(2, u1_man=True) == [43, 43]


def test_openplc_discards_the_stored_registers_of_another_program(sound):
    service = READERS["openplc"][1](LAW, sound[0] / "openplc").example.fresh()
    service["kp[0]"] = 9
    service.unit.scan()
    assert service["kp[0]"] == 9
    service["law_hash"] += 1
    service.unit.scan()
    assert service["kp[0]"] == 1.375


def test_verify_covers_the_vendor_files_that_are_in_the_folder(loopwright, tmp_path):
    project, out = write_project(tmp_path), tmp_path / "out"
    assert loopwright("generate", project, "--out", out, "--target", "siemens").status == 0
    assert loopwright("verify", project, "--out", out).status == 0
    results = json.loads((out / "results.json").read_text(encoding="utf-8"))
    assert "IDE took part: run the self-test block on your PLC" in (out / "report.html").read_text(encoding="utf-8")
    assert "siemens_selftest" in json.dumps(results["controllers"]["pi"]["verification"])
    spoil(out / "pi" / "siemens" / "tank_pi.scl", "0.125]", "0.126]")
    run = loopwright("verify", project, "--out", out)
    assert run.status == 1
    assert "Siemens SCL, executed from its text: scan" in run.err
    assert (out / "pi" / "VERIFICATION-FAILED.txt").is_file()
