"""The firmware gives the reference's answers, and the very bits of the C on a PC."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from loopwright import PidGains
from loopwright.comms.connection import LinkError
from loopwright.verify.firmware.lock_step import check_identity
from loopwright.verify.golden import make_golden
from tests.firmware.rig import build, in_lock_step
from tests.rigs.builders import WOOD_BERRY, full_pid, make_law
from tests.rigs.random_predictive import random_predictive_loop
from tests.rigs.workloads import design, tuned, w1, w2


def decoupled_pi(decoupler="dynamic"):
    return tuned("pid", WOOD_BERRY, limits=0.5, rule="simc", decoupler=decoupler).law


def assert_passes(law, model, folder, **options):
    built, golden = build(law, model, folder), make_golden(law)
    check, measured = in_lock_step(built, golden, **options)
    assert (check.failure, check.scans, check.identical_to_c) == (None, len(golden.pins), True)
    assert 0.6 * built.image.memory.stack.needed < measured.stack <= built.image.memory.stack.needed
    assert measured.longest_scan > 0


@pytest.mark.usefixtures("arm_tools")
@pytest.mark.long
def test_the_stm32_passes_with_every_kind_of_law(tmp_path):
    laws = {
        "pid": full_pid(precision="float64"),
        "decoupled": decoupled_pi("inverted"),
        "imc": tuned("imc", WOOD_BERRY, limits=0.5).law,
        "gpc": w1("gpc", constrained=False)[0],
        "w2": w2()[0],
        "dmpc": w1("dmpc")[0],
        "pfc": design("pfc", [["1/(5*s+1)"]], limits=1)[0],
    }
    # QEMU's serial line keeps real time, so each run mostly waits.
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda name: assert_passes(laws[name], "stm32f405", tmp_path / name), laws))


@pytest.mark.usefixtures("simavr")
@pytest.mark.parametrize(
    "law",
    [decoupled_pi, pytest.param(lambda: w1()[0], marks=pytest.mark.long)],
    ids=["decoupled PI", "constrained MPC"],
)
def test_the_uno_passes(law, tmp_path):
    assert_passes(law(), "uno", tmp_path)


@pytest.mark.long
@pytest.mark.usefixtures("simavr")
def test_the_uno_passes_with_a_law_that_avr_gccs_postreload_pass_spoils(tmp_path):
    assert_passes(random_predictive_loop(2008)[0], "uno", tmp_path)


@pytest.mark.usefixtures("avr_tools")
@pytest.mark.long
def test_the_mega_passes_in_qemu_as_well(tool, tmp_path):
    tool("qemu-system-avr")
    assert_passes(make_law(PidGains(1.5, 0.1)), "mega", tmp_path, simavr=False)


@pytest.mark.usefixtures("arm_tools")
def test_a_spoiled_gain_fails(tmp_path):
    law = full_pid()
    check, _ = in_lock_step(build(law, "stm32f405", tmp_path, [("test_law.c", "1.25f", "1.26f")]), make_golden(law))
    assert "u1_mv" in check.failure


def test_another_wiring_or_law_is_told_by_its_hash(uno):
    with pytest.raises(LinkError, match="other pins, scaling or safe values"):
        check_identity(uno.connection, uno.built.law, "0" * 16)
    with pytest.raises(LinkError, match="runs other code"):
        check_identity(uno.connection, full_pid(), uno.built.wiring.hash)
