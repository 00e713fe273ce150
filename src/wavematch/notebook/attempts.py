"""One attempt at a run. A worker imports this, and so none of the engine."""

import traceback
from typing import NamedTuple

import xarray as xr

from wavematch.common import disk
from wavematch.engine.reports import Setting
from wavematch.runs.run_files import as_if_read
from wavematch.simulators.function_supervisor import portable
from wavematch.simulators.functions import Model, call


class Outcome(NamedTuple):
    run: str
    output: xr.Dataset | None
    error: BaseException | None = None
    traceback: str = ""


def attempt(model: Model, run: str, parameters: Setting, seed: int) -> Outcome:
    try:
        return Outcome(run, as_if_read(call(model, parameters, seed)))
    except KeyboardInterrupt as interrupt:
        return Outcome(run, None, interrupt)
    except (Exception, SystemExit) as error:
        if cause := disk.cause_in(error):
            return Outcome(run, None, disk.fault(f"the run {run}", cause))
        return Outcome(run, None, portable(error), traceback.format_exc())
