"""A progress bar, for work that may take a while."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich import progress as bars
from rich.console import Console


@contextmanager
def progress(
    label: str, total: int | None, unit: str, delay: float = 2.0
) -> Iterator[Callable[[int], object]]:
    """A function that advances a bar, which appears once the work has taken `delay` seconds."""
    # rich's own display would need a notebook's widgets, and would leave a log empty until the end.
    is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
    console = Console(stderr=True, force_jupyter=False, width=79)
    heading = bars.TextColumn("{task.description}:", markup=False), bars.TaskProgressColumn()
    counts = bars.MofNCompleteColumn(), bars.TextColumn(unit), bars.TimeElapsedColumn()
    ending = [bars.BarColumn(12), *counts, bars.TimeRemainingColumn()] if total else counts
    bar = bars.Progress(*heading, *ending, console=console)
    task, due, is_shown = bar.add_task(label, total=total), time.monotonic() + delay, False

    def draw(end: str) -> None:
        with console.capture() as line:
            console.print(bar)
        with suppress(OSError):
            print("\r" * is_live + line.get().rstrip(), end=end, file=sys.stderr, flush=True)

    def advance(count: int) -> None:
        nonlocal due, is_shown
        bar.advance(task, count)
        if time.monotonic() >= due:
            due, is_shown = time.monotonic() + (0.2 if is_live else 10.0), True
            draw("" if is_live else "\n")

    try:
        yield advance
    finally:
        if is_shown:
            draw("\n")
