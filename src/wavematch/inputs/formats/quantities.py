"""Arithmetic on values that have units, for a formula of the model's variables."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavematch.common.errors import InputError
from wavematch.common.formulas import with_numpy
from wavematch.inputs.formats.units import conversion, product, raised, ratio_of

_OF_LIKE_UNITS = ("add", "subtract", "minimum", "maximum")


@dataclass(frozen=True)
class Quantity:
    """units: None if they are not stated, or have no name.

    is_number: written in the formula. Such a number has the units of whatever it is added to.
    is_difference: of two temperatures.
    """

    values: Any
    units: str | None
    is_number: bool = False
    is_difference: bool = False


def apply(function: str, *arguments: Any) -> Quantity:
    """One step of a formula, by NumPy's name for it."""
    if function == "float64":
        return Quantity(np.float64(arguments[0]), None, is_number=True)
    first, last = arguments[0], arguments[-1]
    if (first.is_number and last.is_number) or function in ("negative", "positive", "abs"):
        return replace(first, values=with_numpy(function, *(each.values for each in arguments)))
    if function in _OF_LIKE_UNITS:
        return _of_like_units(function, first, last)
    if function in ("multiply", "divide"):
        return _product(function, first, last)
    if function == "sqrt" or (function == "power" and last.is_number):
        power = 0.5 if function == "sqrt" else float(last.values)
        return Quantity(
            with_numpy("power", first.values, power), first.units and raised(first.units, power)
        )
    # Percentages and degrees become plain numbers. The logarithm of a length has no units.
    plain = [_converted(each, "1") or each for each in arguments]
    units = "1" if all(each.units == "1" or each.is_number for each in plain) else None
    return Quantity(with_numpy(function, *(each.values for each in plain)), units)


def _of_like_units(function: str, first: Quantity, second: Quantity) -> Quantity:
    if first.units and second.units:
        shifted = not (first.is_difference or second.is_difference)
        if (alike := _converted(second, first.units, shifted)) is None:
            raise InputError(
                f"it puts {first.units} and {second.units} together, as if they were alike, and "
                "neither can be converted to the other. Correct it, or the units in the file."
            )
        second = alike
    units = first.units or second.units
    sides = [each.is_difference for each in (first, second) if not each.is_number]
    is_gap = function == "subtract" and sides == [False, False] and is_temperature(units)
    return Quantity(
        with_numpy(function, first.values, second.values), units, False, is_gap or all(sides)
    )


def _product(function: str, first: Quantity, second: Quantity) -> Quantity:
    left, right = ("1" if each.is_number else each.units for each in (first, second))
    units = product(left, right, 1 if function == "multiply" else -1) if left and right else None
    if units and (first.is_number or second.is_number) and ratio_of(units):
        # The number may be a ratio of molar masses, so only the scale is still known.
        units = f"{conversion('', units, '1')[0]:g}"
    is_difference = first.is_difference or second.is_difference
    combined = Quantity(
        with_numpy(function, first.values, second.values), units, False, is_difference
    )
    if function == "divide" and not (first.is_number or second.is_number):
        is_ratio = left and _converted(replace(second, values=1.0), left) is not None
        return (_converted(combined, "1") or replace(combined, units="1")) if is_ratio else combined
    return combined


def _converted(quantity: Quantity, units: str, shifted: bool = True) -> Quantity | None:
    """None if its units are unknown, or are of another kind."""
    if quantity.units:
        with suppress(InputError):
            factor, offset = conversion("", quantity.units, units)
            return replace(
                quantity, values=factor * quantity.values + shifted * offset, units=units
            )
    return None


def is_temperature(units: str | None) -> bool:
    return _converted(Quantity(0.0, units), "K") is not None
