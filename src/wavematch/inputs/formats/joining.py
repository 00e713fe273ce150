"""Join the parts of a variable that a run has written to several files."""

from collections.abc import Mapping

import xarray as xr

from wavematch.common.errors import InputError, listing
from wavematch.inputs.formats.registry import File
from wavematch.inputs.formats.units import SAME, conversion


def joined(parts: Mapping[File, xr.DataArray], variable: str) -> xr.DataArray:
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    datasets = []
    for path, part in parts.items():
        if conversion(str(path), part.attrs.get("units"), first.attrs.get("units")) != SAME:
            raise InputError(
                f"{path} is in {part.attrs['units']}, but an earlier file is in "
                f"{first.attrs['units']}. Have the model write one unit."
            )
        part = part.chunk()
        # A file that holds one step may give its time as a single value.
        single = [key for key, each in part.coords.items() if not each.ndim and key in first.coords]
        apart = [k for k in single if any(each[k] != first[k] for each in parts.values())]
        datasets.append(part.expand_dims(apart[:1]).to_dataset())
    try:
        whole = xr.combine_by_coords(
            datasets, "override", "all", "minimal", join="exact", combine_attrs="override"
        )[variable]
        if not all(index.is_unique for index in whole.indexes.values()):
            raise ValueError("they overlap")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{listing(parts, 3)} all hold `{variable}`, and do not join into one field "
            f"({str(error).rstrip('.')}). Narrow the pattern to files that follow one another."
        ) from None
    return whole
