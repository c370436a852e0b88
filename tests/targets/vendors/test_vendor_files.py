"""Each kind of law in each vendor's files, and what third parties make of those files."""

import csv
import io
import math
import re
import subprocess

import pytest
from lxml import etree

from loopwright import Disturbance, Input, Output, PidGains
from loopwright.pipeline.code import code_files
from loopwright.verify.engines.matiec import find_matiec
from loopwright.verify.golden import make_golden
from tests.rigs.builders import WOOD_BERRY, command, full_pid, make_law, tree, write_project
from tests.rigs.vendors import EVERY, assert_verified, delivered
from tests.rigs.workloads import design, tuned, w1

SHORT = {"prediction_horizon": 10, "control_horizon": 2}
DIALECTS = ("siemens", "rockwell")
"""The other four print a block as the target st does."""
HOSTILE = "]]> *) (* --> </ST> & <b> \"'\x00\x0b\n// {x} $N °C"


def awkward_law():
    return make_law(
        PidGains([[1.0, 0.5]], [[0.1, 0.0]]),
        name="n" * 40,
        inputs=[Input(name="step", unit=HOSTILE, min=0, max=1)],
        outputs=[Output(name="a" * 31, unit="=1+1"), Output(name="a" * 30 + "b", unit='m³/h, "x"')],
        disturbances=[Disturbance(name="golden", unit="@END_VAR BEGIN END_PROGRAM")],
    )


LAWS = {
    "pid": (full_pid, EVERY),
    "awkward names and units": (awkward_law, EVERY),
    "pid in float64": (lambda: make_law(PidGains(1.5, 0.1, 0.2), precision="float64"), EVERY),
    "mpc with soft limits": (lambda: w1(soft=[(-1, 1), (-math.inf, 2)], **SHORT)[0], DIALECTS),
    "decoupled": (lambda: tuned("pid", WOOD_BERRY, limits=1, rule="ndt", decoupler="dynamic").law, DIALECTS),
    "imc": (lambda: tuned("imc", WOOD_BERRY, limits=1).law, DIALECTS),
    "pfc": (lambda: design("pfc", [["1/(5*s+1)"]], limits=1)[0], DIALECTS),
    "an agent of dmpc": (lambda: next(iter(w1("dmpc", separate_blocks=True, **SHORT)[0].parts.values())), EVERY[-2:]),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_code_in_the_files_equals_the_c_and_passes_its_self_test(name, tmp_path, compiler):
    make, targets = LAWS[name]
    assert_verified(make(), tmp_path, compiler, targets)


@pytest.fixture(scope="module")
def awkward():
    return code_files(make_golden(awkward_law()), EVERY)


@pytest.mark.parametrize("target", ["plcopen", "codesys"])
def test_plcopen_files_validate_against_the_schema(target, awkward, shared_file):
    schema = etree.XMLSchema(file=str(shared_file("schemas/tc6_xml_v201.xsd")))
    texts = [awkward[f"{target}/{'n' * 40}.xml"]]
    texts += [code_files(make_golden(w1(precision="float64", **SHORT)[0]), [target])[f"{target}/test_law.xml"]]
    for text in texts:
        document = text.replace("tc6_0200", "tc6_0201").encode()
        schema.assertValid(etree.fromstring(document))
        assert not schema.validate(etree.fromstring(document.replace(b"<baseType>", b"<baseType><BOOL/>", 1)))


def test_users_text_stays_text_in_xml(awkward):
    documents = [text for name, text in awkward.items() if name.endswith((".xml", ".TcPOU", ".L5X"))]
    assert len(documents) == 8
    for text in documents:
        root = etree.fromstring(text.encode())
        assert root.xpath("//*[local-name()='b']") == []
        assert "</ST> & <b>" in "".join(root.itertext())


def test_users_text_stays_text_in_a_spreadsheet(awkward):
    table = awkward[f"openplc/{'n' * 40}_registers.csv"]
    units = {row["name"]: row["unit"] for row in csv.DictReader(io.StringIO(table))}
    assert units[f"{'a' * 31}_pv"] == "'=1+1"
    assert units[f"{'a' * 30}b_pv"] == 'm³/h, "x"'
    assert units["golden_pv"].startswith("'@")
    assert units["step_mv"] == "]]> *) (* --> </ST> & <b> \"' // {x} $N °C"


def test_long_names_are_cut_to_names_that_still_differ():
    def companions(name):
        files = code_files(make_golden(make_law(PidGains(1.0), name=name)), ["siemens"])
        return {re.match(r'\W*FUNCTION_BLOCK "(\w+)"', text)[1] for file, text in files.items() if ".scl" in file}

    names = companions("n" * 39 + "a") | companions("n" * 39 + "b")
    assert len(names) == 6
    assert max(map(len, names)) == 40


@pytest.mark.long
def test_another_process_writes_the_same_bytes(loopwright, tmp_path):
    generate = ("generate", write_project(tmp_path), "--target", "all", "--out")
    assert loopwright(*generate, tmp_path / "here").status == 0
    assert command(*generate, tmp_path / "there", PYTHONHASHSEED="7").returncode == 0
    assert tree(tmp_path / "here") == tree(tmp_path / "there")
    assert {path.name for path in (tmp_path / "here" / "pi").iterdir()} >= {*EVERY, "fieldbus"}


def test_the_files_have_the_marks_that_real_exports_have(awkward):
    marked = {name.partition("/")[0] for name, text in awkward.items() if text.startswith("\ufeff")}
    assert marked == {"twincat", "siemens", "rockwell"}


def test_openplc_addresses_follow_its_modbus_server_and_never_move():
    """%MWn is holding register 1024 + n, and %MDn is 2048 + 2n."""
    files = code_files(make_golden(make_law(PidGains(1.5, 0.1))), ["openplc"])

    def places(name):
        rows = csv.DictReader(io.StringIO(files[f"openplc/{name}_registers.csv"]))
        return {row["name"]: (row["location"], int(row["address"])) for row in rows}

    pins = {
        "y1_sp": ("%MD8", 2064),
        "y1_pv": ("%MD9", 2066),
        "y1_bad": ("%MW0", 1024),
        "u1_man": ("%MW1", 1025),
        "u1_track": ("%MD10", 2068),
        "reset": ("%MW2", 1026),
        "u1_mv": ("%MD11", 2070),
        "status": ("%MD12", 2073),
        "u1_min": ("%MD13", 2074),
        "kp[0]": ("%MD16", 2080),
    }
    service = {"law_hash": ("%MD0", 2048), "check_value": ("%MD2", 2052)}
    bench = {"law_hash": ("%MD4", 2056), "check_value": ("%MD6", 2060), "scan_request": ("%MW3", 1027)}
    assert places("test_law").items() >= (pins | service).items()
    assert places("test_law_selftest").items() >= (pins | bench).items()


@pytest.mark.parametrize("law", ["awkward names and units", "pid in float64", "mpc with soft limits"])
def test_matiec_compiles_both_openplc_programs(law, tmp_path):
    matiec = find_matiec()
    if not matiec:
        pytest.skip("iec2c is not on the PATH")
    delivered(LAWS[law][0](), tmp_path, ["openplc"])
    programs = list(tmp_path.glob("openplc/*.st"))
    assert len(programs) == 2
    for program in programs:
        line = [matiec.program, "-f", "-l", "-p", "-r", "-R", "-a", "-I", matiec.library, "-T", tmp_path, program]
        done = subprocess.run(line, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        assert "__MW0" in (tmp_path / "LOCATED_VARIABLES.h").read_text(encoding="utf-8")
