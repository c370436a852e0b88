"""What a server must answer, by the Modbus Application Protocol V1.1b3 and its guide to messaging on TCP.

It knows the block only from the register list that users get. Rules that the protocol leaves to the device are marked.
"""

import struct
from typing import NamedTuple

ILLEGAL_FUNCTION, ILLEGAL_DATA_ADDRESS, ILLEGAL_DATA_VALUE = 1, 2, 3
MOST_READ, MOST_WRITTEN, LONGEST_PDU = 0x7D, 0x7B, 253


class Refusal(Exception):
    """With the exception code."""


class Cell(NamedTuple):
    """A register: its bytes in the image, and its place within its value."""

    bytes: slice
    is_first: bool
    is_last: bool
    is_flag: bool


class Device:
    """`image` holds all registers in the order of the list."""

    def __init__(self, rows):
        self.tables, self.values, size = {"holding": {}, "input": {}}, {}, 0
        for row in rows:
            count = int(row["registers"])
            self.values[row["name"]] = slice(size, size + 2 * count)
            for n in range(count):
                cell = Cell(slice(size, size + 2), n == 0, n == count - 1, row["type"] == "bool")
                self.tables[row["table"]][int(row["address"]) + n] = cell
                size += 2
        self.image = bytearray(size)

    def __getitem__(self, name):
        return bytes(self.image[self.values[name]])

    def __setitem__(self, name, value):
        self.image[self.values[name]] = value

    def answer(self, pdu):
        """The checks come in the order of the state diagrams: the function, the quantity, and then the address."""
        if not pdu:
            return b""
        function, data = pdu[0], pdu[1:]
        try:
            match function:
                case 3 | 4:
                    return pdu[:1] + self._read("holding" if function == 3 else "input", data)
                case 6:
                    _require(len(data) == 4, ILLEGAL_DATA_VALUE)
                    self._write(int.from_bytes(data[:2]), data[2:])
                    return pdu
                case 16:
                    _require(len(data) >= 5, ILLEGAL_DATA_VALUE)
                    start, quantity, byte_count = struct.unpack_from(">HHB", data)
                    _require(1 <= quantity <= MOST_WRITTEN, ILLEGAL_DATA_VALUE)
                    _require(byte_count == 2 * quantity == len(data) - 5, ILLEGAL_DATA_VALUE)
                    self._write(start, data[5:])
                    return pdu[:5]
            raise Refusal(ILLEGAL_FUNCTION)
        except Refusal as refusal:
            return bytes([function | 0x80, *refusal.args])

    def _read(self, table, data):
        _require(len(data) == 4, ILLEGAL_DATA_VALUE)
        start, quantity = struct.unpack(">HH", data)
        _require(1 <= quantity <= MOST_READ, ILLEGAL_DATA_VALUE)
        return bytes([2 * quantity]) + b"".join(self.image[cell.bytes] for cell in self._cells(table, start, quantity))

    def _write(self, start, data):
        cells = self._cells("holding", start, len(data) // 2)
        # The device's own rules: only whole values are written, and a flag is set by any number but 0.
        _require(cells[0].is_first and cells[-1].is_last, ILLEGAL_DATA_ADDRESS)
        for cell, (word,) in zip(cells, struct.iter_unpack(">H", data), strict=True):
            self.image[cell.bytes] = (min(word, 1) if cell.is_flag else word).to_bytes(2)

    def _cells(self, table, start, quantity):
        cells = [self.tables[table].get(address) for address in range(start, start + quantity)]
        _require(all(cells), ILLEGAL_DATA_ADDRESS)
        return cells

    def converse(self, stream):
        """For each reply on a connection: the bytes consumed so far, its header, and itself. None is a hang-up."""
        start = 0
        while len(stream) >= start + 6:
            transaction, protocol, length = struct.unpack_from(">HHH", stream, start)
            # The device's own rule: after a length that no request can have, the next frame cannot be found.
            if not 1 <= length - 1 <= LONGEST_PDU:
                yield start + 6, b"", None
                return
            body, start = stream[start + 6 : start + 6 + length], start + 6 + length
            if len(body) == length and protocol == 0:
                reply = self.answer(body[1:])
                yield start, struct.pack(">HHHB", transaction, 0, 1 + len(reply), body[0]), reply


def _require(condition, code):
    if not condition:
        raise Refusal(code)
