"""Names for the parts of an expression in DuckDB: a struct, passed through lambdas in a list of one.

Each lambda takes the list that the last one gave. None stands in another's body, where each level would double the
time that DuckDB takes to bind them.
"""

import itertools
import re
from collections.abc import Mapping, Sequence


def let(*stages: Mapping[str, str], body: str) -> str:
    """`body`, in which `v.name` is a field of the last stage. Each stage sees the fields of the one before so."""
    first, *later = ("{" + ", ".join(f"{name}: {sql}" for name, sql in stage.items()) + "}" for stage in stages)
    # A table's own column `v` would hide a parameter of that name.
    return _piped("fedq_v", first, [re.sub(r"\bv\.", "fedq_v.", sql) for sql in (*later, body)])


def numbered(layers: Sequence[Sequence[str]], body: str) -> str:
    """The `let` of a dialect."""
    numbers = itertools.count()
    first, *later = (", ".join(f"p{next(numbers)} := {sql}" for sql in layer) for layer in layers)
    return _piped("fedq_p", f"struct_pack({first})", [*(f"struct_insert(fedq_p, {layer})" for layer in later), body])


def _piped(parameter: str, start: str, steps: Sequence[str]) -> str:
    sql = f"[{start}]"
    for step in steps:
        sql = f"list_transform({sql}, lambda {parameter}: {step})"
    return f"{sql}[1]"
