"""What kind of file a user's path names, and its text."""

import gzip
import logging
import re
import zlib
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from wavematch.common.errors import InputError

_logger = logging.getLogger(__name__)

# Any bytes at all are text in the last.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def require_file(path: Path) -> None:
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}. Correct the path, or put the file there.")


def require_data(path: Path) -> None:
    """A file, or a Zarr store, which is a folder."""
    if not is_zarr(path):
        require_file(path)


def is_npy(path: Path) -> bool:
    return path.suffix.lower() == ".npy"


def is_zarr(path: Path) -> bool:
    marks = ("zarr.json", ".zgroup")
    return path.is_dir() and (path.suffix == ".zarr" or any((path / m).exists() for m in marks))


def read_text(path: Path) -> str:
    """A text file's content, with plain newlines."""
    require_file(path)
    # A short file can look likeliest in the wrong one, so ask for all that fit, and rank them.
    readings = from_bytes(_unzipped(path), cp_isolation=_ENCODINGS, threshold=100)
    reading = min(readings, key=_unlikeliness)
    if "\0" in (text := str(reading)):
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8 text.")
    if not any(name.startswith("utf") for name in reading.could_be_from_charset):
        _logger.warning(
            "%s is not UTF-8, so it was read as Windows-1252. If it is in another code page, "
            "its labels are garbled: save it as UTF-8.",
            path,
        )
    return (re.sub("\r\n?", "\n", text) if "\r" in text else text).rstrip("\x1a")


def _unlikeliness(reading: CharsetMatch) -> tuple[bool, bool, bool]:
    text = str(reading)
    is_one_line = "\n" not in text and "\r" not in text
    return is_one_line, "\0" in text, "utf_8" not in reading.could_be_from_charset


def _unzipped(path: Path) -> bytes:
    raw = path.read_bytes()
    try:
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Supply a whole file.") from None
