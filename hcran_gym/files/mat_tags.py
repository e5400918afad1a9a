"""A check of the tags in a MATLAB v5 file. SciPy trusts them, and crashes on a damaged one."""

import io
import itertools
import math
import os
import struct
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

from ..core.size_limits import MAX_VALUES, check_values

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_TEXT_TYPES = {16, 17, 18}
_COMPLEX_FLAG = 0x800
_SPARSE, _NUMBER_CLASSES = 5, range(6, 16)
_MAX_DEPTH = 32
_DAMAGED = "the file is damaged: an array's data is missing or of no known type"


class _Element(NamedTuple):
    stream: IO[bytes]
    order: str
    kind: int
    start: int
    end: int

    def words(self, at: int, count: int) -> tuple[int, ...]:
        self.stream.seek(at)
        return struct.unpack(f"{self.order}{count}I", self.stream.read(4 * count))

    def parts(self) -> Iterator["_Element"]:
        at = self.start
        while at < self.end:
            kind, size = self.words(at, 2)
            if kind >> 16:  # Up to four bytes of data lie within the tag.
                kind, size = kind & 0xFFFF, 0
            yield self._replace(kind=kind, start=at + 8, end=at + 8 + size)
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def check_tags(stream: IO[bytes], index: int) -> None:
    """Check the file's variable at `index`. A compressed one is left to zlib."""
    variable = _variable(stream, index)
    if variable.kind == _MATRIX:
        _check(variable, 0)


def check_nested(stream: IO[bytes], index: int) -> int:
    """Check a struct or a cell, whose header does not give its size, and return that."""
    variable = _variable(stream, index)
    if variable.kind == _COMPRESSED:
        stream.seek(variable.start)
        packed = stream.read(variable.end - variable.start)
        tag = io.BytesIO(zlib.decompressobj().decompress(packed, 8))
        size = variable._replace(stream=tag).words(0, 2)[1]
        check_values("this struct or cell", size / 8)
        content = zlib.decompressobj().decompress(packed, 8 + size)
        variable = next(variable._replace(stream=io.BytesIO(content), start=0, end=8).parts())
    return _check(variable, 0)


def _variable(stream: IO[bytes], index: int) -> _Element:
    stream.seek(_HEADER_BYTES - 2)
    order = "<" if stream.read(2) == b"IM" else ">"
    file = _Element(stream, order, 0, _HEADER_BYTES, stream.seek(0, os.SEEK_END))
    return next(itertools.islice(file.parts(), index, None))


def _check(matrix: _Element, depth: int) -> int:
    """The number of values that the matrix and those inside it claim."""
    if matrix.start == matrix.end:
        return 0
    _, shape, _, *data = matrix.parts()
    (flags,) = matrix.words(matrix.start + 8, 1)
    count = math.prod(matrix.words(shape.start, min((shape.end - shape.start) // 4, 32)))
    if flags & 0xFF in _NUMBER_CLASSES:
        parts = 2 if flags & _COMPLEX_FLAG else 1
        if sum(part.kind in _NUMBER_TYPES for part in data[:parts]) != parts:
            raise ValueError(_DAMAGED)
        return count
    if depth > _MAX_DEPTH or any(
        p.kind not in {_MATRIX, *_NUMBER_TYPES, *_TEXT_TYPES} for p in data
    ):
        raise ValueError(_DAMAGED)
    inside = sum(_check(part, depth + 1) for part in data if part.kind == _MATRIX)
    return min(inside + count * (flags & 0xFF != _SPARSE), 2 * MAX_VALUES)
