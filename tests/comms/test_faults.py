"""A faulty network between a client and a served plant, whose output tells exactly how many scans have run."""

import math
import threading
from types import SimpleNamespace

import pytest

from loopwright.comms import connection
from loopwright.comms.connection import LinkError, TransientError, persist
from loopwright.comms.devices import open_device
from loopwright.comms.options import LinkOptions
from tests.rigs.links import Proxy, SerialLine, hurried, on_writes, serving, serving_rtu

LINKS = ["modbus", "opcua"]
PATIENT = LinkOptions(timeout=30)


def run_step(device, scans, first=1):
    """The level must follow 2·exp(−1.5 s)/(10 s + 1), so a scan too many or an old reply shows."""
    for scan in range(first, first + scans):
        device.write({"valve_mv": 50.0, "scan_request": scan})
        level = 20 + 20 * (1 - math.exp(-max(scan - 1.5, 0) / 10))
        assert device.read(["scan_done", "level_pv"]) == {"scan_done": scan, "level_pv": pytest.approx(level, 1e-6)}


def on_requests(faults):
    return on_writes(faults, lambda _: True)


@pytest.fixture(params=["tcp", "rtu"])
def modbus(request, plant, enter):
    """A connection to the plant, and what lies between."""
    if request.param == "rtu":
        request.getfixturevalue("terminals")
        url = enter(serving_rtu(plant, between := enter(SerialLine(delay=0.2))))
    else:
        url = (between := enter(Proxy(enter(serving(plant)), delay=0.2))).url
    return enter(open_device(url, PATIENT, plant.registers)), between


@pytest.mark.parametrize(("takes", "cause"), [(0.0, "refused"), (2.0, "refused"), (9.0, "silent")])
def test_retries_end_within_the_time_out_and_keep_the_cause(takes, cause, monkeypatch):
    """Windows takes two seconds to report a refused connection, so the last attempt there is cut short."""
    now = [0.0]

    def sleep(seconds):
        now[0] += seconds

    def attempt(deadline):
        sleep(min(takes, deadline - now[0]))
        raise TransientError("refused" if now[0] < deadline else "silent", "Look.")

    monkeypatch.setattr(connection, "time", SimpleNamespace(monotonic=lambda: now[0], sleep=sleep))
    with pytest.raises(LinkError, match=rf"^PLC: {cause} \(time-out: 5 s\)\. Look\.$"):
        persist("PLC", 5.0, attempt)
    assert 4.5 <= now[0] <= 5.0


@pytest.mark.parametrize("link", LINKS)
def test_dropped_connections_and_late_or_split_replies_cost_no_scan_and_add_none(link, plant, enter, quick_repeats):
    proxy = enter(Proxy(enter(serving(plant, link)), delay=0.15))
    device = enter(open_device(proxy.url, PATIENT, plant.registers))
    # Over OPC UA, the later drops also meet the requests that open the next session.
    faults = {2: "drop before", 4: "drop after", 5: "drop after", 8: "split", 9: "split", 12: "late", 21: "drop after"}
    met, fault = [], on_requests(faults)
    proxy.fault = lambda request: (met.append(fault(request)), met[-1])[1]
    run_step(device, 12)
    assert [each for each in met if each] == list(faults.values())


def test_a_lost_request_and_a_busy_device_are_asked_again(plant, enter, quick_repeats):
    proxy = enter(Proxy(enter(serving(plant)), on_requests({2: "swallow", 4: 6, 5: 6, 7: 11, 9: 5})))
    run_step(enter(open_device(proxy.url, PATIENT, plant.registers)), 4)
    assert len(proxy.requests) >= 1 + 8 + 5


def test_an_exception_that_lasts_stops_the_run(modbus, few_retries):
    device, between = modbus
    between.fault = lambda _: 4
    with pytest.raises(LinkError, match=r"^modbus.*, reading level_pv .*Modbus exception 4 \(device failure\)\. Look"):
        device.read(["level_pv"])
    between.fault = lambda _: 6
    with pytest.raises(LinkError, match=r"exception 6 \(device busy\) \(time-out: 30 s"):
        device.read(["level_pv"])


@pytest.mark.parametrize("link", LINKS)
def test_a_silent_server_stops_the_run_and_its_late_reply_answers_nothing(link, plant, enter):
    proxy, given_up = enter(Proxy(enter(serving(plant, link)), delay=0)), threading.Event()
    device = enter(open_device(proxy.url, PATIENT, plant.registers))
    proxy.fault = lambda _: (given_up.wait(30), None)[1]
    message = rf"{proxy.url}, reading .*: no reply came \(time-out: 0\.3 s\).*--timeout"
    with hurried(device), pytest.raises(LinkError, match=message):
        device.read(["check_value"])
    given_up.set()
    assert device.read(["level_pv"]) == {"level_pv": 20.0}


@pytest.mark.parametrize("link", LINKS)
def test_a_killed_server_stops_the_run_with_the_address_and_a_remedy(link, plant, enter, few_retries):
    proxy = enter(Proxy(enter(serving(plant, link))))
    device = enter(open_device(proxy.url, PATIENT, plant.registers))
    run_step(device, 2)
    proxy.close()
    with pytest.raises(LinkError, match=rf"{proxy.url}, writing .*: cannot connect \(refused\).*Check the address"):
        run_step(device, 1, first=3)


def test_late_lost_split_and_garbled_replies_on_a_serial_line(plant, enter, terminals, quick_repeats):
    faults = {2: "swallow", 4: "lose reply", 6: "garble", 8: "noise", 9: "split", 11: "late", 15: "late", 19: 6}
    line = enter(SerialLine(on_requests(faults), delay=0.15))
    run_step(device := enter(open_device(enter(serving_rtu(plant, line)), PATIENT, plant.registers)), 8)
    assert len(line.requests) > max(faults)
    # Only the CRC shows that this number is wrong.
    line.fault = on_writes({1: "garble"}, lambda request: request[1] == 3 and request[5] == 2)
    assert device.read(["valve_mv"]) == {"valve_mv": 50.0}


def test_a_late_reply_is_not_taken_for_that_of_a_request_of_the_same_shape(quick_repeats, modbus):
    device, between = modbus
    # The first read is sent more than once, and each copy is answered late.
    between.fault = on_requests({1: "late", 2: "late"})
    assert device.read(["check_value"]) == {"check_value": pytest.approx(1234.5678)}
    assert device.read(["level_pv"]) == {"level_pv": 20.0}


def test_a_silent_serial_device_and_a_pulled_adapter_stop_the_run(plant, enter, terminals, few_retries):
    line = enter(SerialLine())
    device = enter(open_device(enter(serving_rtu(plant, line)), PATIENT, plant.registers))
    line.fault = lambda _: "swallow"
    with hurried(device), pytest.raises(LinkError, match=r":19200:8N1, reading level_pv .*no reply came .*baud rate"):
        device.read(["level_pv"])
    line.fault = lambda _: None
    run_step(device, 2)
    line.close()
    with pytest.raises(LinkError, match="the port cannot be opened"):
        device.read(["level_pv"])
