"""Large tables, against pandas reading the same file."""

import tempfile
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Row, seconds, timed

from wavematch.inputs.formats.run_outputs import RunReader
from wavematch.maths.design.space import Space
from wavematch.storage.designs import read_points

ROWS, RUNS = 2_000_000, 200
PATH = Path("table.csv")


def _runs(ids: list[str]) -> None:
    """As far as each run's labelled array, which is where any other format starts."""
    with RunReader(dict.fromkeys(ids, (PATH,)), "v", stacked=True) as reader:
        assert reader.runs == ids


def _points(space: Space) -> None:
    assert len(read_points(PATH, space, {})[1]) == ROWS


def tables() -> Iterator[Row]:
    random, steps = np.random.default_rng(0), ROWS // RUNS
    words, numbers = [f"r{k:03}" for k in range(RUNS)], [str(k) for k in range(RUNS)]
    days = pd.date_range("1990", periods=steps).strftime("%Y-%m-%d")
    north, east = (each.ravel() for each in np.meshgrid(np.linspace(-89, 89, 100), range(100)))

    def long(ids: list[str], **coordinates: np.ndarray) -> pd.DataFrame:
        tiled = {name: np.tile(each, RUNS) for name, each in coordinates.items()}
        return pd.DataFrame({"run": np.repeat(ids, steps), **tiled, "v": random.random(ROWS)})

    space = Space.from_ranges({name: {"min": 0, "max": 1} for name in "abcdef"})
    cases = {
        "runs by time": (lambda: long(words, time=np.arange(steps) / 4), _runs, words),
        "runs by date, in any order": (lambda: long(words, date=days).sample(frac=1), _runs, words),
        "numbered runs by map": (lambda: long(numbers, lat=north, lon=east), _runs, numbers),
        "points for `query`": (
            lambda: pd.DataFrame(random.random((ROWS, 6)), columns=space.names),
            _points,
            space,
        ),
    }
    for work, (table, read, argument) in cases.items():
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            table().to_csv(PATH, index=False)
            theirs, ours = (
                timed(pd.read_csv, PATH, repeats=5)[0],
                timed(read, argument, repeats=5)[0],
            )
        ratio = ours / theirs
        texts = f"`pandas.read_csv`, {seconds(theirs)}", seconds(ours), f"{ratio:.1f}x"
        yield Row(f"Read 2 million rows: {work}", *texts, "≤ 3x", ratio <= 3)
