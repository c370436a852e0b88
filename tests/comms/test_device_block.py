"""The check of a block on a device that is slow, has run before, restarts, or is behind a faulty network."""

import re
from dataclasses import replace

import pytest

from loopwright.comms.connection import LinkError
from loopwright.comms.devices import open_device
from loopwright.comms.options import LinkOptions
from tests.rigs.devices import CountingHost, checked, on_device, settings
from tests.rigs.links import Proxy, SerialLine, is_write, on_writes, serving, serving_rtu

PATIENT = LinkOptions(timeout=30)
DISTURBED = "the device has restarted.*no fault of the code"


class Plc:
    """The emitted ST in a PLC that scans only on every third read, and that can restart. It is its own connection."""

    def __init__(self, folder, *, hidden="$^"):
        self._folder, self._hidden = folder, hidden
        self.writes, self._reads, self.on_write, self.wired = [], 0, lambda: None, {}
        self.restart()

    def restart(self):
        self.host, self._pending = CountingHost(self._folder), {}

    def has(self, name):
        return not re.match(self._hidden, name)

    def can_write(self, name):
        return self.has(name) and self.host.points[name].writable

    def read(self, names):
        self._reads += 1
        if self._reads % 3 == 0:
            self.host.write(self._pending | self.wired)
            self._pending = {}
        values = self.host.read()
        return {name: values[name] for name in names}

    def write(self, values):
        self.writes.append(values)
        self.on_write()
        values = dict(values)
        self._pending |= {"scan_request": values.pop("scan_request")} if "scan_request" in values else {}
        self.host.write(values)


@pytest.mark.parametrize("link", ["modbus", "opcua", "rtu"])
def test_faults_at_the_pins_and_at_the_counter_run_no_scan_twice(link, brief, code, enter, quick_repeats, request):
    device = on_device(code)
    # Odd writes hold the pins, and even ones the counter. A repeat shifts the count.
    if link == "rtu":
        request.getfixturevalue("terminals")
        faults = {2: "lose reply", 5: "swallow", 7: "late", 11: "garble", 12: "split", 13: 6, 16: "lose reply"}
        fault = on_writes(faults, lambda frame: frame[1] == 16)
        url = enter(serving_rtu(device, enter(SerialLine(fault, delay=0.15)))) + ":115200"
    else:
        faults = {2: "drop after", 5: "drop before", 7: "drop after", 9: "drop after", 13: "late", 16: "split"}
        url = enter(Proxy(enter(serving(device, link)), on_writes(faults), delay=0.15)).url
    check = checked(replace(brief, episodes=brief.episodes[:2]), enter(open_device(url, PATIENT, device.registers)))
    # One more scan hands the block back.
    assert (check.failure, device.host.scans) == (None, brief.stored + 1)
    assert 2 * brief.stored > max(faults)


def test_a_device_that_runs_a_repeated_request_again_fails(brief, code, enter):
    device = on_device(code)

    def forget(request):
        if fault := faults(request):
            device.host.write({"scan_request": 1})
        return fault

    faults = on_writes({4: "drop after"})
    proxy = enter(Proxy(enter(serving(device)), forget))
    assert re.match(
        r"scan 1 .*pin valve_mv", checked(brief, enter(open_device(proxy.url, PATIENT, device.registers))).failure
    )


def test_a_slow_plc_that_has_run_before_passes_and_is_left_as_it_was(brief, code):
    plc = Plc(code)
    for request, track in [(1, 61.0), (0xDFFE, 3.0)]:
        plc.host.write({"level_sp": 24.0, "valve_track": track, "scan_request": request})
    before = settings(plc.host)
    check = checked(brief, plc)
    assert (check.failure, check.scans, check.title) == (None, len(brief.pins), "PLC")
    assert settings(plc.host) == before
    assert before["valve_mv"] == 61.5
    # The counter goes alone, and has gone round without the 0 that means a restart.
    assert plc.writes[1:6:2] == [{"scan_request": request} for request in (0xFFFF, 1, 2)]


def test_without_its_tuning_in_the_map_a_device_is_not_retuned_and_the_check_says_so(brief, code):
    check = checked(brief, Plc(code, hidden=r"k[pid]\["))
    assert (check.failure, check.scans) == (None, brief.stored)
    assert "without retuning" in check.title


def test_a_pin_that_the_program_overwrites_is_named(brief, code):
    plc = Plc(code)
    plc.wired = {"level_pv": 33.0}
    assert "level_pv reads 33 after 20 was written" in checked(brief, plc).failure


def test_a_restart_at_any_write_is_harmless_or_is_called_a_restart(brief, code):
    plc = Plc(code)
    checked(brief, plc)
    resets = [k for k, each in enumerate(plc.writes) if each.get("reset")]
    first_tuning = next(k for k, each in enumerate(plc.writes) if not {"scan_request", "reset"} & set(each))
    harmless = []
    for k in [2, 3, resets[1], resets[1] + 2, first_tuning, first_tuning + 1]:
        plc = Plc(code)
        plc.on_write = lambda plc=plc, k=k: plc.restart() if len(plc.writes) == k + 1 else None
        failure = checked(brief, plc).failure
        assert failure is None or re.search(DISTURBED, failure), k
        harmless += [] if failure else [k]
    assert harmless == [resets[1]]


def test_a_restart_after_the_write_is_not_waited_out(brief, code, enter):
    device, fresh = on_device(code), on_device(code)
    urls = [enter(serving(each)) for each in (device, fresh)]

    def restart(request):
        if not is_write(request) and device.host.scans == 3 and proxy.server != urls[1]:
            proxy.server = urls[1]
            return "drop before"
        return None

    proxy = enter(Proxy(urls[0], restart))
    check = checked(brief, enter(open_device(proxy.url, PATIENT, device.registers)))
    assert re.search(r"scan 2 .*restarted.*scan_request went from \d+ to 0", check.failure)


def test_a_block_on_its_own_clock_is_refused(brief, code, enter):
    device = on_device(code, lock_step=False)
    modbus, opcua = (
        enter(open_device(enter(serving(device, link)), PATIENT, device.registers)) for link in ("modbus", "opcua")
    )
    with pytest.raises(LinkError, match="runs in real time"):
        checked(brief, opcua)
    # The block's Modbus map does not say so, and until its first scan the counters are equal.
    assert re.search(r"scan_done is 0, 0\.1 s after.*--lock-step", checked(brief, modbus, timeout=0.1).failure)
    device.host.tick()
    with pytest.raises(LinkError, match=r"does not follow.*--lock-step"):
        checked(brief, modbus, timeout=0.1)


def test_a_device_that_was_retuned_is_refused_untouched(brief, code):
    plc = Plc(code)
    plc.host.write({"ki[0]": 0.25})
    with pytest.raises(LinkError, match=r"ki\[0\] reads 0.25 on the device, but the law has 0.125"):
        checked(brief, plc)
    assert plc.writes == []
