"""How much `discrepancy: auto` keeps and cuts, when the model lacks some of the world's physics."""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import worlds
import xarray as xr
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from wavematch import HistoryMatch
from wavematch.memory import history
from wavematch.text import number

WAVES, SAMPLES, OTHER_MODELS = 3, 50_000, 20
# In the world `metrics`.
PLANTED = ["m0", "m1", "m2"]


def config_of(case: Any, seed: int, with_samples: bool) -> dict[str, Any]:
    """Nothing is stated but the observations' errors, and any samples."""
    truth, fields = np.array(list(case.truth.values())), {}
    random = np.random.default_rng([seed, 1000])
    others = (case.world.simulate(truth, random) for _ in range(OTHER_MODELS))
    models = [case.world.labelled({k: v[0] for k, v in each.items()}) for each in others]
    for name in case.observed:
        learnt = {"samples": xr.concat(models, "member")[name]} if with_samples else "auto"
        fields[name] = {
            "observed": case.observed[name],
            "observation_error": {"sd": case.sd[name]},
            "discrepancy": learnt,
        }
    return {
        "seed": seed,
        "runs_per_wave": case.world.runs_per_wave,
        "parameters": {name: {"min": 0, "max": 1} for name in case.truth},
        "fields": fields,
        "projections": {"future": {}},
        "nroy": {"samples": SAMPLES},
    }


def one_study(shared: Path, world: str, seed: int) -> dict[str, float]:
    """world: its name, with `+samples`, or with `+perfect` for one that has no flaws."""
    sys.path.insert(0, str(shared / "cases"))
    import imperfect

    known = imperfect.WORLDS | {k: imperfect.World(*v) for k, v in worlds.WORLDS.items()}
    name, *changes = world.split("+")
    case, learning = imperfect.draw(name, seed, known, flawed="perfect" not in changes), []

    def timed(*arguments: Any, learn: Any = history.learn_discrepancies) -> Any:
        start, learnt = time.process_time(), learn(*arguments)
        learning.append(time.process_time() - start)
        return learnt

    match, start = HistoryMatch(config_of(case, seed, "samples" in changes)), time.process_time()
    with threadpool_limits(1), patch.object(history, "learn_discrepancies", timed):
        for _ in range(WAVES):
            design = match.ask()
            runs = case.world.simulate(design.to_numpy())
            each = (
                case.world.labelled({k: v[row] for k, v in runs.items()})
                for row in range(len(design))
            )
            match.tell(design, xr.concat(each, design.index))
            if not (last := match.summary["waves"][-1])["nroy_fraction"]:
                return {"kept": 0, "left": 0}
    spent, future = time.process_time() - start, last["projections"]["future"]["nroy"]
    beyond, learnt = (
        match.conflicts()["beyond_reach"],
        [v["discrepancy"] for v in last["fields"].values()],
    )
    planted = beyond.index.isin(PLANTED if "perfect" not in changes else [])
    found = {
        "kept": match.in_nroy(pd.DataFrame([case.truth])).iloc[0],
        "left": last["nroy_fraction"],
        "future": future["low"] <= case.reality["future"].item() <= future["high"],
        "size": np.median([each["sd"] / each["stated_sd"] for each in learnt]),
        "planted": beyond[planted].sum(),
        "others": beyond[~planted].sum(),
        "time": spent / (spent - sum(learning)),
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    }
    print(
        world,
        seed,
        *(f"{k} {number(v)}" for k, v in found.items()),
        f"in {spent:.0f} s",
        file=sys.stderr,
    )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds cases/imperfect.py")
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--cores", type=int, default=2)
    flawed = ["planet", "catchment", "metrics", "outbreak+samples", "outbreak", *worlds.WORLDS]
    perfect = [f"{name}+perfect" for name in ("planet", "catchment", "metrics", "outbreak")]
    parser.add_argument("--worlds", nargs="+", default=flawed + perfect)
    options, rows = parser.parse_args(), []
    with ProcessPoolExecutor(options.cores) as pool:
        for world in options.worlds:
            studies = pool.map(partial(one_study, options.shared, world), range(options.seeds))
            found = pd.DataFrame(studies).astype(float)
            counts, medians = found.sum().astype(int), found.median()
            rows.append(
                {
                    "World": world,
                    "Truth kept": f"{counts['kept']} of {len(found)}",
                    "Left %": number(100 * medians["left"], 2),
                    "Future held": counts["future"],
                    "Size": number(medians["size"], 2),
                    "Planted named": counts["planted"],
                    "Others named": counts["others"],
                    "CPU time": f"{medians['time']:.2f}",
                    "Peak GB so far": f"{found['memory'].max():.1f}",
                }
            )
    print(tabulate(rows, "keys", "github", disable_numparse=True))


if __name__ == "__main__":
    main()
