"""What related runs gain, and whether they ever harm, on pairs of a dear and a cheap model."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import worlds
import xarray as xr
from scipy.stats import gmean
from tabulate import tabulate

from wavematch import HistoryMatch
from wavematch.common.text import number

SAMPLES, CHEAP_RUNS = 50_000, 50
Model = Callable[[dict[str, float]], xr.Dataset]
WAYS = ["alone:9,9", "alone:18,18,18", "cheap:6,6,6", "version:9,9", "noise:9,9", "opposite:9,9"]


def pair_of(shared: Path, world: str, seed: int) -> tuple[Any, Model]:
    sys.path.insert(0, str(shared / "cases"))
    import imperfect

    known = imperfect.WORLDS | {k: imperfect.World(*v) for k, v in worlds.WORLDS.items()}
    return imperfect.dear_and_cheap(world, seed, known)


def study_of(case: Any, seed: int, runs: list[int], **keys: Any) -> HistoryMatch:
    fields = {
        name: {"observed": each, "observation_error": {"sd": case.sd[name]}}
        for name, each in case.observed.items()
    }
    parameters = {name: {"min": 0, "max": 1} for name in case.truth}
    own = {"seed": seed, "runs_per_wave": runs, "parameters": parameters, "fields": fields}
    return HistoryMatch(own | {"nroy": {"samples": SAMPLES}} | keys)


def noise(cheap: Model, names: list[str]) -> Callable[..., xr.Dataset]:
    """It has the cheap model's mean and spread in each cell, and heeds no parameter."""
    points = np.random.default_rng(0).random((30, len(names)))
    runs = xr.concat([cheap(dict(zip(names, each, strict=True))) for each in points], "run")
    mean, sd = runs.mean("run"), runs.std("run")

    def model(parameters: dict[str, float], seed: int) -> xr.Dataset:
        random = np.random.default_rng(seed)
        return mean + sd.map(lambda each: each * random.standard_normal(each.shape))

    return model


def opposite(cheap: Model) -> Model:
    """In half of the space, it responds to every other parameter in the opposite way."""
    return lambda x: cheap(
        x if x["x0"] < 0.5 else {k: 1 - v for k, v in x.items()} | {"x0": x["x0"]}
    )


def tuned(case: Any, cheap: Model, way: str, seed: int) -> HistoryMatch:
    """way: what helps the dear model, and its runs in each wave, as in `cheap:6,6,6`."""
    kind, counts = way.split(":")
    runs = list(map(int, counts.split(",")))
    if kind == "alone":
        return study_of(case, seed, runs).run(case.model, len(runs))
    if kind == "late":  # the first parameter is held at its far end in wave 1
        name, truth = next(iter(case.truth.items()))
        held = {"min": 0, "max": 1, "fixed": 0.95 if truth < 0.5 else 0.05}
        match = study_of(case, seed, runs).reconfigure({"parameters": {name: held}})
        match.run(case.model, 1).reconfigure({"parameters": {name: {"fixed": None}}})
        return match.run(case.model, len(runs))
    if kind == "version":
        with tempfile.TemporaryDirectory() as folder:
            old = study_of(case, seed + 100, [CHEAP_RUNS], report=False)
            learnt = {name: {"discrepancy": "auto"} for name in case.observed}
            old.reconfigure({"fields": learnt}).run(cheap, 2).save(Path(folder, "old"))
            match = study_of(case, seed, runs, related={"old": {"study": f"{folder}/old"}})
            return match.run(case.model, len(runs))
    related = {"noise": noise(cheap, list(case.truth)), "opposite": opposite(cheap)}.get(
        kind, cheap
    )
    match = study_of(case, seed, runs, related={kind: {"runs_per_wave": CHEAP_RUNS}})
    return match.run(case.model, len(runs), related={kind: related})


def one_study(shared: Path, world: str, way: str, seed: int) -> dict[str, Any]:
    case, cheap = pair_of(shared, world, seed)
    match = tuned(case, cheap, way, seed)
    waves, truth = match.summary["waves"], pd.DataFrame([case.truth])
    left = waves[-1]["nroy_fraction"] or 0.0
    helps = [v for each in waves[-1]["fields"].values() for v in each.get("related", {}).values()]
    result = {
        "kept": bool(left) and bool(match.in_nroy(truth).iloc[0]),
        "left": left,
        "worth": np.median([each.get("worth", each["own_runs"]) for each in helps] or [np.nan]),
        "alarms": sum(v["kind"] == "runs_disagree" for each in waves for v in each["findings"]),
    }
    sizes = (number(each["nroy_fraction"] or 0, 2) for each in waves)
    print(world, way, seed, *sizes, *(f"{k} {v:.3g}" for k, v in result.items()), file=sys.stderr)
    return {"World": world, "Way": way, **result}


def scores(studies: pd.DataFrame) -> dict[str, object]:
    """The space left is a geometric mean, over the studies that leave some."""
    return {
        "World": studies["World"].iloc[0],
        "Way": studies["Way"].iloc[0],
        "Truth kept": f"{studies['kept'].sum()} of {len(studies)}",
        "Left %": number(100 * gmean(studies["left"][studies["left"] > 0]), 2),
        "Worth": studies["worth"].median(),
        "False alarms": studies["alarms"].sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--worlds", nargs="+", default=["planet", "catchment", "outbreak"])
    parser.add_argument("--ways", nargs="+", default=WAYS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cores", type=int, default=2)
    given = parser.parse_args()
    tasks = [(v, k, seed) for v in given.worlds for k in given.ways for seed in range(given.seeds)]
    with ProcessPoolExecutor(given.cores) as pool:
        studies = pd.DataFrame(
            pool.map(partial(one_study, given.shared), *zip(*tasks, strict=True))
        )
    rows = [scores(each) for _, each in studies.groupby(["World", "Way"], sort=False)]
    print(tabulate(rows, "keys", "github", floatfmt=".0f", disable_numparse=[3]))


if __name__ == "__main__":
    main()
