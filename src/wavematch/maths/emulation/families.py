"""The families that emulate a basis's kept coefficients, by their names in config and results."""

from wavematch.common.errors import InputError, listing, suggestion
from wavematch.maths.emulation.contract import BasisEmulators, Emulators
from wavematch.maths.emulation.gp.family import GaussianProcesses

FAMILIES: dict[str, type[BasisEmulators]] = {
    "gp": GaussianProcesses,
}


def family_named(name: str) -> type[BasisEmulators]:
    if name not in FAMILIES:
        known = ["auto", *FAMILIES, "networks"]
        raise InputError(
            f"this wavematch has no emulator family `{name}`.{suggestion(name, known)} Choose "
            f"from {listing(known)}, or name a regressor of your own as module:Class."
        )
    return FAMILIES[name]


def name_of(emulators: Emulators) -> str:
    return next(name for name, family in FAMILIES.items() if type(emulators) is family)
