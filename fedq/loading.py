"""From a configuration to the model that queries are planned against."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from fedq.algebra.physical import STORE
from fedq.collector import collect_young, collector_paused
from fedq.config import Config
from fedq.executor.runtime import Runtime
from fedq.executor.threads import detached
from fedq.mapping import absent
from fedq.mapping.bridges import Bridge, read_bridge
from fedq.mapping.loader import Mappings, load_mappings
from fedq.ontology.axioms import Ontology
from fedq.ontology.loader import load_ontology
from fedq.ontology.manchester import STANDARD_PREFIXES
from fedq.ontology.tbox import TBox
from fedq.planner.bridges import PlannedBridges
from fedq.planner.derived.reasoner import Reasoner
from fedq.planner.model import Model
from fedq.rules.program import Program
from fedq.rules.reading import Constraint, ontology_rules, read_rules
from fedq.sql.dialects import Dialect, dialect
from fedq.views.origins import origins_of


@dataclass(frozen=True, slots=True, eq=False)
class Loaded:
    ontology: Ontology
    mappings: Mappings
    model: Model
    prefixes: Mapping[str, str]  # known to every query
    warnings: tuple[str, ...]  # carried by every result
    constraints: Sequence[Constraint] = ()
    origins: Mapping[str, str] = field(default_factory=dict)  # what a view must have been built from


async def load(config: Config, runtime: Runtime, patience: float | None = None) -> Loaded:
    tbox = await detached(partial(load_tbox, config))
    dialects = {name: dialect(kind) for name, kind in runtime.kinds.items()}
    with collector_paused():
        mappings = await load_mappings(config, runtime.adapters, dialects, runtime.rdf, patience)
    dialects |= dict.fromkeys(mappings.absent, dialect(absent.DIALECT))
    dialects[STORE] = dialect("central")
    own = await detached(lambda: {name: load_ontology(source.ontology) for name, source in config.sources.items()})
    ontology = tbox.ontology
    local = {prefix: iri for each in reversed(own.values()) for prefix, iri in each.prefixes.items()}
    prefixes = {**local, **STANDARD_PREFIXES, **mappings.prefixes, **ontology.prefixes}
    bridges = [read_bridge(path, config.sources.keys(), prefixes, config.base) for path in config.bridges]
    model = await detached(partial(_model, config, tbox, own, mappings, bridges, dialects))
    rules, constraints = read_rules(config.rules, prefixes, config.base)
    if rules := ontology_rules(ontology) + rules:
        model = replace(model, rules=await detached(lambda: Reasoner(Program(tbox, rules))))
    await detached(model.index)
    collect_young()
    warnings = *config.warnings, *ontology_warnings(ontology), *mappings.warnings, *_unseen(config, own, bridges)
    of_bridges = model.bridges.warnings if model.bridges else ()
    warnings = *warnings, *of_bridges, *_intolerant(model, constraints)
    origins = origins_of(config, [ontology, *own.values()]) if config.stored else {}
    return Loaded(ontology, mappings, model, prefixes, warnings, constraints, origins)


def _model(
    config: Config,
    tbox: TBox,
    own: Mapping[str, Ontology],
    mappings: Mappings,
    bridges: Sequence[Bridge],
    dialects: Mapping[str, Dialect],
) -> Model:
    """A source with an ontology of its own is seen through bridges only."""
    assertions = [
        a for name, source in config.sources.items() if not source.ontology for a in mappings.assertions[name]
    ]
    tolerant = config.consistency == "tolerant"
    if not bridges and not any(source.ontology for source in config.sources.values()):
        return Model(tbox, assertions, dialects, config.existential, tolerant=tolerant)
    sources = {
        name: Model(TBox(ontology), mappings.assertions[name], dialects, tolerant=tolerant)
        for name, ontology in own.items()
    }
    planned = PlannedBridges(tbox, bridges, sources, tolerant)
    return Model(tbox, assertions + planned.assertions, dialects, config.existential, planned, tolerant)


def _unseen(config: Config, own: Mapping[str, Ontology], bridges: Sequence[Bridge]) -> Iterator[str]:
    """Warnings of what the global graph does not get from the sources that have ontologies of their own."""
    for name, source in config.sources.items():
        yield from ontology_warnings(own[name], f'the ontology of source "{name}"')
        if source.ontology and not any(name in bridge.sources for bridge in bridges):
            yield f'source "{name}" has an ontology of its own and no bridge reads it, so it adds nothing to the graph.'


def _intolerant(model: Model, constraints: Sequence[Constraint]) -> Iterator[str]:
    if model.tolerant and (model.rules or constraints):
        yield (
            'consistency = "tolerant" removes only the conflicts that OWL 2 QL shows. One that takes a rule, a '
            "constraint or another axiom stays, and answers may rest on it; `fedq check` finds those."
        )


def load_tbox(config: Config) -> TBox:
    return TBox(load_ontology(config.ontology, with_rules=True))


def ontology_warnings(ontology: Ontology, whose: str = "the ontology") -> tuple[str, ...]:
    if not ontology.weakened:
        return ontology.warnings
    count = len(ontology.weakened)
    axioms = f"1 axiom of {whose} is" if count == 1 else f"{count:,} axioms of {whose} are"
    effect = "some answers may be missing, and a negation or a count does not see them"
    summary = f"{axioms} not used in full, so {effect}; `fedq check` says what is left out"
    return (*ontology.warnings, summary)
