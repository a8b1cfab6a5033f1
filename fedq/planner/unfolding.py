"""From a basic graph pattern to a relation: rewriting by the ontology, then unfolding by the mappings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from copy import copy

from fedq.algebra.query import Bgp
from fedq.algebra.relation import Relation, compatibility, semi_join, union
from fedq.algebra.symbolic import Constructor, Value, constant
from fedq.algebra.terms import Node, Term, Triple, Var, variables_among
from fedq.mapping.assertions import Assertion
from fedq.mapping.extents import Extent
from fedq.planner.atoms import extent_of, graph_names
from fedq.planner.factors import Factor, Shapes, assembled, covers, distinct_solutions, merged, pruned, reduced
from fedq.planner.model import ActiveGraph, Model
from fedq.rewrite.conjunctive import variables_of
from fedq.rewrite.simplify import simplify
from fedq.rewrite.ucq import Atom, Disjunct, Rewriting
from fedq.rewrite.witnesses import rewrite
from fedq.rules.strategy import Verdict
from fedq.sparql.scope import own_variables


class Unfolder:
    """Serves one query, and keeps what there is to tell of it."""

    def __init__(self, model: Model, prune_unsatisfiable: bool = True, passing: Set[Var] = frozenset()) -> None:
        """`passing` variables go to the head of a bridge, so a Skolem term may bind them although they are needed."""
        self._passing = passing
        self.model = model
        self.rewritings: list[tuple[Bgp, Rewriting]] = []
        self.suspects: dict[tuple[Assertion, Constructor], None] = {}
        self.warnings: dict[str, None] = {}
        self.verdicts: list[tuple[Bgp, Verdict]] = []
        self._prune = prune_unsatisfiable

    def with_rules(self, pattern: Bgp, existential: Set[Var], active: ActiveGraph) -> Unfolder:
        """For a pattern that rules bear on, one that sees their facts, and keeps its records in this one."""
        if not (rules := self.model.rules):
            return self
        unnamed = frozenset(own_variables(pattern)) & existential if self.model.existential else frozenset()
        self.warnings.update(dict.fromkeys(rules.gaps(pattern, unnamed, active.named)))
        if active.named or not (reasoned := rules.reasoned(self.model, pattern, unnamed, self._prune)):
            return self
        self.verdicts.append((pattern, reasoned.verdict))
        self.warnings.update(dict.fromkeys(reasoned.verdict.warnings))
        other = copy(self)
        other.model = reasoned.model
        return other

    def answers(
        self, triples: Sequence[Triple], existential: Set[Var], needed: Set[Var], active: ActiveGraph, shapes: Shapes
    ) -> Relation:
        """The certain answers over `needed`, which are not existential. One may come any number of times."""
        return assembled(self._certain(triples, existential, needed, active, shapes))

    def _certain(
        self, triples: Sequence[Triple], existential: Set[Var], needed: Set[Var], active: ActiveGraph, shapes: Shapes
    ) -> list[Factor]:
        unnamed = self._unnamed(triples, existential)
        rewriting = self._rewritten(triples, unnamed) if unnamed else self._plain(triples)
        if self.model.bridges and unnamed and not active.named:
            rewriting = self.model.bridges.joined(rewriting, unnamed)
        self.rewritings.append((Bgp(tuple(triples)), rewriting))
        atoms = (atom for options in rewriting.unions for disjunct in options for atom in disjunct.atoms)
        unnamed |= _variables(atoms, active) - _variables(triples, active)
        return self._unfolded(rewriting, unnamed | self._passing, needed, active, shapes)

    def _rewritten(self, triples: Sequence[Triple], unnamed: frozenset[Var]) -> Rewriting:
        if rewriter := self.model.rewriter:
            return rewriter.rewrite(tuple(triples), unnamed)
        return rewrite(self.model.tbox, triples, unnamed, self._prune)

    def solutions(
        self, triples: Sequence[Triple], existential: Set[Var], active: ActiveGraph, shapes: Shapes
    ) -> Relation:
        """Each match among named terms, and once each certain answer that is the projection of none."""
        everything = _variables(triples, active)
        plain = self._plain(triples)
        named = distinct_solutions(self._unfolded(plain, frozenset(), everything, active, shapes))
        if not self.reaches_unnamed(triples, existential, active):
            self.rewritings.append((Bgp(tuple(triples)), plain))
            return named
        shown = everything - self._unnamed(triples, existential)
        certain = self._certain(triples, existential, shown, active, shapes)
        known = self._unfolded(plain, frozenset(), shown, active, shapes)
        if covers(known, certain, shown):
            return named
        return with_further(named.keeping(shown), assembled(known).keeping(shown), assembled(certain).keeping(shown))

    def reaches_unnamed(self, triples: Sequence[Triple], existential: Set[Var], active: ActiveGraph) -> bool:
        """False only if every certain answer has a match among named terms."""
        unnamed = self._unnamed(triples, existential)
        if not unnamed:
            return False
        if self._rewritten(triples, unnamed).needs_unnamed:
            return True
        extents = (extent_of(self.model, triple, active) for triple in triples if self.model.has_unnamed_terms)
        return any(branch.has_unnamed(unnamed) for extent in extents for branch in extent.branches)

    def atom(self, atom: Atom, active: ActiveGraph) -> Factor:
        """The branches that match one atom, with the unnamed individuals of the mappings."""
        unnamed = _variables([atom], active) if self.model.existential else frozenset()
        return self._copies(self._factors([atom], unnamed, active))[0]

    def graphs(self, active: ActiveGraph) -> Relation:
        """One solution for each active named graph."""
        names = self._copies([self._factor(graph_names(self.model, active), frozenset())])
        return assembled([reduced(names[0])]).distinct()

    def _unnamed(self, triples: Sequence[Triple], existential: Set[Var]) -> frozenset[Var]:
        return _variables(triples, ActiveGraph()) & existential if self.model.existential else frozenset()

    def _plain(self, triples: Sequence[Triple]) -> Rewriting:
        simplified = simplify(self.model.tbox, triples, self._prune)
        return Rewriting(((),) if simplified is None else ((Disjunct(simplified),),), needs_unnamed=False)

    def _unfolded(
        self, rewriting: Rewriting, unnamed: Set[Var], needed: Set[Var], active: ActiveGraph, shapes: Shapes
    ) -> list[Factor]:
        needed = needed | _variables((), active)
        factors: list[Factor] = []
        for options in rewriting.unions:
            if len(options) == 1 and not options[0].bindings and not options[0].bridged:
                factors += self._factors(options[0].atoms, unnamed, active)
                continue
            others = (d for other in rewriting.unions if other is not options for d in other)
            wanted = frozenset(needed).union(*(_bound_by(disjunct) for disjunct in others))
            factors.append([b for d in options for b in self._branches(d, unnamed, wanted, active, shapes)])
        if active.variable and not factors:
            return [[self.graphs(active)]]
        return merged(self._copies(pruned(factors, shapes)), needed)

    def _branches(
        self, disjunct: Disjunct, unnamed: Set[Var], wanted: Set[Var], active: ActiveGraph, shapes: Shapes
    ) -> Factor:
        bindings = [(variable, node) for variable, node in disjunct.bindings if variable in wanted]
        named = {node for variable, node in disjunct.bindings if variable not in unnamed}
        unnamed = {variable for variable in unnamed if variable not in named}
        factors = self._factors(disjunct.atoms, unnamed, active)
        if bridges := self.model.bridges:
            factors += [self._factor(bridges.extent(bodies), unnamed) for bodies in disjunct.bridged]
        if active.variable and not factors:
            factors = [[self.graphs(active)]]
        sources = {node for _, node in bindings if isinstance(node, Var)}
        factors = merged(self._copies(pruned(factors, shapes)), wanted | sources)
        branches = factors[0] if len(factors) == 1 else [assembled(factors)]
        return [_equating(branch, bindings).keeping(wanted) for branch in branches if not branch.is_empty]

    def _factors(self, atoms: Iterable[Atom], unnamed: Set[Var], active: ActiveGraph) -> list[Factor]:
        return [self._factor(extent_of(self.model, atom, active), unnamed) for atom in atoms]

    def _factor(self, extent: Extent, unnamed: Set[Var]) -> Factor:
        """A branch that gives an unnamed individual to a variable which must have a name is dropped here."""
        self.suspects.update(dict.fromkeys(extent.suspects))
        if not self.model.has_unnamed_terms:
            return list(extent.branches)
        return [branch for branch in extent.branches if not branch.has_unnamed(branch.bindings.keys() - unnamed)]

    def _copies(self, factors: list[Factor]) -> list[Factor]:
        return [[branch.copy() for branch in factor] for factor in factors]


def with_further(named: Relation, known: Relation, certain: Relation) -> Relation:
    """The bag of named matches, and once each certain answer that is not in `known`, which is their set."""
    certain = certain.distinct()
    return union([named, semi_join(certain, known, compatibility(certain, known), keep=False)])


def _equating(branch: Relation, bindings: Iterable[tuple[Var, Node]]) -> Relation:
    return branch.binding({v: Value.of(constant(n)) if isinstance(n, Term) else branch[n] for v, n in bindings})


def _variables(atoms: Iterable[Atom], active: ActiveGraph) -> frozenset[Var]:
    return frozenset(variables_among([*variables_of(atoms), active.variable]))


def _bound_by(disjunct: Disjunct) -> frozenset[Var]:
    bindings = [*disjunct.bindings, *(pair for bodies in disjunct.bridged for pair in bodies[0].bindings)]
    return _variables(disjunct.atoms, ActiveGraph()).union(variable for variable, _ in bindings)
