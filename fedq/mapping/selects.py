"""Recognising the SQL that can be taken apart: a select, project and join of tables, one row at a time.

The test is a list of what is known to be safe. All else stays an opaque subquery, which is slower and never wrong.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import sqlglot
from sqlglot import exp
from sqlglot.errors import SqlglotError

from fedq.mapping.names import Identifier

_STARTS_AS_SELECT = re.compile(r"(?:\s|\(|--[^\n]*|/\*.*?\*/)*+select\b", re.IGNORECASE | re.DOTALL)

# sqlglot writes these back with their meaning unchanged, in every dialect.
_PLAIN = frozenset(
    {
        *(exp.Column, exp.Identifier, exp.Literal, exp.Null, exp.Boolean, exp.Paren, exp.And, exp.Or, exp.Not),
        *(exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE, exp.Is, exp.In, exp.Between, exp.Like, exp.Escape),
        *(exp.Neg, exp.Add, exp.Sub, exp.Mul, exp.Case, exp.If, exp.Coalesce, exp.Nullif, exp.Lower, exp.Upper),
    }
)
# Each of these is a function of one row too, but sqlglot may translate it. It passes if it comes back as written.
_RESPELT = frozenset(
    {
        *(exp.DPipe, exp.Concat, exp.ConcatWs, exp.Trim, exp.Length, exp.Substring, exp.Left, exp.Right, exp.Replace),
        *(exp.ILike, exp.RegexpLike, exp.NullSafeEQ, exp.NullSafeNEQ, exp.Abs, exp.Round, exp.Floor, exp.Ceil, exp.MD5),
        *(
            exp.Extract,
            exp.Var,
            exp.JSONExtract,
            exp.JSONExtractScalar,
            exp.JSONPath,
            exp.JSONPathKey,
            exp.JSONPathRoot,
        ),
    }
)
# These can fail on a row that the query's own conditions leave out, so they pass only where there are none.
_FALLIBLE = frozenset({exp.Cast, exp.DataType, exp.DataTypeParam, exp.Div, exp.Mod})
_ONE_A_ROW = (exp.Column, exp.Star, exp.Window, exp.Count, exp.Sum, exp.Min, exp.Max, exp.Avg)


@dataclass(frozen=True, slots=True)
class TableReference:
    name: tuple[Identifier, ...]
    alias: Identifier
    using: tuple[Identifier, ...] = ()


@dataclass(frozen=True, slots=True)
class PlainSelect:
    tables: tuple[TableReference, ...]
    items: tuple[exp.Expr, ...]
    conditions: tuple[exp.Expr, ...]
    distinct: bool


def parse_select(sql: str, dialect: str) -> exp.Select | None:
    if not _STARTS_AS_SELECT.match(sql):
        return None
    try:
        parsed = sqlglot.parse(sql, read=dialect)
    except (SqlglotError, RecursionError):
        return None
    statements = [statement for statement in parsed if statement and not isinstance(statement, exp.Semicolon)]
    select = statements[0] if len(statements) == 1 else None
    while isinstance(select, exp.Subquery) and _has_only(select, "this"):
        select = select.this
    return select if isinstance(select, exp.Select) else None


def from_standard(sql: str, dialect: str) -> str:
    """Standard SQL in the words of a dialect. What cannot be translated stays as it is."""
    try:
        (translated,) = sqlglot.transpile(sql, "postgres", dialect, unsupported_level=sqlglot.ErrorLevel.RAISE)
    except (SqlglotError, RecursionError, ValueError):
        return sql
    return translated


def plain_select(select: exp.Select, sql: str, dialect: str) -> PlainSelect | None:
    """ORDER BY without LIMIT does not change a graph, so it is dropped."""
    parts, joins = select.args, select.args.get("joins") or []
    if not _has_only(select, "expressions", "from_", "joins", "where", "distinct", "order") or not parts.get("from_"):
        return None
    if dialect == "mysql" and re.search(
        r"\\|/\*M?!", sql
    ):  # sqlglot reads neither all its escapes nor its code comments
        return None
    if not all(map(_is_inner, joins)) or (parts.get("distinct") and not _has_only(parts["distinct"])):
        return None
    tables = [_reference(node.this, node.args.get("using") or []) for node in (parts["from_"], *joins)]
    clauses = [*(join.args.get("on") for join in joins), parts["where"].this if parts.get("where") else None]
    conditions = tuple(part for clause in clauses if clause for part in _conjuncts(clause))
    computed = [item.unalias() for item in select.expressions if not is_star(item)]
    unconditional = not conditions and not joins
    if None in tables or not all(_is_movable(node, sql, dialect, unconditional) for node in (*computed, *conditions)):
        return None
    return PlainSelect(tuple(filter(None, tables)), tuple(select.expressions), conditions, bool(parts.get("distinct")))


def key_of(select: exp.Select) -> tuple[Identifier, ...]:
    """The columns that GROUP BY or ROW_NUMBER makes a key of the result, by the names that it gives them."""
    values = {item.unalias(): item for item in select.expressions}
    group, numbers = select.args.get("group"), [value for value in values if _numbers_all_rows(value)]
    key = numbers[:1] or (group.expressions if group and _has_only(group, "expressions") else [])
    # Any other function might return a set, and so repeat a row.
    if not all(isinstance(value, _ONE_A_ROW) for value in values) or not all(value in values for value in key):
        return ()
    names = [values[value].args.get("alias") or value.this for value in key]
    return tuple(map(identifier, names)) if all(isinstance(name, exp.Identifier) for name in names) else ()


def _numbers_all_rows(value: exp.Expr) -> bool:
    numbers = isinstance(value, exp.Window) and isinstance(value.this, exp.RowNumber)
    return numbers and _has_only(value, "this", "order", "over")


def identifier(node: exp.Expr) -> Identifier:
    return Identifier(node.this, bool(node.args.get("quoted")))


def is_star(item: exp.Expr) -> bool:
    star = item.this if isinstance(item, exp.Column) else item
    return isinstance(star, exp.Star) and _has_only(star)


def written(node: exp.Expr, dialect: str) -> str:
    return node.sql(dialect, comments=False, unsupported_level=sqlglot.ErrorLevel.IGNORE)


def _has_only(node: exp.Expr, *parts: str) -> bool:
    return not any(value for part, value in node.args.items() if part not in parts)


def _is_inner(join: exp.Join) -> bool:
    return _has_only(join, "this", "on", "using", "kind") and join.kind in ("", "INNER", "CROSS")


def _reference(node: exp.Expr, using: list[exp.Expr]) -> TableReference | None:
    if not isinstance(node, exp.Table) or not _has_only(node, "this", "db", "alias"):
        return None
    alias, name = node.args.get("alias"), [part for part in (node.args.get("db"), node.this) if part]
    names = [*name, *using, *([alias.this] if alias else [])]
    if (alias and not _has_only(alias, "this")) or not all(isinstance(part, exp.Identifier) for part in names):
        return None
    label = identifier(alias.this if alias else node.this)
    return TableReference(tuple(map(identifier, name)), label, tuple(map(identifier, using)))


def _conjuncts(condition: exp.Expr) -> Iterator[exp.Expr]:
    pending = [condition]
    while pending:
        node = pending.pop()
        if isinstance(node, exp.And):
            pending += [node.expression, node.this]
        elif isinstance(node, exp.Paren):
            pending.append(node.this)
        else:
            yield node


def _is_movable(expression: exp.Expr, sql: str, dialect: str, unconditional: bool) -> bool:
    kinds = {type(node) for node in expression.walk() if not _is_plain_cast(node, dialect, unconditional)} - _PLAIN
    if not kinds:
        return True
    if not kinds <= (_RESPELT | _FALLIBLE if unconditional else _RESPELT):
        return False
    try:
        return _spelling(written(expression, dialect), dialect) in _spelling(sql, dialect)
    except (SqlglotError, RecursionError):
        return False


def _is_plain_cast(node: exp.Expr, dialect: str, unconditional: bool) -> bool:
    """A cast to a common type, or that type. `x::text` comes back as CAST, which in these dialects is the same."""
    type_ = node.to if type(node) is exp.Cast else node
    if dialect not in ("postgres", "duckdb") or not isinstance(type_, exp.DataType) or not _has_only(type_, "this"):
        return False
    return type_.is_type("text", "varchar") or (unconditional and type_.is_type("int", "bigint", "date", "boolean"))


def _spelling(sql: str, dialect: str) -> str:
    tokens = sqlglot.tokenize(sql, read=dialect)
    return "".join(f"\0{'<>' if token.text == '!=' else token.text.upper()}" for token in tokens) + "\0"
