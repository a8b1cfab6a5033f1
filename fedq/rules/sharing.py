"""Whether one individual can stand for all that a rule invents, as in the canonical model of an EL ontology.

Call the individuals that a shared one stands for its copies. Most facts about it hold of each copy. An edge *down* to
it holds less: each copy of its start has such an edge to some copy. So a match holds of some copies, and is sound,
if no variable is reached by two such edges, and they form no cycle. A rule keeps that true if all it says of an
individual so reached is another edge down. An inverse, a fork or a loop observes the sharing, and forbids it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var
from fedq.ontology.axioms import Role, Some
from fedq.ontology.tbox import Generator
from fedq.rewrite.automata import automaton
from fedq.rules.model import Rule, ends_of, memberships
from fedq.rules.program import role_of
from fedq.rules.unnamed import Flow, Maker


class Sharing:
    def __init__(self, flow: Flow, shared: Set[Rule]) -> None:
        self._flow, self._tbox = flow, flow.tbox
        self._makers: set[Maker] = set(shared)  # with the axioms whose values hang from theirs
        while found := {g for g in flow.generators if g not in self._makers and flow.parents(g) & self._makers}:
            self._makers |= found
        self._down: set[Role] = set()
        self._mark(maker.role for maker in self._makers if isinstance(maker, Generator))
        self._mark(role for rule in shared for role in _towards_invented(rule))
        self._parents = {generator.parent for generator in self._tbox.generators}
        self.is_sound, marked = True, -1
        while self.is_sound and marked < len(self._down):
            marked = len(self._down)
            self.is_sound = all(map(self._admits_rule, flow.rules))

    def admits(self, pattern: q.Bgp, existential: Set[Var]) -> bool:
        """No match of the pattern owes itself to the sharing."""
        if not self.is_sound or self._reached(pattern.triples, existential) is None:
            return False
        uses = Counter(node for triple in pattern.triples for node in triple.nodes)
        uses.update(node for path in pattern.paths for node in (path.subject, path.object))
        for path in pattern.paths:
            steps = [step for _, step, _ in automaton(path.path).moves]
            if any(step.admits(self._tbox, role.inverted()) for step in steps for role in self._down):
                return False
            is_joined = any(end in existential and uses[end] > 1 for end in (path.subject, path.object))
            if is_joined and self._down:
                return False
        return True

    def _mark(self, roles: Iterable[Role]) -> None:
        self._down.update(above for role in roles for above in self._tbox.super_roles(role))

    def _reached(self, triples: Sequence[Triple], unnamed: Set[Var]) -> Set[Node] | None:
        """The variables that an edge may lead down to; None if such edges meet, or form a cycle."""
        sources: dict[Node, Node] = {}
        for triple in dict.fromkeys(triples):
            for start, end, inverse in (triple.subject, triple.object, False), (triple.object, triple.subject, True):
                if end in unnamed and self._leads_down(triple, inverse) and self._may_be_shared(triples, end):
                    if end in sources:
                        return None
                    sources[end] = start
        for node in sources:
            for _ in range(len(sources)):
                node = sources.get(node, node)
            if node in sources:
                return None
        return sources.keys()

    def _leads_down(self, triple: Triple, inverse: bool) -> bool:
        if isinstance(triple.predicate, Term):
            return Role(triple.predicate.lexical, inverse) in self._down
        return any(role.inverse == inverse for role in self._down)

    def _may_be_shared(self, triples: Sequence[Triple], node: Node) -> bool:
        return any(maker in self._makers for maker, _ in self._flow.matching(triples, node))

    def _admits_rule(self, rule: Rule) -> bool:
        if (reached := self._reached(rule.triples, rule.may_be_unnamed)) is None:
            return False
        for triple in rule.head:
            if not (ends := [end for end in ends_of(triple) if end in reached]):
                continue
            if triple.predicate == RDF_TYPE or len(ends) > 1 or not set(triple.nodes).isdisjoint(rule.invented):
                return False
            role = role_of(triple) if triple.object in ends else role_of(triple).inverted()
            if not self._says_nothing_new(rule, ends[0], role):
                return False
            self._mark([role])
        return True

    def _says_nothing_new(self, rule: Rule, node: Node, role: Role) -> bool:
        """Only some copies get the new edge, so its range must be one that all of them have."""
        told = [concept for triple in rule.triples for end, concept in memberships(triple) if end == node]
        new = self._tbox.super_concepts(Some(role.inverted())).difference(*map(self._tbox.super_concepts, told))
        return all(isinstance(concept, Some) and concept not in self._parents for concept in new)


def _towards_invented(rule: Rule) -> Iterator[Role]:
    for triple in rule.head:
        if triple.predicate != RDF_TYPE and isinstance(triple.subject, Var) and isinstance(triple.object, Var):
            if triple.object.is_blank:
                yield role_of(triple)
            elif triple.subject.is_blank:
                yield role_of(triple).inverted()
