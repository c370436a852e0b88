"""Serving, plant tests and certificates from Python. Every server is the test's own, on loopback."""

import hashlib
import math
import socket
import threading

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

from loopwright.api.live import make_certificate, run_experiment, serve
from loopwright.comms.devices import open_device
from loopwright.comms.options import LinkOptions, Security
from loopwright.errors import Cancelled, InputError, LoopwrightError, VerificationError
from tests.live.experiment.rig import HOME, RAMPED, TANKS, Tanks, columns
from tests.rigs.builders import TANK, write_project
from tests.rigs.links import Proxy, eventually, is_write

PATIENT = LinkOptions(timeout=60)
SHORT = {"rest": 2, "duration": 12, "options": PATIENT}

RELEASED_MAP = """\
name,table,address,reference,registers,type,access,node,unit,description
scan_request,holding,0,40001,1,uint16,read/write,nsu=urn:loopwright;s=scan_request,,\
"In lock step, a new value runs one scan after the rest of the write"
valve_mv,holding,1,40002,2,float32,read/write,nsu=urn:loopwright;s=valve_mv,,Command to the actuator
map_version,input,0,30001,1,uint16,read,nsu=urn:loopwright;s=map_version,,The version of this layout: 1
lock_step,input,1,30002,1,uint16,read,nsu=urn:loopwright;s=lock_step,,"1 in lock step, 0 in real time"
check_value,input,2,30003,2,float32,read,nsu=urn:loopwright;s=check_value,,Reads 1234.5678 when the word order is right
scan_done,input,4,30005,1,uint16,read,nsu=urn:loopwright;s=scan_done,,\
"The scan_request that the outputs belong to; in real time, a count"
level_pv,input,5,30006,2,float32,read,nsu=urn:loopwright;s=level_pv,,Measurement
"""


@pytest.fixture
def project(tmp_path):
    return write_project(tmp_path, TANKS)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "test.csv"


@pytest.fixture(autouse=True)
def prints_nothing(capfd):
    yield
    assert capfd.readouterr() == ("", "")


def mvs_of(server):
    return {point: server.read()[point] for point in HOME}


def test_any_modbus_client_steps_a_served_plant_by_its_registers(project):
    threads = set(threading.enumerate())
    with serve(str(project), port=0) as server:
        assert (server.kind, server.period, server.findings) == ("plant", None, ())
        port, at = int(server.url.rpartition(":")[2]), server.registers
        with ModbusTcpClient("127.0.0.1", port=port, timeout=60) as client:
            client.write_registers(at["feed_mv"].address, [0x4248, 0])  # 50.0
            client.write_register(at["scan_request"].address, 1)
        assert server.read()["upper_pv"] == pytest.approx(20 + 2 * 10 * (1 - math.exp(-0.1)))
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port), 60)
    eventually(lambda: set(threading.enumerate()) <= threads)


def test_a_block_runs_in_real_time_while_the_script_goes_on(tank, tmp_path):
    with serve(tank / "out" / "pi", port=0, speed=50, save_map=str(tmp_path / "map.csv")) as server:
        assert (server.kind, server.period) == ("block", 0.02)
        with open_device(server.url, LinkOptions(str(tmp_path / "map.csv"), timeout=60)) as device:
            device.write({"level_sp": 21.0, "level_pv": 20.0})
        eventually(lambda: server.read()["valve_mv"] > 40.2)
        threading.Timer(0.01, (cancel := threading.Event()).set).start()
        server.wait(cancel)


def test_a_plant_that_runs_away_ends_the_wait_with_an_error(tmp_path):
    project = write_project(tmp_path, TANK.replace("10*s+1", "0.1*s-1"))

    def push_and_wait():
        with serve(project, port=0, speed=200, save_map=tmp_path / "map.csv") as server:
            with open_device(server.url, LinkOptions(tmp_path / "map.csv", timeout=60)) as device:
                device.write({"valve_mv": 41.0})
            server.wait()

    with pytest.raises(VerificationError, match="has run away"):
        push_and_wait()


def test_the_projects_findings_come_with_its_plant(tmp_path):
    with serve(write_project(tmp_path, TANK.replace("nominal = 40.0", "nominal = 140.0")), port=0) as server:
        assert "outside its limits" in str(*server.findings)


def test_a_map_that_the_release_saved_is_accepted_and_kept(tmp_path):
    project, path = write_project(tmp_path), tmp_path / "map.csv"
    path.write_text(RELEASED_MAP, encoding="utf-8")
    with serve(project, port=0, save_map=path):
        assert path.read_text(encoding="utf-8") == RELEASED_MAP
    for other in (RELEASED_MAP.replace("input,5", "input,7"), RELEASED_MAP + "own,holding,9", "", "\0"):
        path.write_text(other, encoding="utf-8")
        with pytest.raises(InputError, match=r"map\.csv"), serve(project, port=0, save_map=path):
            pass
        assert path.read_text(encoding="utf-8") == other


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"link": "profibus"}, "Choose modbus or opcua"),
        ({"port": 70000}, "up to 65535"),
        ({"noise": {"uper": 1}}, "Did you mean upper"),
        ({"noise": "0.1"}, "is not a number"),
        ({"noise": -1}, "without a sign"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_serve_refuses_a_wrong_argument(project, arguments, message):
    with pytest.raises(InputError, match=message), serve(project, **{"port": 0} | arguments):
        pass


def test_without_write_there_is_only_a_plan(project, log):
    with serve(project, port=0) as server, Proxy(server.url) as proxy:
        planned = run_experiment(project, proxy.url, "step", log, amplitude={"*": 2, "drain": 3}, **SHORT)
    assert not any(map(is_write, proxy.requests))
    assert (planned.log, planned.notes, log.exists()) == (None, (), False)
    assert "  feed   is at 40, moves by ±2 between 38 and 42" in planned.plan
    assert "  drain  is at 60, moves by ±3 between 57 and 63" in planned.plan
    assert [(each.code, each.remedy) for each in planned.findings] == [("steps-too-short", "Raise --duration.")]


def test_a_step_test_logs_the_plants_response_and_tells_its_progress(tmp_path, log):
    project, steps, plans = write_project(tmp_path, TANKS.replace('"feed"', '"FC-101.OP"')), [], []
    with serve(project, port=0) as server:
        done = run_experiment(
            str(project),
            server.url,
            "step",
            str(log),
            write=True,
            inputs=["FC-101.OP"],
            amplitude=np.float32(2),
            limits={"upper": (None, 30)},
            on_plan=plans.append,
            progress=lambda step, total, _: steps.append((step, total)),
            **SHORT,
        )
    time, feed, _, upper, _ = columns(done.log).values()
    assert feed.tolist() == [40] * 2 + [42] * 4 + [38] * 4 + [40] * 5
    assert upper[2:7] == pytest.approx(20 + 4 * (1 - np.exp(-time[:5] / 10)))
    assert steps == [(step, 14) for step in range(15)]
    assert [each.plan for each in plans] == [done.plan]
    assert done.notes == (f"{log} has 15 rows.", "The tested MVs are where they began.")
    assert [each.code for each in done.findings] == ["steps-too-short", "cv-never-changed"]


def test_a_slow_or_failing_callback_does_not_hold_up_the_plant(project, log):
    def progress(*_):
        eventually(lambda: server.read()["scan_done"] == 14)
        raise BrokenPipeError

    with serve(project, port=0) as server:
        assert run_experiment(project, server.url, "step", log, write=True, progress=progress, **SHORT).log == log


def cancelled_run(project, log, server, after=lambda request: None):
    """Set `cancel` as the ninth write crosses the wire. `after` picks the faults from then on."""
    cancel = threading.Event()

    def fault(request):
        if sum(map(is_write, proxy.requests)) == 9:
            cancel.set()
        return after(request) if cancel.is_set() else None

    keys = {"inputs": "feed", "rest": 1, "amplitude": 3, "options": PATIENT}
    with Proxy(server.url, fault) as proxy:
        run_experiment(project, proxy.url, "step", log, write=True, cancel=cancel, **keys)


def test_cancelling_restores_the_plant_and_keeps_the_log_before_it_raises(tmp_path, log):
    project = write_project(tmp_path, RAMPED)
    with serve(project, port=0) as server:
        with pytest.raises(Cancelled, match=r"(?s)only a part of the test.*Restored feed to 40"):
            cancelled_run(project, log, server)
        assert mvs_of(server) == HOME
    assert columns(log)["feed"] == pytest.approx([40, 40.7, 41.4, 42.1, 42.8])


def test_a_cancellation_that_cannot_restore_the_plant_is_an_error(project, log, monkeypatch):
    # The restorer's patience runs on this clock, so that the test need not wait it out.
    monkeypatch.setattr("loopwright.live.experiment.session.WallClock", Tanks)

    def refuse_feed(request):
        return 4 if is_write(request) and int.from_bytes(request[8:10]) == server.registers["feed_mv"].address else None

    with serve(project, port=0) as server, pytest.raises(LoopwrightError, match="SET feed TO 40 BY HAND"):
        cancelled_run(project, log, server, refuse_feed)


def test_nothing_moves_once_the_plan_is_cancelled_or_refused(project, log):
    cancel = threading.Event()
    with serve(project, port=0) as server, Proxy(server.url) as proxy:
        for on_plan, error in ((lambda _: 1 / 0, ZeroDivisionError), (lambda _: cancel.set(), Cancelled)):
            with pytest.raises(error):
                run_experiment(project, proxy.url, "step", log, write=True, on_plan=on_plan, cancel=cancel, **SHORT)
    assert (any(map(is_write, proxy.requests)), log.exists()) == (False, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"test": "ramp"}, "Choose one of step, prbs"),
        ({"inputs": []}, "names no MV"),
        ({"amplitude": "feed=1"}, "is not a number"),
        ({"amplitude": {"feed": 1, "FEED": 2}}, "names feed twice"),
        ({"limits": {"upper": 30}}, r"Give \(low, high\)"),
        ({"limits": {"upper": (math.nan, 30)}}, "is not a number"),
        ({"test": "prbs", "seed": -1}, "--seed"),
    ],
)
def test_an_experiment_refuses_a_wrong_argument(project, log, arguments, message):
    with serve(project, port=0) as server, pytest.raises(InputError, match=message):
        run_experiment(project, server.url, **{"test": "step", "out": log, "write": True} | arguments)


def test_two_certificates_secure_an_experiment_over_opc_ua(project, log, tmp_path):
    near, far = (make_certificate(str(tmp_path / name)) for name in ("client", "server"))
    assert near.thumbprint == hashlib.sha1(near.certificate.read_bytes()).hexdigest().upper()
    client, host = (
        LinkOptions(timeout=60, security=Security(str(own.certificate), str(own.private_key), [str(peer.certificate)]))
        for own, peer in ((near, far), (far, near))
    )
    with serve(project, link="opcua", port=0, options=host) as server:
        assert run_experiment(project, server.url, "prbs", log, options=client).plan[0].startswith("PRBS test of tanks")
    with pytest.raises(InputError, match="exists"):
        make_certificate(tmp_path / "client")
