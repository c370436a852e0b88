"""What an image takes of its board, and which images are refused."""

import re
import subprocess
from dataclasses import replace

import pytest

from loopwright import PidGains, VerificationError
from loopwright.codegen.footprint import Footprint
from loopwright.codegen.kinds import program_for
from loopwright.firmware.stack import stack_bound
from loopwright.firmware.usage import Firmware
from loopwright.targets import emit
from loopwright.targets.boards import BOARDS
from loopwright.targets.boards.board import register_wiring
from loopwright.targets.boards.timing import Timing, untimeable
from tests.firmware.rig import build
from tests.rigs.builders import make_law
from tests.rigs.workloads import w1, w2

PI = PidGains(1.5, 0.1)


def hex_bytes(path):
    return sum(int(line[1:3], 16) for line in path.read_text().split() if line[7:9] == "00")


def test_the_flash_figure_is_what_the_hex_file_holds(uno_oven, stm32_oven):
    assert [each.image.memory.flash.needed for each in (uno_oven, stm32_oven)] == [
        hex_bytes(each.image.hex) for each in (uno_oven, stm32_oven)
    ]


def test_an_avrs_tables_stay_in_program_memory(avr_tools, tmp_path):
    law = w1()[0]
    elf = build(law, "uno", tmp_path).image.elf
    symbols = re.findall(r" O \.(\w+)\t(\w+) (\w+)", subprocess.check_output([avr_tools.objdump, "-t", elf], text=True))
    sizes = {section: sum(int(size, 16) for at, size, _ in symbols if at == section) for section in ("text", "data")}
    assert sizes["text"] >= Footprint.of(program_for(law)).constants > 1000
    assert sizes["data"] < 20


@pytest.mark.usefixtures("avr_tools")
@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda: w2()[0], r"the block alone needs 10,\d+ bytes of RAM, of 2,048.*fewer moves.*--board mega"),
        (lambda: w1("dmpc")[0], r"needs 3\d,\d+ bytes of flash, of 32,256.*constrained = false"),
    ],
)
def test_an_image_that_cannot_fit_is_refused_with_what_to_reduce(law, message, tmp_path):
    with pytest.raises(VerificationError, match=message):
        build(law(), "uno", tmp_path)
    assert not list(tmp_path.rglob("*.hex"))


@pytest.mark.usefixtures("avr_tools")
@pytest.mark.parametrize(("storage", "size", "kind"), [("", 1600, "stack"), ("static", 3000, "RAM")])
def test_the_memory_of_the_users_own_code_counts(storage, size, kind, tmp_path):
    own = f"{storage} volatile char notes[{size}]; notes[1] = notes[0]; test_law_firmware_idle();"
    with pytest.raises(VerificationError, match=rf"needs [\d,]+ bytes of {kind}, of"):
        build(make_law(PI), "uno", tmp_path, [(".ino", "test_law_firmware_idle();", own)], flags=())


CHAIN = """
#define APART __attribute__((noinline, used))
APART void leaf(void) { volatile char a[300]; a[0] = 1; }
APART void shallow(void) { volatile char a[40]; a[0] = 1; }
APART void middle(void) { volatile char a[20]; shallow(); leaf(); a[0] = 1; }
APART int START(void) { volatile char a[4]; middle(); shallow(); return a[0]; }
APART void INTERRUPT(void) { volatile char a[9]; shallow(); a[0] = 1; }
"""


@pytest.mark.parametrize(
    ("model", "start", "interrupt", "entry"),
    [("uno", "main", "__vector_1", 0), ("stm32f405", "on_reset", "on_tick", 108)],
)
def test_the_stack_bound_is_the_sum_of_the_compilers_own_frames(model, start, interrupt, entry, request, tmp_path):
    tools = request.getfixturevalue("avr_tools" if model == "uno" else "arm_tools")
    (tmp_path / "chain.c").write_text(CHAIN)
    names = [f"-DSTART={start}", f"-DINTERRUPT={interrupt}"]
    gcc = [tools.gcc, *BOARDS[model].toolchain.flags]
    subprocess.run([*gcc, *names, "-w", "-fstack-usage", "-c", "chain.c"], cwd=tmp_path, check=True)
    subprocess.run([*gcc, *["-nostdlib", f"-e{start}"] * bool(entry), "chain.o"], cwd=tmp_path, check=True)
    frames = {name: int(size) for name, size in re.findall(r":(\w+)\t(\d+)", (tmp_path / "chain.su").read_text())}
    bound = stack_bound(
        subprocess.check_output([tools.objdump, "-d", tmp_path / "a.out"], text=True), large_flash=False
    )
    assert bound == sum(frames.values()) + entry


def test_the_stm32_runs_the_very_text_of_the_c_target():
    files = emit(w1()[0], ["c", "stm32f405", "arduino"])
    assert files["stm32f405/test_law.c"] == files["c/test_law.c"]
    in_library = files["arduino/libraries/test_law/src/test_law.c"]
    assert in_library.replace(" __flash", "") == files["c/test_law.c"] != in_library


@pytest.mark.parametrize("target", ["stm32f405", "arduino"])
def test_the_register_map_is_that_of_the_pc_with_more_from_9000(target):
    files = emit(make_law(PI), ["c", target])
    on_pc, on_board = (files[f"{each}/test_law_registers.csv"].splitlines() for each in ("c", target))
    assert set(on_pc) <= set(on_board)
    assert [tuple(row.split(",")[:3]) for row in on_board if row not in on_pc] == [
        ("lock_step", "holding", "9000"),
        ("wiring_hash", "input", "9000"),
        ("firmware_status", "input", "9004"),
        ("overruns", "input", "9005"),
        ("bad_frames", "input", "9006"),
        ("stack_used", "input", "9007"),
        ("scan_time", "input", "9008"),
        ("longest_scan", "input", "9010"),
    ]


@pytest.mark.parametrize(
    ("sample_time", "unit", "seconds"),
    [(0.001, "s", 0.001), (0.0125, "s", 0.0125), (1 / 3, "s", 1 / 3), (0.5, "min", 30)],
)
def test_the_ticks_add_up_to_the_sample_time(sample_time, unit, seconds):
    law = make_law(PI, sample_time=sample_time, time_unit=unit)
    timing = Timing.of(law, register_wiring(law, BOARDS["uno"], {}))
    assert untimeable(law, BOARDS["uno"]) is None
    assert timing.tick * timing.ticks_per_scan == pytest.approx(1e6 * seconds, rel=1e-3)


@pytest.mark.parametrize(
    ("sample_time", "message"), [(5e-5, "0.0001 to"), (2e6, "Check `sample_time`"), (1.005e-4, "Round")]
)
def test_a_sample_time_that_the_timer_cannot_give_is_refused(sample_time, message):
    assert message in untimeable(make_law(PI, sample_time=sample_time), BOARDS["stm32f405"])


def test_a_scan_that_is_too_long_is_refused_and_a_tight_one_is_warned_of():
    firmware = Firmware("uno", "Arduino Uno", "", None, sample_time=0.01, estimated_scan=0.004)
    assert firmware.check_scan_time() == []
    assert "about 15 of 10 ms" in replace(firmware, estimated_scan=0.015).check_scan_time()[0].text
    assert "6 of 10 ms (60 %)" in replace(firmware, measured_scan=0.006).check_scan_time()[0].text
    for slow in (replace(firmware, estimated_scan=0.021), replace(firmware, measured_scan=0.011)):
        with pytest.raises(VerificationError, match=r"scans would be missed\. Raise `sample_time`"):
            slow.check_scan_time()
