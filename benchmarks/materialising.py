"""Materialise NPD and GTFS from PostgreSQL, by `fedq materialize` and by Morph-KGC, from the same R2RML.

python -m benchmarks.materialising

Each is timed as a command, from its start to a file of N-Triples. Their valid triples are compared, numbers by value.
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import asyncpg
import pyoxigraph as ox

from benchmarks.figures import Figure, environment, table
from tests.support.environment import shared_path
from tests.support.npd import Npd
from tests.support.servers import postgres_server

_NUMBERS = tuple(f"http://www.w3.org/2001/XMLSchema#{name}" for name in ("integer", "decimal", "double"))


async def load_gtfs(connection: asyncpg.Connection) -> None:
    for path in (shared_path("data/gtfs") / "csv").iterdir():
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        columns = ", ".join(f'"{name.upper()}" text' for name in header)
        await connection.execute(f'CREATE TABLE "{path.stem}" ({columns})')
        await connection.copy_records_to_table(path.stem, records=[[value or None for value in row] for row in rows])
    await connection.execute("ANALYZE")


def valid_triples(path: Path) -> set[tuple[str, str, object]]:
    triples, parser = set(), ox.parse(path=path, format=ox.RdfFormat.N_QUADS)
    while True:
        with suppress(SyntaxError):  # the parser goes on with the next line
            for quad in parser:
                triples.add((quad.subject.value, quad.predicate.value, _by_value(quad.object)))
            return triples


def _by_value(term: object) -> object:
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


def ratio(name: str, url: str, mappings: Path, folder: Path) -> float:
    ours, theirs = folder / "fedq.nt", folder / "morph.nt"
    source = f'url = "{url}", mappings = {json.dumps(str(mappings))}, on_invalid = "keep"'
    (folder / "fedq.toml").write_text(f"sources.data = {{ {source} }}")
    escaped = folder / "morph.ttl"  # its driver takes the % of a LIKE for a placeholder
    escaped.write_text(mappings.read_text(encoding="utf-8").replace("%'", "%%'"), encoding="utf-8")
    (folder / "morph.ini").write_text(
        f"[CONFIGURATION]\noutput_file={theirs}\n"
        f"[data]\nmappings={escaped}\ndb_url={url.replace('postgresql:', 'postgresql+psycopg:')}\n"
    )
    python = environment("morph-kgc", "morph-kgc[postgresql]")
    took = timed(sys.executable, "-m", "fedq", "materialize", "-c", folder / "fedq.toml", "-o", ours)
    other = timed(python, "-m", "morph_kgc", folder / "morph.ini")
    got, expected = valid_triples(ours), valid_triples(theirs)
    print(f"{name}: fedq {len(got):,} triples in {took:.1f} s, Morph-KGC {len(expected):,} in {other:.1f} s")
    for maker, only in (("fedq", got - expected), ("Morph-KGC", expected - got)):
        if only:
            print(f"  {len(only):,} only from {maker}, such as {min(only, key=str)}: {Counter(t[1] for t in only)}")
    if len(got ^ expected) > len(expected) / 1000:
        raise SystemExit(f"{name}: fedq and Morph-KGC give different graphs.")
    return took / other


def figures() -> list[Figure]:
    npd = Npd()
    with postgres_server() as server, tempfile.TemporaryDirectory() as folder:
        server.call(gtfs := server.create(), load_gtfs)
        ratios = [
            ratio("GTFS", gtfs, shared_path("data/gtfs") / "gtfs.r2rml.ttl", Path(folder)),
            ratio("NPD", npd.load(server), npd.r2rml, Path(folder)),
        ]
    return [Figure.of("materialising NPD and GTFS", "Morph-KGC", ratios, 0.25)]


if __name__ == "__main__":
    print(table(figures()))
