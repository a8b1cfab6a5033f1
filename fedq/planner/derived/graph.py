"""The saturated graph, with what some rules add to it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property

from fedq.algebra.terms import IRI, RDF_TYPE, Term, Triple
from fedq.mapping.extents import OBJECT, SUBJECT, Extent
from fedq.mapping.saturation import SaturatedGraph
from fedq.ontology.axioms import THING, Concept, Role
from fedq.ontology.tbox import concept_order
from fedq.planner.derived.stores import Store, Stored
from fedq.planner.factors import reduced
from fedq.rules import strategy
from fedq.rules.model import Rule, is_auxiliary, name_of
from fedq.rules.program import Key, Program

_FEW = 32  # so many branches are compared with each other


class DerivedGraph(SaturatedGraph):
    def __init__(
        self,
        base: SaturatedGraph,
        program: Program,
        rules: Collection[Rule],
        facts: Callable[[Rule, Triple], Extent | Stored],
        whole: Mapping[Role, tuple[Rule, Extent]],
    ) -> None:
        """`whole` has the properties for which one rule's facts include all others."""
        super().__init__(base.tbox, base.asserted)
        self._base, self._program, self._facts, self._whole = base, program, facts, whole
        self._rules = frozenset(rules)

    def pairs(self, role: Role) -> Extent:
        if role not in self._pairs:
            self._pairs[role] = self._all_pairs(role)
        return self._pairs[role]

    def _all_pairs(self, role: Role) -> Extent:
        if role.inverse:
            return _flipped(self.pairs(role.inverted()))
        if role in self._whole and self._whole[role][0] in self._rules:
            return self._whole[role][1]
        parts = self._fed([role])
        for extent in self._fed([THING]) if self.tbox.reflexive(role) else ():
            parts.append(Extent.of((b.binding({OBJECT: b[SUBJECT]}) for b in extent.branches), extent))
        return _with_more(self._base.pairs(role), parts)

    def members(self, concepts: frozenset[Concept]) -> Extent:
        if concepts not in self._members:
            fed = [extent.renamed({SUBJECT: SUBJECT}) for extent in self._fed(sorted(concepts, key=concept_order))]
            self._members[concepts] = _with_more(self._base.members(concepts), fed)
        return self._members[concepts]

    @cached_property
    def individuals(self) -> Extent:
        return self.members(frozenset([THING]))

    @cached_property
    def classes(self) -> list[Term]:
        return sorted({*self._base.classes, *self._names(of_classes=True)})

    @cached_property
    def properties(self) -> list[Term]:
        return sorted({*self._base.properties, *self._names(of_classes=False)})

    def _names(self, of_classes: bool) -> Iterable[Term]:
        heads = (t for rule in self._rules for t in rule.head if (t.predicate == RDF_TYPE) == of_classes)
        return (name for t in heads if not is_auxiliary(t) and isinstance(name := name_of(t), Term))

    @property
    def has_many_classes(self) -> bool:
        return super().has_many_classes or len(self._rules) > strategy.MOST_PLANNED

    def memberships_of(self, classes: Sequence[Term]) -> Extent:
        """Those that a table holds are read from it at once."""
        parts, stored = [self._base.memberships_of(classes)], dict[tuple[Store, bool], dict[int, list[Term]]]()
        for class_ in (each for each in classes if each.tag == IRI and each.lexical != THING):
            for facts, flipped in self._feeding([class_.lexical]):
                if isinstance(facts, Extent):
                    members = (_flipped(facts) if flipped else facts).renamed({SUBJECT: SUBJECT})
                    parts.append(members.binding(OBJECT, class_))
                else:
                    stored.setdefault((facts[0], flipped), {}).setdefault(facts[1], []).append(class_)
        return Extent.union([*parts, *(store.classified(some, flipped) for (store, flipped), some in stored.items())])

    def _feeding(self, keys: Iterable[Key]) -> Iterable[tuple[Extent | Stored, bool]]:
        feeds = (feed for key in keys for feed in self._program.feeds(key) if feed.rule in self._rules)
        return dict.fromkeys((self._facts(feed.rule, feed.triple), feed.flipped) for feed in feeds)

    def _fed(self, keys: Iterable[Key]) -> list[Extent]:
        parts, stored = [], dict[tuple[Store, bool], list[int]]()
        for facts, flipped in self._feeding(keys):
            if isinstance(facts, Extent):
                parts.append((facts, flipped))
            else:
                stored.setdefault((facts[0], flipped), []).append(facts[1])
        parts += ((store.facts(numbers), flipped) for (store, flipped), numbers in stored.items())
        return [_flipped(extent) if flipped else extent for extent, flipped in parts]


def _with_more(told: Extent, derived: Iterable[Extent]) -> Extent:
    whole = Extent.union([told, *derived])
    return Extent.of(reduced(whole.branches), whole) if len(told.branches) < len(whole.branches) <= _FEW else whole


def _flipped(pairs: Extent) -> Extent:
    return pairs.renamed({SUBJECT: OBJECT, OBJECT: SUBJECT}).of_individuals(SUBJECT)
