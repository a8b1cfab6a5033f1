"""What `check` and `why` return. `str` of a result is its text for a reader, and `to_dict` its form for a program."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, Literal, TypeAlias

from fedq.algebra.terms import IRI, Node, Term, Triple, Var
from fedq.mapping.assertions import Origin
from fedq.ontology.axioms import Statement
from fedq.ontology.manchester import Writer

Topic: TypeAlias = Literal[
    "set-up", "key", "datatype", "invalid", "unsatisfiable", "unknown", "unfed", "weakened", "rules"
]

_HEADINGS: dict[Topic, str] = {
    "set-up": "Files and sources",
    "key": "Declared keys that do not hold",
    "datatype": "Mappings that contradict a range",
    "invalid": "Rows that make invalid terms",
    "unsatisfiable": "Terms that can have no member",
    "unknown": "Mapped terms that the ontology lacks",
    "unfed": "Terms that no mapping feeds",
    "weakened": "Axioms that were weakened",
    "rules": "Reasoning beyond OWL 2 QL",
}


@dataclass(frozen=True, slots=True)
class SourceRow:
    """The key of a row, and the columns that a mapping reads, as lexical forms."""

    table: str
    values: tuple[tuple[str, str | None], ...]

    def __str__(self) -> str:
        pairs = (f"{name} = {'NULL' if value is None else repr(value)}" for name, value in self.values)
        return f"{self.table} ({', '.join(pairs)})"


@dataclass(frozen=True, slots=True)
class Fact:
    """An asserted triple, with the rows of one match of the mapping that makes it."""

    triple: Triple
    origin: Origin
    rows: tuple[SourceRow, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "triple": str(self.triple),
            "source": self.origin.source or None,
            "mapping": self.origin.name or None,
            "file": self.origin.file,
            "line": self.origin.line,
            "rows": [{"table": row.table, "values": dict(row.values)} for row in self.rows],
        }

    def lines(self, writer: Writer) -> Iterator[str]:
        source, origin = f'source "{self.origin.source}"', str(self.origin)
        yield f"- {writer.triple(self.triple)}"
        yield f"  from {source}, {origin}" if self.origin.source and origin != source else f"  from {origin}"
        yield from (f"  row  {row}" for row in self.rows)


@dataclass(frozen=True, slots=True)
class Support:
    """One way to a claim: a fact, or none, and the axioms that lead on from there."""

    fact: Fact | None
    axioms: tuple[Statement, ...]
    bridges: tuple[str, ...] = ()  # in place of a fact: those that meet in an individual which a source does not name
    premises: tuple[Claim, ...] = ()  # what a bridge's body matched, under the ontologies of its sources; or a rule's
    # In place of a fact: the rules that conclude it from the premises; or with no premises, all that may take part.
    rules: tuple[Statement, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            **(self.fact.to_dict() if self.fact else {"triple": None, "bridges": list(self.bridges)}),
            **({"rules": [rule.text or rule.file for rule in self.rules]} if self.rules else {}),
            "axioms": [axiom.text for axiom in self.axioms],
            "premises": [premise.to_dict() for premise in self.premises],
        }

    def lines(self, writer: Writer) -> Iterator[str]:
        if self.fact:
            yield from self.fact.lines(writer)
        elif self.rules:
            names = "; ".join(rule.text or rule.file for rule in self.rules)
            which = "the rule" if len(self.rules) == 1 else "the rules" if self.premises else "some of the rules"
            yield f"- {which} {names}"
        elif self.bridges:
            yield f"- an individual with no name in its source, through {', '.join(self.bridges)}"
        else:
            yield "- the ontology"
        for premise in self.premises:
            yield from (f"  {'    ' if n else 'as  '} {line}" for n, line in enumerate(premise.lines(writer)))
        yield from (f"  by   {axiom.text}" for axiom in self.axioms)


@dataclass(frozen=True, slots=True)
class Claim:
    """Entailed triples, in which a variable is an individual that need have no name. Each support is enough alone."""

    triples: tuple[Triple, ...]
    supports: tuple[Support, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"triples": list(map(str, self.triples)), "facts": [support.to_dict() for support in self.supports]}

    def lines(self, writer: Writer) -> Iterator[str]:
        yield " . ".join(map(writer.triple, self.triples))
        yield from (f"  {line}" for support in self.supports for line in support.lines(writer))


@dataclass(frozen=True, slots=True)
class Violation:
    """The claims, taken together, contradict the axiom."""

    axiom: Statement
    individuals: tuple[Term, ...]
    message: str
    claims: tuple[Claim, ...]
    graph: Term | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "axiom": self.axiom.text,
            "file": self.axiom.file or None,
            "individuals": [_plain(individual) for individual in self.individuals],
            "message": self.message,
            "graph": self.graph and _plain(self.graph),
            "claims": [claim.to_dict() for claim in self.claims],
        }

    def lines(self, writer: Writer) -> Iterator[str]:
        yield self.message + (f", in the graph {writer.term(self.graph)}" if self.graph else "")
        yield from (f"  {line}" for claim in self.claims for line in claim.lines(writer))


@dataclass(frozen=True, slots=True)
class Notice:
    """Something that is probably a mistake, or that makes answers incomplete."""

    topic: Topic
    message: str


@dataclass(frozen=True, slots=True)
class Report:
    violations: tuple[Violation, ...]
    warnings: tuple[Notice, ...]
    truncated: tuple[Statement, ...]  # the axioms that have more violations than are listed
    prefixes: Mapping[str, str] = field(repr=False)

    @property
    def consistent(self) -> bool:
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        return {
            "consistent": self.consistent,
            "violations": [violation.to_dict() for violation in self.violations],
            "truncated": [axiom.text for axiom in self.truncated],
            "warnings": [{"topic": warning.topic, "message": warning.message} for warning in self.warnings],
        }

    def __str__(self) -> str:
        writer, lines = Writer(self.prefixes), []
        for topic, heading in _HEADINGS.items():
            if messages := [warning.message for warning in self.warnings if warning.topic == topic]:
                lines += [f"{heading} ({len(messages)})", *(f"  {message}" for message in messages), ""]
        for axiom, violations in groupby(self.violations, lambda violation: violation.axiom):
            lines.append(f"Violated: {axiom.text}" + (f" ({axiom.file})" if axiom.file else ""))
            lines += (f"  {line}" for violation in violations for line in violation.lines(writer))
            lines += ["  There are more; --limit shows them.", ""] if axiom in self.truncated else [""]
        found = ("more than " if self.truncated else "") + _counted(len(self.violations), "violation")
        verdict = "consistent" if self.consistent else f"inconsistent: {found}"
        return "\n".join([*lines, f"The data is {verdict}. {_counted(len(self.warnings), 'warning')}."])


@dataclass(frozen=True, slots=True)
class Justification:
    entailed: bool
    answer: Mapping[str, Term]  # what was chosen for the variables that the caller left open
    claims: tuple[Claim, ...]  # one for each triple of the pattern
    prefixes: Mapping[str, str] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "entailed": self.entailed,
            "answer": {name: str(term) for name, term in self.answer.items()},
            "claims": [claim.to_dict() for claim in self.claims],
        }

    def __str__(self) -> str:
        if not self.entailed:
            return "It does not follow from the ontology and the data."
        writer = Writer(self.prefixes)
        answer = ", ".join(f"?{name} = {writer.term(term)}" for name, term in self.answer.items())
        parts = ["\n".join(claim.lines(writer)) for claim in self.claims]
        return "\n\n".join([f"The first answer: {answer}", *parts] if answer else parts)


def presented(claims: Sequence[Claim]) -> tuple[Claim, ...]:
    """With blank nodes for fedq's own variables, whose names start with a dot. A user's blank node keeps its label."""
    labels: dict[Var, Var] = {}

    def shown(node: Node) -> Node:
        if not isinstance(node, Var) or not node.name.startswith("."):
            return node
        if node.name.startswith("._:") and not node.name.startswith("._:."):
            return Var(node.name[1:])
        return labels.setdefault(node, Var(f"_:unnamed{len(labels) + 1}"))

    def within(claim: Claim) -> Claim:
        triples = tuple(Triple(*map(shown, triple.nodes)) for triple in claim.triples)
        return Claim(triples, tuple(replace(s, premises=tuple(map(within, s.premises))) for s in claim.supports))

    return tuple(map(within, claims))


def _plain(term: Term) -> str:
    return term.lexical if term.tag == IRI else str(term)


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
