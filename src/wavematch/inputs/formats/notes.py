"""Remarks on how an array was read, which travel with it until they are reported."""

import xarray as xr

NOTES = "wavematch_notes"


def noted(array: xr.DataArray, *notes: str) -> xr.DataArray:
    return array.assign_attrs({NOTES: (*notes_of(array), *notes)}) if notes else array


def notes_of(array: xr.DataArray) -> tuple[str, ...]:
    return tuple(array.attrs.get(NOTES, ()))
