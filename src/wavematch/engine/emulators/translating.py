"""Fit the focused emulators of a field for which a related model's runs stand in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.engine.emulators.focusing import Focusing
from wavematch.maths.basis.new_runs import reachable_by_a_translation
from wavematch.maths.emulation.focused.committee import TRUST
from wavematch.maths.emulation.focused.family import FocusedEmulators, covariance_of
from wavematch.maths.emulation.focused.focus import Focus
from wavematch.maths.emulation.focused.process import Process
from wavematch.maths.emulation.focused.selection import Selected
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.margin import Overshoots


@dataclass(frozen=True, kw_only=True)
class Translating(Focusing):
    """The stand-ins follow the model's own runs in the basis, and the learners take all alike.

    What is said of the emulators' errors rests on the own runs alone.
    errors: (n, r + 1), each of those less its stand-in, as the basis's Pool has them.
    uncertainty: where the translation is less sure than it is for them.
    """

    errors: FloatArray
    uncertainty: Process

    @property
    def is_needed(self) -> bool:
        return True

    @property
    def is_possible(self) -> bool:
        return bool(self._is_own.any()) and super().is_possible

    @cached_property
    def _is_own(self) -> BoolArray:
        return np.asarray(self.rows < len(self.errors))

    @cached_property
    def _own_focus(self) -> Focus:
        return replace(self.focus, mismatches=self.focus.mismatches[self._is_own])

    @property
    def evidence(self) -> float:
        return self._own_focus.near_matches()

    def own_error(self, field: FieldImplausibility) -> float:
        """The typical squared one, of the own runs while they are held out."""
        errors = field.emulators.leave_one_out()[0][self._is_own]
        return self._own_focus.typical(np.sum(errors**2, axis=1))

    def overshoots(self, field: FieldImplausibility) -> Overshoots:
        return Overshoots.of(field, self.focus.weights * self._is_own, self._own_focus)

    def unguarded(self, selected: Selected) -> FieldImplausibility:
        """A new run's error is that of the learners, and that of the stand-ins they follow."""
        held_out, own, weights = selected.held_out, self._is_own, self.focus.weights
        errors, inputs = self.errors[self.rows[own]], self.inputs[self.rows]
        # An own run was tested while the translation had not seen it.
        factors = self.uncertainty.predict(inputs)[1]
        factors[own] = self.uncertainty.held_out_variance(inputs[own])
        factors, missed = factors**TRUST, np.zeros_like(self.outputs)
        missed[own] = errors[:, :-1] @ self.axes
        of_learners = covariance_of(
            self.outputs - held_out.outputs, held_out.variance_factor, weights
        )
        of_translation = covariance_of(missed[own], factors[own], weights[own])
        covariance = of_learners + of_translation
        share = float(np.trace(of_translation) / (np.trace(covariance) + 1e-300))
        held_out = replace(
            held_out,
            outputs=held_out.outputs - missed,
            variance_factor=(1 - share) * held_out.variance_factor + share * factors,
        )
        shown = covariance_of(
            (self.outputs - held_out.outputs)[own], held_out.variance_factor[own], weights[own]
        )
        covariance *= max(np.trace(shown) / (np.trace(covariance) + 1e-300), 1)
        committee = replace(selected.committee, translation=(self.uncertainty, share))
        selected = replace(selected, committee=committee, held_out=held_out)
        emulators = FocusedEmulators.of(self.axes, self.outputs, selected, self.rows, covariance)
        by_errors = self.check["usual_mismatch"] - self.axes.shape[1]
        credit = reachable_by_a_translation(self.unreachable, by_errors, errors, weights[own])
        emulators = replace(emulators, stand_ins=int(np.sum(~own)))
        return self.judge(emulators, self.unreachable - credit)
