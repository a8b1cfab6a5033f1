"""Linear rules, existential or not, answered by rewriting.

What they entail of named terms is compiled into rules that read the data alone, so no recursion is left. For the rest,
the triples that may match what one application of a rule invents are replaced by its body, again and again.

    ?m :motherOf ?d  =>  ?m :memberOf _:h . ?d :memberOf _:h
    ?x :memberOf ?h . ?y :memberOf ?h  ->  that, or ?x :motherOf ?y, or ?y :motherOf ?x, or ?y = ?x and is either
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.algebra.symbolic import UNNAMED
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology.axioms import THING, Some
from fedq.ontology.tbox import TBox
from fedq.rewrite.conjunctive import (
    Budget,
    Conjunction,
    as_member,
    as_triple,
    connected,
    nodes_of,
    occurrences,
    role_of,
    unify,
    variables_of,
)
from fedq.rewrite.containment import core, minimal
from fedq.rewrite.entailment import without_entailed
from fedq.rewrite.ucq import Atom, Disjunct, Member, Rewriting
from fedq.rewrite.witnesses import MAX_ATOMS, MAX_CONTAINMENT_STEPS
from fedq.rules.consequences import OWN, Consequence, Consequences, tags_in, with_nodes
from fedq.rules.model import Rule, is_auxiliary, name_of, variables_in

_MOST_CONSEQUENCES = 200_000
_Equalities: TypeAlias = tuple[tuple[Node, Node], ...]


@dataclass(frozen=True, slots=True)
class Compiled:
    """Its body is matched in the data alone."""

    rule: Rule
    individuals: tuple[Var, ...]  # the variables that no literal may bind


class Rewriter:
    """It raises `LimitError` where the rules or a pattern come to too much."""

    def __init__(self, tbox: TBox, rules: Sequence[Rule]) -> None:
        self._tbox = tbox
        self.compiled: list[Compiled] = []
        self._witnesses: dict[Node, dict[Rule, list[Consequence]]] = {}  # by their class or property
        self._invented: tuple[set[Node], ...] = set(), set(), set()  # the names, by the place that may have no name
        self.rewrite = lru_cache(256)(self._rewrite)
        consequences = Consequences(tbox, rules, Budget(_MOST_CONSEQUENCES, "consequences of rules"))
        for rule in rules:
            heads: dict[tuple[Triple, bool], list[Triple]] = {}
            for each, is_new in consequences.of(rule).items():
                for names, node in zip(self._invented, each.triple.nodes, strict=True):
                    names.update([name_of(each.triple)] * (isinstance(node, Term) and node.tag.startswith(UNNAMED)))
                if (tags := tags_in(each.triple)) == {OWN}:
                    self._witnesses.setdefault(name_of(each.triple), {}).setdefault(rule, []).append(each)
                elif is_new and not tags:
                    heads.setdefault((each.body, each.needs_individual), []).append(each.triple)
            for (body, needs_individual), head in heads.items():
                individuals = (body.object,) if needs_individual and isinstance(body.object, Var) else ()
                self.compiled.append(Compiled(Rule(tuple(head), q.Bgp((body,)), rule.origin), individuals))

    def _rewrite(self, triples: tuple[Triple, ...], existential: frozenset[Var]) -> Rewriting:
        """One union for each piece that invented individuals can hold together, and one for the rest."""
        atoms = tuple(without_entailed(self._tbox, tuple(map(as_member, triples))))
        uses = occurrences(atoms)
        unnamed = {v for v in uses if v in existential and all(self._may_invent(atom, v) for atom in uses[v])}
        budget, comparisons = Budget(MAX_ATOMS, "atoms"), Budget(MAX_CONTAINMENT_STEPS, "steps of comparing disjuncts")
        common: list[Atom] = []
        unions = []
        for group in connected((variables_of([atom]) for atom in atoms), unnamed.__contains__):
            own = tuple(atoms[position] for position in group)
            shared = tuple(variable for variable in variables_of(own) if variable not in unnamed)
            found, seen = [Conjunction(shared, own)], set[object]()
            for query in found:
                for step in self._steps(query):
                    budget.spend(len(step.atoms))
                    step = _renamed(core(self._tbox, step, comparisons), f"_unnamed{group[0]}")
                    if (key := (step.head, frozenset(step.atoms))) not in seen:
                        seen.add(key)
                        found.append(step)
            if (union := minimal(self._tbox, found, comparisons)) == found[:1]:
                common += own
            else:
                unions.append(tuple(_cheaply(option).as_disjunct(shared) for option in union))
        first = [(Disjunct(tuple(map(as_triple, common))),)] * bool(common)
        return Rewriting((*first, *unions), needs_unnamed=bool(unions))

    def _options(self, triple: Triple, rule: Rule | None = None) -> Iterator[tuple[Rule, Consequence]]:
        """What the triple may match, of one rule or of any. No variable stands for owl:Thing."""
        name = name_of(triple)
        for each_name in self._witnesses if isinstance(name, Var) else [name]:
            by_rule = self._witnesses.get(each_name, {})
            for maker in by_rule if rule is None else [rule]:
                for each in by_rule.get(maker, ()):
                    if each_name == name or not (is_auxiliary(each.triple) or each_name == iri(THING)):
                        yield maker, each

    def _may_invent(self, atom: Atom, variable: Var) -> bool:
        triple = _triple(atom)
        names = self._invented[triple.nodes.index(variable)]
        return bool(names) if isinstance(name := name_of(triple), Var) else name in names

    def _steps(self, query: Conjunction) -> Iterator[Conjunction]:
        """Each way to give a variable an invented individual, and replace what then has to match that rule's head."""
        for variable, (atom, *_) in occurrences(query.atoms).items():
            if variable not in query.head:
                triple = _triple(atom)
                for rule, each in self._options(triple):
                    if _is_invented(each.triple.nodes[triple.nodes.index(variable)]):
                        yield from self._replaced(query, rule, (), {atom: each})

    def _replaced(
        self, query: Conjunction, rule: Rule, known: _Equalities, matched: dict[Atom, Consequence]
    ) -> Iterator[Conjunction]:
        """`known` has the equalities that come of all but the last of `matched`."""
        *_, (atom, latest) = matched.items()
        first = next(iter(matched.values()))
        known += tuple(
            zip(_triple(atom).nodes + first.body.nodes, latest.triple.nodes + latest.body.nodes, strict=True)
        )
        if (names := unify(known, lambda variable: variable not in query.head)) is None:
            return
        invented = {variable for variable, node in names.items() if _is_invented(node)}
        if not invented.isdisjoint([*query.head, *variables_in(each.body for each in matched.values())]):
            return
        rest = [other for other in query.atoms if other not in matched]
        if following := next((other for other in rest if not invented.isdisjoint(nodes_of(other))), None):
            for _, each in self._options(_triple(following), rule):
                yield from self._replaced(query, rule, known, matched | {following: each})
            return
        guards = [Member(first.body.object, frozenset([THING]))] * any(c.needs_individual for c in matched.values())
        atoms = (*rest, as_member(with_nodes(first.body, names)), *guards)
        yield Conjunction(query.head, tuple(dict.fromkeys(atoms))).substitute(names)


def _is_invented(node: Node) -> bool:
    return isinstance(node, Term) and node.tag == OWN


def _triple(atom: Atom) -> Triple:
    if isinstance(atom, Triple):
        return atom
    (class_,) = atom.concepts
    return Triple(atom.node, RDF_TYPE, iri(str(class_)))


def _renamed(query: Conjunction, prefix: str) -> Conjunction:
    """With names for its existential variables that depend little on how it was reached."""

    def outline(atom: Atom) -> list[str]:
        return [str(node) if isinstance(node, Term) or node in query.head else "" for node in _triple(atom).nodes]

    atoms = tuple(sorted(query.atoms, key=outline))
    free = (variable for variable in variables_of(atoms) if variable not in query.head)
    return Conjunction(query.head, atoms).substitute({v: Var(f"_:{prefix}_{n}") for n, v in enumerate(free)})


def _cheaply(query: Conjunction) -> Conjunction:
    """Asks whether a node is an individual through a triple that has it, and not among all individuals."""
    atoms, uses = list(query.atoms), occurrences(query.atoms)
    for guard in query.atoms:
        if isinstance(guard, Member) and guard.concepts == {THING} and isinstance(node := guard.node, Var):
            others = [atom for atom in uses[node] if atom != guard and isinstance(name_of(_triple(atom)), Term)]
            if any(nodes_of(atom)[0] == node for atom in others):
                atoms.remove(guard)
            elif others and (role := role_of(others[0])):
                atoms[atoms.index(guard)] = Member(node, frozenset([Some(role.inverted())]))
                if _is_lone(nodes_of(others[0])[0], uses.keys() - set(query.head), query.atoms):
                    atoms.remove(others[0])
    return Conjunction(query.head, tuple(atoms))


def _is_lone(node: Node, existential: Set[Var], atoms: Sequence[Atom]) -> bool:
    return node in existential and sum(nodes_of(atom).count(node) for atom in atoms) == 1
