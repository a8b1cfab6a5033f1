"""How to apply the rules that bear on a pattern, and what can be promised of the answer.

Linear rules are answered by rewriting. Under others:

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
from fedq.errors import LimitError
from fedq.ontology.axioms import Functional, Some, Statement
from fedq.ontology.tbox import Generator, TBox
from fedq.rules.consequences import is_linear
from fedq.rules.guarded import Chase, chase, depth_for
from fedq.rules.linear import Linear, as_linear, is_transitivity
from fedq.rules.magic import Demands, demands, restricted
from fedq.rules.model import Rule, origins
from fedq.rules.program import Key, Program, pattern_reads
from fedq.rules.rewriting import Compiled, Rewriter
from fedq.rules.sharing import Sharing
from fedq.rules.unnamed import Flow, as_rule, in_order

Naming: TypeAlias = Literal["apart", "shared", "trigger", "fired"]

MOST_PLANNED = 60  # rules that are planned one by one
_FEW_DISJUNCTS = 100  # a larger rewriting is used only if nothing else is complete


@dataclass(frozen=True, slots=True)
class Recursive:
    rules: tuple[Rule, ...]
    depth: int | None = None  # for a chase: how many generations to make below each type
    tabular: bool = False  # the rules are too many to plan one by one


Stage: TypeAlias = Rule | Compiled | Linear | Recursive  # a rule by itself is unfolded


@dataclass(frozen=True, slots=True, eq=False)
class Strategy:
    program: Program
    stages: tuple[Stage, ...]  # each after those that it reads
    namings: dict[Rule, Naming]  # how what a rule invents is named, if not "apart"
    rewriter: Rewriter | None = None  # takes the place of the ontology's rewriting


@dataclass(frozen=True, slots=True)
class Verdict:
    """What `explain` and `check` tell."""

    fragment: str
    origins: tuple[Statement, ...]
    warnings: tuple[str, ...] = ()


def choose(
    program: Program, pattern: q.Bgp, existential: Set[Var], may_rewrite: bool = True
) -> tuple[Strategy, Verdict] | None:
    """None if no rule bears on the pattern."""
    keys = pattern_reads(program.tbox, pattern, existential)
    rules, generators = program.relevant(keys)
    if not rules:
        return None
    if len(rules) > MOST_PLANNED and not all(map(is_linear, rules)):
        return _tabular(_part(program.tbox, rules, generators, expose_all=True), pattern, existential)
    part = _part(program.tbox, rules, generators)
    by_rewriting = may_rewrite and not pattern.paths and all(map(is_linear, rules)) and not part.unfolds_as_it_is
    if by_rewriting and (rewritten := _rewritten(program, keys, pattern, existential)):
        strategy, size = rewritten
        if size <= _FEW_DISJUNCTS or _derived(part, rules, generators, pattern, existential)[1].warnings != part.merges:
            return strategy, Verdict("linear rules, answered by rewriting", part.origins, part.merges)
    return _derived(part, rules, generators, pattern, existential)


def _rewritten(
    program: Program, keys: frozenset[Key], pattern: q.Bgp, existential: Set[Var]
) -> tuple[Strategy, int] | None:
    """With the number of its disjuncts. None if there are too many, or an axiom leads to a rule that is not linear."""
    while True:
        rules, generators = program.relevant(keys)
        rules += tuple(as_rule(program.tbox, generator) for generator in in_order(generators))
        if not all(map(is_linear, rules)):
            return None
        if keys == (keys := keys.union(*map(program.needs, rules))):
            break
    try:
        strategy = _rewriting_strategy(program.tbox, rules)
        assert strategy.rewriter
        return strategy, sum(map(len, strategy.rewriter.rewrite(pattern.triples, frozenset(existential)).unions))
    except LimitError:
        return None


@lru_cache(maxsize=256)
def _rewriting_strategy(tbox: TBox, rules: tuple[Rule, ...]) -> Strategy:
    rewriter = Rewriter(tbox, rules)
    return Strategy(Program(tbox, (each.rule for each in rewriter.compiled)), tuple(rewriter.compiled), {}, rewriter)


def _derived(
    part: _Part, rules: tuple[Rule, ...], generators: frozenset[Generator], pattern: q.Bgp, existential: Set[Var]
) -> tuple[Strategy, Verdict]:
    if len(part.flow.rules) > MOST_PLANNED:
        return _tabular(_part(part.flow.tbox, rules, generators, expose_all=True), pattern, existential)
    if (shared := part.shared_for(pattern, existential)) is None:
        return _chased(_part(part.flow.tbox, rules, generators, expose_all=True), pattern, existential)
    wanted: tuple[Demands, ...] = (None,) * len(part.components)
    if not pattern.paths:
        wanted = demands(part.program, part.components, pattern.triples, frozenset(existential))
    strategy = _strategy(part, shared, wanted)
    return strategy, Verdict(_fragment(strategy, part.inventing, shared), part.origins, part.merges)


def _tabular(part: _Part, pattern: q.Bgp, existential: Set[Var]) -> tuple[Strategy, Verdict]:
    if (shared := part.shared_for(pattern, existential)) is None:
        return _chased(part, pattern, existential)
    strategy = _tabular_strategy(part, shared)
    return strategy, Verdict(_fragment(strategy, part.inventing, shared), part.origins, part.merges)


@lru_cache(maxsize=256)
def _tabular_strategy(part: _Part, shared: frozenset[Rule]) -> Strategy:
    return Strategy(part.program, (Recursive(part.program.rules, tabular=True),), dict.fromkeys(shared, "shared"))


class _Part:
    """The rules that bear on some pattern, with the existential axioms that have to be rules too."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.program = Program(flow.tbox, flow.rules)
        self.inventing = frozenset(rule for rule in flow.rules if rule.invented)
        self.endless = flow.endless()
        self.origins = tuple(dict.fromkeys(rule.origin for rule in flow.rules))
        self._sharings: dict[frozenset[Rule], Sharing] = {}

    @cached_property
    def components(self) -> list[tuple[Rule, ...]]:
        return self.program.components()

    @cached_property
    def unfolds_as_it_is(self) -> bool:
        return not self.inventing and not any(map(self.program.is_recursive, self.components))

    def shared_for(self, pattern: q.Bgp, existential: Set[Var]) -> frozenset[Rule] | None:
        """The rules that can share what they invent; None if some that go on inventing cannot."""
        options = self.inventing, self.endless
        return next((some for some in options if not some or self._admits(some, pattern, existential)), None)

    def _admits(self, shared: frozenset[Rule], pattern: q.Bgp, existential: Set[Var]) -> bool:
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


def _stage(part: _Part, rules: tuple[Rule, ...], wanted: Demands) -> Rule | Linear | Recursive:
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
    stage = Recursive(rules, depth, tabular=len(part.flow.rules) > MOST_PLANNED)
    return Strategy(Program(part.flow.tbox, rules, thrifty=False), (stage,), namings)


def _fragment(strategy: Strategy, inventing: Set[Rule], shared: Set[Rule]) -> str:
    def traits() -> Iterator[str]:
        if any(isinstance(stage, Recursive) and stage.tabular for stage in strategy.stages):
            yield "many rules, run to a fixpoint as rows of tables"
        elif any(isinstance(stage, Recursive) for stage in strategy.stages):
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
