"""Seeded requests and TCP streams: sound ones, ones at the edges, mutations of both, and plain noise."""

import math
import random
import struct
from enum import IntEnum

_QUANTITIES = (0, 1, 2, 3, 4, 122, 123, 124, 125, 126, 127, 128, 129, 255, 256, 257, 0x7D0, 0x8000, 0x8001, 0xFFFF)
_LENGTHS = (0, 1, 2, 253, 254, 255, 256, 262, 0x8006, 0xFFFF)
_ODD_REALS = (0.0, -0.0, math.nan, math.inf, -math.inf, 1e-45, 1e20, -1e20, 3e38, -3e38)


class Entry(IntEnum):
    """As the harness numbers them."""

    BARE = 0
    IN_PLACE = 1
    STREAM = 2


class Cases:
    def __init__(self, rows, seed):
        self._chance, self._last = random.Random(seed), b""
        self._tables = {table: [row for row in rows if row["table"] == table] for table in ("holding", "input")}
        holding = self._tables["holding"]
        starts = {int(row["address"]) for row in holding}
        self._longest = [n for n, row in enumerate(holding) if int(row["address"]) + 123 in starts]
        """The values from which a write of the greatest length can end on a whole value."""

    def take(self, count):
        entries = self._chance.choices(list(Entry), [5, 2, 2], k=count)
        return [(entry, self.stream() if entry == Entry.STREAM else self._request()) for entry in entries]

    def stream(self):
        chance = self._chance
        if chance.random() < 0.05:
            return chance.randbytes(chance.randrange(600))
        stream = b"".join(self._frame() for _ in range(chance.randint(1, 6)))
        return self._mutated(stream) if chance.random() < 0.2 else stream

    def _frame(self):
        chance, pdu = self._chance, self._request()
        if chance.random() < 0.05:
            pdu = pdu.ljust(chance.choice([252, 253, 254]), b"\0")
        protocol = 0 if chance.random() < 0.9 else 1 << chance.randrange(16)
        length = len(pdu) + 1 if chance.random() < 0.93 else chance.choice([*_LENGTHS, len(pdu), len(pdu) + 2])
        unit = chance.choice([0, 1, 247, 255, chance.randrange(256)])
        return struct.pack(">HHHB", chance.getrandbits(16), protocol, length, unit) + pdu

    def _request(self):
        chance = self._chance
        makers = self._sound, self._edgy, lambda: self._mutated(self._sound()), self._noise, lambda: self._last
        self._last = chance.choices(makers, [6, 5, 5, 3, 1])[0]()
        return self._last

    def _sound(self):
        """Whole values that lie side by side, often from the scan counter on."""
        chance = self._chance
        function = chance.choice([3, 4, 6, 16, 16])
        rows = self._tables["input" if function == 4 else "holding"]
        first = 0 if chance.random() < 0.3 else chance.randrange(len(rows))
        most = 1 if function == 6 else chance.choice([1, 2, 5, 20, 123])
        if function == 16 and most == 123 and self._longest and chance.random() < 0.2:
            first = chance.choice(self._longest)
        start, data = int(rows[first]["address"]), b""
        for row in rows[first : first + most]:
            if int(row["address"]) != start + len(data) // 2 or len(data) // 2 + int(row["registers"]) > 123:
                break
            data += self._value(row)
        return _pdu(function, start, len(data) // 2, data)

    def _value(self, row):
        chance = self._chance
        if chance.random() < 0.03 or row["type"] not in ("bool", "float32", "float64"):
            return chance.randbytes(2 * int(row["registers"]))
        if row["type"] == "bool":
            return chance.choice([0] * 16 + [1, 2, 0x100, 0xFF00]).to_bytes(2)
        real = chance.choice(_ODD_REALS) if chance.random() < 0.05 else chance.gauss(0, 10 ** chance.randint(-2, 2))
        return struct.pack(">f" if row["type"] == "float32" else ">d", real)

    def _edgy(self):
        """Beginning or ending near the ends of a value, of a table or of the address space."""
        chance = self._chance
        function, quantity = chance.choice([3, 4, 6, 16, 16]), chance.choice([*_QUANTITIES, 123, 125, 1, 2, 4])
        rows = self._tables[chance.choice(["holding", "input" if function == 4 else "holding"])]
        row = chance.choice([rows[0], rows[-1], *chance.choices(rows, k=4)])
        edge = chance.choice([0, int(row["registers"])]) + int(row["address"]) if chance.random() < 0.9 else 0
        start = edge - chance.choice([0, quantity]) + chance.choice([-1, 0, 0, 0, 1])
        return _pdu(function, start % 0x10000, quantity, chance.randbytes(2 * quantity % 256 or 2 * (function == 6)))

    def _noise(self):
        chance = self._chance
        head = bytes([chance.choice([3, 4, 6, 16])]) if chance.random() < 0.4 else b""
        return head + chance.randbytes(chance.randrange(chance.choice([8, 8, 300])))

    def _mutated(self, original):
        chance, data = self._chance, bytearray(original)
        for _ in range(chance.choice([1, 1, 1, 2, 4])):
            # Most of the structure is in the first bytes.
            at = chance.randrange(min(len(data), chance.choice([7, len(data)])) or 1)
            byte = sum(data[at : at + 1])
            match chance.randrange(7):
                case 0:
                    data[at : at + 1] = [byte ^ 1 << chance.randrange(8)]
                case 1:
                    data[at : at + 1] = [chance.choice([0, 0x80, 0xFF, byte - 1, byte + 1]) % 256]
                case 2:
                    del data[at:]
                case 3:
                    del data[at : at + 1]
                case 4:
                    del data[-chance.randint(1, 2) :]
                case 5:
                    data.insert(at, chance.randrange(256))
                case 6:
                    data += chance.randbytes(chance.randint(1, 2))
        return bytes(data)


def _pdu(function, start, quantity, data):
    head = struct.pack(">BH", function, start)
    if function == 6:
        return head + data[:2]
    return head + quantity.to_bytes(2) + (bytes([len(data)]) + data if function == 16 else b"")
