"""A user's table of parameter settings as arrays, and arrays as such a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wavematch.common.arrays import FloatArray
from wavematch.common.choices import Value
from wavematch.common.errors import InputError, blame, listing, suggestion
from wavematch.config import RUN_COLUMN
from wavematch.engine.records import Design
from wavematch.inputs.formats.entries import same_name
from wavematch.maths.design.space import Space


def values_of(points: pd.DataFrame, space: Space, name: str = "points") -> FloatArray:
    """The table's parameter values (m, p). `name` is the argument's, for messages."""
    if not isinstance(points, pd.DataFrame):
        raise InputError(
            f"{name}: give a pandas DataFrame with the columns {listing(space.names, 50)}."
        )
    spare = [each for each in points.columns if each not in space.names]
    absent = [each for each in space.names if each not in points.columns]
    if alike := {namesake: each for each in absent if (namesake := same_name(each, spare))}:
        points = points.rename(columns=alike)
    values = np.empty((len(points), len(space.names)), order="F")
    for k, column in enumerate(space.names):
        if column not in points.columns and space.is_fixed[k]:
            values[:, k] = space.fixed[k]
            continue
        if (count := list(points.columns).count(column)) != 1:
            hint = "" if count else suggestion(column, points.columns)
            raise InputError(f"{name}: {count} columns are named `{column}`.{hint} Give one.")
        if column in space.choices:
            codes, labels = pd.factorize(points[column].astype(str), use_na_sentinel=False)
            for code, label in enumerate(labels):
                with blame(f"{name}, row {points.index[np.argmax(codes == code)]}"):
                    values[codes == code, k] = space.position(column, label)
            continue
        numbers = pd.to_numeric(points[column], errors="coerce")
        values[:, k] = numbers.to_numpy(float, na_value=np.nan)
        if len(bad := points.index[~np.isfinite(values[:, k])]):
            raise InputError(f"{name}: `{column}` is no number in row {listing(bad)}. Give one.")
    return values


def as_inputs(values: FloatArray, space: Space, index: pd.Index) -> FloatArray:
    """Those values on the scale that the emulators work on. `index` names their rows."""
    rows, columns = np.nonzero((values <= 0) & space.log)
    if len(rows):
        raise InputError(
            f"points: `{space.names[columns[0]]}` is {values[rows[0], columns[0]]:g} in row "
            f"{index[rows[0]]}, but is on a log scale. Give a value above 0."
        )
    return space.to_inputs(values)


def table_of(
    values: FloatArray, space: Space, index: Sequence[object] | None = None
) -> pd.DataFrame:
    """A copy for the user, with integers and choices as the model gets them."""
    columns = zip(space.names, values.T, strict=True)
    return pd.DataFrame(
        {name: space.column(name, each) for name, each in columns}, index, copy=True
    )


def as_table(design: Design) -> pd.DataFrame:
    """With the run ids as its index."""
    return table_of(design.values, design.space, design.ids).rename_axis(RUN_COLUMN)


def as_series(setting: dict[str, Value], name: str) -> pd.Series:
    """pandas would otherwise make floats of any integers."""
    plain = all(type(each) is float for each in setting.values())
    return pd.Series(setting, name=name, dtype=float if plain else object)
