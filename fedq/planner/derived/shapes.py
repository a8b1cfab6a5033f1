"""The plans for rules that are rows of tables: one for each shape of clause."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.fixpoints import FACT_TYPES, KNOWN, Known
from fedq.algebra.plan import Distinct, Join, Plan, Project, Rows
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import UNNAMED, Value, dynamic
from fedq.algebra.terms import BLANK, IRI, Node, Term, Var, is_literal_tag
from fedq.algebra.traversal import kept
from fedq.planner.derived.heads import invented_tag, invented_term
from fedq.rules.clauses import Atom, Clause
from fedq.rules.guarded import KEY
from fedq.rules.model import Rule
from fedq.rules.strategy import Naming
from fedq.sql.operators import holds
from fedq_workers.catalog import INTEGER, TEXT

Tags: TypeAlias = dict[int, tuple[set[str], ...]]  # for each number, the tags that each end may have

# An end is a variable of the body, by its place among those; or these, for a constant and for what the rule invents.
_CONSTANT, _INVENTED = -1, -2
_Ends: TypeAlias = tuple[int, ...]
_Shape: TypeAlias = tuple[tuple[_Ends, ...], _Ends, bool, Naming | None, _Ends]
_Term: TypeAlias = tuple[Scalar, Scalar]  # its tag and its lexical form


class Shapes:
    def __init__(
        self, clauses: Sequence[Clause], functions: Mapping[Rule, str], namings: Mapping[Rule, Naming]
    ) -> None:
        self._functions, self._namings = functions, namings
        self._live: dict[Clause, None] = {}
        self._readers: dict[int, list[Clause]] = {}
        for clause in clauses:
            for atom in clause.body:
                self._readers.setdefault(atom.number, []).append(clause)

    def spread(self, tags: Tags, changed: Iterable[int]) -> set[int]:
        """Carries the new tags of these numbers through the clauses. Gives all numbers that have gained some."""
        gained = set(pending := list(changed))
        while pending:
            for clause in self._readers.get(pending.pop(), ()):
                if all(atom.number in tags and all(tags[atom.number]) for atom in clause.body):
                    self._live[clause] = None
                    known = tags.setdefault(clause.head.number, tuple(set() for _ in clause.head.ends))
                    for place, (old, end) in enumerate(zip(known, clause.head.ends, strict=True)):
                        new = self._tags(clause, end, tags) - old
                        if new := {t for t in new if place or not clause.needs_individual or not is_literal_tag(t)}:
                            old |= new
                            gained.add(clause.head.number)
                            pending.append(clause.head.number)
        return gained

    def _tags(self, clause: Clause, end: Node, tags: Tags) -> set[str]:
        if isinstance(end, Term):
            return {end.tag}
        if clause.rule and end in clause.rule.invented:
            return {invented_tag(self._namings.get(clause.rule, "apart"))}
        places = [(place, atom.number) for atom in clause.body for place, node in enumerate(atom.ends) if node == end]
        place, number = min(places)
        return tags[number][place]

    def plans(self) -> Iterator[Plan]:
        """Of the clauses that some fact may reach. Each starts from the atom that the fewest others have."""
        uses = Counter(atom.number for clause in self._live for atom in clause.body)
        tables: dict[_Shape, dict[tuple[object, ...], None]] = {}
        for clause in self._live:
            shape, row = self._row(clause, sorted(clause.body, key=lambda atom: (len(atom.ends), uses[atom.number])))
            tables.setdefault(shape, {})[row] = None
        return (_plan(shape, tuple(rows)) for shape, rows in tables.items())

    def _row(self, clause: Clause, body: Sequence[Atom]) -> tuple[_Shape, tuple[object, ...]]:
        """The row has the atoms' numbers, and then two texts for each end that is no variable of the body."""
        variables = list(dict.fromkeys(end for atom in body for end in atom.ends if isinstance(end, Var)))
        rule, texts = clause.rule, list[str]()

        def place(end: Node) -> int:
            if isinstance(end, Term):
                texts.extend((end.tag, end.lexical))
                return _CONSTANT
            if end in variables:
                return variables.index(end)
            assert rule
            texts.extend((self._functions[rule], str(rule.invented.index(end))))
            return _INVENTED

        *ends, head = (tuple(map(place, atom.ends)) for atom in (*body, clause.head))
        naming = self._namings.get(rule, "apart") if rule else None
        keys = () if not rule or naming == "shared" else (KEY,) if naming == "fired" else rule.frontier
        shape = tuple(ends), head, clause.needs_individual, naming, tuple(map(variables.index, keys))
        return shape, (*(atom.number for atom in (*body, clause.head)), *texts)


def _plan(shape: _Shape, rows: tuple[tuple[object, ...], ...]) -> Plan:
    body, head, needs_individual, naming, keys = shape
    numbers = [Column(INTEGER) for _ in range(len(body) + 1)]
    others = [Column(TEXT) for _ in rows[0][len(numbers) :]]
    texts = zip(others[::2], others[1::2], strict=True)
    plan: Plan = Rows((*numbers, *others), rows)
    terms: dict[int, _Term] = {}
    for position, ends in enumerate(body):
        wanted = frozenset(number for row in rows if isinstance(number := row[position], int))
        facts = Known(KNOWN, columns := tuple(map(Column, FACT_TYPES)), wanted)
        conditions = [s.eq(columns[2], numbers[position])]
        if len(wanted) == 1:
            conditions.append(s.eq(columns[2], s.integer(min(wanted))))
        for end, own in zip(ends, ((columns[0], columns[1]), (columns[3], columns[4])), strict=False):
            if (same := next(texts) if end == _CONSTANT else terms.setdefault(end, own)) is not own:
                conditions += map(s.eq, own, same)
        if position:  # so that DuckDB keeps the order, and does not pair all the facts of an individual
            plan = Distinct(kept(plan, {*numbers[position:], *others, *s.columns_of(*sum(terms.values(), ()))}))
        plan = Join((plan, facts), tuple(conditions))

    def term(end: int) -> _Term:
        if end != _INVENTED:
            return next(texts) if end == _CONSTANT else terms[end]
        assert naming
        made = invented_term(*next(texts), naming, [Value.of(dynamic(*terms[key])) for key in keys])
        return made.tag_scalar(), made.lexical()

    subject, value = [*map(term, head), (s.text(""), s.text(""))][:2]
    if needs_individual and head[0] != _INVENTED:
        is_unnamed = holds("starts_with", subject[0], s.text(UNNAMED))
        plan = Join((plan,), (s.or_(s.in_(subject[0], s.text(IRI), s.text(BLANK)), is_unnamed),))
    return Project(plan, tuple(zip(map(Column, FACT_TYPES), (*subject, numbers[-1], *value), strict=True)))
