"""Keep the factors of dense covariances, so that each is worked out once for all waves."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass

import numpy as np

from wavematch.covariance import Dense
from wavematch.covariance.terms import Term
from wavematch.store.files import CACHE, whole

_logger = logging.getLogger(__name__)

# For each field, the most recently used: a wave also needs the one before's.
_KEPT = 4


def cached_factor(
    field: str, terms: Sequence[Term], make: Callable[[], Dense], keep: bool
) -> Dense:
    """Named by all that the matrix is made from, so a stale one is never taken."""
    name = hashlib.sha256()
    for part in _parts(tuple(terms)):
        name.update(part)
    path = CACHE / "factors" / field / f"{name.hexdigest()}.npy"
    with suppress(OSError, ValueError, EOFError):
        dense = Dense.from_factor(np.load(path, mmap_mode="r"))
        _logger.info("The covariance's factor is reused from %s.", path)
        if keep:
            path.touch()
        return dense
    dense = make()
    _logger.info("Factorised the covariance of %d cells.", len(dense.factor))
    if keep:
        try:
            with whole(path) as scratch, scratch.open("wb") as file:
                np.save(file, dense.factor)
            for old in sorted(path.parent.glob("*.npy"), key=lambda p: -p.stat().st_mtime)[_KEPT:]:
                old.unlink()
        except OSError as error:
            _logger.warning("%s could not be kept, so it will be made again: %s", path, error)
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
