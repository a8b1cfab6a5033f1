"""Rules in an audit: the derivation of what they conclude, and the violations that only they bring about."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra.terms import BLANK, Node, Term, Triple, Var, is_literal_tag
from fedq.audit.derivation import derive
from fedq.audit.findings import Claim, Notice, Support, Violation, presented
from fedq.audit.patterns import first, grounded
from fedq.audit.provenance import Provenance
from fedq.audit.scope import Scope, Solution, as_shown
from fedq.audit.undoing import renamed_apart, undone
from fedq.ontology.axioms import Statement
from fedq.ontology.proofs import prove
from fedq.planner.model import Rules
from fedq.rewrite.conjunctive import connected
from fedq.rules.model import Rule, ends_of, variables_in
from fedq.rules.program import Feed, own_keys, pattern_reads
from fedq.rules.reading import Constraint
from fedq.rules.strategy import choose
from fedq.sparql.building import filtered, join
from fedq.sparql.scope import in_scope

_MOST_STEPS = 60  # of one derivation; what lies beyond is only attributed to its rules
_MATCHES = 3  # of one body that are tried


class Ruling:
    def __init__(self, scope: Scope, rules: Rules) -> None:
        self._scope, self._program = scope, rules.program
        self._plain = Scope(scope.engine, scope.tbox, scope.written, tolerant=scope.planner.model.tolerant)
        self._steps = 0

    def bears_on(self, triples: Sequence[Triple]) -> bool:
        return bool(self._rules_behind(triples))

    def notices(self) -> Iterator[Notice]:
        """The fragment of all the rules together. One query may need less."""
        everything = q.Bgp((Triple(Var("s"), Var("p"), Var("o")),))
        if chosen := choose(self._program, everything, frozenset()):
            yield Notice("rules", f"{len(chosen[1].origins)} rules and axioms apply: {chosen[1].fragment}")
            yield from (Notice("rules", warning) for warning in self._scope.planner.whole_graph().warnings)

    async def claims(self, triples: Sequence[Triple]) -> tuple[Claim, ...]:
        """For entailed triples, whose variables may be unnamed."""
        self._steps = 0
        return await self._claims(triples, frozenset()) or tuple(map(self._attributed, _pieces(triples)))

    async def completed(self, violation: Violation) -> Violation:
        """With a derivation for each claim that no single fact supports."""
        claims = [(claim,) if claim.supports else await self.claims(claim.triples) for claim in violation.claims]
        return replace(violation, claims=presented(sum(claims, ())))

    async def _claims(self, triples: Sequence[Triple], above: frozenset[Triple]) -> tuple[Claim, ...] | None:
        """None if each derivation that was tried goes through a triple that is `above` it."""
        found: list[Claim] = []
        for piece in _pieces(triples):
            if claims := await derive(self._plain, piece):
                found += claims
            elif self._steps >= _MOST_STEPS:
                found.append(self._attributed(piece))
            elif variables_in(piece):
                found += await self._with_variables(piece, above) or [self._attributed(piece)]
            elif claim := await self._derived(piece[0], above | {piece[0]}):
                found.append(claim)
            else:
                return None
        return tuple(found)

    async def _with_variables(self, piece: Sequence[Triple], above: frozenset[Triple]) -> tuple[Claim, ...] | None:
        """By a match among named terms. Or else by undoing rules, the fewest first, until QL does the rest."""
        if named := await self._named(piece):
            return await self._claims(named, above)
        goals: list[tuple[Sequence[Triple], tuple[Statement, ...]]] = [(piece, ())]
        for triples, rules in goals:
            for rule, earlier in undone(self._program, triples):
                self._steps += 1
                if self._steps > _MOST_STEPS:
                    return None
                if not above.isdisjoint(earlier) or not await self._scope.select(first(q.Bgp(earlier), (), 1)):
                    continue
                used = tuple(dict.fromkeys((rule.origin, *rules)))
                if all([await self._is_settled(each) for each in _pieces(earlier)]):
                    if (premises := await self._claims(earlier, above)) is not None:
                        return (Claim(tuple(piece), (Support(None, (), premises=premises, rules=used),)),)
                else:
                    goals.append((earlier, used))
        return None

    async def _named(self, piece: Sequence[Triple]) -> list[Triple]:
        matches = await self._scope.select(first(q.Bgp(tuple(piece)), variables_in(piece), 1))
        return [grounded(triple, match) for match in matches for triple in piece]

    async def _is_settled(self, piece: Sequence[Triple]) -> bool:
        return not variables_in(piece) or bool(await derive(self._plain, piece) or await self._named(piece))

    async def _derived(self, triple: Triple, above: frozenset[Triple]) -> Claim | None:
        feeds = self._program.feeds(own_keys(self._scope.tbox, triple)[0])
        for feed in feeds:
            apart = renamed_apart(feed.rule)
            for match in await self._matches(feed, triple):
                body = [grounded(each, apart | match) for each in feed.rule.triples]
                self._steps += 1
                if above.isdisjoint(body) and (premises := await self._claims(body, above)) is not None:
                    return Claim((triple,), (self._support(feed, match, triple, premises),))
        return None if feeds and len(above) > 1 and self._is_named(feeds) else self._attributed([triple])

    def _is_named(self, feeds: Sequence[Feed]) -> bool:
        """No unnamed individual can take part, so the search has missed no derivation."""
        return not self._scope.tbox.generators and not any(feed.rule.invented for feed in feeds)

    async def _matches(self, feed: Feed, triple: Triple) -> list[Solution]:
        """Of the rule's body, with the head as wanted. They name as many variables as any does."""
        ends = ends_of(feed.triple)[:: -1 if feed.flipped else 1]
        given: dict[Node, Node] = {}
        for node, term in zip(ends, ends_of(triple), strict=False):
            if node in feed.rule.invented or (given.setdefault(node, term) if isinstance(node, Var) else node) != term:
                return []
        fixed = {v: term for v, term in given.items() if isinstance(v, Var) and isinstance(term, Term)}
        bound = [q.Call("BOUND", (variable,)) for variable in fixed if variable not in variables_in(feed.rule.triples)]
        pattern = join([filtered(feed.rule.body, bound), q.Values(tuple(fixed), (tuple(fixed.values()),))])
        everything = in_scope(pattern)
        for wanted in dict.fromkeys([everything, tuple(fixed)]):
            if matches := await self._scope.select(first(pattern, wanted, _MATCHES)):
                return matches
        return []

    def _support(self, feed: Feed, match: Solution, triple: Triple, premises: tuple[Claim, ...]) -> Support:
        head = grounded(feed.triple, {v: Term(BLANK, v.name) for v in variables_in([feed.triple])} | match)
        proofs = prove(self._scope.derivations, [head], [triple])
        axioms = Provenance(self._plain).proved([triple], proofs[0]).supports[0].axioms if proofs else ()
        return Support(None, axioms, premises=premises, rules=(feed.rule.origin,))

    def _attributed(self, triples: Sequence[Triple]) -> Claim:
        origins = dict.fromkeys(rule.origin for rule in self._rules_behind(triples))
        return Claim(tuple(triples), (Support(None, (), rules=tuple(origins)),))

    def _rules_behind(self, triples: Sequence[Triple]) -> Sequence[Rule]:
        keys = pattern_reads(self._scope.tbox, q.Bgp(tuple(triples)), set(variables_in(triples)))
        return self._program.relevant(keys)[0]


def _pieces(triples: Sequence[Triple]) -> list[list[Triple]]:
    groups = connected((variables_in([triple]) for triple in triples), lambda _: True)
    return [[triples[position] for position in group] for group in groups]


async def broken_constraint(scope: Scope, constraint: Constraint, limit: int) -> list[Violation | Notice]:
    """A violation for each solution among named terms, or else one for all that need an unnamed individual."""
    select, statement = constraint.query.select, Statement(constraint.file, "the constraint")
    holds, warnings = await scope.ask(constraint.query)
    found: list[Violation | Notice] = [
        Notice("rules", f"{constraint.file}: the verdict on this constraint may be wrong: {each}") for each in warnings
    ]
    if not holds:
        return found
    variables = [v for v in in_scope(select.pattern) if not v.name.startswith(".")]
    examples = await scope.select(first(select.pattern, variables, limit)) if variables else []
    for example in examples or [{}]:
        terms = {variable: as_shown(term) for variable, term in example.items()}
        values = ", ".join(f"{variable} = {scope.writer.term(term)}" for variable, term in terms.items())
        individuals = tuple(dict.fromkeys(term for term in terms.values() if not is_literal_tag(term.tag)))
        triples = (grounded(triple, example) for triple in Rule((), select.pattern, statement).triples)
        claims = tuple(Claim((triple,), ()) for triple in triples if example and not variables_in([triple]))
        found.append(Violation(statement, individuals, f"it holds for {values}" if values else "it holds", claims))
    return found
