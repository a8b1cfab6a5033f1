"""String templates: when one is injective, when two can collide, and which row a constant comes from."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.lexical import UNRESERVED, iri_safe, iri_unescaped, value_of
from fedq.algebra.scalars import Const, Scalar
from fedq.algebra.symbolic import Constructor, Shape
from fedq_workers.catalog import TEXT, SqlType

# Fixed text and arguments in turn, with text at both ends.
Run: TypeAlias = tuple[list[str], list[Scalar]]

_DIGITS = "0123456789"
_ALPHABETS = {
    "boolean": "truefals",
    "integer": _DIGITS + "-",
    "decimal": _DIGITS + "-.",
    "numeric": _DIGITS + "-.",
    "double": _DIGITS + "-.EINFa",
    "date": _DIGITS + "-",
    "uuid": _DIGITS + "-abcdef",
}
_FIXED_WIDTH = {"date": 10, "uuid": 36}
_SEPARATOR = re.compile(f"([^%{UNRESERVED}])")  # what no IRI-safe value holds


def template(tag: str, pieces: Sequence[str], args: Sequence[Scalar], encoded: bool) -> Constructor:
    """The injective constructor for a template: arguments that could run into each other become one.

    :x/{l}-{r}  ->  :x/{concat(l, "-", r)}
    """
    whole = Constructor(tag, tuple(pieces), tuple(args), encoded)
    if len(args) < 2:
        return whole
    runs, separators = _segments(whole) if encoded else ([(list(pieces), list(args))], [])
    delimited = [_delimited(run, encoded) for run in runs]
    if None in delimited:
        return template(tag, *_unencoded(whole), encoded=False)
    return _assembled(tag, [run for run in delimited if run], separators, encoded)


def _delimited(run: Run, encoded: bool) -> Run | None:
    """Peel off, from either end, the arguments whose extent is plain to see, and concatenate what is left."""
    pieces, args = run
    first, last = 0, len(args) - 1
    while first < last and _ends_at(args[first].type, pieces[first + 1][:1], leading=False):
        first += 1
    while first < last and _ends_at(args[last].type, pieces[last][-1:], leading=True):
        last -= 1
    if first >= last:
        return run
    middle = _decoded((["", *pieces[first + 1 : last + 1], ""], args[first : last + 1]), encoded)
    if middle is None:
        return None
    return pieces[: first + 1] + pieces[last + 1 :], [*args[:first], _joined(middle), *args[last + 1 :]]


def _ends_at(type_: SqlType, neighbour: str, leading: bool) -> bool:
    if type_.kind in _FIXED_WIDTH:
        return True
    if not neighbour or type_.kind not in _ALPHABETS:
        return False
    return neighbour not in _ALPHABETS[type_.kind] or (neighbour == "-" and not leading and type_.kind == "integer")


def _segments(constructor: Constructor) -> tuple[list[Run], list[str]]:
    """The stretches between the separators of an IRI template, and the separators."""
    runs: list[Run] = [([], [])]
    separators: list[str] = []
    for index, piece in enumerate(constructor.pieces):
        parts = _SEPARATOR.split(piece)
        runs[-1][0].append(parts[0])
        separators += parts[1::2]
        runs += [([part], []) for part in parts[2::2]]
        runs[-1][1].extend(constructor.args[index : index + 1])
    return runs, separators


def _assembled(tag: str, runs: list[Run], separators: list[str], encoded: bool) -> Constructor:
    pieces, args = [""], []
    for (texts, scalars), separator in zip(runs, [*separators, ""], strict=True):
        pieces[-1] += texts[0]
        pieces += texts[1:]
        pieces[-1] += separator
        args += scalars
    return Constructor(tag, tuple(pieces), tuple(args), encoded)


def _decoded(run: Run, encoded: bool) -> Run | None:
    """Encoding is an injective homomorphism, so a run can be compared before it, if its text is an encoding too."""
    pieces = [iri_unescaped(piece) if encoded else piece for piece in run[0]]
    return None if None in pieces else ([piece for piece in pieces if piece is not None], run[1])


def _unencoded(constructor: Constructor) -> Run:
    escape = constructor.encoded
    args = [s.iri_encode(s.lexical(a)) if escape and a.type.kind not in _ALPHABETS else a for a in constructor.args]
    return list(constructor.pieces), args


def _joined(run: Run) -> Scalar:
    return Constructor("", tuple(run[0]), tuple(run[1])).lexical()


def common_prefix(*texts: str) -> str:
    first, last = min(texts), max(texts)
    return first[: next((i for i, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), len(first))]


def aligned(left: Constructor, right: Constructor) -> tuple[Constructor, Constructor]:
    """The same two terms, from one injective template, whose arguments are as raw as they can be.

    Both have arguments and the same tag, and can collide. Exact numbers may still differ in type.

        :r/{id}/t1, :r/{id}/{k}  ->  :r/{id}/{"t1"}, :r/{id}/{k}
    """
    if left.shape == right.shape:
        return left, right
    if (left.encoded or right.encoded) and _is_segmented(left) and _is_segmented(right):
        (lefts, separators), (rights, _) = _segments(left), _segments(right)
        pairs = [_aligned_runs(a, b, encoded=True) for a, b in zip(lefts, rights, strict=True)]
        if None not in pairs:
            lefts, rights = [p[0] for p in pairs if p], [p[1] for p in pairs if p]
            return _assembled(left.tag, lefts, separators, True), _assembled(left.tag, rights, separators, True)
    pair = _aligned_runs(_unencoded(left), _unencoded(right), encoded=False)
    assert pair is not None
    return _assembled(left.tag, [pair[0]], [], False), _assembled(left.tag, [pair[1]], [], False)


def _is_segmented(constructor: Constructor) -> bool:
    return constructor.encoded or all(arg.type.kind in _ALPHABETS for arg in constructor.args)


def _aligned_runs(left: Run, right: Run, encoded: bool) -> tuple[Run, Run] | None:
    if left[0] == right[0]:
        if len(left[1]) == 1 and s.widest(left[1][0].type, right[1][0].type):
            return left, right
        if [a.type for a in left[1]] == [b.type for b in right[1]] and _delimited(left, encoded) == left:
            return left, right
    first, second = _decoded(left, encoded), _decoded(right, encoded)
    if first is None or second is None:
        return None
    prefix = common_prefix(first[0][0], second[0][0])
    rests = [[run[0][0][len(prefix) :], *run[0][1:]] for run in (first, second)]
    suffix = common_prefix(*(rest[-1][::-1] for rest in rests))[::-1]
    pieces = [iri_safe(prefix), iri_safe(suffix)] if encoded else [prefix, suffix]
    a, b = (
        _joined(([*rest[:-1], rest[-1].removesuffix(suffix)], run[1]))
        for rest, run in zip(rests, (first, second), strict=True)
    )
    return (pieces, [a]), (pieces, [b])


@lru_cache(maxsize=1 << 16)
def can_collide(left: Shape, right: Shape) -> bool:
    """False only if no term has both shapes, which have one tag. Each argument is any string over its alphabet."""
    if left == right:
        return True
    shared = len(common_prefix(left[1][0], right[1][0]))
    if shared < min(len(left[1][0]), len(right[1][0])):
        return False
    a, b = _tokens(left)[shared:], _tokens(right)[shared:]
    reached = {(0, 0)}
    frontier = [(0, 0)]
    while frontier:
        i, j = frontier.pop()
        x, y = a[i] if i < len(a) else None, b[j] if j < len(b) else None
        moves = []
        if isinstance(x, re.Pattern):
            moves += [(i + 1, j), (i, j + 1)] if isinstance(y, str) and x.fullmatch(y) else [(i + 1, j)]
        if isinstance(y, re.Pattern):
            moves += [(i, j + 1), (i + 1, j)] if isinstance(x, str) and y.fullmatch(x) else [(i, j + 1)]
        if isinstance(x, str) and x == y:
            moves.append((i + 1, j + 1))
        frontier += [move for move in moves if move not in reached]
        reached.update(moves)
    return (len(a), len(b)) in reached


def _tokens(shape: Shape) -> list[str | re.Pattern[str]]:
    _, pieces, encoded, types = shape
    tokens: list[str | re.Pattern[str]] = list(pieces[0])
    for type_, piece in zip(types, pieces[1:], strict=True):
        tokens += [re.compile(_characters(type_, encoded)), *piece]
    return tokens


def _characters(type_: SqlType, encoded: bool) -> str:
    if type_.kind in _ALPHABETS:
        return f"[{re.escape(_ALPHABETS[type_.kind])}]"
    return f"[%{UNRESERVED}]" if encoded else r"[\s\S]"


def values_for(shape: Shape, lexical: str) -> list[Any] | None:
    """The one list of arguments from which a constructor of this shape makes `lexical`, or None."""
    _, pieces, encoded, types = shape
    found = _pattern(shape).fullmatch(lexical) if lexical.startswith(pieces[0]) else None
    if not found:
        return None
    values = []
    for part, type_ in zip(found.groups(), types, strict=True):
        decoded = iri_unescaped(part) if encoded and "%" in part else part
        value = decoded if decoded is None or type_ == TEXT else value_of(decoded, type_)
        if value is None:
            return None
        values.append(value)
    return values


def arguments_for(shape: Shape, lexical: str) -> list[Const] | None:
    values = values_for(shape, lexical)
    return None if values is None else [Const(value, type_) for value, type_ in zip(values, shape[3], strict=True)]


@lru_cache(maxsize=1 << 12)
def _pattern(shape: Shape) -> re.Pattern[str]:
    _, pieces, encoded, types = shape
    pattern = re.escape(pieces[0])
    for type_, piece in zip(types, pieces[1:], strict=True):
        repeat = f"{{{_FIXED_WIDTH[type_.kind]}}}" if type_.kind in _FIXED_WIDTH else "*"
        part = "-?[0-9]+" if type_.kind == "integer" else _characters(type_, encoded) + repeat
        pattern += f"({part}){re.escape(piece)}"
    return re.compile(pattern)
