"""Random tables and mappings, each as SQL and `.obda` for fedq and as facts for the chase."""

from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Literal, TypeAlias

from tests.chase.ontologies import ATTRIBUTES, CLASSES, PROPERTIES, Axiom
from tests.chase.oracle import Atom, instantiate, variables

Kind: TypeAlias = Literal["postgres", "sqlite", "mysql", "parquet", "rdf"]
Row: TypeAlias = tuple[int | None, int | None, int | None, int | None, str]

COLUMNS = ("id", "x", "y", "n", "kind")  # three individuals, a number, and the name of a class
_IDS = (1, 2, 3, 4)
_WHOLE = "http://example.org/i/"


@dataclass(frozen=True)
class Table:
    name: str
    # How each of id, x and y is stored. "iri" is a text column of whole IRIs.
    storage: tuple[Literal["integer", "text", "iri"], ...]
    key: tuple[str, ...]
    required: tuple[str, ...]
    parent: str | None  # the table whose id is a foreign key's target for x
    rows: tuple[Row, ...]

    def script(self) -> str:
        types = (*("INTEGER" if how == "integer" else "VARCHAR(40)" for how in self.storage), "INTEGER", "TEXT")
        parts = [f"{c} {type_}{' NOT NULL' * (c in self.required)}" for c, type_ in zip(COLUMNS, types, strict=True)]
        if self.key:
            parts.append(f"PRIMARY KEY ({', '.join(self.key)})")
        if self.parent:
            parts.append(f"FOREIGN KEY (x) REFERENCES {self.parent} (id)")
        rows = ", ".join(f"({', '.join(map(_sql, row, (*self.storage, 'integer', 'text')))})" for row in self.rows)
        return f"CREATE TABLE {self.name} ({', '.join(parts)});\n" + (
            rows and f"INSERT INTO {self.name} VALUES {rows};\n"
        )


def _sql(value: int | str | None, storage: str) -> str:
    if value is None:
        return "NULL"
    return str(value) if storage == "integer" else f"'{_WHOLE * (storage == 'iri')}{value}'"


@dataclass(frozen=True)
class Mapping:
    """A term of `head` is a constant, a `?variable` for an unnamed individual, or a template as in `.obda`."""

    table: str
    head: tuple[Atom, ...]
    kind: str | None = None  # only the rows of this kind
    through: str | None = None  # only the rows whose x is an id of this table

    def obda(self) -> tuple[str, str]:
        target = " ".join(f"{' '.join(atom)} ." for atom in self.head)
        where = [f"t.kind = '{self.kind}'"] if self.kind else []
        source = f"SELECT * FROM {self.table} t"
        if self.through:
            source = f"SELECT t.id, u.id AS x, t.y, t.n, t.kind FROM {self.table} t, {self.through} u"
            where.append("t.x = u.id")
        return target, source + (" WHERE " + " AND ".join(where) if where else "")

    def facts(self, tables: dict[str, Table]) -> Iterator[Atom]:
        rows = [dict(zip(COLUMNS, row, strict=True)) for row in tables[self.table].rows]
        if self.through:
            rows = [row for row in rows if any(row["x"] == other[0] for other in tables[self.through].rows)]
        for row in rows:
            if self.kind in (None, row["kind"]):
                atoms = [tuple(_term(term, row) for term in atom) for atom in self.head]
                yield from instantiate([atom for atom in atoms if None not in atom], {})


def _term(template: str, row: dict[str, int | str | None]) -> str | None:
    if "{" not in template:
        return template.replace(_WHOLE, "i/")
    before, column = template.rstrip(">}").split("{")
    if row[column] is None:
        return None
    return {"": "{}", ":": ":{}", ":i/": "<i/{}>", ":j/": "<j/{}>", "<": "<i/{}>"}[before].format(row[column])


@dataclass(frozen=True)
class Source:
    """An RDF source holds the facts that the mappings would make."""

    name: str
    kind: Kind
    tables: tuple[Table, ...]
    mappings: tuple[Mapping, ...]
    axioms: tuple[Axiom, ...] | None = None  # its own ontology, which hides it from the global graph

    def facts(self) -> list[Atom]:
        tables = {table.name: table for table in self.tables}
        return [fact for mapping in self.mappings for fact in mapping.facts(tables)]


def random_source(random: Random, name: str, *, glav: bool) -> Source:
    kind = random.choices(("postgres", "sqlite", "mysql", "parquet", "rdf"), (4, 2, 1.5, 0.5, 1))[0]
    tables: list[Table] = []
    for number in range(random.randint(1, 3)):
        tables.append(_table(random, f"{name}_t{number}", tables, enforced=kind == "postgres"))
    mappings = [
        _mapping(random, table, glav=glav and kind != "rdf" and random.random() < 0.5)
        for table in tables
        for _ in range(random.randint(1, 2))
    ]
    return Source(name, kind, tuple(tables), tuple(mappings))


def _table(random: Random, name: str, earlier: list[Table], enforced: bool) -> Table:
    storage = random.choices(("integer", "text", "iri"), (7, 2, 1), k=3)
    key = random.choices((("id",), ("id", "x"), ()), (5, 1, 3))[0]
    required = {*key, "kind", *(column for column in COLUMNS if random.random() < 0.5)}
    domains = dict.fromkeys(("id", "x", "y"), _IDS) | {
        "n": (1, 2),
        "kind": tuple(c[1:] for c in random.sample(CLASSES, 2)),
    }
    parents = [table for table in earlier if table.key == ("id",)]
    parent = random.choice(parents) if parents and random.random() < 0.7 else None
    if parent:
        storage[1] = parent.storage[0]
        if enforced:  # the foreign keys of SQLite and MySQL may dangle
            domains["x"] = tuple(row[0] for row in parent.rows)
    rows = [
        tuple(random.choice(domains[c]) if c in required or random.random() < 0.75 else None for c in COLUMNS)
        for _ in range(random.randint(1, 4))
    ]
    if key:
        rows = list({row[: len(key)]: row for row in rows}.values())
    elif random.random() < 0.5:
        rows.append(rows[0])
    return Table(name, tuple(storage), key, tuple(sorted(required)), parent and parent.name, tuple(rows))


def _mapping(random: Random, table: Table, glav: bool) -> Mapping:
    joined = table.parent is not None and random.random() < 0.25
    # With a NULL in its row, what a GLAV head says of its other atoms is a matter of taste.
    usable = [c for c in COLUMNS if c in table.required or not glav]
    individuals = [
        f"<{{{column}}}>" if how == "iri" else f":{'j' if random.random() < 0.1 else 'i'}/{{{column}}}"
        for column, how in zip(COLUMNS, table.storage, strict=False)
        if column in usable
    ]
    if not individuals or random.random() < 0.05:
        individuals.append(f"<{_WHOLE}{random.choice(_IDS)}>")
    individuals += ("?u", "?u", "?v")[: random.randint(1, 3) * glav]
    head = random_head(random, individuals, "{n}" if "n" in usable else None, random.randint(1 + glav, 3))
    if random.random() < 0.08 and not variables(head):
        head += ((individuals[0], "a", ":{kind}"),)
    kind = random.choice(table.rows)[4] if random.random() < 0.3 else None
    return Mapping(table.name, head, kind, table.parent if joined else None)


def random_head(random: Random, individuals: list[str], number: str | None, size: int) -> tuple[Atom, ...]:
    def atom() -> Atom:
        subject = individuals[0] if random.random() < 0.5 else random.choice(individuals)
        chance = random.random()
        if chance < 0.4:
            return subject, "a", random.choice(CLASSES)
        if chance < 0.52 and number:
            return subject, random.choice(ATTRIBUTES), number
        others = [other for other in individuals if other != subject or random.random() < 0.1]
        return (subject, random.choice(PROPERTIES), random.choice(others)) if others else atom()

    return tuple(dict.fromkeys(atom() for _ in range(size)))
