"""RDF terms kept symbolic: constructors over raw columns, so that strings are built last."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Column, Const, Scalar
from fedq.algebra.terms import Term, Var
from fedq_workers.catalog import TEXT, SqlType

DYNAMIC = "*"  # the tag of a constructor whose arguments are the term's tag and its lexical form
UNNAMED = "?"  # starts the tag of a Skolem function: an individual that exists and has no name

Shape: TypeAlias = tuple[str, tuple[str, ...], bool, tuple[SqlType, ...]]


@dataclass(frozen=True, slots=True)
class Constructor:
    """The term whose lexical form is `pieces`, with the canonical lexical forms of `args` between them.

    It is injective: different arguments give different terms. `templates.template` sees to that.
    """

    tag: str
    pieces: tuple[str, ...]
    args: tuple[Scalar, ...] = ()
    encoded: bool = False  # the arguments are made IRI-safe

    @property
    def shape(self) -> Shape:
        return self.tag, self.pieces, self.encoded, tuple([arg.type for arg in self.args])

    @property
    def is_unnamed(self) -> bool:
        return self.tag.startswith(UNNAMED)

    @property
    def plain(self) -> Scalar | None:
        """The one scalar whose lexical form is the term's, if the term is no more than that."""
        return self.args[0] if self.pieces == ("", "") and not self.encoded and not self.is_unnamed else None

    @property
    def term(self) -> Term | None:
        """The term, if it is the same in every row."""
        if not self.args and not self.is_unnamed:
            return Term(self.tag, self.pieces[0])
        if self.is_unnamed or not all(isinstance(arg, Const) for arg in self.args):
            return None
        tag, lexical = self.tag_scalar(), self.lexical()
        assert isinstance(tag, Const) and isinstance(lexical, Const)
        return None if tag.value is None or lexical.value is None else Term(tag.value, lexical.value)

    def tag_scalar(self) -> Scalar:
        return self.args[0] if self.tag == DYNAMIC else s.text(self.tag)

    def lexical(self) -> Scalar:
        if self.tag == DYNAMIC:
            return self.args[1]
        parts: list[Scalar] = [s.text(self.pieces[0])]
        for arg, piece in zip(self.args, self.pieces[1:], strict=True):
            parts += [s.iri_encode(s.lexical(arg)) if self.encoded else s.lexical(arg), s.text(piece)]
        return s.concat(*parts)

    def over(self, args: Iterable[Scalar]) -> Constructor:
        return Constructor(self.tag, self.pieces, tuple(args), self.encoded)

    def substitute(self, replacements: Mapping[Column, Scalar]) -> Constructor:
        return self.over([s.substitute(arg, replacements) for arg in self.args]) if self.args else self


@dataclass(frozen=True, slots=True)
class Parameter(Term):
    """In a prepared query, a constant of which only the shape is known. Its constructor is over a call's arguments."""

    constructor: Constructor

    def __hash__(self) -> int:
        """Each call looks a plan up by it."""
        return hash(self.lexical)


def constant(term: Term) -> Constructor:
    return term.constructor if isinstance(term, Parameter) else Constructor(term.tag, (term.lexical,))


def plain(tag: str, value: Scalar) -> Constructor:
    """A term straight from one scalar: its lexical form if that is text, and else its native value."""
    return Constructor(tag, ("", ""), (value,))


def dynamic(tag: Scalar, lexical: Scalar) -> Constructor:
    """A term whose tag is known only row by row. It is never an unnamed individual."""
    return Constructor(DYNAMIC, ("", "", ""), (tag, lexical))


def skolem(function: str, args: Iterable[Scalar]) -> Constructor:
    """An unnamed individual. It equals only one of the same function, with arguments of the same lexical forms."""
    args = tuple(args)
    return Constructor(UNNAMED + function, ("/",) * (len(args) + 1), args, encoded=True)


@dataclass(frozen=True, slots=True)
class Value:
    """What a variable or an expression is in each row: the constructor of the case whose guard is true.

    At most one guard is true in a row; the others are false or NULL. Under a true guard no argument is NULL, and under
    another they may be anything. Where none is true, the variable is unbound, or the expression is an error.
    """

    cases: tuple[tuple[Scalar, Constructor], ...]
    total: bool = False  # some guard is known to be true in every row
    packed: tuple[Column, ...] | None = None  # columns that agree, NULLs too, just where two rows hold the same term

    @staticmethod
    def of(constructor: Constructor, guard: Scalar = s.TRUE) -> Value:
        return Value(((guard, constructor),), True) if guard is s.TRUE else Value.among([(guard, constructor)])

    @staticmethod
    def among(cases: Iterable[tuple[Scalar, Constructor]], total: bool = False) -> Value:
        kept = tuple(case for case in cases if case[0] == s.TRUE or not isinstance(case[0], Const))
        if total and len(kept) == 1:
            kept = ((s.TRUE, kept[0][1]),)
        return Value(kept, bool(kept) and (total or any(guard == s.TRUE for guard, _ in kept)))

    @property
    def only(self) -> Constructor | None:
        """The constructor, if every row has a term and it makes them all."""
        return self.cases[0][1] if self.total and len(self.cases) == 1 else None

    @property
    def constructors(self) -> list[Constructor]:
        return [constructor for _, constructor in self.cases]

    @property
    def size(self) -> int:
        return sum(scalar.size for scalar in self.scalars() if isinstance(scalar, s.Apply))

    def bound(self) -> Scalar:
        """True where there is a term, and false or NULL elsewhere."""
        return s.TRUE if self.total else s.or_(*(guard for guard, _ in self.cases))

    def where(self, condition: Scalar) -> Value:
        """Unbound wherever `condition` is not true."""
        return self if condition == s.TRUE else Value.among((s.and_(condition, g), c) for g, c in self.cases)

    def tag(self) -> Scalar:
        return self.select([constructor.tag_scalar() for _, constructor in self.cases], TEXT)

    def lexical(self) -> Scalar:
        return self.select([constructor.lexical() for _, constructor in self.cases], TEXT)

    def select(self, results: Iterable[Scalar], type_: SqlType) -> Scalar:
        """Of one result for each case, that of the case that holds; NULL if none does."""
        guards: dict[Scalar, list[Scalar]] = {}
        for (guard, _), result in zip(self.cases, results, strict=True):
            guards.setdefault(result, []).append(guard)
        arms = [(s.or_(*some), result) for result, some in guards.items()]
        if self.total:
            return s.case(arms[:-1], arms[-1][1])
        return s.case([arm for arm in arms if not s.is_null_const(arm[1])], s.null(type_))

    def scalars(self) -> list[Scalar]:
        return [scalar for guard, constructor in self.cases for scalar in (guard, *constructor.args)]

    def substitute(self, replacements: Mapping[Column, Scalar]) -> Value:
        if (only := self.only) and not self.packed:
            return Value.of(only.substitute(replacements))
        cases = ((s.substitute(guard, replacements), c.substitute(replacements)) for guard, c in self.cases)
        value = Value.among(cases, self.total)
        moved = [replacements.get(column, column) for column in self.packed or ()]
        packed = tuple(column for column in moved if isinstance(column, Column))
        return Value(value.cases, value.total, packed) if packed and len(packed) == len(moved) else value


UNBOUND = Value(())
Bindings: TypeAlias = Mapping[Var, Value]
