"""Materialise NPD and GTFS from PostgreSQL, by `fedq materialize` and by Morph-KGC, from the same R2RML.

python -m benchmarks.materialising

Each is timed as a command, from its start to a file of N-Triples. Their valid triples are compared, numbers by value.
"""

import compileall
import csv
import json
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from urllib.parse import unquote

import asyncpg
import duckdb
import pyoxigraph as ox

import fedq
import fedq_workers
from benchmarks.figures import Figure, environment, table
from tests.support.environment import shared_path
from tests.support.npd import Npd
from tests.support.servers import postgres_server

_NUMBERS = tuple(f"http://www.w3.org/2001/XMLSchema#{name}" for name in ("integer", "decimal", "double"))
_ESCAPED = re.compile("(%[89A-F][0-9A-F])+")
# Morph-KGC writes a number as its driver gives it, in IRIs too: 4.700000, or 177.0 in a column of integers with gaps.
_LINES = r"""SELECT regexp_replace(line, '(?:(\.\d*[1-9])0+|\.0+)([/>]|"\^)', '\1\2', 'g') AS line
    FROM read_csv(?, columns = {line: text}, delim = e'\x01', quote = '', header = false, auto_detect = false)"""


async def load_gtfs(connection: asyncpg.Connection) -> None:
    for path in (shared_path("data/gtfs") / "csv").iterdir():
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        columns = ", ".join(f'"{name.upper()}" text' for name in header)
        await connection.execute(f'CREATE TABLE "{path.stem}" ({columns})')
        await connection.copy_records_to_table(path.stem, records=[[value or None for value in row] for row in rows])
    await connection.execute("ANALYZE")


def differences(ours: Path, theirs: Path) -> tuple[list[int], list[list[str]]]:
    """How many lines each has, and those that the other lacks."""
    with duckdb.connect() as database:
        database.execute("SET enable_progress_bar = false")
        for name, path in (("a", ours), ("b", theirs)):
            database.execute(f"CREATE TABLE {name} AS {_LINES}", [str(path)])
        counts = [len(database.table(name)) for name in "ab"]
        return counts, [
            [line for (line,) in database.sql(f"FROM {x} EXCEPT FROM {y}").fetchall()] for x, y in ("ab", "ba")
        ]


def valid_triples(lines: list[str]) -> set[tuple[str, str, object]]:
    triples, parser = set(), ox.parse("\n".join(lines), ox.RdfFormat.N_QUADS)
    while True:
        with suppress(SyntaxError):  # the parser goes on with the next line
            for quad in parser:
                triples.add((_by_value(quad.subject), quad.predicate.value, _by_value(quad.object)))
            return triples


def _by_value(term: object) -> object:
    if isinstance(term, ox.NamedNode):  # Morph-KGC escapes the letters beyond ASCII
        return _ESCAPED.sub(lambda run: unquote(run[0]), term.value)
    with suppress(ArithmeticError):
        if isinstance(term, ox.Literal) and term.datatype.value in _NUMBERS:
            return term.datatype.value, Decimal(term.value)
    return str(term)


def timed(*command: object) -> float:
    start = time.perf_counter()
    run = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if run.returncode:
        raise SystemExit(run.stderr)
    return time.perf_counter() - start


def ratio(name: str, url: str, mappings: Path, folder: Path, runs: int) -> float:
    ours, theirs = folder / "fedq.nt", folder / "morph.nt"
    source = f'url = "{url}", mappings = {json.dumps(str(mappings))}, on_invalid = "keep"'
    (folder / "fedq.toml").write_text(f"sources.data = {{ {source} }}")
    escaped = folder / "morph.ttl"  # its driver takes the % of a LIKE for a placeholder
    escaped.write_text(mappings.read_text(encoding="utf-8").replace("%'", "%%'"), encoding="utf-8")
    (folder / "morph.ini").write_text(
        f"[CONFIGURATION]\noutput_file={theirs}\nna_values=,nan,None\n"  # or NULL becomes "None"
        f"[data]\nmappings={escaped}\ndb_url={url.replace('postgresql:', 'postgresql+psycopg:')}\n"
    )
    python = environment("morph-kgc", "morph-kgc[postgresql]")
    own = sys.executable, "-m", "fedq", "materialize", "-c", folder / "fedq.toml", "-o", ours
    turns = [(timed(*own), timed(python, "-m", "morph_kgc", folder / "morph.ini")) for _ in range(runs)]
    took, other = map(min, zip(*turns, strict=True))
    (written, others), unmatched = differences(ours, theirs)
    print(f"{name}: fedq {written:,} triples in {took:.1f} s, Morph-KGC {others:,} in {other:.1f} s")
    got, expected = map(valid_triples, unmatched)
    for maker, only in (("fedq", got - expected), ("Morph-KGC", expected - got)):
        if only:
            print(f"  {len(only):,} only from {maker}, such as {min(only, key=str)}: {Counter(t[1] for t in only)}")
    if len(got ^ expected) > others / 1000:
        raise SystemExit(f"{name}: fedq and Morph-KGC give different graphs.")
    return took / other


def figures() -> list[Figure]:
    npd = Npd()
    for package in (fedq, fedq_workers):  # as installing does, and has done for Morph-KGC
        compileall.compile_dir(package.__path__[0], quiet=1)
    with postgres_server() as server, tempfile.TemporaryDirectory() as folder:
        server.call(gtfs := server.create(), load_gtfs)
        ratios = [
            ratio("GTFS", gtfs, shared_path("data/gtfs") / "gtfs.r2rml.ttl", Path(folder), runs=2),
            ratio("NPD", npd.load(server), npd.r2rml, Path(folder), runs=1),
        ]
    return [
        Figure(f"materialising {name}", "Morph-KGC", each, 0.25)
        for name, each in zip(("GTFS", "NPD"), ratios, strict=True)
    ]


if __name__ == "__main__":
    print(table(figures()))
