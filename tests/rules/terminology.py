"""A random terminology in the manner of SNOMED CT, with patients, and what it entails by EL's completion rules.

Body parts form a hierarchy and lie in one another. A disease is a kind of another with a site, and maybe a morphology;
most are defined so. The site of a disease is also in whatever that is part of.
"""

from collections import defaultdict
from random import Random

from tests.support.projects import PROLOGUE, obda


def some(role: str, filler: str) -> str:
    return f"[ a owl:Restriction ; owl:onProperty :{role} ; owl:someValuesFrom :{filler} ]"


class Terminology:
    def __init__(self, diseases: int, cases: int, seed: int = 0) -> None:
        random = Random(seed)
        parts, forms = [f"B{n}" for n in range(diseases // 3)], [f"M{n}" for n in range(diseases // 10)]
        self.above: dict[str, list[str]] = defaultdict(list)
        self.values: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self.definitions: list[tuple[str, str, list[tuple[str, str]]]] = []
        for names in parts, forms:
            for place, name in enumerate(names[1:], 1):
                self.above[name].append(names[random.randrange(place) // 3])
        for place, name in enumerate(parts[1:], 1):
            self.values[name] += [("partOf", parts[random.randrange(place) // 2])] * (random.random() < 0.5)
        for number in range(1, diseases):
            name, parent = f"D{number}", f"D{random.randrange(number) // 8}"
            self.above[name].append(parent)
            self.values[name].append(("site", parts[random.randrange(number // 3 + 1) % len(parts)]))
            self.values[name] += [("form", forms[random.randrange(number // 10 + 1) % len(forms)])] * (number % 2)
            self.definitions += [(name, parent, self.values[name])] * (random.random() < 0.7)
            if random.random() < 0.05:
                self.definitions.append((f"P{number}", "Patient", [("has", name)]))
        self.cases = [(n, n // 2, f"D{random.randrange(diseases)}", random.choice(parts)) for n in range(cases)]

    def project(self) -> tuple[dict[str, str], dict[str, str]]:
        axioms = [":partOf a owl:TransitiveProperty", ":site owl:propertyChainAxiom (:site :partOf)"]
        axioms += (f":{name} rdfs:subClassOf :{above}" for name, some_ in self.above.items() for above in some_)
        axioms += (f":{name} rdfs:subClassOf {some(*value)}" for name, some_ in self.values.items() for value in some_)
        for name, parent, values in self.definitions:
            operands = " ".join([f":{parent}", *(some(*value) for value in values)])
            axioms.append(f":{name} owl:equivalentClass [ a owl:Class ; owl:intersectionOf ({operands}) ]")
        target = ":patient{patient} a :Patient ; :has :case{id} . :case{id} a :{code} ; :site :spot{id} . "
        files = {
            "fedq.toml": 'ontology = "o.ttl"\n[sources.a]\nurl = "a.db"\nmappings = "a.obda"',
            "o.ttl": PROLOGUE + " .\n".join([*axioms, ""]),
            "a.obda": obda((target + ":spot{id} a :{part} .", "SELECT * FROM diagnosis")),
        }
        columns = "id INTEGER PRIMARY KEY, patient INTEGER, code TEXT, part TEXT"
        rows = ", ".join(map(str, self.cases))
        return files, {"a.db": f"CREATE TABLE diagnosis ({columns}); INSERT INTO diagnosis VALUES {rows}"}

    def completed(self) -> tuple[dict[str, set[str]], dict[tuple[str, str], set[str]]]:
        """Each node's classes, and its values of each property. `_C` is the one unnamed member of the class C."""
        classes: dict[str, set[str]] = defaultdict(set)
        edges: dict[tuple[str, str], set[str]] = defaultdict(set)
        for number, patient, code, part in self.cases:
            classes[f"patient{patient}"], classes[f"case{number}"], classes[f"spot{number}"] = (
                {"Patient"},
                {code},
                {part},
            )
            edges[f"patient{patient}", "has"].add(f"case{number}")
            edges[f"case{number}", "site"].add(f"spot{number}")
        defined = defaultdict(list)
        for name, parent, values in self.definitions:
            defined[parent].append((name, values))
        size = 0
        while size < (size := sum(map(len, [*classes.values(), *edges.values()]))):
            for node, own in list(classes.items()):
                for role in "site", "partOf":
                    edges[node, role] = edges[node, role].union(*(edges[each, "partOf"] for each in edges[node, role]))
                seen = {(r, c) for r in ("site", "form", "has") for each in edges[node, r] for c in classes[each]}
                for class_ in list(own):
                    own.update(self.above[class_], (name for name, values in defined[class_] if seen >= set(values)))
                    for role, filler in self.values[class_]:
                        edges[node, role].add(f"_{filler}")
                        classes[f"_{filler}"].add(filler)
        return classes, edges
