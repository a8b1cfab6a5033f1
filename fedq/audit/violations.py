"""The matches of a conflict pattern in the data, each traced back to its facts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from fedq.algebra import query as q
from fedq.algebra.packing import can_make
from fedq.algebra.symbolic import DYNAMIC
from fedq.algebra.terms import RDF_TYPE, Term, Triple, Var, iri, is_literal_tag
from fedq.audit.bridging import Bridging
from fedq.audit.findings import Claim, Violation
from fedq.audit.patterns import edge, first, grounded, in_any, membership
from fedq.audit.provenance import Provenance
from fedq.audit.ruling import Ruling
from fedq.audit.scope import Scope, Solution, as_shown
from fedq.ontology.axioms import THING, HasKey, Role, Statement
from fedq.ontology.conflicts import (
    Ambiguity,
    Atom,
    Clash,
    Conflict,
    InConcept,
    InRole,
    OutOfRange,
    SameValue,
    UnnamedClash,
    X,
    Y,
    Z,
)
from fedq.ontology.datatypes import always_in, differ, outside, value_of
from fedq.ontology.proofs import prove
from fedq.rewrite.conjunctive import variables_of
from fedq.sparql.building import extended, filtered, join

_GRAPH, _LEAST, _GREATEST = Var("graph"), Var(".least"), Var(".greatest")
_MAX_RIVALS = 10  # the values of one functional property that are shown, or the individuals with one key
_BUILT_IN = Statement("", "owl:Nothing has no members")


@dataclass(frozen=True, slots=True)
class _Search:
    """One conflict, in the default graph or in each named graph by itself."""

    scope: Scope
    conflict: Conflict
    named: bool

    async def groups(self, limit: int) -> list[list[Solution]]:
        """The matches that make up each violation: one, or several that should have been one."""
        conflict = self.conflict
        if isinstance(conflict, Ambiguity):
            return await self._ambiguities(conflict, limit)
        tests = _tests(self.scope, conflict)
        variables = self._with_graph(_variables(conflict.atoms))
        # The two ways round of an asymmetric property are one violation.
        distinct: dict[object, list[Solution]] = {}
        for each in await self.scope.select(first(self._pattern(tests), variables, 2 * limit)):
            triples = frozenset(grounded(_triple(atom), each) for atom in conflict.atoms if isinstance(atom, InRole))
            distinct.setdefault((each.get(_GRAPH), triples or each[X]), [each])
        return list(distinct.values())[:limit]

    async def _ambiguities(self, conflict: Ambiguity, limit: int) -> list[list[Solution]]:
        """Grouping is linear, where a self-join is quadratic in a value that many share."""
        pattern = self._pattern([test for variable in conflict.named for test in self.scope.is_named(variable)])
        written = (*conflict.shared, conflict.unique)
        *shared, unique = values = [Var(f".{variable.name}") for variable in written]
        pattern = extended(pattern, zip(values, map(value_of, written), strict=True))
        keys = self._with_graph(shared)
        if not (rivals := await self._rivals(pattern, keys, unique, limit)):
            return []
        chosen = q.Values((*keys, unique), tuple((*key, term) for key, terms in rivals.items() for term in terms))
        shown = (*chosen.variables, *written)
        matches = await self.scope.select(first(join([chosen, pattern]), shown, _MAX_RIVALS * len(chosen.rows)))
        by_value = {tuple(match[variable] for variable in chosen.variables): match for match in reversed(matches)}
        found = ([by_value.get((*key, term)) for term in sorted(terms)] for key, terms in rivals.items())
        return [group for some in found if len(group := list(filter(None, some))) > 1]  # the data may have changed

    async def _rivals(
        self, pattern: q.Pattern, keys: tuple[Var, ...], unique: Var, limit: int
    ) -> dict[tuple[Term, ...], set[Term]]:
        """For the first values of `keys` that have several of `unique`, some of those."""
        ends = (_LEAST, q.Aggregation("MIN", unique)), (_GREATEST, q.Aggregation("MAX", unique))
        differing = q.Filter(q.Group(pattern, keys, ends), differ(_LEAST, _GREATEST))
        groups = await self.scope.select(first(differing, (*keys, _LEAST, _GREATEST), limit))
        rivals = {tuple(group[key] for key in keys): {group[_LEAST], group[_GREATEST]} for group in groups}
        if rivals:
            chosen = join([q.Values(keys, tuple(rivals)), pattern])
            for other in await self.scope.select(first(chosen, (*keys, unique), limit * _MAX_RIVALS)):
                if len(terms := rivals.get(tuple(other[key] for key in keys), set())) < _MAX_RIVALS:
                    terms.add(other[unique])
        return rivals

    def _pattern(self, tests: Sequence[q.Expression]) -> q.Pattern:
        atoms = self.conflict.atoms
        # An atom that holds of everything is the dearest to list, and the others bind its variable.
        needed = [a for a in atoms if isinstance(a, InRole) or a.concepts.isdisjoint(self.scope.tbox.universal)]
        pattern = join(
            in_any(atom.node, atom.concepts) if isinstance(atom, InConcept) else q.Bgp((_triple(atom),))
            for atom in needed or atoms[:1]
        )
        return filtered(q.Graph(_GRAPH, pattern) if self.named else pattern, tests)

    def _with_graph(self, variables: Iterable[Var]) -> tuple[Var, ...]:
        return (_GRAPH, *variables) if self.named else tuple(variables)


def _tests(scope: Scope, conflict: Conflict) -> list[q.Expression]:
    """What the values in a match of the atoms must satisfy."""
    if isinstance(conflict, OutOfRange):
        return [outside(Y, conflict.axiom.datatype), *scope.is_named(Y)]
    if isinstance(conflict, SameValue):
        return [q.Call("SAMETERM", (value_of(Y), value_of(Z))), q.Call("!", (q.Call("SAMETERM", (Y, Z)),))]
    return []


def may_occur(scope: Scope, conflict: Conflict) -> bool:
    """False where the mappings alone show that it does not."""
    for atom in conflict.atoms:
        if (
            atom.role not in scope.fed_roles
            if isinstance(atom, InRole)
            else scope.fed_concepts.isdisjoint(atom.concepts)
        ):
            return False
    if not isinstance(conflict, OutOfRange):
        return True
    roles = scope.tbox.sub_roles(conflict.axiom.role)
    names = {iri(role.iri) for role in roles}
    tags = {a.object.tag for a in scope.assertions if any(can_make(a.predicate, name) for name in names)}
    tags |= {f.object.tag for f in scope.tbox.ontology.facts if f.predicate in names and isinstance(f.object, Term)}
    safe = DYNAMIC not in tags and all(always_in(tag, conflict.axiom.datatype) for tag in tags)
    rules = scope.planner.model.rules
    safe &= not (rules and rules.program.feeds(Role(conflict.axiom.role.iri)))
    return not safe or any(role.inverse for role in roles)


async def find_violations(scope: Scope, conflict: Conflict, limit: int) -> list[Violation]:
    """The first `limit`."""
    by_graph: dict[Term | None, list[list[Solution]]] = {None: await _Search(scope, conflict, False).groups(limit)}
    if any(assertion.graph for assertion in scope.assertions):
        for group in await _Search(scope, conflict, True).groups(limit):
            by_graph.setdefault(group[0][_GRAPH], []).append(group)
    violations = []
    for graph, groups in by_graph.items():
        provenance = Provenance(scope, graph)
        solutions = [solution for group in groups for solution in group]
        for atom in conflict.atoms if solutions else ():
            if isinstance(atom, InConcept):
                await provenance.gather_members((solution[atom.node] for solution in solutions), atom.concepts)
            else:
                await provenance.gather_pairs(
                    ((each[atom.subject], each[atom.object]) for each in solutions), atom.role
                )
        violations += [_violation(scope, conflict, group, provenance, graph) for group in groups]
    return violations[:limit]


async def find_joined_violation(scope: Scope, bridging: Bridging, conflict: Conflict) -> list[Violation]:
    """One whose facts meet only in an individual that bridges carry from a source, where it has no name."""
    if isinstance(conflict, Clash):
        claim = await bridging.joined(_unbound(conflict))
    elif isinstance(conflict, Ambiguity):
        rival, triples = Var("other"), _unbound(conflict)
        renaming = {var: Var(f"other_{var.name}") for var in variables_of(triples) if var not in conflict.shared}
        again = [grounded(triple, renaming | {conflict.unique: rival}) for triple in triples]
        named = (q.Call("BOUND", (variable,)) for variable in conflict.named)  # a filter admits no unnamed term
        claim = await bridging.joined([*triples, *again], [differ(value_of(conflict.unique), value_of(rival)), *named])
    else:
        return []
    if claim is None:
        return []
    facts = (s.fact for premise in claim.supports[0].premises for s in premise.supports)
    individuals = dict.fromkeys(f.triple.subject for f in facts if f and isinstance(f.triple.subject, Term))
    message = "a source calls for an unnamed individual that cannot exist"
    return [Violation(_statement(scope, conflict), tuple(individuals), message, (claim,))]


async def find_unnamed_violation(scope: Scope, ruling: Ruling, conflict: Conflict) -> list[Violation]:
    """One whose facts meet only in an unnamed individual, of which rules conclude something."""
    if isinstance(conflict, UnnamedClash) or isinstance(conflict.axiom, HasKey):
        return []
    triples, tests = _unbound(conflict), _tests(scope, conflict)
    if isinstance(conflict, Ambiguity):
        triples.append(grounded(triples[0], {Y: Z}))
        tests = [differ(value_of(Y), value_of(Z)), *scope.is_named(Y), *scope.is_named(Z)]
    if not ruling.bears_on(triples):
        return []
    values = [variable for variable in variables_of(triples) if tests and variable != X]
    if not (matches := await scope.select(first(filtered(q.Bgp(tuple(triples)), tests), values, 1))):
        return []
    triples = [grounded(triple, matches[0]) for triple in triples]
    message = "the rules call for an unnamed individual that cannot exist"
    return [Violation(_statement(scope, conflict), (), message, await ruling.claims(triples))]


def contradictions(scope: Scope, conflicts: Iterable[Conflict]) -> Iterator[Violation]:
    """The violations of an ontology that has no model, whatever the data."""
    anything = [Triple(iri(THING), RDF_TYPE, iri(THING))]
    for clash in conflicts:
        if isinstance(clash, Clash) and (proofs := prove(scope.derivations, anything, triples := _unbound(clash))):
            claims = (Provenance(scope).proved([t], proof) for t, proof in zip(triples, proofs, strict=True))
            yield Violation(_statement(scope, clash), (), "the ontology contradicts itself", tuple(claims))


def _violation(
    scope: Scope, conflict: Conflict, group: Sequence[Solution], provenance: Provenance, graph: Term | None
) -> Violation:
    claims: list[Claim]
    if isinstance(conflict, UnnamedClash):
        claims = [provenance.claim(_unbound(conflict.clash), about=group[0][X])]
    else:
        atoms = dict.fromkeys((grounded(_triple(atom), each), each[X]) for each in group for atom in conflict.atoms)
        claims = [provenance.claim([triple], about) for triple, about in atoms]
    terms = (as_shown(each[variable]) for each in group for variable in _variables(conflict.atoms))
    individuals = tuple(dict.fromkeys(term for term in terms if not is_literal_tag(term.tag)))
    return Violation(_statement(scope, conflict), individuals, _message(scope, conflict, group), tuple(claims), graph)


def _message(scope: Scope, conflict: Conflict, group: Sequence[Solution]) -> str:
    def names(variable: Var) -> str:
        return " and ".join(dict.fromkeys(scope.writer.term(as_shown(each[variable])) for each in group))

    match conflict:
        case UnnamedClash():
            return f"{names(X)} calls for an unnamed individual that cannot exist"
        case OutOfRange(axiom):
            return f"{names(X)} has the value {names(Y)}, which is no {scope.writer.name(axiom.datatype)}"
        case SameValue():
            return f"{names(X)} has the values {names(Y)} and {names(Z)}, which are the same"
        case Ambiguity(unique=unique) if unique == X:
            return f"{names(X)} have the same key"
        case Ambiguity(atoms=(InRole(role=role),)):
            return f"{names(X)} {'is the value of' if role.inverse else 'has the values'} {names(Y)}"
        case Clash(atoms=(InRole(object=end), *_)):
            return f"{names(X)} is related to {names(Y) if end == Y and names(Y) != names(X) else 'itself'}"
    return f"{names(X)} is in {'both classes' if len(conflict.atoms) > 1 else 'a class that can have no member'}"


def _statement(scope: Scope, conflict: Conflict) -> Statement:
    return scope.tbox.ontology.axioms.get(conflict.axiom, _BUILT_IN)


def _variables(atoms: Iterable[Atom]) -> list[Var]:
    return list(
        dict.fromkeys(v for a in atoms for v in ((a.subject, a.object) if isinstance(a, InRole) else (a.node,)))
    )


def _triple(atom: Atom, value: str = "_:something") -> Triple:
    """Of an atom that has no choice of concepts."""
    if isinstance(atom, InRole):
        return edge(atom.subject, atom.role, atom.object)
    (concept,) = atom.concepts
    return membership(atom.node, concept, Var(value))


def _unbound(conflict: Conflict) -> list[Triple]:
    return [_triple(atom, f"value{number}") for number, atom in enumerate(conflict.atoms, 1)]
