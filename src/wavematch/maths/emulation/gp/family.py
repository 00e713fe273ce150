"""Gaussian processes as the emulators of a field's kept coefficients."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.contract import BasisEmulators, Parts, Recipe, scores
from wavematch.maths.emulation.gp.local import Local
from wavematch.maths.emulation.gp.process import ExtraVariance, FittedProcess

# The first fit's errors give only rough axes, and what leaks from the first axis into the second
# is enough to rule out the truth.
_AXIS_ROUNDS = 2
# A leave-one-out error below this, in sds of the observations, hardly widens the NROY space.
_WORTH_MENDING = 0.5
_LOCAL_VECTORS = ("centre", "width", "across", "length_scale")


@dataclass(frozen=True)
class GaussianProcesses(BasisEmulators):
    """One independent process for each axis. Their variances include the inflation."""

    processes: tuple[FittedProcess, ...]

    @classmethod
    def of(cls, axes: FloatArray, processes: Sequence[FittedProcess]) -> Self:
        inputs = processes[0].inputs if processes else np.empty((0, 0))
        outputs = np.reshape([each.outputs for each in processes], (len(axes), len(inputs))).T
        return cls(axes, inputs, outputs, np.ones(len(axes)), tuple(processes))

    @classmethod
    def fit(
        cls,
        recipe: Recipe,
        inputs: FloatArray,
        coefficients: FloatArray,
        apart: FloatArray,
        progress: Callable[[int], object],
    ) -> "GaussianProcesses":
        from wavematch.maths.emulation.gp.likelihood import fit_process  # slow to import

        def fit(x: FloatArray, y: FloatArray, rough: bool) -> FittedProcess:
            process = fit_process(
                x,
                np.array(y),
                recipe.kernel,
                recipe.mean,
                length_prior=recipe.length_prior or None,
                restarts=0 if rough else 2,
                random=np.random.RandomState(0),
            )
            progress(1)
            return process

        fitted = fit_processes(inputs, coefficients, fit, recipe.error_axes, apart)
        local = recipe.error_axes if recipe.local is None else recipe.local
        return fitted.with_local() if local else fitted

    def with_local(self) -> Self:
        """Give the emulator that errs most a local process, if it errs enough and that helps."""
        from wavematch.maths.emulation.gp.local_choice import with_local  # slow to import

        sizes = [row["rmse"] for row in self.scores()]
        if max(sizes, default=0.0) < _WORTH_MENDING:
            return self
        j, processes = int(np.argmax(sizes)), list(self.processes)
        processes[j] = with_local(processes[j])
        return replace(self, processes=tuple(processes))

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        means, variances = np.empty((2, len(points), len(self.processes)))
        for j, process in enumerate(self.processes):
            means[:, j], variances[:, j] = process.predict(points)
        return means, variances

    def leave_one_out(self) -> tuple[FloatArray, FloatArray]:
        errors, variances = np.empty((2, len(self.processes), len(self.inputs)))
        for j, process in enumerate(self.processes):
            errors[j], variances[j] = process.leave_one_out()
        return errors.T, variances.T

    def widened(self, factors: FloatArray) -> Self:
        processes = tuple(map(FittedProcess.widened, self.processes, factors.tolist()))
        return replace(super().widened(factors), processes=processes)

    def smooth_skill(self) -> float:
        first = self.processes[0]
        plain = first.extra.plain if first.extra else first
        return scores(*plain.leave_one_out(), float(np.var(plain.outputs)))["skill"]

    def has_local_process(self, j: int) -> bool:
        return self.processes[j].local is not None

    def for_browser(self) -> dict[str, Any]:
        return {"kind": "processes", "processes": [each.for_browser() for each in self.processes]}

    def parts(self) -> Parts:
        if not self.processes:
            return {}
        parts: Parts = {
            "kernel": self.processes[0].kernel,
            "mean": self.processes[0].mean,
            "length_scale": (("emulator", "parameter"), [p.length_scale for p in self.processes]),
            "variance": (("emulator",), [each.variance for each in self.processes]),
            "nugget": (("emulator",), [each.nugget for each in self.processes]),
        }
        return {**parts, **_local_parts(self.processes)}

    @classmethod
    def from_parts(
        cls,
        axes: FloatArray,
        inputs: FloatArray,
        outputs: FloatArray,
        inflation: FloatArray,
        parts: Mapping[str, Any],
    ) -> Self:
        processes = (_process_from(parts, j, inputs, np.array(y)) for j, y in enumerate(outputs.T))
        return cls(axes, inputs, outputs, inflation, tuple(processes))


def fit_processes(
    inputs: FloatArray,
    coefficients: FloatArray,
    fit: Callable[[FloatArray, FloatArray, bool], FittedProcess],
    error_axes: bool = True,
    apart: FloatArray | None = None,
) -> GaussianProcesses:
    """Fit emulators of coefficients (n, q) at inputs (n, p), each by fit(inputs, outputs, rough).

    error_axes: emulate along the principal axes of the leave-one-out errors, largest first, which
        rough fits find. A rotation spreads one hard direction over several coefficients, and
        independent emulators of those would count the same miss several times.
    apart: (q, k), orthonormal columns that are to be the last axes as they are.
    """
    axes = np.eye(coefficients.shape[1])
    apart = axes[:, :0] if apart is None else apart
    if apart.size:
        axes = np.linalg.qr(apart, mode="complete").Q[:, apart.shape[1] :]
    for _ in range(_AXIS_ROUNDS if error_axes and axes.shape[1] > 1 else 0):
        errors = [fit(inputs, each, True).leave_one_out()[0] for each in (coefficients @ axes).T]
        axes = axes @ np.linalg.svd(np.column_stack(errors))[2].T
    axes = np.hstack([axes, apart])
    processes = tuple(fit(inputs, outputs, False) for outputs in (coefficients @ axes).T)
    return GaussianProcesses.of(np.ascontiguousarray(axes), processes)


def _local_parts(processes: Sequence[FittedProcess]) -> Parts:
    """At most one emulator has a local process. Results call its extra variance `hedge`."""
    for j, process in enumerate(processes):
        if (local := process.local) and (extra := process.extra):
            return {
                **{f"local_{key}": (("parameter",), getattr(local, key)) for key in _LOCAL_VECTORS},
                "local_emulator": ((), j),
                "local_height": ((), local.height),
                "hedge_length_scale": (("parameter",), extra.plain.length_scale),
                "hedge_variance": ((), extra.plain.variance),
                "hedge_nugget": ((), extra.plain.nugget),
                "hedge_doubt": ((), extra.plain_weight),
                "hedge_misses": (("run",), extra.misses),
            }
    return {}


def _process_from(
    parts: Mapping[str, Any], j: int, inputs: FloatArray, outputs: FloatArray
) -> FittedProcess:
    process = partial(FittedProcess, inputs, outputs, parts["kernel"], parts["mean"])
    local = extra = None
    if parts.get("local_emulator") == j:
        vectors = {key: parts[f"local_{key}"] for key in _LOCAL_VECTORS}
        local = Local(float(parts["local_height"]), **vectors)
        plain = process(
            parts["hedge_length_scale"],
            float(parts["hedge_variance"]),
            float(parts["hedge_nugget"]),
        )
        extra = ExtraVariance(plain, float(parts["hedge_doubt"]), parts["hedge_misses"])
    variance, nugget = float(parts["variance"][j]), float(parts["nugget"][j])
    return process(parts["length_scale"][j], variance, nugget, local, extra)
