"""The branches of thousands of classes as a few, in which a variable tells the class.

:case/{id} a :Flu   WHERE code = 1,   :case/{id} a :Cold   WHERE code = 2,   ...
->  :case/{id} a ?class   WHERE code IN (1, 2, ...),   joined with the table (1 :Flu) (2 :Cold) ...
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fedq.algebra import scalars as s
from fedq.algebra.facts import equated
from fedq.algebra.plan import Join, Rows, Scan
from fedq.algebra.relation import Relation, of_terms
from fedq.algebra.scalars import Column, Const, Scalar
from fedq.algebra.symbolic import Value, constant, plain
from fedq.algebra.terms import IRI, Term, Var
from fedq.algebra.traversal import as_join
from fedq_workers.catalog import TEXT, SqlType


class _Entry(NamedTuple):
    branch: Relation
    tests: tuple[Scalar, ...]  # its conditions that compare a column with a constant
    labels: Sequence[Term]


def labelled(branches: Iterable[tuple[Relation, Sequence[Term]]], variable: Var) -> Iterator[Relation]:
    """Each solution of a branch, once for each of its IRIs."""
    groups: dict[object, list[_Entry]] = {}
    facts: dict[tuple[Var, ...], list[list[Term | None]]] = {}
    stand_ins: dict[tuple[int, str, SqlType], Column] = {}
    for branch, labels in branches:
        body, terms = (
            as_join(branch.plan),
            [value.only.term if value.only else None for value in branch.bindings.values()],
        )
        if not body.inputs and not body.conditions and all(terms):
            facts.setdefault(tuple(branch.bindings), []).extend([*terms, label] for label in labels)
        elif labels:
            tests = tuple(test for test in body.conditions if (sides := equated(test)) and isinstance(sides[1], Const))
            groups.setdefault(_outline(branch, tests, stand_ins), []).append(_Entry(branch, tests, labels))
    yield from (of_terms([*variables, variable], rows) for variables, rows in facts.items() if rows)
    yield from (_together(entries, variable) for entries in groups.values())


def _outline(branch: Relation, tests: Sequence[Scalar], stand_ins: dict[tuple[int, str, SqlType], Column]) -> object:
    """Equal for branches that differ only in the constants of their tests."""
    body = as_join(branch.plan)
    inputs = tuple(
        (each.source, each.table.sql, each.filters) if isinstance(each, Scan) else each for each in body.inputs
    )
    names = {
        column: stand_ins.setdefault((place, read.identity, column.type), column)
        for place, scan in enumerate(body.inputs)
        if isinstance(scan, Scan)
        for column, read in scan.reads
    }
    others = frozenset(s.substitute(condition, names) for condition in body.conditions if condition not in tests)
    tested = tuple(s.substitute(s.operands("eq", test)[0], names) for test in tests)
    return inputs, others, tested, frozenset((v, value.substitute(names).cases) for v, value in branch.bindings.items())


def _together(entries: Sequence[_Entry], variable: Var) -> Relation:
    first, tests, labels = entries[0]
    if len(entries) == 1 and len(labels) == 1:
        return first.binding({variable: Value.of(constant(labels[0]))})
    body = as_join(first.plan)
    choices = list(zip(*([s.operands("eq", test)[1] for test in entry.tests] for entry in entries), strict=True))
    varying = [(test, some) for test, some in zip(tests, choices, strict=True) if len(set(some)) > 1]
    conditions = [condition for condition in body.conditions if all(condition != test for test, _ in varying)]
    columns = [Column(some[0].type) for _, some in varying]
    for (test, some), column in zip(varying, columns, strict=True):
        tested = s.operands("eq", test)[0]
        conditions += [s.in_(tested, *dict.fromkeys(some)), s.eq(tested, column)]
    rows = dict.fromkeys(
        (*(_value(some[place]) for _, some in varying), label.lexical)
        for place, entry in enumerate(entries)
        for label in entry.labels
    )
    table = Rows((*columns, label := Column(TEXT)), tuple(rows))
    return first.over(Join((*body.inputs, table), tuple(conditions))).binding({variable: Value.of(plain(IRI, label))})


def _value(scalar: Scalar) -> object:
    assert isinstance(scalar, Const)
    return scalar.value
