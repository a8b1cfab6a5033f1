"""A join as one group of SPARQL: equal columns become one variable, and constants stand in the triples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from fedq.algebra import scalars as s
from fedq.algebra.plan import Scan
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.terms import IRI
from fedq.sql.sparql.operands import (
    NODES,
    STRING,
    Code,
    Held,
    Operand,
    Tags,
    Variable,
    expression,
    filled,
    has_tag,
    joined,
    spelt,
    told_by_text,
    value,
)

TAG_SUFFIX = "_tag"  # after the name of a column of texts, it names the column of their tags
_PLACES: dict[str, Tags] = {"s": NODES, "p": frozenset({IRI}), "o": None, "g": NODES}


@dataclass(slots=True)
class Group:
    lines: list[Code]
    operands: dict[Column, Operand]

    def nested(self, before: str = "{", after: str = "}") -> list[Code]:
        return [[before], *(["  ", *line] for line in self.lines), [after]]

    def bound(self, operand: Operand) -> Held:
        """A new variable for the operand, whose term is told by its text."""
        (code, tags), variable = value(operand), Variable()
        is_null = isinstance(operand, Const) and operand.value is None
        if not is_null:
            self.lines.append(["BIND(", *code, " AS ", variable, ")"])
        return Held(variable, tags, nullable=is_null or (isinstance(operand, Held) and operand.nullable))


@dataclass(slots=True)
class Joiner:
    """Takes scans and finished groups, and then the conditions on them all."""

    operands: dict[Column, Operand] = field(default_factory=dict)
    _quads: list[dict[str, Variable]] = field(default_factory=list)
    _groups: list[Group] = field(default_factory=list)
    _named: dict[Variable, bool] = field(default_factory=dict)  # by a quad's graph: is it named, if that is known
    _tags: list[tuple[Variable, str]] = field(default_factory=list)
    _fixed: dict[Variable, tuple[str, str]] = field(default_factory=dict)  # to one term: its text, and its spelling
    _terms: dict[Variable, str] = field(default_factory=dict)  # the variables that a constant has replaced
    _values: list[Code] = field(default_factory=list)
    _filters: list[Code] = field(default_factory=list)

    def add_quads(self, scan: Scan) -> None:
        quad = {place: Variable() for place in _PLACES}
        self._quads.append(quad)
        for column, read in scan.reads:
            place = read.field.name.removesuffix(TAG_SUFFIX)
            self.operands[column] = Held(quad[place], _PLACES[place], place != read.field.name, place == "g")

    def add_group(self, group: Group) -> None:
        self._groups.append(group)
        self.operands |= group.operands

    def group(self, conditions: Sequence[Scalar]) -> Group:
        """Each step takes the conditions that it can write best, and leaves the others to the next."""
        rest = [c for c in s.conjuncts(*conditions) if not self._presence(c)]
        rest = [c for c in rest if not self._tag(c)]
        rest = [c for c in rest if not self._link(c, rest)]
        rest = [c for c in rest if not self._is_implied(c) and not self._choice(c)]
        self._inline_constants()
        self._filters += [expression(condition, self.operands) for condition in rest]
        lines = [*self._values, *map(self._pattern, self._quads)]
        lines += [line for group in self._groups for line in group.nested()]
        tags = dict.fromkeys((variable.root, tag) for variable, tag in self._tags)
        tests = [has_tag(variable, tag) for variable, tag in tags if variable not in self._terms]
        return Group(lines + [["FILTER(", *test, ")"] for test in tests + self._filters], self.operands)

    def _held(self, scalar: Scalar) -> Held | None:
        operand = self.operands[scalar] if isinstance(scalar, Column) else None
        return operand if isinstance(operand, Held) else None

    def _revise(self, variable: Variable, tags: Tags) -> None:
        """The variable is bound, to a term of these tags."""
        for column, held in self.operands.items():
            if isinstance(held, Held) and held.variable.root is variable.root:
                known = held.tags if tags is None else tags if held.tags is None else tags & held.tags or tags
                is_fixed = held.is_tag and known is not None and len(known) == 1
                self.operands[column] = (
                    s.text(*known) if known and is_fixed else replace(held, tags=known, nullable=False)
                )

    def _presence(self, condition: Scalar) -> bool:
        is_present = s.is_op(condition, "not")
        test = s.not_(condition) if is_present else condition
        if not (isinstance(test, Apply) and test.op == "is_null" and (held := self._held(test.args[0]))):
            return False
        if any(held.variable is quad["g"] for quad in self._quads) and held.variable not in self._named:
            self._named[held.variable] = is_present
            if is_present:
                self._revise(held.variable, None)
            return True
        return is_present and not held.nullable

    def _tag(self, condition: Scalar) -> bool:
        match condition:
            case Apply("eq", (column, Const(str(tag)))) if (held := self._held(column)) and held.is_tag:
                if not self._require(held):
                    return False
                self._tags.append((held.variable, tag))
                self._revise(held.variable, frozenset({tag}))
                return True
        return False

    def _link(self, condition: Scalar, all_: Sequence[Scalar]) -> bool:
        if not (isinstance(condition, Apply) and condition.op == "eq"):
            return False
        left, right = map(self._held, condition.args)
        if not left or not right or left.is_tag or right.is_tag:
            return False
        ends = {left.variable.root, right.variable.root}
        if not (told_by_text(left.tags, right.tags) or any(self._equates_tags(other, ends) for other in all_)):
            return False
        if any(len(ends & _variables(group)) > 1 for group in self._groups):
            return False
        if not all(map(self._require, (left, right))):
            return False
        left.variable.become(right.variable)
        self._revise(right.variable, left.tags)
        self._revise(right.variable, right.tags)
        return True

    def _equates_tags(self, condition: Scalar, ends: set[Variable]) -> bool:
        sides = list(map(self._held, condition.args)) if isinstance(condition, Apply) and condition.op == "eq" else []
        return bool(sides) and {side.variable.root if side and side.is_tag else None for side in sides} == ends

    def _require(self, held: Held) -> bool:
        """Leaves out the rows without the variable, which would match anything. False if that cannot be done."""
        if not held.nullable:
            return True
        if any(held.variable is quad["g"] for quad in self._quads):
            return self._named.setdefault(held.variable, True)
        owners = [group for group in self._groups if held.variable.root in _variables(group)]
        for group in owners:
            group.lines.append(filled("FILTER(BOUND($))", held.variable))
        return bool(owners)

    def _is_implied(self, condition: Scalar) -> bool:
        side = self._held(condition.args[0]) if isinstance(condition, Apply) and condition.op == "eq" else None
        return bool(side and not side.nullable and self._equates_tags(condition, {side.variable.root}))

    def _choice(self, condition: Scalar) -> bool:
        """A column that is one of some constants, or of a parameter's keys."""
        if not isinstance(condition, Apply) or condition.op not in ("eq", "in", "member"):
            return False
        held, choices = self._held(condition.args[0]), [c.value for c in condition.args[1:] if isinstance(c, Const)]
        if condition.op == "member":
            kind = (
                "STR"
                if held and held.tags == frozenset([STRING])
                else "IRI"
                if held and spelt("a:", held.tags) == "<a:>"
                else None
            )
            if held and kind and not held.is_tag and self._require(held):
                self._values.append(["VALUES ", held.variable, f" {{ {kind}(${choices[0]}) }}"])
            else:
                self._filters.append(["STR(", *expression(condition.args[0], self.operands), f") IN (${choices[0]})"])
            return True
        if not held or held.is_tag or len(choices) < len(condition.args) - 1 or condition.args[0].type.kind != "text":
            return False
        terms = [term for choice in choices if choice is not None and (term := spelt(choice, held.tags))]
        if len(terms) < len(choices) or not self._require(held):
            return False
        self._values.append(["VALUES ", held.variable, f" {{ {' '.join(terms)} }}"])
        if len(terms) == 1:
            self._fixed[held.variable.root] = choices[0], terms[0]
        return True

    def _inline_constants(self) -> None:
        """Where nothing else uses a variable that has one value, that stands in the triples, for the store's index."""
        for variable, (text, term) in self._fixed.items():
            uses = [line for line in self._values + self._filters if variable in _roots(line)]
            places = {place for quad in self._quads for place in quad if quad[place].root is variable}
            fits = term.startswith("<") or places == {"o"}
            tags = {tag for other, tag in self._tags if other.root is variable}
            if (
                fits
                and len(uses) == 1
                and len(tags) < 2
                and not any(variable in _variables(group) for group in self._groups)
            ):
                self._values.remove(uses[0])
                self._terms[variable] = term
                for column, held in self.operands.items():
                    if isinstance(held, Held) and held.variable.root is variable:
                        self.operands[column] = s.text(IRI if held.is_tag else text)

    def _pattern(self, quad: dict[str, Variable]) -> Code:
        terms = {place: self._terms.get(variable.root, variable) for place, variable in quad.items()}
        triple = [*joined(" ", [[terms[place]] for place in "spo"]), " ."]
        named: Code = ["GRAPH ", terms["g"], " { ", *triple, " }"]
        if quad["g"] not in self._named:
            return ["{ ", *triple, " } UNION { ", *named, " }"]
        return named if self._named[quad["g"]] else triple


def _variables(group: Group) -> set[Variable]:
    return {held.variable.root for held in group.operands.values() if isinstance(held, Held)}


def _roots(line: Code) -> set[Variable]:
    return {piece.root for piece in line if isinstance(piece, Variable)}
