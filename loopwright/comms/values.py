"""How a number is stored on a device: its type, its scaling, and its place among the Modbus registers."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

FORMATS = {
    "bool": "H",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
TABLES = {"coil": "0", "discrete": "1", "input": "3", "holding": "4"}
"""Each with the first digit of its references."""


@dataclass(frozen=True)
class LinearScale:
    """The value in engineering units is scale · stored + offset."""

    scale: float = 1.0
    offset: float = 0.0

    def value(self, stored: float) -> float:
        return stored if self == _UNSCALED else stored * self.scale + self.offset

    def stored(self, value: float, format_: str) -> float:
        """Return the nearest number of a struct format, or raise ValueError if it has none."""
        stored = value if self == _UNSCALED else (value - self.offset) / self.scale
        try:
            stored = stored if format_ in "fd" else round(stored)
            struct.pack(f">{format_}", stored)
        except (OverflowError, struct.error):
            raise ValueError from None
        return stored


_UNSCALED = LinearScale()


@dataclass(frozen=True)
class Location:
    """A value's registers. `address` counts from 0, as on the wire."""

    table: str
    address: int
    type: str
    writable: bool = False
    scaling: LinearScale = _UNSCALED

    @cached_property
    def size(self) -> int:
        return struct.calcsize(f">{FORMATS[self.type]}") // 2

    @cached_property
    def end(self) -> int:
        return self.address + self.size

    @property
    def reference(self) -> str:
        return f"{TABLES[self.table]}{self.address + 1:0{4 if self.address < 9999 else 5}d}"

    def encode(self, value: float, word_order: str) -> list[int]:
        """Pack a value into words, by hand, because pymodbus has changed its word order between versions."""
        if self.type == "bool":
            if math.isnan(value):
                raise ValueError
            return [int(value != 0)]
        data = struct.pack(f">{FORMATS[self.type]}", self.scaling.stored(value, FORMATS[self.type]))
        return _ordered(list(struct.unpack(f">{self.size}H", data)), word_order)

    def decode(self, words: list[int], word_order: str) -> float:
        if self.type == "bool":
            return int(words[0] != 0)
        data = struct.pack(f">{self.size}H", *_ordered(words, word_order))
        return self.scaling.value(struct.unpack(f">{FORMATS[self.type]}", data)[0])


RegisterMap = Mapping[str, Location]


def _ordered(words: list[int], word_order: str) -> list[int]:
    """Reorder from the high word first to `word_order`, or back. A single register is the same in every order."""
    if len(words) > 1 and word_order.endswith("byte-swap"):
        words = [word >> 8 | (word & 0xFF) << 8 for word in words]
    return words[::-1] if word_order.startswith("low") else words
