"""Random queries, each with a view that has some of its parts and is a little wider, or a little off."""

import re
from dataclasses import dataclass, replace
from random import Random

_THINGS, _NUMBERS = ("?a", "?b", "?c", "?d"), ("?n", "?m")
_OPERATORS = ("<", "<=", ">", ">=", "=", "!=")
_MEASURES = ("COUNT(*)", "COUNT(?b)", "COUNT(DISTINCT ?c)", "SUM(?n)", "COUNT(?m)")


@dataclass(frozen=True)
class Vocabulary:
    links: tuple[str, ...]
    measures: tuple[str, ...]
    things: tuple[str, ...]
    numbers: tuple[str, ...]


@dataclass(frozen=True)
class _Query:
    required: list[str]
    later: list[str]
    filters: list[tuple[str, str, str]]
    keys: list[str] | None
    measures: list[str]

    def text(self, random: Random, share: float) -> str:
        filters = [f"FILTER({' '.join(test)})" for test in self.filters]
        where = f"{{ {' '.join([*self.required, *self.later, *filters])} }}"
        if self.keys is not None:
            measures = [f"({measure} AS ?x{number})" for number, measure in enumerate(self.measures)]
            keys = " ".join(self.keys)
            return f"SELECT {keys} {' '.join(measures)} {where}{' GROUP BY ' * bool(keys)}{keys}"
        shown = [name for name in _variables(where) if random.random() < share]
        return f"SELECT {'DISTINCT ' * (random.random() < 0.2)}{' '.join(shown) or '?a'} {where}"


def _variables(text: str) -> list[str]:
    return sorted(set(re.findall(r"\?\w+", text)))


def query_and_view(random: Random, words: Vocabulary) -> tuple[str, str]:
    def some(items, share=0.8):
        return [item for item in random.sample(items, len(items)) if random.random() < share]

    def triple(subjects):
        if random.random() < 0.4:
            return f"{random.choice(subjects)} {random.choice(words.measures)} {random.choice(_NUMBERS)} ."
        return f"{random.choice(subjects)} {random.choice(words.links)} {random.choice(_THINGS[1:])} ."

    def test():
        return random.choice(_NUMBERS), random.choice(_OPERATORS), random.choice(words.numbers)

    def later():
        inner = triple(["?a", "?a", "?b"]) + f" FILTER({' '.join(test())})" * (random.random() < 0.2)
        return f"{random.choice(['OPTIONAL'] * 5 + ['MINUS', ''])} {{ {inner} }}"

    required = [triple(["?a"]), *(triple(["?a", "?b"]) for _ in range(random.randint(0, 2)))]
    others = [later() for _ in range(random.randint(0, 2))]
    variables = _variables(" ".join(required + others))
    filters = [each for each in (test(), test()) if each[0] in variables and random.random() < 0.7]
    keys = some(variables, 0.5) if random.random() < 0.25 else None
    query = _Query(required, others, filters, keys, random.sample(_MEASURES, 2))
    bounds = [
        (v, random.choice([op, op[0].replace("!", ">")]), random.choice([n, *words.numbers])) for v, op, n in filters
    ]
    if keys is None:
        view = replace(query, required=some(required) or required, later=some(others), filters=some(bounds))
    else:
        view = replace(
            query, filters=some(random.choice([filters, bounds])), measures=some(_MEASURES, 0.9) or ["COUNT(*)"]
        )
    text = query.text(random, 0.6)
    if keys is None and random.random() < 0.3:
        head, brace, body = text.partition("{")
        variable, constants = random.choice([("?a", words.things), ("?b", words.things), ("?n", words.numbers)])
        text = head + brace + body.replace(variable, random.choice(constants))
    return text, view.text(random, 0.9).replace("?", "?w")
