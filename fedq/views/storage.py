"""A view on disk: a folder with Parquet files, and a manifest that names them.

A file is never changed. A refresh writes new ones, and then replaces the manifest by one rename. So whenever it stops,
the manifest names files that are whole.
"""

from __future__ import annotations

import hashlib
import json
import os
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from fedq.config import Config
from fedq.errors import ConfigError, LimitError
from fedq.text import did_you_mean, shown
from fedq.views.tables import StoredTable

FORMAT = 1
MANIFEST = "manifest.json"
_LOCK = ".lock"


class Unreadable(Exception):
    """Its message goes on from the view's name."""


@dataclass(frozen=True, slots=True)
class File:
    name: str
    bytes: int
    sha256: str


@dataclass(frozen=True, eq=False)
class Manifest:
    built: float  # when its sources were first asked, in seconds since 1970
    origins: Mapping[str, str]  # a digest of each thing that its answers depend on
    patterns: tuple[tuple[StoredTable, ...], ...]  # for each pattern, the tables whose join is its solutions
    warnings: tuple[str, ...] = ()
    suspects: tuple[tuple[str, str], ...] = ()  # by source and name, the mappings that may have made invalid terms
    has_blank_nodes: bool = False
    files: Mapping[StoredTable, File] = field(default_factory=dict)

    @property
    def tables(self) -> list[StoredTable]:
        return [table for tables in self.patterns for table in tables]


def folder_of(store: Path, name: str) -> Path:
    return store / "views" / name


def unknown(name: str, known: Iterable[str]) -> ConfigError:
    hint = did_you_mean(name, known)
    return ConfigError(f'there is no view, and no template with precompute = true, named "{name}".{hint}')


def read_manifest(folder: Path) -> Manifest:
    try:
        document = json.loads((folder / MANIFEST).read_bytes())
        if document["format"] != FORMAT:
            raise Unreadable(f"is in format {document['format']}, and this version of fedq reads format {FORMAT}")
        if document.pop("sha256") != _digest(document):
            raise ValueError
        return _from_json(document)
    except FileNotFoundError:
        raise Unreadable("has not been built") from None
    except OSError as error:
        raise Unreadable(f"cannot be read: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise Unreadable("is damaged: its manifest is not as it was written") from None


@contextmanager
def opened(folder: Path, file: File) -> Iterator[BinaryIO]:
    """Once it is open and checked, no refresh can take it away."""
    try:
        with (folder / Path(file.name).name).open("rb") as stream:
            if hashlib.file_digest(stream, "sha256").hexdigest() != file.sha256:
                raise Unreadable(f"is damaged: {file.name} is not as it was written")
            stream.seek(0)
            yield stream
    except OSError as error:
        raise Unreadable(f"is damaged: {file.name} cannot be read: {error.strerror or error}") from None


def commit(folder: Path, manifest: Manifest, export: Callable[[StoredTable, BinaryIO], None]) -> None:
    """`export` writes a table as Parquet."""
    generation = secrets.token_hex(6)
    try:
        with _locked(folder):
            _sweep(folder)  # a crash may have left files, whose room is needed now
            try:
                files = {
                    table: _written(folder / f"{generation}-{number}.parquet", partial(export, table))
                    for number, table in enumerate(manifest.tables)
                }
                alike = {file.sha256: file for file in files.values()}  # as the two sides of a self-join often are
                document = _to_json(replace(manifest, files={table: alike[f.sha256] for table, f in files.items()}))
                text = json.dumps(document | {"sha256": _digest(document)}, indent=1) + "\n"
                draft = _written(folder / f"{generation}.part", lambda file: file.write(text.encode()))
                _sync(folder)
                os.replace(folder / draft.name, folder / MANIFEST)
                _sync(folder)
            finally:
                _sweep(folder)
    except OSError as error:
        raise LimitError(f"{shown(folder)}: cannot be written: {error.strerror or error}") from None


def drop(config: Config, name: str) -> None:
    """One that the configuration no longer names can be dropped too."""
    known = {*config.stored, *(path.parent.name for path in folder_of(config.store, "").glob(f"*/{MANIFEST}"))}
    if name not in known:
        raise unknown(name, known)
    folder = folder_of(config.store, name)
    try:
        with _locked(folder):
            (folder / MANIFEST).unlink(missing_ok=True)
            _sweep(folder)
    except OSError as error:
        raise LimitError(f"{shown(folder)}: cannot be removed: {error.strerror}") from None


def _written(path: Path, write: Callable[[BinaryIO], object]) -> File:
    with path.open("x+b") as file:
        write(file)
        file.flush()
        os.fsync(file.fileno())
        size = file.tell()
        file.seek(0)
        return File(path.name, size, hashlib.file_digest(file, "sha256").hexdigest())


def _sweep(folder: Path) -> None:
    """Removes the files that the manifest does not name. Under one that cannot be read, all stay."""
    with suppress(Unreadable):
        kept = {file.name for file in read_manifest(folder).files.values()} if (folder / MANIFEST).exists() else set()
        for path in folder.iterdir():
            if path.suffix in (".parquet", ".part") and path.name not in kept:
                with suppress(OSError):  # Windows keeps a file that a reader has open
                    path.unlink()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The system frees the lock of a process that dies, and the file stays for the next."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _LOCK).open("ab") as lock:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_LOCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _sync(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _digest(document: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def _to_json(manifest: Manifest) -> dict[str, Any]:
    def entry(table: StoredTable) -> dict[str, Any]:
        file = manifest.files[table]
        return {"file": file.name, "bytes": file.bytes, "sha256": file.sha256} | table.to_json()

    return {
        "format": FORMAT,
        "built": manifest.built,
        "origins": dict(manifest.origins),
        "warnings": manifest.warnings,
        "suspects": manifest.suspects,
        "has_blank_nodes": manifest.has_blank_nodes,
        "patterns": [list(map(entry, tables)) for tables in manifest.patterns],
    }


def _from_json(document: Mapping[str, Any]) -> Manifest:
    files = {}

    def table(entry: Mapping[str, Any]) -> StoredTable:
        stored = StoredTable.from_json(entry)
        files[stored] = File(entry["file"], entry["bytes"], entry["sha256"])
        return stored

    patterns = tuple(tuple(map(table, entries)) for entries in document["patterns"])
    suspects = tuple((source, name) for source, name in document["suspects"])
    warnings, has_blank_nodes = tuple(document["warnings"]), document.get("has_blank_nodes", False)
    return Manifest(document["built"], document["origins"], patterns, warnings, suspects, has_blank_nodes, files)
