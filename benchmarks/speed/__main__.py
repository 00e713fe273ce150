"""Each speed and memory target beside its baseline, on one thread unless the row says otherwise.

python benchmarks/speed [PART ...]
"""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

# By the module that has each. They are imported late, as some start processes whose memory counts.
PARTS = {
    "membership": "default",
    "growth": "default",
    "values": "screening",
    "fits": "fitting",
    "rotation": "fitting",
    "workers": "screening",
    "points": "screening",
    "cells": "fields",
    "steps": "fields",
    "tables": "tables",
    "targets": "targets",
    "example": "example",
    "memory": "example",
    "limits": "screening",
    "large": "fitting",
    "mogp": "mogp",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    sys.path.append(str(Path(__file__).resolve().parents[1]))  # for the scorecard's problems
    print("| Work | Baseline | wavematch | Result | Target |\n|---|---|---|---|---|")
    for part in parts:
        measure = getattr(__import__(PARTS[part]), part)
        with threadpool_limits(1):
            for *texts, met in measure():
                missed = ": **missed**" if met is not None and not met else ""
                print(f"| {' | '.join(texts)}{missed} |", flush=True)


if __name__ == "__main__":
    main()
