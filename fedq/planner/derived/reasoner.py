"""Applies a strategy to a model, stage by stage, and gives the model in which a pattern sees the derived facts."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Set
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache

from fedq.algebra import query as q
from fedq.algebra.relation import Relation
from fedq.algebra.terms import Term, Triple, Var
from fedq.algebra.traversal import walk as walk_plan
from fedq.mapping.extents import Extent, branch_of, is_individual
from fedq.ontology.axioms import Role
from fedq.ontology.schema import SCHEMA_PREDICATES
from fedq.planner.branching import branches_of
from fedq.planner.derived.graph import DerivedGraph
from fedq.planner.derived.heads import by_columns, by_terms, facts_of
from fedq.planner.derived.stores import Stored
from fedq.planner.derived.tables import Facts, Tables
from fedq.planner.derived.walks import closure
from fedq.planner.merging import merge_warnings
from fedq.planner.model import ActiveGraph, Model, Reasoned
from fedq.planner.patterns import translate
from fedq.planner.scope import Scope
from fedq.planner.unfolding import Unfolder
from fedq.rules.guarded import KEY
from fedq.rules.linear import Linear
from fedq.rules.model import Rule, origins
from fedq.rules.program import Program, path_steps, pattern_reads
from fedq.rules.rewriting import Compiled
from fedq.rules.strategy import Recursive, Strategy, choose
from fedq.sparql.scope import walk

_LARGEST_UNFOLDED = 400  # nodes of a plan; rules upon rules would otherwise multiply it
_CACHED = 256


class Reasoner:
    def __init__(self, program: Program) -> None:
        program.check_strata()
        self.program = program
        self._axioms = [rule for rule in program.rules if rule.origin.text]
        has_self = any(triple.subject == triple.object for rule in self._axioms for triple in rule.head)
        self._has_loops = bool(self._axioms and (has_self or program.tbox.reflexive_roles))
        self._extended = lru_cache(_CACHED)(self._with_more)
        self._derivation = lru_cache(_CACHED)(_Derivation)

    def reasoned(self, model: Model, pattern: q.Bgp, existential: Set[Var], prune: bool) -> Reasoned | None:
        if not (chosen := choose(self.program, pattern, existential, not _has_stand_ins(model))):
            return None
        strategy, verdict = chosen
        derivation = self._derivation(model, strategy, prune)
        bodies = q.Bgp(tuple(triple for rule in strategy.program.rules for triple in rule.triples))
        merges = merge_warnings(derivation.base, bodies)
        warnings = dict.fromkeys((*verdict.warnings, *derivation.warnings, *merges, *self.gaps(bodies, set(), False)))
        return Reasoned(derivation.finished, replace(verdict, warnings=tuple(warnings)))

    def extended(self, model: Model, more: tuple[Rule, ...]) -> Model:
        return self._extended(model, more)

    def _with_more(self, model: Model, more: tuple[Rule, ...]) -> Model:
        program = Program(self.program.tbox, self.program.rules + more)
        return replace(model, rules=Reasoner(program), derived=model.default_graph)

    def gaps(self, pattern: q.Bgp, existential: Set[Var], in_named_graph: bool) -> Iterable[str]:
        program, tbox = self.program, self.program.tbox
        if in_named_graph and (rules := program.feeders(pattern_reads(tbox, pattern, existential))):
            yield f"some answers may be missing: these apply to the default graph only: {origins(rules)}"
        labels = {
            t.predicate.lexical for t in (*pattern.triples, *path_steps(pattern)) if isinstance(t.predicate, Term)
        }
        if self._axioms and not labels.isdisjoint(_CLASSIFIED):
            yield f"the classes are classified without these axioms, so some may be missing: {origins(self._axioms)}"
        # Such an axiom puts one property within another only by way of a loop.
        if self._has_loops and not labels.isdisjoint(_OF_PROPERTIES):
            yield f"the properties are classified without these axioms, so some may be missing: {origins(self._axioms)}"


def _has_stand_ins(model: Model) -> bool:
    """Of those, the rules that are planned one by one can tell whether they meet any."""
    bridges = model.bridges
    return bridges is not None and any(bridges.stands_in(branch_of(each)) for each in model.assertions)


_CLASSIFIED = frozenset(n for n in SCHEMA_PREDICATES if n.endswith(("subClassOf", "Class", "domain", "range", "With")))
_OF_PROPERTIES = frozenset(n for n in SCHEMA_PREDICATES if n.endswith(("subPropertyOf", "Property", "inverseOf")))


class _Derivation:
    def __init__(self, base: Model, strategy: Strategy, prune: bool) -> None:
        self.warnings: dict[str, None] = {}
        self.base = base if base.existential else replace(base, existential=True, derived=base.default_graph)
        self._program, self._namings, self._prune = strategy.program, strategy.namings, prune
        self._functions = {rule: f"r{number}" for number, rule in enumerate(strategy.program.rules)}
        self._facts: dict[tuple[Rule, Triple], Extent | Stored] = {}
        self._whole: dict[Role, tuple[Rule, Extent]] = {}
        for stage in strategy.stages:
            match stage:
                case Rule():
                    self._unfold(stage)
                case Compiled():
                    self._compile(stage)
                case Linear():
                    self._walk(stage)
                case Recursive():
                    self._store(stage)
        self.finished = replace(
            self.model(strategy.program.rules), existential=base.existential, rewriter=strategy.rewriter
        )

    def model(self, rules: Collection[Rule], unfinished: Facts | None = None) -> Model:
        """With the facts of these rules, and no means to look for more."""

        def facts(rule: Rule, triple: Triple) -> Extent | Stored:
            return (
                self._facts[rule, triple]
                if (rule, triple) in self._facts or not unfinished
                else unfinished(rule, triple)
            )

        graph = DerivedGraph(self.base.default_graph, self._program, rules, facts, self._whole)
        return replace(self.base, derived=graph, rules=None)

    def _unfold(self, rule: Rule) -> None:
        facts = self._unfolded(rule)
        if sum(1 for extent in facts for branch in extent.branches for _ in walk_plan(branch.plan)) > _LARGEST_UNFOLDED:
            self._store(Recursive((rule,)))
        else:
            self._facts.update(zip(((rule, triple) for triple in rule.head), facts, strict=True))

    def _compile(self, stage: Compiled) -> None:
        rule, unfolder = stage.rule, Unfolder(self.model(()), self._prune, stage.rule.carried.union(stage.individuals))
        needed = {*rule.frontier, *stage.individuals}
        found = unfolder.answers(rule.triples, rule.may_be_unnamed - needed, needed, ActiveGraph(), {})
        branches = [b.where(*(is_individual(b[v]) for v in stage.individuals)) for b in branches_of(found)]
        origin = Extent((), frozenset(unfolder.suspects))
        for triple in rule.head:
            self._facts[rule, triple] = Extent.of((facts_of(triple, branch) for branch in branches), origin)

    def _unfolded(self, rule: Rule) -> list[Extent]:
        """The facts of each triple of the head."""
        matches, function = self._matches(rule), self._functions.get(rule, "")
        branches = [branch for relation in matches.branches for branch in branches_of(relation)]
        if rule in self._namings:
            branches = [by_terms(rule, branch, function, "shared") for branch in branches]
        elif rule.invented:
            branches = [by_columns(rule, branch, f"{function}.{number}") for number, branch in enumerate(branches)]
        return [Extent.of((facts_of(triple, branch) for branch in branches), matches) for triple in rule.head]

    def _walk(self, stage: Linear) -> None:
        lower = [rule for rule in self._program.feeders([stage.role]) if rule not in stage.rules]
        before, after = (
            Extent.union(self._unfolded(step)[0] for step in steps) for steps in (stage.before, stage.after)
        )
        pairs = closure(stage, self.model(lower).default_graph.pairs(stage.role), before, after)
        self._facts.update({(rule, rule.head[0]): pairs for rule in stage.rules})
        self._whole[stage.role] = stage.rules[0], pairs

    def _store(self, stage: Recursive) -> None:
        def matches(rule: Rule, unfinished: Facts) -> Extent:
            found, naming = self._matches(rule, unfinished), self._namings.get(rule, "apart")
            return Extent.of((by_terms(rule, b, self._functions[rule], naming) for b in found.branches), found)

        table = Tables(self.base.default_graph, self._functions, self._namings).filled(stage, matches)
        self._facts.update(table.facts)
        self._note_stand_ins(stage.rules, table.loaded)

    def _note_stand_ins(self, rules: Iterable[Rule], matches: Iterable[Relation]) -> None:
        if (bridges := self.base.bridges) and any(map(bridges.stands_in, matches)):
            self.warnings[
                f"some answers may be missing: {origins(rules)} concludes facts about individuals that a bridge "
                "carries out of a source, where they have no name"
            ] = None

    def _matches(self, rule: Rule, unfinished: Facts | None = None) -> Extent:
        """One branch, or none. The closed parts are queries of their own, to which all the rules apply."""
        model = self.model(self._program.feeders(self._program.needs(rule)), unfinished)
        inner, outer = Unfolder(model, self._prune, rule.carried), Unfolder(self.base, self._prune)
        closed = {id(part) for part in walk(*rule.closed)}

        def by_part(pattern: q.Pattern, scope: Scope) -> Relation:
            is_closed = id(pattern) in closed
            return translate(pattern, replace(scope, translate=translate, unfolder=outer) if is_closed else scope)

        variables = (*rule.frontier, *[KEY] * (self._namings.get(rule) == "fired"))
        scope = Scope(by_part, inner, datetime.now(UTC), None, ActiveGraph())
        found = scope.of(replace(rule.select, variables=variables), variables, distinct=True)
        self.warnings |= inner.warnings | outer.warnings
        if outer.warnings:
            self.warnings[
                f"{origins([rule])} is not applied, since what it negates or counts may be incomplete, and it could "
                "conclude what is false"
            ] = None
            return Extent()
        self._note_stand_ins([rule], [found])
        return Extent.of([found], Extent((), frozenset([*inner.suspects, *outer.suspects])))
