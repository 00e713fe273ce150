"""Screen a uniform sample of the unit cube, which dask generates chunk by chunk."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from threading import get_ident
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.maths.nroy.histograms import Histograms

# Fixed, so that the sample and its arithmetic do not depend on the number of workers.
CHUNK = 20_000
# Tasks for each of this machine's workers at one time, and about how many go to remote ones in all.
_LOCAL_TASKS, _REMOTE_TASKS = 16, 2000
_MOST_CHUNKS_A_TASK = 1000

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class Screened:
    """How many of the points were inside, the first of those (kept, p), and where they all lie."""

    sampled: int
    inside: int
    points: FloatArray
    histograms: Histograms

    def add(self, sampled: int, inside: int, points: FloatArray, keep: int) -> None:
        self.sampled, self.inside = self.sampled + sampled, self.inside + inside
        if len(points) and len(self.points) < keep:
            self.points = np.vstack([self.points, points[: keep - len(self.points)]])


def sample_chunk(seed: int, index: int, dimensions: int) -> FloatArray:
    """Chunk number `index` of the seed's sample (CHUNK, dimensions)."""
    return _stream(seed, index).random((CHUNK, dimensions))


def _stream(seed: int, index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, index)))


def in_parallel(
    function: Callable[[FloatArray], FloatArray], workers: int, size: int = 1000
) -> Callable[[FloatArray], FloatArray]:
    """The same function of points (m, p), worked through by dask in pieces of a fixed size."""

    def shared_out(points: FloatArray) -> FloatArray:
        def work(start: int) -> FloatArray:
            return function(points[start : start + size])

        return np.concatenate(list(_shared_out(work, range(0, max(len(points), 1), size), workers)))

    return shared_out


def screen(
    contains: Callable[[FloatArray], BoolArray],
    dimensions: int,
    samples: int,
    seed: int,
    *,
    keep: int = 20_000,
    workers: int = 1,
    remote: Callable[[Callable[[range], Screened], list[range]], Iterable[Screened]] | None = None,
    progress: Callable[[int], object] = lambda points: None,
) -> Screened:
    """Count the sampled points that a region contains; memory does not grow with `samples`.

    `remote` is a function like `map`, to use in place of this machine's workers.
    """
    elsewhere, returned, buffers = remote is not None, dict[int, int](), dict[int, FloatArray]()

    def nothing() -> Screened:
        return Screened(0, 0, np.empty((0, dimensions)), Histograms.empty(dimensions))

    def work(part: range) -> Screened:
        # Points that come after enough others need not be sent back.
        wanted = keep - sum(count for start, count in returned.copy().items() if start < part[0])
        # Fresh memory for each chunk would cost a tenth of the time.
        screened, buffer = nothing(), buffers.setdefault(get_ident(), np.empty((CHUNK, dimensions)))
        with threadpool_limits(1) if elsewhere else nullcontext():
            for index in part:
                points = _stream(seed, index).random(out=buffer[: samples - index * CHUNK])
                inside = points[contains(points)]
                screened.add(len(points), len(inside), inside, wanted)
                screened.histograms.count(inside)
        if len(screened.points):
            returned[part[0]] = len(screened.points)
        return screened

    chunks, total = range(-(-samples // CHUNK)), nothing()
    size = len(chunks) // (_REMOTE_TASKS if remote else 4 * _LOCAL_TASKS * workers)
    size = int(np.clip(size, 1, _MOST_CHUNKS_A_TASK if remote else 16))
    parts = [chunks[start : start + size] for start in chunks[::size]]
    with threadpool_limits(1):
        for screened in remote(work, parts) if remote else _shared_out(work, parts, workers):
            total.add(screened.sampled, screened.inside, screened.points, keep)
            total.histograms.add(screened.histograms)
            progress(screened.sampled)
    return total


def _shared_out(
    work: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Iterator[Result]:
    """By dask's threads, in order, and so few at a time that their results take little memory."""
    if workers == 1:
        yield from map(work, items)
        return
    from dask import threaded  # slow to import

    with ThreadPoolExecutor(workers) as pool:
        for start in range(0, len(items), _LOCAL_TASKS * workers):
            group = items[start : start + _LOCAL_TASKS * workers]
            # dask starts with the last key, as text.
            graph = {("part", 999_999 - k): (work, item) for k, item in enumerate(group)}
            yield from threaded.get(graph, list(graph), pool=pool, chunksize=1)
