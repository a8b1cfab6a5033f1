"""One step backwards: triples that a rule's head would give, replaced by its body."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from fedq.algebra import query as q
from fedq.algebra.terms import Node, Triple, Var
from fedq.audit.patterns import grounded
from fedq.rewrite.conjunctive import as_member, unify
from fedq.rewrite.entailment import Facts
from fedq.rules.model import Rule, ends_of, variables_in
from fedq.rules.program import Program, own_keys

_serials = itertools.count(1)


def renamed_apart(rule: Rule) -> dict[Var, Node]:
    return {variable: Var(f".rule{next(_serials)}") for variable in variables_in([*rule.triples, *rule.head])}


def undone(program: Program, triples: Sequence[Triple]) -> Iterator[tuple[Rule, tuple[Triple, ...]]]:
    """Each rule that may take part, with triples from which it and the hierarchies give these."""
    seen = set()
    for triple in triples:
        for feed in program.feeds(own_keys(program.tbox, triple)[0]):
            rule = feed.rule
            if (key := (rule, feed.triple, feed.flipped, triple)) in seen or not isinstance(rule.body, q.Bgp):
                continue
            seen.add(key)
            apart = renamed_apart(rule)
            ends = ends_of(grounded(feed.triple, apart))[:: -1 if feed.flipped else 1]
            own = set(apart.values())
            if (names := unify(zip(ends, ends_of(triple), strict=False), own.__contains__)) is None:
                continue
            head, body = ([grounded(grounded(t, apart), names) for t in part] for part in (rule.head, rule.triples))
            given = Facts(program.tbox, map(as_member, head))
            rest = [each for each in (grounded(t, names) for t in triples) if not given.entail(as_member(each))]
            invented = [names.get(node, node) for variable in rule.invented if isinstance(node := apart[variable], Var)]
            left = variables_in([*rest, *body])
            if len(set(invented)) == len(invented) and all(isinstance(n, Var) and n not in left for n in invented):
                yield rule, tuple(dict.fromkeys([*body, *rest]))
