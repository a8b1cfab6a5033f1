"""The Direct Mapping of a source as two Turtle documents, laid out for a person to edit: R2RML and an ontology."""

from __future__ import annotations

import re
from collections.abc import Iterator

from fedq.algebra.lexical import iri_safe
from fedq.algebra.terms import literal
from fedq.bootstrap.vocabulary import NamedTable, Vocabulary
from fedq.mapping.identity import numbering
from fedq.mapping.names import quote
from fedq_workers.sqltext import quoted


def mapping_text(vocabulary: Vocabulary, source: str, dialect: str) -> str:
    maps = (" ;\n".join(_triples_map(each, vocabulary, source, dialect)) + " .\n" for each in vocabulary.tables)
    return "\n".join([vocabulary.declarations(["rr"]), *maps])


def ontology_text(vocabulary: Vocabulary) -> str:
    """It has no labels: annotations are data, and the graph is to be the direct graph and no more."""
    blocks = ("".join(_declarations(each, vocabulary)) for each in vocabulary.tables)
    return "\n".join([vocabulary.declarations(["owl", "rdfs", "xsd"]), *blocks])


def _declarations(each: NamedTable, vocabulary: Vocabulary) -> Iterator[str]:
    class_ = vocabulary.class_name(each)
    yield f"{class_} a owl:Class .\n"
    for field in each.table.fields:
        name = vocabulary.column_name(each, field.name)
        yield f"{name} a owl:DatatypeProperty ; rdfs:domain {class_} ; rdfs:range xsd:{field.datatype} .\n"
    links = [(vocabulary.link_name(each, key), target) for key, target in vocabulary.links(each)]
    for name, target in dict(links).items():
        # Two foreign keys on the same columns share a property, whose values are then of either class.
        alone = all(other is target for link, other in links if link == name)
        range_ = f" ; rdfs:range {vocabulary.class_name(target)}" if alone else ""
        yield f"{name} a owl:ObjectProperty ; rdfs:domain {class_}{range_} .\n"


def _triples_map(each: NamedTable, vocabulary: Vocabulary, source: str, dialect: str) -> Iterator[str]:
    table, subject = _rows(each, vocabulary, dialect)
    yield f"{_map_name(each, source)} a rr:TriplesMap"
    yield f"  rr:logicalTable [ {table} ]"
    yield f"  rr:subjectMap [ {subject} ; rr:class {vocabulary.class_name(each)} ]"
    for field in each.table.fields:
        name = vocabulary.column_name(each, field.name)
        yield f"  rr:predicateObjectMap [ rr:predicate {name} ; rr:objectMap [ rr:column {_column(field.name)} ] ]"
    for key, target in vocabulary.links(each):
        joins = "".join(
            f" ;\n      rr:joinCondition [ rr:child {_column(child)} ; rr:parent {_column(parent)} ]"
            for child, parent in zip(key.columns, key.referenced, strict=True)
        )
        yield (
            f"  rr:predicateObjectMap [ rr:predicate {vocabulary.link_name(each, key)} ;\n"
            f"    rr:objectMap [ rr:parentTriplesMap {_map_name(target, source)}{joins} ] ]"
        )


def _rows(each: NamedTable, vocabulary: Vocabulary, dialect: str) -> tuple[str, str]:
    """The properties of the logical table and of the subject map. Without a primary key, a row is a blank node."""
    table = each.table
    logical_table = f"rr:tableName {_string('.'.join(map(_identifier, each.name)))}"
    if table.primary_key:
        pairs = ";".join(f"{iri_safe(column)}={_hole(column)}" for column in table.primary_key)
        return logical_table, f"rr:template {_string(f'{vocabulary.class_iri(each)}/{pairs}')}"
    required = {field.name for field in table.fields if not field.nullable}
    key = next((key[0] for key in table.keys if len(key) == 1 and key[0] in required), None)
    if key is None:
        sql, key = numbering(".".join(quote(part, dialect) for part in each.name), table.fields, dialect)
        logical_table = f"rr:sqlQuery {_string(sql)}"
    return logical_table, f"rr:template {_string(f'{iri_safe(each.label)}/{_hole(key)}')} ; rr:termType rr:BlankNode"


def _map_name(each: NamedTable, source: str) -> str:
    return f"<#{iri_safe(source)}.{iri_safe(each.label)}>"


def _identifier(name: str) -> str:
    return name if re.fullmatch("[a-z_][a-z0-9_]*", name) else quoted(name)


def _column(name: str) -> str:
    return _string(_identifier(name))


def _hole(column: str) -> str:
    return "{" + re.sub(r"([{}\\])", r"\\\1", _identifier(column)) + "}"


def _string(text: str) -> str:
    """In single quotes where that spares escaping the double ones of SQL."""
    return f"'{text}'" if '"' in text and not re.search(r"['\\\n\r]", text) else str(literal(text))
