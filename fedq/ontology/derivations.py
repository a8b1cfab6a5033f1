"""The axioms behind a subsumption: a shortest chain of them, found breadth first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from fedq.ontology.axioms import THING, Axiom, Concept, Reflexive, Role, Some, SomeValues, SubConcept, SubRole
from fedq.ontology.tbox import Generator, TBox

Chain: TypeAlias = tuple[Axiom, ...]
_Vertex: TypeAlias = Concept | Role


class Derivations:
    def __init__(self, tbox: TBox) -> None:
        self.tbox = tbox
        self._edges: dict[_Vertex, list[tuple[_Vertex, Axiom]]] = defaultdict(list)
        self._reflexive: list[tuple[Role, Axiom]] = []
        self._chains: dict[_Vertex, Mapping[_Vertex, Chain]] = {}
        for axiom in tbox.ontology.axioms:
            for sub, sup in _inclusions(axiom):
                self._edges[sub].append((sup, axiom))
            if isinstance(axiom, Reflexive):
                self._reflexive += [(axiom.role, axiom), (axiom.role.inverted(), axiom)]

    def chain(self, sub: _Vertex, sup: _Vertex) -> Chain | None:
        """From one concept up to another, or from one role up to another. None if it is not above."""
        if sub not in self._chains:
            self._chains[sub] = self._search(sub)
        return self._chains[sub].get(sup)

    def reflexivity(self, role: Role) -> Chain | None:
        chains = ((axiom, self.chain(told, role)) for told, axiom in self._reflexive)
        return min(((axiom, *chain) for axiom, chain in chains if chain is not None), key=len, default=None)

    def axiom_of(self, generator: Generator) -> Axiom:
        qualified = SomeValues(generator.parent, generator.role, generator.filler)
        told = qualified in self.tbox.ontology.axioms
        return qualified if told else SubConcept(generator.parent, Some(generator.role))

    def _search(self, start: _Vertex) -> Mapping[_Vertex, Chain]:
        chains: dict[_Vertex, Chain] = {start: ()}
        if not isinstance(start, Role) and not self.tbox.holds_literals(start):
            chains[THING] = ()
        queue = list(chains)
        for sub in queue:
            for sup, axiom in self._edges.get(sub, ()):
                if sup not in chains:
                    chains[sup] = (*chains[sub], axiom)
                    queue.append(sup)
        return chains


def _inclusions(axiom: Axiom) -> Sequence[tuple[_Vertex, _Vertex]]:
    match axiom:
        case SubConcept(sub, sup):
            return [(sub, sup)]
        case SomeValues(sub, role):
            return [(sub, Some(role))]
        case SubRole(lower, upper):
            roles = [(lower, upper), (lower.inverted(), upper.inverted())]
            return [*roles, *((Some(sub_role), Some(sup_role)) for sub_role, sup_role in roles)]
        case Reflexive(role):
            return [(THING, Some(role)), (THING, Some(role.inverted()))]
    return ()
