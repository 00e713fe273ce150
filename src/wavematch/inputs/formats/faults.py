"""What can be wrong with a file, and the remarks that travel with what was read from it."""

from collections.abc import Sequence

import xarray as xr

from wavematch.common.errors import InputError, listing, suggestion

NOTES = "wavematch_notes"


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


def noted(array: xr.DataArray, *notes: str) -> xr.DataArray:
    return array.assign_attrs({NOTES: (*notes_of(array), *notes)}) if notes else array


def notes_of(array: xr.DataArray) -> tuple[str, ...]:
    return tuple(array.attrs.get(NOTES, ()))
