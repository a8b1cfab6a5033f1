"""Whether a plan with constants is just a prepared plan with those filled in."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fedq.algebra.physical import Fetch, Given, PhysicalPlan, Step
from fedq.algebra.scalars import Const
from fedq.planner.planner import Planned
from fedq.sql.dialects import Dialect, dialect


def is_instance(own: Planned, prepared: Planned, arguments: Sequence[Const], dialects: Mapping[str, Dialect]) -> bool:
    """If so, knowing the constants told the planner nothing: it left out no branch, and chose no other way.

    A prepared plan gives the right rows in any case. This is for its speed, its warnings, and the sources it needs.
    """

    def same_step(ours: Step, theirs: Step) -> bool:
        match ours, theirs:
            case Given(), Given():
                return ours == theirs
            case Fetch(subquery=subquery), Fetch(subquery=general) if general.source in dialects:
                filled = dialects[general.source].with_constants(general.sql, arguments)
                return replace(subquery, sql=_words(subquery.sql)) == replace(general, sql=_words(filled))
        return False

    def same(ours: PhysicalPlan, theirs: PhysicalPlan) -> bool:
        if ours.shortcut and theirs.shortcut:
            if ours.shortcut[1] != theirs.shortcut[1] or not same(ours.shortcut[0], theirs.shortcut[0]):
                return False
        elif ours.shortcut or theirs.shortcut:
            return False
        return (
            (ours.form, ours.outputs, ours.warnings) == (theirs.form, theirs.outputs, theirs.warnings)
            and _words(ours.sql) == _words(dialect("central").with_constants(theirs.sql, arguments))
            and len(ours.steps) == len(theirs.steps)
            and all(map(same_step, ours.steps, theirs.steps))
        )

    return own.suspects == prepared.suspects and same(own.physical, prepared.physical)


def _words(sql: str) -> str:
    """The two plans may have their conditions in another order."""
    return " ".join(sorted(re.findall(r"\w+|\S", sql)))
