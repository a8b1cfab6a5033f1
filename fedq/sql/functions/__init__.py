"""SPARQL's operators and functions. Each takes values and gives one, and is registered by `@function`."""

from fedq.sql.functions import arithmetic, casts, comparison, logic, numbers, strings, temporal, terms
from fedq.sql.functions.registry import FUNCTIONS, Context

__all__ = [
    "FUNCTIONS",
    "Context",
    "arithmetic",
    "casts",
    "comparison",
    "logic",
    "numbers",
    "strings",
    "temporal",
    "terms",
]
