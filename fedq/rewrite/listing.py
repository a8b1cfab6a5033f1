"""A query's minimal UCQ, written out as SPARQL or as plain values."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fedq.algebra import query as q
from fedq.algebra.terms import RDF_TYPE, Node, Triple, Var
from fedq.errors import LimitError, QueryError
from fedq.ontology.manchester import Writer
from fedq.ontology.tbox import TBox
from fedq.rewrite.conjunctive import Conjunction, as_triple, variables_of
from fedq.rewrite.flat import minimal_ucq
from fedq.sparql.scope import existential_variables, mentioned

MAX_PATTERNS = 10_000
_KEYWORDS = {q.LeftJoin: "OPTIONAL", q.Extend: "BIND or an aggregate", q.Group: "GROUP BY", q.Select: "a subquery"}


@dataclass(frozen=True, slots=True)
class Listing:
    """`str()` gives it as a SPARQL query."""

    query: q.Query
    disjuncts: list[tuple[tuple[Node, ...], list[Triple]]]  # each a head and its atoms

    def to_dict(self) -> dict[str, Any]:
        return {
            "disjuncts": [
                {"head": list(map(str, head)), "atoms": [list(map(str, triple.nodes)) for triple in triples]}
                for head, triples in self.disjuncts
            ]
        }

    def __str__(self) -> str:
        prefixes = dict(self.query.prefixes)
        writer, variables = Writer(prefixes), self.query.select.variables
        used: set[str] = set()

        def written(node: Node) -> str:
            text = writer.term(node)
            used.add(text.rpartition("^^")[2].partition(":")[0])
            return text

        def group(head: tuple[Node, ...], triples: list[Triple]) -> str:
            parts = [
                f"{written(t.subject)} {'a' if t.predicate == RDF_TYPE else written(t.predicate)} {written(t.object)} ."
                for t in triples
            ]
            parts += [f"BIND({written(node)} AS {v})" for v, node in zip(variables, head, strict=True) if v != node]
            return f"{{ {' '.join(parts)} }}"

        body = "\n  UNION ".join(itertools.starmap(group, self.disjuncts)) or "FILTER(false)"
        form = f"SELECT DISTINCT {' '.join(map(str, variables))} WHERE" if variables else "ASK"
        prologue = "".join(f"PREFIX {prefix}: <{prefixes[prefix]}>\n" for prefix in sorted(used & prefixes.keys()))
        return f"{prologue}{form} {{\n  {body}\n}}"


def list_rewriting(tbox: TBox, query: q.Query, name: str, existential: bool = True) -> Listing:
    """`name` is what errors call the query, which must be a union of conjunctive queries itself."""
    select = query.select
    if query.form not in ("select", "ask"):
        raise _refusal(name, query.form.upper())
    if query.dataset or select.order or select.offset or select.limit is not None:
        raise _refusal(name, "FROM" if query.dataset else "ORDER BY, LIMIT or OFFSET")
    patterns = _patterns(select.pattern, name)
    for triples in patterns:
        if missing := set(select.variables).difference(variables_of(triples)):
            raise _refusal(name, f"a solution that leaves {min(missing)} unbound")
    unnamed = existential_variables(select) if existential else frozenset()
    taken = mentioned(select.pattern)
    return Listing(query, [_spelt(each, taken) for each in minimal_ucq(tbox, select.variables, patterns, unnamed)])


def _patterns(pattern: q.Pattern, name: str) -> list[tuple[Triple, ...]]:
    match pattern:
        case q.Bgp(triples, ()):
            return [triples]
        case q.Union(parts):
            return [triples for part in parts for triples in _patterns(part, name)]
        case q.Join(parts):
            products = itertools.product(*(_patterns(part, name) for part in parts))
            joined = [sum(choice, ()) for choice in itertools.islice(products, MAX_PATTERNS + 1)]
            if len(joined) > MAX_PATTERNS:
                raise LimitError(f"{name}: its UNIONs multiply out to more than {MAX_PATTERNS:,} patterns.")
            return joined
        case q.Bgp():
            raise _refusal(name, "a property path")
    raise _refusal(name, _KEYWORDS.get(type(pattern), type(pattern).__name__.upper()))


def _refusal(name: str, feature: str) -> QueryError:
    return QueryError(
        f"{name}: only a SELECT or an ASK of triple patterns and UNIONs has a UCQ, and this has {feature}. "
        "`fedq explain` shows the rewriting of each pattern of any query."
    )


def _spelt(query: Conjunction, taken: frozenset[Var]) -> tuple[tuple[Node, ...], list[Triple]]:
    """With variables for blank nodes, whose labels SPARQL does not let two groups share."""
    blanks = [variable for variable in variables_of(query.atoms) if variable.is_blank]
    query = query.substitute(dict(zip(blanks, _fresh(taken), strict=False)))
    return query.head, [triple for triple in map(as_triple, query.atoms) if isinstance(triple, Triple)]


def _fresh(taken: frozenset[Var]) -> Iterator[Var]:
    return (variable for number in itertools.count(1) if (variable := Var(f"_{number}")) not in taken)
