"""Spreads RDF over tables in PostgreSQL and SQLite, with the R2RML that makes the same RDF again.

Each quad goes to either source at random, and each IRI is a template or a whole column at random. So most joins cross
sources, and meet terms that are built in different ways.
"""

import random
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyoxigraph as ox

from fedq.algebra.terms import XSD

SOURCES = ("postgres", "sqlite")

_DAY = r"[12]\d{3}-\d\d-\d\d"
_MOMENT = _DAY + r"T([01]\d|2[0-3]):\d\d:\d\d(\.\d{0,2}[1-9])?"
# The datatypes and lexical forms that a column gives back exactly, and that column's type in each source.
_NATIVE = (
    (r"integer|int|long|short|byte|\w+Integer|unsigned\w+", r"0|-?[1-9]\d{0,17}", "BIGINT", "INTEGER"),
    ("decimal", r"(?!-0$)-?(0|[1-9]\d{0,8})(\.\d{0,5}[1-9])?", "NUMERIC(15, 6)", "DECIMAL(15, 6)"),
    ("double", r"-?[1-9]\.(0|\d{0,12}[1-9])E(0|-?[1-9]\d?)|0\.0E0", "DOUBLE PRECISION", "REAL"),
    ("boolean", "true|false", "BOOLEAN", "BOOLEAN"),
    ("date", _DAY, "DATE", "DATE"),
    ("dateTime", _MOMENT, "TIMESTAMP", "TIMESTAMP"),
    ("dateTime", _MOMENT + "Z", "TIMESTAMPTZ", "TEXT"),
)


@dataclass(frozen=True)
class _Column:
    type: str
    term_map: str  # R2RML, with COLUMN for the column's name


def spread(quads: Iterable[ox.Quad], prefix: str) -> dict[str, tuple[str, str]]:
    """For each source, an SQL script and an R2RML document. Every table's name starts with `prefix`."""
    quads = list(quads)
    chance = random.Random(len(quads))
    home_of_blanks = chance.choice(SOURCES)  # blank nodes of different sources are different nodes
    tables = defaultdict(list)
    for quad in quads:
        blank = any(isinstance(node, ox.BlankNode) for node in quad.triple)
        source = home_of_blanks if blank else chance.choice(SOURCES)
        whole = chance.random() < 0.3
        (subject, s), (object_, o) = (_cell(node, source, whole) for node in (quad.subject, quad.object))
        tables[source, quad.graph_name, quad.predicate, subject, object_].append(f"({s}, {o})")
    if not quads:
        column, _ = _cell(ox.NamedNode("urn:none"), "sqlite", whole=True)
        tables["sqlite", ox.DefaultGraph(), "<urn:none>", column, column] = ["(NULL, NULL)"]
    scripts, mappings = defaultdict(str), defaultdict(lambda: "@prefix rr: <http://www.w3.org/ns/r2rml#> .\n")
    for number, ((source, graph, predicate, subject, object_), rows) in enumerate(tables.items()):
        table = f"{prefix}_{number}"
        scripts[source] += (
            f"CREATE TABLE {table} (s {subject.type}, o {object_.type}); INSERT INTO {table} VALUES {', '.join(rows)};"
        )
        in_graph = "" if isinstance(graph, ox.DefaultGraph) else f"; rr:graph {graph}"
        mappings[source] += f"""<urn:map:{table}> rr:logicalTable [ rr:tableName "{table}" ];
            rr:subjectMap [ {subject.term_map.replace("COLUMN", "s")} {in_graph} ];
            rr:predicateObjectMap [ rr:predicate {predicate};
                rr:objectMap [ {object_.term_map.replace("COLUMN", "o")} ] ] .
            """
    return {source: (script, mappings[source]) for source, script in scripts.items()}


def _cell(node: Any, source: str, whole: bool) -> tuple[_Column, str]:
    """The column that holds a term, and its value in SQL."""
    if isinstance(node, ox.Literal):
        return _literal_cell(node, source)
    if isinstance(node, ox.BlankNode):
        return _Column("TEXT", 'rr:column "COLUMN"; rr:termType rr:BlankNode'), _quoted(node.value)
    if not whole and (parts := re.fullmatch(r"(.*[/#]\w*?)([1-9]\d{0,8})", node.value)):
        return _Column("INTEGER", f'rr:template "{parts[1]}{{COLUMN}}"'), parts[2]
    if not whole and (parts := re.fullmatch(r"(.*[/#])([A-Za-z0-9_.-]+)", node.value)):
        return _Column("TEXT", f'rr:template "{parts[1]}{{COLUMN}}"'), _quoted(parts[2])
    return _Column("TEXT", 'rr:column "COLUMN"; rr:termType rr:IRI'), _quoted(node.value)


def _literal_cell(literal: ox.Literal, source: str) -> tuple[_Column, str]:
    if literal.language:
        return _Column("TEXT", f'rr:column "COLUMN"; rr:language "{literal.language}"'), _quoted(literal.value)
    term_map = f'rr:column "COLUMN"; rr:datatype {literal.datatype}'
    datatype = literal.datatype.value.removeprefix(XSD)
    for datatypes, lexical_forms, *types in _NATIVE:
        if re.fullmatch(datatypes, datatype) and re.fullmatch(lexical_forms, literal.value):
            value = _quoted(literal.value) if datatype.startswith("date") else literal.value
            return _Column(types[SOURCES.index(source)], term_map), value
    return _Column("TEXT", term_map), _quoted(literal.value)


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
