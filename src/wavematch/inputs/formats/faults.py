"""What can be wrong with a run's file, in kinds that callers tell apart."""

from collections.abc import Sequence

from wavematch.common.errors import InputError, listing, suggestion


class Damaged(InputError):
    """A file is cut short, or cannot be read at all."""

    def __init__(self, source: object, cause: str) -> None:
        super().__init__(f"{source} {cause}. Supply a whole file.")
        self.reason = f"{source} {cause}"


class Lacking(InputError):
    """A file does not hold the variable that is asked for."""


def lacking(source: str, name: str, held: Sequence[object]) -> Lacking:
    return Lacking(
        f"{source} has no variable `{name}`; it has {listing(held, 20)}."
        f"{suggestion(name, held)} Name the right one with `variable`, or in the `formula`."
    )
