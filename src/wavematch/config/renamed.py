"""Keys that have a second, older name. A config may use either, and results hold both."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

from pydantic import computed_field

# By the section of a field that has it: {older name: name}.
_RENAMED: dict[tuple[str, ...], dict[str, str]] = {
    (): {"near": "structural_error_sds"},
    ("emulator",): {"calibrate": "cautious"},
    ("discrepancy", "rescale"): {"j": "quantile"},
}
OLDER_NAMES = {name: older for each in _RENAMED.values() for older, name in each.items()}


def with_present_names(field: Any, section: tuple[str, ...] = ()) -> Any:
    """A field's settings as they were written, with each older name replaced.

    Raises ValueError if a key has two values under its two names.
    """
    if not isinstance(field, Mapping):
        return field
    renamed = {key: with_present_names(each, (*section, key)) for key, each in field.items()}
    if not section and isinstance(changes := field.get("from_wave"), Mapping):
        renamed["from_wave"] = {wave: with_present_names(each) for wave, each in changes.items()}
    for older, name in _RENAMED.get(section, {}).items():
        if older in renamed:
            value = renamed.pop(older)
            if renamed.setdefault(name, value) != value:
                raise ValueError(
                    f"`{older}` is an older name for `{name}`, and they differ. Keep one."
                )
    return renamed


def older_name(name: str) -> Any:
    """For a section's body: writes the key under its older name too, for programs that read it."""
    return computed_field(return_type=Any, repr=False)(property(attrgetter(name)))
