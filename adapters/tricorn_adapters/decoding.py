"""Files as people save them: gzipped or not, in UTF-8, UTF-16 or UTF-32."""

import codecs
import gzip
import os
import zlib
from pathlib import Path

PIECE = 1 << 18
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an .xlsx workbook; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an .xls workbook; save it as CSV",
    b"\x1f\x9d": "packed by Unix compress; unpack it with gzip -d",
    b"\xfd7zX": "packed by xz; unpack it with xz -d",
    b"BZh9": "packed by bzip2; unpack it with bzip2 -d",
    b"\x28\xb5\x2f\xfd": "packed by zstd; unpack it with zstd -d",
}


class TextFile:
    """Gives wide encodings as UTF-8. Other bytes pass unchanged, and the parsers decode them line by line."""

    def __init__(self, path: Path) -> None:
        self._raw = path.open("rb")
        self.status = os.fstat(self._raw.fileno())
        self.zipped = self._raw.peek(2)[:2] == b"\x1f\x8b"
        self._stream = gzip.GzipFile(fileobj=self._raw) if self.zipped else self._raw
        self._decoder: codecs.IncrementalDecoder | None = None
        self._start: bytes | None = b""

    @property
    def position(self) -> int:
        return self._raw.tell() if self._raw.seekable() else 0

    def head(self, size: int) -> bytes:
        """The first bytes on disk now, which change when a file is truncated and written anew."""
        return os.pread(self._raw.fileno(), size, 0) if self._raw.seekable() else b""

    def read(self, most: int = PIECE) -> bytes:
        """b"" at the end of what has been written so far."""
        try:
            data = self._stream.read1(most)
        except (EOFError, zlib.error) as error:
            raise OSError(f"the gzip data are damaged or cut short ({error})") from error
        if self._start is not None:
            data = self._start = self._start + data
            if len(data) < 4 and any(mark.startswith(data) for mark, _ in MARKS):
                return b""
            self._start = None
            if kind := NOT_TEXT.get(data[:4]) or NOT_TEXT.get(data[:2]):
                raise OSError(f"this is {kind}")
            if encoding := _wide_encoding(data):
                self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        return self._decoder.decode(data).encode() if self._decoder else data

    def close(self) -> None:
        self._raw.close()


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (
        ("utf-16-le", start[1:64:2], start[:64:2]),
        ("utf-16-be", start[:64:2], start[1:64:2]),
    ):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    return None
