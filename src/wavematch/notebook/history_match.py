"""History matching in a notebook or a script."""

import json
from collections.abc import Mapping
from contextlib import chdir
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from wavematch.common.choices import Value
from wavematch.common.errors import InputError, listing, suggestion
from wavematch.common.layout import SUMMARY, Part, part_name
from wavematch.config import RUN_COLUMN
from wavematch.config.schema import Config
from wavematch.engine.findings.directions import NOTEBOOK
from wavematch.engine.findings.summary import summarise
from wavematch.engine.outcomes import outcome
from wavematch.engine.points import as_table
from wavematch.engine.queries import Queries
from wavematch.engine.reports import Summary
from wavematch.engine.used_runs import space_of
from wavematch.inputs.settings.loading import merged, validated
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.membership import NroySpace
from wavematch.notebook import progression
from wavematch.notebook.making_runs import make_runs
from wavematch.notebook.memory import Memory
from wavematch.notebook.saving import Home, save_study
from wavematch.notebook.settings import Settings, changed, held_in_memory, named_apart
from wavematch.notebook.wave_runs import design_of
from wavematch.report.status import render
from wavematch.simulators.functions import Model, load_function
from wavematch.storage.files import FORMAT_VERSION


class HistoryMatch(Queries):
    """A study in memory: ask it for a design, tell it the runs, and query what is not ruled out.

    It needs no folder and starts no Snakemake. The same config and seed give the same designs and
    the same NROY space as `wavematch run`. It answers all that a `Study` does, and every function
    in `wavematch.plots` takes it.

    Parameters
    ----------
    config : dict, str or path
        A dict with the keys of config.yaml, or the folder of a study. Wherever the config takes a
        file of values, the dict may hold an xarray, pandas or NumPy object.

    Raises
    ------
    InputError
        If a setting or an input cannot be used.

    Examples
    --------
    >>> match = HistoryMatch({
    ...     "parameters": {"slope": {"min": 0, "max": 2}, "rate": {"min": 0.1, "max": 5}},
    ...     "fields": {"series": {"observed": observed, "observation_error": {"sd": 0.1}}},
    ... })
    >>> match.run(model, waves=2)
    >>> match.nroy_sample().describe()
    """

    _directions = NOTEBOOK

    def __init__(self, config: Mapping[str, Any] | str | PathLike[str]) -> None:
        self._origin: Path | None = None
        # The folders that hold this study, with the latest last.
        self._homes: dict[Path, Home] = {}
        if isinstance(config, Mapping):
            self._settings = merged([held_in_memory(config)])
            self._memory = progression.from_settings(self._settings, Path.cwd())
        elif isinstance(config, str | PathLike) and Path(config).is_dir():
            self._origin = Path(config).resolve()
            home = self._homes[self._origin] = Home(self._origin)
            home.seen = home.look()
            self._settings, self._memory = progression.from_folder(self._origin)
        else:
            raise InputError(
                f"config: {config!r} will not do. Give a dict with the config's keys, or the "
                "folder of a study."
            )

    @classmethod
    def open(cls, directory: str | PathLike[str] = ".") -> Self:
        """The same as `HistoryMatch(directory)`, by default in the current folder."""
        return cls(directory)

    def ask(self, *, related: str | None = None) -> pd.DataFrame:
        """The design of the next wave: the settings at which to run the model.

        It stays the same until the wave has its runs. Asking after the last of the config's
        `waves` adds one. All the `experiments` share it.

        Parameters
        ----------
        related : str, optional
            The name of a related model, for that one's design.

        Returns
        -------
        pandas.DataFrame, shape (runs, parameters)
            In the user's units, with the run ids as its index.

        Raises
        ------
        InputError
            If the last wave left no space to draw from.

        Examples
        --------
        >>> design = match.ask()
        >>> runs = [model(row.to_dict()) for _, row in design.iterrows()]
        """
        wave = self._next_wave()
        settings, memory = self._with_waves(wave)
        part = _part(memory.config, wave, related, None, is_shared=True)
        others = progression.unfinished(memory, wave)
        if others and not any(_is_for(memory.config, each, related) for each in others):
            raise InputError(
                f"These runs of wave {wave} are not needed. {self._summary()['message']}"
            )
        design = progression.drawn(memory, part).design
        self._settings, self._memory = settings, memory
        return as_table(design)

    def seeds(self) -> pd.Series:
        """Each run's own seed, for a model that draws random numbers or perturbs its start.

        Returns
        -------
        pandas.Series of int, shape (runs,)
            By run id, for every design that `ask` has drawn so far.

        Examples
        --------
        >>> seeds = match.seeds()[design.index]
        """
        seeds = {
            run: seed for _, each in self._memory.all_runs() for run, seed in each.seeds.items()
        }
        return pd.Series(seeds, name="seed", dtype="int64").rename_axis(RUN_COLUMN)

    def tell(
        self,
        design: pd.DataFrame,
        outputs: xr.Dataset,
        *,
        related: str | None = None,
        experiment: str | None = None,
    ) -> Self:
        """Give the next wave its runs, and analyse it once it has all of them.

        Parameters
        ----------
        design : pandas.DataFrame, shape (runs, parameters)
            The table from `ask`, or one of your own, with the run ids as its index.
        outputs : xarray.Dataset
            The model's variables along `run`, whose coordinate has those ids in any order. A run
            that is NaN has failed. It is left out, and later designs keep away from such crashes.
        related, experiment : str, optional
            The name of the related model, or of the experiment, that has made these runs.

        Returns
        -------
        HistoryMatch
            This one, so that a notebook shows its status.

        Raises
        ------
        InputError
            If they cannot be used. Nothing has then changed, so mend them and call again.

        Examples
        --------
        >>> match.tell(design, xr.concat(runs, dim=design.index))
        """
        config = self._memory.config
        name = part_name(_part(config, 1, related, experiment))
        told = design_of(design, space_of(config.part(name) if related else config))
        progression.require_new(self._memory, told, name)
        is_fixed = related and not config.related[related].is_run  # then all waves may use them
        wave = 1 if is_fixed else self._next_wave()
        settings, memory = self._with_waves(wave)
        part = _part(config, wave, related, experiment)
        settings, memory = progression.told(settings, memory, part, told, outputs)
        progression.accept(memory, wave)
        self._settings, self._memory = settings, memory
        return self

    def run(
        self,
        model: Model | None = None,
        waves: int | None = None,
        *,
        cores: int = 1,
        related: Mapping[str, Model] | None = None,
        experiments: Mapping[str, Model] | None = None,
    ) -> Self:
        """Ask, call the model and tell, wave after wave.

        A run that raises an exception has failed, and is left out. Once more have failed than
        `max_failed_share` allows, the exception is raised. After that, or after Ctrl-C, the
        finished runs are kept, and the next call makes only the others. It also stops early if a
        wave leaves no space, and the status then says why.

        Parameters
        ----------
        model : function, optional
            It takes {parameter: value} and returns an xarray.Dataset. If it has an argument named
            `seed`, that gets the run's own seed. By default the config's `simulator.python`.
        waves : int, optional
            How many waves the study is to have in all. By default the config's `waves`.
        cores : int, default 1
            How many runs to make at once, each in a process of its own. The results are the same.
            With more than one, or with a `simulator.time_limit`, a run that crashes Python has
            merely failed.
        related, experiments : dict of functions, optional
            By their names in the config. By default each one's own `python`.

        Returns
        -------
        HistoryMatch
            This one, so that a notebook shows its status.

        Examples
        --------
        >>> match.run(model, waves=3)
        >>> match.run(model, waves=4, cores=2)  # one more
        """
        last = self._memory.config.waves if waves is None else _count("waves", waves)
        cores, (settings, memory) = _count("cores", cores), self._with_waves(last)
        given = {"": model, **(experiments or {}), **(related or {})}
        for name in related or ():
            _part(memory.config, 1, name, None)
        for name in experiments or ():
            _part(memory.config, 1, None, name)
        # Each function that the waves will need is looked for before any run is made.
        names = {
            part_name(k)
            for _, k in memory.config.parts()
            if k <= last and part_name(k) and memory.part_list(k)["waiting"]
        }
        names |= {""} if memory.config.own_waves else set()
        functions = {name: self._function(name, given.get(name)) for name in names}
        self._settings, self._memory = settings, memory

        def make(memory: Memory, wave: int) -> None:
            name = part_name(wave)
            with chdir(memory.root if given.get(name) is None else "."):
                function = functions.get(name) or self._function(name, given.get(name))
                make_runs(memory, wave, function, cores)

        progression.run_waves(memory, last, make)
        return self

    def reconfigure(self, changes: Mapping[str, Any]) -> Self:
        """Change some settings, and redo the analysis. The designs and the runs stay.

        Parameters
        ----------
        changes : dict
            Laid over the config, section by section. None restores a key's default.

        Returns
        -------
        HistoryMatch
            This one, so that a notebook shows its status.

        Raises
        ------
        InputError
            If the new settings cannot be used. Nothing has then changed.

        Examples
        --------
        >>> match.reconfigure({"fields": {"series": {"discrepancy": {"sd": 0.2}}}})
        >>> match.reconfigure({"parameters": {"offset": {"min": -1, "max": 1, "default": 0}}})
        >>> match.reconfigure({"calibration": True}).posterior()
        """
        if not isinstance(changes, Mapping):
            raise InputError("changes: give a dict with some of the config's keys.")
        layer = held_in_memory(changes, self._memory.config.parameters)
        if "existing_runs" in layer:
            raise InputError("existing_runs: this cannot be changed. Give new runs to `tell`.")
        settings = changed(self._settings, named_apart(merged([layer]), self._settings))
        for name, value in self.fixed.items() if self._memory.config.existing_runs else ():
            # Only this says that a table of the user's was meant to have one value of it.
            if "fixed" not in (freed := settings["parameters"].get(name, {"fixed": value})):
                settings["parameters"][name] = {"default": value} | freed
        memory = progression.reconfigured(self._memory, validated([settings], self._memory.root))
        self._settings, self._memory = settings, memory
        return self

    def save(self, directory: str | PathLike[str]) -> Path:
        """Write a study's folder, from which `wavematch run` goes on with no run repeated.

        It holds the config, its inputs, every run so far and the results, with the report unless
        the config has `report: false`. Saving again to the same folder brings it up to date.

        Parameters
        ----------
        directory : str or path
            A new folder, or one that this study was opened from or saved to.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        InputError
            If it holds another study, or this one has been changed there since.

        Examples
        --------
        >>> match.save("my-study")
        """
        folder = Path(directory).resolve()
        home = self._homes.get(folder) if folder.exists() else None
        home = home or Home(folder)
        try:
            save_study(self._memory, self._settings, home, self._origin)
        finally:
            if home.seen is not None:
                self._homes.pop(folder, None)
                self._homes[folder] = home
        if self._memory.config.report and (folder / SUMMARY).exists():
            from wavematch.plots.results import Results  # slow to import
            from wavematch.report.page import write_report

            write_report(Results.of(folder))
        return folder

    def report(self, path: str | PathLike[str] = "report.html") -> Path:
        """Write the report: one HTML page with the findings and every figure.

        Parameters
        ----------
        path : str or path, default "report.html"
            The file to write.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> match.report("tuning.html")
        """
        from wavematch.plots.results import Results  # slow to import
        from wavematch.report.figures import draw_all
        from wavematch.report.page import write_page

        if Path(path).is_dir():
            raise InputError(f"path: {path} is a folder. Name a file, such as report.html.")
        results = Results.of(self)
        with threadpool_limits(1):
            write_page(results, draw_all(results), Path(path))
        return Path(path)

    @property
    def summary(self) -> dict[str, Any]:
        """The status, and each wave's figures and findings, as in a study's summary.json."""
        return json.loads(json.dumps({"format_version": FORMAT_VERSION, **self._summary()}))

    @property
    def parameters(self) -> list[str]:
        """The parameters' names."""
        return list(self._memory.config.parameters)

    @property
    def fixed(self) -> dict[str, Value]:
        """The values of the parameters that are held fixed."""
        return self._memory.config.held

    @property
    def directory(self) -> Path | None:
        """The folder that it was last saved to or opened from, if there is one."""
        return next(reversed(self._homes), None)

    def __repr__(self) -> str:
        return render(self._summary(), NOTEBOOK)

    def _repr_html_(self) -> str:
        from wavematch.report.notebook import as_html

        return str(as_html(self._summary(), NOTEBOOK))

    @property
    def _name(self) -> str:
        return self.directory.name if self.directory else "HistoryMatch"

    @property
    def _history(self) -> Memory:
        return self._memory

    def _summary(self) -> Summary:
        return summarise(self._memory.config, self._memory, NOTEBOOK)

    def _nroy_space(self, wave: int) -> tuple[NroySpace, Space]:
        return self._memory.nroy_space(wave)

    def _has_projections(self, wave: int) -> bool:
        return bool(self._memory.config.projected(wave))

    def _last_wave(self) -> int:
        status, wave = outcome(self._memory.config, self._memory)
        if last := wave if status in ("complete", "nroy_empty") else wave - 1:
            return last
        raise InputError(f"There is no NROY space to ask. {self._summary()['message']}")

    def _next_wave(self) -> int:
        status, wave = outcome(self._memory.config, self._memory)
        if status in ("terminal", "nroy_empty"):
            raise InputError(f"No wave can follow wave {wave}. {self._summary()['message']}")
        return wave + 1 if status == "complete" else wave

    def _with_waves(self, waves: int) -> tuple[Settings, Memory]:
        """The state with at least that many waves. This one's is not changed."""
        config = self._memory.config
        if waves <= config.waves:
            return self._settings, self._memory
        settings = self._settings | {"waves": waves}
        memory = self._memory.under(
            validated([settings], self._memory.root), first_changed=config.waves + 1
        )
        progression.take_existing(memory)
        progression.check(memory, first=max(progression.finished_waves(self._memory), 1))
        return settings, memory

    def _function(self, name: str, model: Model | None) -> Model:
        """name: of the related model or the experiment, if it is for one."""
        config = self._memory.config
        if model is None and (target := config.part(name or None).simulator.target):
            with chdir(self._memory.root):
                return load_function(target)
        if not callable(model):
            key = f"{'related' if name in config.related else 'experiments'}[{name!r}]"
            raise InputError(
                f"{key if name else 'model'}: give a function that takes {{parameter: value}} and "
                "returns an xarray.Dataset. For any other model, use `ask` and `tell`."
            )
        return model


def _part(
    config: Config, wave: int, related: str | None, experiment: str | None, is_shared: bool = False
) -> int:
    """The wave, as it stands for the simulator that the arguments name.

    is_shared: whether it is for a design, which all the experiments have.
    """
    for key, name, known in (
        ("related", related, config.related),
        ("experiment", experiment, config.experiments),
    ):
        if name is not None and name not in known:
            hint = (
                suggestion(str(name), known) or f" Add it under `{key}{'s' * (key != 'related')}`."
            )
            raise InputError(f"{key}: the config has no `{name}`.{hint}")
    if related and experiment:
        raise InputError("related: give this or `experiment`, not both.")
    if not (related or experiment or is_shared or config.own_waves):
        raise InputError(
            f"experiment: name the one that has made these runs, of {listing(config.experiments)}."
        )
    return Part(wave, name) if (name := related or experiment) else wave


def _is_for(config: Config, wave: int, related: str | None) -> bool:
    """Whether that simulator takes the design of this related model, or else the wave's own."""
    return part_name(wave) == related if related else part_name(wave) not in config.related


def _count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name}: {value!r} will not do. Give a whole number from 1 up.")
    return int(value)
