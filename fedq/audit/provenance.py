"""From an entailed triple back to the facts that give it, with their mappings, rows and axioms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

from fedq.algebra import scalars as s
from fedq.algebra.plan import Join, Scan
from fedq.algebra.query import Bgp, Select
from fedq.algebra.relation import Relation, compatibility, semi_join, union
from fedq.algebra.scalars import Column
from fedq.algebra.symbolic import Constructor, Value
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.algebra.traversal import as_join
from fedq.audit.findings import Claim, Fact, SourceRow, Support
from fedq.audit.sampling import Sample, Values, narrowed, take
from fedq.audit.scope import Scope, as_shown
from fedq.mapping.assertions import Assertion, Origin
from fedq.mapping.extents import is_among
from fedq.mapping.relations import stored
from fedq.ontology.axioms import Concept, Role, Some
from fedq.ontology.proofs import Proof, prove
from fedq.planner.atoms import extent_of
from fedq.planner.model import ActiveGraph

T = TypeVar("T")
Terms: TypeAlias = frozenset[Term] | None  # None: any term

_MAX_SUPPORTS = 3  # from each source
_TERMS_A_QUERY = 100


@dataclass(frozen=True, slots=True)
class _Wanted:
    """Asserted triples. Of those that differ only where any term will do, one from each mapping is enough."""

    subjects: Terms
    predicates: Terms
    objects: Terms

    @property
    def positions(self) -> tuple[Terms, Terms, Terms]:
        return self.subjects, self.predicates, self.objects


class Provenance:
    """Gathers the facts about some terms of one graph, and then says which of them give a claim."""

    def __init__(self, scope: Scope, graph: Term | None = None) -> None:
        self._scope, self._tbox, self._graph = scope, scope.tbox, graph
        self._about: dict[Node, dict[Fact, None]] = defaultdict(dict)

    @property
    def facts(self) -> list[Fact]:
        return list(dict.fromkeys(fact for facts in self._about.values() for fact in facts))

    async def gather_members(self, terms: Iterable[Term], concepts: Collection[Concept]) -> None:
        """The facts that put any of the terms into any of the concepts."""
        below = {sub for concept in concepts for sub in self._tbox.sub_concepts(concept)}
        classes = frozenset(iri(sub) for sub in below if isinstance(sub, str))
        forward, backward = _by_direction(sub.role for sub in below if isinstance(sub, Some))
        for some in map(frozenset, _batched(sorted(set(terms)))):
            if self._tbox.universal.isdisjoint(concepts):
                await self._gather(_Wanted(some, frozenset({RDF_TYPE}), classes))
                await self._gather(_Wanted(some, forward, None), _Wanted(None, backward, some))
            else:
                await self._gather(_Wanted(some, None, None), _Wanted(None, None, some))

    async def gather_pairs(self, pairs: Iterable[tuple[Term, Term]], role: Role) -> None:
        forward, backward = _by_direction(self._tbox.sub_roles(role))
        for some in _batched(sorted(set(pairs))):
            starts, ends = (frozenset(terms) for terms in zip(*some, strict=True))
            await self._gather(_Wanted(starts, forward, ends), _Wanted(ends, backward, starts))

    def claim(self, triples: Sequence[Triple], about: Node) -> Claim:
        """The gathered facts about a term of which each entails the triples, those with the fewest axioms first."""
        found = [(fact, self._proof([fact.triple], triples)) for fact in self._about[about]]
        proofs: list[tuple[Fact | None, Proof]] = [(f, p) for f, p in found if p is not None and f.triple in p]
        if (by_axioms := self._proof([], triples)) is not None:
            proofs = [(None, by_axioms)]
        by_source: dict[str, list[Support]] = defaultdict(list)
        for fact, proof in sorted(proofs, key=lambda pair: len(pair[1])):
            by_source[fact.origin.source if fact else ""].append(self._support(fact, proof))
        supports = (support for some in by_source.values() for support in some[:_MAX_SUPPORTS])
        return Claim(tuple(map(_shown, triples)), tuple(supports))

    def proved(self, triples: Sequence[Triple], proof: Proof) -> Claim:
        """A claim whose proof is given, with each gathered origin of the proof's fact."""
        origins: list[Fact | None] = [fact for fact in self.facts if fact.triple in proof]
        return Claim(tuple(map(_shown, triples)), tuple(self._support(fact, proof) for fact in origins or [None]))

    def _proof(self, facts: Sequence[Triple], triples: Sequence[Triple]) -> Proof | None:
        proofs = prove(self._scope.derivations, facts, triples)
        return None if proofs is None else tuple(dict.fromkeys(step for proof in proofs for step in proof))

    def _support(self, fact: Fact | None, proof: Proof) -> Support:
        axioms = (self._tbox.ontology.axioms[step] for step in proof if not isinstance(step, Triple))
        return Support(fact and replace(fact, triple=_shown(fact.triple)), tuple(dict.fromkeys(axioms)))

    async def _gather(self, *wanted: _Wanted) -> None:
        for one in wanted:
            if frozenset() in one.positions:
                continue
            facts = [fact for fact in self._told_by_ontology(one) if await self._survives(fact.triple)]
            for assertion in self._scope.assertions:
                if (assertion.graph is None) == (self._graph is None):
                    facts += await self._told_by(assertion, one)
            for fact in facts:
                self._about[fact.triple.subject][fact] = self._about[fact.triple.object][fact] = None

    def _told_by_ontology(self, wanted: _Wanted) -> Iterator[Fact]:
        for triple, file in self._tbox.ontology.facts.items() if self._graph is None else ():
            if all(terms is None or node in terms for node, terms in zip(triple.nodes, wanted.positions, strict=True)):
                yield Fact(triple, Origin("", file, None, ""))

    async def _told_by(self, assertion: Assertion, wanted: _Wanted) -> list[Fact]:
        makers = assertion.subject, assertion.predicate, assertion.object
        fixed = [(maker, terms) for maker, terms in zip(makers, wanted.positions, strict=True) if terms is not None]
        if assertion.graph and self._graph:
            fixed.append((assertion.graph, frozenset({self._graph})))
        if any(maker.term not in terms for maker, terms in fixed if maker.term):
            return []
        body = self._with_keys(assertion.body)
        columns = [column for _, named in self._row_columns(body) for _, column in named]
        tests = (is_among(Value.of(maker), sorted(terms)) for maker, terms in fixed if not maker.term)
        key = _parts(maker for maker, _ in fixed)
        sample = Sample(
            self._surviving(narrowed(body, tests), makers), assertion.origin, [*_parts(makers), *columns], key
        )
        return [self._fact(assertion.origin, body, values) for values in await take(self._scope, sample)]

    async def _survives(self, fact: Triple) -> bool:
        """Under tolerant semantics. A fact that was left out is not entailed: its premises share its conflict."""
        return not self._scope.planner.model.tolerant or bool(await self._scope.select(Select(Bgp((fact,)), ())))

    def _surviving(self, body: Join, makers: Sequence[Constructor]) -> Join:
        """The rows whose triple `_survives`."""
        model = self._scope.planner.model
        if not model.tolerant:
            return body
        nodes = [maker.term or Var(f"term{number}") for number, maker in enumerate(makers)]
        rows = Relation(body, {n: Value.of(m) for n, m in zip(nodes, makers, strict=True) if isinstance(n, Var)})
        entailed = union(branch.copy() for branch in extent_of(model, Triple(*nodes), ActiveGraph()).branches)
        kept = semi_join(rows, entailed, compatibility(rows, entailed), keep=True)
        return narrowed(body, [s.FALSE]) if kept.is_empty else as_join(kept.plan)

    def _fact(self, origin: Origin, body: Join, values: Values) -> Fact:
        remaining = iter(values)
        triple = Triple(*(Term(next(remaining) or "", next(remaining) or "") for _ in range(3)))
        rows = (
            SourceRow(table, tuple((name, next(remaining)) for name, _ in named))
            for table, named in self._row_columns(body)
        )
        return Fact(triple, origin, tuple(rows))

    def _row_columns(self, body: Join) -> Iterator[tuple[str, list[tuple[str, Column]]]]:
        for scan in body.inputs:
            if isinstance(scan, Scan) and scan.source not in self._scope.engine.runtime.rdf:
                named = {read.field.name: column for column, read in scan.reads if read.field.name}
                yield table_name(scan.table.sql), list(named.items())

    def _with_keys(self, body: Join) -> Join:
        """Reads a key of each table too, by which a user can find the row."""

        def keyed(scan: Scan) -> Scan:
            dialect = self._scope.engine.model.dialects[scan.source].name
            key = set(scan.table.keys[0] if scan.table.keys else ()) - {read.field.name for _, read in scan.reads}
            reads = ((Column(f.type), stored(f, dialect)) for f in scan.table.fields if f.name in key)
            return replace(scan, reads=(*reads, *scan.reads))

        return Join(tuple(keyed(part) if isinstance(part, Scan) else part for part in body.inputs), body.conditions)


def table_name(sql: str) -> str:
    return "its query" if sql.startswith("(") else sql.replace('"', "").replace("`", "")


def _by_direction(roles: Iterable[Role]) -> tuple[frozenset[Term], frozenset[Term]]:
    roles = list(roles)
    return frozenset(iri(r.iri) for r in roles if not r.inverse), frozenset(iri(r.iri) for r in roles if r.inverse)


def _parts(terms: Iterable[Constructor]) -> list[s.Scalar]:
    return [part for term in terms for part in (term.tag_scalar(), term.lexical())]


def _batched(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[start : start + _TERMS_A_QUERY] for start in range(0, len(items), _TERMS_A_QUERY))


def _shown(triple: Triple) -> Triple:
    return Triple(*(as_shown(node) if isinstance(node, Term) else node for node in triple.nodes))
