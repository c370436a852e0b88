"""The `sh` and `console` blocks."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from loopwright import __version__
from loopwright.comms.addresses import LOOPBACK, NetworkAddress
from loopwright.comms.connection import LinkError
from loopwright.comms.devices import open_device
from loopwright.comms.modbus_host import serve_tcp
from loopwright.comms.options import PASSWORD, LinkOptions, Security
from loopwright.laws.storage import load_law
from loopwright.live.serving import hosted_block, hosted_plant, save_map
from loopwright.verify.vendors.openplc import read_openplc
from tests.live.test_openplc_bench import OpenPlc
from tests.manual.harness import runs
from tests.manual.markdown import ROOT, prose
from tests.rigs.builders import TANK, write_files, write_log, write_project
from tests.rigs.links import eventually, serving
from tests.rigs.logged_plants import lag, respond

BRIEF_TANK = TANK + "[scenarios.step]\nduration = 10\nsetpoints = [{ at = 0, level = 1 }]\n"
ON_THE_DEVICE = r"passed +On the device at \S+ +\d+ scans.*identical to the C"


def results_in(folder):
    return json.loads(Path(folder, "results.json").read_bytes())


def engines_that_passed():
    checks = results_in("out")["controllers"]["pi"]["verification"]["checks"]
    return {check["engine"] for check in checks if check["failure"] is None}


@pytest.fixture
def tank(page):
    """The project and the output folder that most pages assume."""
    write_project(Path(), BRIEF_TANK)
    page.run("loopwright generate project.toml --out out")


@runs("docs/getting-started/install.md", "sh")
def test_the_version_is_printed(page):
    (printed,) = page.shell()
    assert __version__ in printed.out


@pytest.mark.long
@runs("docs/reference/commands.md#commands", "sh")
def test_a_build_verifies_over_modbus_and_for_its_target(page):
    write_project(Path(), BRIEF_TANK)
    page.shell()
    assert {"c", "st", "modbus", "codesys"} <= engines_that_passed()


@pytest.mark.long
@runs("docs/background/verification.md", "sh")
def test_verification_runs_the_checks_that_are_listed(page):
    write_project(Path(), BRIEF_TANK)
    page.shell()
    assert {"c", "golden", "st", "modbus"} <= engines_that_passed()


@runs("docs/reference/report.md", "sh")
def test_a_comparison_is_marked_as_not_verified(page):
    write_project(Path(), BRIEF_TANK)
    analysed, _ = page.shell()
    assert "level" in analysed.out
    assert "Not verified" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.long
@runs("docs/how-to/tune-from-a-step-test.md", "sh")
def test_a_step_test_leads_to_a_recommendation(page):
    steps = np.repeat([0.0, 5, -5, 0, 5, 0], [20, 70, 50, 40, 60, 60])[:, None]
    level = respond([[lag(2, 10, 3)]], steps)[:, 0] + np.random.default_rng(0).normal(0, 0.02, len(steps))
    write_log("step_test.csv", time=np.arange(len(steps)), valve=40 + steps[:, 0], level=20 + level)
    page.shell()
    recommended = results_in("tank/out")["recommended"]
    assert recommended["controller"]
    assert recommended["model_trusted"]


@pytest.mark.long
@runs("docs/background/papers.md", "sh")
def test_the_three_tanks_give_the_summed_iae_of_the_page(page):
    page.shell()
    rows = re.findall(r"^\| [MS]I[MS]O.*`(\w+)` .* ([\d.]+) \|$", prose(ROOT / "docs/background/papers.md"), re.M)
    controllers = results_in("tanks/out")["controllers"]
    assert {name for name, _ in rows} == set(controllers)
    for name, shown in rows:
        (figures,) = controllers[name]["scenarios"].values()
        assert sum(figures["iae"].values()) == pytest.approx(float(shown), abs=0.005)


@runs("docs/reference/commands.md", "console")
def test_replay_prints_the_rows_that_are_shown(page, tank):
    Path("scans.csv").write_text("level_sp,level_pv,valve_track\n0,0,40\n2.5,0.5,40\n")
    (replayed,) = page.shell()
    assert replayed.err == ""


@pytest.mark.long
@runs("docs/reference/commands.md#many-projects", "sh")
def test_many_projects_get_a_folder_each_and_an_index(page):
    write_files({f"loops/{name}.toml": BRIEF_TANK for name in ("north", "south")}, Path())
    (built,) = page.shell()
    assert "2 of 2 projects passed" in built.out
    assert {each.name for each in Path("out").glob("[!.]*")} == {"north", "south", "index.html", "index.json"}


@runs("docs/reference/logs.md", "sh")
def test_inspect_shows_a_file_and_a_projects_samples(page):
    time = np.arange(0, 60, 0.5)
    write_log("trend.csv", time=time, valve=40 + 5 * (time > 10), level=np.tanh(time / 20))
    write_project(Path(), TANK + '[data]\nfile = "trend.csv"\ntime = "time"\n')
    file, project = page.shell()
    assert "It has 120 rows" in file.out
    assert "It has 60 rows" in project.out
    assert "<figure" in Path("look/inspection.html").read_text(encoding="utf-8")


@runs("docs/how-to/record-a-test.md", "sh")
def test_an_experiment_moves_nothing_without_write(page, cleanup):
    plant = hosted_plant(write_project(Path()), (), 0, lock_step=True)
    save_map(plant, Path("plc.csv"))
    page.stand_in("modbus://192.0.2.10", cleanup.enter_context(serving(plant)))
    before = plant.host.read()
    (planned,) = page.shell()
    assert "PRBS test of tank" in planned.out
    assert "is at 40, moves by ±5 between 35 and 45" in planned.out
    assert (plant.host.read(), Path("prbs.csv").exists()) == (before, False)


@runs("docs/reference/modbus.md", "sh")
def test_mbpoll_runs_a_scan_on_the_compiled_server(page, tank):
    _, server = page.shell()
    *_, read = page.shell()
    assert re.search(r"^\[8\]:\s+40$", read.out, re.M)
    with open_device(server.url, LinkOptions(Path("out/pi/c/tank_pi_registers.csv"), timeout=30)) as block:
        expected = {"level_sp": 35, "level_pv": 34.5, "valve_track": 40, "scan_done": 1}
        assert block.read(list(expected)) == expected


@runs("docs/how-to/import-into-a-plc.md", "sh")
def test_a_vendors_files_are_built_and_verified(page):
    write_project(Path(), BRIEF_TANK)
    (built,) = page.shell()
    assert re.search(r"passed +Siemens SCL.*identical to the C", built.out)
    files = {path.name for path in Path("out/pi/siemens").glob("*.scl")}
    assert files == {"tank_pi.scl", "tank_pi_selftest.scl", "tank_pi_example.scl"}


@runs("docs/how-to/check-a-device.md#openplc", "sh")
def test_the_openplc_bench_is_checked_with_its_map(page, cleanup):
    write_project(Path(), BRIEF_TANK)
    page.run("loopwright generate project.toml --out out --target openplc")
    bench = read_openplc(load_law(Path("out/pi/controller.json")), Path("out/pi/openplc")).self_test.unit
    plc = OpenPlc(bench, Path("out/pi/openplc/tank_pi_selftest.st").read_text(encoding="utf-8"))
    address = cleanup.enter_context(serve_tcp(plc, NetworkAddress("modbus", LOOPBACK, 0)))
    page.stand_in("modbus://192.168.0.20", str(address))
    (verified,) = page.shell()
    assert re.search(ON_THE_DEVICE, verified.out)


@runs("docs/how-to/check-a-device.md#check-the-block-on-a-device", "sh")
def test_a_device_is_checked(page, tank, cleanup):
    block = cleanup.enter_context(hosted_block(Path("out/pi"), lock_step=True))
    page.stand_in("modbus://192.168.0.10", cleanup.enter_context(serving(block)))
    (verified,) = page.shell()
    assert re.search(ON_THE_DEVICE, verified.out)


@pytest.mark.long
@runs("docs/how-to/try-with-a-scada.md#try-it-with-your-scada", "sh")
def test_a_served_block_and_a_served_plant_run_by_themselves(page, tank):
    block, plant = page.shell()
    assert (block.url.split(":")[0], plant.url.split(":")[0]) == ("opc.tcp", "modbus")
    with open_device(block.url, LinkOptions(timeout=30)) as device:
        device.write({"valve_track": 55.0, "level_sp": 1.0, "level_pv": 1.0})
        eventually(lambda: device.read(["valve_mv"])["valve_mv"] == 55)
    with open_device(plant.url, LinkOptions(Path("plant.csv"), timeout=30)) as device:
        device.write({"valve_mv": 50.0})
        eventually(lambda: device.read(["level_pv"])["level_pv"] > 1)


@pytest.mark.long
@runs("docs/how-to/try-with-a-scada.md#opc-ua", "sh")
def test_a_secured_server_admits_its_user(page, tank, monkeypatch):
    monkeypatch.setenv(PASSWORD, "open sesame")
    *_, server = page.shell()
    client = Security(Path("client.der"), Path("client.key.pem"), (Path("server.der"),), "ann")
    with open_device(server.url, LinkOptions(timeout=30, security=client)) as device:
        assert device.read(["valve_mv"]) == {"valve_mv": 40}
    with pytest.raises(LinkError, match="only secured"), open_device(server.url, LinkOptions(timeout=30)):
        pass


@pytest.mark.long
@runs("docs/how-to/use-built-in-pid-blocks.md", "sh")
def test_the_columns_pid_laws_get_sheets(page):
    _, verified = page.shell()
    files = {path.name for path in Path("column/out/ndt/fieldbus").glob("column_*")}
    vendors = ("ff", "siemens", "rockwell", "codesys")
    assert files == {f"column_ndt_{vendor}.{kind}" for vendor in vendors for kind in ("html", "svg", "csv")}
    assert len(re.findall(r"passed .* sheet, simulated", verified.out)) == 4 * len(vendors)
    assert "mpc: fieldbus: No sheet is written" in verified.err


@pytest.mark.long
@runs("docs/how-to/run-on-a-board.md", "sh")
def test_the_lab_is_emulated_and_ready_to_flash(page, tool):
    for name in ("avr-gcc", "qemu-system-avr"):
        tool(name)
    _, verified, flashed = page.shell()
    assert len(re.findall(r"passed +Arduino Uno in .*identical to the C", verified.out)) == 2
    assert re.search(r"avrdude .*-P COM3 .*lab/out/pi/arduino/lab_pi\.hex", flashed.out)
    assert Path("lab/out/pi/arduino/lab_pi.hex").is_file()
    # The sizes that the page shows move a little with the compiler's version.
    sizes = re.compile(r"lab_mpc\.hex\n +flash +([\d,]+) of 32,256 .*\n +RAM +([\d,]+) of 2,048 ")
    found, shown = (
        [int(size.replace(",", "")) for size in sizes.search(text).groups()]
        for text in (verified.out, prose(ROOT / "docs/how-to/run-on-a-board.md"))
    )
    assert found == pytest.approx(shown, rel=0.05)
