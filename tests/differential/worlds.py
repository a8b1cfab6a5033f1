"""Random tables, with NULLs and duplicates, and the RDF dataset that their mappings make."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

# Few values, so that joins find partners. No two numbers are equal, so that every ordering has one right answer.
# The strings differ in what databases like to overlook: case, accents and trailing spaces.
VALUES: dict[str, list[Any]] = {
    "id": [1, 2, 3, 4, 10],
    "code": ["1", "2", "3", "01", "a", "A"],
    "integer": [-3, 0, 1, 2, 10],
    "decimal": ["-0.5", "1.5", "2.75"],
    "double": ["-1.25E0", "2.5E-1", "1.0E2"],
    "string": ["", "a", "A", "a ", "ab", "B", "é", "10", "2", "it's 100%"],
    "english": ["a", "ab", "B"],
    "boolean": [True, False],
    "date": ["1999-12-31", "2024-02-29", "2024-03-01"],
}
# How a value of each kind is written as a term, in Turtle and in a mapping's target alike.
TERMS = {
    "id": "<http://example.org/n{}>",
    "code": "<http://example.org/n{}>",
    "english": '"{}"@en',
} | {kind: f'"{{}}"^^xsd:{kind}' for kind in ("integer", "decimal", "double", "string", "boolean", "date")}
# The kinds of column that may give each property its objects.
PROPERTIES = {
    ":p": ("id", "id", "code"),
    ":q": ("id", "id", "code"),
    ":count": ("integer",),
    ":size": ("integer", "decimal", "double"),
    ":name": ("string",),
    ":any": tuple(VALUES),
}
CLASSES = (":C", ":D")
GRAPHS = (":g", ":h")


def term(kind: str, value: Any) -> str:
    return TERMS[kind].format(str(value).lower() if kind == "boolean" else value)


@dataclass(frozen=True)
class Table:
    """Its columns are c0, c1 and so on. c0 is the subject of every triple, and each other column gives one object."""

    name: str
    kinds: tuple[str, ...]
    properties: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]
    keyed: bool
    class_: str | None
    graph: str | None

    def targets(self) -> Iterator[str]:
        """The mapping, as `.obda` targets."""
        return self._statements([TERMS[kind].format(f"{{c{n}}}") for n, kind in enumerate(self.kinds)])

    def trig(self) -> Iterator[str]:
        """What the mapping means, worked out with no database."""
        for row in self.rows:
            cells = zip(self.kinds, row, strict=True)
            yield from self._statements([None if value is None else term(kind, value) for kind, value in cells])

    def _statements(self, terms: list[Any]) -> Iterator[str]:
        subject, *objects = terms
        for predicate, object_ in [("a", self.class_), *zip(self.properties, objects, strict=True)]:
            if subject and object_:
                triple = f"{subject} {predicate} {object_} ."
                yield f"GRAPH {self.graph} {{ {triple} }}" if self.graph else triple


def random_tables(chance: random.Random) -> list[Table]:
    """Each property is in one table at least, and most are in several."""
    groups = [chance.sample(sorted(PROPERTIES), chance.randint(1, 4)) for _ in range(chance.randint(3, 5))]
    for name in PROPERTIES:
        if not any(name in group for group in groups):
            chance.choice(groups).append(name)
    tables = [_table(chance, f"t{number}", group, None) for number, group in enumerate(groups)]
    return tables + [_table(chance, f"named{n}", [":p", ":size"], graph) for n, graph in enumerate(GRAPHS)]


def _table(chance: random.Random, name: str, properties: list[str], graph: str | None) -> Table:
    kinds = (chance.choice(PROPERTIES[":p"]), *(chance.choice(PROPERTIES[each]) for each in properties))
    rows = [
        tuple(None if chance.random() < 0.15 else chance.choice(VALUES[kind]) for kind in kinds)
        for _ in range(chance.randint(5, 10))
    ]
    rows += chance.sample(rows, 2)
    if keyed := chance.random() < 0.5:  # MariaDB's keys are blind to case
        rows = list({str(row[0]).lower(): row for row in rows if row[0] is not None}.values())
    return Table(name, kinds, tuple(properties), tuple(rows), keyed, chance.choice([None, *CLASSES]), graph)
