"""Take the SVD of a field's runs so far."""

import logging

from wavematch.config.schema import Config
from wavematch.engine.bases.field_svd import take_svd
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)


def svd(config: Config, wave: int, field: str) -> None:
    folder = Folder()
    found = take_svd(config, folder, wave, field)
    folder.save_svd(wave, field, found)
    runs, used, rank = len(found.pool.ids), found.pool.used, found.decomposition.rank
    _logger.info("%d runs, %d of %d cells, rank %d.", runs, used.sum(), used.size, rank)
