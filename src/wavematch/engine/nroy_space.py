"""Put an NROY space together from the emulators that define it."""

from collections.abc import Sequence

from wavematch.engine.history import History
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace, WaveImplausibility


def nroy_space(
    history: History, fields: Sequence[Sequence[str]], allowed_failures: int, rules: Sequence[str]
) -> tuple[NroySpace, Space]:
    """Of these fields, by wave, with its ranges. Each wave revises the one before."""
    waves: list[dict[str, FieldImplausibility]] = []
    for wave, names in enumerate(fields, start=1):
        records = {field: history.emulators(wave, field) for field in names}
        for field, record in records.items():
            if record.revision:
                waves[-1][field] = record.revision.apply(waves[-1][field])
        waves.append({field: record.implausibility for field, record in records.items()})
    nroy = NroySpace(tuple(WaveImplausibility(each, allowed_failures) for each in waves))
    return nroy, Space.from_ranges(next(iter(records.values())).ranges, rules)


def nroy_after(history: History, wave: int) -> tuple[NroySpace, Space]:
    """The space that the wave's NROY sample is of."""
    sample = history.nroy(wave)
    return nroy_space(history, sample.fields, sample.allowed_failures, sample.constraints)
