"""Tune the example `speedy`, and judge the result by fresh runs. It needs the extra `speedy`.

It takes nearly two hours on two cores. If it is stopped, the same command goes on.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import xarray as xr
from tabulate import tabulate

from wavematch import HistoryMatch, Study
from wavematch.bundle import create_study
from wavematch.common.errors import listing
from wavematch.common.layout import in_wave
from wavematch.common.text import number, percent
from wavematch.config.schema import Config
from wavematch.engine.pooling import Pooled
from wavematch.engine.used_runs import space_of
from wavematch.inputs.settings.yaml_files import read_yaml
from wavematch.runs.archive import frozen_runs, run_file
from wavematch.storage.checksums import digest
from wavematch.storage.netcdf import write_dataset

# The observations have the seed 0, and the study's own runs have seeds of nine or ten digits.
_FIRST_SEED = 1


@cache
def model() -> ModuleType:
    """The study's speedy.py, which has this file's name."""
    spec = importlib.util.spec_from_file_location("model", "speedy.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def fresh_file(setting: dict[str, float], seed: int) -> Path:
    """Each run is kept, so that it is made only once."""
    path = Path("fresh", f"{digest([setting, seed])[:16]}.nc")
    if not path.exists():
        write_dataset(path, model().run(setting, seed))
    return path


def fresh_run(setting: dict[str, float], seed: int) -> xr.Dataset:
    """With the temperature's zonal mean."""
    run = xr.load_dataset(fresh_file(setting, seed))
    return run.assign(ta=run["ta"].mean("lon"))


def misfits(study: Study, config: Config, field: str, runs: list[xr.Dataset]) -> np.ndarray:
    """Each run's mismatch over the threshold, and its root mean square error by area (2, runs)."""
    last = study.summary["waves"][-1]
    record, pooled = (
        last["fields"][field],
        Pooled.so_far(config, study._history, last["wave"], field),
    )
    observed = pooled.ensemble["observed"]
    gaps = xr.concat([run[field] for run in runs], "run") - observed.reset_coords(drop=True)
    cells = gaps.transpose("run", *observed.dims).values.reshape(len(runs), -1)[:, pooled.used]
    squares = np.sum(pooled.errors.covariance(1.0, False).whiten(cells) ** 2, axis=1)
    errors = (gaps**2).weighted(np.cos(np.radians(gaps["lat"]))).mean(observed.dims) ** 0.5
    factor = record["run_factor"] / record["noise_widening"]
    return np.array([factor * squares / record["threshold"], errors])


def keeps_held_out(run: str) -> bool:
    """Whether wave 1's other runs keep this one's setting, if it stands in for the observations."""
    design = pd.read_csv(in_wave(1, "design.csv"), index_col="run")
    others = design.drop(run)
    config = read_yaml(Path("config/config.yaml")) | {"waves": 1}
    config["existing_runs"] = {1: {"design": others, "output": str(run_file(1, "{run}"))}}
    for field in config["fields"].values():
        field["observed"] = xr.load_dataset(run_file(1, run))
    history = HistoryMatch(config | {"simulator": {"manual": True}})._history
    point = space_of(history.config).to_inputs(design.loc[[run]].to_numpy())
    return all(
        history.basis(1, field).report["verdict"] != "terminal"
        and history.emulators(1, field).implausibility.passes(point).item()
        for field in config["fields"]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--runs", type=int, default=3, help="fresh ones, at each setting")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # in each of the processes below
    if not options.folder.exists():
        create_study(options.folder, "speedy")
    run = [sys.executable, "-m", "wavematch", "run", options.folder, "--cores", str(options.cores)]
    subprocess.run(run, check=True, stdout=sys.stderr)

    study = Study.open(options.folder.resolve())
    config, waves = Config.model_validate(study.summary["config"]), study.summary["waves"]
    settings = {
        "default": {name: each.default for name, each in config.parameters.items()},
        "recommended": study.best_setting().to_dict(),
        "hidden": {name: each.truth for name, each in config.parameters.items()},
    }
    table = pd.DataFrame(settings).T
    rows = [
        [each["wave"], each["runs"], percent(each["nroy_fraction"])]
        + [
            "yes" if kept else "no"
            for kept in study.in_nroy(table, each["wave"])[["hidden", "default"]]
        ]
        for each in waves
    ]
    print(tabulate(rows, ["Wave", "Runs", "NROY", "Hidden setting kept", "Default kept"], "github"))

    low, high = study.nroy_sample().quantile([0.025, 0.975]).map(number).to_numpy()
    left = [f"{a} to {b}" for a, b in zip(low, high, strict=True)]
    print("", tabulate(table.T.map(number).assign(NROY=left), "keys", "github"), sep="\n")

    seeds, rows = range(_FIRST_SEED, _FIRST_SEED + options.runs), []
    with chdir(options.folder), ProcessPoolExecutor(options.cores, get_context("spawn")) as pool:
        made = {k: pool.map(fresh_run, [v] * len(seeds), seeds) for k, v in settings.items()}
        for name, runs in ((name, list(each)) for name, each in made.items()):
            found = np.array([misfits(study, config, field, runs) for field in config.fields])
            cells = [f"{r.min():.2f} to {r.max():.2f} ({number(e.mean())})" for r, e in found]
            rows.append([name, *cells, f"{np.sum(found[:, 0].max(axis=0) <= 1)} of {len(runs)}"])
        designed = [run for run in frozen_runs(1) if "replicate" not in run]
        lost = [
            run
            for run, kept in zip(designed, pool.map(keeps_held_out, designed), strict=True)
            if not kept
        ]
    print("\nThe fresh runs' mismatches over the threshold, with their mean RMS error in brackets:")
    print(tabulate(rows, ["Setting", *config.fields, "Runs that match"], "github"))
    print(
        f"\nOf {len(designed)} held-out runs of wave 1, these lose their setting: {listing(lost)}."
    )


if __name__ == "__main__":
    main()
