"""Rules between parameters, as in `wilt < full`. Nothing in a rule is run as code."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise, product
from typing import Any

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.common.choices import Value, are_numbers, position_among, written
from wavematch.common.errors import listing
from wavematch.common.formulas import parse, value_of

_COMPARISONS: dict[type, Any] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# A comparison that fails by nothing, as 1 < 1 does, is broken by this much.
_LEAST = 1e-6


@dataclass(frozen=True)
class Constraints:
    """choices: by parameter. The value of such a parameter is its choice's position."""

    rules: Sequence[str]
    choices: Mapping[str, Sequence[Value]]

    def breaches(self, values: Mapping[str, FloatArray]) -> FloatArray:
        """How far (m, rules) each setting is from keeping each rule. That is 0 if it does.

        The sizes only guide a search. Raises ValueError, which names the rule and its fault.
        """
        judge = _Judge(self.choices, values)
        breaches = np.empty((len(next(iter(values.values()))), len(self.rules)))
        for k, rule in enumerate(self.rules):
            try:
                breaches[:, k] = judge.breach(parse(rule), wanted=True)
            except (SyntaxError, RecursionError, OverflowError):
                raise ValueError(
                    f"{rule[:200]!r} is no rule. Compare formulas by < <= > >= == or !=, as in "
                    "`wilt < full`, and join comparisons by `and`, `or` and `not`."
                ) from None
            except ValueError as error:
                raise ValueError(f"in {rule[:200]!r}, {error}") from None
        return breaches

    def trees(self, names: Sequence[str]) -> list[Any]:
        """Each rule as nested lists, for a program that has no parser. names: the parameters'.

        A node is ["and" | "or", *nodes], ["compare", NumPy's name, wanted, left, right] or, for
        choices alone, ["among", their names, the positions that keep it]. A side of a comparison is
        ["parameter", name], ["float64", number], or NumPy's name for a function and its arguments.
        """
        return [self._tree(parse(rule), True, names) for rule in self.rules]

    def _tree(self, node: ast.expr, wanted: bool, names: Sequence[str]) -> list[Any]:
        match _spelled_out(node):
            case ast.UnaryOp(ast.Not(), operand):
                return self._tree(operand, not wanted, names)
            case ast.BoolOp(op, parts):
                kind = "and" if isinstance(op, ast.And) == wanted else "or"
                return [kind, *(self._tree(each, wanted, names) for each in parts)]
        read = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)} & set(names)
        if read and read <= set(self.choices):
            chosen = sorted(read)
            rows = np.array([*product(*(range(len(self.choices[k])) for k in chosen))], float)
            judge = _Judge(self.choices, dict(zip(chosen, rows.T, strict=True)))
            return ["among", chosen, rows[judge.breach(node, wanted) == 0].tolist()]
        assert isinstance(node, ast.Compare)
        leaves = {name: ["parameter", name] for name in names}
        sides = (
            value_of(v, leaves, lambda *parts: [*parts]) for v in (node.left, *node.comparators)
        )
        return ["compare", _COMPARISONS[type(node.ops[0])].__name__, wanted, *sides]


def _spelled_out(node: ast.expr) -> ast.expr:
    """`a in [1, 2]` as `a == 1 or a == 2`, and `a < b < c` as `a < b and b < c`."""
    match node:
        case ast.Compare(
            left, [ast.In() | ast.NotIn() as op], [ast.List(items) | ast.Tuple(items)]
        ) if items:
            any_of = ast.BoolOp(ast.Or(), [ast.Compare(left, [ast.Eq()], [v]) for v in items])
            return any_of if isinstance(op, ast.In) else ast.UnaryOp(ast.Not(), any_of)
        case ast.Compare(left, ops, others) if len(ops) > 1:
            links = zip(ops, pairwise([left, *others]), strict=True)
            return ast.BoolOp(ast.And(), [ast.Compare(a, [op], [b]) for op, (a, b) in links])
    return node


@dataclass(frozen=True)
class _Judge:
    choices: Mapping[str, Sequence[Value]]
    values: Mapping[str, FloatArray]

    @cached_property
    def numbers(self) -> dict[str, FloatArray]:
        return numbers_of(self.values, self.choices)

    def breach(self, node: ast.expr, wanted: bool) -> Any:
        """How far a condition is from having the wanted truth value."""
        match _spelled_out(node):
            case ast.UnaryOp(ast.Not(), operand):
                return self.breach(operand, not wanted)
            case ast.BoolOp(op, parts):
                breaches = [self.breach(each, wanted) for each in parts]
                return reduce(np.add if isinstance(op, ast.And) == wanted else np.minimum, breaches)
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                return self._compared(type(op), left, right, wanted)
            case ast.Name(id=name) if set(map(type, self.choices.get(name, ()))) == {bool}:
                return np.where(self.numbers[name] == wanted, 0.0, 1.0)
        raise SyntaxError

    def _compared(self, op: type, left: ast.expr, right: ast.expr, wanted: bool) -> Any:
        for one, other in ((left, right), (right, left)):
            if (same := self._is_choice(one, other)) is not None and op in (ast.Eq, ast.NotEq):
                return np.where(same == ((op is ast.Eq) == wanted), 0.0, 1.0)
        first, second = (value_of(each, self.numbers) for each in (left, right))
        with np.errstate(all="ignore"):
            gap = np.abs(first - second) / np.maximum(np.abs(first) + np.abs(second), 1e-300)
            holds = (_COMPARISONS[op](first, second) == wanted) & ~np.isnan(first + 0 * second)
        return np.where(holds, 0.0, _LEAST + np.nan_to_num(gap, nan=1.0))

    def _is_choice(self, parameter: ast.expr, label: ast.expr) -> Any:
        """Where a parameter has the choice that a word names. None if these are no such pair."""
        if not (isinstance(parameter, ast.Name) and parameter.id in self.choices):
            return None
        choices = self.choices[parameter.id]
        match label:
            case ast.Name(id=word) if word in self.choices and not are_numbers(choices):
                theirs = [position_among(choices, each) for each in self.choices[word]]
                if position_among(choices, word) is None:
                    return self.values[parameter.id] == _taken(theirs, self.values[word])
            case ast.Name(id=word) if word in self.values and are_numbers(choices):
                return None
            case ast.Name(id=word):
                pass
            case ast.Constant(value=value):
                word = str(value)
            case _:
                return None
        if (position := position_among(choices, word)) is None:
            known = listing(map(written, choices), 30)
            raise ValueError(f"`{word}` is no choice of {parameter.id}. Use one of {known}.")
        return self.values[parameter.id] == position


def numbers_of(
    values: Mapping[str, FloatArray], choices: Mapping[str, Sequence[Value]]
) -> dict[str, FloatArray]:
    """The parameters that a formula can use. Choices are among them only if they are numbers."""
    return {
        name: _taken(choices[name], each) if name in choices else each
        for name, each in values.items()
        if are_numbers(choices.get(name, ()))
    }


def _taken(numbers: Sequence[Any], positions: FloatArray) -> FloatArray:
    """NaN where the position is."""
    rows = np.nan_to_num(positions, nan=-1).astype(np.intp)
    return np.array([*numbers, None], dtype=float)[rows]
