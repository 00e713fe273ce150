"""related.nc: how far each related model is trusted, and the stand-ins from the best."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from wavematch.engine.records import FieldRelated
from wavematch.maths.emulation.focused.family import uncertainty_from, uncertainty_parts
from wavematch.maths.emulation.translation import Runs, Translation
from wavematch.storage.netcdf import read_dataset, write_dataset


def write_related(path: Path, related: FieldRelated) -> None:
    variables: dict[str, Any] = {}
    if translation := related.translation:
        variables = {
            "inputs": (("stand_in", "parameter"), translation.stand_ins.inputs),
            "stand_ins": (("stand_in", "cell"), translation.stand_ins.values),
            "errors": (("run", "cell"), translation.errors),
            **uncertainty_parts(translation.uncertainty),
        }
    write_dataset(path, xr.Dataset(variables, attrs={"report": json.dumps(related.report)}))


def read_related(path: Path) -> FieldRelated:
    stored, translation = read_dataset(path), None
    if parts := {str(name): each.values for name, each in stored.data_vars.items()}:
        stand_ins = Runs(parts["inputs"], parts["stand_ins"])
        translation = Translation(stand_ins, parts["errors"], uncertainty_from(parts))
    return FieldRelated(translation, json.loads(stored.attrs["report"]))
