"""Text as people save it: the one place where users' bytes become characters and numbers."""

import codecs
import logging
import re
from pathlib import Path

from wavematch.errors import InputError

_logger = logging.getLogger(__name__)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")


def require_file(path: Path) -> None:
    if not path.is_file():
        cause = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}. Correct the path, or put the file there.")


def read_text(path: Path) -> str:
    """A text file's content, with plain newlines."""
    require_file(path)
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        if "\0" not in text:
            _logger.warning("%s is not UTF-8, so it was read as Windows-1252.", path)
    if "\0" in text:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def parse_number(text: str) -> float | None:
    """The value of 0.001, 1e-3 or Fortran's 1.0D-3; None for anything else."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else None
