"""Time prepared templates and stored views beside live queries, and check that the answers are equal.

python -m benchmarks.views [--scale S] [prepared|cyclic|size|suggested ...]

The first two use the generated shop. The last uses the database at NPD_URL, or else loads one, as the tests do.
"""

import argparse
import asyncio
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Awaitable, Callable
from functools import partial
from itertools import cycle
from pathlib import Path
from statistics import median

import duckdb

import fedq
from benchmarks.figures import Figure, seconds, table
from benchmarks.npd import database
from benchmarks.shop import Shop, open_shop
from fedq.algebra.terms import iri
from fedq.cli import main as fedq_command
from tests.support.npd import Npd
from tests.support.projects import NAMESPACES, obda
from tests.support.serving import served

SHOP = "http://example.org/shop/"
# By name: the query, its parameter, and the kind of thing that its values are.
PREPARED = {
    "one row": ("SELECT * { ?sale :day ?day ; :quantity ?n ; :amount ?amount }", "sale", "sale"),
    "aggregate": ("SELECT (SUM(?amount) AS ?spent) { ?sale :by ?customer ; :amount ?amount }", "customer", "customer"),
    "SQLite": ("SELECT * { ?product :title ?title ; :price ?price }", "product", "product"),
    "MariaDB": ("SELECT * { ?customer a :Customer ; :name ?name ; :city ?city }", "customer", "customer"),
    "two sources": (
        "SELECT ?title ?n { ?sale :quantity ?n ; :about ?product . ?product :title ?title }",
        "sale",
        "sale",
    ),
}
CYCLIC = """SELECT ?customer ?category ?review ?ticket {
  ?review a :Review ; :by ?customer ; :about ?reviewed . ?ticket a :Ticket ; :by ?customer ; :about ?faulty .
  ?reviewed :category ?category . ?faulty :category ?category . ?customer :country ?country
}"""
_CALLS = 100
_ORDERS = cycle((1, -1))
_ROWS = 1_000_000


def check_equal(got: fedq.Result, expected: fedq.Result, what: str) -> None:
    if Counter(got.terms()) != Counter(expected.terms()):
        raise SystemExit(f"{what}: the answers differ.")


async def _in_turn(ours: Callable[[], Awaitable[object]], theirs: Callable[[], Awaitable[object]]) -> list[float]:
    """The seconds of each. Whichever goes second finds warmer caches, so they go first by turns."""
    step = next(_ORDERS)
    return [await seconds(way) for way in (ours, theirs)[::step]][::step]


async def prepared(folder: Path, shop: Shop) -> Figure:
    """The template has not had the value before. The query has, three times, so both find the rows in memory."""
    ratios = []
    async with fedq.connect_async(shop.configure(folder / "fedq.toml")) as db:
        for name, (text, parameter, kind) in PREPARED.items():
            template = db.prepare(text)
            other, *values = ({parameter: iri(f"{SHOP}{kind}/{n}")} for n in range(1_000, 1_001 + _CALLS))
            for value in values * 3:
                await db.query(text, value)
                await template.query(other)
            rounds = [await _in_turn(partial(template.query, v), partial(db.query, text, v)) for v in values]
            for value in values:
                check_equal(await template.query(value), await db.query(text, value), name)
            ours, theirs = map(median, zip(*rounds, strict=True))
            print(f"{name}: {1000 * ours:.2f} ms a call, {1000 * theirs:.2f} ms cached", flush=True)
            ratios.append(ours / theirs)
    return Figure.of("a prepared call with a new value", "a repeated, cached query", ratios, 1.2, 1.2)


async def cyclic(folder: Path, shop: Shop) -> Figure:
    config = shop.configure(folder / "fedq.toml")
    with config.open("a") as file:
        file.write(f'[templates.doubts]\nquery = {json.dumps(CYCLIC)}\nparameters = ["country"]\nprecompute = true\n')
    async with fedq.connect_async(config) as db:
        print(f"refreshed in {await seconds(db.refresh):.1f} s: {await db.views()}", flush=True)
        stored, live = db.template("doubts"), db.template("doubts", live=True)
        check_equal(await stored.query(country="country-1"), await live.query(country="country-1"), "cyclic")
        rounds = [
            [await seconds(partial(template.query, country=f"country-{n}")) for template in (stored, live)]
            for n in range(2, 7)
        ]
    ours, theirs = map(median, zip(*rounds, strict=True))
    print(f"{1000 * ours:.1f} ms precomputed, {1000 * theirs:.0f} ms live")
    return Figure("a precomputed cyclic template", "the same call, live", ours / theirs, 0.1)


async def size(folder: Path) -> Figure:
    """Ten thousand clubs of a hundred members each, in no order: every two members of a club are an answer."""
    rows = folder / "member.parquet"
    members = f"SELECT row_number() OVER (ORDER BY hash(i)) AS person, i // 100 AS club FROM range({_ROWS}) t(i)"
    duckdb.sql(members).to_parquet(str(rows), compression="zstd")
    (folder / "member.obda").write_text(obda((":person/{person} :in :club/{club} .", "SELECT * FROM member")))
    query = "SELECT * { ?person :in ?club . ?mate :in ?club }"
    (folder / "fedq.toml").write_text(
        '[sources.clubs]\nurl = "member.parquet"\nmappings = "member.obda"\n'
        f'[templates.mates]\nquery = "{query}"\nparameters = ["person"]\nprecompute = true\n'
    )
    async with fedq.connect_async(folder) as db:
        await db.refresh()
        person = {"person": iri(NAMESPACES[""] + "person/7")}
        check_equal(await db.template("mates").query(person), await db.query(query, person, live=True), "size")
        counted = await db.query(query.replace("*", "(COUNT(*) AS ?n)"))
    assert not counted.stats.subqueries
    stored = sum(path.stat().st_size for path in (folder / ".fedq").rglob("*") if path.is_file())
    answers = int(next(iter(counted))["n"])
    print(f"{answers:,} answers in {stored:,} bytes; the rows take {rows.stat().st_size:,}")
    return Figure(
        f"the size of {answers:,} precomputed answers", "their rows in Parquet", stored / rows.stat().st_size, 3
    )


async def suggested(folder: Path, npd: Npd, url: str) -> Figure:
    """The 31 queries, once each through a server, and then in this process with and without the suggested views."""
    queries = [npd.query(name) for name in npd.expected_counts(existential=True)]
    config, log = npd.configure(folder / "fedq.toml", {"npd": (url, npd.obda)}), folder / "queries.log"
    with served(config, "--log", log) as server:
        for query in queries:
            assert server.request("POST", "/sparql", query.encode(), content_type="application/sparql-query").body
    arguments = ["views", "suggest", str(log), "-c", str(config), "--max-size", "20MB", "-o", str(folder / "more")]
    if await asyncio.to_thread(fedq_command, arguments):
        sys.exit(1)
    config.write_text(f"{config.read_text()}\n{(folder / 'more').read_text()}")
    async with fedq.connect_async(config) as db:
        await db.refresh()
        views = await db.views()
        for query in queries:
            check_equal(await db.query(query), await db.query(query, live=True), query)
        times = []
        for query in queries:
            ways = partial(db.query, query), partial(db.query, query, live=True)
            times.append(list(map(min, zip(*[await _in_turn(*ways) for _ in range(8)], strict=True))))
    ours, theirs = map(sum, zip(*times, strict=True))
    print(
        f"{len(views)} views of {sum(view['bytes'] for view in views):,} bytes: {ours:.2f} s, and {theirs:.2f} s live"
    )
    return Figure("the NPD queries with the suggested views", "the same, live", ours / theirs, 0.33)


PARTS = ("prepared", "cyclic", "size", "suggested")


def figure_of(part: str, folder: Path, scale: float) -> Figure:
    if part == "suggested":
        with database(npd := Npd()) as url:
            return asyncio.run(suggested(folder, npd, url))
    if part == "size":
        return asyncio.run(size(folder))
    return asyncio.run((prepared if part == "prepared" else cyclic)(folder, open_shop(scale)))


def figures(parts: tuple[str, ...] = PARTS, scale: float = 1) -> list[Figure]:
    found = []
    for name in parts:
        with tempfile.TemporaryDirectory() as folder:
            found.append(figure_of(name, Path(folder), scale))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--scale", type=float, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    print(f"\n{table(figures(tuple(arguments.parts or PARTS), arguments.scale))}")


if __name__ == "__main__":
    main()
