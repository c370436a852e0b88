"""`verify --device` against the OpenPLC programs, at the addresses that their own declarations give."""

import re
import struct

import pytest

from loopwright.comms.addresses import LOOPBACK, NetworkAddress
from loopwright.comms.modbus_host import serve_tcp
from loopwright.verify.vendors.openplc import read_openplc

AREAS = {"W": (1024, 1), "D": (2048, 2), "L": (4096, 4)}
FORMATS = {"INT": ">h", "DINT": ">i", "REAL": ">f", "LREAL": ">d"}


class OpenPlc:
    """Holding registers around an executed program, which gets a cycle after each write."""

    def __init__(self, program, text):
        self._program, self._memory, self.writes = program, bytearray(2 * 8192), 0
        self._places = {
            name: (FORMATS[type_], 2 * (AREAS[area][0] + AREAS[area][1] * int(number)))
            for name, area, number, type_ in re.findall(r"(\w+) AT %M(\w)(\d+) : (\w+)", text)
        }
        self._show()

    def answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        span = slice(2 * address, 2 * (address + count))
        if function != 16:
            return bytes([function, 2 * count]) + (self._memory[span] if function == 3 else bytes(2 * count))
        self._memory[span], self.writes = request[6:], self.writes + 1
        for name, (layout, offset) in self._places.items():
            (self._program[name],) = struct.unpack_from(layout, self._memory, offset)
        self._program.scan()
        self._show()
        return request[:5]

    def _show(self):
        for name, (layout, offset) in self._places.items():
            struct.pack_into(layout, self._memory, offset, self._program[name])


@pytest.fixture
def verify(tank, golden, tmp_path, loopwright, enter, no_report):
    """Runs the command with one program on the PLC and one map, each named by the end of its file's stem."""

    def run(loaded, mapped):
        folder = tank / "out" / "pi" / "openplc"
        export = read_openplc(golden.law, folder)
        program = (export.self_test if loaded else export.example).unit
        plc = OpenPlc(program, (folder / f"tank_pi{loaded}.st").read_text(encoding="utf-8"))
        address = enter(serve_tcp(plc, NetworkAddress("modbus", LOOPBACK, 0)))
        table = folder / f"tank_pi{mapped}_registers.csv"
        return loopwright("verify", tank, "--out", tmp_path, "--device", address, "--map", table, "--timeout", 30), plc

    return run


def test_the_bench_passes_with_its_own_map(verify):
    run, _ = verify("_selftest", "_selftest")
    assert run.status == 0, run.err
    assert re.search(r"passed +On the device at \S+ +\d+ scans.*identical to the C", run.out)


@pytest.mark.parametrize(
    ("mapped", "status", "message"), [("_selftest", 1, "check_value reads 0,"), ("", 2, "load the _selftest program")]
)
def test_the_program_for_service_is_never_written_to(mapped, status, message, verify):
    run, plc = verify("", mapped)
    assert (run.status, plc.writes) == (status, 0)
    assert message in run.err
