"""From files to an `Ontology`: read, follow imports, decode the axioms, normalise."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from fedq.algebra.terms import Triple
from fedq.ontology.axioms import Axiom, Horn, Ontology, Statement
from fedq.ontology.decoding import Decoder
from fedq.ontology.graph import RawTriple, term_of
from fedq.ontology.horn import HornForm
from fedq.ontology.imports import read_with_imports
from fedq.ontology.manchester import Writer
from fedq.ontology.normalisation import NormalForm
from fedq.ontology.values import Valued, conclusions


def load_ontology(paths: Sequence[Path], with_rules: bool = False) -> Ontology:
    """The union of the files and of all that they import. Raises `ConfigError` if one cannot be read.

    Without rules, every axiom is weakened to OWL 2 QL.
    """
    documents, missing_imports = read_with_imports(paths)
    prefixes = {prefix: iri for document in reversed(documents) for prefix, iri in document.prefixes.items()}
    decoded, writer, term = Decoder(documents), Writer(prefixes), cache(term_of)

    def triple(raw: RawTriple) -> Triple:
        return Triple(term(raw[0]), term(raw[1]), term(raw[2]))

    stated = {axiom: Statement(file, writer.axiom(axiom)) for axiom, file in decoded.stated.items()}
    facts = {triple(raw): file for raw, file in decoded.facts.items()}
    axioms: dict[Axiom, Statement] = {}
    rules: dict[Horn, Statement] = {}
    losses: dict[Statement, list[str]] = {}
    called_for: dict[Valued, Statement] = {}
    asked: dict[Valued, Statement] = {}
    for written, statement in stated.items():
        normal = NormalForm(writer)
        normal.add(written)
        if normal.losses and with_rules:
            normal = HornForm(writer)
            normal.add(written)
        for rule in normal.rules:
            rules.setdefault(rule, statement)
        for axiom in normal.axioms:
            axioms.setdefault(axiom, statement)
        for fact in normal.facts:
            facts.setdefault(fact, statement.file)
        called_for.update(dict.fromkeys(normal.called_for, statement))
        asked.update(dict.fromkeys(normal.asked, statement))
        if normal.losses:
            losses.setdefault(statement, []).extend(normal.losses)
    of_values = conclusions(called_for, asked, axioms)
    for axiom, statement in of_values.axioms.items():
        axioms.setdefault(axiom, statement)
    for statement, loss in of_values.losses.items():
        losses.setdefault(statement, []).append(loss)
    return Ontology(
        axioms=axioms,
        classes=decoded.classes,
        properties=decoded.properties,
        data_properties=decoded.data_properties,
        facts=facts,
        schema=tuple(map(triple, decoded.schema)),
        prefixes=prefixes,
        weakened=tuple((statement, "; ".join(dict.fromkeys(lost))) for statement, lost in losses.items()),
        warnings=(*(w for document in documents for w in document.warnings), *missing_imports, *decoded.warnings),
        rules=rules,
        files=tuple(document.path for document in documents),
        stated=stated,
        narrowed=frozenset(of_values.narrowed),
    )
