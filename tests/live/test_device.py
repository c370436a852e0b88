"""The commands `verify --device` and `verify --link opcua`."""

import json
import re
import shutil
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from loopwright.comms.hosts import BlockHost
from loopwright.comms.options import LinkOptions
from loopwright.live.serving import Hosted, block_map
from loopwright.verify.comparison import Comparison
from loopwright.verify.links.hosted import opcua_link
from loopwright.verify.links.modbus import modbus_server
from tests.rigs.builders import spoil
from tests.rigs.devices import children, needs_proc, on_device, settings
from tests.rigs.links import Proxy, is_write, on_writes, serving


@pytest.fixture
def verify(tank, tmp_path, loopwright, no_report):
    """Writes to `out` in the test's folder."""
    return lambda *arguments: loopwright("verify", tank, "--out", tmp_path / "out", "--timeout", 30, *arguments)


@pytest.mark.long
def test_the_generated_server_passes_through_faults_and_is_found_by_its_hash(
    tank, golden, tmp_path, compiler, loopwright, enter
):
    other = '[controllers.soft]\nmethod = "pid"\nprecision = "float64"\nkp = [0.5]\nki = [0.05]\n[controllers.pi]'
    spoil(shutil.copyfile(tank / "project.toml", tmp_path / "project.toml"), "[controllers.pi]", other)
    _, port = enter(modbus_server(golden.law, tank / "out" / "pi", compiler))
    faults = on_writes({5: "drop before", 9: "drop after", 20: "split", 30: 6, 41: "drop after"})
    proxy = enter(Proxy(f"modbus://127.0.0.1:{port}", faults))
    run = loopwright("verify", tmp_path, "--out", tmp_path, "--device", proxy.url, "--timeout", 30)
    assert run.status == 0, run.err
    assert re.search(rf"passed +On the device at {proxy.url} +\d+ scans.*identical to the C", run.out)
    assert "drives its MVs" in run.err
    results = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))["controllers"]
    engines = {name: [each["engine"] for each in results[name]["verification"]["checks"]] for name in results}
    assert ["device" in engines[name] for name in ("soft", "pi")] == [False, True]
    assert "On the device at" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_faulty_device_fails_gets_its_tuning_back_and_leaves_the_code_unmarked(code, tmp_path, verify, enter):
    spoil(code / "st" / "tank_pi.st", "valve_rate_limit := valve_max_move;", "")
    device, options = on_device(code), LinkOptions(word_order="low-first")
    before, proxy = settings(device.host), enter(Proxy(enter(serving(device, options=options))))
    run = verify("--device", proxy.url, "--unit", 7, "--word-order", "low-first")
    assert run.status == 1
    assert re.search(r"the device failed.*\nscan \d+ \(changes of tuning\), pin valve_mv.*\n.*passed its own", run.err)
    assert {request[6] for request in proxy.requests} == {7}
    assert settings(device.host) == before
    assert not list(tmp_path.rglob("VERIFICATION-FAILED.txt"))
    assert not json.loads((tmp_path / "out" / "results.json").read_text(encoding="utf-8"))["verified"]


@pytest.mark.parametrize(
    ("order", "shift", "changes", "message"),
    [
        ("low-first", 0, {}, "check_value reads .*Pass --word-order low-first"),
        ("dcba", 0, {}, "Pass --word-order low-first-byte-swap"),
        ("high-first", 1, {}, "off by one: check_value is at address 5. Subtract 1"),
        ("low-first", -1, {}, "Add 1 to every address.*--word-order low-first"),
        ("high-first", 0, {"sample_time": 2.0}, "runs old or other code: its law_hash is [0-9a-f]{16}, but pi is"),
        ("high-first", 0, {"precision": "float64"}, "has float64 there, so it runs old code"),
    ],
)
def test_the_cause_is_named_before_anything_is_written(order, shift, changes, message, golden, tmp_path, verify, enter):
    law = replace(golden.law, **changes)
    idle = SimpleNamespace(read_tuning=lambda _: np.zeros(1))
    device = Hosted("", BlockHost(law, idle, lock_step=True), block_map(law))
    proxy = enter(Proxy(enter(serving(device, options=LinkOptions(word_order=order)))))
    rows = [f"{name},{at.table},{at.address + shift},{at.type}" for name, at in device.registers.items() if at.address]
    (tmp_path / "map.csv").write_text("\n".join(["name,table,address,type", *rows]))
    run = verify("--device", proxy.url, *(["--map", tmp_path / "map.csv"] if shift else []))
    assert (run.status, (tmp_path / "out").exists()) == (1, False)
    assert re.search(message, run.err)
    assert not any(map(is_write, proxy.requests))


@needs_proc
def test_a_server_that_is_killed_stops_the_command_which_leaves_no_process(
    tank, golden, compiler, verify, enter, few_retries
):
    before = children()
    server, port = enter(modbus_server(golden.law, tank / "out" / "pi", compiler))

    def kill(_):
        if len(proxy.requests) == 60:
            server._process.kill()
            server._process.wait()

    proxy = enter(Proxy(f"modbus://127.0.0.1:{port}", kill))
    run = verify("--device", proxy.url)
    assert run.status == 1
    assert re.search(rf"scan \d+ .*{proxy.url}.*was lost \(time-out: 30 s\).*could not be restored", run.err)
    assert children() <= before


@pytest.mark.long
def test_ctrl_c_during_retuning_restores_the_tuning(code, verify, enter):
    device = on_device(code)
    before, sent = settings(device.host), []

    def interrupt(_):
        if device.host.read()["valve_max"] != 100 and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    run = verify("--device", enter(Proxy(enter(serving(device)), interrupt)).url)
    assert (run.status, "stopped by Ctrl-C" in run.err) == (1, True)
    assert settings(device.host) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--unit 3", "Add --device URL"),
        ("--device plc", "is not the URL of a device"),
        ("--device {url} --controller p", "Did you mean pi"),
        ("--device {url} --timeout 0", "--timeout is 0"),
        ("--device {url} --map {map}", "map.csv has no level_sp"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, code, tmp_path, verify, enter):
    spoil(path := (code / "c" / "tank_pi_registers.csv").rename(code / "map.csv"), "level_sp", "level_set")
    url = enter(serving(on_device(code)))
    run = verify(*(each.format(url=url, map=path) for each in arguments.split()))
    assert (run.status, (tmp_path / "out").exists()) == (2, False)
    assert message in run.err


@pytest.mark.long
def test_verify_goes_over_opcua_when_asked(tank, tmp_path, loopwright, no_report):
    run = loopwright("verify", tank, "--out", tmp_path, "--link", "opcua")
    assert run.status == 0
    assert re.search("passed +C over OPC UA .*identical to the C", run.out)


@needs_proc
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kp[0] = 1.5f", "kp[0] = 1.6f", "pin valve_mv"),
        ("out->status = bits;", "__builtin_trap();", "stopped with status"),
    ],
)
def test_spoiled_code_fails_over_opcua_and_leaves_no_process(old, new, message, golden, code, compiler):
    before = children()
    spoil(code / "c" / "tank_pi.c", old, new)
    check = Comparison(golden, None).check("", "", lambda: opcua_link(golden.law, code, compiler), golden.episodes)
    assert message in check.failure
    assert children() <= before
