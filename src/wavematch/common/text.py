"""Numbers as people write them, and as they are shown to people."""

import re
from decimal import Decimal

from wavematch.common.choices import written

# A word processor's minus, and the full-width forms of East Asian keyboards.
_PLAIN_SIGNS = {0x2212: "-"} | {0xFEE0 + ord(each): each for each in "+-.0123456789"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")
# Fortran has no room for the E before an exponent of three digits: 0.31250000-118.
_BARE_EXPONENT = re.compile(r"([+-]?\d?\.\d{3,})([+-][1-3]\d\d)")


def parse_number(text: str) -> float | None:
    """The value of 0.001, 1e-3 or Fortran's 1.0D-3; None for anything else."""
    text = text.strip().translate(_PLAIN_SIGNS)
    if _NUMBER.fullmatch(text):
        return float(text.lower().replace("d", "e"))
    parts = _BARE_EXPONENT.fullmatch(text)
    return float("e".join(parts.groups())) if parts else None


def number(value: float, digits: int = 3) -> str:
    """To that many significant figures, with an exponent only if it is very large or small."""
    text = f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    return text.replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")


def shown(value: object, digits: int = 6) -> str:
    """A parameter's value: a choice or an integer as it is, and any other to that many figures."""
    return number(value, digits) if isinstance(value, float) else written(value)


def percent(fraction: float) -> str:
    """To three figures, with an exponent only if it is under a billionth."""
    text = f"{100 * fraction:.3g}"
    return f"{Decimal(text):f}%" if fraction >= 1e-9 else f"{text}%"


def with_units(name: object, units: object) -> str:
    return f"{name} ({units})" if units not in (None, "", "1") else str(name)


def quantity(value: float, units: object) -> str:
    return f"{number(value)} {units}" if units not in (None, "", "1") else number(value)
