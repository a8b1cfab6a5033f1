"""Recursion of any shape: plans that read the table which they fill.

The table holds facts as text: the subject's tag and lexical form, a number for the class or property, and the object's
tag and lexical form, which for a class are empty.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fedq.algebra.plan import Aggregate, Closure, Input, LeftJoin, Number, Plan, SemiJoin, Slice, Union
from fedq.algebra.symbolic import UNNAMED
from fedq.algebra.traversal import children, narrowed, walk, with_children
from fedq_workers.catalog import INTEGER, TEXT

FACT_TYPES = (TEXT, TEXT, INTEGER, TEXT, TEXT)
KNOWN, NEWEST = "known", "newest"  # the table so far, and what the last round added to it

# In a chase: the tags of a trigger and of what it makes, and the number of the property that lets it fire.
TRIGGER, CHASED = UNNAMED + "trigger", UNNAMED + "chased"
FIRING = 0


@dataclass(frozen=True, slots=True, eq=False)
class Recursion:
    """The least table that holds all the rows that these plans give."""

    plans: tuple[Plan, ...]
    origins: str  # for messages: where the rules come from
    computes: bool  # they compute new values, so there may be no end
    depth: int | None  # for a chase: how many generations to make below each type


@dataclass(frozen=True, slots=True, eq=False)
class Known(Input):
    """Within a recursion's plans: its own table, of which only the facts with these numbers are used."""

    numbers: frozenset[int]


@dataclass(frozen=True, slots=True, eq=False)
class Derived(Input):
    """The finished table of a recursion."""

    recursion: Recursion


def increments(plan: Plan) -> Iterator[tuple[frozenset[int], Plan]]:
    """For semi-naive evaluation: plans that together give each row that needs one of the newest facts.

    Each comes with the numbers of the facts that it needs.
    """
    if isinstance(plan, Known):
        yield plan.numbers, replace(plan, name=NEWEST)
    if _needs_all_rows(plan):
        if read := [node.numbers for node in walk(plan) if isinstance(node, Known)]:
            yield frozenset[int]().union(*read), plan
        return
    parts = children(plan)
    for index, part in enumerate(_monotone_in(plan)):
        for numbers, changed in increments(part):
            if isinstance(plan, Union):
                yield numbers, Union(plan.columns, (narrowed(changed, part.columns),))
            else:
                yield numbers, with_children(plan, [*parts[:index], changed, *parts[index + 1 :]])


def _monotone_in(plan: Plan) -> tuple[Plan, ...]:
    """Its first children. The others read the table only for the outer values of an EXISTS or OPTIONAL: all of them."""
    if isinstance(plan, LeftJoin) or (isinstance(plan, SemiJoin) and plan.mode != "semi"):
        return (plan.left,)
    return children(plan)


def _needs_all_rows(plan: Plan) -> bool:
    """A part of its input would give rows that the whole does not. An unordered slice only cuts a search short."""
    if isinstance(plan, Slice):
        return bool(plan.order or plan.offset)
    return isinstance(plan, Aggregate | Number | Closure)
