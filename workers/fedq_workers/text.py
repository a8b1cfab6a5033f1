"""The one way that fedq reads a text file, however an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from pathlib import Path


class TextError(OSError):
    """The file holds no text. Like any `OSError`, it gives the cause in `strerror`."""

    def __init__(self, cause: str) -> None:
        super().__init__(None, cause)

    def __str__(self) -> str:
        return str(self.strerror)


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, gzipped or not. Raises `OSError`."""
    return decode(read_bytes(path), encoding)


def read_bytes(path: Path) -> bytes:
    data = path.read_bytes()
    if not data.startswith(GZIP_MAGIC):
        return data
    try:
        return gzip.decompress(data)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise TextError("the gzip file is damaged or cut short") from None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text without a byte-order mark, whose lines end in LF."""
    text = _characters(data, encoding).lstrip("\ufeff")
    if "\r" not in text:
        return text
    if "\n" not in text:
        return text.replace("\r", "\n")
    # CR CR LF is what a program writes that adds a CR of its own on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the start of a file shows one: by its mark, or by the zero half of most characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _characters(data: bytes, encoding: str | None) -> str:
    if encoding := encoding or wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            raise TextError(f"it is not valid {encoding.upper()} text: it may be damaged or cut short") from None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if b"\x00" in data:
            raise TextError("it is not a text file") from None
    return _western(data)


def _western(data: bytes) -> str:
    """Windows-1252, or UTF-8 to which another program has added a little of it."""
    mixed = data.decode("utf-8", "surrogateescape")
    if len(_UNDECODED.findall(mixed)) < len(_DECODED.findall(mixed)):
        return mixed.translate({0xDC00 + byte: _WINDOWS_1252[byte] for byte in range(0x80, 0x100)})
    text = data.decode("latin-1").translate(_WINDOWS_1252)
    # Other scripts, read so, give whole words of accented letters and signs.
    odd = [run for run in _RUN.finditer(text) if not _ORDINARY.issuperset(run[0].lower())]
    if 3 * sum(len(run[0]) for run in odd) > len(_DECODED.findall(text)):
        line = text.count("\n", 0, odd[0].start()) + 1
        raise TextError(
            f'line {line} is neither UTF-8 nor Windows-1252, where it would be "{odd[0][0][:20]}". Save it as UTF-8'
        )
    return text


GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Windows reads the five bytes that its code page leaves out as control characters.
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
_UNDECODED = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\x00-\x7f\udc80-\udcff]")
_RUN = re.compile("[^\x00-\x7f]{4,}")
_ORDINARY = frozenset("äöüßåæøáéíóúàèâêôçñœ€£°«»„“”\u2019\u2013\u2014…•\u00a0")
