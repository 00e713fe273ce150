"""Keep the factors of dense covariances, so that each is worked out once for all waves."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from typing import Protocol

import numpy as np

from wavematch.maths.covariance.forms import Dense
from wavematch.maths.covariance.terms import Term

_logger = logging.getLogger(__name__)

# For each field, a store keeps the most recently used: a wave also needs the one before's.
KEPT_FACTORS = 4


class FactorStore(Protocol):
    """It only saves time, and may forget anything."""

    def get(self, field: str, name: str) -> Dense | None: ...

    def put(self, field: str, name: str, dense: Dense) -> None: ...


class FactorsInMemory:
    def __init__(self) -> None:
        self._kept: dict[str, dict[str, Dense]] = {}

    def get(self, field: str, name: str) -> Dense | None:
        if dense := self._kept.get(field, {}).pop(name, None):
            self.put(field, name, dense)
        return dense

    def put(self, field: str, name: str, dense: Dense) -> None:
        kept = [*self._kept.get(field, {}).items(), (name, dense)]
        self._kept[field] = dict(kept[-KEPT_FACTORS:])


def cached_factor(
    store: FactorStore, field: str, terms: Sequence[Term], make: Callable[[], Dense], keep: bool
) -> Dense:
    """Named by all that the matrix is made from, so a stale one is never taken."""
    name = hashlib.sha256()
    for part in _parts(tuple(terms)):
        name.update(part)
    if dense := store.get(field, name.hexdigest()):
        return dense
    dense = make()
    _logger.info("Factorised the covariance of %d cells.", len(dense.factor))
    if keep:
        store.put(field, name.hexdigest(), dense)
    return dense


def _parts(value: object) -> Iterator[bytes | memoryview]:
    if is_dataclass(value):
        value = tuple(getattr(value, each.name) for each in fields(value))
    if isinstance(value, tuple):
        yield f"({len(value)})".encode()
        for each in value:
            yield from _parts(each)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value).data
    else:
        yield f"{value!r};".encode()
