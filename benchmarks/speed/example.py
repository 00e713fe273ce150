"""The three-wave example: against its jobs doing nothing but an import, and in memory."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import Row, seconds, timed

from wavematch import Study
from wavematch.bundle import create_study
from wavematch.engine.nroy_space import nroy_after
from wavematch.maths.nroy.compiled.sieve import Sieve
from wavematch.maths.nroy.membership import NroySpace
from wavematch.maths.nroy.screening import sample_chunk, screen
from wavematch.storage.folder import Folder

_RULE = """
rule job_{k}:
    input: {inputs}
    output: touch("{k}")
    script: "idle.py"
"""
_IN_MEMORY = """
from wavematch import HistoryMatch
match = HistoryMatch(".").run()
print([wave["nroy_fraction"] for wave in match.summary["waves"]])
"""


def _snakemake(folder: Path, *options: str) -> str:
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *options]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def _write_idle(study: Path, folder: Path) -> int:
    """A workflow with that finished study's job graph. Returns the number of jobs."""
    graph = _snakemake(study, "--dag")
    # The target itself runs nothing.
    jobs = re.findall(r'(\d+)\[label = "(?!study)', graph)
    rules = [f"rule all:\n    input: {jobs}\n"]
    inputs = {k: re.findall(rf"(\d+) -> {k}\b", graph) for k in jobs}
    # The graph of a finished study lacks the jobs that made its runs.
    for k, wave in re.findall(r'(\d+)\[label = "collect(?:\\nwave: (\d+))?', graph):
        batches = [f"{k}_{path.stem}" for path in study.glob(f"results/wave_{wave or 1}/batch_*")]
        inputs |= dict.fromkeys(batches, inputs[k]) | {k: batches}
    rules += [_RULE.format(k=k, inputs=each) for k, each in inputs.items()]
    (folder / "Snakefile").write_text("".join(rules))
    (folder / "idle.py").write_text("import xarray\n")
    return len(inputs)


def example() -> Iterator[Row]:
    tries = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as real, tempfile.TemporaryDirectory() as idle:
            create_study(Path(real), "idealised")
            ours, jobs = timed(_snakemake, Path(real))[0], _write_idle(Path(real), Path(idle))
            tries.append((ours, timed(_snakemake, Path(idle))[0]))
            nroy = nroy_after(Folder(Path(real)), 3)[0]
    ours, theirs = np.mean(tries, axis=0)
    result = f"{ours / theirs:.2f}x, the mean of {', '.join(f'{a / b:.2f}' for a, b in tries)}"
    work = f"The example, {jobs} jobs on two cores"
    yield Row(work, seconds(theirs), seconds(ours), result, "≤ 2.5x", ours <= 2.5 * theirs)
    yield _against_numpy(nroy)


def memory() -> Iterator[Row]:
    """Each from a new process to the summary of wave 3, and so with its imports."""
    tries = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as scratch:
            create_study(folder := Path(scratch), "idealised")
            command = [sys.executable, "-c", _IN_MEMORY]
            call = partial(subprocess.run, cwd=folder, check=True, capture_output=True, text=True)
            ours, done = timed(call, command)
            tries.append((ours, timed(_snakemake, folder, "--config", "report=false")[0]))
            sizes = [wave["nroy_fraction"] for wave in Study(folder).summary["waves"]]
    (ours, theirs), same = np.mean(tries, axis=0), done.stdout.strip() == str(sizes)
    result = f"{ours / theirs:.2f}x, the mean of {', '.join(f'{a / b:.2f}' for a, b in tries)}"
    result += "; the same NROY" if same else "; **another** NROY"
    work = "The example in memory, against the workflow; neither with its report"
    yield Row(work, seconds(theirs), seconds(ours), result, "≤ 0.33x", same and 3 * ours <= theirs)


def _against_numpy(nroy: NroySpace) -> Row:
    """The default emulators, with every safeguard, which scikit-learn cannot compute."""
    sieve = Sieve(nroy, sample_chunk(1, 0, 6))
    (theirs, plain), (ours, found) = (
        timed(screen, each.contains, 6, 1_000_000, 1, repeats=2) for each in (nroy, sieve)
    )
    same = "the same" if np.array_equal(plain.points, found.points) else "**other**"
    work = "Membership in its three waves, 1,000,000 points, against our plain NumPy"
    return Row(work, seconds(theirs), seconds(ours), f"{theirs / ours:.1f}x; {same} points")
