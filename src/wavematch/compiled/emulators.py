"""Swap emulators for ones that predict by machine code: the same to rounding, and much quicker.

Only the Gaussian processes have such code. Any other family is left as it is.
"""

from dataclasses import replace

from wavematch.compiled.tables import CompiledProcess
from wavematch.emulation.gp.family import GaussianProcesses
from wavematch.matching.implausibility import FieldImplausibility
from wavematch.matching.nroy import NroySpace


def compiled_field(field: FieldImplausibility) -> FieldImplausibility:
    if not isinstance(emulators := field.emulators, GaussianProcesses):
        return field
    processes = tuple(map(CompiledProcess.of, emulators.processes))
    return replace(field, emulators=replace(emulators, processes=processes))


def compiled_space(nroy: NroySpace) -> NroySpace:
    return nroy.changed(compiled_field)
