"""The factors of dense covariances as files, for the jobs of later waves."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavematch.engine.errors.factors import KEPT_FACTORS
from wavematch.maths.covariance.forms import Dense
from wavematch.storage.files import CACHE, whole

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class FactorFiles:
    """In the current study's cache. Unless it may `write`, it only uses what is there."""

    write: bool = True

    def get(self, field: str, name: str) -> Dense | None:
        path = _path(field, name)
        with suppress(OSError, ValueError, EOFError):
            dense = Dense.from_factor(np.load(path, mmap_mode="r"))
            _logger.info("The covariance's factor is reused from %s.", path)
            if self.write:
                path.touch()
            return dense
        return None

    def put(self, field: str, name: str, dense: Dense) -> None:
        if not self.write:
            return
        path = _path(field, name)
        try:
            with whole(path) as scratch, scratch.open("wb") as file:
                np.save(file, dense.factor)
            newest_first = sorted(path.parent.glob("*.npy"), key=lambda p: -p.stat().st_mtime)
            for old in newest_first[KEPT_FACTORS:]:
                old.unlink()
        except OSError as error:
            _logger.warning("%s could not be kept, so it will be made again: %s", path, error)


def _path(field: str, name: str) -> Path:
    return CACHE / "factors" / field / f"{name}.npy"
