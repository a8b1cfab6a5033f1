"""Sources whose url is a path or a glob: which files it names, and which adapter reads them."""

from __future__ import annotations

import asyncio
import glob
import sqlite3
from contextlib import closing
from pathlib import Path

from fedq_workers.protocol import Adapter, AdapterError, Misconfigured
from fedq_workers.sources import SourceSpec
from fedq_workers.urls import may_hold_password

RDF_SUFFIXES = (".ttl", ".turtle", ".n3", ".nt", ".nq", ".trig", ".rdf", ".owl", ".xml", ".jsonld")
_SURELY_TABLES = (".csv", ".tsv", ".tab", ".parquet", ".jsonl", ".ndjson")
TABLE_SUFFIXES = (*_SURELY_TABLES, ".txt", ".json")


async def open_adapter(spec: SourceSpec) -> Adapter:
    files = _files(spec)
    if all(suffix_of(file) in RDF_SUFFIXES for file in files):
        from fedq_workers.duck.rdf import open_rdf

        return await asyncio.to_thread(open_rdf, spec, files)
    if all(suffix_of(file) in TABLE_SUFFIXES for file in files):
        from fedq_workers.tables.adapter import TablesAdapter

        return TablesAdapter(spec, files)
    if len(files) == 1 and _is_sqlite(files[0]):
        from fedq_workers.sqlite.adapter import SqliteAdapter

        return SqliteAdapter(spec, files[0])
    if len(files) == 1 and _is_duckdb(files[0]):
        from fedq_workers.duck.adapter import open_duckdb

        return await asyncio.to_thread(open_duckdb, spec, files[0])
    raise AdapterError(
        f"{files[0] if len(files) == 1 else spec.url} is not what fedq reads: one SQLite or DuckDB database, "
        f"table files ({', '.join(TABLE_SUFFIXES)}) or RDF files ({', '.join(RDF_SUFFIXES)})"
    )


def suffix_of(file: Path) -> str:
    """The ending that tells a file's format, which is the one before `.gz`."""
    return Path(file.name.lower().removesuffix(".gz")).suffix


def _files(spec: SourceSpec) -> list[Path]:
    path = spec.folder / Path(spec.url).expanduser()
    if path.is_dir():
        return _contents(path)
    if path.exists():
        return [path]
    matches = glob.glob(str(Path(spec.url).expanduser()), root_dir=spec.folder, recursive=True)
    if not matches and may_hold_password(spec.url):
        raise Misconfigured("its url names no file, and is not of the form SCHEME://USER:PASSWORD@HOST:PORT/DATABASE")
    if not matches:
        raise AdapterError(f"there is no file {path}")
    return sorted(spec.folder / match for match in matches)


def _contents(folder: Path) -> list[Path]:
    """Its table files, or else its RDF files. A README.txt beside them is passed over, and so are editors' locks."""
    files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))
    for suffixes in (_SURELY_TABLES, RDF_SUFFIXES, TABLE_SUFFIXES):
        if found := [file for file in files if suffix_of(file) in suffixes]:
            return found
    raise AdapterError(f"the folder {folder} holds no table file and no RDF file")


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
