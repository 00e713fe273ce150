"""How much `discrepancy: auto` keeps and cuts, when the model lacks some of the world's physics."""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import worlds
import xarray as xr
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch import HistoryMatch
from wavematch.common.text import number

WAVES, SAMPLES, OTHER_MODELS = 3, 50_000, 20
# In the world `metrics`.
PLANTED = ["m0", "m1", "m2"]
FLAWED = ["planet", "catchment", "metrics", "outbreak+samples", "outbreak"]
PERFECT = [f"{name}+perfect" for name in ("planet", "catchment", "metrics", "outbreak")]


def case_of(shared: Path, world: str, seed: int) -> Any:
    """world: its name, with `+samples`, or with `+perfect` for one that has no flaws."""
    sys.path.insert(0, str(shared / "cases"))
    import imperfect

    known = imperfect.WORLDS | {k: imperfect.World(*v) for k, v in worlds.WORLDS.items()}
    return imperfect.draw(world.split("+")[0], seed, known, flawed="+perfect" not in world)


def study_of(case: Any, seed: int, discrepancies: dict[str, Any], **keys: Any) -> HistoryMatch:
    fields = {
        name: {"observed": each, "observation_error": {"sd": case.sd[name]}}
        | {"discrepancy": discrepancies.get(name, "auto")}
        for name, each in case.observed.items()
    }
    return HistoryMatch(
        {
            "seed": seed,
            "runs_per_wave": case.world.runs_per_wave,
            "parameters": {name: {"min": 0, "max": 1} for name in case.truth},
            "fields": fields,
            "projections": {"future": {}},
        }
        | keys
    )


def other_models(case: Any, seed: int) -> dict[str, Any]:
    """Worlds that have the true setting, and flaws of their own."""
    truth, random = np.array(list(case.truth.values())), np.random.default_rng([seed, 1000])
    others = (case.world.simulate(truth, random) for _ in range(OTHER_MODELS))
    models = [case.world.labelled({k: v[0] for k, v in each.items()}) for each in others]
    return {name: {"samples": each} for name, each in xr.concat(models, "member").items()}


def add_wave(match: HistoryMatch, case: Any) -> float:
    """Returns the processor time of its analysis."""
    design = match.ask()
    runs = xr.concat([case.model(row) for row in design.to_dict("records")], design.index)
    with threadpool_limits(1):
        start = time.process_time()
        match.tell(design, runs)
        return time.process_time() - start


def one_study(shared: Path, world: str, seed: int) -> dict[str, float]:
    """Nothing is stated but the observations' errors, and any samples."""
    case = case_of(shared, world, seed)
    samples = other_models(case, seed) if "+samples" in world else {}
    match = study_of(case, seed, samples, nroy={"samples": SAMPLES})
    for _ in range(WAVES):
        add_wave(match, case)
        if not (last := match.summary["waves"][-1])["nroy_fraction"]:
            return {"kept": 0, "left": 0}
    future, beyond = last["projections"]["future"]["nroy"], match.conflicts()["beyond_reach"]
    learnt = [each["discrepancy"] for each in last["fields"].values()]
    planted = beyond.index.isin([] if "+perfect" in world else PLANTED)
    found = {
        "kept": match.in_nroy(pd.DataFrame([case.truth])).iloc[0],
        "left": last["nroy_fraction"],
        "future": future["low"] <= case.reality["future"].item() <= future["high"],
        "size": np.median([each["sd"] / each["stated_sd"] for each in learnt]),
        "planted": beyond[planted].sum(),
        "others": beyond[~planted].sum(),
    }
    print(world, seed, *(f"{key} {number(each)}" for key, each in found.items()), file=sys.stderr)
    return found


def scores(world: str, found: pd.DataFrame) -> dict[str, object]:
    counts, medians = found.sum().astype(int), found.median()
    return {
        "World": world,
        "Truth kept": f"{counts['kept']} of {len(found)}",
        "Left %": number(100 * medians["left"], 2),
        "Future held": counts["future"],
        "Size": number(medians["size"], 2),
        "Planted named": counts["planted"],
        "Others named": counts["others"],
    }


def cost(shared: Path, world: str) -> dict[str, object]:
    """A first wave's, against the same with independent errors of the size that it learns."""
    warming_up, case = case_of(shared, "catchment", 0), case_of(shared, world, 0)
    add_wave(study_of(warming_up, 0, {}), warming_up)
    learning = add_wave(match := study_of(case, 0, {}), case)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    fields = match.summary["waves"][0]["fields"]
    stated = {name: {"sd": each["discrepancy"]["sd"]} for name, each in fields.items()}
    plain = add_wave(study_of(case, 0, stated), case)
    cells = sum(each["cells"] for each in fields.values())
    figures = {"Stated, s": plain, "Learnt, s": learning, "Ratio": learning / plain, "GB": memory}
    return {"World": world, "Cells": cells} | {k: f"{v:.1f}" for k, v in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds cases/imperfect.py")
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--worlds", nargs="+")
    parser.add_argument("--cost", action="store_true", help="measure time and memory instead")
    options = parser.parse_args()
    if options.cost:
        chosen = options.worlds or ["catchment", "metrics", "planet", "globe"]
        rows = [cost(options.shared, world) for world in chosen]
    else:
        rows, ours = [], [name for name in worlds.WORLDS if name != "globe"]
        with ProcessPoolExecutor(options.cores) as pool:
            for world in options.worlds or [*FLAWED, *ours, *PERFECT]:
                studies = pool.map(partial(one_study, options.shared, world), range(options.seeds))
                rows.append(scores(world, pd.DataFrame(studies).astype(float)))
    print(tabulate(rows, "keys", "github", disable_numparse=True))


if __name__ == "__main__":
    main()
