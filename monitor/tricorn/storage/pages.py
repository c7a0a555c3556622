"""The rows of an SQLite file, read page by page, as https://www.sqlite.org/fileformat2.html lays it out.

SQLite finds a row by way of its table's tree, so one lost branch hides all the pages below it.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import BinaryIO

TABLE_LEAF = 13
LOG_HEADER, FRAME_HEADER = 32, 24
# The bytes of an integer, by the type of its column.
INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 7: 8}

Value = int | bytes | None


class Pages:
    """Of the database in `file`, with those that have been committed to its write-ahead `log`."""

    def __init__(self, file: BinaryIO, log: BinaryIO, size: int) -> None:
        self._file, self._log, self._size = file, log, size
        self._in_log = self._committed()
        self._count = max([file.seek(0, 2) // size, *self._in_log])

    def _committed(self) -> dict[int, int]:
        """Where in the log each page is."""
        salt, committed, pending = self._log.read(LOG_HEADER)[16:24], dict[int, int](), {}
        for place in count(LOG_HEADER, FRAME_HEADER + self._size):
            self._log.seek(place)
            if len(header := self._log.read(FRAME_HEADER)) < FRAME_HEADER or header[8:16] != salt:
                break
            number, is_commit = struct.unpack_from(">II", header)
            pending[number] = place + FRAME_HEADER
            if is_commit:
                committed |= pending
                pending = {}
        return committed

    def _page(self, number: int) -> bytes:
        """What is missing reads as zeros."""
        source = self._log if number in self._in_log else self._file
        source.seek(self._in_log.get(number, (number - 1) * self._size))
        return source.read(self._size).ljust(self._size, b"\0")

    def _free(self) -> set[int]:
        """Free pages may still hold rows that were deleted."""
        free, (trunk,) = set[int](), struct.unpack_from(">I", self._page(1), 32)
        while trunk and trunk not in free:
            following, leaves, *numbers = struct.unpack(f">{self._size // 4}I", self._page(trunk))
            free.update([trunk, *numbers[:leaves]])
            trunk = following
        return free

    def rows(self) -> Iterator[list[Value]]:
        """Of all tables that have row ids. A lost page may have left any value wrong."""
        free = self._free()
        for number in range(2, self._count + 1):
            if number not in free and (page := self._page(number))[0] == TABLE_LEAF:
                cells = min(int.from_bytes(page[3:5]), self._size // 2 - 4)
                for start in struct.unpack_from(f">{cells}H", page, 8):
                    with suppress(IndexError):
                        yield _values(self._payload(page, start))

    def _payload(self, page: bytes, start: int) -> bytes:
        """What does not fit into its page goes on in a chain of others."""
        length, start = _varint(page, start)
        _, start = _varint(page, start)
        most, least = self._size - 35, (self._size - 12) * 32 // 255 - 23
        if length <= most:
            return page[start : start + length]
        local = least + (length - least) % (self._size - 4)
        end = start + (local if local <= most else least)
        payload, following, seen = bytearray(page[start:end]), int.from_bytes(page[end : end + 4]), {0}
        while len(payload) < length and following not in seen:
            seen.add(following)
            page = self._page(following)
            following = int.from_bytes(page[:4])
            payload += page[4:]
        return bytes(payload[:length])


def _values(payload: bytes) -> list[Value]:
    """Text comes as bytes, and a real number as the integer with its bits."""
    end_of_header, place = _varint(payload, 0)
    values: list[Value] = []
    start = end_of_header
    while place < end_of_header:
        kind, place = _varint(payload, place)
        size = (kind - 12) // 2 if kind >= 12 else INTEGER_SIZES.get(kind, 0)
        data, start = payload[start : start + size], start + size
        if kind >= 12:
            values.append(data)
        else:
            values.append(int.from_bytes(data, signed=True) if size else {8: 0, 9: 1}.get(kind))
    return values


def _varint(data: bytes, start: int) -> tuple[int, int]:
    """Its value, and its end."""
    value = 0
    for place in range(start, start + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[start + 8], start + 9
