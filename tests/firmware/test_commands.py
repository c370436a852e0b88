"""`verify --board` and `flash`."""

import json
import shutil
import sys
from dataclasses import replace

import pytest

from loopwright.firmware import tools
from loopwright.pipeline.study import study_of
from loopwright.project.loading import load_project
from loopwright.simulation.kinds import reference_for
from loopwright.targets.boards import BOARDS
from tests.firmware.rig import booted_avr, build, build_project, cable
from tests.rigs.builders import TANK, spoil, tree, write_project

BOARD = """
[scenarios.brief]
duration = 10
setpoints = [{ at = 1, level = 1 }]

[boards.arduino]
baud = 57600
"""
PROJECT = TANK.replace("nominal = 40.0", "nominal = 40.0\nsafe = 0") + BOARD
SECOND = '\n[controllers.p]\nmethod = "pid"\nkp = [1]\nki = [0]\n'


@pytest.fixture
def run(loopwright, tmp_path):
    def run(command, *options, text=PROJECT):
        return loopwright(command, write_project(tmp_path, text), "--out", tmp_path / "out", *options)

    return run


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """Puts a stand-in in the place of every programmer, so that none can reach hardware."""

    def install(*names, status=0):
        paths = {name: tmp_path / name for name in names}
        for path in paths.values():
            path.write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > "$0.log"\necho "no probe" >&2\nexit {status}\n')
            path.chmod(0o755)
        found = {name: str(path) for name, path in paths.items()}
        monkeypatch.setattr("loopwright.firmware.flashing.find_program", found.get)

    return install


def images(tmp_path):
    return sorted(path.name for path in (tmp_path / "out").rglob("*") if path.suffix in (".elf", ".hex"))


@pytest.mark.long
def test_verify_builds_boots_and_reports(run, arm_tools, tmp_path):
    done = run("verify", "--board", "stm32f405", "--emulate")
    assert (done.status, images(tmp_path)) == (0, ["tank_pi.elf", "tank_pi.hex"])
    for text in (
        "of 1,048,576 bytes",
        "of 122,880 bytes",
        "of 8,192 bytes",
        "of 1,000 ms",
        "passed  STM32F405 in QEMU",
    ):
        assert text in done.out
    found = json.loads((tmp_path / "out" / "results.json").read_text())["controllers"]["pi"]
    assert (tmp_path / "out" / "pi" / found["firmware"]["image"]).is_file()
    assert found["verification"]["checks"][-1]["engine"] == "emulator"
    assert "of 8,192 bytes" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def step_from_rest(law, reading, setpoints, scans):
    reference, pins = reference_for(law), law.resting_scan()
    pins[law.interface.columns("pv", law.outputs)] = pins[law.interface.columns("sp", law.outputs)] = reading
    reference.scan(pins)
    pins[law.interface.columns("sp", law.outputs)] = setpoints
    return [reference.scan(pins)[:-1] for _ in range(scans)][-1]


def test_the_labs_controllers_fit_an_uno_and_take_their_first_set_points_as_a_step(loopwright, simavr, tmp_path):
    loopwright("new", tmp_path, "--example", "temperature_lab")
    project = load_project(tmp_path / "project.toml")
    wiring, study = project.wirings()["arduino"], study_of(project)
    assert (wiring.notes, study.warnings, [each.warnings for each in study.designs]) == ((), [], [[], []])
    for controller in study.designs:
        with booted_avr(build(controller.law, wiring, tmp_path / controller.name), simavr) as board:
            # simavr's AREF has 5 V and not 3.3, so this is a TMP36 at 25 degrees.
            board.apply(0, 0.75 * 5 / 3.3)
            board.apply(2, 0.75 * 5 / 3.3)
            board.wait(2.5)
            assert (board["temp2_pv"], board.duty("PD5")) == (pytest.approx(25, abs=0.5), 0)
            board.write(temp1_sp=27, temp2_sp=28)
            first = board["scan_done"]
            board.wait(5)
            expected = step_from_rest(controller.law, board["temp2_pv"], [27, 28], board["scan_done"] - first)
            assert [board["heater1_mv"], board["heater2_mv"]] == pytest.approx(expected, abs=0.01)
            assert 5 < expected[1] < 95
            assert board.duty("PD5") == pytest.approx(0.392 * board["heater2_mv"] / 100, abs=0.006)


def test_an_image_is_repeatable_and_never_outlives_its_sources(run, avr_tools, tmp_path):
    assert run("verify", "--board", "arduino").status == 0
    first = tree(tmp_path / "out")
    assert run("verify", "--board", "uno").status == 0
    assert tree(tmp_path / "out") == first
    assert run("generate", "--target", "arduino").status == 0
    assert images(tmp_path) == ["tank_pi.elf", "tank_pi.hex"]
    assert run("generate", "--target", "arduino", text=PROJECT.replace("safe = 0", "safe = 5")).status == 0
    assert images(tmp_path) == []


@pytest.mark.parametrize("command", [["verify", "--board", "arduino", "--emulate"], ["flash", "--device", "COM3"]])
def test_firmware_that_fails_in_the_emulator_is_neither_kept_nor_flashed(command, run, programs, simavr, tmp_path):
    programs("avrdude")
    run("generate", "--target", "arduino")
    spoil(tmp_path / "out/pi/arduino/libraries/tank_pi/src/tank_pi.c", "1.5f", "1.6f")
    done = run(*command)
    assert (done.status, images(tmp_path), (tmp_path / "avrdude.log").exists()) == (1, [], False)
    assert "the firmware is refused" in done.err
    assert "valve_mv" in done.err


@pytest.mark.parametrize(
    ("arguments", "change", "message"),
    [
        (["verify", "--emulate"], "", "Add --board"),
        (["verify", "--board", "esp32"], "", "Choose from arduino, mega, stm32f405, uno"),
        (["verify", "--board", "uno", "--unit", "3"], "", "its `unit` is in the project"),
        (["verify", "--board", "uno", "--controller", "pid"], "", "Did you mean pi?"),
        (["verify", "--board", "uno", "--device", "modbus://127.0.0.1"], "", "Give the board's serial port"),
        (["verify", "--board", "uno"], 'precision = "float64"\n', "`double` has 32 bits"),
        (["generate", "--target", "arduino"], 'precision = "float64"\n', 'Set precision = "float32"'),
        (["flash"], "", "Add --device"),
        (["flash", "--programmer", "pyocd"], "", "For the Arduino Uno, give avrdude"),
        (["flash", "--board", "stm32f405"], "", "openocd was not found. Install"),
    ],
)
def test_bad_input_writes_nothing_and_names_the_remedy(arguments, change, message, run, programs, avr_tools, tmp_path):
    programs("avrdude")
    done = run(*arguments, text=change + PROJECT)
    assert (done.status, (tmp_path / "out").exists()) == (2, False)
    assert message in done.err


def test_flash_never_guesses_the_controller_or_the_board(run):
    assert "Add --controller, with one of pi, p" in run("flash", "--dry-run", text=PROJECT + SECOND).err
    assert "Add --board" in run("flash", "--dry-run", text=TANK).err


@pytest.mark.parametrize(
    ("board", "missing", "remedy"),
    [
        ("stm32f405", "arm-none-eabi-gcc", "gcc-arm-none-eabi"),
        ("stm32f405", "qemu-system-arm", "the Debian package qemu-system-arm"),
        ("uno", "avr-gcc", "gcc-avr, avr-libc and arduino-core-avr"),
        ("uno", "qemu-system-avr", "libsimavr-dev or qemu-system-misc"),
    ],
)
def test_a_missing_tool_is_named_with_what_to_install(board, missing, remedy, run, avr_tools, arm_tools, monkeypatch):
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name, **where: None if name == missing else which(name, **where))
    monkeypatch.setattr("loopwright.verify.firmware.emulators.has_simavr", lambda _: False)
    done = run("verify", "--board", board, "--emulate")
    assert (done.status, missing in done.err, remedy in done.err) == (2, True, True)


def test_a_pin_that_qemu_cannot_run_is_named(run, avr_tools, tool, monkeypatch):
    tool("qemu-system-avr")
    monkeypatch.setattr("loopwright.verify.firmware.emulators.has_simavr", lambda _: False)
    done = run("verify", "--board", "uno", "--emulate", text=PROJECT + "signals.valve = { pin = 9 }")
    assert (done.status, "pin D9 needs. Install simavr" in done.err) == (2, True)


def test_the_arduino_ides_own_tools_are_found(tmp_path, monkeypatch):
    package = tmp_path / "Arduino15" / "packages" / "arduino"
    for version in ("1.8.10", "1.8.6"):
        (core := package / "hardware" / "avr" / version / "cores" / "arduino").mkdir(parents=True)
        (core / "Arduino.h").touch()
    (folder := package / "tools" / "avr-gcc" / "7.3.0" / "bin").mkdir(parents=True)
    for name in ("gcc", "objcopy", "objdump", "size"):
        (folder / f"avr-{name}").symlink_to(sys.executable)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(tools, "_SYSTEM_CORES", ())
    found = tools.CrossTools.find(BOARDS["uno"])
    assert (found.gcc, found.core.name) == (str(folder / "avr-gcc"), "1.8.10")


def test_a_dry_run_builds_and_only_prints_the_command(run, programs, avr_tools, tmp_path):
    programs("avrdude")
    done = run("flash", "--dry-run", "--board", "mega", "--device", "COM3")
    assert (done.status, images(tmp_path), (tmp_path / "avrdude.log").exists()) == (
        0,
        ["tank_pi.elf", "tank_pi.hex"],
        False,
    )
    assert (
        f"-p atmega2560 -c wiring -P COM3 -b 115200 -D -U flash:w:{tmp_path}/out/pi/arduino/tank_pi.hex:i" in done.out
    )


def test_a_scan_that_is_too_long_is_not_flashed(run, programs, avr_tools, tmp_path):
    programs("avrdude")
    text = PROJECT.replace("sample_time = 1.0", "sample_time = 0.01").replace("duration = 10", "duration = 1.1")
    done = run(
        "flash",
        "--device",
        "COM3",
        "--no-emulate",
        text=text + 'signals.level = { pin = "A0", range = [0, 9], average = 255 }',
    )
    assert (done.status, images(tmp_path), (tmp_path / "avrdude.log").exists()) == (1, [], False)
    assert "scans would be missed" in done.err


def test_a_debug_probes_programmer_gets_the_image_and_its_failure_is_shown(
    run, programs, arm_tools, tmp_path, monkeypatch
):
    image = f"{tmp_path}/out/pi/stm32f405/tank_pi.hex"
    programs("pyocd")
    monkeypatch.setattr("loopwright.verify.firmware.emulators.qemu_program", lambda _: "no-such-qemu")
    done = run("flash", "--board", "stm32f405")
    assert (done.status, "hash was not read back" in done.err, "image is not run first" in done.err) == (0, True, True)
    assert (tmp_path / "pyocd.log").read_text().splitlines()[-3:] == ["--target", "stm32f405rgtx", image]
    programs("pyocd", "openocd", status=1)
    done = run("flash", "--board", "stm32f405")
    assert (done.status, "openocd failed" in done.err, "no probe" in done.err) == (1, True, True)
    assert (tmp_path / "openocd.log").read_text().splitlines()[-1] == f"program {{{image}}} verify reset exit"


@pytest.fixture
def old_board(simavr, tmp_path, monkeypatch):
    """Runs the project with another gain, and has no bootloader to wait for."""
    monkeypatch.setitem(BOARDS, "uno", replace(BOARDS["uno"], start_time=0))
    (tmp_path / "old").mkdir()
    built = build_project(PROJECT.replace("kp = [1.5]", "kp = [1.4]"), "uno", tmp_path / "old")
    with booted_avr(built, simavr) as board:
        yield board


def test_a_board_that_still_runs_old_code_is_found_out_and_left_running(run, programs, old_board):
    programs("avrdude")
    with cable(old_board) as port:
        flashed, verified = (
            run("flash", "--no-emulate", "--device", port),
            run("verify", "--board", "uno", "--device", port),
        )
    assert (flashed.status, verified.status, old_board["lock_step"]) == (1, 1, 0)
    assert "avrdude reported success, but the board does not confirm it: the board runs other code" in flashed.err
    assert "Program it with `loopwright flash`" in verified.err


@pytest.mark.long
def test_avrdude_programs_an_empty_uno_which_then_passes_as_a_device(
    run, tool, uno_oven, simavr, avr_tools, monkeypatch
):
    tool("avrdude")
    monkeypatch.setitem(BOARDS, "uno", replace(BOARDS["uno"], start_time=0.5))
    # Debian's build of Optiboot overflows the flash. This older bootloader speaks the same protocol.
    bootloader = avr_tools.core / "bootloaders" / "atmega" / "ATmegaBOOT_168_atmega328.hex"
    empty = uno_oven._replace(wiring=replace(uno_oven.wiring, baud=57600))
    with booted_avr(empty, simavr, bootloader) as board:
        board.reset()
        board.wait(0.5)
        with cable(board) as port:
            flashed = run("flash", "--device", port)
            assert (flashed.status, "The board runs tank_pi" in flashed.out) == (0, True), flashed.err
            verified = run("verify", "--board", "arduino", "--device", port, text=PROJECT + SECOND)
    assert (verified.status, verified.out.count("passed  Arduino Uno on ")) == (0, 1), verified.err
    assert "on the board" in verified.out
