"""From a configuration to the model that queries are planned against."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from fedq.config import Config
from fedq.executor.runtime import Runtime
from fedq.executor.threads import detached
from fedq.mapping.loader import Mappings, load_mappings
from fedq.ontology.axioms import Ontology
from fedq.ontology.loader import load_ontology
from fedq.ontology.manchester import STANDARD_PREFIXES
from fedq.ontology.tbox import TBox
from fedq.planner.model import Model
from fedq.sql.dialects import dialect


@dataclass(frozen=True, slots=True, eq=False)
class Loaded:
    ontology: Ontology
    mappings: Mappings
    model: Model
    prefixes: Mapping[str, str]  # known to every query
    warnings: tuple[str, ...]  # carried by every result


async def load(config: Config, runtime: Runtime) -> Loaded:
    tbox = await detached(partial(load_tbox, config))
    dialects = {name: dialect(kind) for name, kind in runtime.kinds.items()}
    mappings = await load_mappings(config, runtime.adapters, dialects, runtime.rdf)
    assertions = [
        assertion
        for name, source in config.sources.items()
        if not source.ontology
        for assertion in mappings.assertions.get(name, ())
    ]
    model = await detached(partial(Model, tbox, assertions, dialects, config.existential))
    ontology = tbox.ontology
    prefixes = {**STANDARD_PREFIXES, **mappings.prefixes, **ontology.prefixes}
    return Loaded(ontology, mappings, model, prefixes, (*config.warnings, *_warnings(ontology), *mappings.warnings))


def load_tbox(config: Config) -> TBox:
    return TBox(load_ontology(config.ontology))


def _warnings(ontology: Ontology) -> tuple[str, ...]:
    if not ontology.weakened:
        return ontology.warnings
    count = len(ontology.weakened)
    axioms = "1 axiom of the ontology is" if count == 1 else f"{count:,} axioms of the ontology are"
    summary = f"{axioms} not used in full, so some answers may be missing; `fedq check` says what is left out"
    return (*ontology.warnings, summary)
