"""Where results and warnings go."""

from __future__ import annotations

import gzip
import json
import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

from fedq.errors import ConfigError, LimitError
from fedq.results.formats import FORMATS
from fedq.text import Printable, printable

_GZIP_LEVEL = 3  # on RDF, about three times the speed of the default, for files a little larger


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {printable(message)}", file=sys.stderr)


@dataclass(frozen=True, slots=True)
class Listing:
    """Some entries, and the cells that show each as a line of text."""

    key: str
    entries: Sequence[Mapping[str, Any]]
    heads: Sequence[str]
    lines: Sequence[Sequence[str]]

    def to_dict(self) -> dict[str, Any]:
        return {self.key: self.entries}

    def __str__(self) -> str:
        lines = [self.heads, *self.lines]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def write_report(report: Printable, format_: str, path: Path | None) -> None:
    """As "text" or "json"."""
    text = json.dumps(report.to_dict(), indent=2) if format_ == "json" else printable(str(report))
    with destination(path) as file:
        file.write(f"{text}\n".encode())


def format_of(path: Path | None, among: Collection[str]) -> str | None:
    """The format that a file's name suggests."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix if path else ""
    return next((name for name in among if suffix in FORMATS[name].suffixes), None)


def to_terminal(path: Path | None) -> bool:
    return _is_stdout(path) and sys.stdout.isatty()


@contextmanager
def destination(path: Path | None) -> Iterator[BinaryIO]:
    """Standard output, or a file that appears only if the block ends well."""
    try:
        if path is None or _is_stdout(path):
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif path.suffix.lower() == ".gz":
            with _replaced(path) as file, gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as packed:
                yield cast(BinaryIO, packed)
        else:
            with _replaced(path) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LimitError(f"{path or 'standard output'}: cannot be written: {error.strerror or error}") from None


def _is_stdout(path: Path | None) -> bool:
    return path is None or str(path) in ("-", "/dev/stdout")


@contextmanager
def _replaced(path: Path) -> Iterator[BinaryIO]:
    if path.exists() and not path.is_file():  # a device or a pipe is written to, never replaced
        with _created(path, path) as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f".fedq-{secrets.token_hex(6)}.part")
    file = _created(draft, path)
    try:
        with file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _created(path: Path, shown: Path) -> BinaryIO:
    try:
        return path.open("wb")
    except OSError as error:
        raise ConfigError(f"{shown}: cannot be written: {error.strerror}") from None
