"""The triples that mappings and an ontology's facts assert, as branches, by property and by class."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from fedq.algebra import scalars as s
from fedq.algebra.equality import same_term
from fedq.algebra.facts import either, tidied
from fedq.algebra.packing import can_make
from fedq.algebra.plan import Plan, Read, Scan
from fedq.algebra.relation import NOTHING, Relation, of_terms
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import DYNAMIC, Constructor, Value, constant
from fedq.algebra.terms import BLANK, IRI, RDF_TYPE, Term, Triple, Var, is_literal_tag
from fedq.mapping.assertions import Assertion
from fedq_workers.catalog import BOOLEAN, Field

# The variables of a branch. No query can name them.
SUBJECT, PREDICATE, OBJECT, GRAPH = (Var(f".{name}") for name in ("subject", "predicate", "object", "graph"))

_FEW_FACTS = 8  # so many facts are each a branch of constants, which prunes best
_NAMESPACE = re.compile(r".*[/#:]")


@dataclass(frozen=True, slots=True)
class Extent:
    """A union of branches, and the terms in it that a row may make invalid."""

    branches: tuple[Relation, ...] = ()
    suspects: frozenset[tuple[Assertion, Constructor]] = frozenset()

    @staticmethod
    def of(branches: Iterable[Relation], *origins: Extent) -> Extent:
        kept = tuple(branch for branch in branches if not branch.is_empty)
        return Extent(kept, frozenset().union(*(origin.suspects for origin in origins)))

    @staticmethod
    def union(extents: Iterable[Extent]) -> Extent:
        extents = tuple(extents)
        return Extent.of((branch for extent in extents for branch in extent.branches), *extents)

    def fixing(self, variable: Var, term: Term) -> Extent:
        """The part where `variable` is `term`, without that variable."""
        return Extent.of((fixed(branch, variable, term) for branch in self.branches), self)

    def avoiding(self, variable: Var, terms: Sequence[Term]) -> Extent:
        """The part where `variable` is none of `terms`."""
        return Extent.of((b.where(s.not_(s.is_true(is_among(b[variable], terms)))) for b in self.branches), self)

    def renamed(self, names: dict[Var, Var]) -> Extent:
        """With these variables under new names, and of the others only the graph."""
        names = names | {GRAPH: GRAPH}
        return Extent.of(
            (Relation(b.plan, {names[v]: x for v, x in b.bindings.items() if v in names}) for b in self.branches), self
        )

    def binding(self, variable: Var, term: Term) -> Extent:
        value = Value.of(constant(term))
        return Extent.of((branch.binding({variable: value}) for branch in self.branches), self)

    def of_individuals(self, variable: Var) -> Extent:
        """The part where `variable` is no literal."""
        return Extent.of((branch.where(is_individual(branch[variable])) for branch in self.branches), self)


def fixed(branch: Relation, variable: Var, term: Term) -> Relation:
    condition = same_term(branch[variable], Value.of(constant(term)))
    return NOTHING if condition == s.FALSE else branch.where(condition).keeping(branch.bindings.keys() - {variable})


def is_among(value: Value, terms: Iterable[Term]) -> Scalar:
    tests = [[test] for term in terms if (test := same_term(value, Value.of(constant(term)))) != s.FALSE]
    return either(tests) if tests else s.FALSE


def is_individual(value: Value) -> Scalar:
    def test(constructor: Constructor) -> Scalar:
        if constructor.tag == DYNAMIC:
            return s.in_(constructor.tag_scalar(), s.text(IRI), s.text(BLANK))
        return s.FALSE if is_literal_tag(constructor.tag) else s.TRUE

    return value.select(map(test, value.constructors), BOOLEAN)


class Asserted:
    """The triples of the default graph, or those of all named graphs, before any reasoning."""

    def __init__(self, assertions: Sequence[Assertion], facts: Iterable[Triple] = ()) -> None:
        self._assertions = assertions
        self._by_name: dict[tuple[Term | None, Term | None], list[Assertion]] = {}
        for assertion in assertions:
            predicate = assertion.predicate.term
            name = predicate, assertion.object.term if predicate == RDF_TYPE else None
            self._by_name.setdefault(name, []).append(assertion)
        self._facts: dict[tuple[Term, Term | None], list[tuple[Term, Term]]] = {}
        for fact in facts:
            subject, predicate, value = (node for node in fact.nodes if isinstance(node, Term))
            self._facts.setdefault((predicate, value if predicate == RDF_TYPE else None), []).append((subject, value))
        names = [*self._by_name, *self._facts]
        self.properties = frozenset(predicate for predicate, _ in names if predicate and predicate != RDF_TYPE)
        self.classes = frozenset(class_ for _, class_ in names if class_)

    def pairs(self, property_: Term, facts: bool = True) -> Extent:
        """Over SUBJECT and OBJECT."""
        told = self._extent(self._by_name.get((property_, None), ())).renamed({SUBJECT: SUBJECT, OBJECT: OBJECT})
        constants = self._constants((SUBJECT, OBJECT), self._facts.get((property_, None), ()) if facts else ())
        return Extent.union([told, self.computed_properties.fixing(PREDICATE, property_), constants])

    def members(self, class_: Term, facts: bool = True) -> Extent:
        """Over SUBJECT."""
        told = self._extent(self._by_name.get((RDF_TYPE, class_), ())).renamed({SUBJECT: SUBJECT})
        rows = [row[:1] for row in self._facts.get((RDF_TYPE, class_), ()) if facts]
        return Extent.union([told, self.computed_classes.fixing(OBJECT, class_), self._constants((SUBJECT,), rows)])

    @cached_property
    def computed_properties(self) -> Extent:
        """The triples whose property depends on the row, over SUBJECT, PREDICATE and OBJECT."""
        return self._extent(self._by_name.get((None, None), ()))

    @cached_property
    def computed_classes(self) -> Extent:
        """The memberships whose class or property depends on the row, over SUBJECT and OBJECT."""
        return self.pairs(RDF_TYPE)

    @cached_property
    def graph_names(self) -> Extent:
        return self._extent(self._assertions).renamed({})

    def _extent(self, assertions: Sequence[Assertion]) -> Extent:
        suspects = frozenset((assertion, term) for assertion in assertions for term in assertion.suspects)
        suspects = suspects.union(*(assertion.inherited for assertion in assertions))
        return Extent.of(map(branch_of, assertions), Extent((), suspects))

    def _constants(self, variables: Sequence[Var], rows: Sequence[Sequence[Term]]) -> Extent:
        return constant_extent(variables, rows, self._templates) if rows else Extent()

    @cached_property
    def _templates(self) -> list[Constructor]:
        terms = (term for assertion in self._assertions for term in (assertion.subject, assertion.object))
        return list({term.shape: term for term in terms if term.tag == IRI and term.args and term.pieces[0]}.values())


def constant_extent(
    variables: Sequence[Var], rows: Iterable[Sequence[Term]], templates: Sequence[Constructor] = ()
) -> Extent:
    """One branch for the rows whose terms fit the same templates, or else have the same tags and namespaces."""

    @lru_cache(None)
    def kind(term: Term) -> Constructor | tuple[str, str]:
        namespace = _NAMESPACE.match(term.lexical) if term.tag == IRI else None
        fitting = (template for template in templates if can_make(template, term))
        return next(fitting, (term.tag, namespace.group() if namespace else ""))

    groups: dict[tuple[Constructor | tuple[str, str], ...], list[Sequence[Term]]] = {}
    for row in rows:
        groups.setdefault(tuple(map(kind, row)), []).append(row)

    def branches() -> Iterator[Relation]:
        for kinds, group in groups.items():
            like = {v: [kind] for v, kind in zip(variables, kinds, strict=True) if isinstance(kind, Constructor)}
            few = len(group) <= _FEW_FACTS and not like
            yield from (of_terms(variables, part, like) for part in ([[row] for row in group] if few else [group]))

    return Extent.of(branches())


@lru_cache(maxsize=1 << 14)
def branch_of(assertion: Assertion) -> Relation:
    """Its scans read no more than it uses, and their filters are conditions, which can be compared and combined."""
    terms = {SUBJECT: assertion.subject, PREDICATE: assertion.predicate, OBJECT: assertion.object}
    if assertion.graph:
        terms[GRAPH] = assertion.graph
    conditions = list(assertion.body.conditions)
    used = s.columns_of(*conditions, *(arg for term in terms.values() for arg in term.args))
    inputs: list[Plan] = []
    for input_ in assertion.body.inputs:
        if isinstance(input_, Scan):
            tests = [(Column(BOOLEAN), _test(sql)) for sql in sorted(input_.filters)]
            conditions += [column for column, _ in tests]
            input_ = Scan(input_.source, input_.table, (*(read for read in input_.reads if read[0] in used), *tests))
        inputs.append(input_)
    return Relation(tidied(tuple(inputs), conditions), {variable: Value.of(term) for variable, term in terms.items()})


def _test(sql: str) -> Read:
    return Read(f"({sql})", Field("", BOOLEAN, "boolean"), stored=False)
