"""Text for people: users' bytes to characters and numbers, and numbers back."""

import codecs
import gzip
import logging
import re
import zlib
from decimal import Decimal
from pathlib import Path

from wavematch.common.choices import written
from wavematch.common.errors import InputError
from wavematch.common.paths import require_file

_logger = logging.getLogger(__name__)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A word processor's minus, and the full-width forms of East Asian keyboards.
_PLAIN_SIGNS = {0x2212: "-"} | {0xFEE0 + ord(each): each for each in "+-.0123456789"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")


def read_text(path: Path) -> str:
    """A text file's content, with plain newlines."""
    require_file(path)
    raw = _unzipped(path)
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        if "\0" not in text:
            _logger.warning(
                "%s is not UTF-8, so it was read as Windows-1252. If it is in another code page, "
                "its labels are garbled: save it as UTF-8.",
                path,
            )
    if "\0" in text:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unzipped(path: Path) -> bytes:
    raw = path.read_bytes()
    try:
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Supply a whole file.") from None


def encoding_of(raw: bytes) -> str:
    """From a file's start. In UTF-16, nearly every other byte of a table or a config is zero."""
    if marked := next((name for mark, name in _MARKS if raw.startswith(mark)), None):
        return marked
    zeros = [raw[start:400:2].count(0) / max(len(raw[start:400:2]), 1) for start in (0, 1)]
    if min(zeros) < 0.1 and max(zeros) > 0.7:
        return "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    return "utf-8-sig"


def parse_number(text: str) -> float | None:
    """The value of 0.001, 1e-3 or Fortran's 1.0D-3; None for anything else."""
    text = text.strip().translate(_PLAIN_SIGNS)
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else None


def number(value: float, digits: int = 3) -> str:
    """To that many significant figures, with an exponent only if it is very large or small."""
    text = f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"
    return text.replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")


def shown(value: object, digits: int = 6) -> str:
    """A parameter's value: a choice or an integer as it is, and any other to that many figures."""
    return number(value, digits) if isinstance(value, float) else written(value)


def percent(fraction: float) -> str:
    """To three figures, with an exponent only if it is under a billionth."""
    text = f"{100 * fraction:.3g}"
    return f"{Decimal(text):f}%" if fraction >= 1e-9 else f"{text}%"


def with_units(name: object, units: object) -> str:
    return f"{name} ({units})" if units not in (None, "", "1") else str(name)


def quantity(value: float, units: object) -> str:
    return f"{number(value)} {units}" if units not in (None, "", "1") else number(value)
