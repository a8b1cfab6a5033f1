"""The SPARQL algebra (SPARQL 1.1, section 18), as the parser produces it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from fedq.algebra.terms import Node, Term, Triple, Var


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or a function.

    `name` is an operator (`||` and `&&`, with any number of arguments, `!`, `=`, `!=`, `<`, `<=`, `>`, `>=`, `+`,
    `-`, `*`, `/`, `IN`, `NOT IN`), a built-in in upper case, or a function's IRI. A sign is `+` or `-` with one
    argument. Synonyms are resolved: `URI` is `IRI`, `ISURI` is `ISIRI`. Where the query has a base, `IRI` gets it
    as a second argument.
    """

    name: str
    args: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Exists:
    """`NOT EXISTS` is `!` of this."""

    pattern: Pattern


Expression: TypeAlias = Term | Var | Call | Exists


@dataclass(frozen=True, slots=True)
class Aggregation:
    function: str  # COUNT, SUM, AVG, MIN, MAX, SAMPLE, GROUP_CONCAT
    argument: Expression | None  # None: COUNT(*)
    distinct: bool = False
    separator: str = " "


@dataclass(frozen=True, slots=True)
class Inverse:
    path: Path


@dataclass(frozen=True, slots=True)
class Sequence:
    steps: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Alternative:
    choices: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Repeat:
    path: Path
    operator: Literal["?", "*", "+"]


@dataclass(frozen=True, slots=True)
class Negated:
    """One forward edge by any property but these. `!^:p` is an `Inverse` of it; a mixed set is an `Alternative`."""

    properties: tuple[Term, ...]


Path: TypeAlias = Term | Inverse | Sequence | Alternative | Repeat | Negated


@dataclass(frozen=True, slots=True)
class PathPattern:
    subject: Node
    path: Path
    object: Node


@dataclass(frozen=True, slots=True)
class Bgp:
    """Adjacent triple patterns; a FILTER between them does not part them. `Bgp(())` is the one empty solution.

    A sequence or an inverse at the top of a path is already turned into triples, over fresh blank nodes.
    """

    triples: tuple[Triple, ...]
    paths: tuple[PathPattern, ...] = ()


@dataclass(frozen=True, slots=True)
class Join:
    patterns: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class LeftJoin:
    left: Pattern
    right: Pattern
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Minus:
    left: Pattern
    right: Pattern


@dataclass(frozen=True, slots=True)
class Union:
    patterns: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class Filter:
    pattern: Pattern
    condition: Expression


@dataclass(frozen=True, slots=True)
class Extend:
    """Consecutive BINDs, or the expressions of a SELECT. Each sees those before it."""

    pattern: Pattern
    assignments: tuple[tuple[Var, Expression], ...]


@dataclass(frozen=True, slots=True)
class Values:
    variables: tuple[Var, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True, slots=True)
class Graph:
    name: Node
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Service:
    endpoint: Node
    pattern: Pattern
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Group:
    """GROUP BY, or the one implicit group if `keys` is empty.

    A key that is an expression is bound by an `Extend` below. Each aggregate is bound to a fresh variable, whose name
    starts with `.`, and the expressions above use that.
    """

    pattern: Pattern
    keys: tuple[Var, ...]
    aggregations: tuple[tuple[Var, Aggregation], ...]


@dataclass(frozen=True, slots=True)
class OrderKey:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class Select:
    """The solution modifiers of a query or a subquery. `SELECT *` is spelt out, and REDUCED changes nothing."""

    pattern: Pattern
    variables: tuple[Var, ...]
    distinct: bool = False
    order: tuple[OrderKey, ...] = ()
    offset: int = 0
    limit: int | None = None


Pattern: TypeAlias = Bgp | Join | LeftJoin | Minus | Union | Filter | Extend | Values | Graph | Service | Group | Select


@dataclass(frozen=True, slots=True)
class Dataset:
    """FROM and FROM NAMED: they choose among the named graphs of the sources, and fetch nothing."""

    default: tuple[Term, ...]
    named: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Query:
    """`select` projects no variable for ASK, and those of `template` or `described` for CONSTRUCT and DESCRIBE."""

    form: Literal["select", "ask", "construct", "describe"]
    select: Select
    dataset: Dataset | None = None
    template: tuple[Triple, ...] = ()  # its blank nodes are terms with the tag BLANK
    described: tuple[Node, ...] = ()
    prefixes: tuple[tuple[str, str], ...] = ()  # all that were in force, to abbreviate output
