"""Load `fedq serve` with 64 clients: 10,000 mixed queries, and then point lookups beside a bare handler.

python -m benchmarks.serving [--queries N] [--rounds N]

Every answer is checked against the formulas that made the data. It fails on a wrong answer, a connection or file that
is left open, or memory that keeps growing.
"""

import argparse
import asyncio
import csv
import itertools
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median
from urllib.parse import urlencode, urlsplit

import aiohttp
import psutil

import fedq
from benchmarks.bare import CONNECTIONS
from benchmarks.figures import Figure, table
from tests.support.activity import connections, running, until
from tests.support.projects import obda
from tests.support.servers import Postgres, create_sqlite, postgres_server
from tests.support.serving import Served, listening, served

CLIENTS = 64
CUSTOMERS = 100_000
CITIES = 50
RECURRING = 200  # keys
LOOKUPS = 2_000  # in a round
MOST_GROWTH = 1.1  # of memory, from the middle of the run to its end

_CUSTOMERS = f"""
    CREATE TABLE customer (id int PRIMARY KEY, name text NOT NULL, city text NOT NULL);
    INSERT INTO customer SELECT i, 'Customer ' || i, 'City ' || i % {CITIES} FROM generate_series(1, {CUSTOMERS}) i;
    CREATE INDEX ON customer (city); ANALYZE;
    CREATE VIEW stalled AS SELECT 1 AS id FROM pg_sleep(600);
"""
_PURCHASES = f"""
    CREATE TABLE purchase (id INTEGER PRIMARY KEY, customer INTEGER NOT NULL, amount INTEGER NOT NULL);
    WITH RECURSIVE n(i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n WHERE i < {3 * CUSTOMERS + 2})
    INSERT INTO purchase SELECT i, i / 3, i % 997 FROM n;
    CREATE INDEX by_customer ON purchase (customer); ANALYZE;
"""
_LOOKUP = "SELECT ?name ?city {{ <http://example.org/customer/{}> :name ?name ; :city ?city }}"
_STALLED = "SELECT ?x { ?x a :Stalled }"


def configure(folder: Path, url: str) -> Path:
    customers = (":customer/{id} :name {name} ; :city {city} .", "SELECT * FROM customer")
    (folder / "crm.obda").write_text(obda(customers, (":stalled/{id} a :Stalled .", "SELECT * FROM stalled")))
    purchases = (":purchase/{id} :by :customer/{customer} ; :amount {amount} .", "SELECT * FROM purchase")
    (folder / "till.obda").write_text(obda(purchases))
    create_sqlite(folder / "till.db", _PURCHASES)
    (folder / "fedq.toml").write_text(f"""
        sources.crm = {{ url = "{url}", mappings = "crm.obda", connections = {CONNECTIONS} }}
        sources.till = {{ url = "till.db", mappings = "till.obda" }}
    """)
    return folder / "fedq.toml"


class Mix:
    """Each kind of query takes a customer, and tells whether its answer was right."""

    def __init__(self, db: fedq.AsyncConnection, http: aiohttp.ClientSession) -> None:
        self._db = db
        self._http = http
        self.shares = {self.lookup: 45, self.ask: 15, self.join: 20, self.count: 10, self.export: 5}
        self.shares |= {self.malformed: 3, self.timed_out: 1, self.abandoned: 1}

    async def lookup(self, key: int) -> bool:
        return await self._csv(_LOOKUP.format(key)) == [[f"Customer {key}", f"City {key % CITIES}"]]

    async def ask(self, key: int) -> bool:
        result = await self._db.query(
            f"ASK {{ <http://example.org/customer/{key}> :city ?city }}", {"city": f"City {key % 2}"}
        )
        return bool(result) == (key % CITIES < 2)

    async def join(self, key: int) -> bool:
        query = (
            f"SELECT ?name ?amount {{ <http://example.org/purchase/{3 * key}> :amount ?amount ; :by [ :name ?name ] }}"
        )
        rows = (await self._db.query(query)).to_arrow().to_pylist()
        return rows == [{"name": f"Customer {key}", "amount": 3 * key % 997}]

    async def count(self, key: int) -> bool:
        query = f"SELECT (COUNT(*) AS ?n) {{ ?c :city 'City {key % CITIES}' }}"
        return await self._csv(query) == [[str(CUSTOMERS // CITIES)]]

    async def export(self, key: int) -> bool:
        rows = await self._csv(f"SELECT ?name {{ ?c :city 'City {key % CITIES}' ; :name ?name }}")
        keys = range(key % CITIES or CITIES, CUSTOMERS + 1, CITIES)
        return sorted(rows) == sorted([f"Customer {each}"] for each in keys)

    async def malformed(self, key: int) -> bool:
        return await _fails(self._db.query(f"SELECT {key}"), fedq.QueryError)

    async def timed_out(self, _: int) -> bool:
        return await _fails(self._db.query(_STALLED, timeout=0.5), fedq.LimitError)

    async def abandoned(self, _: int) -> bool:
        return await _fails(asyncio.wait_for(self._db.query(_STALLED), 0.5), TimeoutError)

    async def _csv(self, query: str) -> list[list[str]]:
        async with self._http.get("/sparql", params={"query": query}, headers={"accept": "text/csv"}) as response:
            return list(csv.reader((await response.text()).splitlines()))[1:]


async def _fails(work: Awaitable[object], kind: type[Exception]) -> bool:
    with suppress(kind):
        await work
        return False
    return True


async def mixed(server: Served, count: int) -> tuple[Counter[str], list[float]]:
    """The wrong answers of each kind, and the server's memory in MB after each tenth of the queries."""
    chance, wrong, memory = random.Random(0), Counter[str](), []
    async with fedq.connect_async(server.url) as db, aiohttp.ClientSession(server.url) as http:
        shares = Mix(db, http).shares
        kinds = enumerate(chance.choices(list(shares), list(shares.values()), k=count), 1)

        async def client() -> None:
            for number, kind in kinds:
                if not await kind(chance.randint(1, CUSTOMERS)):
                    wrong[kind.__name__] += 1
                if number % (count // 10) == 0:
                    memory.append(psutil.Process(server.process.pid).memory_info().rss / 1e6)

        await asyncio.gather(*(client() for _ in range(CLIENTS)))
    return wrong, memory


def endurance(server: Served, postgres: Postgres, url: str, count: int) -> None:
    start = time.perf_counter()
    wrong, memory = asyncio.run(mixed(server, count))
    print(f"{count:,} mixed queries from {CLIENTS} clients in {time.perf_counter() - start:.0f} s")
    process = psutil.Process(server.process.pid)
    until(lambda: not running(postgres, url) and len(process.net_connections()) <= CONNECTIONS + 1)
    pooled, files = connections(postgres, url), process.num_fds()
    print(f"wrong answers: {wrong.total()}; left open: {pooled} of {CONNECTIONS} pooled connections, {files} files")
    print("memory after each tenth, MB:", *(f"{size:.0f}" for size in memory), end="\n\n", flush=True)
    if wrong or pooled > CONNECTIONS or files > CLIENTS or memory[-1] > MOST_GROWTH * memory[4]:
        raise SystemExit(f"The server did not hold up. Wrong answers: {dict(wrong)}")


async def look_up(server: Served, target: Callable[[int], str], keys: Iterable[int]) -> tuple[float, float]:
    """Wall time, and the server's CPU time. The client is a few lines, so that its own cost hides neither's."""
    address, process = urlsplit(server.url), psutil.Process(server.process.pid)
    requests = iter([(f"GET {target(key)} HTTP/1.1\r\nhost: {address.netloc}\r\n\r\n".encode(), key) for key in keys])

    async def client() -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        for request, key in requests:
            writer.write(request)
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(head.partition(b"content-length:")[2].partition(b"\r")[0]))
            if b'"Customer %d"' % key not in body:
                raise SystemExit(f"A wrong answer for {key}: {body!r}")
        writer.close()

    start, cpu = time.perf_counter(), sum(process.cpu_times()[:2])
    await asyncio.gather(*(client() for _ in range(CLIENTS)))
    return time.perf_counter() - start, sum(process.cpu_times()[:2]) - cpu


def lookups(server: Served, url: str, rounds: int) -> Iterator[Figure]:
    [step] = server.get("/explain", {"query": _LOOKUP.format(54321)}).json()["steps"]
    fresh, recurring = itertools.count(RECURRING + 1), itertools.cycle(range(1, RECURRING + 1))

    def by_text(key: int) -> str:
        return f"/sparql?{urlencode({'query': _LOOKUP.format(key)})}"

    def by_parameter(key: int) -> str:
        fields = {"query": "SELECT ?name ?city { ?c :name ?name ; :city ?city }", "prepare": "true"}
        return f"/sparql?{urlencode(fields | {'$c': f'<http://example.org/customer/{key}>'})}"

    ways = {
        f"{RECURRING} recurring keys": (by_text, recurring),
        "new keys, as a prepared query's parameter": (by_parameter, fresh),
        "new keys, in the text": (by_text, fresh),
    }
    print("| point lookups | fedq, a second | bare, a second | fedq, CPU µs | bare, CPU µs |\n|---|--:|--:|--:|--:|")
    with listening([sys.executable, "-m", "benchmarks.bare", url, step["sql"].replace("54321", "{key}")]) as bare:
        for name, (target, source) in ways.items():
            sides = (server, target), (bare, "/?key={}".format)
            batches = [list(itertools.islice(source, LOOKUPS)) for _ in range(rounds + 1)]
            _, *measured = [[asyncio.run(look_up(*side, keys)) for side in sides] for keys in batches]
            (wall, cpu), (bare_wall, bare_cpu) = (
                map(median, zip(*s, strict=True)) for s in zip(*measured, strict=True)
            )
            cells = LOOKUPS / wall, LOOKUPS / bare_wall, 1e6 * cpu / LOOKUPS, 1e6 * bare_cpu / LOOKUPS
            print(f"| {name} | {' | '.join(f'{cell:,.0f}' for cell in cells)} |", flush=True)
            yield Figure(f"Point lookups over HTTP: {name}", "a bare handler, same SQL", wall / bare_wall, 2)


def figures(queries: int = 10_000, rounds: int = 5) -> list[Figure]:
    with postgres_server() as postgres, tempfile.TemporaryDirectory() as folder:
        url = postgres.create(_CUSTOMERS)
        with served(configure(Path(folder), url)) as server:
            if queries:
                endurance(server, postgres, url, queries)
            return list(lookups(server, url, rounds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--queries", type=int, default=10_000, help="of the mixed kind; 0 skips them")
    parser.add_argument("--rounds", type=int, default=5, help=f"of {LOOKUPS:,} point lookups")
    print("\n" + table(figures(**vars(parser.parse_args()))))


if __name__ == "__main__":
    main()
