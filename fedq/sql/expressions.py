"""SPARQL expressions as scalars over the columns of a plan."""

from __future__ import annotations

from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.query import Call, Expression
from fedq.algebra.scalars import Scalar
from fedq.algebra.symbolic import UNBOUND, Bindings, Value, constant
from fedq.algebra.terms import Term, Var
from fedq.errors import QueryError
from fedq.sql import sharing
from fedq.sql.functions import FUNCTIONS, Context
from fedq.sql.functions.logic import is_surely
from fedq.sql.functions.registry import Function
from fedq.text import did_you_mean

__all__ = ["Context", "condition", "evaluate", "function_of"]


def function_of(call: Call) -> Function:
    name, function = call.name, FUNCTIONS.get(call.name)
    if function is None:
        raise QueryError(f"fedq does not know the function <{name}>.{did_you_mean(name, FUNCTIONS)}")
    if ":" in name and not function.takes(len(call.args)):
        raise QueryError(f"the function <{name}> cannot be called with {len(call.args)} arguments")
    return function


def evaluate(expression: Expression, bindings: Bindings, context: Context) -> Value:
    """The value in each row, which is unbound where it is an error. The caller has replaced every EXISTS."""
    if isinstance(expression, Term):
        return Value.of(constant(expression))
    if isinstance(expression, Var):
        return bindings.get(expression, UNBOUND)
    assert isinstance(expression, Call), expression
    function = function_of(expression)
    arguments = []
    for argument in expression.args:
        arguments.append(evaluate(argument, bindings, context))
    if function.needs_context:
        return function.rule(context, *arguments)
    return sharing.applied(function.rule, arguments)


def condition(expression: Expression, bindings: Bindings, context: Context) -> Scalar:
    """True just where a FILTER passes, and false or NULL elsewhere."""
    return _surely(bindings, context, True, expression)


def _surely(bindings: Bindings, context: Context, wanted: bool, expression: Expression) -> Scalar:
    match expression:
        case Call("!", (inner,)):
            return _surely(bindings, context, not wanted, inner)
        case Call("&&" | "||" as name, parts):
            connective = s.and_ if (name == "&&") == wanted else s.or_
            return connective(*map(partial(_surely, bindings, context, wanted), parts))
    return is_surely(evaluate(expression, bindings, context), wanted)
