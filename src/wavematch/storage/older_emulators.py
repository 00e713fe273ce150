"""Focused emulators of formats 3 and 4, as the parts that are read today. They predict as before.

Those formats stored no held-out predictions. They were each process's leave-one-out ones, and those
of the one member of an ensemble that had omitted the run.
"""

from typing import Any

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.focused.committee import combined, variance_factors
from wavematch.maths.emulation.focused.family import learner_from, scale_from
from wavematch.maths.emulation.focused.learners import Learner, TrainingData, dealt, settings_of
from wavematch.maths.emulation.focused.likelihood import Settings
from wavematch.maths.emulation.focused.networks import Networks
from wavematch.maths.emulation.focused.process import Process


def focused_parts(stored: dict[str, Any]) -> dict[str, Any]:
    if "learners" not in stored or "usual_signs" in stored:
        return stored
    data = TrainingData(stored["inputs"], stored["coefficients"], stored["weights"])
    parts, names = dict(stored), stored["learners"].split("+")
    if names[0] in ("gp", "smoother"):
        parts |= {f"metric_{key}": each for key, each in _process(stored, data).items()}
        names[0] = "metric"
    if "network_weights" in stored:
        parts["networks_weights"] = stored["network_weights"]
    learners = [learner_from(name, data, parts) for name in names]
    coefficients, signs = combined([_held_out(each, data, stored) for each in learners])
    factors, usual = variance_factors(signs, data.weights)
    return parts | {
        "learners": "+".join(names),
        "usual_signs": usual,
        "held_out_outputs": scale_from(stored).outputs(coefficients),
        "held_out_coefficients": coefficients,
        "held_out_variance_factor": factors,
    }


def _process(stored: dict[str, Any], data: TrainingData) -> dict[str, Any]:
    (_, p), settings = data.inputs.shape, Settings.of(data)
    kernel = {"metric": stored["metric"], "linear": np.full(p, 0.1), "quadratic": np.zeros(p)}
    if "signal_to_noise" in stored:
        noise = np.exp((settings.inputs - 0.5) @ stored["noise_slopes"]) / settings.counts
        nuggets = noise + stored["far_nugget"] * (1 / settings.weights - 1) ** 2
        return kernel | {"nuggets": nuggets, "ratios": stored["signal_to_noise"], "least": 1e-10}
    least = stored["nuggets"][0] + 1e-8
    precisions = 1 / (least + stored["nuggets"][1] * (1 / data.weights - 1) ** 2)
    nuggets = 1 / np.bincount(settings_of(data.inputs), precisions)
    return kernel | {"nuggets": nuggets, "ratios": np.ones(settings.means.shape[1]), "least": least}


def _held_out(
    learner: Learner, data: TrainingData, stored: dict[str, Any]
) -> tuple[FloatArray, FloatArray | None]:
    if isinstance(learner, Process):
        (means, variances), rows = learner.leave_one_out(), settings_of(data.inputs)
        return means[rows], variances[rows] / learner.usual
    if isinstance(learner, Networks):
        members = learner.of_each_member(data.inputs)
        return members[dealt(data.weights), np.arange(len(data.inputs))], None
    return stored["regressor_held_out"], None
