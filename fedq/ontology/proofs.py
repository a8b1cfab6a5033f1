"""How a few facts entail a pattern: a match in their canonical model, with the facts and axioms that each step uses.

The model is the facts, with a tree of unnamed individuals below each term. It is grown only as far as the search goes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, is_literal_tag, variables_among
from fedq.ontology.axioms import THING, Axiom, Concept, Role, Some
from fedq.ontology.derivations import Derivations
from fedq.ontology.tbox import Generator, concept_order

Proof: TypeAlias = tuple[Triple | Axiom, ...]  # facts and axioms, in the order of their use


@dataclass(frozen=True, slots=True)
class _Unnamed:
    parent: _Element
    generator: Generator
    proof: Proof  # that it exists


_Element: TypeAlias = Term | _Unnamed
_Match: TypeAlias = Mapping[Node, _Element]


def prove(derivations: Derivations, facts: Iterable[Triple], pattern: Sequence[Triple]) -> list[Proof] | None:
    """A proof for each triple of the pattern, under one match of its variables, or None if it is not entailed.

    Predicates and classes are constants. A variable may match an unnamed individual.
    """
    model = _CanonicalModel(derivations, facts)
    constants: _Match = {node: node for triple in pattern for node in _ends(triple) if isinstance(node, Term)}
    proofs = model.search(list(dict.fromkeys(pattern)), constants)
    return None if proofs is None else [tuple(dict.fromkeys(proofs[triple])) for triple in pattern]


def _ends(triple: Triple) -> tuple[Node, ...]:
    return (triple.subject,) if triple.predicate == RDF_TYPE else (triple.subject, triple.object)


def _name(node: Node) -> str:
    assert isinstance(node, Term)
    return node.lexical


class _CanonicalModel:
    def __init__(self, derivations: Derivations, facts: Iterable[Triple]) -> None:
        self._derivations, self._tbox = derivations, derivations.tbox
        self._concepts: dict[_Element, list[tuple[Concept, Triple]]] = {}
        self._edges: dict[_Element, list[tuple[Role, Term, Triple]]] = {}
        for fact in facts:
            subject, object_ = fact.subject, fact.object
            assert isinstance(subject, Term) and isinstance(object_, Term)
            if fact.predicate == RDF_TYPE:
                self._concepts.setdefault(subject, []).append((object_.lexical, fact))
                continue
            role = Role(_name(fact.predicate))
            for start, along, end in ((subject, role, object_), (object_, role.inverted(), subject)):
                self._concepts.setdefault(start, []).append((Some(along), fact))
                self._edges.setdefault(start, []).append((along, end, fact))

    def search(self, pattern: Sequence[Triple], match: _Match) -> dict[Triple, Proof] | None:
        """Backtracking, which takes first the triples that are most bound."""
        if not pattern:
            return {}
        triple = max(pattern, key=lambda t: (all(n in match for n in _ends(t)), any(n in match for n in _ends(t))))
        if not any(node in match for node in _ends(triple)):
            # Some variable matches the topmost element, and for that any element of the same generator will do.
            variables = variables_among(node for each in pattern for node in _ends(each))
            starts = ({**match, var: element} for element in self._representatives() for var in variables)
            return next((found for start in starts if (found := self.search(pattern, start)) is not None), None)
        rest = [other for other in pattern if other != triple]
        for extended, proof in self._extensions(triple, match):
            if (found := self.search(rest, extended)) is not None:
                return {triple: proof, **found}
        return None

    def _extensions(self, triple: Triple, match: _Match) -> Iterator[tuple[_Match, Proof]]:
        if triple.predicate == RDF_TYPE:
            if (proof := self._membership(match[triple.subject], _name(triple.object))) is not None:
                yield match, proof
            return
        role = Role(_name(triple.predicate), inverse=triple.subject not in match)
        start, end = (triple.object, triple.subject) if role.inverse else (triple.subject, triple.object)
        for value, proof in self._values(match[start], role):
            if match.get(end, value) == value:
                yield {**match, end: value}, proof

    def _membership(self, element: _Element, concept: Concept) -> Proof | None:
        told: list[tuple[Concept, Proof]]
        if isinstance(element, _Unnamed):
            told = [(own, element.proof) for own in self._tbox.concepts_of(element.generator)]
        else:
            told = [(own, (fact,)) for own, fact in self._concepts.get(element, ())]
            told = told or ([] if is_literal_tag(element.tag) else [(THING, ())])
        chains = ((proof, self._derivations.chain(own, concept)) for own, proof in told)
        return min(((*proof, *chain) for proof, chain in chains if chain is not None), key=len, default=None)

    def _values(self, element: _Element, role: Role) -> Iterator[tuple[_Element, Proof]]:
        """Named values come first, and those by the shortest chain first of all."""
        edges: list[tuple[Role, _Element, Proof]]
        if isinstance(element, _Unnamed):
            edges = [(element.generator.role.inverted(), element.parent, element.proof)]
        else:
            edges = [(along, end, (fact,)) for along, end, fact in self._edges.get(element, ())]
        yield from sorted(self._along(role, edges), key=lambda found: len(found[1]))
        loop, exists = self._derivations.reflexivity(role), self._membership(element, THING)
        if loop is not None and exists is not None:
            yield element, (*exists, *loop)
        children = self._children(element, self._tbox.generators_along(role))
        yield from self._along(role, ((child.generator.role, child, child.proof) for child in children))

    def _along(self, role: Role, edges: Iterable[tuple[Role, _Element, Proof]]) -> Iterator[tuple[_Element, Proof]]:
        for told, end, proof in edges:
            if (chain := self._derivations.chain(told, role)) is not None:
                yield end, (*proof, *chain)

    def _children(self, element: _Element, generators: Iterable[Generator]) -> list[_Unnamed]:
        children = [
            _Unnamed(element, generator, (*proof, self._derivations.axiom_of(generator)))
            for generator in generators
            if (proof := self._membership(element, generator.parent)) is not None
        ]
        return sorted(children, key=_simplest_first)

    def _representatives(self) -> Iterator[_Element]:
        """Each term, and one value of each generator that applies anywhere."""
        elements = list(self._concepts)
        unused = set(self._tbox.generators)
        for element in elements:
            yield element
            children = self._children(element, unused)
            unused.difference_update(child.generator for child in children)
            elements += children


def _simplest_first(child: _Unnamed) -> tuple[object, ...]:
    generator = child.generator
    return len(child.proof), concept_order(generator.parent), generator.role, generator.filler
