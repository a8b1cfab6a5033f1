"""Keeps the SQL of a nested expression in proportion to the expression.

A function may use an argument many times: once for each kind of term that it can be. SQL is a tree, so nesting would
multiply that. Where it starts to, each argument is sealed in one scalar, which `let` evaluates once, and so is the
result. A term of one of several tags is sealed as its tag, a space and its lexical form.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Apply, Scalar
from fedq.algebra.symbolic import DYNAMIC, Value, dynamic, plain
from fedq.sql.operands import choice, nullable
from fedq.sql.operators import call, holds, let
from fedq_workers.catalog import TEXT

_SMALL = 300  # nodes, up to which an expression is left as it is, for a source to evaluate
_MOST_PARAMETERS = 64
_SPACE = s.text(" ")


@dataclass(frozen=True, slots=True)
class Sealed:
    scalar: Scalar  # NULL just where the value is unbound
    tags: tuple[str, ...]

    def opened(self, scalar: Scalar) -> Value:
        """The value that `scalar` holds, which is sealed as this one is."""
        if DYNAMIC in self.tags:
            tag, lexical = (call(op, TEXT, scalar, _SPACE) for op in ("before", "after"))
            return Value.of(dynamic(tag, lexical), s.not_null(scalar))
        if len(self.tags) == 1:
            return nullable(self.tags[0], scalar)
        lexical = call("after", TEXT, scalar, _SPACE)
        return Value.among((holds("starts_with", scalar, s.text(tag + " ")), plain(tag, lexical)) for tag in self.tags)


def sealed(value: Value) -> Sealed:
    """One scalar for a value. Two rows hold the same term just where they hold the same scalar."""
    tags = tuple(dict.fromkeys(constructor.tag for _, constructor in value.cases))
    match value.scalars():
        case [*_, Apply("after", (Apply("let") as whole, _))] if Sealed(whole, tags).opened(whole) == value:
            return Sealed(whole, tags)
    guards = [guard for guard, _ in value.cases]
    if len(tags) > 1 or DYNAMIC in tags:
        scalars = [s.concat(c.tag_scalar(), _SPACE, c.lexical()) for _, c in value.cases]
    else:
        scalars = [constructor.plain or constructor.lexical() for _, constructor in value.cases]
        if len({scalar.type for scalar in scalars}) > 1:
            scalars = [s.lexical(scalar) for scalar in scalars]
    return Sealed(choice(list(zip(guards, scalars, strict=True)), scalars[0].type if scalars else TEXT), tags)


def applied(rule: Callable[..., Value], arguments: Sequence[Value]) -> Value:
    """`rule(*arguments)`, in the smaller of its two forms."""
    direct = rule(*arguments)
    if _size(*direct.scalars()) <= _SMALL:
        return direct
    seals = {i: sealed(value) for i, value in enumerate(arguments) if not _is_constant(value)}
    if len(seals) > _MOST_PARAMETERS or _size(*(seal.scalar for seal in seals.values())) <= _SMALL // 10:
        return direct
    results: list[Sealed] = []

    def body(*parameters: Scalar) -> Scalar:
        opened = {i: seal.opened(parameter) for (i, seal), parameter in zip(seals.items(), parameters, strict=True)}
        results.append(sealed(rule(*(opened.get(i, value) for i, value in enumerate(arguments)))))
        return results[0].scalar

    shared = let([seal.scalar for seal in seals.values()], body)
    return results[0].opened(shared) if 3 * _size(shared) < 2 * _size(sealed(direct).scalar) else direct


def _is_constant(value: Value) -> bool:
    return all(isinstance(scalar, s.Const) for scalar in value.scalars())


def _size(*scalars: Scalar) -> int:
    return sum(scalar.size if isinstance(scalar, Apply) else 1 for scalar in scalars)
