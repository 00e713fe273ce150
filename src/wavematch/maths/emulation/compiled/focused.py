"""The parts of focused emulators, each predicting by machine code from a table of its own.

The kernels are imported when they are first needed, as Numba is slow to import.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import linalg

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.compiled.tables import as_rows, packed
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.emulation.focused.learners import Learner
from wavematch.maths.emulation.focused.networks import Networks
from wavematch.maths.emulation.focused.process import Process
from wavematch.maths.emulation.focused.scale import Scale

_AT_A_TIME = 1024


@dataclass(frozen=True)
class CompiledSharedProcess(Process):
    """share: of the runs that the variance is from. With fewer it is cheaper, and only larger."""

    share: float = 1.0
    at_a_time: ClassVar[int] = _AT_A_TIME

    @cached_property
    def table(self) -> FloatArray:
        kernel, inputs, (g, p) = self.kernel, self.settings.inputs, self.settings.inputs.shape
        # Pivoting orders the runs so that each has the largest variance, given those before it.
        order = linalg.lapack.dpstrf(kernel.between(inputs, inputs) + np.diag(self.nuggets))[1] - 1
        places = inputs[order] - 0.5
        turned = places @ kernel.metric.T
        distances = [-2 * turned @ kernel.metric, np.ones(g), np.sum(turned**2, axis=1)]
        # From the point, its size, 1 and the curved parts, to its covariances with the runs.
        covariances = np.column_stack([places * kernel.linear, np.zeros(g), np.ones(g), np.eye(g)])
        matrices = [
            _triangle(kernel.metric),
            np.column_stack(distances),
            places * kernel.quadratic,
            _triangle(self.explaining[order].T)[: int(self.share * g)] @ covariances,
            self.weights[order].T @ covariances,
        ]
        sizes = [len(self.ratios) + 1, p + g + len(self.ratios) + 4]
        return np.concatenate([sizes, kernel.linear, kernel.quadratic, *map(packed, matrices)])

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        from wavematch.maths.emulation.compiled.focused_kernels import process

        results = process(self.table, np.subtract(points.T, 0.5, order="C"))
        return results[:-1].T, self.relative(results[-1])


class CompiledNetworks(Networks):
    at_a_time = _AT_A_TIME

    @cached_property
    def table(self) -> FloatArray:
        first, second, third, bypass = (each.astype(float).mT for each in self.layers)
        last = np.hstack([bypass.sum(axis=0), *third[:, :, :-1]])
        last[:, bypass.shape[2] - 1] += third[:, :, -1].sum(axis=0)
        hidden = zip(first, np.roll(second, 1, axis=2), strict=True)
        matrices = [each for pair in hidden for each in pair] + [last * self.spread / len(first)]
        return np.concatenate([[len(last), sum(last.shape), len(first)], *map(packed, matrices)])

    def predict(self, points: FloatArray) -> tuple[FloatArray, None]:
        from wavematch.maths.emulation.compiled.focused_kernels import networks

        return networks(self.table, as_rows(self.features(points).T)).T, None


class CompiledScale(Scale):
    @cached_property
    def table(self) -> FloatArray:
        back, q = self.transform.for_browser(), len(self.offset)
        head = [q, q + sum(self.patterns.shape) + 1, back["unit"], back["offset"], back["largest"]]
        matrices = np.vstack([self.patterns, self.centre]), np.vstack([self.offset, self.readout])
        return np.concatenate([head, back["limits"], *(packed(each.T) for each in matrices)])

    def outputs(self, coefficients: FloatArray) -> FloatArray:
        from wavematch.maths.emulation.compiled.focused_kernels import outputs

        return np.asarray(outputs(self.table, as_rows(coefficients.T), self.transform.kind).T)


def compiled_focused(emulators: FocusedEmulators, share: float = 1.0) -> FocusedEmulators:
    """share: of the runs that the processes take their variances from."""

    def compiled(learner: Learner) -> Learner:
        if isinstance(learner, Process):
            return replace(CompiledSharedProcess(**_values(learner)), share=share)
        return CompiledNetworks(**_values(learner)) if isinstance(learner, Networks) else learner

    learners = {name: compiled(each) for name, each in emulators.committee.learners.items()}
    committee = replace(emulators.committee, learners=learners)
    if translation := committee.translation:
        process = CompiledSharedProcess(**_values(translation[0]))
        committee = replace(committee, translation=(process, translation[1]))
    return replace(emulators, committee=committee, scale=CompiledScale(**_values(emulators.scale)))


def entries_of(emulators: FocusedEmulators) -> float:
    """The cost of a prediction, in entries of a product. Without machine code it is endless."""
    parts = [emulators.scale, *emulators.committee.learners.values()]
    return sum(len(each.table) if hasattr(each, "table") else np.inf for each in parts)


def _values(part: Any) -> dict[str, Any]:
    return {each.name: getattr(part, each.name) for each in fields(part)}


def _triangle(matrix: FloatArray) -> FloatArray:
    """A lower triangle that gives every vector the same length as this square matrix does."""
    return np.flip(np.linalg.qr(matrix[:, ::-1], mode="r"))
