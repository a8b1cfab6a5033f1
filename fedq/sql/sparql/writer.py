"""A plan as a statement for an endpoint. Variables are numbered in order, so equal plans give equal text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from fedq.algebra import scalars as s
from fedq.algebra.plan import Aggregate, Distinct, Join, Plan, Project, Scan, Slice, Union
from fedq.algebra.scalars import Apply, Column, Const
from fedq.algebra.terms import BLANK
from fedq.algebra.traversal import scalars_of, walk
from fedq.sql.sparql.groups import TAG_SUFFIX, Group, Joiner
from fedq.sql.sparql.operands import NUMBERS, Code, Held, Operand, Variable, can_write, either, joined
from fedq_workers.catalog import TEXT

QUADS = "quads"  # any other table is the pattern of a SERVICE, with two columns for each of its variables


def runs(plan: Plan) -> bool:
    """Whether the node can be written, if its children can."""
    match plan:
        case Project(_, definitions):
            return all(not isinstance(x, Apply) and x.type.kind in ("text", "integer") for _, x in definitions)
        case Join() | Union():
            # Two patterns of SERVICE share neither their variables nor their blank nodes.
            scans = [node for node in walk(plan) if isinstance(node, Scan)]
            is_alone = len(scans) < 2 or all(scan.table.sql == QUADS for scan in scans)
            return is_alone and all(map(can_write, scalars_of(plan)))
        case Aggregate(_, _, measures):
            counts = (isinstance(m, Apply) and m.op in ("count", "count_distinct") and m for _, m in measures)
            return all(count and all(isinstance(arg, Column) for arg in count.args) for count in counts)
        case Slice(_, order, offset, limit):
            return not order and not offset and limit is not None
    return isinstance(plan, Distinct)


def gives_blank_nodes(plan: Plan) -> bool:
    """False only if no column ever holds the label of one."""
    texts = (held for held in _group(plan).operands.values() if isinstance(held, Held) and not held.is_tag)
    return any(held.tags is None or BLANK in held.tags for held in texts)


def statement(plan: Plan) -> str:
    group = _group(plan)
    outputs = _apart(group, [group.operands[column] for column in plan.columns] or [s.integer(1)])
    names = {held.variable.root: f"?c{index}" for index, held in enumerate(outputs)}

    def name(variable: Variable) -> str:
        return names.setdefault(variable.root, f"?v{len(names) - len(outputs)}")

    head = f"SELECT {' '.join(names.values())} WHERE {{"
    lines = ("".join(p if isinstance(p, str) else name(p) for p in line) for line in group.nested(head))
    return "\n".join(lines)


def _group(plan: Plan) -> Group:
    match plan:
        case Scan() if plan.table.sql != QUADS:
            return _service(plan)
        case Scan():
            return _join(Join((plan,)))
        case Join():
            return _join(plan)
        case Project(input_, definitions):
            group = _group(input_)
            operands = {c: x if isinstance(x, Const) else group.operands[_column(x)] for c, x in definitions}
            return Group(group.lines, operands)
        case Union():
            return _union(plan)
        case Distinct(input_):
            return _selected(_group(input_), "DISTINCT ", "")
        case Slice(input_, limit=limit):
            return _selected(_group(input_), "", f" LIMIT {limit}")
        case Aggregate():
            return _aggregated(plan)
    raise AssertionError(plan)


def _column(scalar: s.Scalar) -> Column:
    assert isinstance(scalar, Column)
    return scalar


def _service(scan: Scan) -> Group:
    """In the pattern, a NUL stands on each side of the name of a variable."""
    pieces = scan.table.sql.split("\0")
    variables = {name: Variable() for name in pieces[1::2]}
    operands: dict[Column, Operand] = {}
    for column, read in scan.reads:
        name = read.field.name.removesuffix(TAG_SUFFIX)
        variable = variables.setdefault(name, Variable())
        operands[column] = Held(variable, None, name != read.field.name, read.field.nullable)
    return Group([[variables[piece] if index % 2 else piece for index, piece in enumerate(pieces)]], operands)


def _join(join: Join) -> Group:
    joiner = Joiner()
    for input_ in join.inputs:
        if isinstance(input_, Scan) and input_.table.sql == QUADS:
            joiner.add_quads(input_)
        else:
            joiner.add_group(_group(input_))
    return joiner.group(join.conditions)


def _apart(group: Group, operands: Sequence[Operand]) -> list[Held]:
    """A variable of its own for each operand."""
    taken: set[Variable] = set()
    found = []
    for operand in operands:
        if isinstance(operand, Const) or operand.is_tag:
            operand = group.bound(operand)
        elif operand.variable.root in taken:
            group.lines.append(["BIND(", operand.variable, " AS ", copy := Variable(), ")"])
            operand = replace(operand, variable=copy)
        taken.add(operand.variable.root)
        found.append(operand)
    return found


def _union(union: Union) -> Group:
    """A column that is another's tag in every branch needs no variable."""
    groups = [_group(input_) for input_ in union.inputs]
    rows = [[group.operands[c] for c in input_.columns] for group, input_ in zip(groups, union.inputs, strict=True)]
    places = range(len(union.columns))
    owners = {i: j for i in places for j in places if all(_is_tag_of(row[i], row[j]) for row in rows)}
    own = [place for place in places if place not in owners]
    branches = [_apart(group, [row[place] for place in own]) for group, row in zip(groups, rows, strict=True)]
    held = {}
    for place, column in zip(own, zip(*branches, strict=True), strict=True):
        held[place] = Held(Variable(), either(*(h.tags for h in column)), nullable=any(h.nullable for h in column))
        for each in column:
            each.variable.become(held[place].variable)
    held |= {place: replace(held[owner], is_tag=True) for place, owner in owners.items()}
    lines = [line for index, group in enumerate(groups) for line in group.nested("} UNION {" if index else "{")[:-1]]
    return Group([*lines, ["}"]], {column: held[place] for place, column in enumerate(union.columns)})


def _is_tag_of(tag: Operand, term: Operand) -> bool:
    if not isinstance(term, Held) or term.is_tag:
        return False
    if isinstance(tag, Const):
        return tag.type == TEXT and term.tags == frozenset([tag.value]) and not term.nullable
    return tag.is_tag and tag.variable.root is term.variable.root


def _exact(group: Group, columns: Sequence[Column]) -> tuple[dict[Column, Operand], list[Code]]:
    """The columns over variables that agree in two rows just if the columns do, and those variables."""
    some = [held for column in columns if isinstance(held := group.operands[column], Held)]
    whole = {h.variable.root for h in some if h.is_tag} & {h.variable.root for h in some if not h.is_tag}
    operands = {column: group.operands[column] for column in columns}
    for column, held in operands.items():
        if isinstance(held, Held) and not held.is_told_by_text and held.variable.root not in whole:
            operands[column] = group.bound(held)
    return operands, _listed(operands)


def _listed(operands: dict[Column, Operand]) -> list[Code]:
    return [[root] for root in dict.fromkeys(h.variable.root for h in operands.values() if isinstance(h, Held))]


def _selected(group: Group, modifier: str, limit: str) -> Group:
    operands, variables = _exact(group, list(group.operands)) if modifier else (group.operands, _listed(group.operands))
    return _subquery(
        group, [modifier, *joined(" ", variables or [[group.bound(s.integer(1)).variable]])], [limit], operands
    )


def _aggregated(plan: Aggregate) -> Group:
    group = _group(plan.input)
    operands, keys = _exact(group, plan.keys)
    if plan.keys and not keys:
        keys = [[group.bound(s.integer(1)).variable]]
    items = keys.copy()
    for column, measure in plan.measures:
        assert isinstance(measure, Apply)
        counted = group.bound(group.operands[_column(measure.args[0])]).variable if measure.args else "*"
        operands[column] = count = Held(Variable(), NUMBERS)
        items.append([f"(COUNT({'DISTINCT ' * (measure.op != 'count')}", counted, ") AS ", count.variable, ")"])
    # Some stores make one group of no rows.
    grouping: Code = [" GROUP BY ", *joined(" ", keys), " HAVING (COUNT(*) > 0)"] if keys else []
    return _subquery(group, joined(" ", items), grouping, operands)


def _subquery(group: Group, selection: Code, after: Code, operands: dict[Column, Operand]) -> Group:
    lines = group.nested()
    return Group([["{ SELECT ", *selection, " WHERE {"], *lines[1:-1], ["}", *after, " }"]], operands)
