"""`fedq check`: first the set-up, then the data."""

from __future__ import annotations

from fedq.audit.findings import Notice, Report, Violation
from fedq.audit.scope import Scope, side_by_side
from fedq.audit.setup import broken_keys, invalid_terms, ontology_notices, reach_sources
from fedq.audit.violations import contradictions, find_violations, may_occur
from fedq.engine import Engine
from fedq.errors import ConfigError
from fedq.ontology.axioms import THING, Statement
from fedq.ontology.conflicts import conflicts


async def check(engine: Engine, limit: int = 100) -> Report:
    """Lists at most `limit` violations of each axiom. An open engine has found its tables and columns already."""
    if limit < 1:
        raise ConfigError(f"the limit on violations must be at least 1, not {limit}")
    await reach_sources(engine)
    scopes = [Scope(engine, engine.model.tbox, engine.model.assertions)]
    notices = [Notice("set-up", warning) for warning in (*engine.config.warnings, *engine.mappings.warnings)]
    notices += await broken_keys(scopes[0])
    by_axiom: dict[Statement, list[Violation]] = {}
    for scope in scopes:
        notices += [*ontology_notices(scope), *await invalid_terms(scope)]
        for violation in await _violations(scope, limit + 1):
            by_axiom.setdefault(violation.axiom, []).append(violation)
    return Report(
        violations=tuple(violation for violations in by_axiom.values() for violation in violations[:limit]),
        warnings=tuple(dict.fromkeys(notices)),
        truncated=tuple(axiom for axiom, violations in by_axiom.items() if len(violations) > limit),
        prefixes=engine.prefixes,
    )


async def _violations(scope: Scope, limit: int) -> list[Violation]:
    if scope.tbox.unsatisfiable(THING):
        return list(contradictions(scope, conflicts(scope.tbox)))
    possible = (conflict for conflict in conflicts(scope.tbox) if may_occur(scope, conflict))
    return await side_by_side(lambda conflict: find_violations(scope, conflict, limit), possible)
