"""The user's files and names, as messages speak of them."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from fedq.errors import FedqError
from fedq_workers.text import read_text

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Printable(Protocol):
    """A report: `str()` gives it to a reader, and `to_dict()` to a program."""

    def to_dict(self) -> dict[str, Any]: ...


def read_file(path: Path, error: type[FedqError]) -> str:
    """The text of a file, or `error` with the reason why there is none."""
    try:
        return read_text(path)
    except OSError as failure:
        raise error(f"{shown(path)}: cannot be read: {failure.strerror}") from None


def shown(path: Path) -> str:
    """The path from the working directory, if it lies below that."""
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def printable(message: str) -> str:
    """A message may quote data, which must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], message)


def toml_string(text: str) -> str:
    return _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", json.dumps(text, ensure_ascii=False))


def duration(seconds: float) -> str:
    """Roughly, in the largest unit of which there are at least two."""
    size, unit = next(
        ((n, unit) for n, unit in ((86400, "days"), (3600, "h"), (60, "min")) if seconds >= 2 * n), (1, "s")
    )
    return f"{seconds / size:.0f} {unit}"


def size_text(size: int) -> str:
    scale, unit = next(((10**n, unit) for n, unit in ((9, "GB"), (6, "MB"), (3, "kB")) if size >= 10**n), (1, "bytes"))
    return f"{size / scale:.{int(scale > 1)}f} {unit}"


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    found = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6)
    return by_folded[found[0]] if found else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A question to end a message with, after a space; nothing if no known word is near."""
    return f' Did you mean "{near}"?' if (near := nearest(word, known)) else ""
