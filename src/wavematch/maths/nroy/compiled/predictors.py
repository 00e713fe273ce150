"""Swap emulators for ones that predict by machine code: the same to rounding, and much quicker.

A family or a learner that has no such code is left as it is.
"""

from dataclasses import replace

from wavematch.maths.emulation.compiled.focused import compiled_focused
from wavematch.maths.emulation.compiled.tables import CompiledProcess
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.emulation.gp.family import GaussianProcesses
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace


def compiled_field(field: FieldImplausibility) -> FieldImplausibility:
    emulators, jump = field.emulators, field.jump
    if isinstance(emulators, GaussianProcesses):
        processes = tuple(map(CompiledProcess.of, emulators.processes))
        emulators = replace(emulators, processes=processes)
    elif isinstance(emulators, FocusedEmulators):
        emulators = compiled_focused(emulators)
    jump = jump and replace(jump, near_side=compiled_field(jump.near_side))
    return replace(field, emulators=emulators, jump=jump)


def compiled_space(nroy: NroySpace) -> NroySpace:
    return nroy.changed(compiled_field)
