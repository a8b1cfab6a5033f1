"""One query over the sources, for several uses of bridges whose variables have been unified."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology.axioms import THING
from fedq.rewrite.bridges.implications import Implication, merged_reads, renamed
from fedq.rewrite.conjunctive import replace, variables_of
from fedq.sparql.building import extended, filtered, join
from fedq.sparql.scope import own_variables
from fedq.sparql.sources import source_graph


@dataclass(frozen=True)
class Use:
    """One solution of an implication's body, in which the `asserted` triples of the head are well formed."""

    implication: Implication
    asserted: tuple[Triple, ...]
    names: Mapping[Var, Node]  # what the implication's variables are in the joint query, where they are not themselves

    @cached_property
    def guarded(self) -> list[Var]:
        """The variables on which the guard meets the rest of the joint query."""
        known = {v for pattern in self.implication.reads.values() for v in own_variables(pattern)}
        return sorted(self.implication.guarded & known.union(self.implication.frontier))


def reads_of(uses: Iterable[Use]) -> dict[str, q.Bgp]:
    return merged_reads(
        (source, renamed(_with_subjects(pattern, use.asserted), use.names))
        for use in uses
        for source, pattern in use.implication.reads.items()
    )


def joint_query(uses: Sequence[Use], variables: Iterable[Var]) -> q.Select:
    """The variables that it does not project, and that no guard has, are free to match unnamed individuals."""
    reads = [q.Graph(source_graph(source), pattern) for source, pattern in reads_of(uses).items()]
    guards = [_guard(use, use.implication.guard) for use in uses if use.implication.guard is not None]
    tests = [test for use in uses for test in _predicate_tests(use)]
    return q.Select(filtered(join([*reads, *guards]), tests), tuple(variables), distinct=True)


def _with_subjects(pattern: q.Bgp, asserted: Sequence[Triple]) -> q.Bgp:
    """A literal is the subject of no triple, and one that has no name cannot be tested by a filter."""
    subjects = {triple.subject for triple in asserted} - {triple.subject for triple in pattern.triples}
    individuals = (Triple(v, RDF_TYPE, iri(THING)) for v in variables_of(pattern.triples) if v in subjects)
    return q.Bgp((*pattern.triples, *individuals), pattern.paths)


def _predicate_tests(use: Use) -> list[q.Expression]:
    known = {triple.predicate for pattern in use.implication.reads.values() for triple in pattern.triples}
    doubtful = [triple.predicate for triple in use.asserted if triple.predicate not in known]
    return [q.Call("ISIRI", (replace(node, use.names),)) for node in doubtful if isinstance(node, Var)]


def _guard(use: Use, guard: q.Pattern) -> q.Select:
    """A subquery keeps the guard's own variables apart from those of every other use."""
    asserted, subjects = variables_of(use.asserted), {triple.subject for triple in use.asserted}
    tests: list[q.Expression] = []
    sources: dict[Var, Var] = {}
    for variable in use.guarded:
        name = replace(variable, use.names)
        if isinstance(name, Term) or sources.setdefault(name, variable) != variable:
            tests.append(q.Call("SAMETERM", (variable, name if isinstance(name, Term) else sources[name])))
        if variable in subjects:
            tests.append(q.Call("!", (q.Call("ISLITERAL", (variable,)),)))
        elif variable in asserted:
            tests.append(q.Call("BOUND", (variable,)))
    inner = filtered(q.Select(guard, tuple(use.guarded), distinct=True), tests)
    assignments = [(name, variable) for name, variable in sources.items() if name != variable]
    return q.Select(extended(inner, assignments), tuple(sources), distinct=True)
