"""Arithmetic on named values, as in x5 / (1.3 + x6). Nothing in a formula is run as code."""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, cast

from wavematch.common.errors import listing, suggestion

FUNCTIONS = ("sqrt", "exp", "log", "log10", "abs", "sin", "cos", "tan", "tanh")
_OF_TWO = {"min": "minimum", "max": "maximum"}
# By NumPy's names for them.
_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
}
# As mathematics and R write them.
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "&": " and ", "|": " or ", "!": " not "}
_TOKEN = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|\w+|&&|\|\||!=|[\^≤≥≠&|!]""")
# Takes the name of a NumPy function, and its arguments.
Apply = Callable[..., Any]


def require_valid(formula: str, names: Collection[str]) -> None:
    """Raises ValueError, with the cause and the remedy."""
    evaluate(formula, dict.fromkeys(names), lambda *_: None)


def names_in(formula: str) -> list[str]:
    """Those that it reads, in order. Raises ValueError if it is no formula."""
    nodes = list(ast.walk(parse(formula)))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    used = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
    names = [node.id for node in sorted(used, key=operator.attrgetter("lineno", "col_offset"))]
    require_valid(formula, names)
    return list(dict.fromkeys(names))


def with_numpy(function: str, *arguments: Any) -> Any:
    import numpy as np  # reading a config imports no array library

    with np.errstate(all="ignore"):
        return getattr(np, function)(*arguments)


def evaluate(formula: str, values: Mapping[str, Any], apply: Apply = with_numpy) -> Any:
    """From arrays of the named values. Where it is undefined, it is not finite."""
    try:
        return value_of(parse(formula), values, apply)
    except (SyntaxError, RecursionError, OverflowError):
        raise _no_formula(formula) from None


def parse(formula: str) -> ast.expr:
    """A name may be in backticks, or be one of Python's own words, as `lambda` is."""
    quoted: dict[str, str] = {}

    def respelled(token: re.Match[str]) -> str:
        text = token[0]
        if text[0] == "`" or (keyword.iskeyword(text) and text not in ("and", "or", "not", "in")):
            quoted[key := f"_quoted_{len(quoted)}"] = text.strip("`")
            return key
        return text if text == "!=" else _SPELLINGS.get(text[0], text)

    try:
        tree = ast.parse(" ".join(_TOKEN.sub(respelled, formula).split("\n")).strip(), mode="eval")
        return cast(ast.expr, _Names(quoted).visit(tree.body))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _no_formula(formula) from None


class _Names(ast.NodeTransformer):
    """Restores those that were quoted, and takes two with a dot between them for one."""

    def __init__(self, quoted: Mapping[str, str]) -> None:
        self._quoted = quoted

    def visit_Name(self, node: ast.Name) -> ast.Name:
        node.id = self._quoted.get(node.id, node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if not isinstance(node.value, ast.Name):
            return node
        first, second = (self._quoted.get(each, each) for each in (node.value.id, node.attr))
        return ast.copy_location(ast.Name(f"{first}.{second}"), node)


def value_of(node: ast.expr, values: Mapping[str, Any], apply: Apply = with_numpy) -> Any:
    """Raises SyntaxError at anything but arithmetic."""

    def applied(function: str, *parts: ast.expr) -> Any:
        return apply(function, *(value_of(each, values, apply) for each in parts))

    match node:
        case ast.Constant(value=int() | float() as number):
            return apply("float64", float(number))
        case ast.Name(id=name):
            if name in values:
                return values[name]
            if hint := suggestion(name, values):
                raise ValueError(f"`{name}` is no parameter.{hint}")
            raise ValueError(
                f"`{name}` is no parameter whose value is a number. They are {listing(values, 30)}."
            )
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return applied(_OPERATORS[type(op)], left, right)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return applied(_OPERATORS[type(op)], operand)
        case ast.Call(ast.Name(id=name), [argument], []) if name in FUNCTIONS:
            return applied(name, argument)
        case ast.Call(ast.Name(id=name), [first, second], []) if name in _OF_TWO:
            return applied(_OF_TWO[name], first, second)
    raise SyntaxError


def _no_formula(formula: str) -> ValueError:
    return ValueError(
        f"{formula[:200]!r} is no formula. Use numbers, names, + - * / ^, brackets and "
        f"{listing([*FUNCTIONS, *_OF_TWO], 20)}. Put a name that is no plain word in `backticks`."
    )
