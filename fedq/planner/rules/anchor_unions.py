"""A union of some rows of a table with references to that table needs no deduplication."""

from __future__ import annotations

from fedq.algebra import scalars as s
from fedq.algebra.containment import contains, of_scalars
from fedq.algebra.facts import facts_of
from fedq.algebra.plan import Distinct, Join, Plan, Project, Scan, SemiJoin, Union
from fedq.algebra.properties import is_unique
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Column
from fedq.algebra.traversal import as_join, bottom_up, copied


def anchor_unions(plan: Plan) -> Plan:
    """Students are those of some level, and whoever is enrolled. By its foreign key, enrolment adds only students.

    Distinct(Union(student | c, enrolment))  ->  Union(student | c, SemiJoin(student | not c, enrolment))
    """
    return bottom_up(plan, _anchored)


def _anchored(plan: Plan) -> Plan:
    match plan:
        case Distinct(Union(columns, (Project() as one, Project() as other))):
            for anchor, references in (one, other), (other, one):
                if rest := _remaining_rows(anchor, references):
                    return Union(columns, (anchor, rest))
    return plan


def _remaining_rows(anchor: Project, references: Project) -> Plan | None:
    """The rows of the anchor's table that it leaves out, and that are referred to."""
    match copied(anchor, {}):
        case Project(Join((Scan() as scan,), conditions), definitions) if conditions and definitions:
            table = Project(Join((scan,)), definitions)
            pairs = [(ours, theirs) for (_, ours), (_, theirs) in zip(definitions, references.definitions, strict=True)]
            facts = facts_of(as_join(references.input))
            is_plain = all(isinstance(ours, Column) and theirs in facts.present for ours, theirs in pairs)
            if (
                is_plain
                and is_unique(table, set(table.columns))
                and contains(_as_relation(table), _as_relation(references))
            ):
                same = {ours: theirs for ours, theirs in pairs if isinstance(ours, Column) and ours.type == theirs.type}
                shared = [c for c in conditions if s.columns_of(c) <= set(same) and facts.imply(s.substitute(c, same))]
                own = s.and_(*(condition for condition in conditions if condition not in shared))
                left_out = Join((scan,), (*shared, s.not_(s.is_true(own))))
                links = tuple(dict.fromkeys(s.eq(*pair) for pair in pairs))
                return Project(SemiJoin(left_out, references.input, links), definitions)
    return None


def _as_relation(plan: Project) -> Relation:
    return of_scalars(as_join(plan.input), (scalar for _, scalar in plan.definitions))
