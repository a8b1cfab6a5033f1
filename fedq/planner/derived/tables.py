"""Planning a recursion: each rule is planned like a query, over the sources and the table of derived facts.

Rules are planned again until no new tag turns up in the table. In a tabular stage, only those that are not plain are
planned so. The others become rows, and the table is loaded with all the facts that those read.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.fixpoints import FACT_TYPES, FIRING, TRIGGER, Recursion
from fedq.algebra.plan import Join, Plan, Project, Rows
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.terms import XSD, Term, Triple, Var, iri
from fedq.mapping.extents import OBJECT, SUBJECT, Extent
from fedq.mapping.labelling import labelled
from fedq.mapping.saturation import SaturatedGraph
from fedq.ontology.axioms import THING
from fedq.planner.derived.heads import facts_of
from fedq.planner.derived.shapes import Shapes, Tags
from fedq.planner.derived.stores import Store, Stored
from fedq.planner.optimiser import optimise
from fedq.rules.clauses import Clauses, Name, is_plain, name_in
from fedq.rules.guarded import FIRES
from fedq.rules.model import Rule, origins
from fedq.rules.strategy import Naming, Recursive
from fedq_workers.catalog import INTEGER, TEXT

Facts: TypeAlias = Callable[[Rule, Triple], Extent | Stored]

_CLASS = Var(".class")


class Table(NamedTuple):
    facts: dict[tuple[Rule, Triple], Extent | Stored]  # of each head triple
    loaded: list[Relation]  # what a tabular stage reads from the sources


class Tables:
    def __init__(self, data: SaturatedGraph, functions: Mapping[Rule, str], namings: Mapping[Rule, Naming]) -> None:
        self._data, self._functions, self._namings = data, functions, namings

    def filled(self, stage: Recursive, matches: Callable[[Rule, Facts], Extent]) -> Table:
        """`matches` plans a body, given the facts of these rules, as one branch or none."""
        numbers: dict[Name, int] = {(False, FIRES): FIRING}
        for triple in (triple for rule in stage.rules for triple in rule.head):
            numbers.setdefault(name_in(triple), len(numbers))
        tags: Tags = {FIRING: ({TRIGGER}, {XSD + "string"})}
        plain = dict.fromkeys(rule for rule in stage.rules if stage.tabular and is_plain(self._data.tbox, rule))
        fired = {rule for rule, naming in self._namings.items() if naming == "fired"}
        clauses = Clauses(self._data.tbox, plain, fired, numbers)
        shapes = Shapes(clauses.all, self._functions, self._namings)
        told = {name: self._told(name) for name in clauses.told}
        for name, extent in told.items():
            for branch in extent.branches:
                _note(tags, numbers[name], branch)
        shapes.spread(tags, list(tags))

        readers: dict[int, dict[Rule, None]] = {}

        def so_far(reader: Rule, _: Rule, triple: Triple) -> Extent | Stored:
            readers.setdefault(number := numbers[name_in(triple)], {})[reader] = None
            return _stored(None, tags, number, Extent())

        found: dict[Rule, Extent] = {}
        pending = dict.fromkeys(rule for rule in stage.rules if rule not in plain)
        while pending:
            del pending[rule := next(iter(pending))]
            found[rule] = matches(rule, partial(so_far, rule))
            heads = ((numbers[name_in(triple)], facts) for triple, facts in _heads(rule, found[rule]))
            for number in sorted(
                shapes.spread(tags, [number for number, facts in heads if _note(tags, number, facts)])
            ):
                pending |= readers.get(number, {})

        plans = [_rows(s.integer(numbers[name_in(t)]), facts) for r in found for t, facts in _heads(r, found[r])]
        plans += [*_loading(told, numbers), *shapes.plans()]
        computing = [rule for rule in stage.rules if rule.computes]
        named = computing or [rule for rule in stage.rules if rule.origin.file]
        recursion = Recursion(tuple(plans), origins(named), bool(computing), stage.depth)
        origin = Extent.of((), *found.values(), *told.values())
        heads_ = ((rule, triple) for rule in stage.rules for triple in rule.head)
        facts = {(rule, t): _stored(recursion, tags, numbers[name_in(t)], origin) for rule, t in heads_}
        return Table(facts, [branch for extent in told.values() for branch in extent.branches])

    def _told(self, name: Name) -> Extent:
        is_class, term = name
        assert isinstance(term, Term)
        if not is_class:
            return self._data.asserted.pairs(term)
        return self._data.individuals if term == iri(THING) else self._data.asserted.members(term)


def _note(tags: Tags, number: int, facts: Relation) -> bool:
    """Whether the facts have a tag that is new."""
    ends = [facts[end] for end in (SUBJECT, OBJECT) if end in facts.bindings]
    known = tags.setdefault(number, tuple(set() for _ in ends))
    before = sum(map(len, known))
    for some, value in zip(known, ends, strict=True):
        some.update(constructor.tag for constructor in value.constructors)
    return sum(map(len, known)) > before


def _stored(recursion: Recursion | None, tags: Tags, number: int, origin: Extent) -> Extent | Stored:
    if number not in tags or not all(tags[number]):
        return Extent()
    return Store(recursion, tuple(map(frozenset, tags[number])), origin), number


def _heads(rule: Rule, matches: Extent) -> Iterator[tuple[Triple, Relation]]:
    heads = ((triple, facts_of(triple, branch)) for branch in matches.branches for triple in rule.head)
    return (pair for pair in heads if not pair[1].is_empty)


def _loading(told: Mapping[Name, Extent], numbers: Mapping[Name, int]) -> Iterator[Plan]:
    classes: dict[str, int] = {}
    members: list[tuple[Relation, list[Term]]] = []
    for (is_class, term), extent in told.items():
        assert isinstance(term, Term)
        if not is_class:
            yield from (_rows(s.integer(numbers[False, term]), branch.copy()) for branch in extent.branches)
        elif extent.branches:
            classes[term.lexical] = numbers[True, term]
            members += ((branch, [term]) for branch in extent.branches)
    for branch in (branch.copy() for branch in labelled(members, _CLASS)):
        if (only := branch[_CLASS].only) and only.term:
            yield _rows(s.integer(classes[only.term.lexical]), branch)
        else:
            table = Rows((name := Column(TEXT), number := Column(INTEGER)), tuple(classes.items()))
            yield _rows(number, branch.over(Join((branch.plan, table), (s.eq(branch[_CLASS].lexical(), name),))))


def _rows(number: Scalar, facts: Relation) -> Plan:
    subject, value = facts[SUBJECT], facts[OBJECT]
    rest = (value.tag(), value.lexical()) if value.cases else (s.text(""), s.text(""))
    scalars = (subject.tag(), subject.lexical(), number, *rest)
    return optimise(Project(facts.plan, tuple(zip(map(Column, FACT_TYPES), scalars, strict=True))))
