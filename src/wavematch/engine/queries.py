"""Ask a study's results about any parameter setting, whether they are in a folder or in memory."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.common.errors import InputError, listing
from wavematch.common.text import shown
from wavematch.config import RUN_COLUMN
from wavematch.config.schema import Config
from wavematch.engine.findings.conflicts import as_row
from wavematch.engine.findings.directions import Directions
from wavematch.engine.history import History
from wavematch.engine.importance import importance
from wavematch.engine.points import as_inputs, as_series, table_of, values_of
from wavematch.engine.prediction import Prediction, Predictor, side_by_side
from wavematch.engine.projected_fields import surrogate_of
from wavematch.engine.reports import Best, Summary, has_posterior
from wavematch.engine.screening.best import recommend
from wavematch.engine.screening.conflicts import conflicts_in
from wavematch.engine.surrogates import FieldSurrogate
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.compiled.predictors import compiled_field
from wavematch.maths.nroy.membership import NroySpace, WaveImplausibility

_logger = logging.getLogger(__name__)

# From this many points on, machine code repays the time that it takes to load.
_MANY = 100_000
# So many are then taken at a time, which stay in the processor's cache.
_AT_A_TIME = 4096


class Queries(ABC):
    """What a Study and a HistoryMatch both answer.

    Points are a pandas table with a column for each parameter, in the user's units and in any
    order. Other columns are ignored, and a fixed parameter needs none.
    """

    _directions: Directions

    @property
    @abstractmethod
    def _name(self) -> str: ...

    @property
    @abstractmethod
    def _history(self) -> History: ...

    @abstractmethod
    def _summary(self) -> Summary: ...

    @abstractmethod
    def _last_wave(self) -> int:
        """The last that has an NROY space. Raises InputError if none has."""

    @abstractmethod
    def _nroy_space(self, wave: int) -> tuple[NroySpace, Space]: ...

    @abstractmethod
    def _has_projections(self, wave: int) -> bool: ...

    def in_nroy(self, points: pd.DataFrame, wave: int | None = None) -> pd.Series:
        """Whether each setting keeps its ranges and constraints, and passes every wave so far.

        Parameters
        ----------
        points : pandas.DataFrame, shape (m, parameters)
            A column for each parameter, in the user's units.
        wave : int, optional
            By default the last that has an NROY space.

        Returns
        -------
        pandas.Series of bool, shape (m,)

        Examples
        --------
        >>> study.in_nroy(pd.DataFrame({"slope": [1.2], "rate": [0.5]}))
        """
        nroy, space = self._nroy_space(self._chosen(wave))
        values = values_of(points, space)
        inside = space.holds(values)
        inside[inside] = _contained(nroy, space, values, np.flatnonzero(inside))
        return pd.Series(inside, index=points.index, name="in_nroy")

    def ruled_out_by(self, points: pd.DataFrame, wave: int | None = None) -> pd.Series:
        """The first thing that rules each setting out.

        Parameters
        ----------
        points : pandas.DataFrame, shape (m, parameters)
            A column for each parameter, in the user's units.
        wave : int, optional
            By default the last that has an NROY space.

        Returns
        -------
        pandas.Series of str, shape (m,)
            Such as "wave 1: pressure", "range: slope" or "constraint: wilt < full". It is empty if
            nothing does.

        Examples
        --------
        >>> study.ruled_out_by(points).value_counts()
        """
        nroy, space = self._nroy_space(self._chosen(wave))
        values = values_of(points, space)
        reasons = np.full(len(values), "", dtype=object)
        for label, names, flags in reversed(space.faults(values)):
            out = flags.any(axis=1)
            reasons[out] = _named(label, names, flags[out])
        for number, each in enumerate(nroy.waves, start=1):
            rows = np.flatnonzero(reasons == "")
            alone = (
                NroySpace((WaveImplausibility({field: one}),)) for field, one in each.fields.items()
            )
            failed = np.column_stack([~_contained(one, space, values, rows) for one in alone])
            out = failed.sum(axis=1) > each.allowed_failures
            reasons[rows[out]] = _named(f"wave {number}", list(each.fields), failed[out])
        return pd.Series(reasons, index=points.index, name="ruled_out_by", dtype=str)

    def implausibility(self, points: pd.DataFrame, wave: int | None = None) -> pd.DataFrame:
        """Each field's implausibility in that one wave.

        Parameters
        ----------
        points : pandas.DataFrame, shape (m, parameters)
            A column for each parameter, in the user's units.
        wave : int, optional
            By default the last that has an NROY space.

        Returns
        -------
        pandas.DataFrame, shape (m, fields)
            NaN where a fixed parameter has another value.

        Examples
        --------
        >>> study.implausibility(points, wave=1)
        """
        nroy, space = self._nroy_space(self._chosen(wave))
        given = values_of(points, space)
        unit, fields = as_inputs(given, space, points.index), nroy.waves[-1].fields
        if len(unit) >= _MANY:
            fields = {field: compiled_field(each) for field, each in fields.items()}
        values = {field: each.at(unit) for field, each in fields.items()}
        table = pd.DataFrame(values, index=points.index)
        table.iloc[space.moved(given).any(axis=1)] = np.nan
        return table

    def predict(self, points: pd.DataFrame, wave: int | None = None) -> xr.Dataset:
        """What the emulators predict of each field and each projection, at each setting.

        Parameters
        ----------
        points : pandas.DataFrame, shape (m, parameters)
            A column for each parameter, in the user's units.
        wave : int, optional
            By default the last that has an NROY space.

        Returns
        -------
        xarray.Dataset
            `<field>_mean` and `<field>_sd`, along `point` and the field's own dimensions. The sd
            covers the emulators, the patterns that the basis discards and any noise of the model.

        Examples
        --------
        >>> study.predict(points)["series_mean"].isel(point=0)
        """
        nroy, space = self._nroy_space(self._chosen(wave))
        given, number, fields = values_of(points, space), len(nroy.waves), {}
        unit = as_inputs(given, space, points.index)
        for row, k in np.argwhere(space.moved(given))[:1]:
            if k in space.ties:
                raise InputError(
                    f"points: all the runs move `{space.names[k]}` together with "
                    f"`{space.names[space.ties[k][0]]}`, so nothing is known of row "
                    f"{points.index[row]}, which parts them. Give it the value "
                    f"{shown(space.completed(given[[row]])[0, k])}, or add runs that part them."
                )
            held = space.column(space.names[k], space.fixed[[k]])[0]
            raise InputError(
                f"points: `{space.names[k]}` is fixed at {shown(held)} in this "
                f"study, but row {points.index[row]} has another value. Leave the column out."
            )
        for field in nroy.waves[-1].fields:
            fields[field] = Predictor.of(self._history, number, field).at(unit)
        fields |= self._projected(number, unit) | self._unmatched(number, unit)
        settings = {name: space.column(name, given[:, k]) for k, name in enumerate(space.names)}
        return side_by_side(fields, settings).assign_attrs(wave=number)

    def _projection_table(self, points: pd.DataFrame, wave: int | None) -> pd.DataFrame:
        """Each projection's mean and sd. They are NaN where a fixed parameter has another value."""
        space = self._nroy_space(wave := self._chosen(wave))[1]
        given, table = values_of(points, space), pd.DataFrame(index=points.index)
        for name, (_, *both) in self._projected(
            wave, as_inputs(given, space, points.index)
        ).items():
            table[[f"{name}_mean", f"{name}_sd"]] = np.where(
                space.moved(given).any(axis=1), np.nan, both
            ).T
        return table

    def _projected(self, wave: int, inputs: FloatArray) -> dict[str, Prediction]:
        if not self._has_projections(wave):
            return {}
        projections, predictions = self._history.projections(wave), {}
        for name, emulator in projections.emulators.items():
            units, (means, variances) = projections.report[name]["units"], emulator.predict(inputs)
            predictions[name] = (
                xr.DataArray(0.0, attrs={"units": units} if units else {}),
                means,
                variances**0.5,
            )
        return predictions

    def _unmatched(self, wave: int, inputs: FloatArray) -> dict[str, Prediction]:
        """The validation fields, and the projections that are more than one number."""
        projected = self._history.projections(wave).fields if self._has_projections(wave) else {}
        surrogates = {
            name: (each["output"].isel(run=0, drop=True), surrogate_of(each))
            for name, each in projected.items()
            if "inputs" in each
        }
        best = self._history.nroy_report(wave).get("best")
        for name, each in best["gains"]["fields"].items() if best and "gains" in best else ():
            if each["is_validation"]:
                field = FieldSurrogate.of(self._config(), self._history, wave, name)
                surrogates[name] = field.observed, field.surrogate
        predictions = {}
        for name, (grid, surrogate) in surrogates.items():
            means, sds = (each.reshape(-1, *grid.shape) for each in surrogate.predict(inputs))
            predictions[name] = grid, means, sds
        return predictions

    def _config(self) -> Config:
        """The one that the results were made with."""
        return Config.model_validate(self._summary()["config"])

    def conflicts(self, wave: int | None = None) -> pd.DataFrame:
        """What the model cannot do: the fields that it cannot meet together, and why.

        Parameters
        ----------
        wave : int, optional
            By default the last that has been analysed, even if it has left no space.

        Returns
        -------
        pandas.DataFrame, shape (fields, 7)
            `beyond_reach` marks the fields that the model cannot meet together with the others.
            `alone` is the least root mean square error that a field can have, and `recommended`
            is what it has at the recommended setting. To go from there to that least raises the
            error of the field `pulls_against` the most, by the share `cost`. `parameters` are
            those that the two pull apart. `worst_region` is where the field misses most.

        Examples
        --------
        >>> study.conflicts()["beyond_reach"]
        """
        waves = self._summary()["waves"]
        if not 1 <= (wave := len(waves) if wave is None else wave) <= len(waves):
            raise InputError(
                f"{f'Wave {wave}' if waves else 'No wave'} has {'not ' * bool(waves)}been "
                "analysed, so no conflicts are known. The study's status says how far it is."
            )
        entry = waves[wave - 1]
        conflicts = entry.get("conflicts") or conflicts_in(
            self._config(), self._history, wave, entry
        )
        rows = {name: as_row(each) for name, each in conflicts.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("field")

    def posterior(self, wave: int | None = None) -> xr.Dataset:
        """Draws from the posterior of the free parameters and the derived quantities.

        Parameters
        ----------
        wave : int, optional
            By default the last that has been calibrated.

        Returns
        -------
        xarray.Dataset
            Each quantity along `chain` and `draw`, as ArviZ lays them out.

        Examples
        --------
        >>> study.posterior().quantile([0.025, 0.975])
        """
        return self._history.calibration(self._calibrated(wave)).draws.copy(deep=True)

    def nroy_sample(self, wave: int | None = None) -> pd.DataFrame:
        """Settings that are spread evenly over the NROY space.

        Parameters
        ----------
        wave : int, optional
            By default the last that has an NROY space.

        Returns
        -------
        pandas.DataFrame, shape (m, parameters)
            In the user's units. It has no rows if the space is empty.

        Examples
        --------
        >>> study.nroy_sample().describe()
        """
        space = self._nroy_space(wave := self._chosen(wave))[1]
        return table_of(self._history.nroy(wave).settings(space.names), space)

    def best_setting(self, wave: int | None = None) -> pd.Series:
        """The recommended setting: the one at which a run is expected to match best.

        The summary has its predicted mismatches and any alternatives, under the wave's `best`.

        Parameters
        ----------
        wave : int, optional
            By default the last that has an NROY space.

        Returns
        -------
        pandas.Series, shape (parameters,)
            In the user's units.

        Examples
        --------
        >>> study.best_setting()["slope"]
        """
        return as_series(self._best(wave)["recommended"]["parameters"], "recommended")

    def matching_settings(
        self, count: int, spread_in: str | Sequence[str] = (), wave: int | None = None
    ) -> pd.DataFrame:
        """A few settings that are all likely to match, and that differ as much as they can.

        Parameters
        ----------
        count : int
            How many are wanted.
        spread_in : str or list of str, optional
            The projections that they are to differ in. By default they differ in the parameters.
        wave : int, optional
            By default the last that has an NROY space.

        Returns
        -------
        pandas.DataFrame, shape (count, parameters + 1 + 2 * projections)
            A design, with run ids as its index. `chance_to_match` is that of a run at each
            setting, and `<projection>_mean` and `<projection>_sd` are what is predicted of it.

        Examples
        --------
        >>> study.matching_settings(5)
        """
        from wavematch.engine.screening.members import LIKELY, likely_matches  # slow to import
        from wavematch.maths.design.diverse import most_different

        if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"count: {count!r} will not do. Give a whole number from 1 up.")
        nroy, space = self._nroy_space(wave := self._chosen(wave))
        values, chances = likely_matches(self._history, nroy, space, count)
        table = table_of(values, space).assign(chance_to_match=chances)
        table = table.join(self._projection_table(table, wave))
        points = space.free_inputs(values)
        if names := [spread_in] if isinstance(spread_in, str) else list(spread_in):
            known = self._projected(wave, space.to_inputs(values[:1]))
            if unknown := [name for name in names if name not in known]:
                raise InputError(
                    f"spread_in: wave {wave} predicts no projection `{unknown[0]}`, but "
                    f"{listing(known)}. Name one of those, or add it under `projections`."
                )
            points = table[[f"{name}_mean" for name in names]].to_numpy()
            points = points / (points.std(axis=0) + 1e-300)
        rows = most_different(points, count)
        table = table.iloc[rows[np.argsort(points[rows, 0], kind="stable")]]
        if (least := table["chance_to_match"].min()) < LIKELY:
            _logger.warning(
                "Few settings are sure to match yet, so these are the likeliest, with a chance of "
                "%.0f%% or more. After another wave they could differ more.",
                100 * least,
            )
        ids = [f"member_{k:0{len(str(count))}d}" for k in range(1, count + 1)]
        return table.set_axis(pd.Index(ids, name=RUN_COLUMN))

    def importance(self, wave: int | None = None) -> pd.DataFrame:
        """Which parameters matter to each field, by its emulators, over the whole of their ranges.

        Parameters
        ----------
        wave : int, optional
            By default the last that has an NROY space.

        Returns
        -------
        pandas.DataFrame, shape (fields * free parameters, 4)
            By field and parameter, with the most important first. `alone` and `total` are its
            shares of the field's variance, without and with its interactions (Sobol indices).
            `effect` is how far it moves the field, in sds of the errors. `could_be_fixed` marks
            those that together move it by less than one such sd, or hold under 1% of its variance.

        Examples
        --------
        >>> study.importance().loc["series"]
        """
        nroy, space = self._nroy_space(self._chosen(wave))
        tables = {name: importance(each, space) for name, each in nroy.waves[-1].fields.items()}
        return pd.concat(tables, names=["field"])

    def _best(self, wave: int | None) -> Best:
        sample = self._history.nroy(wave := self._chosen(wave))
        if "best" in sample.report:
            return sample.report["best"]
        if not len(sample.points):
            raise InputError(
                f"Wave {wave} rules out every setting, so none can be recommended. The study's "
                "status names the one that came closest, and says what you can change."
            )
        # Earlier releases stored no recommendation.
        nroy, space = self._nroy_space(wave)
        points = space.to_unit(sample.settings(space.names))[:, space.free]
        return recommend(self._history, nroy, space, points)

    def next_runs(self, wave: int | None = None) -> pd.DataFrame:
        """Settings that stand for the posterior, and are worth running. The most probable is first.

        Parameters
        ----------
        wave : int, optional
            By default the last that has been calibrated.

        Returns
        -------
        pandas.DataFrame, shape (runs, parameters)
            A design, with run ids as its index.

        Examples
        --------
        >>> study.next_runs().iloc[0]
        """
        runs = self._history.calibration_report(self._calibrated(wave))["next_runs"]
        ids = pd.Index([each["run"] for each in runs], name=RUN_COLUMN)
        return pd.DataFrame([each["parameters"] for each in runs], ids)

    def proposed_regions(self, field: str, wave: int | None = None) -> xr.Dataset:
        """The cells of a field that the model seems unable to match at any setting.

        Parameters
        ----------
        field : str
            The field's name in the config.
        wave : int, optional
            By default the last that proposes some.

        Returns
        -------
        xarray.Dataset
            On the field's grid: `mask`, which is 1 in those cells, and `gap`, the nearest value of
            the model less the observed one. It can be the `mask` of a discrepancy's `regions`.

        Examples
        --------
        >>> study.proposed_regions("series")["mask"].sum()
        """
        for each in reversed(self._summary()["waves"]):
            is_searched = field in each["fields"] and "structural_error" in each["fields"][field]
            if is_searched and wave in (None, each["wave"]):
                regions = self._history.proposal(each["wave"], field).regions
                if regions is not None:
                    return regions.copy(deep=True)
        which = f"Wave {wave} proposes no" if wave else "No wave proposes a"
        raise InputError(f"{which} region for `{field}`. The study's findings name any that do.")

    def _calibrated(self, wave: int | None) -> int:
        calibrated = [each["wave"] for each in self._summary()["waves"] if has_posterior(each)]
        if (wave := wave or max(calibrated, default=0)) not in calibrated:
            raise InputError(
                f"{f'Wave {wave} has no' if wave else 'No wave has a'} posterior. Ask for one by "
                "`calibration` in the config; if you have, the study's status says what is amiss."
            )
        return wave

    def _chosen(self, wave: int | None) -> int:
        last = self._last_wave()
        if wave is not None and not 1 <= wave <= last:
            raise InputError(f"wave {wave} has no NROY space. Choose a wave from 1 to {last}.")
        return wave or last


def _contained(nroy: NroySpace, space: Space, values: FloatArray, rows: IntArray) -> BoolArray:
    """Whether each of those rows of the values passes."""
    if len(rows) < _MANY:
        return nroy.contains(space.to_inputs(values[rows]))
    from wavematch.maths.nroy.compiled.sieve import Sieve  # slow to import

    # A table may be sorted, so its first rows are no fair pilot.
    sieve = Sieve(nroy, space.to_inputs(values[np.random.default_rng(0).choice(rows, 1000)]))
    parts = np.array_split(rows, len(rows) // _AT_A_TIME + 1)
    return np.concatenate([sieve.contains(space.to_inputs(values[each])) for each in parts])


def _named(label: str, names: Sequence[str], flags: BoolArray) -> list[str]:
    """For each row of the flags (m, names): the label, and the names that it flags."""
    gap = "; " if label == "constraint" else " "
    return [f"{label}: {gap.join(compress(names, row))}" for row in flags.tolist()]
