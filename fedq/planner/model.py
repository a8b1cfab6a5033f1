"""All that planning knows of a project."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from fedq.algebra.query import Bgp
from fedq.algebra.relation import Relation
from fedq.algebra.terms import Term, Triple, Var
from fedq.mapping.assertions import Assertion
from fedq.mapping.bridges import Bridge
from fedq.mapping.extents import Asserted, Extent
from fedq.mapping.saturation import SaturatedGraph
from fedq.ontology.axioms import NOTHING
from fedq.ontology.tbox import TBox
from fedq.planner.tolerance import without_conflicts
from fedq.rewrite.ucq import Body, Rewriting
from fedq.rules.model import Rule
from fedq.rules.program import Program
from fedq.rules.rewriting import Rewriter
from fedq.rules.strategy import Verdict
from fedq.sql.dialects import Dialect


@dataclass(frozen=True, slots=True)
class Reading:
    """A pattern of a bridge's body, and its rewriting under the ontology of its source."""

    source: str
    named: tuple[Var, ...]  # the variables whose values go to the head
    pattern: Bgp
    rewriting: Rewriting


@dataclass(frozen=True, slots=True)
class Crossing:
    """How a query reaches the sources: by the `head` triples of one bridge, or by a `body` that joins several."""

    files: tuple[str, ...]
    head: tuple[Triple, ...]
    body: Body | None
    readings: tuple[Reading, ...]


class Bridges(Protocol):
    """What a model's bridges offer beyond their assertions. Planning them takes the planner, hence the protocol."""

    @property
    def sources(self) -> Mapping[str, Model]:
        """Each source under its own ontology."""

    @property
    def declared(self) -> Sequence[Bridge]: ...

    @property
    def warnings(self) -> Collection[str]:
        """What the answers to their bodies may lack."""

    def stands_in(self, branch: Relation) -> bool:
        """It has a stand-in for an individual that a source leaves unnamed, which joins with nothing else."""

    def joined(self, rewriting: Rewriting, existential: Set[Var]) -> Rewriting:
        """With the disjuncts for joins through individuals that a source leaves unnamed."""

    def extent(self, bodies: Iterable[Body]) -> Extent: ...

    def crossings(self, rewritings: Iterable[Rewriting]) -> list[Crossing]: ...


@dataclass(frozen=True, slots=True)
class Reasoned:
    model: Model  # with the derived facts that one pattern needs
    verdict: Verdict


class Rules(Protocol):
    """A model's rules, and the axioms that OWL 2 QL lacks. Applying them takes the planner too."""

    @property
    def program(self) -> Program: ...

    def reasoned(self, model: Model, pattern: Bgp, existential: Set[Var], prune: bool) -> Reasoned | None:
        """None if they have no bearing on the pattern."""

    def extended(self, model: Model, more: tuple[Rule, ...]) -> Model:
        """With these rules too."""

    def gaps(self, pattern: Bgp, existential: Set[Var], in_named_graph: bool) -> Iterable[str]:
        """Warnings of where they bear on the pattern, and are not applied."""


@dataclass(frozen=True, eq=False)
class Model:
    tbox: TBox
    assertions: Sequence[Assertion]
    dialects: Mapping[str, Dialect]  # by source
    existential: bool = True
    bridges: Bridges | None = None
    tolerant: bool = False  # leave out the facts that are in a conflict
    rules: Rules | None = None
    derived: SaturatedGraph | None = None  # the default graph, with what some rules add to it
    rewriter: Rewriter | None = None  # for linear rules, in the place of the ontology's rewriting

    @cached_property
    def default_graph(self) -> SaturatedGraph:
        return self.derived or self._saturated(named=False, facts=self.tbox.ontology.facts)

    @cached_property
    def named_graphs(self) -> SaturatedGraph:
        return self._saturated(named=True, facts=())

    @cached_property
    def has_unnamed_terms(self) -> bool:
        """Some mapping or rule may say that an individual exists, and give it no name."""
        return bool(self.derived) or any(a.subject.is_unnamed or a.object.is_unnamed for a in self.assertions)

    def index(self) -> None:
        """Builds the tables that every query needs, whatever it asks about."""
        self.tbox.unsatisfiable(NOTHING)
        if self.existential:
            self.tbox.generators_in(NOTHING)
        if not self.tolerant:
            _ = self.default_graph

    def _saturated(self, named: bool, facts: Iterable[Triple]) -> SaturatedGraph:
        assertions = [assertion for assertion in self.assertions if (assertion.graph is not None) == named]
        asserted = Asserted(assertions, facts)
        if self.tolerant:
            asserted = without_conflicts(
                self.tbox, asserted, self.bridges.stands_in if self.bridges else lambda _: False
            )
        return SaturatedGraph(self.tbox, asserted)


@dataclass(frozen=True, slots=True)
class ActiveGraph:
    """Where triple patterns are matched: the default graph, the merge of some named graphs, or each of them in turn."""

    named: bool = False
    among: tuple[Term, ...] | None = None  # None: all named graphs
    variable: Var | None = None  # takes the name of each in turn
