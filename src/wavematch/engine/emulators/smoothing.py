"""Fit the focused emulators of a field whose runs have noise of their own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.engine.emulators.focusing import Focusing
from wavematch.engine.reports import TerminalCheck
from wavematch.maths.emulation.focused.focus import Focus
from wavematch.maths.emulation.focused.learners import settings_of
from wavematch.maths.emulation.focused.noisy import NoisyEmulators, noise_edge
from wavematch.maths.emulation.focused.process import Process
from wavematch.maths.emulation.focused.selection import Selected
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.noisy import with_noise_of_observations

# Noise matters if it adds this share of the room up to the threshold to a run's mismatch.
_MATTERS = 0.1


def is_noisy(check: TerminalCheck) -> bool:
    room = check["threshold"] - check["usual_mismatch"]
    return "noise" in check and check["noise"]["size"] > _MATTERS * room


@dataclass(frozen=True)
class Smoothing(Focusing):
    """The runs at one setting share its weight, and are as near as their mean mismatch says."""

    @cached_property
    def _settings(self) -> IntArray:
        """Each run's (n,), numbered from 0."""
        return settings_of(self.inputs[self.rows])

    @cached_property
    def focus(self) -> Focus:
        check, counts = self.check, np.bincount(self._settings)
        noise, threshold = check["noise"]["size"], check["threshold"]
        for_a_run = threshold / check["run_factor"] if "run_factor" in check else threshold + noise
        mismatches = np.bincount(self._settings, self.svd.run_implausibility()[self.rows]) / counts
        # A mismatch below that which is usual at the true setting is due to noise, and so counts as
        # no better.
        usual = min(check["usual_mismatch"] + noise, 0.9 * for_a_run)
        mismatches = np.maximum(mismatches, usual)
        of_settings = Focus.of(mismatches, for_a_run, usual)
        return replace(
            of_settings, mismatches=mismatches[self._settings], repeats=counts[self._settings]
        )

    @property
    def noise(self) -> float:
        noise, weights = self.check["noise"], np.bincount(self._settings, self.focus.weights)
        return noise_edge(noise["size"], noise["largest"], weights / weights.sum())

    def unguarded(self, selected: Selected) -> FieldImplausibility:
        if not any(isinstance(each, Process) for each in selected.committee.learners.values()):
            return super().unguarded(selected)
        check, noise = self.check, self.check["noise"]
        runs: FloatArray = self.svd.coordinates[self.rows]
        replicates = np.isin(self.rows, noise.get("replicates", []))
        emulators = NoisyEmulators.smoothing(
            self.axes, runs, selected, self.rows, noise["size"], noise["largest"], replicates
        )
        field = replace(self.judge(emulators, 0.0), unreachable=self.unreachable)
        usual = check["usual_mismatch"]
        counted = noise["size"] if noise["source"] == "variability" else 0.0
        return with_noise_of_observations(
            field, emulators, check["cells"], usual, noise["size"], counted
        )
