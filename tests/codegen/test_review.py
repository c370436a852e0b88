"""What a reviewing PLC engineer asks of the generated text, in every kind of law."""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from loopwright import Disturbance, Input, Output, PidGains
from loopwright.codegen.callers.self_test import KnownScans
from loopwright.codegen.kinds import ALGORITHMS, program_for
from loopwright.codegen.names import is_reserved
from loopwright.codegen.program import Role
from loopwright.laws.kinds import LAWS as KINDS
from loopwright.targets import TARGETS, VENDORS, emit
from loopwright.targets.kinds import PID_PARTS
from loopwright.verify.engines.st.engine import StEngine
from tests.rigs.builders import EARLY_CROSS, WOOD_BERRY, full_pid, make_law, write_code
from tests.rigs.workloads import design, tuned, w1

SHORT = {"prediction_horizon": 10, "control_horizon": 2}
LAG = [["1/(5*s+1)"]]
REVERSING = [["1/(5*s+1)", "2/(6*s+1)"], ["1.5/(7*s+1)", "1/(4*s+1)"]]
NON_MINIMUM_PHASE = [["1/(5*s+1)", "2/((6*s+1)*(5*s+1))"], ["1.5/((7*s+1)*(4*s+1))", "1/(4*s+1)"]]
MAKERS = {
    "pi": lambda: make_law(PidGains(1.5, 0.125)),
    "pid": lambda: full_pid(disturbances=[Disturbance(name="feed", unit="t/h")]),
    "pid in loops": lambda: make_law(PidGains(*np.ones((3, 3, 3)))),
    "static decoupler": lambda: tuned("pid", REVERSING, limits=1, rule="simc", decoupler="static").law,
    "dynamic decoupler": lambda: tuned("pid", NON_MINIMUM_PHASE, limits=1, rule="simc", decoupler="dynamic").law,
    "inverted decoupler": lambda: tuned("pid", EARLY_CROSS, limits=1, rule="simc", decoupler="inverted").law,
    "imc": lambda: tuned("imc", WOOD_BERRY, limits=1).law,
    "imc of one loop": lambda: tuned("imc", LAG, limits=1).law,
    "mpc": lambda: w1(soft=[(-1, 1), (-math.inf, 2)], noise_filter=2, reference_time_constant=3, **SHORT)[0],
    "ill-conditioned gpc": lambda: w1("gpc", move_weights=1e-3)[0],
    "dmpc": lambda: w1("dmpc", **SHORT)[0],
    "an agent of dmpc": lambda: w1("dmpc", separate_blocks=True, constrained=False, **SHORT)[0].parts["agents/u1"],
    "one move": lambda: design("mpc", LAG, limits=1, control_horizon=1)[0],
    "pfc without anti-windup": lambda: design("pfc", LAG, limits=1, anti_windup=False)[0],
}
DIALECT = re.compile(
    r"(?<![a-z])(valves?|fastest|owed|prompt|gradual|surprise|foretold|situation|haste|wish|afresh|readings?"
    r"|commands?|granted|offsetter|by (input|output))(?![a-z])",
    re.IGNORECASE,
)


@cache
def law_of(name):
    return MAKERS[name]()


@cache
def files_of(name):
    """The self-tests replay three scans at rest, since only their text matters here."""
    law = law_of(name)
    pins, results = np.tile(law.resting_scan(), (3, 1)), np.zeros((3, len(law.interface.outputs)))
    return emit(law, TARGETS, KnownScans([0, 1, 2], pins, results, [False] * 3, np.ones(results.shape[1])))


def statements_of(law):
    text = emit(law, ["st"])[f"st/{law.name}.st"].rpartition("END_VAR")[2]
    return " ".join(re.sub(r"\(\*.*?\*\)", "", text, flags=re.DOTALL).split())


def test_the_tables_and_these_laws_cover_every_kind():
    assert set(ALGORITHMS) == set(PID_PARTS) == set(KINDS) == {law_of(name).kind for name in MAKERS}


@pytest.mark.parametrize("name", MAKERS)
def test_every_declared_variable_has_a_comment(name):
    """OpenPLC's test program holds the block, its self-test and a bench. A located variable's comment is above it."""
    law, files = law_of(name), files_of(name)
    for text in (files[f"st/{law.name}.st"], files[f"openplc/{law.name}_selftest.st"]):
        declarations = re.findall(r"^ {4}\w+ : .*|^ {4}.*\n {4}\w+ AT .*", text, re.MULTILINE)
        assert len(declarations) >= len(program_for(law).variables)
        assert [line for line in declarations if not re.search(r"\(\* \S.* \*\)", line)] == []


@pytest.mark.parametrize("name", MAKERS)
def test_no_file_of_any_target_has_private_words(name):
    """A sheet's CSV has released rows of the type "command"."""
    files = files_of(name)
    assert {path.partition("/")[0] for path in files} >= set(TARGETS) - {"fieldbus"}
    texts = {path: re.sub(r"(?m)^command,|stops reading|Reading back", "", text) for path, text in files.items()}
    assert {path: found[0] for path, text in texts.items() if (found := DIALECT.search(text))} == {}


@pytest.mark.parametrize("name", MAKERS)
def test_nothing_is_spelled_out_that_a_person_would_leave_out(name):
    law = law_of(name)
    assert [each.name for each in program_for(law).variables if each.size == 1 and each.role is not Role.TUNING] == []
    statements = statements_of(law)
    assert re.findall(r"(\S+) := (?:REAL#0\.0|FALSE); \1 := \1 .*?;", statements) == []
    assert re.findall(r"[-+*] REAL#0\.0\b|REAL#0\.0 [-+*]|(?:IF|OR|AND|NOT) (?:TRUE|FALSE)", statements) == []


def test_a_single_pi_loop_is_short():
    signals = {"inputs": [Input(name="valve", unit="%", min=0, max=100)], "outputs": [Output(name="level", unit="cm")]}
    text = emit(make_law(PidGains(1.5, 0.125), **signals))["st/test_law.st"]
    assert "delta_i := ki[0] * error * SAMPLE_TIME;" in text
    assert len(text.splitlines()) <= 190


def test_a_term_that_is_structurally_absent_is_not_written():
    assert not re.search(r"kd|slope|WEIGHT", statements_of(law_of("pi")))
    assert "cross" not in statements_of(law_of("static decoupler"))
    on_the_pv = statements_of(make_law(PidGains(1.0, 0.1, 2.0, setpoint_weight=0, derivative_weight=0)))
    assert "kp[0] * (y1_pv_last - y1_pv)" in on_the_pv
    assert not re.search(r"sp_last|WEIGHT", on_the_pv)


def test_the_header_lists_mvs_cvs_and_dvs():
    header = files_of("pid")["c/test_law.h"]
    assert re.findall(r"(\wVs): +(\d.*)", header) == [
        ("MVs", "0 u1, 1 u2"),
        ("CVs", "0 y1, 1 y2"),
        ("DVs", "0 feed [t/h]"),
    ]


@cache
def inner_names():
    programs = [program_for(law_of(name)) for name in MAKERS]
    return sorted(
        {each.name for program in programs for each in program.having(Role.STATE, Role.SCRATCH, Role.CONSTANT)}
    )


def test_no_inner_name_is_reserved_whatever_the_signals_are_called():
    """A signal's name goes before an inner one, so no ending of a vendor's reserved word may be an inner name."""
    patterns = [vendor.reserved for vendor in VENDORS.values() if vendor.reserved]
    words = {word for pattern in patterns for word in re.findall(r"[a-z\d]+", pattern)}
    stems = {*words, *(f"{first}_{second}" for first in words for second in ("and", "of", "how", "data", "x"))}
    endings = {re.sub(r"^([uy]\d|feed)_", "", name, flags=re.IGNORECASE) for name in inner_names()}
    refused = re.compile("|".join(patterns), re.IGNORECASE).fullmatch
    assert [stem for stem in stems if refused(f"{stem}_protect")] == ["know_how"]
    assert [name for name in inner_names() if is_reserved(name) or refused(name)] == []
    assert [f"{stem}_{ending}" for stem in stems for ending in endings if refused(f"{stem}_{ending}")] == []


@pytest.mark.parametrize(
    ("name", "block", "mv", "cv"),
    [
        ("pi", "error", "deferred", "delta"),
        ("pi", "u1_rate_limit", "u1", "was"),
        ("one move", "last_move", "step", "soft"),
        ("imc of one loop", "Coupling", "move", "y" * 31),
    ],
)
def test_an_inner_name_gives_way_to_the_users_names(name, block, mv, cv, tmp_path):
    """The ST engine refuses a name that is declared twice, is the block's own, is reserved or is too long."""
    plain = law_of(name)
    signals = {"inputs": [replace(plain.inputs[0], name=mv)], "outputs": [replace(plain.outputs[0], name=cv)]}
    law = replace(plain, name=block, **signals)
    engines = [StEngine(each, write_code(each, tmp_path / each.name)) for each in (plain, law)]
    pins = law.resting_scan()
    pins[law.interface.column("sp", law.outputs[0])] = 0.5
    for _ in range(5):
        assert engines[0].scan(pins).tolist() == engines[1].scan(pins).tolist()
