"""From files to an `Ontology`: read, follow imports, decode the axioms, normalise."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from fedq.algebra.terms import Triple
from fedq.ontology.axioms import NOTHING, Axiom, Horn, Ontology, Statement, SubConcept
from fedq.ontology.decoding import Decoder
from fedq.ontology.graph import RawTriple, term_of
from fedq.ontology.horn import HornForm
from fedq.ontology.imports import read_with_imports
from fedq.ontology.manchester import Writer
from fedq.ontology.normalisation import NormalForm, without_possible_value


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
    weakened, typed_values = [], {}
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
        typed_values.update(dict.fromkeys(normal.typed_values, statement))
        if normal.losses:
            weakened.append((statement, "; ".join(dict.fromkeys(normal.losses))))
    for typed in without_possible_value(typed_values, tuple(axioms)):
        axioms.setdefault(SubConcept(typed[0], NOTHING), typed_values[typed])
    return Ontology(
        axioms=axioms,
        classes=decoded.classes,
        properties=decoded.properties,
        data_properties=decoded.data_properties,
        facts=facts,
        schema=tuple(map(triple, decoded.schema)),
        prefixes=prefixes,
        weakened=tuple(weakened),
        warnings=(*(w for document in documents for w in document.warnings), *missing_imports, *decoded.warnings),
        rules=rules,
        files=tuple(document.path for document in documents),
        stated=stated,
    )
