"""What can be told of a template before anyone calls it: its pattern's shape, and the values that can match."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from fedq.algebra import query as q
from fedq.algebra.terms import Term, Var
from fedq.executor.threads import detached
from fedq.ontology.manchester import Writer
from fedq.planner.evaluation import Evaluator, is_plain
from fedq.planner.unfolding import Unfolder
from fedq.rewrite.simplify import simplify
from fedq.sparql.building import EMPTY, filtered
from fedq.sparql.scope import existential_variables, mentioned
from fedq.sparql.text import expression_text, pattern_text
from fedq.sql.expressions import Context
from fedq.templates.contradictions import contradictions
from fedq.templates.prepared import Prepared
from fedq.templates.products import products
from fedq.templates.report import Analysis
from fedq.views.factorising import reduced, units
from fedq.views.patterns import Atom, atoms_of, connected, is_named_only, pattern_of, unfiltered, variables_in
from fedq.views.structure import cutset, cycles, tree_decomposition
from fedq.views.tables import StoredTable, joined
from fedq.views.workbench import Workbench

MOST_VALUES = 1_000
_MOST_ANSWERS = 20_000  # that are written as products


async def analyze(
    template: Prepared, bench: Workbench, most_values: int = MOST_VALUES, with_products: bool = False
) -> Analysis:
    """It is about the required pattern: the triples that every answer matches, with the parameters as variables."""
    with bench:
        analyst = _Analyst(template, bench)
        report = await detached(analyst.structure)
        tables, reasons = ([], report["no_answer"]) if report["no_answer"] else await analyst.tables()
        report["no_answer"] = reasons
        report["values"] = {v.name: await analyst.values(v, tables, most_values) for v in analyst.named}
        if with_products:
            report["answers"] = await analyst.answers(tables)
        return Analysis(report | {"warnings": list(bench.scope.unfolder.warnings)})


@dataclass(frozen=True, slots=True)
class _Required:
    atoms: tuple[Atom, ...] = ()
    filters: tuple[q.Expression, ...] = ()
    testable: tuple[q.Expression, ...] = ()  # those of the filters that look at nothing but the atoms' variables


def _required(pattern: q.Pattern) -> _Required:
    match pattern:
        case q.Bgp():
            return _Required(atoms_of(pattern))
        case q.Filter():
            body, filters = unfiltered(pattern)
            inner = _required(body)
            testable = (test for test in filters if is_plain(test) and mentioned(test) <= {*variables_in(*inner.atoms)})
            return _Required(inner.atoms, inner.filters + filters, (*inner.testable, *testable))
        case q.Join(patterns):
            parts = list(map(_required, patterns))
            return _Required(
                tuple(atom for part in parts for atom in part.atoms),
                tuple(test for part in parts for test in part.filters),
                tuple(test for part in parts for test in part.testable),
            )
        case q.LeftJoin(body) | q.Minus(body) | q.Extend(body) | q.Group(body):
            return _required(body)
    return _Required()


class _Analyst:
    def __init__(self, template: Prepared, bench: Workbench) -> None:
        self._template, self._bench = template, bench
        self._required = _Required() if template.query.dataset else _required(template.query.select.pattern)
        self._pattern = pattern_of(self._required.atoms)
        self._parameters = [Var(name) for name in template.parameters]
        self._writer = Writer(dict(template.query.prefixes))
        self._existential = existential_variables(template.query.select).difference(self._parameters)
        if is_named_only([self._pattern], self._existential, bench.scope):
            self._existential = frozenset()
        self._kept = [v for v in variables_in(*self._required.atoms) if v not in self._existential]
        self.named = [variable for variable in self._kept if not variable.is_blank]

    def structure(self) -> dict[str, Any]:
        atoms, scope = self._required.atoms, self._bench.scope
        edges = [variables_in(atom) for atom in atoms]
        tree = tree_decomposition(edges)
        clashes = [
            [expression_text(test, str, self._writer.term) for test in tests]
            for tests in contradictions(self._required.filters, Context(scope.now, None))
        ]
        reasons = [f"no solution passes {' and '.join(f'FILTER({test})' for test in tests)}" for tests in clashes]
        if simplify(scope.unfolder.model.tbox, self._pattern.triples) is None:
            reasons.append("by the ontology, nothing can match all of its triple patterns")
        return {
            "template": self._template.title,
            "parameters": list(self._template.parameters),
            "planned_by_value": self._template.planned_by_value,
            "parts": [list(map(self._text, part)) for part in connected(atoms)],
            "cyclic": bool(cycles(edges)),
            "cycles": [[self._text(atoms[index]) for index in cycle] for cycle in cycles(edges)],
            "cutset": [variable.name for variable in cutset(edges, set(self._parameters))],
            "tree_decomposition": [{"bag": sorted(v.name for v in bag), "parent": parent} for bag, parent in tree],
            "width": max((len(bag) - 1 for bag, _ in tree), default=0),
            "contradictions": clashes,
            "no_answer": reasons,
        }

    async def tables(self) -> tuple[list[StoredTable], list[str]]:
        """The atoms' solutions after semi-join reduction, or else why there are none."""
        tables = []
        for unit in units(self._pattern, self._existential, self._bench):
            own = [variable for variable in self._kept if variable in variables_in(*unit)]
            tests = [test for test in self._required.testable if mentioned(test) <= set(own)]
            pattern = filtered(pattern_of(unit), tests)
            tables.append(await self._bench.solutions(pattern, own, self._existential, distinct=True))
            if not tables[-1].rows:
                return [], [await detached(partial(self._why_empty, unit, bool(tests)))]
        tables = await reduced(tables, self._bench)
        emptied = sorted({str(variable) for table in tables if not table.rows for variable in table.bindings})
        reason = f"each triple pattern has matches, but they agree on no values for {', '.join(emptied)}"
        return ([], [reason]) if emptied else (tables, [])

    async def values(self, variable: Var, tables: Sequence[StoredTable], most: int) -> dict[str, Any]:
        table = min((table for table in tables if variable in table.bindings), key=lambda t: t.rows, default=None)
        if table is None:
            return {"count": 0, "values": []}
        values = await self._bench.table(table.relation().keeping([variable]).distinct(), [variable])
        first = q.Select(EMPTY, (variable,), order=(q.OrderKey(variable),), limit=most)
        rows = await self._bench.terms(values.relation(), first)
        return {"count": values.rows, "values": [self._writer.term(term) for (term,) in rows if term]}

    async def answers(self, tables: Sequence[StoredTable]) -> dict[str, Any]:
        """The distinct matches, over the variables that are selected or parameters."""
        shown = dict.fromkeys(v for v in (*self._template.query.select.variables, *self._parameters) if v in self.named)
        rows: list[tuple[Term | None, ...]] = []
        if tables:
            evaluator = Evaluator(joined(tables), self._bench.scope)
            for test in self._required.testable:
                evaluator.filter(test)
            select = q.Select(EMPTY, tuple(shown), distinct=True, limit=_MOST_ANSWERS + 1)
            rows = await self._bench.terms(evaluator.relation, select)
        report = {"variables": [variable.name for variable in shown], "count": min(len(rows), _MOST_ANSWERS)}
        if len(rows) > _MOST_ANSWERS:
            return report | {"products": None}
        texts = [[self._writer.term(term) for term in row if term] for row in rows]
        return report | {
            "products": sorted(list(map(sorted, each)) for each in await detached(lambda: products(texts)))
        }

    def _why_empty(self, unit: Sequence[Atom], is_filtered: bool) -> str:
        if atom := next(self._unmapped(unit), None):
            return f"no mapping can make a triple that matches {self._text(atom)}"
        return (
            f"the data has no match for {' . '.join(map(self._text, unit))}{' that passes the filters' * is_filtered}"
        )

    def _unmapped(self, unit: Sequence[Atom]) -> Iterator[Atom]:
        scope = self._bench.scope
        for atom in unit:
            unfolder = Unfolder(scope.unfolder.model)
            if scope.of(pattern_of([atom]), unfolder=unfolder, existential=self._existential, distinct=True).is_empty:
                yield atom

    def _text(self, atom: Atom) -> str:
        if isinstance(atom, q.PathPattern):
            return pattern_text(pattern_of([atom]), str, self._writer.term).removesuffix(" .")
        return self._writer.triple(atom)
