"""How to apply the rules that bear on a pattern, and what can be promised of the answer.

An existential axiom whose values no rule carries to its head is left to rewriting. The others become rules. What those
invent is shared where nothing observes it; else kept apart, if that comes to an end; else chased until types repeat.
"""

from __future__ import annotations

from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import Var
from fedq.ontology.axioms import Functional, Some, Statement
from fedq.ontology.tbox import Generator, TBox
from fedq.rules.guarded import Chase, chase, depth_for
from fedq.rules.linear import Linear, as_linear, is_transitivity
from fedq.rules.magic import Demands, demands, restricted
from fedq.rules.model import Rule, origins
from fedq.rules.program import Program, pattern_reads
from fedq.rules.sharing import Sharing
from fedq.rules.unnamed import Flow, as_rule, in_order

Naming: TypeAlias = Literal["apart", "shared", "trigger", "fired"]


@dataclass(frozen=True, slots=True)
class Recursive:
    rules: tuple[Rule, ...]
    depth: int | None = None  # for a chase: how many generations to make below each type


Stage: TypeAlias = Rule | Linear | Recursive  # a rule by itself is unfolded


@dataclass(frozen=True, slots=True, eq=False)
class Strategy:
    program: Program
    stages: tuple[Stage, ...]  # each after those that it reads
    namings: dict[Rule, Naming]  # how what a rule invents is named, if not "apart"


@dataclass(frozen=True, slots=True)
class Verdict:
    """What `explain` and `check` tell."""

    fragment: str
    origins: tuple[Statement, ...]
    warnings: tuple[str, ...] = ()


def choose(program: Program, pattern: q.Bgp, existential: Set[Var]) -> tuple[Strategy, Verdict] | None:
    """None if no rule bears on the pattern."""
    rules, generators = program.relevant(pattern_reads(program.tbox, pattern, existential))
    if not rules:
        return None
    part = _part(program.tbox, rules, generators)
    inventing, endless = frozenset(rule for rule in part.flow.rules if rule.invented), part.endless
    shared = next((some for some in (inventing, endless) if not some or part.admits(some, pattern, existential)), None)
    if shared is None:
        return _chased(_part(program.tbox, rules, generators, expose_all=True), pattern, existential)
    wanted: tuple[Demands, ...] = (None,) * len(part.components)
    if not pattern.paths:
        wanted = demands(part.program, part.components, pattern.triples, frozenset(existential))
    strategy = _strategy(part, shared, wanted)
    return strategy, Verdict(_fragment(strategy, inventing, shared), part.origins, part.merges)


class _Part:
    """The rules that bear on some pattern, with the existential axioms that have to be rules too."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.program = Program(flow.tbox, flow.rules)
        self.components = self.program.components()
        self.endless = flow.endless()
        self.origins = tuple(dict.fromkeys(rule.origin for rule in flow.rules))
        self._sharings: dict[frozenset[Rule], Sharing] = {}

    def admits(self, shared: frozenset[Rule], pattern: q.Bgp, existential: Set[Var]) -> bool:
        if shared not in self._sharings:
            self._sharings[shared] = Sharing(self.flow, shared)
        return self._sharings[shared].admits(pattern, existential)

    @cached_property
    def merges(self) -> tuple[str, ...]:
        """Warnings of the functional properties to which rules give unnamed values. fedq merges no two individuals."""
        flow, axioms = self.flow, self.flow.tbox.ontology.axioms
        return tuple(
            f"<{axiom.role.iri}> is {'inverse-' * axiom.role.inverse}functional, and rules give it unnamed values; "
            "an answer that needs such a value merged with another may be missing"
            for axiom in (axioms if flow.nulls else ())
            if isinstance(axiom, Functional)
            and any(isinstance(maker, Rule) for maker, _ in flow.holders(Some(axiom.role.inverted())))
        )

    @cached_property
    def chase(self) -> Chase:
        return chase(self.flow, self.endless)


@lru_cache(maxsize=256)
def _part(tbox: TBox, rules: tuple[Rule, ...], generators: frozenset[Generator], expose_all: bool = False) -> _Part:
    flow = Flow(tbox, rules, generators)
    if exposed := in_order(generators) if expose_all else flow.exposed():
        flow = Flow(tbox, (*rules, *(as_rule(tbox, each) for each in exposed)), generators.difference(exposed))
    return _Part(flow)


@lru_cache(maxsize=256)
def _strategy(part: _Part, shared: frozenset[Rule], wanted: tuple[Demands, ...]) -> Strategy:
    stages = tuple(_stage(part, *pair) for pair in zip(part.components, wanted, strict=True))
    rules = [rule for stage in stages for rule in ((stage,) if isinstance(stage, Rule) else stage.rules)]
    return Strategy(Program(part.flow.tbox, rules), stages, dict.fromkeys(shared, "shared"))


def _stage(part: _Part, rules: tuple[Rule, ...], wanted: Demands) -> Stage:
    if not part.program.is_recursive(rules):
        return rules[0]
    if linear := as_linear(part.program, part.flow, rules):
        if wanted and len(ends := {demand.end for demand in wanted}) == 1:
            return replace(linear, ends=(bool(ends.pop()), tuple(sorted({demand.term for demand in wanted}))))
        return linear
    makers = (maker for rule in rules for v in rule.may_be_unnamed for maker, _ in part.flow.binding(rule, v))
    if wanted and not any(isinstance(maker, Generator) for maker in makers):
        rules = tuple(restricted(part.program, rules, wanted) or rules)
    return Recursive(rules)


def _chased(part: _Part, pattern: q.Bgp, existential: Set[Var]) -> tuple[Strategy, Verdict]:
    unguarded = part.chase.unguarded
    depth, is_enough = depth_for(part.flow, part.endless, pattern, existential, not unguarded)
    strategy = _chase_strategy(part, depth)
    if is_enough and not unguarded:
        return strategy, Verdict(
            "guarded existential rules, chased until their types repeat", part.origins, part.merges
        )
    rules = part.flow.rules
    joining = unguarded or tuple(filter(is_transitivity, rules))
    endless = origins(rule for rule in rules if rule in part.endless)
    culprit = f"these join such individuals freely: {origins(joining)}" if joining else "the pattern joins them freely"
    warning = f"some answers may be missing. These call for unnamed individuals without end: {endless}. And {culprit}"
    return strategy, Verdict(
        "existential rules that are not guarded, chased in part", part.origins, (warning, *part.merges)
    )


@lru_cache(maxsize=256)
def _chase_strategy(part: _Part, depth: int) -> Strategy:
    """The executor adds facts that no rule has derived, so each must count for all that it entails."""
    namings: dict[Rule, Naming] = dict.fromkeys(part.chase.triggering, "trigger")
    namings.update(dict.fromkeys(part.chase.firing, "fired"))
    rules = part.chase.rules
    return Strategy(Program(part.flow.tbox, rules, thrifty=False), (Recursive(rules, depth),), namings)


def _fragment(strategy: Strategy, inventing: Set[Rule], shared: Set[Rule]) -> str:
    def traits() -> Iterator[str]:
        if any(isinstance(stage, Recursive) for stage in strategy.stages):
            yield "recursive rules, run to a fixpoint"
        elif any(isinstance(stage, Linear) for stage in strategy.stages):
            yield "linear recursion, run as a closure"
        else:
            yield "rules without recursion, unfolded"
        if any(rule.closed for rule in strategy.program.rules):
            yield "stratified negation"
        if shared:
            yield "unnamed individuals shared, as in OWL 2 EL"
        if inventing - shared:
            yield "acyclic existential rules, chased in full"

    return "; ".join(traits())
