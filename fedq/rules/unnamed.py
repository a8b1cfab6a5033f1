"""Which unnamed individuals can reach which variables, and whether rules go on inventing them.

Each kind of unnamed individual is given all the concepts that it may ever have. That is the analysis behind joint
acyclicity (Krötzsch and Rudolph, 2011), which holds of all weakly acyclic rules.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Set
from functools import lru_cache
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import Node, Triple, Var
from fedq.ontology.axioms import THING, Concept, Some, SomeValues, SubConcept
from fedq.ontology.tbox import Generator, TBox, concept_order
from fedq.rules.model import Rule, edge, ends_of, member, memberships
from fedq.rules.program import strong_components

Maker: TypeAlias = Generator | Rule
Null: TypeAlias = tuple[Maker, Var]  # all the individuals that one place in an axiom or a head stands for

_PARENT, _VALUE = Var("x"), Var("_:value")


class Flow:
    def __init__(self, tbox: TBox, rules: Collection[Rule], generators: Collection[Generator]) -> None:
        self.tbox = tbox
        self.rules = rules
        self.generators = generators
        self.nulls: frozenset[Null] = frozenset(
            [*((generator, _VALUE) for generator in generators), *((r, v) for r in rules for v in r.invented)]
        )
        self._holders: dict[Concept, set[Null]] = {}
        for generator in generators:
            for concept in tbox.concepts_of(generator):
                self._add({(generator, _VALUE)}, concept)
        while self.nulls and sum(map(self._spread, rules)):
            pass

    def holders(self, concept: Concept) -> Set[Null]:
        return self._holders.get(concept, frozenset())

    def matching(self, triples: Iterable[Triple], node: Node) -> Set[Null]:
        """The nulls that the variable may be, in a match of the triples."""
        own = [triple for triple in triples if node in ends_of(triple)]
        found: Set[Null] = self.nulls if own and isinstance(node, Var) else frozenset()
        for triple in own:
            for end, concept in memberships(triple):
                if end == node:
                    found = self.holders(concept) & found
        return found

    def binding(self, rule: Rule, node: Node) -> Set[Null]:
        if isinstance(node, Var) and node in rule.invented:
            return {(rule, node)}
        return self.matching(rule.triples, node) if node in rule.may_be_unnamed else frozenset()

    def parents(self, maker: Maker) -> set[Maker]:
        if isinstance(maker, Generator):
            return {parent for parent, _ in self.holders(maker.parent)}
        return {parent for variable in maker.frontier for parent, _ in self.binding(maker, variable)}

    def exposed(self) -> list[Generator]:
        """The existential axioms whose values a rule may carry to its head. Rewriting cannot answer for those."""
        found = {maker for rule in self.rules for variable in rule.carried for maker, _ in self.binding(rule, variable)}
        newest = found
        while newest := {parent for maker in newest for parent in self.parents(maker)} - found:
            found |= newest
        return in_order(maker for maker in found if isinstance(maker, Generator))

    def endless(self) -> frozenset[Rule]:
        """The rules that may invent individuals at any depth."""
        edges = {maker: self.parents(maker) for maker, _ in self.nulls}
        found: set[Maker] = set()
        for component in strong_components(edges):
            if any(parent in found or parent in component for maker in component for parent in edges[maker]):
                found.update(component)
        return frozenset(maker for maker in found if isinstance(maker, Rule))

    def _spread(self, rule: Rule) -> int:
        pairs = [pair for triple in rule.head for pair in memberships(triple)]
        return sum(self._add(set(self.binding(rule, node)), concept) for node, concept in pairs)

    def _add(self, nulls: set[Null], concept: Concept) -> bool:
        if nulls <= self.holders(concept):
            return False
        for above in self.tbox.super_concepts(concept):
            self._holders.setdefault(above, set()).update(nulls)
        return True


def in_order(generators: Iterable[Generator]) -> list[Generator]:
    return sorted(generators, key=lambda each: (concept_order(each.parent), each.role, each.filler))


@lru_cache(maxsize=1 << 16)
def as_rule(tbox: TBox, generator: Generator) -> Rule:
    parent, role, filler = generator.parent, generator.role, generator.filler
    axioms = tbox.ontology.axioms
    statement = axioms.get(SomeValues(parent, role, filler)) or axioms[SubConcept(parent, Some(role))]
    body = edge(_PARENT, parent.role, Var("y")) if isinstance(parent, Some) else member(_PARENT, parent)
    head = (edge(_PARENT, role, _VALUE), *[member(_VALUE, filler)] * (filler != THING))
    return Rule(head, q.Bgp((body,)), statement)
