"""Estimate how long a wave's runs will take, from those that have been made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# In seconds for each wave.
_WORTH_SAVING = 300


@dataclass
class Worker:
    """A job that makes its runs one after another. Times are in seconds, on any one clock.

    latest: when it last completed a run, or else when it started. left: the runs still before it.
    """

    started: float
    latest: float
    left: int
    made: int = 0


def seconds_a_run(workers: Sequence[Worker]) -> float | None:
    """On a cluster this includes the wait in the queue. None until a run has been made."""
    made = sum(each.made for each in workers)
    return sum(each.latest - each.started for each in workers) / made if made else None


def seconds_left(
    at_work: Sequence[Worker], unstarted: int, each: float, at_once: int, now: float
) -> float:
    """unstarted: the runs that no job has yet. each: a run's seconds. at_once: how many jobs."""
    own = [max(w.left * each - min(now - w.latest, each), 0.0) for w in at_work]
    shared = (sum(own) + unstarted * each) / at_once
    return max(shared, *own, math.ceil(unstarted / at_once) * each)


def better_batch_size(runs: int, jobs: int, room: int, each: float) -> int | None:
    """One that shares a wave's runs among more jobs, if that would save much time.

    jobs: how many share them now. room: how many could run at once. each: a run's seconds.
    """
    size = math.ceil(runs / room)
    return size if (math.ceil(runs / jobs) - size) * each >= _WORTH_SAVING else None


def duration(seconds: float) -> str:
    """Such as 40 s, 12 min, 2 h 5 min or 3 d 4 h."""
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return "{} d {} h".format(*divmod(round(seconds / 3600), 24)).removesuffix(" 0 h")
    return f"{hours} h {minutes} min".removeprefix("0 h ").removesuffix(" 0 min")
