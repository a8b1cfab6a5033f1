"""The IRIs that the Direct Mapping gives to tables, columns and foreign keys, and short names for them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from fedq.algebra.lexical import iri_safe
from fedq.algebra.terms import OWL, RDF, RDFS, XSD
from fedq.mapping.resources import RR
from fedq_workers.catalog import ForeignKey, Table

STANDARD = {"owl": OWL, "rdf": RDF, "rdfs": RDFS, "rr": RR, "xsd": XSD}

_PREFIX = re.compile(r"(?:[A-Za-z][A-Za-z0-9_-]*)?")
_LOCAL = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]*")


@dataclass(frozen=True, slots=True)
class NamedTable:
    name: tuple[str, ...]  # with its schema, if the source needs that to find it
    table: Table

    @property
    def label(self) -> str:
        return ".".join(self.name)


class Vocabulary:
    def __init__(self, source: str, base: str, tables: Sequence[NamedTable], taken: Mapping[str, str]) -> None:
        """`taken` are the prefixes that the project has already."""
        self.base = base
        self.tables = tables
        self._by_sql = {each.table.sql: each for each in tables}
        self._prefix_of: dict[str, str] = {}
        used = {**taken, **STANDARD}
        wishes = [(base, ("", source))]
        for each in tables:
            word = re.sub(r"[^A-Za-z0-9_-]+", "_", each.label)
            wishes.append((self.class_iri(each) + "#", (word, f"{source}_{word}")))
        for namespace, names in wishes:
            free = [name for name in names if _PREFIX.fullmatch(name) and used.get(name, namespace) == namespace]
            if free:
                used[free[0]], self._prefix_of[namespace] = namespace, free[0]

    def declarations(self, standard: Iterable[str]) -> str:
        prefixes = {name: STANDARD[name] for name in standard} | {name: iri for iri, name in self._prefix_of.items()}
        return "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in prefixes.items())

    def links(self, each: NamedTable) -> list[tuple[ForeignKey, NamedTable]]:
        """Its foreign keys, with the tables that they refer to."""
        references = dict.fromkeys(each.table.references + each.table.foreign_keys)
        return [(key, self._by_sql[key.table]) for key in references if key.table in self._by_sql]

    def class_iri(self, each: NamedTable) -> str:
        return self.base + iri_safe(each.label)

    def class_name(self, each: NamedTable) -> str:
        return self._short(self.base, iri_safe(each.label))

    def column_name(self, each: NamedTable, column: str) -> str:
        return self._short(self.class_iri(each) + "#", iri_safe(column))

    def link_name(self, each: NamedTable, key: ForeignKey) -> str:
        return self._short(self.class_iri(each) + "#", "ref-" + ";".join(map(iri_safe, key.columns)))

    def _short(self, namespace: str, local: str) -> str:
        """As Turtle and SPARQL write it."""
        if namespace in self._prefix_of and _LOCAL.fullmatch(local):
            return f"{self._prefix_of[namespace]}:{local}"
        return f"<{namespace}{local}>"
