"""Sizes past which a study is refused, and roughly the memory that each would need."""

from wavematch.common.errors import InputError, counted

# A config file's size, also with its aliases spelled out, and how deep it may nest.
MOST_CONFIG_BYTES = 1_000_000
MOST_CONFIG_ENTRIES = 100_000
MOST_DEPTH = 30
MOST_WAVES = 100
MOST_SAMPLES = 10_000_000_000
# Of a posterior's chains.
MOST_STEPS = 1_000_000
# Of whatever else is counted, such as threads.
MOST_COUNTED = 1_000_000_000
MOST_PARAMETERS = 500
MOST_RUNS = 10_000
MOST_CELLS = 50_000_000
# Runs times cells.
MOST_VALUES = 4_000_000_000
MOST_DENSE_CELLS = 20_000
# Cells times knots.
MOST_KNOT_VALUES = 400_000_000


def require_parameters(count: int) -> None:
    if count > MOST_PARAMETERS:
        raise InputError(
            f"parameters: {count} are too many, and the limit is {MOST_PARAMETERS}. The usual "
            f"{10 * count} runs a wave would need {_to_emulate(10 * count)} to emulate in the "
            "first wave alone. Leave out those that matter least."
        )


def require_runs(key: str, count: int) -> None:
    if count > MOST_RUNS:
        raise InputError(
            f"{key}: emulating {count} runs together would need {_to_emulate(count)}, and the "
            f"limit is {MOST_RUNS} runs. Use fewer runs or waves, or `pooling: none`."
        )


def require_cells(source: str, cells: int, runs: int = 1) -> None:
    if cells > MOST_CELLS or runs * cells > MOST_VALUES:
        raise InputError(
            f"{source} has {cells} cells, and {counted(runs, 'run')} of it would need "
            f"{_memory(48 * cells * runs)}. The limits are {MOST_CELLS} cells, and {MOST_VALUES} "
            "over all runs. Make the field smaller with `reduce`."
        )


def require_dense(cells: int) -> None:
    if cells > MOST_DENSE_CELLS:
        raise InputError(
            f"correlated errors over {cells} cells need {_memory(24 * cells**2)}, and the limit "
            f"is {MOST_DENSE_CELLS} cells. Use `knots`, independent errors or `reduce`."
        )


def require_knots(cells: int, knots: int) -> None:
    if cells * knots > MOST_KNOT_VALUES:
        raise InputError(
            f"{knots} knots in all, over {cells} cells, need {_memory(48 * cells * knots)}, and "
            f"the limit is {MOST_KNOT_VALUES} for their product. Use fewer knots."
        )


def _to_emulate(runs: int) -> str:
    """A fit holds about ten square matrices, and each of some twenty emulators keeps one."""
    return _memory(30 * 8 * runs**2)


def _memory(size: int) -> str:
    return f"about {size / 1e9:,.0f} GB"
