"""Choosing the views that would have saved the most time in a log, within a budget.

Each candidate is built, for its true size, and offered to the planner, for the queries that would use it. It is taken
to save as much of a query's time as it covers of its triple patterns. The choice is greedy, by what a view adds.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from tempfile import TemporaryFile
from typing import Any

from fedq import config
from fedq.algebra import query as q
from fedq.algebra.relation import Relation
from fedq.errors import FedqError, SourceError
from fedq.executor.threads import detached, in_pool
from fedq.planner.forms import answer
from fedq.planner.patterns import translate
from fedq.planner.planner import Planner
from fedq.planner.scope import Scope
from fedq.sparql.scope import walk
from fedq.text import size_text, toml_string
from fedq.views.catalog import Catalog, View
from fedq.views.definitions import define
from fedq.views.matching import embeddings
from fedq.views.patterns import Atom, atoms_of
from fedq.views.refreshing import built
from fedq.views.regrouping import raised
from fedq.views.substitution import Substitution
from fedq.views.workbench import Workbench
from fedq.views.workload import Asked, candidates

_MOST_CANDIDATES = 100
_MOST_ASKED = 200  # of the queries that a view is found in, so many are planned, and the rest taken to be like them


@dataclass(frozen=True, slots=True, eq=False)
class _Candidate:
    text: str
    rows: int
    bytes: int
    shares: Mapping[Asked, float]


@dataclass(frozen=True, slots=True, eq=False)
class Suggestions:
    """`str()` gives configuration to paste."""

    views: list[dict[str, Any]]
    queries: int
    seconds: float
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {"queries": self.queries, "seconds": self.seconds, "views": self.views, "warnings": self.warnings}

    def __str__(self) -> str:
        saved, size = (sum(view[key] for view in self.views) for key in ("saves_seconds", "bytes"))
        head = f"# The log's {self.queries:,} queries ran for {self.seconds:.3g} s."
        blocks = [f"{head} These views take {size_text(size)}, and would save up to {saved:.3g} s."]
        for view in self.views:
            about = f"# Saves up to {view['saves_seconds']:.3g} s; {view['rows']:,} rows, {size_text(view['bytes'])}."
            blocks.append(f"{about}\n[views.{view['name']}]\nquery = {_toml(view['query'])}")
        return "\n\n".join(blocks) if self.views else f"{head} No view within the budget would serve one of them."


class Advisor:
    def __init__(
        self, planner: Planner, catalog: Catalog, prefixes: Mapping[str, str], workbench: Callable[[], Workbench]
    ) -> None:
        self._planner = planner
        self._catalog = catalog
        self._prefixes = prefixes
        self._workbench = workbench

    async def suggest(
        self, workload: Sequence[Asked], taken: Collection[str], most_views: int | None, most_bytes: int | None
    ) -> Suggestions:
        """`taken` are the names that the configuration has already."""
        measured: list[_Candidate] = []
        warnings = []
        present = {definition.settings.query.text.strip() for definition in self._catalog.definitions.values()}
        for text in [text for text in candidates(workload) if text.strip() not in present][:_MOST_CANDIDATES]:
            try:
                measured += filter(None, [await self._measured(text, workload)])
            except SourceError:
                raise
            except FedqError as error:
                warnings.append(f"a view could not be built, and is not suggested: {error}")
        choices = (_chosen(measured, most_views, most_bytes or math.inf, by_size) for by_size in (False, True))
        best = max(choices, key=lambda chosen: round(sum(seconds for _, seconds in chosen), 6))
        names = (name for number in count(1) if (name := f"suggested-{number}") not in taken)
        views = [
            {"name": next(names), "query": each.text, "rows": each.rows, "bytes": each.bytes, "saves_seconds": seconds}
            for each, seconds in best
        ]
        return Suggestions(views, sum(a.times for a in workload), sum(a.seconds for a in workload), warnings)

    async def _measured(self, text: str, workload: Sequence[Asked]) -> _Candidate | None:
        with self._workbench() as bench:
            definition = define("candidate", config.View(config.QueryText(text, "query")), self._prefixes, bench.scope)
            if definition.refusal:
                return None
            manifest = await built(definition, bench, {})
            with TemporaryFile() as file:
                await in_pool(None, partial(self._catalog.database.export, manifest.tables[0], file))
                size = file.tell()
        shares = await detached(partial(self._shares, View(definition, manifest), workload))
        return _Candidate(text, manifest.tables[0].rows, size, shares)

    def _shares(self, view: View, workload: Sequence[Asked]) -> dict[Asked, float]:
        holding = [asked for asked in workload if _may_serve(view, asked.query)]
        shares = {asked: self._share(view, asked.query) for asked in holding[:_MOST_ASKED]}
        return shares | dict.fromkeys(holding[_MOST_ASKED:], sum(shares.values()) / _MOST_ASKED)

    def _share(self, view: View, query: q.Query) -> float:
        live: list[Atom] = []

        def counted(pattern: q.Pattern, scope: Scope) -> Relation:
            if isinstance(pattern, q.Bgp):
                live.extend(atoms_of(pattern))
            return translate(pattern, scope)

        substitution = Substitution([view], counted)
        answer(query, replace(self._planner, translate=substitution).scope(query.dataset))
        total = sum(len(atoms_of(part)) for part in walk(query.select) if isinstance(part, q.Bgp))
        return max(0.0, 1 - len(set(live)) / max(1, total)) if substitution.used else 0.0


def _may_serve(view: View, query: q.Query) -> bool:
    """Far quicker than planning. The view's filters are not looked for, since they may stand anywhere above."""
    offers = [replace(stored, filters=()) for _, stored in view.definition.offers()]
    bodies = (raised(part)[0] for part in walk(query.select) if isinstance(part, q.Pattern))
    return any(any(embeddings(stored, body, ())) for body in bodies for stored in offers)


def _chosen(
    offered: Sequence[_Candidate], most_views: int | None, room: float, by_size: bool
) -> list[tuple[_Candidate, float]]:
    chosen: list[tuple[_Candidate, float]] = []
    served: dict[Asked, float] = {}
    while len(chosen) != most_views:
        gains = {
            each: sum(asked.seconds * max(0.0, share - served.get(asked, 0.0)) for asked, share in each.shares.items())
            for each in offered
            if each.bytes <= room
        }
        best = max(gains, key=lambda each: (gains[each] / each.bytes**by_size, -each.bytes), default=None)
        if best is None or not gains[best]:
            break
        chosen.append((best, gains[best]))
        served |= {asked: max(share, served.get(asked, 0.0)) for asked, share in best.shares.items()}
        room -= best.bytes
    return chosen


def _toml(text: str) -> str:
    text = text.strip().replace("\r\n", "\n")
    if "'''" in text or re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", text):
        return toml_string(text)
    return f"'''\n{text}\n'''"
