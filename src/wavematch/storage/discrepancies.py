"""discrepancy.nc: all of a wave's learnt discrepancies, with their fields' cells end to end."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.engine.records import Discrepancies, FieldDiscrepancy
from wavematch.maths.discrepancy.correlated import Parts
from wavematch.storage.netcdf import read_dataset, write_dataset


def write_discrepancies(path: Path, learnt: Discrepancies) -> None:
    about = {
        name: {
            "shape": each.sds.shape,
            "parts": each.parts and {key: v.tolist() for key, v in vars(each.parts).items()},
            "report": each.report,
        }
        for name, each in learnt.items()
    }
    variables = {
        "sds": ("entry", np.concatenate([each.sds.ravel() for each in learnt.values()])),
        "gap": ("cell", np.concatenate([each.gap for each in learnt.values()])),
    }
    write_dataset(path, xr.Dataset(variables, attrs={"fields": json.dumps(about)}))


def read_discrepancies(path: Path) -> Discrepancies:
    stored, learnt = read_dataset(path), {}
    sds, gaps = stored["sds"].values, stored["gap"].values
    for name, each in json.loads(stored.attrs["fields"]).items():
        rows, cells = each["shape"]
        (own, sds), (gap, gaps) = np.split(sds, [rows * cells]), np.split(gaps, [cells])
        parts = each["parts"] and Parts(**{key: np.array(v) for key, v in each["parts"].items()})
        learnt[name] = FieldDiscrepancy(own.reshape(rows, cells), parts, gap, each["report"])
    return learnt
