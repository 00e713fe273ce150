"""A wave of many single numbers against the same numbers as one field; and its status and page."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch import HistoryMatch


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("parameters", 5), ("targets", 1000), ("runs", 50)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--sd", type=float, default=0.1)
    given, random = parser.parse_args(), np.random.default_rng(0)
    shape = given.parameters, given.targets
    # Each target heeds about five parameters.
    slopes, bends = (
        random.normal(size=shape) * (random.random(shape) < 5 / shape[0]) for _ in "ab"
    )
    names = [f"t{k}" for k in range(given.targets)]

    def values(setting: dict[str, float]) -> xr.DataArray:
        x = np.array(list(setting.values()))
        return xr.DataArray(x @ slopes + 0.05 * (x @ bends) ** 2, {"target": names}, name="v")

    def study(observed: dict[str, Any]) -> HistoryMatch:
        error = {"observation_error": {"sd": given.sd}}
        fields = {name: {"observed": each} | error for name, each in observed.items()}
        return HistoryMatch({"parameters": ranges, "runs_per_wave": given.runs, "fields": fields})

    def numbers(setting: dict[str, float]) -> dict[str, float]:
        return dict(zip(names, values(setting).values.tolist(), strict=True))

    ranges = {f"p{k}": {"min": 0, "max": 1} for k in range(given.parameters)}
    truth = dict.fromkeys(ranges, 0.4)
    _, one = timed(lambda: study({"v": values(truth)}).run(values))
    match, many = timed(lambda: study(numbers(truth)).run(numbers))
    _, again = timed(lambda: match.reconfigure({"report": False}))
    print(f"One field: {one:.1f} s. Targets: {many:.0f} s, or {many / one:.0f} times as long.")
    with tempfile.TemporaryDirectory() as folder:
        match.report(page := Path(folder, "report.html"))
        lines, size = len(str(match).splitlines()), page.stat().st_size / 1e6
    print(f"reconfigure: {again:.1f} s. The status has {lines} lines, and the page {size:.1f} MB.")


if __name__ == "__main__":
    main()
