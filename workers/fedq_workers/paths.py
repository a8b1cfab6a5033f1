"""Sources whose url is a path or a glob: which files it names, and which adapter reads them."""

from __future__ import annotations

import asyncio
import glob
import sqlite3
from contextlib import closing
from pathlib import Path

from fedq_workers.protocol import Adapter, AdapterError
from fedq_workers.sources import SourceSpec
from fedq_workers.urls import redact

RDF_SUFFIXES = frozenset({".ttl", ".turtle", ".n3", ".nt", ".nq", ".trig", ".rdf", ".owl", ".xml", ".jsonld"})


async def open_adapter(spec: SourceSpec) -> Adapter:
    files = _files(spec)
    if all(suffix_of(file) in RDF_SUFFIXES for file in files):
        from fedq_workers.duck.rdf import open_rdf

        return await asyncio.to_thread(open_rdf, spec, files)
    if len(files) == 1 and _is_sqlite(files[0]):
        from fedq_workers.sqlite.adapter import SqliteAdapter

        return SqliteAdapter(spec, files[0])
    if len(files) == 1 and _is_duckdb(files[0]):
        from fedq_workers.duck.adapter import open_duckdb

        return await asyncio.to_thread(open_duckdb, spec, files[0])
    raise AdapterError(f"{files[0]} is not a kind of file that fedq reads")


def suffix_of(file: Path) -> str:
    """The ending that tells a file's format, which is the one before `.gz`."""
    return Path(file.name.lower().removesuffix(".gz")).suffix


def _files(spec: SourceSpec) -> list[Path]:
    path = spec.folder / Path(spec.url).expanduser()
    if path.exists():
        return [path]
    matches = glob.glob(str(Path(spec.url).expanduser()), root_dir=spec.folder, recursive=True)
    if not matches:
        raise AdapterError(f"there is no file {redact(str(path), spec.url)}")
    return sorted(spec.folder / match for match in matches)


def _is_sqlite(file: Path) -> bool:
    # SQLite itself must look: to open and close the file here would drop the locks that this process holds on it.
    try:
        with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode=ro", uri=True, timeout=0)) as connection:
            connection.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode != sqlite3.SQLITE_NOTADB
    return True


def _is_duckdb(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(12).endswith(b"DUCK")
