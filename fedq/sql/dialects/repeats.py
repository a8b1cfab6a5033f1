"""Finds the parts that a large scalar has more than once, so that a dialect can write each of them once.

No operator fails, so it does no harm to evaluate a part in a row that does not need it.
"""

from __future__ import annotations

from collections import Counter

from fedq.algebra.scalars import Apply, Column, Scalar

_TRIFLES = frozenset({"eq", "is_null", "not"})


def without_repeats(scalar: Apply) -> tuple[list[dict[Column, Scalar]], Scalar]:
    """Layers of definitions, each of which may use those before it, and the scalar over them all."""
    uses = _uses(scalar)
    layers: list[dict[Column, Scalar]] = []
    done: dict[Scalar, tuple[Scalar, int]] = {}

    def visit(node: Scalar) -> tuple[Scalar, int]:
        """The node rewritten, and how many layers it needs."""
        if not isinstance(node, Apply) or not node.args:
            return node, 0
        if node not in done:
            parts = [visit(arg) for arg in _in_scope(node)]
            depth = max((needed for _, needed in parts), default=0)
            result: Scalar = Apply(node.op, (*(part for part, _ in parts), *node.args[len(parts) :]), node.type)
            if uses[node] > 1 and (node.op not in _TRIFLES or node.size > 3):
                layers.extend({} for _ in range(depth + 1 - len(layers)))
                name = Column(node.type)
                layers[depth][name], result, depth = result, name, depth + 1
            done[node] = result, depth
        return done[node]

    return (layers, visit(scalar)[0]) if max(uses.values()) > 1 else ([], scalar)


def _uses(scalar: Apply) -> Counter[Apply]:
    uses: Counter[Apply] = Counter()
    pending = [scalar]
    while pending:
        node = pending.pop()
        uses[node] += 1
        if uses[node] == 1:
            pending += (arg for arg in _in_scope(node) if isinstance(arg, Apply))
    return uses


def _in_scope(node: Apply) -> tuple[Scalar, ...]:
    """The body of a `let` speaks of parameters of its own."""
    return node.args[:-1] if node.op == "let" else node.args
