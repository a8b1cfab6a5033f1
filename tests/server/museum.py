"""A project over PostgreSQL and SQLite, with hostile strings, and views that stall, never end, or fail late."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.support.activity import running, until
from tests.support.projects import PROLOGUE, obda, write_project
from tests.support.servers import Postgres

TITLES = "SELECT ?title { ?w a :Work ; :title ?title } ORDER BY ?title"
LOANS = "SELECT ?title ?borrower { ?w :title ?title ; :lentTo ?borrower }"
NOTES = "SELECT ?note { ?n :note ?note }"
MANY = "SELECT ?x { ?x a :Many }"
HELD = "SELECT ?x { ?x a :Held }"  # until it is released
ENDLESS = "SELECT ?x { ?x a :Endless }"
FAILING = "SELECT ?x { ?x a :Failing }"  # after some megabytes
FAILING_GRAPH = "CONSTRUCT WHERE { ?x a :Failing }"

MANY_ROWS = 50_000
HOSTILE = [
    "<script>window.hacked = 1</script>",
    '"><img src=x onerror="window.hacked = 1">',
    "'; DROP TABLE work; --",
    '=HYPERLINK("http://127.0.0.1/", "x")',
    "+1+1",
    "-1+1",
    "@SUM(A1)",
    "a;=1+1",
    "\t=1+1",
    "line\r\nSet-Cookie: a=b",
    "\\ ${x} {{y}} %s &amp; ]]> Ünï 😀",
]
MARKUP = "<img src=x onerror=window.hacked=1>"

_SCRIPT = f"""
    CREATE TABLE work (id int PRIMARY KEY, title text NOT NULL, price numeric(6, 2), made date);
    INSERT INTO work VALUES (1, 'Dawn', 7.50, '1815-12-23'), (2, 'Dusk', NULL, '1922-02-02');
    CREATE TABLE note (id serial PRIMARY KEY, note text);
    INSERT INTO note (note) VALUES {", ".join(f"($q${text}$q$)" for text in HOSTILE)};
    CREATE TABLE latch (open boolean); INSERT INTO latch VALUES (false);
    CREATE FUNCTION held() RETURNS int VOLATILE LANGUAGE plpgsql AS $$ BEGIN
        WHILE NOT (SELECT open FROM latch) LOOP PERFORM pg_sleep(0.02); END LOOP; RETURN 1;
    END $$;
    CREATE VIEW held AS SELECT held() AS id;
    CREATE VIEW many AS SELECT generate_series(1, {MANY_ROWS}) AS id;
    CREATE VIEW endless AS SELECT generate_series(1, 10000000000) AS id;
    CREATE VIEW failing AS SELECT repeat('x', 1000) || n || 0 / (n - 30000) AS id FROM generate_series(1, 30000) n;
"""
_CONFIG = """
ontology = "ontology.ttl"
[sources.catalogue]
url = "{url}"
mappings = "catalogue.obda"
keys = {{ held = [["id"]], many = [["id"]], endless = [["id"]], failing = [["id"]] }}
connections = 4
[sources.loans]
url = "sqlite:///loans.db"
mappings = "loans.obda"
"""
_FILES = {
    "ontology.ttl": f"""{PROLOGUE}
        :Painting rdfs:subClassOf :Work . :Work owl:disjointWith :Many .
        :Work rdfs:label "Exhibit" ; rdfs:comment "{MARKUP}" . :Painting rdfs:label "{MARKUP}" .
        :lentTo rdfs:domain :Loan . :Loan owl:disjointWith :Painting .
        :Sculpture owl:equivalentClass [ owl:unionOf (:Bust :Statue) ] .
    """,
    "catalogue.obda": obda(
        (":work{id} a :Painting ; :title {title} ; :price {price} ; :made {made} .", "SELECT * FROM work"),
        (":note{id} :note {note} .", "SELECT * FROM note"),
        *((f":{view}{{id}} a :{view.title()} .", f"SELECT id FROM {view}") for view in ("held", "many")),
        *((f":{view}{{id}} a :{view.title()} .", f"SELECT id FROM {view}") for view in ("endless", "failing")),
    ),
    "loans.obda": obda((":work{work} :lentTo {borrower} .", "SELECT work, borrower FROM loan")),
}
_LOANS = "CREATE TABLE loan (work INTEGER, borrower TEXT); INSERT INTO loan VALUES (1, 'Ann'), (3, 'Bob')"


@dataclass(frozen=True)
class Museum:
    config: Path
    url: str
    postgres: Postgres

    def configured(self, more: str) -> Path:
        """The project with some more tables in its configuration."""
        path = self.config.with_name(f"{len(list(self.config.parent.iterdir()))}.toml")
        path.write_text(self.config.read_text() + more)
        return path

    def await_statements(self, count: int) -> None:
        until(lambda: running(self.postgres, self.url) == count)

    @contextmanager
    def released(self) -> Iterator[None]:
        self.postgres.execute(self.url, "UPDATE latch SET open = true")
        try:
            yield
        finally:
            self.postgres.execute(self.url, "UPDATE latch SET open = false")


@contextmanager
def museum_in(folder: Path, postgres: Postgres) -> Iterator[Museum]:
    url = postgres.create(_SCRIPT)
    files = _FILES | {"fedq.toml": _CONFIG.format(url=url)}
    with ExitStack() as cleanup:
        cleanup.callback(postgres.drop, url)
        yield Museum(write_project(folder, files, {"loans.db": _LOANS}, lambda _: postgres, cleanup), url, postgres)
