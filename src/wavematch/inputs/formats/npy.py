"""NumPy's files, which hold one array and no coordinates."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError
from wavematch.inputs.formats.faults import Damaged

# Marks such an array.
UNLABELLED = "wavematch_unlabelled"


def open_npy(path: Path) -> AbstractContextManager[np.ndarray]:
    try:
        return nullcontext(np.load(path, mmap_mode="r", allow_pickle=False))
    except (ValueError, OSError, EOFError) as error:
        raise Damaged(path, f"cannot be read as an array of numbers ({error})") from None


def unlabelled(values: np.ndarray, source: object, dimensions: Sequence[str] = ()) -> xr.DataArray:
    if values.dtype.kind not in "fiub":
        raise InputError(f"{source} is not an array of real numbers. Write one with numpy.save.")
    if dimensions and len(dimensions) != values.ndim:
        raise InputError(
            f"{source} has {values.ndim} axes, but `dimensions` names {len(dimensions)}. Name each."
        )
    return xr.DataArray(values, dims=dimensions or None, attrs={UNLABELLED: 1})
