"""Arithmetic on parameters, as in x5 / (1.3 + x6). Nothing in a formula is run as code."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from wavematch.errors import listing, suggestion

FUNCTIONS = ("sqrt", "exp", "log", "log10", "abs", "sin", "cos", "tan", "tanh")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def require_valid(formula: str, names: Collection[str]) -> None:
    """Raises ValueError, with the cause and the remedy."""
    _walk(formula, dict.fromkeys(names), lambda *_: None)


def evaluate(formula: str, values: Mapping[str, Any]) -> Any:
    """From arrays of the parameters' values. Where it is undefined, it is not finite."""
    import numpy as np  # reading a config imports no array library

    def apply(function: Any, *arguments: Any) -> Any:
        return (getattr(np, function) if isinstance(function, str) else function)(*arguments)

    with np.errstate(all="ignore"):
        return _walk(formula, values, apply)


def with_derived(values: Mapping[str, Any], derived: Mapping[str, str]) -> dict[str, Any]:
    """The parameters' arrays, which have one shape, and one of that shape for each formula."""
    import numpy as np

    zeros = np.zeros_like(next(iter(values.values())))
    return {**values, **{name: evaluate(each, values) + zeros for name, each in derived.items()}}


def _walk(formula: str, values: Mapping[str, Any], apply: Callable[..., Any]) -> Any:
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        quoted[key := f"_quoted_{len(quoted)}"] = match[1]
        return key

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return apply("float64", number)
            case ast.Name(id=key):
                if (name := quoted.get(key, key)) in values:
                    return values[name]
                hint = suggestion(name, values) or f" They are {listing(values, 30)}."
                raise ValueError(f"`{name}` is no parameter.{hint}")
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], value(left), value(right))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], value(operand))
            case ast.Call(ast.Name(id=name), [argument], []) if name in FUNCTIONS:
                return apply(name, value(argument))
        raise SyntaxError

    try:
        text = re.sub(r"`([^`]*)`", stand_in, formula).replace("^", "**")
        return value(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError):
        raise ValueError(
            f"{formula!r} is no formula. Use numbers, parameters, + - * / ^, brackets and "
            f"{listing(FUNCTIONS, 20)}. Put a name that is no plain word in `backticks`."
        ) from None
