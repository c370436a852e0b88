"""Tests over real protocols, with faults in between, and in real processes."""

import signal
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest
from asyncua import ua
from asyncua.server.address_space import AttributeService

from loopwright.cli.app import main
from loopwright.comms.maps import read_register_map
from loopwright.live.experiment import session
from loopwright.live.experiment.actuator import node_counts
from loopwright.live.experiment.logfile import LogFile
from loopwright.live.serving import Hosted, hosted_plant
from loopwright.project.loading import load_project
from tests.live.experiment.rig import HOME, RAMPED, TANKS, Tanks, columns
from tests.rigs.builders import write_project
from tests.rigs.links import Proxy, eventually, is_write, on_writes, serve_command, served_plant, serving

LINKS = ["modbus", "opcua"]
SHORT = ["--test", "prbs", "--rest", 2, "--duration", 24, "--bit-time", 2, "--amplitude", 3, "--timeout", 60, "--write"]
PLC_MAP = """\
name,table,address,type,scale
feed_mv,holding,0,{type},{scale}
drain_mv,holding,4,{type},{scale}
upper_pv,input,0,float32,
lower_pv,input,2,float32,
"""


@pytest.fixture
def project(tmp_path):
    return write_project(tmp_path, TANKS)


@pytest.fixture
def record(loopwright, project, log):
    return lambda url, *options: loopwright("experiment", project, "--device", url, "--out", log, *SHORT, *options)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The lines of the log when nothing goes wrong."""
    project = write_project(tmp_path_factory.mktemp("whole"), TANKS)
    log = project.with_name("test.csv")
    with served_plant(project) as (url, _), pytest.raises(SystemExit, match="0"):
        main(list(map(str, ["experiment", project, "--device", url, "--out", log, *SHORT])))
    return log.read_text().splitlines()


@pytest.fixture
def set_timeout(monkeypatch):
    """Changes that of the running test, so that only an exchange which is meant to fail has a short one."""
    used, real = [], session.open_device
    monkeypatch.setattr(session, "open_device", lambda *each: used.append(each[1]) or real(*each))
    return lambda seconds: object.__setattr__(used[-1], "timeout", seconds)


def mvs_of(host):
    return {point: host.read()[point] for point in HOME}


def spied(host):
    """The values that feed is given from now on, before the simulated plant limits them."""
    values, write = [], host.write

    def spy(written):
        values.extend([written["feed_mv"]] if "feed_mv" in written else [])
        write(written)

    host.write = spy
    return values


@pytest.mark.parametrize("link", LINKS)
def test_without_write_no_write_crosses_the_wire(loopwright, record, project, log, link):
    with served_plant(project, link) as (url, _), Proxy(url) as proxy:
        assert loopwright("experiment", project, "--device", proxy.url, "--out", log, *SHORT[:-1]).status == 0
        assert not any(map(is_write, proxy.requests))
        assert record(proxy.url).status == 0
        assert any(map(is_write, proxy.requests))


@pytest.mark.parametrize("link", LINKS)
def test_passing_faults_change_neither_the_log_nor_the_number_of_scans(record, project, log, whole, link):
    faults = ["drop before", "drop after", "late", "split", *[6] * (link == "modbus")]
    pending = [each for fault in faults for each in (fault, None, None) * 2]
    with served_plant(project, link) as (url, host), Proxy(url, delay=0.05) as proxy:
        kinds = {True: pending.copy(), False: pending.copy()}

        def fault(request):
            is_read = link == "modbus" or request[24:28] == b"\x01\x00\x77\x02"
            queue = kinds[is_write(request)]
            return queue.pop(0) if queue and log.exists() and (is_write(request) or is_read) else None

        proxy.fault = fault
        run = record(proxy.url)
        assert run.status == 0, run.err
        assert not any(kinds[True] + kinds[False])
        assert (host.read()["scan_done"], mvs_of(host)) == (len(whole) - 2, HOME)
    assert log.read_text().splitlines() == whole


def test_an_exception_reply_stops_the_test_and_the_mvs_are_restored(record, project, log, whole):
    with served_plant(project) as (url, host), Proxy(url, on_writes({9: 4})) as proxy:
        run = record(proxy.url)
        assert (run.status, mvs_of(host)) == (1, HOME)
        rows = host.read()["scan_done"] + 1
    assert "Modbus exception 4 (device failure)" in run.err
    assert "Restored feed to 40, drain to 60." in run.err
    assert log.read_text().splitlines() == whole[: rows + 1]


def test_a_bad_opc_ua_status_stops_the_test_and_restores(record, project, log, whole, monkeypatch, set_timeout):
    def read(service, request):
        results = real(service, request)
        names = [wanted.NodeId.Identifier for wanted in request.NodesToRead]
        if host.read()["scan_done"] == 7:
            # The poll of scan_done comes just before the sample's reading.
            set_timeout(2 if names == ["scan_done"] else 60)
            if "upper_pv" in names:
                bad = ua.StatusCode(ua.StatusCodes.BadSensorFailure)
                results[names.index("upper_pv")] = ua.DataValue(ua.Variant(21.0), bad)
        return results

    real = AttributeService.read
    with served_plant(project, "opcua") as (url, host):
        monkeypatch.setattr(AttributeService, "read", read)
        run = record(url)
        assert (run.status, mvs_of(host)) == (1, HOME)
    assert "upper_pv has the status BadSensorFailure" in run.err
    assert log.read_text().splitlines() == whole[:8]


@pytest.mark.long
@pytest.mark.parametrize("link", LINKS)
def test_a_killed_server_costs_no_row_and_leaves_no_thread(record, project, log, whole, link, set_timeout, monkeypatch):
    """The Modbus server is a process. The OPC UA server, which is slow to start as one, vanishes behind a proxy."""

    def append(file, row):
        real(file, row)
        if file.rows == 7:
            set_timeout(0.3)
            for end in ends:
                end()

    with ExitStack() as cleanup:
        if link == "modbus":
            url, process = cleanup.enter_context(serve_command(project))
            ends = [process.kill, process.wait]
        else:
            proxy = cleanup.enter_context(Proxy(cleanup.enter_context(served_plant(project, link))[0]))
            url, ends = proxy.url, [proxy.close]
        real, threads = LogFile.append, set(threading.enumerate())
        monkeypatch.setattr(LogFile, "append", append)
        run = record(url)
        eventually(lambda: set(threading.enumerate()) <= threads)
    assert run.status == 1
    assert f"the test stopped: {url}" in run.err
    assert "SET feed TO 40 BY HAND" in run.err
    assert log.read_text().splitlines() == whole[:8]


@pytest.mark.parametrize("write", [5, 6])
def test_a_plant_that_restarts_is_noticed(loopwright, project, log, write):
    """A sine writes its MV on every sample, so a restart that came just before that would leave no trace."""
    with served_plant(project) as (url, _), served_plant(project) as (fresh, _), Proxy(url) as proxy:
        drop = on_writes({write: "drop before"})

        def fault(request):
            proxy.server = fresh if (found := drop(request)) else proxy.server
            return found

        proxy.fault = fault
        sine = ["--test", "sine", "--period", 20, "--rest", 1, "--timeout", 60, "--write"]
        run = loopwright("experiment", project, "--device", proxy.url, "--out", log, *sine)
    assert run.status == 1
    assert "the plant has restarted" in run.err or "but reads 40" in run.err


def plc(project, type_, scale, cleanup, tmp_path):
    """A device with a map of its own and no handshake: its URL, its host and its map."""
    host, path = hosted_plant(project, None, 0, lock_step=False).host, tmp_path / "map.csv"
    path.write_text(PLC_MAP.format(type=type_, scale=scale))
    return cleanup.enter_context(serving(Hosted("a PLC", host, read_register_map(path)))), host, path


def test_an_integer_register_rounds_past_no_limit(record, project, tmp_path, monkeypatch):
    monkeypatch.setattr(session, "WallClock", Tanks)
    project.write_text(RAMPED.replace("min = 0.0\nmax = 100.0", "min = 38.6\nmax = 41.4", 1))
    with ExitStack() as cleanup:
        url, host, path = plc(project, "int16", 0.25, cleanup, tmp_path)
        values = spied(host)
        options = ["--map", path, "--inputs", "feed", "--bit-time", 6, "--duration", 42]
        run = record(url, *options, "--amplitude", "feed=1.4")
        assert run.status == 0, run.err
        assert "The map has no check_value" in run.err
        assert (min(values), max(values), values[-1]) == (38.75, 41.25, 40)
        assert max(abs(b - a) for a, b in zip([40, *values], values, strict=False)) == 0.5
        assert "would not move feed" in record(url, *options, "--force", "--amplitude", "feed=0.2").err
        project.write_text(RAMPED.replace("0.7", "0.2"))
        assert "in steps of 0.25, which is more than its `max_move`" in record(url, *options, "--force").err


def test_the_steps_of_an_opc_ua_node_follow_from_its_value_and_its_scale(project, tmp_path):
    (path := tmp_path / "nodes.csv").write_text("name,node,scale\nfeed_mv,ns=2;i=1,0.1\ndrain_mv,ns=2;i=2,100")
    inputs = dict(zip(HOME, load_project(project).inputs, strict=True))
    assert node_counts(inputs, None, {"feed": 40, "drain": 60.0}) == {"feed": 1}
    assert node_counts(inputs, path, {"feed": 403 * 0.1, "drain": 0.0}) == {"feed": 0.1}
    assert node_counts(inputs, path, {"feed": 40.33, "drain": 60.0}) == {}


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="one process cannot send these signals to another")
@pytest.mark.parametrize(("name", "cause", "real_time"), [("SIGINT", "Ctrl-C", True), ("SIGTERM", "SIGTERM", False)])
def test_a_signal_ends_a_real_process_with_the_mvs_restored(project, log, tmp_path, name, cause, real_time):
    with ExitStack() as cleanup:
        if real_time:
            url, host, path = plc(project, "float32", "", cleanup, tmp_path)
        else:
            url, host = cleanup.enter_context(served_plant(project, "opcua"))
        line = ["experiment", project, "--device", url, "--out", log, "--timeout", 60]
        line += ["--test", "step", "--rest", 1, "--duration", 60000, "--write", *(["--map", path] if real_time else [])]
        with subprocess.Popen([sys.executable, "-m", "loopwright", *map(str, line)], stderr=subprocess.PIPE) as process:
            try:
                eventually(lambda: mvs_of(host) != HOME or process.poll() is not None, 120)
                process.send_signal(getattr(signal, name))
                message = process.communicate(timeout=120)[1].decode()
            finally:
                process.kill()
        assert (process.returncode, mvs_of(host)) == (1, HOME)
    assert f"it was ended by {cause}" in message
    assert f"has {len(columns(log)['time'])} rows" in message
    assert columns(log)["feed"][-1] == 45
