"""Planning a recursion: each rule is planned like a query, over the sources and the table of derived facts.

The table holds terms as text. Knowing which tags each class and property has there keeps the plans typed, so rules are
planned again until no new tag turns up.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.fixpoints import FACT_TYPES, FIRING, KNOWN, TRIGGER, Derived, Known, Recursion
from fedq.algebra.plan import Input, Plan, Project
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import DYNAMIC, UNNAMED, Value, dynamic, plain
from fedq.algebra.terms import RDF_TYPE, XSD, Node, Triple
from fedq.mapping.extents import OBJECT, SUBJECT, Extent
from fedq.planner.derived.graph import parted
from fedq.planner.derived.heads import facts_of
from fedq.planner.optimiser import optimise
from fedq.rules.guarded import FIRES
from fedq.rules.model import Rule, ends_of, name_of, origins
from fedq.rules.strategy import Recursive

Facts: TypeAlias = Callable[[Rule, Triple], Extent]
_Name: TypeAlias = tuple[bool, Node]  # whether it is a class, and the class or property


@dataclass(slots=True)
class _Predicate:
    number: int
    tags: tuple[set[str], ...]  # for each end
    readers: dict[Rule, None]
    extent: Extent | None = None  # as the rules themselves read it


def stored(stage: Recursive, matches: Callable[[Rule, Facts], Extent]) -> dict[tuple[Rule, Triple], Extent]:
    """The facts of each head triple. `matches` plans a body, given the facts of these rules, as one branch or none."""
    predicates: dict[_Name, _Predicate] = {(False, FIRES): _Predicate(FIRING, ({TRIGGER}, {XSD + "string"}), {})}
    for triple in (triple for rule in stage.rules for triple in rule.head):
        predicates.setdefault(_name(triple), _Predicate(len(predicates), tuple(set() for _ in ends_of(triple)), {}))

    def so_far(reader: Rule, _: Rule, triple: Triple) -> Extent:
        predicate = predicates[_name(triple)]
        predicate.readers[reader] = None
        predicate.extent = predicate.extent or _extent(predicate, Known(KNOWN, _columns(), predicate.number))
        return predicate.extent

    found: dict[Rule, Extent] = {}
    pending = dict.fromkeys(stage.rules)
    while pending:
        del pending[rule := next(iter(pending))]
        found[rule] = matches(rule, partial(so_far, rule))
        for triple, facts in _heads(rule, found[rule]):
            predicate = predicates[_name(triple)]
            for tags, value in zip(predicate.tags, facts.bindings.values(), strict=True):
                if new := {constructor.tag for constructor in value.constructors} - tags:
                    tags |= new
                    predicate.extent = None
                    pending |= predicate.readers
    plans = (_rows(predicates[_name(t)].number, facts) for rule in found for t, facts in _heads(rule, found[rule]))
    computing = [rule for rule in stage.rules if rule.computes]
    named = computing or [rule for rule in stage.rules if rule.origin.file]
    recursion = Recursion(tuple(plans), origins(named), bool(computing), stage.depth)
    extents = {
        name: Extent.of(_extent(predicate, Derived("derived", _columns(), recursion)).branches, *found.values())
        for name, predicate in predicates.items()
    }
    return {(rule, triple): extents[_name(triple)] for rule in stage.rules for triple in rule.head}


def _name(triple: Triple) -> _Name:
    return triple.predicate == RDF_TYPE, name_of(triple)


def _columns() -> tuple[Column, ...]:
    return tuple(map(Column, FACT_TYPES))


def _heads(rule: Rule, matches: Extent) -> Iterator[tuple[Triple, Relation]]:
    heads = ((triple, facts_of(triple, branch)) for branch in matches.branches for triple in rule.head)
    return (pair for pair in heads if not pair[1].is_empty)


def _rows(number: int, facts: Relation) -> Plan:
    subject, value = facts[SUBJECT], facts[OBJECT]
    rest = (value.tag(), value.lexical()) if value.cases else (s.text(""), s.text(""))
    scalars = (subject.tag(), subject.lexical(), s.integer(number), *rest)
    return optimise(Project(facts.plan, tuple(zip(_columns(), scalars, strict=True))))


def _extent(predicate: _Predicate, table: Input) -> Extent:
    if not all(predicate.tags):
        return Extent()
    ends = zip((SUBJECT, OBJECT), predicate.tags, (table.columns[:2], table.columns[3:]), strict=False)
    facts = Relation(table, {end: _value(sorted(tags), *columns) for end, tags, columns in ends})
    return Extent.of(parted(facts.where(s.eq(table.columns[2], s.integer(predicate.number)))))


def _value(tags: Sequence[str], tag: Scalar, lexical: Scalar) -> Value:
    unnamed = [each for each in tags if each.startswith(UNNAMED)]
    named = [each for each in tags if each not in unnamed]
    cases = [(s.eq(tag, s.text(each)), plain(each, lexical)) for each in unnamed]
    if len(named) == 1 and named != [DYNAMIC]:
        cases.append((s.eq(tag, s.text(named[0])), plain(named[0], lexical)))
    elif named:
        cases.append((s.not_(s.in_(tag, *map(s.text, unnamed))), dynamic(tag, lexical)))
    return Value.among(cases, total=True)
