"""The clients, against servers that are made of nothing but pymodbus and asyncua."""

import struct

import pytest
from asyncua import Server, ua
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from loopwright.comms.background import background_loop, run_in
from loopwright.comms.connection import LinkError
from loopwright.comms.devices import open_device
from loopwright.comms.opcua_host import QuickStart
from loopwright.comms.options import LinkOptions
from loopwright.errors import InputError
from tests.rigs.links import Proxy, is_write

PATIENT = LinkOptions(timeout=30)
PLC_MAP = """\
name,reference,type,scale,offset
level,30001,int16,0.01,10
count,30002,int32,,
valve,40001,uint16,0.1,
flow,40002,float32,,
spare,40005,uint16,,
lost,40900,uint16,,
pump,00002,bool,,
alarm,10003,bool,,
"""


@pytest.fixture
def plc(enter, tmp_path):
    """A PLC with the low word first, its connection, and the requests that it has had."""

    async def start():
        bits = [SimData(0, values=[False, False, True, *[False] * 13], datatype=DataType.BITS)]
        holding = [SimData(0, values=[0, 0, 0, 77, 0], datatype=DataType.REGISTERS)]
        readable = [SimData(0, values=[0xFF38, 0xFFFE, 0xFFFF], datatype=DataType.REGISTERS)]
        server = ModbusTcpServer(SimDevice(7, (bits, list(bits), holding, readable)), address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = enter(background_loop())
    server = run_in(loop, start())
    proxy = enter(Proxy(f"modbus://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"))
    (tmp_path / "map.csv").write_text(PLC_MAP)
    yield enter(open_device(proxy.url, LinkOptions(tmp_path / "map.csv", 7, "low-first", 30))), proxy.requests
    run_in(loop, server.shutdown())


def test_scaled_integers_reals_and_bits_reach_a_pymodbus_server(plc):
    device, requests = plc
    assert device.read(["level", "count", "alarm", "pump"]) == {"level": 8.0, "count": -2, "alarm": 1, "pump": 0}
    device.write({"valve": 42.46, "flow": 123456.0, "spare": 1, "pump": 1})
    # The register between flow and spare is someone else's.
    assert [request[7:] for request in requests if is_write(request)] == [
        struct.pack(">BHHBB", 15, 1, 1, 1, 1),
        struct.pack(">BHHBHHH", 16, 0, 3, 6, 425, 0x2000, 0x47F1),
        struct.pack(">BHHBH", 16, 4, 1, 2, 1),
    ]
    assert device.read(["valve", "flow", "pump"]) == {"valve": 42.5, "flow": 123456.0, "pump": 1}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"valve": -1.0}, "valve = -1 does not fit its uint16"),
        ({"valve": float("nan")}, "does not fit"),
        ({"flow": 1e39}, "does not fit its float32"),
        ({"level": 1.0}, "level can only be read"),
        ({"valves": 1.0}, r"has no valves \(it has valve\)"),
    ],
)
def test_nothing_is_sent_of_a_write_with_one_impossible_value(plc, values, message):
    device, requests = plc
    with pytest.raises(LinkError, match=message):
        device.write({"pump": 1} | values)
    assert requests == []


def test_an_exception_reply_names_the_value_and_the_remedy(plc):
    with pytest.raises(LinkError, match=r"127.0.0.1:\d+, reading lost at holding address 899: .*exception 2.*counts"):
        plc[0].read(["lost"])


@pytest.fixture(scope="module")
def foreign():
    """The URL of a server laid out like a PLC's, and a way to set a value there."""

    async def start():
        server = Server(QuickStart())
        await server.init()
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        index = await server.register_namespace("urn:maker")
        folder = await server.nodes.objects.add_folder(index, "PLC")
        instance = await folder.add_variable(index, "instance", "a structure")
        initial = {"valve": ua.Variant(0, ua.VariantType.Int16), "level": 1.5, "pump": False, "text": "on"}
        initial |= {"row": [1.0], "twin": 1.0, "scan_request": ua.Variant(0, ua.VariantType.UInt16)}
        for name, value in initial.items():
            await (await instance.add_variable(ua.NodeId(f"DB.{name}", index), name, value)).set_writable(
                name != "level"
            )
        await folder.add_variable(index, "twin", 2.0)
        await server.start()
        return server

    with background_loop() as loop:
        server = run_in(loop, start())

        def set_value(name, value):
            run_in(loop, server.write_attribute_value(ua.NodeId(f"DB.{name}", 2), value))

        yield f"opc.tcp://127.0.0.1:{server.bserver.port}", set_value
        run_in(loop, server.bserver.stop())


def test_nodes_are_found_by_browse_name_and_written_in_their_own_type(foreign):
    with open_device(foreign[0], PATIENT) as device:
        device.write({"valve": 41.7, "pump": 1.0, "scan_request": 5})
        assert device.read(["valve", "pump", "level"]) == {"valve": 42, "pump": 1, "level": 1.5}
        assert [device.has("level"), device.can_write("level"), device.can_write("pump")] == [True, False, True]
        refusals = {"twin": "2 nodes are named twin", "text": "holds a String", "row": "an array", "x": "has no x"}
        for name, message in refusals.items():
            with pytest.raises(LinkError, match=message):
                device.read([name])
        with pytest.raises(LinkError, match="level has the status Bad"):
            device.write({"level": 2.0, "scan_request": 6})
        assert device.read(["scan_request"]) == {"scan_request": 5}


def test_a_map_gives_nodes_and_their_scaling(foreign, tmp_path):
    path = tmp_path / "map.csv"
    path.write_text("name,node,scale\nu,nsu=urn:maker;s=DB.valve,0.1\nraw,ns=2;s=DB.valve,\ngone,ns=2;i=999,")
    with open_device(foreign[0], LinkOptions(path, timeout=30)) as device:
        device.write({"u": 12.3})
        assert device.read(["raw", "u"]) == {"raw": 123, "u": pytest.approx(12.3)}
        with pytest.raises(LinkError, match="does not fit its Int16"):
            device.write({"u": 4000})
        with pytest.raises(LinkError, match=r"gone has the status BadNodeIdUnknown\. Check the node id"):
            device.read(["gone"])
    path.write_text("name,node\nu,DB.valve")
    with pytest.raises(InputError, match=r"the node of u is 'DB\.valve'"), open_device(foreign[0], LinkOptions(path)):
        pass


@pytest.mark.parametrize("status", ["BadSensorFailure", "UncertainLastUsableValue"])
def test_a_value_that_is_not_good_is_waited_for_and_never_returned(foreign, status, few_retries):
    url, set_value = foreign
    doubtful = ua.DataValue(99.0, ua.StatusCode(getattr(ua.StatusCodes, status)))
    with Proxy(url) as proxy, open_device(proxy.url, PATIENT) as device:
        set_value("level", doubtful)
        with pytest.raises(LinkError, match=f"level has the status {status}"):
            device.read(["level"])
        second = len(proxy.requests) + 2
        proxy.fault = lambda _: set_value("level", ua.DataValue(1.5)) if len(proxy.requests) == second else None
        assert device.read(["level"]) == {"level": 1.5}
        assert len(proxy.requests) == second
