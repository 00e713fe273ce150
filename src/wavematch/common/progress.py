"""A progress bar, for work that may take a while."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress(
    label: str, total: int | None, unit: str, delay: float = 2.0
) -> Iterator[Callable[[int], object]]:
    """A function that advances a bar, which appears once the work has taken `delay` seconds."""
    interval = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 10.0
    with tqdm(desc=label, total=total, unit=f" {unit}", delay=delay, mininterval=interval) as bar:
        yield bar.update
