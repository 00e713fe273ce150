"""Emulate the projections, and find each one's range over the settings that are left."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, compress

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import blame
from wavematch.config.schema import Config
from wavematch.engine.feasible import feasible_part
from wavematch.engine.history import History
from wavematch.engine.projected_fields import pooled_field, with_ranges
from wavematch.engine.records import Projections
from wavematch.engine.reports import ProjectionReport, Spread
from wavematch.engine.used_runs import space_of
from wavematch.inputs.fields.projections import Projected
from wavematch.maths.basis.strays import far_from_the_rest
from wavematch.maths.emulation.contract import distinct_runs, scores
from wavematch.maths.emulation.projection import ProjectionEmulator

# A range is taken from this many draws, and a region is known by this many of its points.
_DRAWS, _REGION = 20_000, 2000


def units_so_far(config: Config, history: History, wave: int) -> dict[str, str | None]:
    """Those that the values of the waves before are in."""
    earlier = history.projections(wave - 1).report if config.projected(wave - 1) else {}
    return {name: each["units"] for name, each in earlier.items()}


def project(
    config: Config, history: History, wave: int, new: Mapping[str, Projected]
) -> Projections:
    """new: the values of this wave's own runs. Every run so far that has a value is used."""
    space = space_of(config)
    earlier = (
        history.projections(wave - 1) if config.projected(wave - 1) else Projections({}, {}, {}, {})
    )
    everywhere = space.embed(feasible_part(space, config.seed).points)
    left = space.to_inputs(history.nroy(wave).settings(space.names))
    projections, wrong = Projections({}, {}, {}, {}), _share_wrong(config, history, wave)
    for name, own in new.items():
        by_wave = projections.values[name] = earlier.values.get(name, {}) | {wave: own.values}
        designs = {k: history.design(k, space) for k in by_wave}
        rows = [designs[k].values[designs[k].ids.index(run)] for k in by_wave for run in by_wave[k]]
        values = np.array([value for each in by_wave.values() for value in each.values()])
        lacking = [run for run in history.run_list(wave)["used"] if run not in own.values]
        report = projections.report[name] = ProjectionReport(
            units=own.units, runs=len(values), lacking=lacking
        )
        with blame(f"projections.{name}"):
            field = pooled_field(earlier.fields.get(name), own.arrays)
        if field is not None:
            projections.fields[name], report["cells"] = field, field["output"][0].size
        if len(np.unique(rows, axis=0)) < config.fewest_runs:
            continue
        strays, ids = far_from_the_rest(values[:, None]), [*chain(*by_wave.values())]
        if strays.any():
            report["blown_up"] = list(compress(ids, strays))
        inputs, values = space.to_inputs(np.array(rows)[~strays]), values[~strays]
        distinct = distinct_runs(inputs, values[:, None])
        emulator = ProjectionEmulator.fit(inputs[distinct], values[distinct], left[:_REGION])
        if wrong:
            report["discrepancy"] = wrong * float(emulator.predict(everywhere[:_REGION])[0].std())
            emulator = replace(emulator, discrepancy=report["discrepancy"])
        if field is not None:
            projections.fields[name] = with_ranges(field, ~strays, inputs, everywhere, left, wrong)
        projections.emulators[name], process = emulator, emulator.process
        report["emulator"] = scores(*process.leave_one_out(), float(np.var(process.outputs)))
        report["original"] = spread_over(emulator, everywhere)
        if len(left):
            report["nroy"] = spread_over(emulator, left)
    return projections


def _share_wrong(config: Config, history: History, wave: int) -> float:
    """The fields' learnt discrepancy over their reach. A projection is taken to be as wrong."""
    learnt = (history.basis_report(wave, name)["discrepancy"] for name in config.learnt(wave))
    shares = [each["sd"] / each["reach"] for each in learnt if each["reach"]]
    return float(np.median(shares)) if shares else 0.0


def spread_over(emulator: ProjectionEmulator, points: FloatArray) -> Spread:
    """Of a run at any of the points (m, d), taken at random."""
    points = points[np.linspace(0, len(points) - 1, _DRAWS).round().astype(int)]
    draws = emulator.draws(points, np.random.default_rng(0))
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    error = float(np.sqrt(np.median(emulator.predict(points)[1])))
    return Spread(low=low, median=median, high=high, emulator_sd=error)
