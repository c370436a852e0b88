"""What `serve` hosts, as seen by mbpoll, a plain asyncua client and raw frames."""

import asyncio
import random
import re
import shutil
import signal
import socket
import struct
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from asyncua import Client, ua

from loopwright import PidGains
from loopwright.comms import hosts
from loopwright.comms.devices import open_device
from loopwright.comms.options import LinkOptions
from loopwright.errors import VerificationError
from loopwright.laws.storage import law_hash, load_law
from loopwright.live.serving import hosted_block, hosted_plant
from loopwright.verify.links.modbus import modbus_server
from tests.rigs.builders import TANK, make_law, spoil, write_code, write_project
from tests.rigs.devices import children, is_running, needs_proc
from tests.rigs.links import SerialLine, eventually, serve_command, serving, serving_rtu

LOADED = TANK.replace("[plant]", '[[disturbances]]\nname = "feed"\nnominal = 3.0\n[plant]').replace('"]]', '", "4/z"]]')


def port_of(url):
    return int(url.rpartition(":")[2])


def test_the_addresses_of_a_served_plant_never_move(tmp_path):
    registers = hosted_plant(write_project(tmp_path, LOADED), None, 0, lock_step=True).registers
    assert {name: here.reference for name, here in registers.items()} == {
        "scan_request": "40001",
        "valve_mv": "40002",
        "feed_pv": "40004",
        "map_version": "30001",
        "lock_step": "30002",
        "check_value": "30003",
        "scan_done": "30005",
        "level_pv": "30006",
    }


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_served_block_answers_random_requests_as_the_generated_server_does(precision, tmp_path, compiler, enter):
    chance, law = random.Random(5), make_law(PidGains([1.0, 2.0], [0.1, 0.2]), precision=precision)
    hosted = enter(hosted_block(write_code(law, tmp_path), lock_step=True))
    ports = enter(modbus_server(law, tmp_path, compiler))[1], port_of(enter(serving(hosted)))
    links = [enter(enter(socket.create_connection(("127.0.0.1", port), 20)).makefile("rwb")) for port in ports]
    outcomes = set()
    for _ in range(1500):
        function, count = chance.choice([3, 4, 6, 16, 16, chance.randrange(128)]), chance.randrange(9)
        pdu = struct.pack(">BHH", function, chance.choice([0, 0, 1000]) + chance.randrange(14), count)
        # Bytes like these make ordinary numbers in either precision.
        pdu += bytes([2 * count, *chance.choices([0x40, 0x41, 0], k=2 * count)]) * (function == 16)
        pdu = pdu if chance.random() < 0.95 else pdu[: chance.randrange(1, 9)]
        replies = []
        for link in links:
            link.write(struct.pack(">HHHB", 9, 0, len(pdu) + 1, 17) + pdu)
            link.flush()
            replies.append((header := link.read(6)) + link.read(header[5]))
        assert replies[0] == replies[1], pdu.hex()
        outcomes.add(replies[0][7] if replies[0][7] < 0x80 else -replies[0][8])
    assert outcomes == {3, 4, 6, 16, -1, -2, -3}
    assert hosted.host.read()["scan_done"] != 0


@pytest.mark.parametrize("line", ["tcp", "rtu"])
def test_mbpoll_steps_a_plant_whose_mv_saturates(line, plant, enter, tool, request):
    if line == "rtu":
        request.getfixturevalue("terminals")
        where = ["-m", "rtu", "-P", "none", enter(serving_rtu(plant, enter(SerialLine()), LinkOptions(unit=9)))]
    else:
        where = ["-p", str(port_of(enter(serving(plant)))), "127.0.0.1"]

    def mbpoll(kind, reference, *values):
        command = [tool("mbpoll"), "-1", "-B", "-a", "9", "-o", "10", "-t", kind, "-r", str(reference), *where]
        done = subprocess.run([*command, *map(str, values)], capture_output=True, text=True)
        return done.stderr.strip() or [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.M)]

    mbpoll("4:float", 2, 250.0)
    for counter in (1, 2, 2):
        mbpoll("4", 1, counter)
    assert "Illegal data value" in mbpoll("4:float", 2, 1e30)
    assert "Illegal function" in mbpoll("0", 1)
    assert mbpoll("4:float", 2) == [100.0]
    assert mbpoll("3:float", 6) == pytest.approx([20 + 2 * 60 * (1 - np.exp(-0.05))], 1e-5)


def test_an_opcua_client_sees_types_units_and_changes_and_a_refused_write_changes_nothing(tank, enter):
    url = enter(serving(enter(hosted_block(tank / "out" / "pi", lock_step=True)), "opcua"))

    async def look():
        async with Client(url, timeout=20) as client:
            block = await client.nodes.objects.get_child("2:tank_pi")
            nodes = {(await node.read_browse_name()).Name: node for node in await block.get_children()}
            assert (await client.get_namespace_array())[2] == "urn:loopwright"
            assert nodes["kp[0]"].nodeid.to_string() == "ns=2;s=kp[0]"
            names = ["valve_mv", "reset", "status", "law_hash"]
            types = [(await nodes[name].read_data_type_as_variant_type()).name for name in names]
            assert types == ["Float", "Boolean", "UInt16", "UInt64"]
            units = [
                await (await nodes[name].get_child("EngineeringUnits")).read_value()
                for name in ("valve_mv", "level_sp")
            ]
            # 20529 is the standard's id of the per cent.
            assert [(unit.DisplayName.Text, unit.UnitId) for unit in units] == [("%", 20529), ("furlong", -1)]
            assert await (await nodes["valve_mv"].get_child("EURange")).read_value() == ua.Range(0.0, 100.0)
            assert (await nodes["level_sp"].read_description()).Text == "Set point (SP)"

            changes = asyncio.Queue()
            handler = SimpleNamespace(datachange_notification=lambda _, value, __: changes.put_nowait(value))
            await (await client.create_subscription(10, handler)).subscribe_data_change(nodes["valve_mv"])
            request, track = ua.Variant(1, ua.VariantType.UInt16), ua.Variant(55.0, ua.VariantType.Float)
            for name, value, status in [
                ("valve_mv", track, "BadNotWritable"),
                ("valve_track", ua.Variant(55.0), "BadTypeMismatch"),
                ("valve_track", ua.DataValue(track, ua.StatusCode(ua.StatusCodes.Bad)), "BadWriteNotSupported"),
            ]:
                statuses = await client.write_values([nodes["scan_request"], nodes[name]], [request, value], False)
                assert [each.name for each in statuses] == ["BadOperationAbandoned", status]
            assert await nodes["scan_done"].read_value() == 0
            await client.write_values([nodes["scan_request"], nodes["valve_track"]], [request, track])
            assert [await asyncio.wait_for(changes.get(), 20) for _ in range(2)] == [40.0, 55.0]

    asyncio.run(look())


def test_a_plant_takes_its_dv_and_seeded_noise(tmp_path):
    def levels(noise, seed):
        host = hosted_plant(write_project(tmp_path, LOADED), noise, seed, lock_step=False).host
        host.write({"feed_pv": 3.5, "scan_request": 9})
        assert host.read()["scan_done"] == 0
        return [(host.tick(), host.read()["level_pv"])[1] for _ in range(400)]

    assert levels(None, 0) == [2.0] * 400
    noisy = levels({"level": 0.5, "*": 9}, 1)
    assert (np.mean(noisy), np.std(noisy)) == pytest.approx((2.0, 0.5), abs=0.08)
    assert noisy == levels(0.5, 1) != levels(0.5, 2)


def test_a_plant_that_runs_away_gives_no_more_numbers(tmp_path):
    host = hosted_plant(write_project(tmp_path, TANK.replace("10*s+1", "0.1*s-1")), None, 0, lock_step=False).host
    host.write({"valve_mv": 41.0})
    with pytest.raises(VerificationError, match="has run away"):
        hosts.keep_time(host, 1e-4, lambda: False, print)
    with pytest.raises(VerificationError, match="has run away"):
        host.read()


def test_a_block_in_real_time_waits_for_its_pvs(tank):
    with hosted_block(tank / "out" / "pi", lock_step=False) as hosted:
        seen = []
        for values in ({"level_sp": 30.0}, {"valve_track": 70.0}, {"level_pv": 22.0}, {}):
            hosted.host.write(values)
            hosted.host.tick()
            seen.append([hosted.host.read()[name] for name in ("scan_done", "valve_mv", "status")])
    assert seen == [[0, 40, 1], [0, 40, 1], [1, 70, 1], [2, 70 + 0.125 * 8, 0]]


@pytest.mark.parametrize(
    ("catches_up", "stall", "times", "missed"),
    [(True, 0.25, [1, 2, 4.5, 4.5, 5], 0), (False, 0.25, [1, 2, 4.5, 5, 6], 1), (True, 2.05, [1, 2, 22.5, 23, 24], 19)],
)
def test_the_clock_keeps_its_grid_through_an_overrun(catches_up, stall, times, missed, monkeypatch):
    now, ticks, warnings = [0.0], [], []

    def sleep(seconds):
        now[0] += seconds + 1e-9

    def tick():
        ticks.append(now[0] * 10)
        sleep(stall if len(ticks) == 2 else 0)

    monkeypatch.setattr(hosts, "time", SimpleNamespace(monotonic=lambda: now[0], sleep=sleep))
    host = SimpleNamespace(failure=None, lock_step=False, catches_up=catches_up, tick=tick)
    hosts.keep_time(host, 0.1, lambda: len(ticks) == 5, warnings.append)
    assert ticks == pytest.approx(times)
    assert [each.code for each in warnings] == (["served-sample-late", "served-samples-missed"] if missed else [])
    assert not missed or warnings[-1].text == f"{missed} samples were left out."


@needs_proc
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_request_to_stop_ends_the_command_and_its_block(stop, tank, loopwright, monkeypatch):
    before, running = children(), set()

    def sleep(_):
        running.update(children() - before)
        signal.raise_signal(stop)

    monkeypatch.setattr(hosts, "time", SimpleNamespace(monotonic=lambda: 0.0, sleep=sleep))
    run = loopwright("serve", tank / "out" / "pi", "--port", 0)
    assert re.fullmatch(r"Serving the block tank_pi in lock step at modbus://127\.0\.0\.1:\d+\nStopped\.\n", run.out)
    assert (run.status, len(running), running & children()) == (0, 1, set())


@needs_proc
def test_the_command_runs_a_block_in_real_time_on_loopback_and_leaves_no_process_when_killed(tank, tmp_path):
    arguments = ["--speed", 50, "--word-order", "low-first", "--save-map", tmp_path / "map.csv"]
    with serve_command(tank / "out" / "pi", *arguments) as (url, process):
        # The kernel's own word on where it listens. 0A is the state of a listening socket.
        sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
        assert [f"0100007F:{port_of(url):04X}", "00000000:0000", "0A"] in [each[1:4] for each in sockets]
        (child,) = children(process.pid)
        with open_device(url, LinkOptions(tmp_path / "map.csv", word_order="low-first", timeout=20)) as device:
            device.write({"level_sp": 21.0, "level_pv": 20.0})
            eventually(lambda: device.read(["valve_mv"])["valve_mv"] > 40.2)
        assert is_running(child)
        process.kill()
    eventually(lambda: not is_running(child))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("out", "Name one, such as"),
        ("out/pi --plant", "name the project file"),
        (". --speed 0", "--speed"),
        (". --speed 2 --lock-step", "leave out --lock-step"),
        (". --noise levl=1", "Did you mean level"),
        (". --noise much", "standard deviation"),
        (". --serial COM3 --link opcua", "--serial speaks Modbus RTU"),
        (". --serial no_such_port", "the port cannot be opened"),
        (". --serial no_such_port --unit 0", "would address every device"),
        (". --port 0 --save-map project.toml", "holds something else"),
        (". --port {taken}", "cannot listen at modbus://127.0.0.1"),
        (". --port {taken} --link opcua", "cannot listen at opc.tcp://127.0.0.1"),
        (". --word-order sideways", "Choose one of high-first, low-first"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(arguments, message, tank, loopwright, monkeypatch):
    monkeypatch.chdir(tank)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = loopwright("serve", *arguments.format(taken=taken.getsockname()[1]).split())
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_code_that_failed_or_belongs_to_another_law_is_not_served(tank, tmp_path, loopwright):
    folder = shutil.copytree(tank / "out" / "pi", tmp_path / "pi")
    spoil(folder / "c" / "tank_pi.c", law_hash(load_law(folder / "controller.json")), "0" * 16)
    assert "was not made from" in loopwright("serve", folder).err
    (folder / "VERIFICATION-FAILED.txt").write_text("Do not use this code.")
    run = loopwright("serve", folder)
    assert (run.status, "failed verification, so it is not served" in run.err) == (1, True)
