"""Measure the space that no wave so far rules out, and keep a sample of it."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray, FloatArray
from wavematch.config.runs import Screening
from wavematch.design.space import Space
from wavematch.matching.histograms import Histograms
from wavematch.matching.screening import sample_chunk, screen
from wavematch.matching.sieve import Sieve
from wavematch.matching.volume import Measured, measure
from wavematch.steps.findings.emptiness import least_implausible, levels_that_pass
from wavematch.steps.job import progress
from wavematch.steps.stored.inputs import run_inputs
from wavematch.steps.stored.nroy import histogram_variables
from wavematch.steps.stored.regions import files_by_wave, read_region
from wavematch.steps.workers import remote_map
from wavematch.store.files import checksum, write_json
from wavematch.store.netcdf import write_dataset

_logger = logging.getLogger(__name__)


def find_nroy(
    settings: Mapping[str, Any],
    seed: int,
    fields: Sequence[Sequence[str]],
    emulators: Sequence[str],
    designs: Sequence[str],
    workers: int,
    screening: Mapping[str, Any],
    output: str,
) -> None:
    by_wave = files_by_wave(fields, emulators)
    region, space = read_region(by_wave, settings["allowed_failures"])
    probe, samples = space.embed(sample_chunk(seed, 0, space.free.sum())), settings["samples"]
    sieve = Sieve(region, probe)
    region, latest = sieve.compiled, sieve.compiled.waves[-1]
    found, histograms = _measure(
        sieve,
        space,
        samples,
        seed,
        run_inputs(space, designs),
        workers,
        Screening.model_validate(screening),
    )
    points = space.embed(found.points)

    ratios, mismatches = latest.ratios(points), latest.mismatches(points)
    firm = _share(region.without_allowance().contains(points))
    by_field = {
        name: {
            "passing_fraction": _share(each.passes(probe)),
            "share_predicted_to_match": _share(mismatch <= 1),
            "share_without_allowance": _share(each.without_allowance().passes(points)),
        }
        for (name, each), mismatch in zip(latest.criteria.items(), mismatches.T, strict=True)
    }
    record = {
        "nroy_fraction": found.fraction,
        "nroy_interval": found.interval,
        "measured_by": found.method,
        "samples": samples,
        "nroy_fraction_without_allowance": found.fraction * firm,
        "share_predicted_to_match": _share((mismatches > 1).sum(axis=1) <= latest.allowed_failures),
        "fields": by_field,
    }
    if found.best is not None:
        record["least_implausible"] = least_implausible(region, space, found.best[None])
        record["levels_that_pass"] = levels_that_pass(region, space, found.best[None], by_wave)
    thresholds = [each.threshold for each in latest.criteria.values()]
    sample = xr.Dataset(
        {
            "points": (("point", "parameter"), space.settings(found.points)),
            "implausibility": (("point", "field"), ratios * thresholds),
            "mismatch": ("point", latest.overall(mismatches)),
        },
        coords={"parameter": list(space.names), "field": list(fields[-1])},
        attrs={
            "nroy_fraction": found.fraction,
            "allowed_failures": settings["allowed_failures"],
            "emulator_checksums": json.dumps(
                [{field: checksum(path) for field, path in each.items()} for each in by_wave]
            ),
        },
    )
    write_dataset(Path(output), sample.assign(histogram_variables(histograms, space)))
    write_json(Path(output).with_suffix(".json"), record)
    _logger.info("%s", record)


def _measure(
    sieve: Sieve,
    space: Space,
    samples: int,
    seed: int,
    runs: FloatArray,
    workers: int,
    where: Screening,
) -> tuple[Measured, Histograms]:
    """In the free parameters."""
    wave, p = len(sieve.compiled.waves), int(space.free.sum())

    def contains(points: FloatArray) -> BoolArray:
        return sieve.contains(space.embed(points))

    with (
        remote_map(where) as remote,
        progress(f"wave {wave}, screening", samples, "points") as advance,
    ):
        screened = screen(
            contains, p, samples, seed, workers=workers, remote=remote, progress=advance
        )
    with progress(f"wave {wave}, searching", None, "levels") as advance:
        found = measure(
            screened,
            contains,
            lambda points: sieve.compiled.score(space.embed(points)),
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2, wave))),
            hints=runs[:, space.free],
            workers=workers,
            progress=advance,
        )
    return found, screened.histograms


def _share(flags: BoolArray) -> float:
    return float(flags.mean()) if len(flags) else 0.0
