from collections.abc import Callable

import pytest

from fedq.errors import LimitError
from fedq.sparql import limits
from fedq.sparql.parser import parse

NESTED: dict[str, Callable[[int], str]] = {
    "groups": lambda n: "ASK " + "{" * n + "}" * n,
    "optionals": lambda n: "ASK {" + "?s a ?o OPTIONAL {" * n + "}" * n + "}",
    "subqueries": lambda n: "SELECT * {" * n + "?s a ?o" + "}" * n,
    "exists": lambda n: "ASK {" + "?s a ?o FILTER EXISTS {" * n + "}" * n + "}",
    "brackets": lambda n: "ASK { FILTER" + "(" * n + "1" + ")" * n + "}",
    "calls": lambda n: "ASK { ?s a ?o FILTER " + "STR(" * n + "?o" + ")" * n + "}",
    "paths": lambda n: "ASK { ?s " + "(a|" * n + "a" + ")" * n + " ?o }",
    "lists": lambda n: "ASK { ?s a " + "(" * n + "1" + ")" * n + "}",
    "blank nodes": lambda n: "ASK { ?s a " + "[ a " * n + "1" + "]" * n + "}",
}
CHAINED: dict[str, Callable[[int], str]] = {
    "optionals": lambda n: "ASK { ?s a ?o " + "".join(f"OPTIONAL {{ ?s a ?o{i} }}" for i in range(n)) + "}",
    "minuses": lambda n: "ASK { ?s a ?o " + "MINUS { ?s a 1 }" * n + "}",
    "sums": lambda n: "ASK { ?s a ?o FILTER(?o" + "+?o" * n + ") }",
    "sums of products": lambda n: "ASK { ?s a ?o FILTER(?o" + "*?o" * (n // 2) + "+?o" * (n // 2) + ") }",
    "binds": lambda n: "ASK {" + "".join(f"?s a ?o BIND(1 AS ?v{i})" for i in range(n // 2)) + "}",
}


@pytest.mark.parametrize("shape", NESTED)
def test_nesting(shape: str) -> None:
    parse(NESTED[shape](limits.NESTING - 1))
    for depth in (limits.NESTING + 1, 100_000):
        with pytest.raises(LimitError, match=r"line 1, column \d+: the query nests brackets"):
            parse(NESTED[shape](depth))


@pytest.mark.parametrize("shape", CHAINED)
def test_chains(shape: str) -> None:
    parse(CHAINED[shape](limits.DEPTH - 5))
    for length in (limits.DEPTH + 2, 100_000):
        with pytest.raises(LimitError, match="operators one above another"):
            parse(CHAINED[shape](length))


def test_wide_queries_are_not_deep() -> None:
    numbers = range(1000)
    parse("ASK {" + "".join(f"?s a ?o{n} FILTER(?o{n})" for n in numbers) + "}")
    parse("ASK {" + " UNION ".join("{ ?s a ?o }" for _ in numbers) + "}")
    parse("ASK {" + "".join(f"BIND(1 AS ?v{n})" for n in numbers) + "}")
    parse("ASK { FILTER(" + " || ".join(f"?o = {n}" for n in numbers) + ") }")


def test_a_hundred_thousand_rows() -> None:
    rows = "".join(f"(<urn:item:{n}> 'name {n}')" for n in range(100_000))
    assert len(parse(f"ASK {{ VALUES (?x ?y) {{ {rows} }} }}").select.pattern.rows) == 100_000


def test_too_many_triple_patterns() -> None:
    with pytest.raises(LimitError, match="triple patterns"):
        parse("ASK { ?s " + "a/" * 1000 + "a " + "1," * 1000 + "1 }")


def test_too_long(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(limits, "LENGTH", 1000)
    monkeypatch.setattr(limits, "TOKENS", 100)
    with pytest.raises(LimitError, match="longer than 1,000 characters"):
        parse("ASK {}" + " " * 1000)
    with pytest.raises(LimitError, match="spelt out"):
        parse(f"PREFIX : <urn:{'x' * 400}> ASK {{ :a :b :c }}")
    with pytest.raises(LimitError, match="100 tokens"):
        parse("ASK {" + "{}" * 50 + "}")


def test_a_huge_limit_is_no_limit() -> None:
    select = parse(f"SELECT * {{}} LIMIT {'9' * 10_000} OFFSET {'9' * 19}").select
    assert select.limit is not None and 10**15 < select.limit + select.offset < 2**63
