"""What is compared in a field, in words: from what its files hold to the numbers on each side."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray
from wavematch.common.errors import counted, listing
from wavematch.common.text import number
from wavematch.config.fields import Reading, Reduction
from wavematch.inputs.fields.observations import Values, dates_in
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.grids import times
from wavematch.inputs.grids.reduction import reduced_time
from wavematch.inputs.grids.spans import spans_of

# By heading, such as Places: a sentence.
Account = dict[str, str]


def of_files(model: xr.DataArray, observed: Values, settings: Reading) -> Account:
    """model: the first run's variable, once it is selected from."""
    what = f"`{settings.formula or model.name}`"
    account = {
        "Runs": f"{what}, {_shape(model)}, {_units(model.attrs.get('units'))}.",
        "Observed": _observed(observed, settings),
    }
    if chosen := [f"{key} {_choice(each)}" for key, each in settings.reduce.select.items()]:
        account["Selected"] = f"{'; '.join(chosen)}."
    sides = {"the runs": model, "the observations": observed}
    places = {
        whose: axes.horizontal(each.coordinates if isinstance(each, Cells) else each)
        for whose, each in sides.items()
    }
    if placed := [f"{whose} by {' and '.join(each)}" for whose, each in places.items() if each]:
        account["Places"] = _sentence(placed)
    steps = {whose: dates_in(each) for whose, each in sides.items()}
    dated = [
        f"{whose} have {spans_of(each, str(each.name)).described()}"
        for whose, each in steps.items()
        if each is not None
    ]
    return account | ({"Period": _sentence(dated)} if dated else {})


def of_weights(model: xr.DataArray, reduction: Reduction, said: Sequence[str]) -> Account:
    """said: a sentence on each reduction that is not over time."""
    sentences = [each.replace("Warning: the", "The") for each in said]
    if (over := reduced_time(model, reduction)) and over[1] != "sum":
        sizes = times.lengths(model, over[0])
        is_even = over[1] == "mean" and not np.ptp(sizes)
        by = "alike" if is_even else "by its length"
        sentences.insert(0, f"The {over[1]} over {over[0]} counts each step {by}.")
    return {"Weights": " ".join(sentences)} if sentences else {}


def account_of(ensemble: xr.Dataset, used: BoolArray) -> Account:
    """With the cells in use (cells,), and each side's mean and range over them."""
    account: Account = json.loads(ensemble.attrs.get("account", "{}"))
    output = ensemble["output"]
    runs, observed = output.values.reshape(len(output), -1), ensemble["observed"].values.ravel()
    units = output.attrs.get("units")
    account["Units"] = (
        f"Both sides and the errors are {_units(units)}." if units else "None are stated."
    )
    low, high = runs.min(axis=0), runs.max(axis=0)
    unobserved = np.isnan(observed)
    dropped = {
        "are not observed": unobserved,
        "lack a value in the runs": ~unobserved & np.isnan(low),
        "are of no use for the variability": ~unobserved & ~np.isnan(low) & ~used,
    }
    parts = [f"{used.sum()} of {used.size} are used"]
    parts += [f"{each.sum()} {why}" for why, each in dropped.items() if each.any()]
    account["Cells"] = _sentence(parts) if used.size > 1 else "One number from each run."
    ours = _spread(runs.mean(axis=0)[used].mean(), low[used].min(), high[used].max())
    theirs = _spread(observed[used].mean(), observed[used].min(), observed[used].max())
    seen = "" if "interval" in ensemble.attrs else f"; the observations have {theirs}"
    whose = "The one run has" if len(runs) == 1 else f"The {len(runs)} runs have"
    return account | {"Values": f"{whose} {ours}{seen}."}


def _observed(observed: Values, settings: Reading) -> str:
    if not isinstance(observed, Cells):
        units = _units(observed.attrs.get("units"))
        name = f"`{observed.name}` in " if observed.name else ""
        return f"{name}{settings.observed.file}, {_shape(observed)}, {units}."
    if settings.observed.file is None:
        return f"{'An interval' if settings.observed.is_interval else 'A value'} in the config."
    count = counted(np.count_nonzero(np.isfinite(observed.values)), "value")
    return f"`{observed.name}` in {settings.observed.file}, {count}, {_units(observed.units)}."


def _shape(array: xr.DataArray) -> str:
    sizes = listing(f"{dim} ({size})" for dim, size in array.sizes.items())
    return f"along {sizes}" if array.ndim else "one number"


def _units(units: object) -> str:
    if not units:
        return "with no units stated"
    return "in plain numbers" if units == "1" else f"in {units}"


def _choice(choice: object) -> str:
    if isinstance(choice, dict):
        return " ".join(
            f"{'from' if k == 'min' else 'to'} {choice[k]}" for k in sorted(choice)[::-1]
        )
    return listing(choice if isinstance(choice, list) else [choice])


def _spread(mean: float, low: float, high: float) -> str:
    if low == high:
        return f"the value {number(mean, 5)}"
    return f"a mean of {number(mean, 5)}, and range from {number(low, 5)} to {number(high, 5)}"


def _sentence(parts: list[str]) -> str:
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."
