"""A small project over PostgreSQL and SQLite, with a view that stalls and one that never ends."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.support.projects import PROLOGUE, obda, write_project

TITLES = "SELECT ?title { ?b a :Book ; :title ?title } ORDER BY ?title"
LOANS = "SELECT ?title ?reader { ?b :title ?title ; :lentTo ?reader }"
STALLED = "SELECT ?x { ?x a :Stalled }"
ENDLESS = "SELECT ?x { ?x a :Endless }"

_BOOKS = """
    CREATE TABLE book (id int PRIMARY KEY, title text NOT NULL, price numeric(6, 2), published date);
    INSERT INTO book VALUES (1, 'Emma', 7.50, '1815-12-23'), (2, 'Ulysses', NULL, '1922-02-02');
    CREATE VIEW stalled AS SELECT 1 AS id FROM pg_sleep(600);
    CREATE VIEW endless AS SELECT generate_series(1, 10000000000) AS id;
"""
_FILES = {
    "fedq.toml": """
        ontology = "ontology.ttl"
        [sources.books]
        url = "{url}"
        mappings = "books.obda"
        keys = {{ endless = [["id"]] }}
        connections = 3
        [sources.loans]
        url = "sqlite:///loans.db"
        mappings = "loans.obda"
    """,
    "ontology.ttl": PROLOGUE + ":Novel rdfs:subClassOf :Book .",
    "books.obda": obda(
        (":book{id} a :Novel ; :title {title} ; :price {price} ; :published {published} .", "SELECT * FROM book"),
        (":stalled{id} a :Stalled .", "SELECT id FROM stalled"),
        (":endless{id} a :Endless .", "SELECT id FROM endless"),
    ),
    "loans.obda": obda((":book{book} :lentTo {reader} .", "SELECT book, reader FROM loan")),
}
_LOANS = "CREATE TABLE loan (book INTEGER, reader TEXT); INSERT INTO loan VALUES (1, 'Ann'), (3, 'Bob')"


@dataclass(frozen=True)
class Library:
    config: Path
    url: str


@contextmanager
def library_in(folder, postgres):
    url = postgres.create(_BOOKS)
    files = _FILES | {"fedq.toml": _FILES["fedq.toml"].format(url=url)}
    with ExitStack() as cleanup:
        cleanup.callback(postgres.drop, url)
        yield Library(write_project(folder, files, {"loans.db": _LOANS}, lambda _: postgres, cleanup), url)
