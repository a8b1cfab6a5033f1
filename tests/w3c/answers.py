"""Reads expected and actual answers with parsers that are not fedq's, and compares them."""

import csv
import io
import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, TypeAlias
from urllib.parse import urljoin
from xml.etree import ElementTree

import pyoxigraph as ox

from fedq.algebra.terms import BLANK, IRI, XSD, Term, Var
from fedq.sparql.parser import parse
from tests.support.answers import difference
from tests.w3c.manifests import Case, Description, path_of

Row: TypeAlias = tuple[tuple[str, Term], ...]  # the bound variables, sorted

_FORMATS = {".srx": "xml", ".srj": "json", ".tsv": "tsv", ".csv": "csv"}
_SRX = "{http://www.w3.org/2005/sparql-results#}"
_NUMBERS = {XSD + "integer": Decimal, XSD + "decimal": Decimal, XSD + "float": float, XSD + "double": float}


@dataclass(frozen=True)
class Answer:
    """A graph is rows of s, p and o; the answer to ASK is one empty row or none."""

    variables: frozenset[str]
    rows: list[Row]
    ordered: bool = True


def assert_answers(case: Case, result: Any) -> None:
    """Where the expected answer is in one of SPARQL's result formats, fedq writes its own in the same."""
    query, path = parse(case.text), path_of(case.result)
    if format_ := _FORMATS.get(path.suffix):
        got, expected = (
            _read(content, format_, case.result) for content in (result.serialize(format_), path.read_bytes())
        )
    elif query.form in ("construct", "describe"):
        got = _graph(list(ox.parse(result.serialize("ntriples"), ox.RdfFormat.N_TRIPLES, lenient=True)))
        expected = _graph(list(set(Description(case.result).quads)))
    else:
        got, expected = _from_json(result.serialize("json")), _from_result_set(Description(case.result))
    if re.search(r"\bAS\b", case.text, re.IGNORECASE) or format_ == "tsv":
        got, expected = _by_value(got), _by_value(expected)
    if case.lax:
        got, expected = (replace(each, rows=list(dict.fromkeys(each.rows))) for each in (got, expected))
    assert got.variables == expected.variables
    fault = difference(_blind(got.rows), _blind(expected.rows))
    assert not fault, fault
    assert _renames(*([row for row in each.rows if _blanks(row)] for each in (got, expected)), {}), "blank nodes differ"
    if query.select.order and expected.ordered:
        keys = {key.expression.name if isinstance(key.expression, Var) else "" for key in query.select.order}
        shown = keys if keys <= got.variables else got.variables  # rows that tie may come in any order
        assert _blind(got.rows, shown) == _blind(expected.rows, shown)


def _by_value(answer: Answer) -> Answer:
    """The standard leaves open how a computed number is spelt. Where nothing is computed, spelling counts."""

    def normal(term: Term) -> Term:
        with suppress(KeyError, ArithmeticError, ValueError):
            number = _NUMBERS[term.tag](term.lexical)
            return Term(term.tag, f"{number.normalize():f}" if isinstance(number, Decimal) else f"{number:.15g}")
        return term

    return replace(answer, rows=[tuple((name, normal(term)) for name, term in row) for row in answer.rows])


def _blind(rows: list[Row], shown: Any = None) -> list[str]:
    """The rows as text, with all blank nodes alike."""
    cells = ([(name, term) for name, term in row if shown is None or name in shown] for row in rows)
    return [" ".join(f"?{name}={'[]' if term.tag == BLANK else term}" for name, term in row) for row in cells]


def _blanks(row: Row) -> list[Term]:
    return [term for _, term in row if term.tag == BLANK]


def _renames(got: list[Row], expected: list[Row], names: dict[Term, Term]) -> bool:
    """Whether some one-to-one renaming of blank nodes that extends `names` turns one bag of rows into the other."""
    if not got:
        return True
    row = max(got, key=lambda each: sum(blank in names for blank in _blanks(each)))
    for other in dict.fromkeys(expected):
        pairs = {*names.items(), *zip(_blanks(row), _blanks(other), strict=False)}
        if _blind([row]) == _blind([other]) and len(pairs) == len(dict(pairs)) == len({new for _, new in pairs}):
            rest = (list((Counter(rows) - Counter([one])).elements()) for rows, one in ((got, row), (expected, other)))
            if _renames(*rest, dict(pairs)):
                return True
    return False


def _answer(variables: Any, rows: Any, ordered: bool = True) -> Answer:
    bound = [tuple(sorted((name, term) for name, term in row if term is not None)) for row in rows]
    return Answer(frozenset(variables), bound, ordered)


def _boolean(value: bool) -> Answer:
    return _answer(["ASK"], [[]] * value)


def _read(content: bytes, format_: str, base: str) -> Answer:
    if format_ == "xml":
        return _from_xml(content, base)
    return {"json": _from_json, "csv": _from_csv, "tsv": _from_tsv}[format_](content)


def _term(kind: str, text: str, datatype: str | None, language: str | None) -> Term:
    tag = {"uri": IRI, "bnode": BLANK}.get(kind) or (f"@{language.lower()}" if language else datatype)
    return Term(tag or XSD + "string", text)


def _from_rdf(node: Any) -> Term | None:
    if isinstance(node, ox.Literal):
        return _term("literal", node.value, node.datatype.value, node.language)
    return None if node is None else Term(BLANK if isinstance(node, ox.BlankNode) else IRI, node.value)


def _from_xml(content: bytes, base: str) -> Answer:
    def term(element: ElementTree.Element) -> Term:
        kind, text = element.tag.removeprefix(_SRX), element.text or ""
        if kind == "uri" and ":" not in text:
            text = urljoin(base, text)
        return _term(kind, text, element.get("datatype"), element.get("{http://www.w3.org/XML/1998/namespace}lang"))

    root = ElementTree.fromstring(content)
    if (boolean := root.findtext(_SRX + "boolean")) is not None:
        return _boolean(boolean.strip() == "true")
    rows = ([(binding.get("name"), term(binding[0])) for binding in row] for row in root.iter(_SRX + "result"))
    return _answer((variable.get("name") for variable in root.iter(_SRX + "variable")), rows)


def _from_json(content: bytes) -> Answer:
    document = json.loads(content)
    if "boolean" in document:
        return _boolean(document["boolean"])
    rows = (
        [(name, _term(t["type"], t["value"], t.get("datatype"), t.get("xml:lang"))) for name, t in row.items()]
        for row in document["results"]["bindings"]
    )
    return _answer(document["head"]["vars"], rows)


def _from_csv(content: bytes) -> Answer:
    names, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    terms = ([Term(BLANK if cell.startswith("_:") else XSD + "string", cell) for cell in row] for row in rows)
    return _answer(names, (zip(names, row, strict=True) for row in terms))


def _from_tsv(content: bytes) -> Answer:
    solutions = ox.parse_query_results(content, ox.QueryResultsFormat.TSV)
    names = [variable.value for variable in solutions.variables]
    return _answer(names, ([(name, _from_rdf(row[name])) for name in names] for row in solutions))


def _from_result_set(file: Description) -> Answer:
    root = file.instance("ResultSet")
    if (boolean := file.one(root, "boolean")) is not None:
        return _boolean(boolean.value == "true")
    solutions = file.all(root, "solution")
    ordered = all(file.one(solution, "index") is not None for solution in solutions)
    if ordered:
        solutions.sort(key=lambda solution: int(file.one(solution, "index").value))
    rows = (
        [(file.one(each, "variable").value, _from_rdf(file.one(each, "value"))) for each in file.all(row, "binding")]
        for row in solutions
    )
    return _answer((variable.value for variable in file.all(root, "resultVariable")), rows, ordered)


def _graph(quads: list[ox.Quad]) -> Answer:
    return _answer("spo", (zip("spo", map(_from_rdf, quad.triple), strict=True) for quad in quads), ordered=False)
