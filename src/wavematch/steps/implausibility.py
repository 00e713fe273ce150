"""Measure the space that no wave so far rules out, and keep a sample of it."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray
from wavematch.design.space import Space
from wavematch.matching.region import Region
from wavematch.matching.screening import in_parallel, sample_chunk, screen
from wavematch.matching.search import search
from wavematch.steps.design import run_inputs
from wavematch.steps.job import progress
from wavematch.steps.records import read_region
from wavematch.store.files import checksum, write_json
from wavematch.store.netcdf import write_dataset

_logger = logging.getLogger(__name__)

# With fewer points than this, a search supplies enough to design the next wave from.
_ENOUGH_POINTS = 1000
# With fewer than this, the search also measures the volume better than the count does.
_ENOUGH_TO_COUNT = 100


def find_nroy(
    settings: Mapping[str, Any],
    seed: int,
    fields: Sequence[str],
    emulators: Sequence[str],
    designs: Sequence[str],
    workers: int,
    output: str,
) -> None:
    """The emulator files are given wave by wave, each wave's in the order of `fields`."""
    files = iter(map(Path, emulators))
    by_wave = [{field: next(files) for field in fields} for _ in designs]
    region, space = read_region(by_wave, settings["allowed_failures"])
    wave, p, samples = len(designs), len(space.names), settings["samples"]

    with progress(f"wave {wave}, screening", samples, "points") as advance:
        screened = screen(region.contains, p, samples, seed, workers=workers, progress=advance)
    points = screened.points
    record = {"nroy_fraction": screened.inside / samples, "measured_by": "sampling"}
    if screened.inside < _ENOUGH_POINTS:
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2, wave)))
        hints = np.vstack([points, run_inputs(space, designs)])
        with progress(f"wave {wave}, searching", None, "levels") as advance:
            score = in_parallel(region.score, workers)
            found = search(score, p, random, hints=hints, progress=advance)
        points = np.vstack([points, random.permutation(found.points)])
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        if not len(points):
            record["least_implausible"] = _describe(region, space, found.best)
        elif found.volume and screened.inside < _ENOUGH_TO_COUNT:
            record |= {"nroy_fraction": found.volume, "measured_by": "search"}
        elif not screened.inside:
            # The 95% upper bound on a share that no sampled point fell in.
            record |= {"nroy_fraction": 3 / samples, "measured_by": "upper_bound"}

    latest, probe = region.waves[-1], sample_chunk(seed, 0, p)
    firm = region.without_allowance().contains(points).mean() if len(points) else 0.0
    record |= {
        "nroy_fraction_without_allowance": record["nroy_fraction"] * float(firm),
        "samples": samples,
        "passing": {
            name: float(each.passes(probe).mean()) for name, each in latest.criteria.items()
        },
    }
    thresholds = [each.threshold for each in latest.criteria.values()]
    sample = xr.Dataset(
        {
            "points": (("point", "parameter"), space.from_unit(points)),
            "implausibility": (("point", "field"), latest.ratios(points) * thresholds),
            "mismatch": ("point", latest.mismatch(points)),
        },
        coords={"parameter": list(space.names), "field": list(fields)},
        attrs={
            "nroy_fraction": record["nroy_fraction"],
            "allowed_failures": settings["allowed_failures"],
            "emulator_checksums": json.dumps(
                [{field: checksum(path) for field, path in each.items()} for each in by_wave]
            ),
        },
    )
    write_dataset(Path(output), sample)
    write_json(Path(output).with_suffix(".json"), record)
    _logger.info("%s", record)


def _describe(region: Region, space: Space, point: FloatArray) -> dict[str, Any]:
    """A ruled-out point, with the wave and field that rule it out."""
    k = int(np.argmax([wave.score(point[None]) for wave in region.waves]))
    wave = region.waves[k]
    deciding = np.argsort(wave.ratios(point[None])[0])[-1 - wave.allowed_failures]
    field, criterion = list(wave.criteria.items())[deciding]
    return {
        "parameters": dict(zip(space.names, space.from_unit(point).tolist(), strict=True)),
        "wave": k + 1,
        "field": field,
        "implausibility": float(criterion.implausibility(point[None])[0]),
        "threshold": criterion.threshold,
    }
