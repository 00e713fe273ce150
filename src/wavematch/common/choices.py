"""A parameter's choices: words, numbers, or true and false, each kept as it was written."""

import unicodedata
from collections.abc import Sequence

# What a model gets for one parameter.
Value = float | int | str | bool


def written(value: object) -> str:
    """As text, with every digit that a number needs to read back exactly."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def position_among(choices: Sequence[Value], value: object) -> int | None:
    """Which choice a value is. A trip through a table may have made 2 into 2.0, or true TRUE."""
    text, labels = str(value).strip(), list(map(written, choices))
    if text in labels:
        return labels.index(text)
    alike = [k for k, label in enumerate(labels) if _plain(label) == _plain(text)]
    return alike[0] if len(alike) == 1 else None


def are_numbers(choices: Sequence[Value]) -> bool:
    """Then a formula can use them. True and false count as 1 and 0."""
    return not any(isinstance(each, str) for each in choices)


def _plain(text: str) -> float | str:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return unicodedata.normalize("NFC", text).casefold()
