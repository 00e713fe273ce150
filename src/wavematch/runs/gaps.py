"""Find the few runs that lack values which the others have.

A cell is compared only if every run has it. So it is those runs that go, and not the observations.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from wavematch.common.errors import InputError, counted
from wavematch.config.schema import Config
from wavematch.inputs.fields.derived import run_reader
from wavematch.inputs.fields.reading import compare
from wavematch.inputs.formats.registry import File

# A run is worth more than this share of a field's cells.
_NEGLIGIBLE = 1e-4


def gappy_runs(
    config: Config, field: str, files: Mapping[str, Sequence[File]], stacked: bool, most: int
) -> dict[str, str]:
    """The reason, by run. There are none if more than the `most` that may go have gaps."""
    gaps = {}
    # What is wrong with the field itself is said when it is read.
    with suppress(InputError), run_reader(field, config.fields[field], files, stacked) as reader:
        comparison, counts = None, np.zeros((), dtype=np.intp)
        for run in reader.runs:
            with reader.open(run) as array:
                source = reader.source(run)
                settings, variable = config.fields[field], config.variable(field)
                comparison = comparison or compare(settings, variable, array, source)
                lacking = comparison.gaps_of_run(array, source)
            gaps[run], counts = np.packbits(lacking), counts + lacking
        usual = 2 * counts < len(gaps)
        lost = {
            run: int(np.unpackbits(each & np.packbits(usual)).sum()) for run, each in gaps.items()
        }
        reasons = {
            run: f"`{reader.variable}` lacks {counted(count, 'value')} that most other runs have"
            for run, count in lost.items()
            if count > _NEGLIGIBLE * usual.sum()
        }
        return reasons if len(reasons) <= most else {}
    return {}
