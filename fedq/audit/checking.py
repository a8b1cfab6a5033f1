"""`fedq check`: first the set-up, then the data."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from fedq.audit.bridging import Bridging
from fedq.audit.findings import Notice, Report, Violation
from fedq.audit.ruling import Ruling, broken_constraint
from fedq.audit.scope import Scope, side_by_side
from fedq.audit.setup import broken_keys, invalid_terms, ontology_notices, reach_sources
from fedq.audit.violations import (
    contradictions,
    find_joined_violation,
    find_unnamed_violation,
    find_violations,
    may_occur,
)
from fedq.engine import Engine
from fedq.errors import ConfigError
from fedq.ontology.axioms import THING, Statement
from fedq.ontology.conflicts import conflicts

_DERIVED = 3  # of the violations of one axiom, so many are traced through the rules, which takes many queries


async def check(engine: Engine, limit: int = 100) -> Report:
    """Lists at most `limit` violations of each axiom. An open engine has found its tables and columns already."""
    if limit < 1:
        raise ConfigError(f"the limit on violations must be at least 1, not {limit}")
    await reach_sources(engine)
    whole = Scope(engine, engine.model.tbox, engine.model.assertions, rules=engine.model.rules)
    ruling = Ruling(whole, engine.model.rules) if engine.model.rules else None
    bridging = Bridging(engine, engine.model.bridges) if engine.model.bridges else None
    own = [scope for name, scope in bridging.scopes.items() if engine.config.sources[name].ontology] if bridging else []
    # The summary of weakened axioms points here, where each is listed instead.
    notices = [Notice("set-up", warning) for warning in engine.warnings if "`fedq check`" not in warning]
    notices += await broken_keys(whole)
    by_axiom: dict[Statement, list[Violation]] = {}
    for scope in (whole, *own):
        notices += [*ontology_notices(scope), *await invalid_terms(scope)]
        for violation in await _violations(scope, bridging if scope is whole else None, limit + 1):
            by_axiom.setdefault(violation.axiom, []).append(violation)
    if ruling:
        notices += ruling.notices()
    for found in await side_by_side(lambda each: broken_constraint(whole, each, limit + 1), engine.constraints):
        if isinstance(found, Notice):
            notices.append(found)
        else:
            by_axiom.setdefault(found.axiom, []).append(found)
    for violations in by_axiom.values() if ruling else ():
        violations[:_DERIVED] = [await ruling.completed(each) for each in violations[:_DERIVED] if ruling]
    return Report(
        violations=tuple(violation for violations in by_axiom.values() for violation in violations[:limit]),
        warnings=tuple(dict.fromkeys(notices)),
        truncated=tuple(axiom for axiom, violations in by_axiom.items() if len(violations) > limit),
        prefixes=engine.prefixes,
    )


async def _violations(scope: Scope, bridging: Bridging | None, limit: int) -> list[Violation]:
    if scope.tbox.unsatisfiable(THING):
        return list(contradictions(scope, conflicts(scope.tbox)))
    possible = [conflict for conflict in conflicts(scope.tbox) if may_occur(scope, conflict)]
    found = await side_by_side(lambda conflict: find_violations(scope, conflict, limit), possible)
    if rules := scope.planner.model.rules:
        broken = {violation.axiom for violation in found}
        rest = [
            conflict
            for conflict in conflicts(scope.tbox)
            if scope.tbox.ontology.axioms.get(conflict.axiom) not in broken
        ]
        found += await side_by_side(partial(find_unnamed_violation, scope, Ruling(scope, rules)), rest)
    if bridging is None:
        return found

    async def followed(violation: Violation) -> list[Violation]:
        return [replace(violation, claims=await bridging.followed(violation.claims))]

    # That search gives no more than one example, so it is for the axioms that have none yet.
    broken = {violation.axiom for violation in found}
    rest = [conflict for conflict in possible if scope.tbox.ontology.axioms.get(conflict.axiom) not in broken]
    joined = await side_by_side(partial(find_joined_violation, scope, bridging), rest)
    return [*await side_by_side(followed, found), *joined]
