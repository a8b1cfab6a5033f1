"""Reads triple patterns, and spells out their shorthands: `;`, `,`, `[ ]`, lists, and the simple paths."""

from dataclasses import dataclass, field

from fedq.algebra import query as q
from fedq.algebra.terms import RDF, Node, Term, Triple, Var, iri
from fedq.sparql import limits
from fedq.sparql.nodes import CONSTANTS, IRIS, NodeReader
from fedq.sparql.paths import PATH_STARTS, read_path, read_property

TRIPLE_STARTS = CONSTANTS | {"variable", "blank", "[", "("}
_FIRST, _REST, _NIL = iri(RDF + "first"), iri(RDF + "rest"), iri(RDF + "nil")
_FRESH = "_:anon"


@dataclass(eq=False)
class Block:
    """A basic graph pattern or a template, while it is being read."""

    template: bool = False
    triples: list[Triple] = field(default_factory=list)
    paths: list[q.PathPattern] = field(default_factory=list)

    def bgp(self) -> q.Bgp:
        return q.Bgp(tuple(self.triples), tuple(self.paths))


class TripleReader:
    def __init__(self, nodes: NodeReader) -> None:
        self._nodes = nodes
        self._tokens = nodes.tokens
        self._block = Block()
        self._homes: dict[str, Block] = {}
        self._count = 0

    def template(self) -> tuple[Triple, ...]:
        """Triples between braces, with no paths."""
        block = Block(template=True)
        self._tokens.expect("{")
        self.read_into(block)
        self._tokens.expect("}", 'a triple or "}"')
        return tuple(block.triples)

    def read_into(self, block: Block) -> None:
        """As many triples as follow one another."""
        self._block, tokens = block, self._tokens
        while tokens.kind in TRIPLE_STARTS:
            before = self._count
            subject = self._node("a subject")
            if self._count == before or self._at_verb():
                self._properties(subject)
            if not tokens.accept(".") and tokens.kind in TRIPLE_STARTS:
                raise tokens.unexpected('".", ";" or "," after a triple')

    def _at_verb(self) -> bool:
        return self._tokens.kind == "variable" or self._tokens.kind in (
            IRIS | {"A"} if self._block.template else PATH_STARTS
        )

    def _properties(self, subject: Node) -> None:
        self._objects(subject)
        while self._tokens.accept(";"):
            if self._at_verb():
                self._objects(subject)

    def _objects(self, subject: Node) -> None:
        verb: Var | q.Path
        if self._tokens.kind == "variable":
            verb = self._nodes.variable()
        else:
            verb = read_property(self._nodes) if self._block.template else read_path(self._nodes)
        self._object(subject, verb)
        while self._tokens.accept(","):
            self._object(subject, verb)

    def _object(self, subject: Node, verb: Var | q.Path) -> None:
        triples = self._block.triples
        before = len(triples)
        node = self._node("an object")
        # The triples inside the object go last, so that `SELECT *` lists variables as they are written.
        inner = triples[before:]
        del triples[before:]
        self._add(subject, verb, node)
        triples += inner

    def _add(self, subject: Node, verb: Var | q.Path, object_: Node) -> None:
        match verb:
            case q.Inverse(path):
                self._add(object_, path, subject)
                return
            case q.Sequence(steps):
                stops = [subject, *(self._fresh() for _ in steps[1:]), object_]
                for start, step, end in zip(stops, steps, stops[1:], strict=False):
                    self._add(start, step, end)
                return
            case Term() | Var():
                self._block.triples.append(Triple(subject, verb, object_))
            case _:
                self._block.paths.append(q.PathPattern(subject, verb, object_))
        self._count += 1
        if self._count > limits.TRIPLE_PATTERNS:
            raise self._tokens.limit(f"the query has more than {limits.TRIPLE_PATTERNS:,} triple patterns")

    def _node(self, wanted: str) -> Node:
        tokens = self._tokens
        if tokens.kind == "variable":
            return self._nodes.variable()
        if tokens.kind == "blank":
            return self._labelled()
        if tokens.accept("("):
            return self._collection()
        if not tokens.accept("["):
            return self._nodes.constant(wanted)
        node = self._fresh()
        if tokens.kind != "]":
            self._properties(node)
        tokens.expect("]")
        return node

    def _collection(self) -> Node:
        if self._tokens.accept(")"):
            return _NIL
        head = cell = self._fresh()
        self._object(cell, _FIRST)
        while not self._tokens.accept(")"):
            previous, cell = cell, self._fresh()
            self._add(previous, _REST, cell)
            self._object(cell, _FIRST)
        self._add(cell, _REST, _NIL)
        return head

    def _labelled(self) -> Var:
        label = self._tokens.text
        if not self._block.template and self._homes.setdefault(label, self._block) is not self._block:
            cause = f"the blank node {label} is used in two basic graph patterns"
            raise self._tokens.error(cause, hint=" Use a variable to join them.")
        self._tokens.take()
        return Var(label.replace(_FRESH, _FRESH + "_", 1))  # so that it is never one of the fresh ones

    def _fresh(self) -> Var:
        return Var(f"{_FRESH}{next(self._nodes.serials)}")
