"""The families of emulators, by their names in the config and in results."""

from wavematch.emulation.contract import Emulators
from wavematch.emulation.gp.family import GaussianProcesses
from wavematch.errors import InputError, listing, suggestion

FAMILIES: dict[str, type[Emulators]] = {
    "gp": GaussianProcesses,
}


def family_named(name: str) -> type[Emulators]:
    if name not in FAMILIES:
        raise InputError(
            f"this wavematch has no emulator family `{name}`.{suggestion(name, FAMILIES)} Choose "
            f"from {listing(FAMILIES)}."
        )
    return FAMILIES[name]


def name_of(emulators: Emulators) -> str:
    return next(name for name, family in FAMILIES.items() if type(emulators) is family)
