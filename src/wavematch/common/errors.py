"""The exceptions that are meant for a person, and help with wording them."""

import difflib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import SupportsIndex


class InputError(ValueError):
    """A setting or file cannot be used. The message names it, the cause and the remedy."""


class MachineFault(OSError):
    """The disk is out of order, or a library is missing. That says nothing of a setting or run."""


class Interrupted(Exception):
    """A run was stopped from outside, and needs another job."""


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Put a config key or file name in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names with commas, cutting a long list short."""
    items = [str(name) for name in names]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more if items else "none"


def by_reason(reasons: Mapping[str, str], most: int) -> list[str]:
    """An item of a list for each of the first reasons, after the runs that it holds for."""
    runs: dict[str, list[str]] = {}
    for run, reason in reasons.items():
        runs.setdefault(reason, []).append(run)
    items = [f"- {listing(names, 4)}: {reason}" for reason, names in runs.items()]
    others = sum(map(len, list(runs.values())[most:]))
    return items[:most] + [f"- and {others} more"] * bool(others)


def counted(number: SupportsIndex, noun: str) -> str:
    """Such as "1 run" or "2 runs"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def suggestion(word: str, known: Iterable[object]) -> str:
    """A sentence, with a leading space, that offers the nearest known name; or nothing."""
    folded = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    return f" Did you mean `{folded[close[0]]}`?" if close else ""


def repeats(names: Iterable[str]) -> list[str]:
    """Those that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]
