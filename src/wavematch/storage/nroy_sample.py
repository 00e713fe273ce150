"""nroy.nc: the sample and the histograms of an NROY space."""

import json
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.engine.records import Nroy
from wavematch.engine.reports import NroyReport
from wavematch.maths.nroy.histograms import Histograms
from wavematch.storage import older
from wavematch.storage.files import FORMAT_VERSION
from wavematch.storage.netcdf import read_dataset, write_dataset

# By wave, then field: the checksum of each emulators.nc that defines the space.
Checksums = list[dict[str, str]]
# An earlier reader would pass settings that break the constraints.
_CONSTRAINED_FORMAT = 4


def write_nroy(path: Path, nroy: Nroy, checksums: Checksums) -> None:
    variables: dict[str, Any] = {
        "points": (("point", "parameter"), nroy.points),
        "implausibility": (("point", "field"), nroy.implausibility),
        "mismatch": ("point", nroy.mismatch),
    }
    if nroy.histograms is not None:
        variables["free_parameter"] = np.array(nroy.free)
        variables["counts"] = (("free_parameter", "bin"), nroy.histograms.singles)
        if len(pairs := nroy.histograms.pairs):
            variables["pair_names"] = (("pair", "side"), np.array(list(combinations(nroy.free, 2))))
            variables["pair_counts"] = (("pair", "first_bin", "second_bin"), pairs)
    attrs = {
        "nroy_fraction": nroy.report["nroy_fraction"],
        "allowed_failures": nroy.allowed_failures,
        "emulator_checksums": json.dumps(checksums),
        "constraints": json.dumps(nroy.constraints),
        "choices": json.dumps(nroy.choices),
    }
    coords = {"parameter": nroy.parameters, "field": nroy.fields[-1]}
    version = _CONSTRAINED_FORMAT if nroy.constraints else FORMAT_VERSION
    write_dataset(path, xr.Dataset(variables, coords, attrs), version)


def read_nroy(path: Path, report: NroyReport) -> tuple[Nroy, Checksums]:
    stored = older.nroy_dataset(read_dataset(path))
    checksums, free, histograms = json.loads(stored.attrs["emulator_checksums"]), [], None
    if "counts" in stored:
        pairs = stored["pair_counts"].values if "pair_counts" in stored else np.empty(0)
        free = stored["free_parameter"].values.tolist()
        histograms = Histograms(stored["counts"].values, pairs)
    nroy = Nroy(
        fields=[list(wave) for wave in checksums],
        allowed_failures=int(stored.attrs["allowed_failures"]),
        constraints=json.loads(stored.attrs["constraints"]),
        parameters=stored["parameter"].values.tolist(),
        choices=json.loads(stored.attrs["choices"]),
        points=stored["points"].values,
        implausibility=stored["implausibility"].values,
        mismatch=stored["mismatch"].values,
        free=free,
        histograms=histograms,
        report=report,
    )
    return nroy, checksums
