"""The results in a study's folder."""

from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from wavematch.common.choices import Value
from wavematch.common.errors import InputError
from wavematch.common.layout import RESULTS, SUMMARY, in_wave
from wavematch.engine.findings.directions import WORKFLOW
from wavematch.engine.nroy_space import nroy_after
from wavematch.engine.queries import Queries
from wavematch.engine.reports import Summary
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.membership import NroySpace
from wavematch.storage.files import FORMAT_VERSION, read_json
from wavematch.storage.folder import Folder


class Study(Queries):
    """The results in a study's folder. It reads them alone, and not the config or the inputs.

    Parameters
    ----------
    directory : str or path
        The folder that holds `results/`.

    Examples
    --------
    >>> study = Study("my-study")
    >>> study.summary["waves"][-1]["nroy_fraction"]
    >>> study.in_nroy(pd.DataFrame({"slope": [1.2], "rate": [0.5]}))
    """

    _directions = WORKFLOW

    def __init__(self, directory: str | PathLike[str]) -> None:
        self._root = Path(directory).resolve()
        if not (self._root / RESULTS).is_dir():
            raise InputError(
                f"{self._root} has no {RESULTS}/. Use `wavematch run` on a study first."
            )
        self._spaces: dict[int, tuple[NroySpace, Space]] = {}

    @classmethod
    def open(cls, directory: str | PathLike[str] = ".") -> Self:
        """The same as `Study(directory)`, by default in the current folder."""
        return cls(directory)

    @property
    def directory(self) -> Path:
        """The study's folder."""
        return self._root

    @property
    def summary(self) -> dict[str, Any]:
        """The content of results/summary.json."""
        return {"format_version": FORMAT_VERSION, **read_json(self._root / SUMMARY)}

    @property
    def parameters(self) -> list[str]:
        """The parameters' names."""
        return list(self._nroy_space(self._last_wave())[1].names)

    @property
    def fixed(self) -> dict[str, Value]:
        """The values of the parameters that are held fixed."""
        space = self._nroy_space(self._last_wave())[1]
        held = space.is_fixed
        setting = space.setting(np.where(held, space.fixed, space.low))
        return {space.names[k]: setting[space.names[k]] for k in np.flatnonzero(held)}

    @property
    def _name(self) -> str:
        return self._root.name

    @property
    def _history(self) -> Folder:
        return Folder(self._root)

    def _summary(self) -> Summary:
        return self._history.summary()

    def _nroy_space(self, wave: int) -> tuple[NroySpace, Space]:
        if wave not in self._spaces:
            self._spaces[wave] = nroy_after(self._history, wave)
        return self._spaces[wave]

    def _has_projections(self, wave: int) -> bool:
        """Files that earlier settings left do not count."""
        return (self._root / SUMMARY).exists() and "projections" in self._summary()["waves"][
            wave - 1
        ]

    def _last_wave(self) -> int:
        if (self._root / SUMMARY).exists():
            summary = self._summary()
            last = sum(wave["nroy_fraction"] is not None for wave in summary["waves"])
            state = f"its status is {summary['status']}. `wavematch status` says what to do"
        else:
            last, state = 0, "it has not got that far. Carry on with `wavematch run`"
            while (self._root / in_wave(last + 1, "nroy.nc")).exists():
                last += 1
        if not last:
            raise InputError(f"The study in {self._root} has no NROY space to ask: {state}.")
        return last
