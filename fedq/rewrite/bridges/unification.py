"""Unifying atoms of a global query with the heads of the bridges that carry unnamed individuals."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var
from fedq.ontology.tbox import TBox
from fedq.rewrite.bridges.bodies import Use, joint_query, reads_of
from fedq.rewrite.bridges.implications import Implication, unnamed_in
from fedq.rewrite.conjunctive import Budget, as_member, as_triple, replace, unify, variables_of
from fedq.rewrite.expansion import ANY_INDIVIDUAL, alternatives
from fedq.rewrite.ucq import Atom, Body, Member
from fedq.sparql.scope import mentioned

_UNUSED = Var("'")  # no query and no bridge has an apostrophe in a name


@dataclass(frozen=True, slots=True)
class _Match:
    """An atom follows from one triple of a head, if the pairs are equal."""

    implication: Implication
    triple: Triple
    pairs: tuple[tuple[Node, Node], ...]  # a node of the query, and one of the head
    equalities: tuple[tuple[Node, Node], ...]  # among the nodes of the query

    def equations(self, copy: int) -> list[tuple[Node, Node]]:
        return [*self.equalities, *((ours, _copied(theirs, copy)) for ours, theirs in self.pairs)]


def feeding(tbox: TBox, atoms: Iterable[Atom], implications: Iterable[Implication]) -> list[Implication]:
    """Those with a triple in their head from which one of the atoms may follow."""
    wanted = {each.atom for atom in atoms for each in alternatives(tbox, as_member(atom), _UNUSED)}
    return [each for each in implications if any(any(_alignments(a, t)) for t in each.head for a in wanted)]


class Unifier:
    def __init__(
        self, tbox: TBox, implications: Iterable[Implication], tboxes: Mapping[str, TBox], budget: Budget
    ) -> None:
        self._tbox, self._tboxes, self._budget = tbox, tboxes, budget
        self._heads = [(each, triple) for each in implications if each.carriers for triple in each.head]
        self._matches = cache(self._find_matches)
        self.bodies = cache(self._bodies)

    def can_carry(self, atom: Atom, variable: Var) -> bool:
        return any(variable in carried for carried in self._matches(atom).values())

    def _find_matches(self, atom: Atom) -> dict[_Match, set[Var]]:
        """Each with the variables of the atom that it may give an unnamed individual."""
        found = {}
        for alternative in alternatives(self._tbox, atom, _UNUSED):
            for implication, triple in self._heads:
                for pairs in _alignments(alternative.atom, triple):
                    match = _Match(implication, triple, pairs, alternative.equalities)
                    if (merged := unify(match.equations(0), lambda _: 0)) is not None:
                        unnamed = {replace(_copied(v, 0), merged) for v in implication.carriers | implication.blanks}
                        ours = {variable: replace(variable, merged) for variable in variables_of((atom,))}
                        found[match] = {v for v, node in ours.items() if isinstance(node, Var) and node in unnamed}
        return found

    def _bodies(self, atoms: tuple[Atom, ...], carried: frozenset[Var], needed: tuple[Var, ...]) -> tuple[Body, ...]:
        """One for each way to assert all the atoms, with unnamed individuals for the `carried` variables."""
        ways = [_Way((), (), {}, frozenset())]
        for atom in atoms:
            ours = carried.intersection(variables_of((atom,)))
            matches = [match for match, possible in self._matches(atom).items() if ours <= possible]
            self._budget.spend(len(ways) * len(matches))
            ways = [longer for way in ways for match in matches if (longer := way.extended(match, needed))]
        return tuple(dict.fromkeys(body for way in ways if (body := self._body(way, carried, needed))))

    def _body(self, way: _Way, carried: frozenset[Var], needed: Sequence[Var]) -> Body | None:
        """None if names are forced after all, since the saturated graph has those matches."""
        uses = way.uses()
        bindings = tuple((variable, replace(variable, way.merged)) for variable in needed)
        shown = dict.fromkeys(node for _, node in bindings if isinstance(node, Var))
        guarded = (replace(variable, use.names) for use in uses for variable in use.guarded)
        unnamed = unnamed_in(reads_of(uses), {*shown, *(n for n in guarded if isinstance(n, Var))}, self._tboxes)
        if not unnamed or not {replace(variable, way.merged) for variable in carried} <= unnamed | way.blanks:
            return None
        return Body(tuple(dict.fromkeys(use.implication.file for use in uses)), joint_query(uses, shown), bindings)


@dataclass(frozen=True, slots=True)
class _Way:
    """Each match has a copy of its implication's variables. Those that meet in a blank node share one."""

    matches: tuple[_Match, ...]
    copies: tuple[int, ...]
    merged: Mapping[Var, Node]
    blanks: frozenset[Var]

    def extended(self, match: _Match, needed: Sequence[Var]) -> _Way | None:
        matches, copies = (*self.matches, match), (*self.copies, len(self.matches) + 1)
        while True:
            pairs = list(zip(matches, copies, strict=True))
            blanks = {_copy(b, copy): ((m.implication, b), copy) for m, copy in pairs for b in m.implication.blanks}
            equations = [equation for each, copy in pairs for equation in each.equations(copy)]
            if (merged := _unified(equations, blanks.keys())) is None:
                return None
            met = [(blank, node) for blank, node in merged.items() if blank in blanks]
            if not met:
                break
            (ours, copy), other = blanks[met[0][0]], met[0][1]
            if not isinstance(other, Var) or other not in blanks or blanks[other][0] != ours:
                return None
            copies = tuple(blanks[other][1] if each == copy else each for each in copies)
        named = [*needed, *(_copy(v, copy) for each, copy in pairs for v in each.implication.frontier)]
        if any(merged.get(variable) in blanks for variable in named):
            return None
        return _Way(matches, copies, merged, frozenset(blanks))

    def uses(self) -> list[Use]:
        by_copy: dict[int, list[_Match]] = {}
        for match, copy in zip(self.matches, self.copies, strict=True):
            by_copy.setdefault(copy, []).append(match)
        uses = []
        for copy, matches in by_copy.items():
            implication = matches[0].implication
            names = {v: replace(_copy(v, copy), self.merged) for v in mentioned(implication.body)}
            uses.append(Use(implication, tuple(match.triple for match in matches), names))
        return uses


def _unified(equations: Iterable[tuple[Node, Node]], blanks: Iterable[Var]) -> dict[Var, Node] | None:
    """Of equal variables a blank node stays, or else one of a bridge rather than one of the query."""
    first = set(blanks)
    return unify(equations, lambda variable: (variable not in first) + ("'" not in variable.name))


def _alignments(atom: Atom, triple: Triple) -> Iterator[tuple[tuple[Node, Node], ...]]:
    atom = atom if isinstance(atom, Member) and atom.concepts == ANY_INDIVIDUAL else as_triple(atom)
    if isinstance(atom, Member):
        yield ((atom.node, triple.subject),)
        if triple.predicate != RDF_TYPE:
            yield ((atom.node, triple.object),)
        return
    pairs = tuple(pair for pair in zip(atom.nodes, triple.nodes, strict=True) if pair[0] != _UNUSED)
    if all(ours == theirs for ours, theirs in pairs if isinstance(ours, Term) and isinstance(theirs, Term)):
        yield pairs


def _copy(variable: Var, copy: int) -> Var:
    return Var(f"{variable.name}'{copy}")


def _copied(node: Node, copy: int) -> Node:
    return _copy(node, copy) if isinstance(node, Var) else node
