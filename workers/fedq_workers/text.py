"""The one way that fedq reads a text file, however an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import gzip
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
    # Bytes that are not UTF-8 are Windows-1252. Deciding byte by byte also reads a file that two programs wrote to.
    return data.decode("utf-8", "fedq-windows-1252")


def _windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _WINDOWS_1252[error.object[error.start]], error.start + 1


GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Windows reads the five bytes that its code page leaves out as control characters.
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
codecs.register_error("fedq-windows-1252", _windows_1252)
