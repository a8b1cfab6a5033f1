"""A join of unions, each a list of branches. It is multiplied out only where that makes it no larger."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import product
from math import inf, prod
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.containment import by_table, contains, maximal, minimised
from fedq.algebra.equality import can_equal
from fedq.algebra.estimates import distinct_values, unfiltered_rows
from fedq.algebra.facts import facts_of
from fedq.algebra.plan import Distinct, Join, Plan, Scan
from fedq.algebra.properties import is_unique
from fedq.algebra.relation import NOTHING, UNIT, Relation, join, union
from fedq.algebra.scalars import Column
from fedq.algebra.symbolic import Constructor, Shape
from fedq.algebra.terms import Var
from fedq.algebra.traversal import as_join, filtered, kept
from fedq.rewrite.conjunctive import connected

Factor: TypeAlias = list[Relation]  # its branches all bind the same variables, in every row
Shapes: TypeAlias = Mapping[Var, Sequence[Constructor]]  # for some variables, all the terms that they may be

_MANY_FACTORS = 24  # beyond so many, those of one branch are joined at once rather than pair by pair
_MOST_ATTEMPTS = 400  # to multiply two factors
_MOST_BRANCHES = 200  # of a factor that is searched for redundant ones
_MOST_HOPEFUL = 40  # branches of a product that is too large unless many of them are redundant
_MOST_DUPLICATES = 64  # of one solution, that may pass through the join


def variables_of(factor: Factor) -> Set[Var]:
    return factor[0].bindings.keys()


def pruned(factors: list[Factor], shapes: Shapes) -> list[Factor]:
    """Arc consistency on templates: a branch goes if it gives a variable terms that another factor never does."""
    factors = [[b for b in factor if all(_fits(b, v, some) for v, some in shapes.items())] for factor in factors]
    if not all(factors):
        return [[]]
    users: dict[Var, list[int]] = {}
    for index, factor in enumerate(factors):
        for variable in variables_of(factor):
            users.setdefault(variable, []).append(index)
    pending = dict.fromkeys(variable for variable, some in users.items() if len(some) > 1)
    while pending:
        variable, _ = pending.popitem()
        offers = {index: _offered(factors[index], variable) for index in users[variable]}
        kinds = list({frozenset(offer): offer for offer in offers.values()}.values())
        for index, offer in offers.items():
            lost = {shape for shape, c in offer.items() if not all(_meets(c, shape, other) for other in kinds)}
            left = [b for b in factors[index] if any(c.shape not in lost for c in b[variable].constructors)]
            if not left:
                return [[]]
            if len(left) < len(factors[index]):
                factors[index] = left
                pending.update(dict.fromkeys(v for v in variables_of(left) if len(users[v]) > 1))
    return factors


def _offered(factor: Factor, variable: Var) -> dict[Shape, Constructor]:
    return {c.shape: c for branch in factor for c in branch[variable].constructors}


def _meets(constructor: Constructor, shape: Shape, offer: dict[Shape, Constructor]) -> bool:
    return shape in offer or any(can_equal(constructor, other) for other in offer.values())


def _fits(branch: Relation, variable: Var, allowed: Sequence[Constructor]) -> bool:
    own = branch[variable].constructors
    return not own or any(can_equal(a, b) for a in own for b in allowed)


def merged(factors: list[Factor], needed: Set[Var]) -> list[Factor]:
    """Fewer factors for the same set of solutions over `needed`."""
    if len(factors) > _MANY_FACTORS and (singles := [factor[0] for factor in factors if len(factor) == 1]):
        factors = [reduced([join(*singles)]), *(factor for factor in factors if len(factor) > 1)]
    tried: set[tuple[Relation, Relation]] = set()
    while all(factors) and all(factors := _trimmed(factors, needed)):
        for left, right in _neighbours(factors):
            if len(tried) >= _MOST_ATTEMPTS:
                return factors
            if (left[0], right[0]) not in tried:
                tried.add((left[0], right[0]))
                if (both := _product(left, right)) is not None:
                    factors = pruned([both if f is left else f for f in factors if f is not right], {})
                    break
        else:
            return factors
    return [[]]


def _trimmed(factors: list[Factor], needed: Set[Var]) -> list[Factor]:
    """Without the variables that nothing else asks for."""
    uses = Counter(variable for factor in factors for variable in variables_of(factor))
    wanted = {variable for variable, count in uses.items() if count > 1 or variable in needed}
    return [f if variables_of(f) <= wanted else reduced(b.keeping(wanted) for b in f) for f in factors]


def _neighbours(factors: list[Factor]) -> Iterable[tuple[Factor, Factor]]:
    """The pairs that share a variable, or have none to share, the smallest first."""
    ordered = sorted(factors, key=len)
    for index, right in enumerate(ordered):
        for left in ordered[:index]:
            ours, theirs = variables_of(left), variables_of(right)
            if not ours.isdisjoint(theirs) or not ours or not theirs or len(right) == 1:
                yield left, right


def reduced(branches: Iterable[Relation]) -> Factor:
    branches = [branch for branch in map(minimised, branches) if not branch.is_empty]
    return by_table(maximal(branches)) if 1 < len(branches) <= _MOST_BRANCHES else branches


def _weight(branches: Iterable[Relation]) -> int:
    return sum(max(1, len(as_join(branch.plan).inputs)) for branch in branches)


def _product(left: Factor, right: Factor) -> Factor | None:
    """The join as one union, if that reads fewer tables, or as many and joins on one template each."""
    budget = _weight(left) + _weight(right) - (1 if min(len(left), len(right)) == 1 else 0)
    if len(left) * len(right) > _MOST_BRANCHES * 20 or _least_weight(left, right) > budget:
        return None
    whole_left, left_open = _absorbed(left, right)
    whole_right, right_open = _absorbed(right, left)
    branches = whole_left + whole_right
    spent = _weight(branches)
    for a in left_open:
        for b in right_open:
            if not (branch := minimised(join(a, b))).is_empty:
                branches.append(branch)
                if (spent := spent + _weight([branch])) > 3 * budget:
                    return None
    if spent > budget and len(branches) > _MOST_HOPEFUL:
        return None
    branches = reduced(branches)
    return branches if _weight(branches) <= budget else None


def _least_weight(left: Factor, right: Factor) -> int:
    """Of the product, for a quick refusal: where each side adds a variable, a pair from different tables stays."""
    ours, theirs = variables_of(left), variables_of(right)
    if ours <= theirs or theirs <= ours:
        return 0
    shared = [variable for variable in ours if variable in theirs]

    def outline(branch: Relation) -> tuple[set[str], list[Shape | None]]:
        tables = {scan.table.sql for scan in as_join(branch.plan).inputs if isinstance(scan, Scan)}
        return tables, [only.shape if (only := branch[variable].only) and only.args else None for variable in shared]

    return sum(
        len(tables) + len(others) - 1
        for (tables, shapes), (others, alike) in product(map(outline, left), map(outline, right))
        if tables and others and tables.isdisjoint(others) and shapes == alike and None not in shapes
    )


def _absorbed(factor: Factor, other: Factor) -> tuple[Factor, Factor]:
    """The branches whose every solution has a partner in `other` that adds nothing, and the remaining ones."""
    if not variables_of(other) <= variables_of(factor):
        return [], factor
    whole = [branch for branch in factor if any(contains(general, branch) for general in other)]
    return whole, [branch for branch in factor if branch not in whole]


def covers(general: list[Factor], special: list[Factor], variables: Set[Var]) -> bool:
    """True only if the one join has every solution of the other, over these variables."""
    if prod(map(len, general)) * prod(map(len, special)) > _MOST_BRANCHES:
        return False
    wide, narrow = ([join(*parts).keeping(variables) for parts in product(*side)] for side in (general, special))
    return all(branch.is_empty or any(contains(other, branch) for other in wide) for branch in narrow)


def assembled(factors: list[Factor]) -> Relation:
    """The join. A solution may come several times, but duplicates do not multiply."""
    if not all(factors):
        return NOTHING
    uses = Counter(variable for factor in factors for variable in variables_of(factor))
    parts = []
    duplicates = 1.0
    for factor in factors:
        branches = [_tamed(branch) for branch in factor]
        part = union(branches)
        if len(factors) > 1:
            copies = sum(_copies(branch.plan, branch.used) for branch in branches)
            only_tests = len(branches) > 1 and all(uses[variable] > 1 for variable in part.bindings)
            if not only_tests and duplicates * copies <= _MOST_DUPLICATES:
                duplicates *= copies
            else:
                part = part.distinct()
        parts.append(part)
    return join(*parts) if parts else UNIT


def distinct_solutions(factors: list[Factor]) -> Relation:
    """Parts that share no variable lose their duplicates apart, so that a later join can spare their cross product."""
    if not factors or not all(factors):
        return assembled(factors)
    parts = connected(map(variables_of, factors), lambda _: True)
    return join(*(assembled([factors[position] for position in part]).distinct() for part in parts))


def _copies(plan: Plan, columns: Set[Column]) -> float:
    """How many rows may agree on the columns: one if a key says so, and else as a table's statistics suggest."""
    if is_unique(plan, columns):
        return 1
    match as_join(plan).inputs:
        case (Scan() as scan,):
            values = max((distinct_values(scan, column) or 0 for column in columns), default=0)
            return max(1.0, unfiltered_rows(scan) / values) if values else inf
    return inf


def _tamed(branch: Relation) -> Relation:
    """Each input of the branch's join without duplicates."""
    body = as_join(branch.plan)
    if len(body.inputs) < 2:
        return branch
    owners = {column: input_ for input_ in body.inputs for column in input_.columns}
    local: dict[Plan | None, list[s.Scalar]] = {}
    for condition in body.conditions:
        inputs = {owners[column] for column in s.columns_of(condition)}
        local.setdefault(inputs.pop() if len(inputs) == 1 else None, []).append(condition)
    shared = local.get(None, [])
    outside = branch.used | s.columns_of(*shared)
    present = facts_of(body).present
    parts: list[Plan] = []
    for input_ in body.inputs:
        own = local.get(input_, [])
        if is_unique(filtered(input_, own), outside, present):
            parts.append(input_)
            shared += own
        else:
            parts.append(Distinct(kept(filtered(input_, own), outside)))
    return branch.over(Join(tuple(parts), tuple(shared)))
