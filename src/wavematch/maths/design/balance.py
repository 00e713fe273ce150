"""Keep a design balanced over the parameters' choices, while its runs are picked one by one."""

import numpy as np

from wavematch.common.arrays import IntArray


class Balance:
    """choices: (m, c), the position of each candidate's choice for each such parameter."""

    def __init__(self, choices: IntArray) -> None:
        self._choices, self._columns = choices, np.arange(choices.shape[1])
        self._counts = np.zeros((choices.shape[1], choices.max(initial=0) + 1), dtype=np.intp)

    def count(self, row: int, change: int = 1) -> None:
        self._counts[self._columns, self._choices[row]] += change

    def least_used(self, pool: IntArray) -> IntArray:
        """Those of the rows whose choices have had the fewest runs."""
        used = self._counts[self._columns, self._choices[pool]].sum(axis=1)
        return pool[used == used.min()]
