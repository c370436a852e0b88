"""MATLAB's MAT-files: every vector, and every column of a matrix, is a column."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat

from loopwright.errors import InputError
from loopwright.logs.form import Remarks
from loopwright.logs.limits import MOST_COLUMNS, MOST_ROWS, MOST_SHEET_CELLS, check_bytes, check_limit
from loopwright.logs.table import Column, LogTable
from loopwright.support.progress import checkpoint
from loopwright.support.text import opened

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS = (1, 2, 3)  # the classes cell, struct and object
_DEEPEST = 20
_MOST_VALUES = 4 * MOST_SHEET_CELLS
_RESAVE = "In MATLAB, put each signal in a vector and call save('log.mat', 't', 'u', 'y', '-v7')."


def read_matlab(path: Path, remarks: Remarks) -> LogTable:
    with opened(path) as stream:
        header = stream.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB 7.3"):
            raise InputError(f"{path.name} is a MAT-file of version 7.3, which cannot be read. {_RESAVE}")
        try:
            if header.startswith(b"MATLAB"):
                _MatChecker(path.name, "<" if header[126:] == b"IM" else ">").check_file(stream)
            with warnings.catch_warnings(action="ignore"):
                variables = loadmat(str(path), appendmat=False, simplify_cells=True)
        except InputError:
            raise
        # The library has no error of its own for a damaged file.
        except Exception as error:
            raise InputError(f"{path.name} is damaged, or is no MAT-file ({error}). {_RESAVE}") from None
    found = (_columns(key, value, path.name, remarks) for key, value in variables.items() if not key.startswith("__"))
    columns = list(islice(chain.from_iterable(found), MOST_COLUMNS + 1))
    check_limit(path.name, len(columns), MOST_COLUMNS, "columns")
    if not columns:
        raise InputError(
            f"{path.name} holds no vector or matrix of numbers. A table, timeseries or iddata cannot be read. {_RESAVE}"
        )
    rows = max(len(column.numbers) for column in columns if column.numbers is not None)
    return LogTable(path.name, "a MAT-file", columns, np.arange(1, rows + 1), "element")


def _columns(name: str, value: Any, source: str, remarks: Remarks) -> Iterator[Column]:
    if isinstance(value, dict):
        # Simulink's "structure with time" has a label beside the values of each signal.
        label = value.get("label") if isinstance(value.get("label"), str) and "values" in value else None
        for key, item in value.items():
            yield from _columns(label if label and key == "values" else f"{name}.{key}", item, source, remarks)
    elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object and value.ndim == 1):
        for number, item in enumerate(value, 1):
            yield from _columns(f"{name}({number})", item, source, remarks)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim in (1, 2) and value.size > 1:
        # Time runs along the longer side.
        matrix = np.atleast_2d(value if len(value) < value.shape[-1] else value.T)
        check_limit(source, matrix.shape[1], MOST_ROWS, "rows")
        for number, row in enumerate(matrix, 1):
            with np.errstate(all="ignore"):
                yield Column(name if len(matrix) == 1 else f"{name}({number})", numbers=row.astype(float))
    elif (isinstance(value, np.ndarray) and value.size > 1 and value.dtype.kind != "U") or name == "None":
        remarks.note(f"Passed over: {'an object' if name == 'None' else name}, which is no real vector or matrix.")


class _MatChecker:
    """Walks the elements of a file before the library does, which trusts their sizes and types."""

    def __init__(self, source: str, order: str) -> None:
        self._source, self._order = source, order
        self._bytes = self._values = self._elements = 0

    def check_file(self, stream: BinaryIO) -> None:
        while tag := stream.read(8):
            kind, size = struct.unpack(f"{self._order}II", tag)
            self._count(size if kind != _COMPRESSED else 0)
            content = self._unpacked(stream, size) if kind == _COMPRESSED else tag + stream.read(size)
            self._walk(memoryview(content), 0)

    def _count(self, size: int) -> None:
        checkpoint()
        self._bytes += size
        check_bytes(self._source, self._bytes)

    def _unpacked(self, stream: BinaryIO, size: int) -> bytearray:
        unpacker, content = zlib.decompressobj(), bytearray()
        while size and (packed := stream.read(min(size, 2**14))):
            size -= len(packed)
            self._count(len(piece := unpacker.decompress(packed)))
            content += piece
        return content

    def _walk(self, content: memoryview, depth: int) -> list[memoryview]:
        """Return the data of each element in `content`."""
        parts = []
        while len(content):
            self._elements += 1
            check_limit(self._source, self._elements, 100 * MOST_COLUMNS, "variables and fields")
            kind, size = struct.unpack_from(f"{self._order}II", content)
            kind, size, start = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
            data = content[start : start + size]
            if len(data) < size or depth > _DEEPEST or (kind not in _PLAIN_TYPES and kind != _MATRIX):
                raise ValueError("an element is cut short, or of no known type")
            if kind == _MATRIX and size:
                self._check_matrix(self._walk(data, depth + 1))
            parts.append(data)
            content = content[-(-(start + size) // 8) * 8 :]
        return parts

    def _check_matrix(self, parts: list[memoryview]) -> None:
        (flags,) = struct.unpack_from(f"{self._order}I", parts[0])
        kind, is_complex = flags & 0xFF, bool(flags & 0x800)
        if kind > 15:
            return
        count = np.prod(np.frombuffer(parts[1], f"{self._order}u4"), dtype=float)
        self._values += int(count)
        check_limit(self._source, self._values, _MOST_VALUES, "values")
        expected = len(parts) if kind in _CONTAINERS else (6 if kind == 5 else 4) + int(is_complex)
        if len(parts) != expected or (kind in _CONTAINERS and count > len(parts)):
            raise ValueError("a variable does not have the size that it states")
