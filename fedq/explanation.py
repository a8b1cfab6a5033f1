"""How a query is answered, for people and for programs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from textwrap import indent
from typing import Any

from fedq.algebra.display import render
from fedq.algebra.physical import Fetch, Fixpoint, Frontier, Given, Step
from fedq.algebra.plan import Input
from fedq.algebra.query import Bgp
from fedq.answer import Answer
from fedq.executor.threads import detached
from fedq.ontology.manchester import Writer
from fedq.planner.model import Crossing
from fedq.planner.planner import Planned
from fedq.results.head import Head
from fedq.rewrite.ucq import Atom, Body, Disjunct, Member, Rewriting
from fedq.rules.strategy import Verdict
from fedq.stats import Stats, StepStats
from fedq.text import duration


@dataclass(frozen=True, slots=True, eq=False)
class Explanation:
    """`str()` gives it as text."""

    report: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return self.report

    def __str__(self) -> str:
        return "\n\n".join(_sections(self.report))

    __repr__ = __str__


async def explained(answer: Answer, analyze: bool) -> Explanation:
    assert answer.planned is not None
    rows = sum([len(solutions) async for solutions in answer.solutions]) if analyze else 0
    stats = answer.stats if analyze else None
    report = await detached(partial(_report, answer.planned, answer.head, stats, rows))
    return Explanation(report | {"views": [{"name": n, "age_seconds": age} for n, age in answer.stats.views.items()]})


def _report(planned: Planned, head: Head, stats: Stats | None, rows: int) -> dict[str, Any]:
    plan, writer = planned.physical, Writer(dict(head.prefixes))
    central = {"plan": render(plan.central), "sql": None if isinstance(plan.central, Input) else plan.sql}
    bridges = planned.bridges
    crossings = bridges.crossings(rewriting for _, rewriting in planned.rewritings) if bridges else []
    measured = stats.steps if stats else {}
    report = {
        "form": plan.form,
        "variables": head.variables,
        "rewritings": [_rewriting(bgp, rewriting, writer) for bgp, rewriting in planned.rewritings],
        "rules": [_verdict(bgp, verdict, writer) for bgp, verdict in planned.verdicts],
        "bridges": [_crossing(crossing, writer) for crossing in crossings],
        "steps": [_step(step) | _measures(measured.get(step.name)) for step in plan.steps],
        "central": central | _measures(stats.central if stats and central["sql"] else None),
        "warnings": list(head.warnings),
    }
    if stats:
        figures = ("subqueries", "rows_fetched", "planning_seconds", "execution_seconds")
        report["stats"] = {"rows": rows} | {name: getattr(stats, name) for name in figures}
    return report


def _measures(stats: StepStats | None) -> dict[str, Any]:
    if stats is None:
        return {}
    measures: dict[str, Any] = {"rows": stats.rows, "bytes": stats.bytes, "seconds": stats.seconds}
    if stats.expected is not None:
        measures["estimated_rows"] = round(stats.expected)
    if stats.in_ranges:
        measures["tag"] = "range-partitioned scan"
    return measures | ({"tag": "key-filtered scan", "keys": stats.keys} if stats.keys else {})


def _step(step: Step) -> dict[str, Any]:
    match step:
        case Fetch(name, subquery, filters=filters):
            suppliers = sorted({supplier for each in filters for supplier, _ in each.suppliers})
            found = {"name": name, "source": subquery.source, "tag": subquery.tag, "sql": subquery.sql}
            return found | {"estimated_rows": round(step.rows), "keys_from": suppliers}
        case Given(name, table):
            return {"name": name, "source": None, "tag": f"{_count(table.num_rows, 'row')} of constants", "sql": None}
        case Fixpoint(name, recursion):
            tag = "semi-naive fixpoint" if recursion.depth is None else "chase, until types repeat"
            parts = [*step.invariants, *(("first", sql) for sql in step.first)]
            parts += [("after each round that adds facts which it reads", sql) for _, sql in step.later]
            return {"name": name, "source": None, "tag": tag, "sql": "\n\n".join(f"-- {a}\n{b}" for a, b in parts)}
        case Frontier(name, filtered=subqueries):
            sources = ", ".join(dict.fromkeys(subquery.source for subquery in subqueries))
            sql = "\n\n".join(f"-- {subquery.source}\n{subquery.sql}" for subquery in subqueries)
            return {"name": name, "source": sources, "tag": "key-filtered scan, for each round of a path", "sql": sql}


def _rewriting(bgp: Bgp, rewriting: Rewriting, writer: Writer) -> dict[str, Any]:
    return {
        "pattern": [writer.triple(triple) for triple in bgp.triples],
        "unions": [[_disjunct(disjunct, writer) for disjunct in union] for union in rewriting.unions],
    }


def _verdict(bgp: Bgp, verdict: Verdict, writer: Writer) -> dict[str, Any]:
    return {
        "pattern": [writer.triple(triple) for triple in bgp.triples],
        "fragment": verdict.fragment,
        "complete": not verdict.warnings,
        "rules": [origin.text or origin.file for origin in verdict.origins],
    }


def _crossing(crossing: Crossing, writer: Writer) -> dict[str, Any]:
    return {
        "files": list(crossing.files),
        "head": [writer.triple(triple) for triple in crossing.head],
        "bindings": _bindings(crossing.body, writer) if crossing.body else [],
        "rewritings": [
            {"source": each.source, "variables": list(map(str, each.named))}
            | _rewriting(each.pattern, each.rewriting, writer)
            for each in crossing.readings
        ],
    }


def _bindings(owner: Disjunct | Body, writer: Writer) -> list[str]:
    return [f"{variable} = {writer.term(node)}" for variable, node in owner.bindings]


def _disjunct(disjunct: Disjunct, writer: Writer) -> list[str]:
    joins = (dict.fromkeys(" + ".join(body.files) for body in bodies) for bodies in disjunct.bridged)
    bridged = (f"BRIDGES({' or '.join(files)})" for files in joins)
    return [*(_atom(atom, writer) for atom in disjunct.atoms), *bridged, *_bindings(disjunct, writer)]


def _atom(atom: Atom, writer: Writer) -> str:
    if not isinstance(atom, Member):
        return writer.triple(atom)
    concepts = " or ".join(sorted(map(writer.concept, atom.concepts)))
    return f"{writer.term(atom.node)} a {f'({concepts})' if ' ' in concepts else concepts}"


def _sections(report: dict[str, Any]) -> Iterator[str]:
    for view in report["views"]:
        yield f"View {view['name']}, built {duration(view['age_seconds'])} ago"
    for rewriting in report["rewritings"]:
        yield _rewriting_text(rewriting)
    yield from dict.fromkeys(map(_verdict_text, report["rules"]))
    yield from map(_crossing_text, report["bridges"])
    for step in report["steps"]:
        if step["source"]:
            yield f"Subquery {step['name']} to {step['source']} [{step['tag']}]{_cost(step)}\n{_block(step['sql'])}"
        else:
            yield f"Table {step['name']} [{step['tag']}]{_cost(step)}" + (
                f"\n{_block(step['sql'])}" if step["sql"] else ""
            )
    central = report["central"]
    if central["sql"]:
        yield f"Central plan{_cost(central)}\n{_block(central['plan'])}"
    else:
        yield "Central plan\n  none: that table is the answer"
    if stats := report.get("stats"):
        yield (
            f"{_count(stats['rows'], 'row')}, from {_count(stats['rows_fetched'], 'row')} fetched. "
            f"Planning {_time(stats['planning_seconds'])}, execution {_time(stats['execution_seconds'])}."
        )


def _rewriting_text(rewriting: dict[str, Any]) -> str:
    """The UCQ is the product of the unions. It is shown unmultiplied, as the planner keeps it."""
    size = prod(map(len, rewriting["unions"]))
    lines = ["Pattern", *(f"  {triple} ." for triple in rewriting["pattern"]), f"UCQ: {_count(size, 'disjunct')}"]
    if size == 1 and [atom for union in rewriting["unions"] for atom in union[0]] == rewriting["pattern"]:
        return "\n".join(lines) + ", the pattern itself"
    for union in rewriting["unions"]:
        if len(union) == 1:
            lines += [f"  {atom} ." for atom in union[0]]
        else:
            lines += [f"  {'UNION ' * bool(i)}{{ {' . '.join(atoms)} }}" for i, atoms in enumerate(union)]
    return "\n".join(lines)


def _verdict_text(verdict: dict[str, Any]) -> str:
    title = f"Rules: {verdict['fragment']} [{'complete' if verdict['complete'] else 'may be incomplete'}]"
    return "\n".join([title, *(f"  {rule}" for rule in verdict["rules"])])


def _crossing_text(crossing: dict[str, Any]) -> str:
    files = " + ".join(crossing["files"])
    title = f"Bridge {files}" if crossing["head"] else f"Bridges {files}, joined through an unnamed individual"
    lines = [title, *(f"  {line} ." for line in crossing["head"] or crossing["bindings"])]
    for rewriting in crossing["rewritings"]:
        wanted = " ".join(rewriting["variables"]) or "no variable"
        lines.append(_block(f"In source {rewriting['source']}, for {wanted}\n{_block(_rewriting_text(rewriting))}"))
    return "\n".join(lines)


def _cost(part: dict[str, Any]) -> str:
    if "seconds" not in part:
        return f", or narrowed to the keys of {', '.join(part['keys_from'])}" if part.get("keys_from") else ""
    rows = _count(part["rows"], "row") + (f" for {_count(part['keys'], 'key')}" if "keys" in part else "")
    estimate = (
        f" (estimated {part['estimated_rows']:,}{' for all' * ('keys' in part)})" if "estimated_rows" in part else ""
    )
    return f": {rows}{estimate}, {_count(part['bytes'], 'byte')}, {_time(part['seconds'])}"


def _block(text: str) -> str:
    return indent(text.rstrip(), "  ")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _time(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"
