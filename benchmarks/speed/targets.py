"""Many fields of one number, against one field of many cells: a whole wave and its report."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Row, seconds, timed

from wavematch import Study
from wavematch.bundle import create_own_study

_MODEL = """
import numpy as np, xarray as xr

T = np.linspace(0.1, 3, {count})

def values(a, b, c, d):
    return a * T + np.exp(-b * T) + 0.3 * np.sin(c * T) + 0.1 * d * T**2

def series(setting):
    return xr.Dataset({{"y": ("t", values(**setting))}}, {{"t": T}})

def scalars(setting):
    return xr.Dataset({{f"y{{k}}": value for k, value in enumerate(values(**setting))}})
"""
_CONFIG = """
runs_per_wave: 40
parameters: {a: &range {min: 0, max: 2}, b: *range, c: *range, d: *range}
"""
_KINDS = {
    "series": "fields: {y: {observed: observed.csv, observation_error: {sd: 0.1}}}",
    "scalars": "targets: targets.csv",
}
_TRUTH = {"a": 1.2, "b": 0.5, "c": 1.0, "d": 0.4}


def _wave(kind: str, count: int) -> tuple[float, bool]:
    """Its seconds on two cores, and whether the true setting is kept."""
    with tempfile.TemporaryDirectory() as scratch:
        simulator = f"simulator: {{python: 'model:{kind}'}}\n"
        create_own_study(folder := Path(scratch), _CONFIG + simulator + _KINDS[kind])
        (folder / "model.py").write_text(code := _MODEL.format(count=count))
        exec(code, model := {})
        observed = model["values"](**_TRUTH)
        pd.DataFrame({"t": model["T"], "y": observed}).to_csv(folder / "observed.csv", index=False)
        rows = {"name": [f"y{k}" for k in range(count)], "value": observed, "sd": 0.1}
        pd.DataFrame(rows).to_csv(folder / "targets.csv", index=False)
        command = [sys.executable, "-m", "wavematch", "run", scratch, "--cores", "2"]
        took = timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]
        return took, bool(Study(folder).in_nroy(pd.DataFrame([_TRUTH])).all())


def targets() -> Iterator[Row]:
    cases = [("series", 30), ("scalars", 30), ("scalars", 200)]
    tries = np.array([[_wave(*case) for case in cases] for _ in range(3)])
    (theirs, *ours), is_kept = tries[..., 0].mean(axis=0), tries[..., 1].all(axis=0)
    for k, (count, most) in enumerate([(30, 3), (200, 6)]):
        ratios = ", ".join(f"{each:.1f}" for each in tries[:, k + 1, 0] / tries[:, 0, 0])
        result = f"{ours[k] / theirs:.1f}x, the mean of {ratios}"
        result += "; the truth is kept" if is_kept[k + 1] else "; the truth is **lost**"
        work = f"A wave of {count} scalars, against one field of 30 cells"
        met = is_kept[k + 1] and ours[k] <= most * theirs
        yield Row(work, seconds(theirs), seconds(ours[k]), result, f"≤ {most}x", met)
