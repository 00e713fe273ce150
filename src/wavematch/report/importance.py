"""Which parameters matter, as text."""

from collections.abc import Iterator

import pandas as pd

from wavematch.common.errors import listing
from wavematch.common.text import number
from wavematch.report.tables import Table

_EXPLAINED = (
    "Alone and total are a parameter's shares of the field's variance, without and with its "
    "interactions. Effect is how far it moves the field, in sds of your errors."
)


def importance_parts(table: pd.DataFrame) -> Iterator[str | Table]:
    """From the table of Study.importance."""
    for field, own in table.groupby("field", sort=False):
        rows = [
            [name, f"{alone:.1%}", f"{total:.1%}", number(round(effect, 2)), "yes" * could_be_fixed]
            for (_, name), alone, total, effect, could_be_fixed in own.itertuples(name=None)
        ]
        yield Table([str(field), "alone", "total", "effect", "could be fixed"], rows, (0, 4))
    yield _EXPLAINED
    in_all = table["could_be_fixed"].groupby("parameter", sort=False).all()
    if idle := in_all.index[in_all].tolist():
        yield f"These could be given a `fixed` value at little cost: {listing(idle, len(idle))}."
    else:
        yield "Every parameter matters to some field, so none can be fixed at little cost."
