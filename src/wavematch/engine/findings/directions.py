"""How to act on a result, which differs between the workflow and a notebook."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Directions:
    """Sentences, or their parts. `{wave}` and `{next}` stand for a wave's number and the next."""

    redo: str
    sample: str
    go_on: str
    next_runs: str
    best: str
    predict: str
    in_full: str


WORKFLOW = Directions(
    redo="Run again after any such change: only the analysis is redone, never a run.",
    sample="`wavematch query` says whether a setting is in it, and results/wave_{wave}/nroy.nc "
    "holds a sample of it",
    go_on="set `waves: {next}` and run again. No run is repeated",
    next_runs="results/wave_{wave}/next_runs.csv",
    best="The setting's parameter files are in results/wave_{wave}/best/.",
    predict="`wavematch predict` and `wavematch query` give the same answers for any setting.",
    in_full="This is a short status. `wavematch status --all` shows all of it.",
)
NOTEBOOK = Directions(
    redo="Make any such change with `reconfigure`: only the analysis is redone, never a run.",
    sample="`in_nroy` says whether a setting is in it, and `nroy_sample()` gives a sample of it",
    go_on="go on with `ask()` or `run(model, waves={next})`. No run is repeated",
    next_runs="`next_runs({wave})`",
    best="`best_setting()` gives the setting's values.",
    predict="`predict` and `ruled_out_by` give the same answers for any setting.",
    in_full="This is a short status. `report()` and `summary` have all of it.",
)
