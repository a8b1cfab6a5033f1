"""How large a query may be. Each limit is far above real queries, and keeps later stages off Python's own."""

from fedq.algebra import query as q
from fedq.errors import LimitError
from fedq.sparql.scope import Part, children

LENGTH = 64_000_000  # characters, as written and with every prefixed name spelt out
TOKENS = 2_000_000
TRIPLE_PATTERNS = 10_000
NESTING = 64  # brackets of any kind, one inside another
DEPTH = 200  # operators, one above another: `a + b + c` and each OPTIONAL of a row nest with no brackets

TOO_DEEP = (
    f"the query has more than {DEPTH} operators one above another"
    " (each OPTIONAL, MINUS or arithmetic operator of a chain is one)"
)


def check_depth(select: q.Select, name: str) -> None:
    level: list[Part] = [select]
    for _ in range(DEPTH):
        level = [child for part in level for child in children(part)]
        if not level:
            return
    raise LimitError(f"{name}: {TOO_DEEP}")
