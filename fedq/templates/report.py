"""A template's analysis, for people and for programs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

_VALUES_SHOWN = 12


@dataclass(frozen=True, slots=True, eq=False)
class Analysis:
    """`str()` gives it as text."""

    report: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Terms are in SPARQL syntax."""
        return self.report

    def __str__(self) -> str:
        sections = (_verdicts, _parts, _cycles, _tree, _values, _answers)
        return "\n\n".join(filter(None, ("\n".join(section(self.report)) for section in sections)))

    __repr__ = __str__


def _written(names: Iterable[str]) -> str:
    return " ".join(name if name.startswith("_:") else f"?{name}" for name in names)


def _verdicts(report: dict[str, Any]) -> Iterator[str]:
    yield f"Parameters: {_written(report['parameters']) or 'none'}"
    yield from (f"  ?{name} is planned for each value: {why}" for name, why in report["planned_by_value"].items())
    yield from (
        f"Filters contradict each other: {' and '.join(tests)}" for tests in report["contradictions"] if tests[1:]
    )
    yield from (f"No answer: {reason}." for reason in report["no_answer"])


def _parts(report: dict[str, Any]) -> Iterator[str]:
    yield f"Independent parts: {len(report['parts'])}"
    for number, part in enumerate(report["parts"], 1):
        yield from (f"  {f'{number}.' if index == 0 else '':3}{atom} ." for index, atom in enumerate(part))


def _cycles(report: dict[str, Any]) -> Iterator[str]:
    yield (
        f"Cyclic: yes; values for {_written(report['cutset'])} cut every cycle" if report["cyclic"] else "Cyclic: no"
    )
    yield from (f"  {atom} ." for cycle in report["cycles"] for atom in cycle)


def _tree(report: dict[str, Any]) -> Iterator[str]:
    bags = report["tree_decomposition"]
    yield f"Tree decomposition of width {report['width']}"
    pending = [(index, 1) for index in reversed(range(len(bags))) if bags[index]["parent"] is None]
    while pending:
        index, depth = pending.pop()
        yield f"{'  ' * depth}{{{_written(bags[index]['bag'])}}}"
        pending += [(child, depth + 1) for child in reversed(range(len(bags))) if bags[child]["parent"] == index]


def _values(report: dict[str, Any]) -> Iterator[str]:
    if report["values"] and not report["no_answer"]:
        yield "Values after semi-join reduction"
        for name, found in report["values"].items():
            shown = found["values"] if name in report["parameters"] else found["values"][:_VALUES_SHOWN]
            yield f"  ?{name} ({found['count']:,}): {' '.join(shown)}{' ...' * (len(shown) < found['count'])}"


def _answers(report: dict[str, Any]) -> Iterator[str]:
    if not (answers := report.get("answers")):
        return
    variables, found = _written(answers["variables"]), answers["products"]
    if found is None:
        yield f"Answers for {variables}: over {answers['count']:,}, too many to write as products"
        return
    yield f"Answers for {variables}: {answers['count']:,}, as {len(found):,} product{'s' * (len(found) != 1)}"
    yield from ("  " + " x ".join(f"{{{', '.join(values)}}}" for values in product) for product in found)
